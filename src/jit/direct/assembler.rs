//! The instructions that a tape needs, each on one number or on four, and the frame of a System V function.

use super::encoding::{Last, Vex, general};
use crate::system::lanes::Register;

/// Wide code works on so many lanes of each [`Register`] that it is given.
pub const WIDE_LANES: usize = 4;
const NUMBER_BYTES: usize = size_of::<f64>();
const PAGE_BYTES: usize = 4096;

/// One of the 16 vector registers.
pub type Vector = u8;

/// A general register, by the address or count that it holds. The first six arrive there as arguments.
#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    Shared = 7,
    Modal = 6,
    Tables = 2,
    State = 1,
    Dual = 8,
    Out = 9,
    Extra = 10,
    Constants = 11,
    Stack = 4,
}

use Base::{Constants, Dual, Extra, Modal, Out, Shared, Stack, State, Tables};

/// A call may change these, so the frame starts with a copy of each.
const KEPT: [Base; 8] = [Shared, Modal, Tables, State, Dual, Out, Extra, Constants];

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    In(Vector),
    /// So many bytes after an address.
    At(Base, i32),
}

#[derive(Clone, Copy)]
pub enum Constant {
    Zero,
    Half,
    One,
    SignBit,
    OtherBits,
    AllBits,
}

static CONSTANTS: [[u64; WIDE_LANES]; 6] =
    [[0; 4], [0.5f64.to_bits(); 4], [1f64.to_bits(); 4], [1 << 63; 4], [u64::MAX >> 1; 4], [u64::MAX; 4]];

impl From<Constant> for Place {
    fn from(constant: Constant) -> Self {
        Self::At(Constants, constant as i32 * size_of::<[u64; WIDE_LANES]>() as i32)
    }
}

/// Each has a result and two operands. Comparisons give all bits or none. Bitwise ones read a whole vector, so only a
/// [`Constant`] may be their operand in memory.
#[derive(Clone, Copy)]
pub enum Instruction {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// With a NaN, these two give the second operand.
    Least,
    Greatest,
    /// Adds the product to the result, each negated as given.
    MultiplyAdd(bool, bool),
    Less,
    LessOrEqual,
    Equal,
    /// True for a NaN.
    Unequal,
    Greater,
    EitherIsNan,
    NeitherIsNan,
    And,
    Or,
    Xor,
}

pub struct Assembler {
    code: Vec<u8>,
    is_wide: bool,
    slots: usize,
}

/// Opcodes.
const LOAD: u8 = 0x10;
const STORE: u8 = 0x11;
const MOVE_FROM: u8 = 0x8B;
const MOVE_TO: u8 = 0x89;
const ZERO_UPPER_HALVES: [u8; 3] = [0xC5, 0xF8, 0x77];
/// General registers that hold no [`Base`].
const RAX: u8 = 0;
const RBP: u8 = 5;

impl From<Place> for Last {
    fn from(place: Place) -> Self {
        match place {
            Place::In(register) => Self::Register(register),
            Place::At(base, bytes) => Self::Memory(base as u8, bytes),
        }
    }
}

impl Assembler {
    pub fn new(is_wide: bool) -> Self {
        Self { code: Vec::with_capacity(PAGE_BYTES), is_wide, slots: 0 }
    }

    fn lanes(&self) -> usize {
        if self.is_wide { WIDE_LANES } else { 1 }
    }

    /// From one entry of an array to the next.
    pub fn stride(&self) -> i32 {
        (if self.is_wide { size_of::<Register>() } else { NUMBER_BYTES }) as i32
    }

    pub fn entry(&self, array: Base, place: usize) -> Place {
        Place::At(array, place as i32 * self.stride())
    }

    fn frame_bytes(&self) -> usize {
        (KEPT.len() + self.slots * self.lanes()) * NUMBER_BYTES
    }

    /// Room on the stack for one more value.
    pub fn new_slot(&mut self) -> Place {
        let slot = Place::At(Stack, self.frame_bytes() as i32);
        self.slots += 1;
        slot
    }

    /// An instruction that has a form for one number, and one for a vector.
    fn arithmetic(&self, opcode: u8) -> Vex {
        Vex { is_scalar: !self.is_wide, ..self.whole(1, opcode) }
    }

    /// One that has only the latter.
    fn whole(&self, map: u8, opcode: u8) -> Vex {
        Vex { map, opcode, is_scalar: false, is_long: false, is_wide: self.is_wide }
    }

    pub fn load(&mut self, to: Vector, from: Place) {
        let instruction = match from {
            Place::In(from) if from == to => return,
            Place::In(_) => self.whole(1, LOAD),
            Place::At(..) => self.arithmetic(LOAD),
        };
        instruction.encode(to, 0, from.into(), &mut self.code);
    }

    pub fn store(&mut self, to: Place, from: Vector) {
        match to {
            Place::In(to) => self.load(to, Place::In(from)),
            Place::At(..) => self.arithmetic(STORE).encode(from, 0, to.into(), &mut self.code),
        }
    }

    pub fn apply(&mut self, instruction: Instruction, to: Vector, a: Vector, b: impl Into<Place>) {
        let comparison = |predicate: u8| (self.arithmetic(0xC2), Some(predicate));
        let (instruction, predicate) = match instruction {
            Instruction::Add => (self.arithmetic(0x58), None),
            Instruction::Subtract => (self.arithmetic(0x5C), None),
            Instruction::Multiply => (self.arithmetic(0x59), None),
            Instruction::Divide => (self.arithmetic(0x5E), None),
            Instruction::Least => (self.arithmetic(0x5D), None),
            Instruction::Greatest => (self.arithmetic(0x5F), None),
            Instruction::MultiplyAdd(negate_product, negate_term) => {
                let opcode =
                    0xB8 | u8::from(negate_product) << 2 | u8::from(negate_term) << 1 | u8::from(!self.is_wide);
                (Vex { is_long: true, ..self.whole(2, opcode) }, None)
            }
            Instruction::And => (self.whole(1, 0x54), None),
            Instruction::Or => (self.whole(1, 0x56), None),
            Instruction::Xor => (self.whole(1, 0x57), None),
            Instruction::Equal => comparison(0),
            Instruction::Less => comparison(1),
            Instruction::LessOrEqual => comparison(2),
            Instruction::EitherIsNan => comparison(3),
            Instruction::Unequal => comparison(4),
            Instruction::NeitherIsNan => comparison(7),
            Instruction::Greater => comparison(14),
        };
        instruction.encode(to, a, b.into().into(), &mut self.code);
        self.code.extend(predicate);
    }

    pub fn square_root(&mut self, to: Vector, a: Vector) {
        self.arithmetic(0x51).encode(to, if self.is_wide { 0 } else { a }, Last::Register(a), &mut self.code);
    }

    pub fn floor(&mut self, to: Vector, a: Vector) {
        const DOWNWARD: u8 = 9;
        self.whole(3, 0x09).encode(to, 0, Last::Register(a), &mut self.code);
        self.code.push(DOWNWARD);
    }

    pub fn select(&mut self, to: Vector, mask: Vector, if_set: Vector, if_clear: Vector) {
        self.whole(3, 0x4B).encode(to, if_clear, Last::Register(if_set), &mut self.code);
        self.code.push(mask << 4);
    }

    /// Copies the addresses to the frame, from which each call reads them back.
    pub fn keep_addresses(&mut self) {
        KEPT.into_iter().for_each(|base| general(MOVE_TO, base as u8, copy_of(base), &mut self.code));
    }

    /// Calls a function of one or two numbers, and of a table so many bytes into the tables, for each lane. It leaves
    /// the result in register 0, and spoils all others. `room` is three slots.
    pub fn call(&mut self, function: *const (), table: Option<i32>, arguments: &[Vector], room: [Place; 3]) {
        for (number, &argument) in arguments.iter().enumerate() {
            self.store(if self.is_wide { room[number] } else { Place::In(number as Vector) }, argument);
        }
        if self.is_wide {
            self.code.extend(ZERO_UPPER_HALVES);
            for lane in 0..WIDE_LANES {
                // Lanes often share their time, and register 0 then still has the result.
                let skip = (lane > 0).then(|| self.skip_if_repeated(&room[..arguments.len()], lane));
                for (register, &slot) in (0..).zip(&room[..arguments.len()]) {
                    self.move_lane(LOAD, register, lane_of(slot, lane));
                }
                self.call_once(function, table);
                skip.inspect(|&from| self.code[from - 1] = (self.code.len() - from) as u8);
                self.move_lane(STORE, 0, lane_of(room[2], lane));
            }
            self.load(0, room[2]);
        } else {
            self.call_once(function, table);
        }
        KEPT.into_iter().for_each(|base| general(MOVE_FROM, base as u8, copy_of(base), &mut self.code));
    }

    /// A jump that is taken if a lane of each slot has the bits of the lane before. Its length, which must be below 128,
    /// is still to be written to its last byte. Returns where it ends.
    fn skip_if_repeated(&mut self, slots: &[Place], lane: usize) -> usize {
        const XOR: u8 = 0x33;
        const OR: u8 = 0x0B;
        const JUMP_IF_ZERO: [u8; 2] = [0x74, 0];
        // The call would spoil both registers anyway.
        for (register, &slot) in [RAX, Shared as u8].into_iter().zip(slots) {
            general(MOVE_FROM, register, lane_of(slot, lane), &mut self.code);
            general(XOR, register, lane_of(slot, lane - 1), &mut self.code);
            general(OR, RAX, Last::Register(register), &mut self.code);
        }
        self.code.extend(JUMP_IF_ZERO);
        self.code.len()
    }

    fn move_lane(&mut self, opcode: u8, register: Vector, lane: Last) {
        Vex { is_scalar: true, is_wide: false, ..self.whole(1, opcode) }.encode(register, 0, lane, &mut self.code);
    }

    fn call_once(&mut self, function: *const (), table: Option<i32>) {
        const FIRST_ARGUMENT: Base = Shared;
        const CALL_RAX: [u8; 2] = [0xFF, 0xD0];
        if let Some(bytes) = table {
            general(MOVE_FROM, FIRST_ARGUMENT as u8, copy_of(Tables), &mut self.code);
            add(FIRST_ARGUMENT, bytes, &mut self.code);
        }
        set(RAX, function as usize, &mut self.code);
        self.code.extend(CALL_RAX);
    }

    pub fn advance(&mut self, array: Base, entries: i32) {
        add(array, entries * self.stride(), &mut self.code);
    }

    /// Goes back to the first instruction until the count in `Extra` has run out.
    pub fn repeat(&mut self) {
        const JUMP_UNLESS_ZERO: [u8; 2] = [0x0F, 0x85];
        add(Extra, -1, &mut self.code);
        self.code.extend(JUMP_UNLESS_ZERO);
        self.code.extend((-((self.code.len() + size_of::<i32>()) as i32)).to_le_bytes());
    }

    /// The whole function, now that the size of its frame is known.
    pub fn finish(self) -> Vec<u8> {
        const ALIGNMENT: usize = WIDE_LANES * NUMBER_BYTES;
        const PUSH_RBP: u8 = 0x55;
        const AND_RSP: [u8; 3] = [0x48, 0x83, 0xE4];
        const LEAVE_AND_RETURN: [u8; 2] = [0xC9, 0xC3];
        /// Where the caller has left the seventh argument.
        const SEVENTH: Last = Last::Memory(RBP, 16);
        let (mut code, frame) = (vec![PUSH_RBP], self.frame_bytes().next_multiple_of(ALIGNMENT));
        general(MOVE_FROM, RBP, Last::Register(Stack as u8), &mut code);
        general(MOVE_FROM, Extra as u8, SEVENTH, &mut code);
        set(Constants as u8, CONSTANTS.as_ptr() as usize, &mut code);
        code.extend(AND_RSP.into_iter().chain([ALIGNMENT.wrapping_neg() as u8]));
        // Each page is touched in turn, so that the frame cannot step over the stack's guard.
        let stride = PAGE_BYTES / 2;
        for _ in 0..frame / stride {
            add(Stack, -(stride as i32), &mut code);
            general(MOVE_TO, RAX, Last::Memory(Stack as u8, 0), &mut code);
        }
        add(Stack, -((frame % stride) as i32), &mut code);
        code.extend(self.code);
        code.extend(ZERO_UPPER_HALVES.iter().filter(|_| self.is_wide).chain(&LEAVE_AND_RETURN));
        code
    }
}

fn lane_of(slot: Place, lane: usize) -> Last {
    let Place::At(base, bytes) = slot else { unreachable!("slots are in memory") };
    Last::Memory(base as u8, bytes + (lane * NUMBER_BYTES) as i32)
}

fn copy_of(base: Base) -> Last {
    Last::Memory(Stack as u8, (KEPT.iter().take_while(|&&other| other != base).count() * NUMBER_BYTES) as i32)
}

fn add(base: Base, amount: i32, code: &mut Vec<u8>) {
    general(0x81, 0, Last::Register(base as u8), code);
    code.extend(amount.to_le_bytes());
}

fn set(register: u8, address: usize, code: &mut Vec<u8>) {
    code.extend([0x48 | register >> 3, 0xB8 | register & 7].into_iter().chain(address.to_le_bytes()));
}
