//! Operations with what tells whether two of them do the same work on different numbers.

use std::hash::BuildHasher;
use std::mem::discriminant;

use rustc_hash::FxBuildHasher;

use crate::jit::tape::{Operand, Operation, Operator};
use crate::symbolic::{Binary, Input};

/// Operands of one shape come from like operations on like inputs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shape {
    /// The longest chain of operations below. Of two with equal depth neither needs the other.
    pub depth: u32,
    hash: u64,
}

#[derive(Default)]
pub struct Survey {
    pub operations: Vec<Operation>,
    shapes: Vec<Shape>,
    firsts: Vec<u32>,
}

impl Survey {
    pub fn shape(&self, operand: Operand) -> Shape {
        let hash = match operand {
            Operand::Result(place) => return self.shapes[place as usize],
            Operand::Input(input) => FxBuildHasher.hash_one((true, discriminant(&input))),
            _ => FxBuildHasher.hash_one((false, discriminant(&operand))),
        };
        Shape { depth: 0, hash }
    }

    /// The lowest place in the state or the dual vector that an operand depends on.
    pub fn first_entry(&self, operand: Operand) -> Option<u32> {
        match operand {
            Operand::Result(place) => Some(self.firsts[place as usize]).filter(|&first| first != u32::MAX),
            Operand::Input(Input::State(place) | Input::Dual(place)) => Some(place),
            _ => None,
        }
    }

    /// Operands that commute are put in the order of their shapes.
    pub fn push(&mut self, operator: Operator, mut operands: [Option<Operand>; 3]) -> Operand {
        let shape = |operand: Option<Operand>| operand.map(|operand| self.shape(operand));
        let commutes = matches!(operator, Operator::Binary(Binary::Add | Binary::Mul) | Operator::MultiplyAdd(..));
        if commutes && shape(operands[0]) < shape(operands[1]) {
            operands.swap(0, 1);
        }
        let shapes = operands.map(shape);
        let depth = 1 + shapes.iter().flatten().map(|shape| shape.depth).max().unwrap_or(0);
        let first = operands.into_iter().flatten().filter_map(|operand| self.first_entry(operand)).min();
        self.shapes.push(Shape { depth, hash: FxBuildHasher.hash_one((operator, shapes)) });
        self.firsts.push(first.unwrap_or(u32::MAX));
        self.operations.push(Operation { operator, operands });
        Operand::Result(self.operations.len() as u32 - 1)
    }
}
