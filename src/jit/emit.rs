//! A tape as Cranelift instructions.

use std::ops::Range;
use std::sync::Arc;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I8, I8X16};
use cranelift_codegen::ir::{AbiParam, BlockArg, Endianness, InstBuilder, MemFlagsData, Signature, Type, Value};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::FunctionBuilder;
use rustc_hash::FxHashMap;

use super::loops::{Array, Block, Cell};
use super::runtime;
use super::tape::{Form, Operand, Operation, Operator, Tape};
use crate::symbolic::{Binary, Input, Table, Unary};

const NUMBER_BYTES: usize = size_of::<f64>();

/// The places in scratch memory of each result that a later function needs.
pub type Spills = FxHashMap<u32, Range<usize>>;

/// That of `code::Entry`.
pub fn signature(target: &dyn TargetIsa) -> Signature {
    let mut signature = Signature::new(target.default_call_conv());
    signature.params.extend([target.pointer_type(); 7].into_iter().chain([F64; 2]).map(AbiParam::new));
    signature
}

/// What one function computes.
pub enum Source<'a> {
    /// Some of a tape's operations. A sweep has them all.
    Part(&'a Tape, Range<usize>),
    /// Its table must stay where it is for as long as the code lives.
    Block(&'a Block),
}

pub struct Emitter<'a> {
    builder: FunctionBuilder<'a>,
    target: &'a dyn TargetIsa,
    has_fma: bool,
    spills: &'a Spills,
    /// Where the outputs start in `out`.
    row: usize,
    cells: &'a [Cell],
    /// In a block's loop, the round's entry in each column, in bytes.
    indices: Vec<Value>,
    /// The first operation of this function.
    first: usize,
    results: Vec<Value>,
    /// Inputs that are in registers.
    held: FxHashMap<Input, Value>,
    stored: Vec<Value>,
    shared: Value,
    modal: Value,
    tables: Value,
    state: Value,
    dual: Value,
    out: Value,
    extra: Value,
}

impl<'a> Emitter<'a> {
    pub fn function(
        mut builder: FunctionBuilder<'a>,
        target: &'a dyn TargetIsa,
        source: Source<'a>,
        spills: &'a Spills,
    ) {
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let [shared, modal, tables, state, dual, out, extra, time, phase] =
            std::array::from_fn(|place| builder.block_params(entry)[place]);
        let held = FxHashMap::from_iter([(Input::Time, time), (Input::Phase, phase)]);
        let (has_fma, results, stored) = (target.has_native_fma(), Vec::new(), Vec::new());
        let mut emitter = Self {
            builder,
            target,
            has_fma,
            spills,
            row: 0,
            cells: &[],
            indices: Vec::new(),
            first: 0,
            results,
            held,
            stored,
            shared,
            modal,
            tables,
            state,
            dual,
            out,
            extra,
        };
        match source {
            Source::Part(tape, part) if tape.form == Form::Point => {
                emitter.first = part.start;
                emitter.operations(&tape.operations[part]);
            }
            Source::Part(tape, _) => emitter.sweep(tape),
            Source::Block(block) => emitter.block(block),
        }
        emitter.builder.ins().return_(&[]);
        emitter.builder.seal_all_blocks();
        emitter.builder.finalize(target.frontend_config());
    }

    fn block(&mut self, block: &'a Block) {
        self.cells = &block.cells;
        if block.columns == 0 {
            return self.operations(&block.operations);
        }
        let (pointer, rows) = (self.target.pointer_type(), block.table.as_ptr_range());
        let (body, exit) = (self.builder.create_block(), self.builder.create_block());
        let [first, end] = [rows.start, rows.end].map(|row| self.builder.ins().iconst(pointer, row as i64));
        self.builder.ins().jump(body, &[BlockArg::Value(first)]);
        self.builder.switch_to_block(body);
        let row = self.builder.append_block_param(body, pointer);
        for column in 0..block.columns {
            let place = (column * size_of::<u32>()) as i32;
            let index = self.builder.ins().uload32(MemFlagsData::new().with_notrap(), row, place);
            let shift = self.builder.ins().iconst(pointer, i64::from(NUMBER_BYTES.ilog2()));
            self.indices.push(self.builder.ins().ishl(index, shift));
        }
        self.operations(&block.operations);
        let next = self.offset(row, (block.columns * size_of::<u32>()) as i64);
        let goes_on = self.builder.ins().icmp(IntCC::NotEqual, next, end);
        self.builder.ins().brif(goes_on, body, &[BlockArg::Value(next)], exit, &[]);
        self.builder.switch_to_block(exit);
    }

    /// A cell's address, as a pointer and a number of bytes after it.
    fn address(&mut self, cell: u32) -> (Value, i32) {
        let Cell { array, column, offset } = self.cells[cell as usize];
        let start = match array {
            Array::Shared => self.shared,
            Array::Modal => self.modal,
            Array::State => self.state,
            Array::Dual => self.dual,
            Array::Out => self.out,
            Array::Scratch => self.extra,
        };
        let pointer = column.map_or(start, |column| self.builder.ins().iadd(start, self.indices[column]));
        (pointer, (offset * NUMBER_BYTES as i64) as i32)
    }

    /// In a sweep `dual` points at the times, `out` at the rows to fill and `extra` is the number of steps, 1 or more.
    /// Going backward, each pointer starts at the last step.
    fn sweep(&mut self, tape: &Tape) {
        let (width, forward) = (tape.outputs, tape.form == Form::Forward);
        self.row = if forward { width } else { 0 };
        let (body, exit) = (self.builder.create_block(), self.builder.create_block());
        let given = if forward { 0 } else { width };
        let mut carried = vec![self.state, self.dual, self.out, self.extra];
        carried.extend((0..width).map(|place| self.load(self.out, given + place)).collect::<Vec<Value>>());
        let arguments =
            |values: &[Value]| values.iter().map(|&value| BlockArg::Value(value)).collect::<Vec<BlockArg>>();
        self.builder.ins().jump(body, &arguments(&carried));
        self.builder.switch_to_block(body);
        let types: Vec<Type> = carried.iter().map(|&value| self.builder.func.dfg.value_type(value)).collect();
        let current: Vec<Value> = types.into_iter().map(|kind| self.builder.append_block_param(body, kind)).collect();
        let (times, count) = (current[1], current[3]);
        (self.state, self.out) = (current[0], current[2]);
        self.held.extend((0..).map(if forward { Input::State } else { Input::Dual }).zip(current[4..].iter().copied()));

        let (from, to, half) = (self.load(times, 0), self.load(times, 1), self.builder.ins().f64const(0.5));
        let (length, sum) = (self.builder.ins().fsub(to, from), self.builder.ins().fadd(from, to));
        let middle = self.builder.ins().fmul(sum, half);
        self.held.extend([(Input::Time, from), (Input::Step, length), (Input::Phase, middle)]);
        self.operations(&tape.operations);

        let stride = |numbers: usize| (numbers * NUMBER_BYTES) as i64 * if forward { 1 } else { -1 };
        let moves = [(self.state, stride(width)), (times, stride(1)), (self.out, stride(width)), (count, -1)];
        let mut next: Vec<Value> = moves.into_iter().map(|(value, amount)| self.offset(value, amount)).collect();
        next.append(&mut self.stored);
        self.builder.ins().brif(next[3], body, &arguments(&next), exit, &[]);
        self.builder.switch_to_block(exit);
    }

    fn offset(&mut self, pointer: Value, amount: i64) -> Value {
        let amount = self.builder.ins().iconst(self.target.pointer_type(), amount);
        self.builder.ins().iadd(pointer, amount)
    }

    fn load(&mut self, pointer: Value, place: usize) -> Value {
        self.load_as(F64, pointer, place)
    }

    /// No access claims to be aligned, since a vector may start at any number.
    fn load_as(&mut self, kind: Type, pointer: Value, place: usize) -> Value {
        self.builder.ins().load(kind, MemFlagsData::new().with_notrap(), pointer, (place * NUMBER_BYTES) as i32)
    }

    fn store(&mut self, value: Value, pointer: Value, place: usize) {
        self.builder.ins().store(MemFlagsData::new().with_notrap(), value, pointer, (place * NUMBER_BYTES) as i32);
    }

    fn operations(&mut self, operations: &[Operation]) {
        for (place, &operation) in (self.first..).zip(operations) {
            let result = self.operation(operation);
            self.results.push(result);
            if let Some(slots) = self.spills.get(&(place as u32)) {
                let number = self.as_number(result);
                self.store(number, self.extra, slots.start);
            }
        }
    }

    /// Memory is read again at each use: a load is cheaper than a register held for long.
    fn fetch(&mut self, operand: Operand) -> Value {
        self.fetch_as(F64, operand)
    }

    fn fetch_as(&mut self, kind: Type, operand: Operand) -> Value {
        match operand {
            Operand::Result(place) if place as usize >= self.first => self.results[place as usize - self.first],
            Operand::Result(place) => {
                let slots = &self.spills[&place];
                self.load_as(if slots.len() == 2 { F64X2 } else { F64 }, self.extra, slots.start)
            }
            Operand::Shared(place) => self.load_as(kind, self.shared, place as usize),
            Operand::Modal(place) => self.load_as(kind, self.modal, place as usize),
            Operand::Input(input @ Input::State(place)) if !self.held.contains_key(&input) => {
                self.load_as(kind, self.state, place as usize)
            }
            Operand::Input(input @ Input::Dual(place)) if !self.held.contains_key(&input) => {
                self.load_as(kind, self.dual, place as usize)
            }
            Operand::Input(input) => self.held[&input],
            Operand::Cell(cell) => {
                let (pointer, bytes) = self.address(cell);
                self.builder.ins().load(kind, MemFlagsData::new().with_notrap(), pointer, bytes)
            }
        }
    }

    fn pair(&mut self, low: Operand, high: Operand) -> Value {
        if low.neighbour() == Some(high) {
            return self.fetch_as(F64X2, low);
        }
        let first = self.fetch(low);
        let first = self.as_number(first);
        if low == high {
            return self.builder.ins().splat(F64X2, first);
        }
        let (vector, second) = (self.builder.ins().scalar_to_vector(F64X2, first), self.fetch(high));
        let second = self.as_number(second);
        self.builder.ins().insertlane(vector, second, 1)
    }

    fn straddle(&mut self, first: Value, second: Value) -> Value {
        let flags = MemFlagsData::new().with_endianness(Endianness::Little);
        let [first, second] = [first, second].map(|vector| self.builder.ins().bitcast(I8X16, flags, vector));
        let bytes = self.builder.func.dfg.immediates.push((8..24).collect());
        let shuffled = self.builder.ins().shuffle(first, second, bytes);
        self.builder.ins().bitcast(F64X2, flags, shuffled)
    }

    fn is_flag(&self, value: Value) -> bool {
        self.builder.func.dfg.value_type(value) == I8
    }

    fn as_number(&mut self, value: Value) -> Value {
        if !self.is_flag(value) {
            return value;
        }
        let (one, zero) = (self.builder.ins().f64const(1.0), self.builder.ins().f64const(0.0));
        self.builder.ins().select(value, one, zero)
    }

    fn as_flag(&mut self, value: Value) -> Value {
        if self.is_flag(value) { value } else { self.compare(FloatCC::NotEqual, value, 0.0) }
    }

    fn compare(&mut self, condition: FloatCC, value: Value, with: f64) -> Value {
        let with = self.builder.ins().f64const(with);
        self.builder.ins().fcmp(condition, value, with)
    }

    fn operation(&mut self, Operation { operator, operands }: Operation) -> Value {
        if let (Operator::Pair, [Some(low), Some(high), _]) = (operator, operands) {
            return self.pair(low, high);
        }
        let flags = match operator {
            Operator::Binary(Binary::And | Binary::Or) => 2,
            Operator::Select | Operator::Unary(Unary::Not) => 1,
            _ => 0,
        };
        let mut values = [self.out; 3];
        for (place, operand) in operands.into_iter().flatten().enumerate() {
            let value = self.fetch(operand);
            values[place] = if place < flags { self.as_flag(value) } else { self.as_number(value) };
        }
        let [a, b, c] = values;
        match operator {
            Operator::Unary(operator) => self.unary(operator, a),
            Operator::Binary(operator) => self.binary(operator, a, b),
            Operator::Select => self.builder.ins().select(a, b, c),
            Operator::MultiplyAdd(negate_product, negate_term) => {
                let a = if negate_product { self.builder.ins().fneg(a) } else { a };
                let c = if negate_term { self.builder.ins().fneg(c) } else { c };
                if self.has_fma {
                    return self.builder.ins().fma(a, b, c);
                }
                let product = self.builder.ins().fmul(a, b);
                self.builder.ins().fadd(product, c)
            }
            Operator::Pair => a,
            Operator::Straddle => self.straddle(a, b),
            Operator::Lane(lane) => self.builder.ins().extractlane(a, lane),
            Operator::Locate(table) => self.call_table(runtime::locate as *const (), table, &[a]),
            Operator::Lookup(table) => self.call_table(runtime::lookup as *const (), table, &[a, b]),
            Operator::Slope(table) => self.call_table(runtime::slope as *const (), table, &[a]),
            Operator::Store(place) => {
                self.store(a, self.out, self.row + place as usize);
                self.stored.push(a);
                a
            }
            Operator::Put(cell) => {
                let (pointer, bytes) = self.address(cell);
                self.builder.ins().store(MemFlagsData::new().with_notrap(), a, pointer, bytes);
                a
            }
        }
    }

    fn unary(&mut self, operator: Unary, a: Value) -> Value {
        if let Some(function) = runtime::unary(operator) {
            return self.call(function as *const (), &[a]);
        }
        match operator {
            Unary::Frozen => a,
            Unary::Neg => self.builder.ins().fneg(a),
            Unary::Sqrt => self.builder.ins().sqrt(a),
            Unary::Abs => self.builder.ins().fabs(a),
            Unary::Floor => self.builder.ins().floor(a),
            Unary::Not => {
                let one = self.builder.ins().iconst(I8, 1);
                self.builder.ins().bxor(a, one)
            }
            Unary::Sign => {
                let (size, one) = (self.builder.ins().fabs(a), self.builder.ins().f64const(1.0));
                let (has_sign, unit) =
                    (self.compare(FloatCC::GreaterThan, size, 0.0), self.builder.ins().fcopysign(one, a));
                self.builder.ins().select(has_sign, unit, size)
            }
            Unary::Power(exponent) => {
                let mut power = a;
                for bit in (0..exponent.unsigned_abs().checked_ilog2().unwrap_or(0)).rev() {
                    power = self.builder.ins().fmul(power, power);
                    if exponent.unsigned_abs() >> bit & 1 == 1 {
                        power = self.builder.ins().fmul(power, a);
                    }
                }
                if exponent > 0 {
                    return power;
                }
                let one = self.builder.ins().f64const(1.0);
                self.builder.ins().fdiv(one, power)
            }
            _ => {
                let (difference, zero) = (self.builder.ins().fsub(a, a), self.builder.ins().f64const(0.0));
                let is_finite = self.builder.ins().fcmp(FloatCC::Ordered, difference, difference);
                self.builder.ins().select(is_finite, a, zero)
            }
        }
    }

    fn binary(&mut self, operator: Binary, a: Value, b: Value) -> Value {
        match operator {
            Binary::Add => self.builder.ins().fadd(a, b),
            Binary::Sub => self.builder.ins().fsub(a, b),
            Binary::Mul => self.builder.ins().fmul(a, b),
            Binary::Div => self.builder.ins().fdiv(a, b),
            Binary::Pow => self.call(runtime::power as *const (), &[a, b]),
            Binary::Atan2 => self.call(runtime::angle as *const (), &[a, b]),
            Binary::Min => self.builder.ins().fmin(a, b),
            Binary::Max => self.builder.ins().fmax(a, b),
            Binary::Less => self.builder.ins().fcmp(FloatCC::LessThan, a, b),
            Binary::LessEq => self.builder.ins().fcmp(FloatCC::LessThanOrEqual, a, b),
            Binary::Equal => self.builder.ins().fcmp(FloatCC::Equal, a, b),
            Binary::And => self.builder.ins().band(a, b),
            Binary::Or => self.builder.ins().bor(a, b),
        }
    }

    fn call_table(&mut self, function: *const (), table: u32, arguments: &[Value]) -> Value {
        let table = self.offset(self.tables, i64::from(table) * size_of::<Arc<Table>>() as i64);
        self.call(function, &[&[table], arguments].concat())
    }

    fn call(&mut self, function: *const (), arguments: &[Value]) -> Value {
        let mut signature = Signature::new(self.target.default_call_conv());
        signature
            .params
            .extend(arguments.iter().map(|&argument| AbiParam::new(self.builder.func.dfg.value_type(argument))));
        signature.returns.push(AbiParam::new(F64));
        let signature = self.builder.import_signature(signature);
        let address = self.builder.ins().iconst(self.target.pointer_type(), function as i64);
        let call = self.builder.ins().call_indirect(signature, address, arguments);
        self.builder.inst_results(call)[0]
    }
}
