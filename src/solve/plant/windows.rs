//! Frees the inputs and some switches in a window of slots, and solves that part of the program exactly.
//!
//! This sets the inputs for a schedule, and moves the switches that set their ranges.

use super::build::milp::Milp;
use super::lp::branch::Found;
use super::lp::program::nearest;
use super::lp::sparse::Matrix;
use super::part::{Opening, Part, Parts};
use super::search::point::{Point, Score};
use crate::solve::threads::Crew;
use crate::system::Digit;

pub struct Windows<'a> {
    pub point: Point<'a>,
    milp: &'a Milp,
    columns: &'a Matrix,
    /// For each state, whether some input moves it.
    is_driven: Vec<bool>,
    pub is_stopped: &'a dyn Fn() -> bool,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Verdict {
    Improved,
    /// The part holds nothing better.
    Exhausted,
    Unfinished,
}

impl<'a> Windows<'a> {
    pub fn new(point: Point<'a>, (milp, columns): &'a (Milp, Matrix), is_stopped: &'a dyn Fn() -> bool) -> Self {
        let plant = point.structure.plant;
        let mut is_driven = vec![false; plant.layout.states];
        for place in (0..plant.layout.width).filter(|&place| plant.layout.is_continuous(place)) {
            let marked = plant.responses[place]
                .iter()
                .filter(|&&(state, peak)| peak * plant.program.scale[place] > 0.01 * plant.program.scale[state]);
            marked.for_each(|&(state, _)| is_driven[state] = true);
        }
        Self { point, milp, columns, is_driven, is_stopped }
    }

    pub fn solve(&mut self, opening: &Opening) -> Verdict {
        let answer = self.answer(opening, false);
        self.conclude(opening, answer)
    }

    /// Solves two parts side by side, from the same point.
    pub fn solve_both(&mut self, crew: Crew, [first, second]: [&Opening; 2]) -> [Verdict; 2] {
        let (point, milp, columns, is_driven) = (&self.point, self.milp, self.columns, &self.is_driven);
        let other = move || Parts { point, milp, columns, is_driven }.answer(second, false, &|| false);
        let (own, other) = crew.join(|| self.answer(first, false), other);
        [self.conclude(first, own), self.conclude(second, other)]
    }

    fn answer(&self, opening: &Opening, is_elastic: bool) -> (Part, Found) {
        let parts = Parts { point: &self.point, milp: self.milp, columns: self.columns, is_driven: &self.is_driven };
        parts.answer(opening, is_elastic, self.is_stopped)
    }

    /// Without slack a part is much smaller, so even a broken point tries that first.
    fn conclude(&mut self, opening: &Opening, answer: (Part, Found)) -> Verdict {
        match self.judge(opening, answer) {
            Verdict::Improved => Verdict::Improved,
            _ if self.point.score.breaches > 0 => self.judge(opening, self.answer(opening, true)),
            verdict => verdict,
        }
    }

    fn judge(&mut self, opening: &Opening, (part, found): (Part, Found)) -> Verdict {
        self.point.work += found.work / 10 + 5 * part.program.matrix.entries();
        match found.values.is_some_and(|values| self.adopt(&part, &values, opening)) {
            true => Verdict::Improved,
            false if found.is_complete => Verdict::Exhausted,
            false => Verdict::Unfinished,
        }
    }

    /// Moves the point to a solution of the part, if that is better.
    fn adopt(&mut self, part: &Part, values: &[f64], opening: &Opening) -> bool {
        let (plant, before) = (self.point.structure.plant, self.point.score);
        let (layout, count) = (&plant.layout, self.point.values.len());
        let found = part.columns.iter().zip(values).zip(&part.is_whole).filter(|entry| *entry.0.0 < count);
        let found = found.map(|((&column, &value), &is_whole)| {
            (column, if is_whole { value.round().abs() } else { nearest(value, plant.program.columns[column]) })
        });
        if part.columns.first().is_some_and(|&column| column < layout.free.end) {
            let old = self.point.values.clone();
            found.for_each(|(column, value)| self.point.values[column] = value);
            self.point.reset();
            let is_better = self.is_better(before, opening);
            if !is_better {
                self.point.values = old;
                self.point.reset();
            }
            return is_better;
        }
        let mut switches: Vec<usize> = opening.cells.iter().map(|cell| cell.0).collect();
        switches.sort_unstable();
        switches.dedup();
        let digit = |switch: usize, slot: usize| {
            let value =
                |column: usize| part.places.get(&column).map_or(self.point.values[column], |&place| values[place]);
            plant.switches[switch]
                .places
                .clone()
                .position(|place| value(slot * layout.width + place) > 0.5)
                .map_or(0, |place| place as Digit + 1)
        };
        let digits: Vec<Vec<Digit>> =
            switches.iter().map(|&switch| opening.window.clone().map(|slot| digit(switch, slot)).collect()).collect();
        let inputs = found
            .filter(|&(column, value)| {
                layout.is_continuous(column % layout.width) && value != self.point.values[column]
            })
            .collect();
        self.point.assign(&switches, opening.window.start, &digits, None);
        self.point.set(inputs, None);
        let is_better = self.is_better(before, opening);
        if is_better {
            self.point.keep()
        } else {
            self.point.undo()
        }
        is_better
    }

    fn is_better(&self, before: Score, opening: &Opening) -> bool {
        opening.cells.iter().all(|cell| self.point.lanes[cell.0].price.is_some())
            && self.point.score.beats(&before, 0.0)
    }
}
