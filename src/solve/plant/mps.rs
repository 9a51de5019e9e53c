//! Writes a linear model on slots as a mixed-integer program in free MPS format.

use std::fmt::Write;

use super::build::costs::Estimate;
use super::build::discretise::Grid;
use super::build::milp::Milp;
use super::build::plant::{Origin, Plant};
use super::choice::MOST_COLUMNS;
use crate::diagnostic::Span;
use crate::system::{Dynamics, Problem};

/// Why a model has no such program.
#[derive(Clone, Copy, Debug)]
pub enum Unexportable {
    NoSlot,
    FreeHorizon,
    /// With the first place that is not, where that is known.
    NotLinear(Option<Span>),
    /// A row that holds only in some modes has no largest excess.
    Unbounded,
    /// A sequence that names a mode twice.
    Sequence(Span),
    TooLarge,
    /// It is very stiff, or some number in it is not finite.
    NoSteps,
}

pub struct Mps {
    pub text: String,
    pub columns: usize,
    pub integers: usize,
    pub rows: usize,
}

/// `states` names the true states. `line` gives the line of a statement, which names its rows.
pub fn write_mps(
    dynamics: &dyn Dynamics,
    problem: &Problem,
    states: &[String],
    line: &dyn Fn(Span) -> usize,
) -> Result<Mps, Unexportable> {
    let slot = problem.slot.ok_or(Unexportable::NoSlot)?.length;
    problem.longest_horizon.map_or(Ok(()), |_| Err(Unexportable::FreeHorizon))?;
    let linear = dynamics.linear().ok_or(Unexportable::NotLinear(None))?;
    if !linear.is_exact || linear.has_squares() {
        return Err(Unexportable::NotLinear(linear.curve));
    }
    if problem.horizon / slot * linear.terms.max(1) as f64 > MOST_COLUMNS as f64 {
        return Err(Unexportable::TooLarge);
    }
    let grid = Grid::new(problem, linear, slot);
    let guess = grid.first_guess();
    let plant = grid.plant(&guess, &[], Estimate::Below).ok_or(Unexportable::NoSteps)?;
    plant.is_exact.then_some(()).ok_or(Unexportable::Unbounded)?;
    let mut milp = Milp::without_rules(&plant, NEGLIGIBLE, &guess);
    milp.add_rules(&plant);
    milp.omitted.map_or(Ok(()), |span| Err(Unexportable::Sequence(span)))?;
    let mut text = String::new();
    let writer = Writer { plant: &plant, milp: &milp, names: names(problem, &plant, states), line };
    let [columns, rows] = writer.write(&mut text).map_err(|_| Unexportable::TooLarge)?;
    Ok(Mps { text, columns, integers: plant.slots() * plant.layout.indicators.len(), rows })
}

/// Solvers ignore smaller entries of a step, so their columns are held at a guess.
const NEGLIGIBLE: f64 = 1e-7;

/// For each place in a block.
fn names(problem: &Problem, plant: &Plant, states: &[String]) -> Vec<String> {
    let decisions = problem.free.iter().chain(&problem.inputs).map(|decision| decision.name.clone());
    let mut names: Vec<String> = states.iter().take(plant.layout.states).cloned().chain(decisions).collect();
    for variable in &problem.modes.variables {
        let is_plain = variable.is_switch() && variable.values == [0.0, 1.0];
        let name = |digit: usize| {
            if is_plain { variable.name.clone() } else { format!("{}={}", variable.name, variable.label(digit)) }
        };
        names.extend((1..variable.values.len()).map(name));
    }
    for (_, factors) in &plant.layout.products {
        names.push(factors.iter().map(|&factor| names[factor].as_str()).collect::<Vec<_>>().join("*"));
    }
    names.extend((1..=plant.layout.width - names.len()).map(|helper| format!("cost.{helper}")));
    names
}

struct Writer<'a> {
    plant: &'a Plant,
    milp: &'a Milp,
    names: Vec<String>,
    line: &'a dyn Fn(Span) -> usize,
}

impl Writer<'_> {
    fn column(&self, column: usize) -> String {
        let layout = &self.plant.layout;
        if column >= self.plant.program.columns.len() {
            let (switch, slot, digit) = self.milp.start_of(self.plant, column);
            let name = &self.names[self.plant.switches[switch].places.start + digit.max(1) - 1];
            let (variable, _) = name.split_once('=').unwrap_or((name, ""));
            return format!("start.{}@{slot}", if digit == 0 { variable } else { name });
        }
        match layout.free.contains(&column) {
            true => self.names[column].clone(),
            false => format!("{}@{}", self.names[column % layout.width], column / layout.width),
        }
    }

    fn row(&self, row: usize) -> String {
        let (note, step) = (self.milp.notes[row], row.wrapping_sub(self.plant.notes.len()));
        match note.origin {
            _ if step < self.plant.drift.len() => {
                format!("{}'@{}", self.names[step % self.plant.layout.states], note.slot)
            }
            Origin::Statement(span) | Origin::Period(span) => format!("line{}.{row}@{}", (self.line)(span), note.slot),
            _ => format!("link.{row}@{}", note.slot),
        }
    }

    /// Returns how many columns and rows there are.
    fn write(&self, out: &mut String) -> Result<[usize; 2], std::fmt::Error> {
        let (program, layout) = (&self.milp.program, &self.plant.layout);
        // Each row by its kind, name and right-hand side. One with two different ends is written twice.
        let sides = |row: usize| match (self.row(row), program.rows[row]) {
            (name, [low, high]) if low == high => vec![('E', name, low)],
            (name, [low, high]) => [('G', format!("{name}.low"), low), ('L', name, high)]
                .into_iter()
                .filter(|side| side.2.is_finite())
                .collect(),
        };
        let rows: Vec<Vec<(char, String, f64)>> = (0..program.rows.len()).map(sides).collect();
        writeln!(out, "* name@k is a value in slot k, counting from 0; for a state, at the start of that slot.")?;
        writeln!(out, "NAME plant\nROWS\n N cost")?;
        rows.iter().flatten().try_for_each(|(kind, name, _)| writeln!(out, " {kind} {name}"))?;
        let columns = program.matrix.transposed(program.columns.len());
        let is_whole = |column: usize| {
            column < self.plant.program.columns.len() && layout.indicators.contains(&(column % layout.width))
        };
        let is_used = |&column: &usize| {
            columns.row(column).len() > 0
                || program.columns[column] != [0.0; 2]
                || is_whole(column) && column < self.plant.slots() * layout.width
        };
        writeln!(out, "COLUMNS")?;
        let mut is_marked = false;
        for column in (0..program.columns.len()).filter(is_used) {
            if is_whole(column) != is_marked {
                is_marked = !is_marked;
                writeln!(out, " MARKER 'MARKER' '{}'", if is_marked { "INTORG" } else { "INTEND" })?;
            }
            let name = self.column(column);
            writeln!(out, " {name} cost {:?}", program.cost[column])?;
            for (row, value) in columns.row(column).filter(|entry| entry.1 != 0.0) {
                rows[row].iter().try_for_each(|side| writeln!(out, " {name} {} {value:?}", side.1))?;
            }
        }
        if is_marked {
            writeln!(out, " MARKER 'MARKER' 'INTEND'")?;
        }
        writeln!(out, "RHS\n rhs cost {:?}", 0.0 - self.milp.constant)?;
        rows.iter()
            .flatten()
            .filter(|side| side.2 != 0.0)
            .try_for_each(|(_, name, end)| writeln!(out, " rhs {name} {end:?}"))?;
        writeln!(out, "BOUNDS")?;
        for column in (0..program.columns.len()).filter(is_used) {
            match (self.column(column), program.columns[column]) {
                (name, [low, high]) if low == high => writeln!(out, " FX bound {name} {low:?}")?,
                (name, [low, high]) => {
                    for (kinds, end) in [(["LO", "MI"], low), (["UP", "PL"], high)] {
                        if end.is_finite() {
                            writeln!(out, " {} bound {name} {end:?}", kinds[0])?
                        } else {
                            writeln!(out, " {} bound {name}", kinds[1])?
                        }
                    }
                }
            }
        }
        writeln!(out, "ENDATA")?;
        Ok([(0..program.columns.len()).filter(is_used).count(), rows.iter().map(Vec::len).sum()])
    }
}
