//! The arena. Its constructors fold constants, drop identities and order commutative operands.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::node::{Depends, Id, Input, Node};
use super::operator::{Binary, Unary};
use super::table::Table;
use crate::diagnostic::Span;

#[derive(Clone, Copy, Debug)]
struct Entry {
    node: Node,
    depends: Depends,
    /// Meaningful where the node depends on parameters alone.
    value: f64,
    span: Span,
    /// The operands were written in the other order.
    is_swapped: bool,
}

/// How many places are kept for an operation that is written in several.
const REPEATS: usize = 16;

#[derive(Clone, Debug)]
pub struct Graph {
    entries: Vec<Entry>,
    interned: FxHashMap<Node, Id>,
    /// The further places of each operation that can fail, so that a fault points at the one that did.
    repeats: FxHashMap<Id, Vec<Span>>,
    pub tables: Vec<Arc<Table>>,
    /// The source that new nodes come from.
    pub span: Span,
    /// The node that stands for `t` in the results of [`Self::inside_step`].
    pub(super) inner_time: Option<Id>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self {
            entries: Vec::new(),
            interned: FxHashMap::default(),
            repeats: FxHashMap::default(),
            tables: Vec::new(),
            span: Span::default(),
            inner_time: None,
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }
}

impl Graph {
    pub fn size(&self) -> usize {
        self.entries.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.entries[id.index()].node
    }

    pub fn find(&self, node: Node) -> Option<Id> {
        self.interned.get(&node).copied()
    }

    pub fn span_of(&self, id: Id) -> Span {
        self.entries[id.index()].span
    }

    /// Each place where a node that can fail is written.
    pub fn spans_of(&self, id: Id) -> Vec<Span> {
        [self.span_of(id)].iter().chain(self.repeats.get(&id).into_iter().flatten()).copied().collect()
    }

    pub(super) fn is_swapped(&self, id: Id) -> bool {
        self.entries[id.index()].is_swapped
    }

    pub fn depends(&self, id: Id, on: Depends) -> bool {
        self.entries[id.index()].depends.0 & on.0 != 0
    }

    /// The value of a node that depends on parameters alone.
    pub fn known(&self, id: Id) -> Option<f64> {
        (!self.depends(id, Depends::ANYTHING)).then(|| self.entries[id.index()].value)
    }

    pub fn literal(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Const(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The nodes under `roots` that `enter` accepts, with operands before their users.
    pub fn reachable(&self, roots: &[Id], enter: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut seen = FxHashSet::default();
        let mut found: Vec<Id> = roots.iter().copied().filter(|&id| enter(id) && seen.insert(id)).collect();
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            found
                .extend(self.node(id).operands().into_iter().filter(|&operand| enter(operand) && seen.insert(operand)));
            next += 1;
        }
        found.sort_unstable();
        found
    }

    /// The nodes under `roots` that depend on a state, with operands before their users.
    pub fn with_state(&self, roots: &[Id]) -> Vec<Id> {
        self.reachable(roots, |id| self.depends(id, Depends::STATE))
    }

    /// A node's value from those of its operands. Inputs have none.
    pub fn apply(&self, node: Node, [a, b, c]: [f64; 3]) -> f64 {
        match node {
            Node::Const(bits) => f64::from_bits(bits),
            Node::Input(_) => f64::NAN,
            Node::Unary(operator, _) => operator.apply(a),
            Node::Binary(operator, ..) => operator.apply(a, b),
            Node::Select(..) => {
                if a != 0.0 {
                    b
                } else {
                    c
                }
            }
            Node::Locate(table, _) => self.tables[table as usize].locate(a),
            Node::Lookup(table, ..) => self.tables[table as usize].lookup(a, b),
            Node::Slope(table, _) => self.tables[table as usize].slope(a),
        }
    }

    fn intern(&mut self, node: Node) -> Id {
        if let Some(&id) = self.interned.get(&node) {
            if self.depends(id, Depends::FALLIBLE) && self.span_of(id) != self.span {
                let repeats = self.repeats.entry(id).or_default();
                repeats.extend((repeats.len() < REPEATS && !repeats.contains(&self.span)).then_some(self.span));
            }
            return id;
        }
        let own = match node {
            Node::Input(Input::Control(_)) => Depends::CONTROL,
            Node::Input(Input::State(_)) => Depends::STATE,
            Node::Input(Input::Dual(_)) => Depends::DUAL,
            Node::Input(Input::Time) => Depends::TIME,
            Node::Input(Input::Phase) => Depends::PHASE,
            Node::Input(Input::Step) => Depends::STEP,
            Node::Unary(operator, _) if operator.can_fail() => Depends::FALLIBLE,
            Node::Binary(Binary::Pow, ..) => Depends::FALLIBLE,
            Node::Binary(Binary::Div, _, divisor) if self.known(divisor).is_none() => Depends::FALLIBLE,
            _ => Depends::default(),
        };
        let operands = node.operands();
        let mut depends = operands.iter().fold(own, |all, operand| all | self.entries[operand.index()].depends);
        let mut value = f64::NAN;
        if depends.0 & Depends::ANYTHING.0 == 0 {
            value = self.apply(
                node,
                std::array::from_fn(|place| operands.get(place).map_or(0.0, |id| self.entries[id.index()].value)),
            );
            depends = Depends::default();
            // A value that is not finite keeps its formula, so that it can be traced.
            if !operands.is_empty()
                && value.is_finite()
                && operands.iter().all(|&operand| self.literal(operand).is_some())
            {
                return self.constant(value);
            }
        }
        let id = Id(self.entries.len() as u32);
        self.entries.push(Entry { node, depends, value, span: self.span, is_swapped: false });
        self.interned.insert(node, id);
        id
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        self.intern(Node::Const((value + 0.0).to_bits()))
    }

    pub fn input(&mut self, input: Input) -> Id {
        self.intern(Node::Input(input))
    }

    pub fn param(&mut self, number: usize, value: f64) -> Id {
        let id = self.input(Input::Param(number as u32));
        self.entries[id.index()].value = value;
        id
    }

    /// A new entry of the state, of one of its three kinds.
    pub fn state(&mut self, number: usize, kind: Depends) -> Id {
        let id = self.input(Input::State(number as u32));
        self.entries[id.index()].depends = Depends::STATE | kind;
        id
    }

    /// Moves an entry of the state to a place that no other has.
    pub fn renumber(&mut self, state: Id, number: usize) {
        let node = Node::Input(Input::State(number as u32));
        self.interned.remove(&std::mem::replace(&mut self.entries[state.index()].node, node));
        self.interned.insert(node, state);
    }

    /// Adds any node, simplified.
    pub fn build(&mut self, node: Node) -> Id {
        match node {
            Node::Unary(operator, a) => self.unary(operator, a),
            Node::Binary(operator, a, b) => self.binary(operator, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
            _ => self.intern(node),
        }
    }

    pub fn unary(&mut self, operator: Unary, a: Id) -> Id {
        match (operator, self.node(a)) {
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) | (Unary::Not, Node::Unary(Unary::Not, inner)) => inner,
            (Unary::Power(0), _) => Id::ONE,
            (Unary::Power(1), _) | (Unary::Finite, Node::Unary(Unary::Finite, _)) => a,
            (Unary::Finite, _) if !self.depends(a, Depends::FALLIBLE) => a,
            _ => self.intern(Node::Unary(operator, a)),
        }
    }

    pub fn binary(&mut self, operator: Binary, mut a: Id, mut b: Id) -> Id {
        use Binary::*;
        let rank = |id: Id| (self.literal(id).is_none(), self.known(id).is_none(), id);
        let is_swapped = operator.commutes() && rank(b) < rank(a);
        if is_swapped {
            std::mem::swap(&mut a, &mut b);
        }
        let (left, right) = (self.literal(a), self.literal(b));
        match (operator, self.node(a), self.node(b)) {
            (Add, ..) if a == Id::ZERO => b,
            (Sub, ..) if b == Id::ZERO => a,
            (Sub, ..) if a == Id::ZERO => self.neg(b),
            (Add, _, Node::Unary(Unary::Neg, b)) => self.intern(Node::Binary(Sub, a, b)),
            (Add, Node::Unary(Unary::Neg, a), _) => self.intern(Node::Binary(Sub, b, a)),
            (Sub, _, Node::Unary(Unary::Neg, b)) => self.add(a, b),
            (Mul, ..) if a == Id::ZERO && self.known(b).is_none_or(f64::is_finite) => Id::ZERO,
            (Mul, ..) if a == Id::ONE => b,
            (Mul, ..) if left == Some(-1.0) => self.neg(b),
            (Mul, _, Node::Binary(Mul, factor, rest))
                if left.zip(self.literal(factor)).is_some_and(|(x, y)| (x * y).is_normal()) =>
            {
                let product = self.mul(a, factor);
                self.mul(product, rest)
            }
            (Mul, Node::Unary(Unary::Neg, inner), _) | (Mul, _, Node::Unary(Unary::Neg, inner)) => {
                let other = if self.node(a) == Node::Unary(Unary::Neg, inner) { b } else { a };
                let product = self.mul(inner, other);
                self.neg(product)
            }
            (Div, ..) if b == Id::ONE => a,
            (Div, ..) if a == Id::ZERO && self.known(b).is_some_and(f64::is_normal) => Id::ZERO,
            (Pow, ..) if right == Some(0.5) => self.unary(Unary::Sqrt, a),
            (Pow, ..) if right.is_some_and(|power| power.fract() == 0.0 && power.abs() <= 32.0) => {
                self.unary(Unary::Power(right.unwrap_or(1.0) as i8), a)
            }
            (Min | Max | And | Or, ..) if a == b => a,
            (And, ..) if left.is_some() => {
                if a == Id::ZERO {
                    a
                } else {
                    b
                }
            }
            (Or, ..) if left.is_some() => {
                if a == Id::ZERO {
                    b
                } else {
                    a
                }
            }
            _ => {
                let (next, id) = (self.size(), self.intern(Node::Binary(operator, a, b)));
                self.entries[id.index()].is_swapped |= is_swapped && id.index() == next;
                id
            }
        }
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        match self.literal(condition) {
            Some(truth) => {
                if truth != 0.0 {
                    a
                } else {
                    b
                }
            }
            None if a == b => a,
            None => self.intern(Node::Select(condition, a, b)),
        }
    }

    pub fn neg(&mut self, a: Id) -> Id {
        self.unary(Unary::Neg, a)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    /// Adds in pairs, which keeps the chain of dependent additions short.
    pub fn sum(&mut self, mut terms: Vec<Id>) -> Id {
        while terms.len() > 1 {
            terms = terms.chunks(2).map(|pair| self.add(pair[0], pair.get(1).copied().unwrap_or(Id::ZERO))).collect();
        }
        terms.first().copied().unwrap_or(Id::ZERO)
    }

    pub fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let products = a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)).filter(|&product| product != Id::ZERO).collect();
        self.sum(products)
    }
}
