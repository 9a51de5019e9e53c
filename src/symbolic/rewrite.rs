//! New expressions from old ones: substitution, and one expression for all modes.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::graph::Graph;
use super::node::{Depends, Id, Input, Node};
use super::operator::{Binary, Unary};

/// How far below its root `merge` looks for a common form.
const MERGE_DEPTH: usize = 48;
/// The part of the way from the time to the phase that `inside_step` moves it.
const INWARD: f64 = 1e-10;

impl Graph {
    /// `roots` with each input of the kinds in `kinds` replaced.
    pub fn substitute(&mut self, roots: &[Id], kinds: Depends, replace: impl Fn(Input) -> Option<Id>) -> Vec<Id> {
        self.rebuild(roots, &self.reachable(roots, |id| self.depends(id, kinds)), replace)
    }

    /// A branch of an `if` on time, safe to evaluate at both ends of a step. Also returns how many nodes that took.
    ///
    /// A step that starts on the jump is already in the branch, where `sin(t) / t` or `sqrt(t - 0.3)` may not yet be
    /// defined. Such a branch reads a time just inside the step.
    pub fn inside_step(&mut self, branch: Id) -> (Id, usize) {
        let nodes = self.reachable(&[branch], |id| self.depends(id, Depends::TIME) && Some(id) != self.inner_time);
        let has_edge = |&id: &Id| match self.node(id) {
            Node::Unary(Unary::Exp | Unary::Sinh | Unary::Cosh, _) => false,
            Node::Unary(operator, _) => operator.can_fail(),
            Node::Binary(Binary::Div, _, operand) | Node::Binary(Binary::Pow, operand, _) => {
                self.depends(operand, Depends::TIME)
            }
            _ => false,
        };
        if !nodes.iter().any(has_edge) {
            return (branch, nodes.len());
        }
        let (time, phase) = (self.input(Input::Time), self.input(Input::Phase));
        let way = self.sub(phase, time);
        let shift = self.scale(INWARD, way);
        let inner = self.add(time, shift);
        self.inner_time = Some(inner);
        (self.rebuild(&[branch], &nodes, |_| Some(inner))[0], nodes.len())
    }

    /// An operand of a comparison, made to move through a step again. The jumps within it still read the phase.
    pub fn in_motion(&mut self, held: Id) -> Id {
        let is_jump = |id: Id| match self.node(id) {
            Node::Locate(..) | Node::Unary(Unary::Floor | Unary::Sign, _) => true,
            Node::Binary(operator, ..) => matches!(operator, Binary::Less | Binary::LessEq | Binary::Equal),
            Node::Lookup(table, ..) => !self.tables[table as usize].linear,
            _ => false,
        };
        let nodes = self.reachable(&[held], |id| self.depends(id, Depends::PHASE) && !is_jump(id));
        let time = self.input(Input::Time);
        self.rebuild(&[held], &nodes, |_| Some(time))[0]
    }

    fn rebuild(&mut self, roots: &[Id], nodes: &[Id], replace: impl Fn(Input) -> Option<Id>) -> Vec<Id> {
        let mut copies: FxHashMap<Id, Id> = FxHashMap::default();
        let outer_span = self.span;
        for &id in nodes {
            self.span = self.span_of(id);
            let copy = match self.node(id) {
                Node::Input(input) => replace(input).unwrap_or(id),
                node => self.build(node.map(|operand| copies.get(&operand).copied().unwrap_or(operand))),
            };
            copies.insert(id, copy);
        }
        self.span = outer_span;
        roots.iter().map(|root| copies.get(root).copied().unwrap_or(*root)).collect()
    }

    /// One expression that equals `variants[m]` while control 0 has the value `m`.
    ///
    /// What the variants have in common is computed once, so modes that differ in a few numbers cost no more than one.
    pub fn merge(&mut self, variants: &[Id], memo: &mut FxHashMap<Vec<Id>, Id>) -> Id {
        self.merge_within(variants, memo, MERGE_DEPTH)
    }

    fn merge_within(&mut self, variants: &[Id], memo: &mut FxHashMap<Vec<Id>, Id>, depth: usize) -> Id {
        if variants.iter().all(|&variant| variant == variants[0]) {
            return variants[0];
        }
        if let Some(&merged) = memo.get(variants) {
            return merged;
        }
        let first = self.node(variants[0]);
        let form = |id: Id| self.node(id).map(|_| Id::ZERO);
        let alike = variants.iter().all(|&variant| form(variant) == form(variants[0]));
        let moving = variants.iter().any(|&variant| self.depends(variant, Depends::MOTION));
        let merged = if depth > 0 && alike && moving {
            let mut operands: SmallVec<[Id; 3]> = SmallVec::new();
            for place in 0..first.operands().len() {
                let column: Vec<Id> = variants.iter().map(|&variant| self.node(variant).operands()[place]).collect();
                operands.push(self.merge_within(&column, memo, depth - 1));
            }
            let mut operands = operands.into_iter();
            self.span = self.span_of(variants[0]);
            self.build(first.map(|unchanged| operands.next().unwrap_or(unchanged)))
        } else {
            self.choose(variants, 0)
        };
        memo.insert(variants.into(), merged);
        merged
    }

    /// A balanced tree of choices among the variants for the modes from `first` on.
    fn choose(&mut self, variants: &[Id], first: usize) -> Id {
        if let [only] = variants {
            return *only;
        }
        let half = variants.len() / 2;
        let (mode, split) = (self.input(Input::Control(0)), self.constant((first + half) as f64));
        let condition = self.binary(Binary::Less, mode, split);
        let (low, high) = (self.choose(&variants[..half], first), self.choose(&variants[half..], first + half));
        self.select(condition, low, high)
    }
}
