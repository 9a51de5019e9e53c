//! Formulas as a person would write them: like terms gathered, one fraction a term, large shared parts named.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Graph, Id, Input, Node, Unary};
use crate::diagnostic::{exact, rounded};

/// A part used twice is named when it has more operations than this.
const SHARED_SIZE: usize = 10;
/// Any part is named when it nests deeper than this, which also bounds the printer's recursion.
const NAMED_DEPTH: usize = 24;

#[derive(Clone, Debug, Default)]
pub struct Names {
    pub params: Vec<String>,
    pub controls: Vec<String>,
    pub states: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    Plain,
    Latex,
}

/// How tightly a printed formula holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Conditional,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

type Printed = (String, Binding);
type Factors = Vec<(Id, i32)>;

pub struct Printer<'a> {
    graph: &'a Graph,
    names: &'a Names,
    notation: Notation,
    named: FxHashMap<Id, String>,
    /// The named parts, each after those that it uses.
    order: Vec<Id>,
}

impl<'a> Printer<'a> {
    /// Prepares to print `roots`, calling the parts in `lets` by the model's own names.
    pub fn new(graph: &'a Graph, names: &'a Names, notation: Notation, roots: &[Id], lets: &[(Id, &str)]) -> Self {
        let nodes = graph.reachable(roots, |_| true);
        let mut uses: FxHashMap<Id, usize> = FxHashMap::default();
        for id in nodes.iter().flat_map(|&id| graph.node(id).operands()).chain(roots.iter().copied()) {
            *uses.entry(id).or_default() += 1;
        }
        let own: FxHashMap<Id, &str> = lets.iter().rev().copied().collect();
        let declared = names.params.iter().chain(&names.controls).chain(&names.states).map(String::as_str);
        let taken: FxHashSet<&str> = declared.chain(lets.iter().map(|(_, name)| *name)).collect();
        let mut fresh = (1..).map(|number| format!("w{number}")).filter(|name| !taken.contains(name.as_str()));
        let mut printer = Self { graph, names, notation, named: FxHashMap::default(), order: Vec::new() };
        let mut measures: FxHashMap<Id, (usize, usize)> = FxHashMap::default();
        for id in nodes {
            let node = graph.node(id);
            let (mut size, mut depth) = (1, 0);
            for operand in node.operands() {
                let same_sum = is_additive(node) && is_additive(graph.node(operand));
                size += measures[&operand].0;
                depth = depth.max(measures[&operand].1 + usize::from(!same_sum));
            }
            let printable = !matches!(node, Node::Const(_) | Node::Input(_) | Node::Locate(..));
            let is_large = size > SHARED_SIZE && uses[&id] > 1 || depth > NAMED_DEPTH;
            let name = own
                .get(&id)
                .map(|name| name.to_string())
                .or_else(|| (printable && is_large).then(|| fresh.next()).flatten());
            if let Some(name) = name.filter(|_| printable) {
                printer.named.insert(id, name);
                printer.order.push(id);
                (size, depth) = (1, 0);
            }
            measures.insert(id, (size, depth));
        }
        printer
    }

    pub fn formula(&self, id: Id) -> String {
        self.print(id).0
    }

    /// Each named part with its formula.
    pub fn definitions(&self) -> impl Iterator<Item = (String, String)> {
        self.order.iter().map(|id| (self.name(&self.named[id]), self.expand(*id).0))
    }

    pub fn name(&self, name: &str) -> String {
        if self.notation == Notation::Plain {
            return name.into();
        }
        const GREEK: [&str; 20] = [
            "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda", "mu", "nu", "xi",
            "pi", "rho", "sigma", "tau", "phi", "psi", "omega",
        ];
        let (stem, index) = name.split_once('[').map_or((name, None), |(stem, index)| (stem, index.strip_suffix(']')));
        let spelt = |letter: char| {
            "αβγδεζηθκλμνξπρστφψω"
                .chars()
                .position(|greek| greek == letter)
                .map(|place| format!("{{\\{}}}", GREEK[place]))
        };
        let letters: String =
            stem.chars().map(|letter| spelt(letter).unwrap_or(letter.into()).replace('_', "\\_")).collect();
        let stem = match stem.chars().count() {
            _ if GREEK.contains(&stem) => format!("\\{stem}"),
            1 => letters,
            _ => format!("\\mathrm{{{letters}}}"),
        };
        index.map_or(stem.clone(), |index| format!("{stem}_{{{index}}}"))
    }

    fn either(&self, plain: &'static str, latex: &'static str) -> &'static str {
        if self.notation == Notation::Plain { plain } else { latex }
    }

    fn print(&self, id: Id) -> Printed {
        self.named.get(&id).map_or_else(|| self.expand(id), |name| (self.name(name), Binding::Atom))
    }

    fn bracketed(&self, (text, binding): Printed, needed: Binding) -> String {
        if binding >= needed {
            text
        } else {
            format!("{}{text}{}", self.either("(", "\\left("), self.either(")", "\\right)"))
        }
    }

    fn tight(&self, id: Id, needed: Binding) -> String {
        self.bracketed(self.print(id), needed)
    }

    fn call(&self, name: &str, arguments: &[Id]) -> Printed {
        let arguments: Vec<String> = arguments.iter().map(|&argument| self.formula(argument)).collect();
        let inner = arguments.join(", ");
        let text = match (self.notation, name) {
            (Notation::Plain, _) => format!("{name}({inner})"),
            (_, "sqrt") => format!("\\sqrt{{{inner}}}"),
            (_, "abs") => format!("\\left|{inner}\\right|"),
            (_, "floor") => format!("\\left\\lfloor {inner}\\right\\rfloor"),
            _ => format!("\\operatorname{{{}}}\\left({inner}\\right)", name.replace('_', "\\_")),
        };
        (text, Binding::Atom)
    }

    fn expand(&self, id: Id) -> Printed {
        use Binding::*;
        let infix = |a: Id, sign: &str, b: Id, own: Binding, needed: Binding| {
            (format!("{} {sign} {}", self.tight(a, needed), self.tight(b, needed)), own)
        };
        match self.graph.node(id) {
            Node::Input(input) => {
                let name = match input {
                    Input::Param(number) => &self.names.params[number as usize],
                    Input::Control(number) => &self.names.controls[number as usize],
                    Input::State(number) => &self.names.states[number as usize],
                    _ => "t",
                };
                (self.name(name), Atom)
            }
            node if is_additive(node) || is_multiplicative(node) => self.sum(id),
            Node::Unary(operator, a) => match operator.name() {
                Some(name) => self.call(name, &[a]),
                None => (format!("{} {}", self.either("not", "\\neg"), self.tight(a, Not)), Not),
            },
            Node::Binary(Binary::Pow, a, b) => (self.raised(self.print(a), self.print(b)), Power),
            Node::Binary(Binary::And, a, b) => infix(a, self.either("and", "\\wedge"), b, And, And),
            Node::Binary(Binary::Or, a, b) => infix(a, self.either("or", "\\vee"), b, Or, Or),
            Node::Binary(operator, a, b) => {
                // A constant reads best on the right.
                let turned = self.graph.known(a).is_some();
                let sign = match (operator, turned) {
                    (Binary::Less, false) => "<",
                    (Binary::Less, true) => ">",
                    (Binary::LessEq, false) => self.either("<=", "\\le"),
                    (Binary::LessEq, true) => self.either(">=", "\\ge"),
                    _ => self.either("==", "="),
                };
                let (left, right) = if turned && operator != Binary::Atan2 { (b, a) } else { (a, b) };
                operator
                    .name()
                    .map_or_else(|| infix(left, sign, right, Comparison, Sum), |name| self.call(name, &[left, right]))
            }
            Node::Select(condition, a, b) => {
                let (condition, a, b) = (self.tight(condition, Or), self.tight(a, Or), self.formula(b));
                match self.notation {
                    Notation::Plain => (format!("if {condition} then {a} else {b}"), Conditional),
                    Notation::Latex => (
                        format!(
                            "\\begin{{cases}} {a} & \\text{{if }} {condition} \\\\ {b} & \\text{{otherwise}} \\end{{cases}}"
                        ),
                        Conditional,
                    ),
                }
            }
            Node::Lookup(table, _, a) => self.call(&self.graph.tables[table as usize].name, &[a]),
            Node::Slope(table, row) => {
                let argument = self.graph.node(row).operands();
                self.call(&format!("{}'", self.graph.tables[table as usize].name), &argument)
            }
            Node::Const(_) | Node::Locate(..) => (String::new(), Atom),
        }
    }

    fn raised(&self, base: Printed, exponent: Printed) -> String {
        match self.notation {
            Notation::Plain => {
                format!("{}^{}", self.bracketed(base, Binding::Atom), self.bracketed(exponent, Binding::Atom))
            }
            Notation::Latex => format!("{}^{{{}}}", self.bracketed(base, Binding::Atom), exponent.0),
        }
    }

    fn sum(&self, root: Id) -> Printed {
        let mut terms: Vec<(f64, Factors)> = Vec::new();
        let mut places: FxHashMap<Factors, usize> = FxHashMap::default();
        let mut pending = vec![(1.0, root)];
        while let Some((sign, id)) = pending.pop() {
            match self.graph.node(id) {
                Node::Binary(operator @ (Binary::Add | Binary::Sub), a, b)
                    if id == root || !self.named.contains_key(&id) =>
                {
                    pending.extend([(if operator == Binary::Add { sign } else { -sign }, b), (sign, a)]);
                }
                _ => match self.product(id, root) {
                    (coefficient, factors)
                        if coefficient.abs() == 1.0
                            && matches!(factors[..], [(only, 1)] if only != id && is_additive(self.graph.node(only))) =>
                    {
                        pending.push((sign * coefficient, factors[0].0));
                    }
                    (coefficient, factors) => {
                        let place = *places.entry(factors.clone()).or_insert(terms.len());
                        if place == terms.len() {
                            terms.push((0.0, factors));
                        }
                        terms[place].0 += sign * coefficient;
                    }
                },
            }
        }
        terms.retain(|(coefficient, _)| *coefficient != 0.0);
        if let [(first, factors), (second, _)] = &terms[..]
            && (*first < 0.0 || factors.is_empty())
            && *second > 0.0
        {
            terms.swap(0, 1);
        }
        let mut text = String::new();
        let mut binding = Binding::Atom;
        for (coefficient, factors) in &terms {
            let term = self.term(coefficient.abs(), factors);
            let sign = match (text.is_empty(), *coefficient < 0.0) {
                (true, false) if terms.len() == 1 => return term,
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            text += sign;
            text += &self.bracketed(term, Binding::Product);
            binding = Binding::Sum;
        }
        if text.is_empty() { ("0".into(), binding) } else { (text, binding) }
    }

    /// A term as a number times powers of factors.
    fn product(&self, term: Id, root: Id) -> (f64, Factors) {
        let mut coefficient = 1.0;
        let mut factors: Factors = Vec::new();
        let mut pending: Factors = vec![(term, 1)];
        while let Some((id, power)) = pending.pop() {
            match self.graph.node(id) {
                _ if id != root && self.named.contains_key(&id) => factors.push((id, power)),
                Node::Const(bits) => coefficient *= f64::from_bits(bits).powi(power),
                Node::Unary(Unary::Neg, a) => {
                    coefficient *= (-1f64).powi(power);
                    pending.push((a, power));
                }
                Node::Unary(Unary::Finite, a) => pending.push((a, power)),
                Node::Unary(Unary::Power(exponent), a) => pending.push((a, power.saturating_mul(exponent.into()))),
                Node::Binary(Binary::Mul, a, b) => pending.extend([(b, power), (a, power)]),
                Node::Binary(Binary::Div, a, b) => pending.extend([(b, power.saturating_neg()), (a, power)]),
                _ => factors.push((id, power)),
            }
        }
        factors.sort_by_key(|&(id, _)| (self.graph.known(id).is_none(), id));
        factors.dedup_by(|next, kept| {
            kept.1 = kept.1.saturating_add(if next.0 == kept.0 { next.1 } else { 0 });
            next.0 == kept.0
        });
        factors.retain(|&(_, power)| power != 0);
        (coefficient, factors)
    }

    fn term(&self, coefficient: f64, factors: &Factors) -> Printed {
        let (mut above, mut below): (Vec<Printed>, Vec<Printed>) = (Vec::new(), Vec::new());
        // Gathering numbers leaves noise in their last digits.
        let tidy = |value: f64| rounded(value, 15);
        let is_fraction = factors.iter().any(|&(_, power)| power < 0);
        let inverse = tidy(1.0 / coefficient);
        let by_inverse = !factors.is_empty()
            && coefficient < 1.0
            && (inverse.len() + usize::from(!is_fraction) * 4 < tidy(coefficient).len());
        if by_inverse {
            below.push(self.number(inverse));
        } else if tidy(coefficient) != "1" {
            above.push(self.number(tidy(coefficient)));
        }
        for &(id, power) in factors {
            let printed = match power.unsigned_abs() {
                1 => self.print(id),
                power => (self.raised(self.print(id), (exact(power.into()), Binding::Atom)), Binding::Power),
            };
            if power > 0 { above.push(printed) } else { below.push(printed) }
        }
        let joined = |mut parts: Vec<Printed>| match parts.len() {
            0 => ("1".into(), Binding::Atom),
            1 => parts.remove(0),
            _ => {
                let parts: Vec<String> = parts.into_iter().map(|part| self.bracketed(part, Binding::Product)).collect();
                (parts.join(self.either(" * ", " \\, ")), Binding::Product)
            }
        };
        if below.is_empty() {
            return joined(above);
        }
        let (above, below) = (joined(above), joined(below));
        let text = match self.notation {
            Notation::Plain => {
                format!("{} / {}", self.bracketed(above, Binding::Product), self.bracketed(below, Binding::Power))
            }
            Notation::Latex => format!("\\frac{{{}}}{{{}}}", above.0, below.0),
        };
        (text, Binding::Product)
    }

    fn number(&self, text: String) -> Printed {
        match text.split_once('e').filter(|_| self.notation == Notation::Latex) {
            Some((digits, exponent)) => (format!("{digits} \\cdot 10^{{{exponent}}}"), Binding::Product),
            None => (text, Binding::Atom),
        }
    }
}

fn is_additive(node: Node) -> bool {
    matches!(node, Node::Binary(Binary::Add | Binary::Sub, ..))
}

fn is_multiplicative(node: Node) -> bool {
    matches!(
        node,
        Node::Const(_)
            | Node::Binary(Binary::Mul | Binary::Div, ..)
            | Node::Unary(Unary::Neg | Unary::Finite | Unary::Power(_), _)
    )
}
