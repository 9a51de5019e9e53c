//! Where each result of a tape is. One that loses its register stays on the stack, where instructions read it as well.

use super::assembler::{Assembler, Place, Vector};
use crate::jit::tape::{Operand, Operation};

/// Results get the first so many registers. The other two hold an instruction's operands.
const FOR_RESULTS: usize = 14;
pub const SPARE: [Vector; 2] = [14, 15];

pub struct Registers {
    /// For each operation: where its result is, and the last operation that reads it.
    places: Vec<Place>,
    last_uses: Vec<usize>,
    owners: [Option<usize>; FOR_RESULTS],
    free_slots: Vec<Place>,
}

impl Registers {
    pub fn new(operations: &[Operation]) -> Self {
        let mut last_uses: Vec<usize> = (0..operations.len()).collect();
        for (reader, operation) in operations.iter().enumerate() {
            results(operation).for_each(|result| last_uses[result] = reader);
        }
        Self {
            places: vec![Place::In(0); operations.len()],
            last_uses,
            owners: Default::default(),
            free_slots: Vec::new(),
        }
    }

    pub fn place(&self, result: usize) -> Place {
        self.places[result]
    }

    /// A register for a result, which none of its operands is in. The result that lives longest makes way.
    pub fn take(&mut self, result: usize, assembler: &mut Assembler) -> Vector {
        let lasts = |&register: &usize| self.owners[register].map_or(usize::MAX, |owner| self.last_uses[owner]);
        let register = (0..FOR_RESULTS).rev().max_by_key(lasts).unwrap_or(0);
        self.spill(register, assembler);
        self.give(register as Vector, result)
    }

    /// The register of an operand that `result` is the last to read, for an instruction that writes over it.
    pub fn inherit(&mut self, operand: usize, result: usize) -> Option<Vector> {
        match self.places[operand] {
            Place::In(register) if self.last_uses[operand] == result => Some(self.give(register, result)),
            _ => None,
        }
    }

    /// The register must be free.
    pub fn give(&mut self, register: Vector, result: usize) -> Vector {
        (self.owners[usize::from(register)], self.places[result]) = (Some(result), Place::In(register));
        register
    }

    pub fn spill_all(&mut self, assembler: &mut Assembler) {
        (0..FOR_RESULTS).for_each(|register| self.spill(register, assembler));
    }

    fn spill(&mut self, register: usize, assembler: &mut Assembler) {
        if let Some(owner) = self.owners[register].take() {
            self.places[owner] = self.free_slots.pop().unwrap_or_else(|| assembler.new_slot());
            assembler.store(self.places[owner], register as Vector);
        }
    }

    /// Frees what the operation `reader` was the last to read, and its own result if nothing reads that. It may be called again.
    pub fn release(&mut self, operation: &Operation, reader: usize) {
        for result in results(operation).chain([reader]).filter(|&result| self.last_uses[result] == reader) {
            match std::mem::replace(&mut self.places[result], Place::In(SPARE[0])) {
                Place::In(register) => {
                    self.owners
                        .get_mut(usize::from(register))
                        .and_then(|owner| owner.take_if(|owner| *owner == result));
                }
                slot => self.free_slots.push(slot),
            }
        }
    }
}

fn results(operation: &Operation) -> impl Iterator<Item = usize> {
    operation.operands.into_iter().flatten().filter_map(Operand::result)
}
