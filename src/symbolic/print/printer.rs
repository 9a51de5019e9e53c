//! Names the shared parts of some formulas, and prints all but their sums and products.

use rustc_hash::{FxHashMap, FxHashSet};

use super::latex;
use crate::symbolic::graph::Graph;
use crate::symbolic::node::{Id, Input, Node};
use crate::symbolic::operator::{Binary, Unary};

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
pub(super) enum Binding {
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

pub(super) type Printed = (String, Binding);

pub struct Printer<'a> {
    pub(super) graph: &'a Graph,
    names: &'a Names,
    pub(super) notation: Notation,
    pub(super) named: FxHashMap<Id, String>,
    /// The named parts, each after those that it uses.
    order: Vec<Id>,
    /// The parts that are 0 outside some branch.
    pub(super) gated: FxHashSet<Id>,
}

impl<'a> Printer<'a> {
    /// Prepares to print `roots`, calling the parts in `lets` by the model's own names.
    pub fn new(graph: &'a Graph, names: &'a Names, notation: Notation, roots: &[Id], lets: &[(Id, &str)]) -> Self {
        let nodes = graph.reachable(roots, |_| true);
        let mut uses: FxHashMap<Id, usize> = FxHashMap::default();
        for id in nodes.iter().flat_map(|&id| graph.node(id).operands()).chain(roots.iter().copied()) {
            *uses.entry(id).or_default() += 1;
        }
        let roots_set: FxHashSet<Id> = roots.iter().copied().collect();
        let own: FxHashMap<Id, &str> = lets.iter().rev().copied().collect();
        let declared = names.params.iter().chain(&names.controls).chain(&names.states).map(String::as_str);
        let taken: FxHashSet<&str> = declared.chain(lets.iter().map(|(_, name)| *name)).collect();
        let mut fresh = (1..).map(|number| format!("w{number}")).filter(|name| !taken.contains(name.as_str()));
        let mut printer = Self {
            graph,
            names,
            notation,
            named: FxHashMap::default(),
            order: Vec::new(),
            gated: FxHashSet::default(),
        };
        printer.named.extend(graph.inner_time.map(|time| (time, "t".into())));
        let mut measures: FxHashMap<Id, (usize, usize)> = FxHashMap::default();
        for id in nodes {
            let node = graph.node(id);
            let (mut size, mut depth) = (1, 0);
            for operand in node.operands() {
                let same_sum = is_additive(node) && is_additive(graph.node(operand));
                size += measures[&operand].0;
                depth = depth.max(measures[&operand].1 + usize::from(!same_sum));
            }
            let printable =
                !matches!(node, Node::Const(_) | Node::Input(_) | Node::Locate(..)) && Some(id) != graph.inner_time;
            let is_gated = printer.is_gated(node);
            printer.gated.extend(is_gated.then_some(id));
            // A gated sum may be printed twice, once as a condition.
            let is_shared = uses[&id] > 1 || is_gated && is_additive(node) && !roots_set.contains(&id);
            let is_large = size > SHARED_SIZE && is_shared || depth > NAMED_DEPTH;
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

    fn is_gated(&self, node: Node) -> bool {
        let gated = |id: Id| self.gated.contains(&id);
        match node {
            Node::Select(_, a, b) => a == Id::ZERO || b == Id::ZERO,
            Node::Binary(Binary::Add | Binary::Sub, a, b) => gated(a) && gated(b),
            Node::Binary(Binary::Mul, a, b) => gated(a) || gated(b),
            Node::Unary(Unary::Neg, a) => gated(a),
            _ => false,
        }
    }

    pub fn formula(&self, id: Id) -> String {
        self.print(id).0
    }

    /// Each named part with its formula.
    pub fn definitions(&self) -> impl Iterator<Item = (String, String)> {
        self.order.iter().map(|id| (self.name(&self.named[id]), self.expand(*id).0))
    }

    pub fn name(&self, name: &str) -> String {
        if self.notation == Notation::Plain { name.into() } else { latex::name(name) }
    }

    pub(super) fn either(&self, plain: &'static str, latex: &'static str) -> &'static str {
        if self.notation == Notation::Plain { plain } else { latex }
    }

    pub(super) fn print(&self, id: Id) -> Printed {
        self.named.get(&id).map_or_else(|| self.expand(id), |name| (self.name(name), Binding::Atom))
    }

    pub(super) fn bracketed(&self, (text, binding): Printed, needed: Binding) -> String {
        if binding >= needed {
            text
        } else {
            format!("{}{text}{}", self.either("(", "\\left("), self.either(")", "\\right)"))
        }
    }

    pub(super) fn tight(&self, id: Id, needed: Binding) -> String {
        self.bracketed(self.print(id), needed)
    }

    fn call(&self, name: &str, arguments: &[Id]) -> Printed {
        let arguments: Vec<String> = arguments.iter().map(|&argument| self.formula(argument)).collect();
        let inner = arguments.join(", ");
        let text =
            if self.notation == Notation::Plain { format!("{name}({inner})") } else { latex::call(name, &inner) };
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
            Node::Unary(operator, a) => match (operator.name(), self.graph.node(a)) {
                (Some(name), _) => self.call(name, &[a]),
                (None, Node::Binary(Binary::Equal, a, b)) => infix(b, self.either("!=", "\\ne"), a, Comparison, Sum),
                (None, _) => (format!("{} {}", self.either("not", "\\neg"), self.tight(a, Not)), Not),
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
            Node::Select(condition, a, b) => self.cases(self.print(condition), self.print(a), self.print(b)),
            Node::Lookup(table, _, a) => self.call(&self.graph.tables[table as usize].name, &[a]),
            Node::Slope(table, row) => {
                let argument = self.graph.node(row).operands();
                self.call(&format!("{}'", self.graph.tables[table as usize].name), &argument)
            }
            Node::Const(_) | Node::Locate(..) => (String::new(), Atom),
        }
    }

    pub(super) fn cases(&self, condition: Printed, yes: Printed, (no, _): Printed) -> Printed {
        let (condition, yes) = (self.bracketed(condition, Binding::Or), self.bracketed(yes, Binding::Or));
        let text = match self.notation {
            Notation::Plain => format!("if {condition} then {yes} else {no}"),
            Notation::Latex => format!(
                "\\begin{{cases}} {yes} & \\text{{if }} {condition} \\\\ {no} & \\text{{otherwise}} \\end{{cases}}"
            ),
        };
        (text, Binding::Conditional)
    }

    pub(super) fn raised(&self, base: Printed, exponent: Printed) -> String {
        match self.notation {
            Notation::Plain => {
                format!("{}^{}", self.bracketed(base, Binding::Atom), self.bracketed(exponent, Binding::Atom))
            }
            Notation::Latex => format!("{}^{{{}}}", self.bracketed(base, Binding::Atom), exponent.0),
        }
    }
}

pub(super) fn is_additive(node: Node) -> bool {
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
