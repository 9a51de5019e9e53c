//! The bytes of the two forms of x86-64 instruction that the assembler needs (Intel's manual, volume 2, chapter 2).
//!
//! No crate serves: Cranelift's own assembler stops at 128 bits, and dynasm 5.1 encodes `vfmadd231pd` and `vcmppd` wrongly.

/// An instruction's last operand: a register, or so many bytes after the address in a general one.
#[derive(Clone, Copy)]
pub enum Last {
    Register(u8),
    Memory(u8, i32),
}

/// An instruction on doubles, with a VEX prefix.
#[derive(Clone, Copy)]
pub struct Vex {
    /// 1, 2 or 3, for the escapes `0F`, `0F 38` and `0F 3A`.
    pub map: u8,
    pub opcode: u8,
    /// Whether the implied prefix is `F2`, and not `66`.
    pub is_scalar: bool,
    /// The bits W and L.
    pub is_long: bool,
    pub is_wide: bool,
}

impl Last {
    fn is_high(self) -> bool {
        let (Self::Register(number) | Self::Memory(number, _)) = self;
        number >= 8
    }

    /// The ModRM byte and what follows it.
    fn encode(self, register: u8, code: &mut Vec<u8>) {
        const STACK_POINTER: u8 = 4;
        let (base, bytes) = match self {
            Self::Register(number) => return code.push(0xC0 | (register & 7) << 3 | number & 7),
            Self::Memory(base, bytes) => (base & 7, bytes),
        };
        let is_short = i8::try_from(bytes).is_ok();
        code.push(if is_short { 0x40 } else { 0x80 } | (register & 7) << 3 | base);
        code.extend((base == STACK_POINTER).then_some(0x24));
        code.extend(&bytes.to_le_bytes()[..if is_short { 1 } else { 4 }]);
    }
}

impl Vex {
    /// An instruction with no `second` operand takes 0 for it.
    pub fn encode(self, first: u8, second: u8, last: Last, code: &mut Vec<u8>) {
        let extensions = u8::from(first < 8) << 7 | 1 << 6 | u8::from(!last.is_high()) << 5 | self.map;
        let sizes = u8::from(self.is_long) << 7 | u8::from(self.is_wide) << 2 | if self.is_scalar { 3 } else { 1 };
        code.extend([0xC4, extensions, sizes | (!second & 15) << 3, self.opcode]);
        last.encode(first, code);
    }
}

/// An instruction on 64-bit general registers. For some opcodes `first` is a further part of the opcode.
pub fn general(opcode: u8, first: u8, last: Last, code: &mut Vec<u8>) {
    code.extend([0x48 | u8::from(first >= 8) << 2 | u8::from(last.is_high()), opcode]);
    last.encode(first, code);
}
