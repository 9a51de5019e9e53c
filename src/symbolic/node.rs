//! The nodes of the graph, and what each depends on.

use std::ops::BitOr;

use smallvec::{SmallVec, smallvec};

use super::operator::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(super) u32);

impl Id {
    pub const ZERO: Id = Id(0);
    pub const ONE: Id = Id(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Param(u32),
    /// A switch's value, or the number of the named mode.
    Control(u32),
    State(u32),
    /// An entry of the second vector that a derivative takes: a costate, a direction or weights.
    Dual(u32),
    Time,
    /// A time inside the current step. Jumps in time read it, so that a step sees one side of each.
    Phase,
    /// The length of the current step.
    Step,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Const(u64),
    Input(Input),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Select(Id, Id, Id),
    /// The table's row for an argument.
    Locate(u32, Id),
    /// The table's value for a row and an argument.
    Lookup(u32, Id, Id),
    /// The table's slope in a row.
    Slope(u32, Id),
}

impl Node {
    pub fn operands(self) -> SmallVec<[Id; 3]> {
        match self {
            Node::Const(_) | Node::Input(_) => smallvec![],
            Node::Unary(_, a) | Node::Locate(_, a) | Node::Slope(_, a) => smallvec![a],
            Node::Binary(_, a, b) | Node::Lookup(_, a, b) => smallvec![a, b],
            Node::Select(condition, a, b) => smallvec![condition, a, b],
        }
    }

    pub fn map(self, mut change: impl FnMut(Id) -> Id) -> Node {
        match self {
            Node::Const(_) | Node::Input(_) => self,
            Node::Unary(operator, a) => Node::Unary(operator, change(a)),
            Node::Binary(operator, a, b) => Node::Binary(operator, change(a), change(b)),
            Node::Select(condition, a, b) => Node::Select(change(condition), change(a), change(b)),
            Node::Locate(table, a) => Node::Locate(table, change(a)),
            Node::Lookup(table, row, a) => Node::Lookup(table, change(row), change(a)),
            Node::Slope(table, row) => Node::Slope(table, change(row)),
        }
    }
}

/// The kinds of input that a node's value changes with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Depends(pub(super) u16);

impl Depends {
    pub const CONTROL: Self = Self(1);
    pub const STATE: Self = Self(2);
    pub const DUAL: Self = Self(4);
    pub const TIME: Self = Self(8);
    pub const PHASE: Self = Self(16);
    pub(super) const STEP: Self = Self(32);
    /// Not an input: some operator below can give a value that is not finite.
    pub const FALLIBLE: Self = Self(64);
    /// An entry of the state that is a free value. This and the next two come with `STATE`.
    pub const FREE: Self = Self(128);
    /// An entry of the state that is a continuous input.
    pub const INPUT: Self = Self(256);
    /// An entry of the state that the model declares with `state`.
    pub const TRUE_STATE: Self = Self(512);
    /// All that may differ from one time to another.
    pub const CHANGING: Self = Self(1 | 8 | 16 | 256 | 512);
    pub const CLOCK: Self = Self(8 | 16);
    /// All that changes while a mode stays active.
    pub const MOTION: Self = Self(2 | 4 | 8 | 16 | 32);
    pub const ANYTHING: Self = Self(1 | 2 | 4 | 8 | 16 | 32);
}

impl BitOr for Depends {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
