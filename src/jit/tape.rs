//! A kernel's operations in the order of evaluation, with no number in them.

use rustc_hash::FxHashMap;

use crate::symbolic::{Binary, Depends, Graph, Id, Input, Node, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// Outputs at one point.
    Point,
    /// A loop over steps in which the outputs are the next state.
    Forward,
    /// A loop back over steps in which the outputs are the dual vector at the step's start.
    Backward,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// The result of an earlier operation.
    Result(u32),
    /// An entry of the pool of numbers that all modes share.
    Shared(u32),
    /// An entry of the active mode's pool.
    Modal(u32),
    Input(Input),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Unary(Unary),
    Binary(Binary),
    Select,
    /// `a * b + c`, with the product and `c` negated as given.
    MultiplyAdd(bool, bool),
    Locate(u32),
    Lookup(u32),
    Slope(u32),
    /// Writes its operand to this output.
    Store(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operation {
    pub operator: Operator,
    pub operands: [Option<Operand>; 3],
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Tape {
    pub form: Form,
    pub operations: Vec<Operation>,
    pub outputs: usize,
}

/// A pool's entries: a node that does not move within a mode, and whether its reciprocal is meant.
pub type Pool = Vec<(Id, bool)>;

struct Recorder<'a> {
    graph: &'a Graph,
    uses: FxHashMap<Id, u32>,
    placed: FxHashMap<(Id, bool), Operand>,
    operations: Vec<Operation>,
    shared: Pool,
    modal: Pool,
}

impl Tape {
    /// The tape, the shared pool and the modal pool.
    pub fn record(graph: &Graph, form: Form, outputs: &[Id]) -> (Self, Pool, Pool) {
        let mut uses: FxHashMap<Id, u32> = FxHashMap::default();
        let moving = graph.reachable(outputs, |id| graph.depends(id, Depends::MOTION));
        for id in moving.iter().flat_map(|&id| graph.node(id).operands()).chain(outputs.iter().copied()) {
            *uses.entry(id).or_default() += 1;
        }
        let mut recorder = Recorder {
            graph,
            uses,
            placed: FxHashMap::default(),
            operations: Vec::new(),
            shared: Vec::new(),
            modal: Vec::new(),
        };
        if form != Form::Point {
            // The graph's own order interleaves the states' stages, which lets the processor overlap them.
            let is_kept = |id: &&Id| !matches!(graph.node(**id), Node::Binary(Binary::Mul, ..));
            for &id in moving.iter().filter(is_kept) {
                recorder.place(id);
            }
        }
        for (place, &output) in (0..).zip(outputs) {
            let operand = recorder.place(output);
            recorder
                .operations
                .push(Operation { operator: Operator::Store(place), operands: [Some(operand), None, None] });
        }
        (Self { form, operations: recorder.operations, outputs: outputs.len() }, recorder.shared, recorder.modal)
    }

    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        self.operations.iter().flat_map(|operation| operation.operands).flatten()
    }
}

impl Recorder<'_> {
    /// Records what `root` needs, depth first, so that results are used soon after they are made.
    fn place(&mut self, root: Id) -> Operand {
        let mut pending = vec![root];
        while let Some(&id) = pending.last() {
            if self.operand((id, false)).is_some() {
                pending.pop();
                continue;
            }
            let (operator, wanted) = self.lower(id);
            let operands = wanted.map(|wanted| wanted.and_then(|wanted| self.operand(wanted)));
            let lacking =
                wanted.iter().zip(&operands).rev().filter_map(|(wanted, found)| wanted.filter(|_| found.is_none()));
            let before = pending.len();
            pending.extend(lacking.map(|(id, _)| id));
            if pending.len() == before {
                self.placed.insert((id, false), Operand::Result(self.operations.len() as u32));
                self.operations.push(Operation { operator, operands });
            }
        }
        self.operand((root, false)).unwrap_or(Operand::Input(Input::Time))
    }

    fn operand(&mut self, key @ (id, _): (Id, bool)) -> Option<Operand> {
        if self.graph.depends(id, Depends::MOTION) {
            return match self.graph.node(id) {
                Node::Input(input) => Some(Operand::Input(input)),
                _ => self.placed.get(&key).copied(),
            };
        }
        Some(*self.placed.entry(key).or_insert_with(|| {
            let is_modal = self.graph.depends(id, Depends::CONTROL);
            let pool = if is_modal { &mut self.modal } else { &mut self.shared };
            pool.push(key);
            (if is_modal { Operand::Modal } else { Operand::Shared })(pool.len() as u32 - 1)
        }))
    }

    /// The factors of a moving product, or of a quotient by something fixed.
    fn factors(&self, id: Id) -> Option<[(Id, bool); 2]> {
        match self.graph.node(id) {
            _ if !self.graph.depends(id, Depends::MOTION) => None,
            Node::Binary(Binary::Mul, a, b) => Some([(a, false), (b, false)]),
            // A jump in time must stay where it was found, and `49 * (1 / 49)` is below 1.
            Node::Binary(Binary::Div, a, _)
                if !self.graph.depends(a, Depends::STATE | Depends::DUAL | Depends::TIME) =>
            {
                None
            }
            Node::Binary(Binary::Div, a, b) if !self.graph.depends(b, Depends::MOTION) => Some([(a, false), (b, true)]),
            _ => None,
        }
    }

    fn lower(&self, id: Id) -> (Operator, [Option<(Id, bool)>; 3]) {
        if let Some([a, b]) = self.factors(id) {
            return (Operator::Binary(Binary::Mul), [Some(a), Some(b), None]);
        }
        let node = self.graph.node(id);
        if let Node::Binary(operator @ (Binary::Add | Binary::Sub), a, b) = node {
            let subtracts = operator == Binary::Sub;
            // The later operand is usually the one on the critical path.
            let mut choices = [(a, b, false, subtracts), (b, a, subtracts, false)];
            choices.sort_by_key(|choice| std::cmp::Reverse(choice.0));
            for (product, term, negate_product, negate_term) in choices {
                if let Some([x, y]) = self.factors(product).filter(|_| self.uses[&product] == 1) {
                    return (
                        Operator::MultiplyAdd(negate_product, negate_term),
                        [Some(x), Some(y), Some((term, false))],
                    );
                }
            }
        }
        let operator = match node {
            Node::Unary(operator, _) => Operator::Unary(operator),
            Node::Binary(operator, ..) => Operator::Binary(operator),
            Node::Locate(table, _) => Operator::Locate(table),
            Node::Lookup(table, ..) => Operator::Lookup(table),
            Node::Slope(table, _) => Operator::Slope(table),
            Node::Select(..) | Node::Const(_) | Node::Input(_) => Operator::Select,
        };
        let operands = node.operands();
        (operator, std::array::from_fn(|place| operands.get(place).map(|&operand| (operand, false))))
    }
}
