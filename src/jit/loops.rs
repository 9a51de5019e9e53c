//! Rolls the alike parts of a long tape into loops over tables of indices, so that an array of any length compiles in
//! the same time and runs from the processor's cache.
//!
//! The tape is cut into statements: small trees that read memory and write one number. Those of one shape that do not
//! need each other make a loop.

use rustc_hash::FxHashMap;

use super::tape::{Form, Operand, Operation, Operator, Tape};
use crate::symbolic::Input;
use crate::system::order::Arrange;

/// A shorter tape compiles quickly as it is, and runs faster in vectors.
const FEWEST_OPERATIONS: usize = 3000;
/// A tree is cut off at this size, which splits a long sum into alike statements.
const STATEMENT_OPERATIONS: u32 = 24;
const FEWEST_ROUNDS: usize = 8;
/// Statements outside loops are gathered into functions of about this many operations.
const STRAIGHT_OPERATIONS: usize = 1500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Array {
    Shared,
    Modal,
    State,
    Dual,
    Out,
    Scratch,
}

/// A place in an array: `offset`, plus the round's entry in a column of the table if there is one.
#[derive(Clone, Copy)]
pub struct Cell {
    pub array: Array,
    pub column: Option<usize>,
    pub offset: i64,
}

/// One function. It touches memory through its cells alone.
#[derive(Default)]
pub struct Block {
    pub operations: Vec<Operation>,
    pub cells: Vec<Cell>,
    /// A row of indices for each round. Without columns the block runs once.
    pub table: Vec<u32>,
    pub columns: usize,
}

/// The blocks in order, and how much scratch they need. They read and write just the entries that the tape does.
pub struct Rolled {
    pub blocks: Vec<Block>,
    pub scratch: usize,
}

/// A statement without its indices.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Shape {
    /// It needs only statements of lower levels.
    level: u32,
    operations: Vec<Operation>,
    arrays: Vec<Array>,
}

struct Cutter<'a> {
    operations: &'a [Operation],
    /// For each result that is kept in scratch: its place there, and its statement's level.
    kept: Vec<Option<(u32, u32)>>,
    shape: Shape,
    indices: Vec<u32>,
}

impl Cutter<'_> {
    fn cell(&mut self, array: Array, index: u32) -> u32 {
        self.shape.arrays.push(array);
        self.indices.push(index);
        self.indices.len() as u32 - 1
    }

    /// Adds an operand's tree to the statement. Its depth is bounded by its size.
    fn gather(&mut self, operand: Operand) -> Operand {
        let (array, index) = match operand {
            Operand::Shared(index) => (Array::Shared, index),
            Operand::Modal(index) => (Array::Modal, index),
            Operand::Input(Input::State(index)) => (Array::State, index),
            Operand::Input(Input::Dual(index)) => (Array::Dual, index),
            Operand::Result(place) => match self.kept[place as usize] {
                Some((index, level)) => {
                    self.shape.level = self.shape.level.max(level + 1);
                    (Array::Scratch, index)
                }
                None => {
                    let Operation { operator, operands } = self.operations[place as usize];
                    let operands = operands.map(|operand| operand.map(|operand| self.gather(operand)));
                    self.shape.operations.push(Operation { operator, operands });
                    return Operand::Result(self.shape.operations.len() as u32 - 1);
                }
            },
            _ => return operand,
        };
        Operand::Cell(self.cell(array, index))
    }

    fn statement(&mut self, value: Operand, array: Array, index: u32) {
        self.shape.level = 0;
        self.shape.operations.clear();
        self.shape.arrays.clear();
        self.indices.clear();
        let operands = [Some(self.gather(value)), None, None];
        let operator = Operator::Put(self.cell(array, index));
        self.shape.operations.push(Operation { operator, operands });
    }
}

/// None unless most of a long tape goes into loops.
pub fn rolled(tape: &Tape) -> Option<Rolled> {
    let count = tape.operations.len();
    if tape.form != Form::Point || count < FEWEST_OPERATIONS {
        return None;
    }
    let (mut uses, mut sizes) = (vec![0u32; count], vec![0u32; count]);
    tape.operands().filter_map(Operand::result).for_each(|place| uses[place] += 1);
    let mut cutter =
        Cutter { operations: &tape.operations, kept: vec![None; count], shape: Shape::default(), indices: Vec::new() };
    // Each shape with the number of its first statement, and the indices of all of them.
    let (mut families, mut scratch) = (FxHashMap::<Shape, (usize, Vec<u32>)>::default(), 0);
    for (place, operation) in tape.operations.iter().enumerate() {
        let size = 1 + operation.operands.iter().filter_map(|&operand| Some(sizes[operand?.result()?])).sum::<u32>();
        match (operation.operator, operation.operands[0]) {
            (Operator::Store(index), Some(value)) => cutter.statement(value, Array::Out, index),
            _ if uses[place] > 1 || size >= STATEMENT_OPERATIONS => {
                cutter.statement(Operand::Result(place as u32), Array::Scratch, scratch);
                cutter.kept[place] = Some((scratch, cutter.shape.level));
                scratch += 1;
            }
            _ => {
                sizes[place] = size;
                continue;
            }
        }
        match families.get_mut(&cutter.shape) {
            Some((_, indices)) => indices.extend(&cutter.indices),
            None => drop(families.insert(cutter.shape.clone(), (place, cutter.indices.clone()))),
        }
    }
    let mut families: Vec<(Shape, (usize, Vec<u32>))> = families.into_iter().collect();
    let is_loop = |shape: &Shape, indices: &[u32]| indices.len() >= FEWEST_ROUNDS * shape.arrays.len();
    families.arrange_by_key(|(shape, (first, indices))| (shape.level, is_loop(shape, indices), *first));
    let mut blocks: Vec<Block> = Vec::new();
    for (shape, (_, indices)) in families {
        if is_loop(&shape, &indices) {
            blocks.push(looped(shape, &indices));
            continue;
        }
        for indices in indices.chunks(shape.arrays.len()) {
            match blocks.last_mut().filter(|last| last.columns == 0 && last.operations.len() < STRAIGHT_OPERATIONS) {
                Some(last) => append(last, &shape, indices),
                None => append(blocks.push_mut(Block::default()), &shape, indices),
            }
        }
    }
    let left: usize = blocks.iter().map(|block| block.operations.len()).sum();
    (2 * left < count).then_some(Rolled { blocks, scratch: scratch as usize })
}

/// Cells that keep their distance from round to round, as neighbours in a grid do, share a column.
fn looped(shape: Shape, indices: &[u32]) -> Block {
    let rows = indices.chunks(shape.arrays.len());
    let mut leaders: Vec<usize> = Vec::new();
    let mut cells = Vec::new();
    for (cell, &array) in shape.arrays.iter().enumerate() {
        let offset = |row: &[u32], leader: Option<usize>| i64::from(row[cell]) - leader.map_or(0, |at| row[at].into());
        let follows = |leader: Option<usize>| rows.clone().all(|row| offset(row, leader) == offset(indices, leader));
        let column = (!follows(None)).then(|| {
            leaders.iter().position(|&leader| follows(Some(leader))).unwrap_or_else(|| {
                leaders.push(cell);
                leaders.len() - 1
            })
        });
        cells.push(Cell { array, column, offset: offset(indices, column.map(|column| leaders[column])) });
    }
    let table = rows.flat_map(|row| leaders.iter().map(|&leader| row[leader])).collect();
    Block { operations: shape.operations, cells, table, columns: leaders.len() }
}

fn append(block: &mut Block, shape: &Shape, indices: &[u32]) {
    let (results, cells) = (block.operations.len() as u32, block.cells.len() as u32);
    let moved = |operand: Operand| match operand {
        Operand::Result(place) => Operand::Result(results + place),
        Operand::Cell(cell) => Operand::Cell(cells + cell),
        _ => operand,
    };
    block.operations.extend(shape.operations.iter().map(|operation| Operation {
        operator: if let Operator::Put(cell) = operation.operator {
            Operator::Put(cells + cell)
        } else {
            operation.operator
        },
        operands: operation.operands.map(|operand| operand.map(moved)),
    }));
    let cell = |(&array, &index): (&Array, &u32)| Cell { array, column: None, offset: index.into() };
    block.cells.extend(shape.arrays.iter().zip(indices).map(cell));
}
