//! A kernel's operations in the order of evaluation, with no number in them.

use rustc_hash::FxHashMap;

use crate::symbolic::{Binary, Depends, Graph, Id, Input, Node, Unary};
use crate::system::order::Arrange;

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
    /// One of a rolled block's cells.
    Cell(u32),
}

impl Operand {
    pub fn result(self) -> Option<usize> {
        if let Self::Result(place) = self { Some(place as usize) } else { None }
    }

    /// The next entry of the same array.
    pub fn neighbour(self) -> Option<Self> {
        match self {
            Self::Shared(place) => Some(Self::Shared(place + 1)),
            Self::Modal(place) => Some(Self::Modal(place + 1)),
            Self::Input(Input::State(place)) => Some(Self::Input(Input::State(place + 1))),
            Self::Input(Input::Dual(place)) => Some(Self::Input(Input::Dual(place + 1))),
            _ => None,
        }
    }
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
    /// A vector of two numbers. Arithmetic on vectors works lane by lane.
    Pair,
    Lane(u8),
    /// The second lane of one vector, and the first of another.
    Straddle,
    /// Writes its operand to this output, and a vector's second lane to the next.
    Store(u32),
    /// Writes its operand to one of a rolled block's cells.
    Put(u32),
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
    /// Every entry of every array is a register, with a lane for each of several points.
    pub is_wide: bool,
}

/// A pool's entries: a node that does not move within a mode, and whether its reciprocal is meant.
pub type Pool = Vec<(Id, bool)>;

struct Recorder<'a> {
    graph: &'a mut Graph,
    uses: FxHashMap<Id, u32>,
    placed: FxHashMap<(Id, bool), Operand>,
    operations: Vec<Operation>,
    shared: Pool,
    modal: Pool,
}

impl Tape {
    /// The tape, the shared pool and the modal pool.
    pub fn record(graph: &mut Graph, form: Form, outputs: &[Id]) -> (Self, Pool, Pool) {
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
            for &id in &moving {
                if !matches!(recorder.graph.node(id), Node::Binary(Binary::Mul, ..)) {
                    recorder.place(id);
                }
            }
        }
        for (place, &output) in (0..).zip(outputs) {
            let operand = recorder.place(output);
            recorder
                .operations
                .push(Operation { operator: Operator::Store(place), operands: [Some(operand), None, None] });
        }
        (
            Self { form, operations: recorder.operations, outputs: outputs.len(), is_wide: false },
            recorder.shared,
            recorder.modal,
        )
    }

    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        self.operations.iter().flat_map(|operation| operation.operands).flatten()
    }

    /// How many numbers each operation makes or stores: 1 or 2.
    pub fn widths(&self) -> Vec<usize> {
        let mut widths: Vec<usize> = Vec::with_capacity(self.operations.len());
        for operation in &self.operations {
            widths.push(match operation.operator {
                Operator::Pair => 2,
                Operator::Lane(_) => 1,
                _ => operation.operands[0].and_then(Operand::result).map_or(1, |source| widths[source]),
            });
        }
        widths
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

    /// As `plain_factors`, but two fixed factors in a row become one.
    fn factors(&mut self, id: Id) -> Option<[(Id, bool); 2]> {
        let plain = self.plain_factors(id)?;
        let merged = self.scaled(id).filter(|(inner, _)| self.uses[inner] == 1).and_then(|(inner, outer)| {
            let (moving, factor) = self.scaled(inner)?;
            let value =
                |(id, is_reciprocal): (Id, bool)| Some(self.graph.known(id)?.powi(if is_reciprocal { -1 } else { 1 }));
            let is_lost = |(a, b): (f64, f64)| a != 0.0 && b != 0.0 && !(a * b).is_normal();
            (!value(outer).zip(value(factor)).is_some_and(is_lost)).then_some((moving, outer, factor))
        });
        let Some((moving, outer, factor)) = merged else { return Some(plain) };
        let fixed = match (outer, factor) {
            ((a, first), (b, second)) if first == second => (self.graph.mul(a, b), first),
            ((a, false), (b, _)) | ((b, true), (a, _)) => (self.graph.div(a, b), false),
        };
        Some([(moving, false), fixed])
    }

    /// For a product of something that moves with the state or the dual vector, and a fixed factor: those two.
    fn scaled(&self, id: Id) -> Option<(Id, (Id, bool))> {
        let [a, b] = self.plain_factors(id)?;
        let is_scaled = |(moving, fixed): &((Id, bool), (Id, bool))| {
            self.graph.depends(moving.0, Depends::STATE | Depends::DUAL)
                && !self.graph.depends(fixed.0, Depends::MOTION)
        };
        [(a, b), (b, a)].into_iter().find(is_scaled).map(|(moving, fixed)| (moving.0, fixed))
    }

    /// The factors of a moving product, or of a quotient by something fixed.
    fn plain_factors(&self, id: Id) -> Option<[(Id, bool); 2]> {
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

    fn lower(&mut self, id: Id) -> (Operator, [Option<(Id, bool)>; 3]) {
        if let Some([a, b]) = self.factors(id) {
            return (Operator::Binary(Binary::Mul), [Some(a), Some(b), None]);
        }
        let node = self.graph.node(id);
        if let Node::Binary(operator @ (Binary::Add | Binary::Sub), a, b) = node {
            let subtracts = operator == Binary::Sub;
            // The later operand is usually the one on the critical path.
            let mut choices = [(a, b, false, subtracts), (b, a, subtracts, false)];
            choices.arrange_by_key(|choice| std::cmp::Reverse(choice.0));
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
