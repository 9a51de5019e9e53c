//! Pairs like operations of a tape in two-lane vectors, as suits arrays of states.
//!
//! Pairing starts at neighbouring outputs and at the halves of long sums, and spreads down to their operands.

mod sums;
mod survey;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tape::{Form, Operand, Operation, Operator, Tape};
use crate::symbolic::{Binary, Input, Unary};
use survey::Survey;

/// With fewer states the caller has just written them one by one, and reading two at once would stall.
const FEWEST_STATES: u32 = 8;

/// A vector that was not wanted for this many operations is loaded again, and holds no register meanwhile.
const RECENT: usize = 24;

/// A tape with the same outputs, if pairing saves enough.
pub fn paired(tape: &Tape) -> Option<Tape> {
    let is_far =
        |operand| matches!(operand, Operand::Input(Input::State(at) | Input::Dual(at)) if at + 1 >= FEWEST_STATES);
    let has_vectors = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));
    if !(has_vectors && tape.form == Form::Point && tape.operands().any(is_far)) {
        return None;
    }
    let (survey, halves) = sums::regrouped(&tape.operations);
    let stored =
        |operation: &Operation| operation.operands[0].filter(|_| matches!(operation.operator, Operator::Store(_)));
    let outputs: Vec<Operand> = survey.operations.iter().filter_map(stored).collect();
    let count = survey.operations.len();
    let mut packer = Packer {
        survey,
        inputs: tape
            .operands()
            .filter_map(|operand| if let Operand::Input(input) = operand { Some(input) } else { None })
            .collect(),
        partners: vec![None; count],
        homes: vec![None; count],
        made: FxHashMap::default(),
        operations: Vec::new(),
        cost: 0,
    };
    packer.pair_from(&halves);
    packer.pair_from(outputs.as_chunks().0);
    for (place, outputs) in (0..).step_by(2).zip(outputs.chunks(2)) {
        packer.store(place, outputs);
    }
    let saves = 8 * packer.cost < 7 * tape.operations.len();
    saves.then_some(Tape { form: Form::Point, operations: packer.operations, ..*tape })
}

fn works_in_lanes(operator: Operator) -> bool {
    matches!(
        operator,
        Operator::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div | Binary::Min | Binary::Max)
            | Operator::Unary(Unary::Neg | Unary::Sqrt | Unary::Abs | Unary::Power(1..))
            | Operator::MultiplyAdd(..)
    )
}

struct Packer {
    survey: Survey,
    /// Those that the tape reads. No other may be loaded.
    inputs: FxHashSet<Input>,
    /// For each surveyed operation: the two that share its vector, and where that or its own result is on the new tape.
    partners: Vec<Option<[usize; 2]>>,
    homes: Vec<Option<Operand>>,
    /// For each operation that only moves numbers: its latest place, and when it was last wanted.
    made: FxHashMap<Operation, (usize, usize)>,
    operations: Vec<Operation>,
    /// Instructions, not counting the loads that the scalar tape needs too.
    cost: usize,
}

impl Packer {
    /// Partners have equal depth, so no two vectors can each need the other.
    fn pair_from(&mut self, seeds: &[[Operand; 2]]) {
        let survey = &self.survey;
        // Where an operation could go with either neighbour, the pair that starts at an even entry comes first.
        let candidate = |[low, high]: [Operand; 2]| {
            let (shape, is_even) = (survey.shape(low), survey.first_entry(low).is_some_and(|entry| entry % 2 == 0));
            (shape == survey.shape(high)).then_some((shape.depth, is_even, Reverse([low.result()?, high.result()?])))
        };
        let mut pending: BinaryHeap<_> = seeds.iter().copied().filter_map(candidate).collect();
        while let Some((_, _, Reverse(both @ [first, second]))) = pending.pop() {
            let [a, b] = both.map(|place| survey.operations[place]);
            let are_free = first != second && self.partners[first].or(self.partners[second]).is_none();
            if are_free && a.operator == b.operator && works_in_lanes(a.operator) {
                (self.partners[first], self.partners[second]) = (Some(both), Some(both));
                pending.extend(a.operands.into_iter().zip(b.operands).filter_map(|(a, b)| candidate([a?, b?])));
            }
        }
    }

    fn store(&mut self, first: u32, outputs: &[Operand]) {
        outputs.iter().filter_map(|output| output.result()).for_each(|place| self.compute(place));
        if let &[low, high] = outputs
            && (self.home_of(low, high).is_some() || is_one_load(low, high))
        {
            let vector = self.vector(low, high);
            self.push(Operator::Store(first), [Some(vector), None, None], 1);
            return;
        }
        for (place, &output) in (first..).zip(outputs) {
            let number = self.number(output);
            self.push(Operator::Store(place), [Some(number), None, None], 1);
        }
    }

    /// Depth first, so that results are used soon after they are made.
    fn compute(&mut self, root: usize) {
        let mut pending = vec![root];
        while let Some(&place) = pending.last() {
            if self.homes[place].is_some() {
                pending.pop();
                continue;
            }
            let ([first, second], before) = (self.partners[place].unwrap_or([place; 2]), pending.len());
            let [a, b] = [first, second].map(|place| self.survey.operations[place]);
            let needed = a.operands.into_iter().chain(b.operands).flatten().filter_map(Operand::result);
            pending.extend(needed.rev().filter(|&needed| self.homes[needed].is_none()));
            if pending.len() == before {
                let operands = std::array::from_fn(|place| {
                    let (low, high) = (a.operands[place]?, b.operands[place]?);
                    Some(if first == second { self.number(low) } else { self.vector(low, high) })
                });
                let home = Some(self.push(a.operator, operands, 1));
                (self.homes[first], self.homes[second]) = (home, home);
            }
        }
    }

    /// The vector that was computed with just these lanes.
    fn home_of(&self, low: Operand, high: Operand) -> Option<Operand> {
        let (first, second) = (low.result()?, high.result()?);
        self.homes[first].filter(|_| self.partners[first] == Some([first, second]))
    }

    fn vector(&mut self, low: Operand, high: Operand) -> Operand {
        if let Some(home) = self.home_of(low, high) {
            return home;
        }
        if let (Some([before, end]), Some([start, after])) = (self.around(low), self.around(high))
            && (end, start) == (low, high)
        {
            let operands = [Some(self.vector(before, low)), Some(self.vector(high, after)), None];
            return self.moved(Operation { operator: Operator::Straddle, operands }, 1);
        }
        let operands = [Some(self.number(low)), Some(self.number(high)), None];
        self.moved(Operation { operator: Operator::Pair, operands }, usize::from(!is_one_load(low, high)))
    }

    /// The lanes of the vector that holds an operand. The caller has just written its inputs, and a load that spans
    /// two of those stores would stall, so they are read at even entries.
    fn around(&self, operand: Operand) -> Option<[Operand; 2]> {
        let (input, place): (fn(u32) -> Input, u32) = match operand {
            Operand::Result(place) => {
                return Some(self.partners[place as usize]?.map(|place| Operand::Result(place as u32)));
            }
            Operand::Input(Input::State(place)) => (Input::State, place),
            Operand::Input(Input::Dual(place)) => (Input::Dual, place),
            _ => return None,
        };
        Some([place & !1, place | 1].map(input))
            .filter(|both| both.iter().all(|input| self.inputs.contains(input)))
            .map(|both| both.map(Operand::Input))
    }

    fn number(&mut self, operand: Operand) -> Operand {
        let Some(place) = operand.result() else { return operand };
        match self.partners[place] {
            Some([_, second]) => {
                let (lane, operands) = (u8::from(place == second), [self.homes[place], None, None]);
                self.moved(Operation { operator: Operator::Lane(lane), operands }, lane.into())
            }
            None => self.homes[place].unwrap_or(operand),
        }
    }

    fn moved(&mut self, operation: Operation, cost: usize) -> Operand {
        let now = self.operations.len();
        let (place, used) = self.made.entry(operation).or_insert((now, now));
        if now - std::mem::replace(used, now) > RECENT {
            *place = now;
        }
        match *place {
            place if place < now => Operand::Result(place as u32),
            _ => self.push(operation.operator, operation.operands, cost),
        }
    }

    fn push(&mut self, operator: Operator, operands: [Option<Operand>; 3], cost: usize) -> Operand {
        self.cost += cost;
        self.operations.push(Operation { operator, operands });
        Operand::Result(self.operations.len() as u32 - 1)
    }
}

fn is_one_load(low: Operand, high: Operand) -> bool {
    low == high && low.result().is_none() || low.neighbour() == Some(high)
}
