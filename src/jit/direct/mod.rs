//! x86-64 code for a short tape, in one pass. Cranelift takes about as long over a small model as the whole solve does,
//! and has no registers of four numbers. The arithmetic is that of `emit.rs`, so the two give the same results.

mod assembler;
mod encoding;
mod lower;
mod registers;

use memmap2::{Mmap, MmapMut};

use super::tape::{Operator, Tape};
pub use assembler::WIDE_LANES;

/// What does not fit in registers goes on the stack, which a longer tape might overflow.
const MOST_OPERATIONS: usize = 10_000;

pub fn takes(tape: &Tape) -> bool {
    let is_paired = tape.operations.iter().any(|operation| operation.operator == Operator::Pair);
    is_available() && !is_paired && tape.operations.len() <= MOST_OPERATIONS
}

pub fn is_available() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

/// A function with the signature `code::Entry`.
pub struct Code(Mmap);

impl Code {
    /// For a tape that this compiler [`takes`].
    pub fn of(tape: &Tape) -> std::io::Result<Self> {
        let bytes = lower::function(tape);
        let mut memory = MmapMut::map_anon(bytes.len())?;
        memory.copy_from_slice(&bytes);
        memory.make_exec().map(Self)
    }

    pub fn entry(&self) -> *const u8 {
        self.0.as_ptr()
    }
}
