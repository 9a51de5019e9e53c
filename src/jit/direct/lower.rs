//! A tape's operations as instructions. Its arguments mean what they do in `emit.rs`, but that a wide function reads
//! its time and its phase from `Extra`.

use std::sync::Arc;

use super::assembler::{Assembler, Base, Constant, Instruction, Place, Vector};
use super::registers::{Registers, SPARE};
use crate::jit::runtime;
use crate::jit::tape::{Form, Operand, Operation, Operator, Tape};
use crate::symbolic::{Binary, Input, Table, Unary};

const FIRST: Vector = SPARE[0];
const SECOND: Vector = SPARE[1];

struct Lowering<'a> {
    tape: &'a Tape,
    assembler: Assembler,
    registers: Registers,
    /// For each operation so far, whether its result is truth as all bits or none, and not as 1 or 0.
    is_mask: Vec<bool>,
    time: Place,
    phase: Place,
    step: Place,
    /// For the arguments and the result of a call.
    room: [Place; 3],
}

pub fn function(tape: &Tape) -> Vec<u8> {
    let mut assembler = Assembler::new(tape.is_wide);
    let [time, phase, step, room @ ..] = [(); 6].map(|()| assembler.new_slot());
    let (registers, is_mask) = (Registers::new(&tape.operations), Vec::with_capacity(tape.operations.len()));
    let mut lowering = Lowering { tape, assembler, registers, is_mask, time, phase, step, room };
    lowering.read_clock();
    if tape.operations.iter().any(|operation| callee(operation.operator).is_some()) {
        lowering.assembler.keep_addresses();
    }
    for (number, operation) in tape.operations.iter().enumerate() {
        lowering.operation(operation, number);
        lowering.registers.release(operation, number);
        lowering.is_mask.push(gives_mask(operation.operator));
    }
    lowering.go_to_next_step();
    lowering.assembler.finish()
}

/// The function that an operator calls, and the table that it passes.
fn callee(operator: Operator) -> Option<(*const (), Option<u32>)> {
    Some(match operator {
        Operator::Unary(operator) => (runtime::unary(operator)? as *const (), None),
        Operator::Binary(Binary::Pow) => (runtime::power as *const (), None),
        Operator::Binary(Binary::Atan2) => (runtime::angle as *const (), None),
        Operator::Locate(table) => (runtime::locate as *const (), Some(table)),
        Operator::Lookup(table) => (runtime::lookup as *const (), Some(table)),
        Operator::Slope(table) => (runtime::slope as *const (), Some(table)),
        _ => return None,
    })
}

fn gives_mask(operator: Operator) -> bool {
    use Binary::{And, Equal, Less, LessEq, Or};
    matches!(operator, Operator::Unary(Unary::Not) | Operator::Binary(Less | LessEq | Equal | And | Or))
}

impl Lowering<'_> {
    fn read_clock(&mut self) {
        let code = &mut self.assembler;
        match (self.tape.form, self.tape.is_wide) {
            (Form::Point, true) => (self.time, self.phase) = (code.entry(Base::Extra, 0), code.entry(Base::Extra, 1)),
            (Form::Point, false) => {
                code.store(self.time, 0);
                code.store(self.phase, 1);
            }
            _ => {
                self.time = code.entry(Base::Dual, 0);
                code.load(FIRST, code.entry(Base::Dual, 1));
                code.apply(Instruction::Subtract, SECOND, FIRST, self.time);
                code.store(self.step, SECOND);
                code.apply(Instruction::Add, SECOND, FIRST, self.time);
                code.apply(Instruction::Multiply, SECOND, SECOND, Constant::Half);
                code.store(self.phase, SECOND);
            }
        }
    }

    fn go_to_next_step(&mut self) {
        let direction = match self.tape.form {
            Form::Point => return,
            Form::Forward => 1,
            Form::Backward => -1,
        };
        for (array, entries) in [(Base::State, self.tape.outputs), (Base::Dual, 1), (Base::Out, self.tape.outputs)] {
            self.assembler.advance(array, direction * entries as i32);
        }
        self.assembler.repeat();
    }

    /// A sweep reads what the step before has written.
    fn place(&self, operand: Operand) -> Place {
        let (array, place) = match (operand, self.tape.form) {
            (Operand::Result(result), _) => return self.registers.place(result as usize),
            (Operand::Shared(place), _) => (Base::Shared, place),
            (Operand::Modal(place), _) => (Base::Modal, place),
            (Operand::Input(Input::State(place)), Form::Forward) => (Base::Out, place),
            (Operand::Input(Input::State(place)), _) => (Base::State, place),
            (Operand::Input(Input::Dual(place)), Form::Backward) => (Base::Out, place + self.tape.outputs as u32),
            (Operand::Input(Input::Dual(place)), _) => (Base::Dual, place),
            (Operand::Input(Input::Time), _) => return self.time,
            (Operand::Input(Input::Phase), _) => return self.phase,
            (Operand::Input(Input::Step), _) => return self.step,
            (Operand::Input(Input::Control(_) | Input::Param(_)) | Operand::Cell(_), _) => {
                unreachable!("a recorded tape has none")
            }
        };
        self.assembler.entry(array, place as usize)
    }

    fn holds_mask(&self, operand: Operand) -> bool {
        operand.result().is_some_and(|result| self.is_mask[result])
    }

    fn loaded(&mut self, place: Place, spare: Vector) -> Vector {
        match place {
            Place::In(register) => return register,
            _ => self.assembler.load(spare, place),
        }
        spare
    }

    /// These three use the register `spare` if they must.
    fn number(&mut self, operand: Operand, spare: Vector) -> Place {
        if !self.holds_mask(operand) {
            return self.place(operand);
        }
        let mask = self.mask(operand, spare);
        self.assembler.apply(Instruction::And, spare, mask, Constant::One);
        Place::In(spare)
    }

    fn loaded_number(&mut self, operand: Operand, spare: Vector) -> Vector {
        let place = self.number(operand, spare);
        self.loaded(place, spare)
    }

    fn mask(&mut self, operand: Operand, spare: Vector) -> Vector {
        let value = self.loaded(self.place(operand), spare);
        if self.holds_mask(operand) {
            return value;
        }
        self.assembler.apply(Instruction::Unequal, spare, value, Constant::Zero);
        spare
    }

    fn operation(&mut self, operation: &Operation, number: usize) {
        if let Some((function, table)) = callee(operation.operator) {
            return self.call(function, table, operation, number);
        }
        let [a, b, c] = operation.operands.map(|operand| operand.unwrap_or(Operand::Input(Input::Time)));
        if let Operator::Store(place) = operation.operator {
            let (value, row) = (self.loaded_number(a, FIRST), usize::from(self.tape.form == Form::Forward));
            let target = self.assembler.entry(Base::Out, row * self.tape.outputs + place as usize);
            return self.assembler.store(target, value);
        }
        let term = c.result().filter(|_| matches!(operation.operator, Operator::MultiplyAdd(..)) && c != a && c != b);
        let inherited = term.and_then(|term| self.registers.inherit(term, number));
        let to = inherited.unwrap_or_else(|| self.registers.take(number, &mut self.assembler));
        match operation.operator {
            Operator::Unary(operator) => self.unary(operator, to, a),
            Operator::Binary(operator) => self.binary(operator, to, a, b),
            Operator::Select => {
                let (mask, if_set) = (self.mask(a, FIRST), self.loaded_number(b, SECOND));
                let if_clear = self.loaded_number(c, to);
                self.assembler.select(to, mask, if_set, if_clear);
            }
            Operator::MultiplyAdd(negate_product, negate_term) => {
                let term = self.number(c, to);
                self.assembler.load(to, term);
                self.commuting(Instruction::MultiplyAdd(negate_product, negate_term), to, a, b);
            }
            _ => unreachable!("pairs and loops are left to Cranelift"),
        }
    }

    fn call(&mut self, function: *const (), table: Option<u32>, operation: &Operation, number: usize) {
        let mut count = 0;
        for (operand, spare) in operation.operands.into_iter().flatten().zip(SPARE) {
            let argument = self.number(operand, spare);
            self.assembler.load(spare, argument);
            count += 1;
        }
        self.registers.release(operation, number);
        self.registers.spill_all(&mut self.assembler);
        let table = table.map(|table| table as i32 * size_of::<Arc<Table>>() as i32);
        self.assembler.call(function, table, &SPARE[..count], self.room);
        self.registers.give(0, number);
    }

    /// Only the second operand can stay in memory.
    fn commuting(&mut self, instruction: Instruction, to: Vector, a: Operand, b: Operand) {
        let (a, b) = if matches!(self.place(a), Place::In(_)) { (a, b) } else { (b, a) };
        self.in_order(instruction, to, a, b);
    }

    fn in_order(&mut self, instruction: Instruction, to: Vector, a: Operand, b: Operand) {
        let (a, b) = (self.loaded_number(a, FIRST), self.number(b, SECOND));
        self.assembler.apply(instruction, to, a, b);
    }

    fn unary(&mut self, operator: Unary, to: Vector, a: Operand) {
        use Instruction::*;
        let a = if operator == Unary::Not { self.mask(a, FIRST) } else { self.loaded_number(a, FIRST) };
        let code = &mut self.assembler;
        match operator {
            Unary::Frozen => code.load(to, Place::In(a)),
            Unary::Neg => code.apply(Xor, to, a, Constant::SignBit),
            Unary::Sqrt => code.square_root(to, a),
            Unary::Abs => code.apply(And, to, a, Constant::OtherBits),
            Unary::Floor => code.floor(to, a),
            Unary::Not => code.apply(Xor, to, a, Constant::AllBits),
            Unary::Sign => {
                code.apply(And, to, a, Constant::OtherBits);
                code.apply(And, SECOND, a, Constant::SignBit);
                code.apply(Or, SECOND, SECOND, Constant::One);
                code.apply(Greater, FIRST, to, Constant::Zero);
                code.select(to, FIRST, SECOND, to);
            }
            Unary::Power(exponent) => {
                let mut power = a;
                for bit in (0..exponent.unsigned_abs().checked_ilog2().unwrap_or(0)).rev() {
                    code.apply(Multiply, to, power, Place::In(power));
                    power = to;
                    if exponent.unsigned_abs() >> bit & 1 == 1 {
                        code.apply(Multiply, to, to, Place::In(a));
                    }
                }
                if exponent > 0 {
                    return code.load(to, Place::In(power));
                }
                code.load(SECOND, Constant::One.into());
                code.apply(Divide, to, SECOND, Place::In(power));
            }
            Unary::Finite => {
                code.apply(Subtract, to, a, Place::In(a));
                code.apply(NeitherIsNan, to, to, Place::In(to));
                code.apply(And, to, to, Place::In(a));
            }
            _ => unreachable!("the others are calls"),
        }
    }

    fn binary(&mut self, operator: Binary, to: Vector, a: Operand, b: Operand) {
        use Instruction::*;
        match operator {
            Binary::Add => self.commuting(Add, to, a, b),
            Binary::Mul => self.commuting(Multiply, to, a, b),
            Binary::Equal => self.commuting(Equal, to, a, b),
            Binary::Sub => self.in_order(Subtract, to, a, b),
            Binary::Div => self.in_order(Divide, to, a, b),
            Binary::Less => self.in_order(Less, to, a, b),
            Binary::LessEq => self.in_order(LessOrEqual, to, a, b),
            Binary::Min | Binary::Max => {
                let (a, b) = (self.loaded_number(a, FIRST), self.number(b, SECOND));
                self.assembler.apply(if operator == Binary::Min { Least } else { Greatest }, to, a, b);
                // A mask of all bits is a NaN, so one is passed on.
                self.assembler.apply(EitherIsNan, FIRST, a, b);
                self.assembler.apply(Or, to, to, Place::In(FIRST));
            }
            Binary::And | Binary::Or => {
                let (a, b) = (self.mask(a, FIRST), self.mask(b, SECOND));
                self.assembler.apply(if operator == Binary::And { And } else { Or }, to, a, Place::In(b));
            }
            Binary::Pow | Binary::Atan2 => unreachable!("these are calls"),
        }
    }
}
