//! Stands in for `mod.rs` on other systems, where Cranelift compiles every tape.

use super::tape::Tape;

pub const WIDE_LANES: usize = 1;

pub fn takes(_: &Tape) -> bool {
    false
}

pub fn is_available() -> bool {
    false
}

pub enum Code {}

impl Code {
    pub fn of(_: &Tape) -> std::io::Result<Self> {
        Err(std::io::ErrorKind::Unsupported.into())
    }

    pub fn entry(&self) -> *const u8 {
        match *self {}
    }
}
