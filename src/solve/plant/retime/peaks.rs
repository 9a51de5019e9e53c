//! Where a simulated plan comes nearest to breaking each requirement on its states.

use super::super::build::discretise::Grid;
use super::super::build::plant::Plant;
use crate::system::linear::Row;
use crate::system::{Sample, Simulation};

pub struct Peak {
    pub time: f64,
    pub excess: f64,
    pub is_equality: bool,
    /// The row's coefficient of each state in it.
    pub states: Vec<(usize, f64)>,
    /// About what one slot of one switch does to the row.
    pub scale: f64,
    /// At a corner, how fast the excess rises before it.
    pub rise: Option<f64>,
}

/// Those within `reach` scales of breaking. The simulation has its samples.
pub fn of(grid: &Grid, plant: &Plant, simulation: &Simulation, reach: f64) -> Vec<Peak> {
    let (linear, layout, problem) = (grid.linear, &grid.layout, grid.problem);
    let rows: Vec<&Row> = linear.path.iter().filter(|row| row.excess.has_states(layout.states)).collect();
    let (mut reader, mut peaks) = (linear.source.reader(), Vec::new());
    let mut note = |row: &Row, numbers: &[f64], [time, excess]: [f64; 2], rise: Option<f64>, is_equality: bool| {
        let states = row.excess.terms.iter().take_while(|term| (term.0 as usize) < layout.states);
        let states = states.map(|&(state, number)| (state as usize, numbers[number as usize]));
        let scale: f64 = states.clone().map(|(state, value)| value.abs() * plant.program.scale[state]).sum();
        if scale > 0.0 && (is_equality || excess > -reach * scale) {
            peaks.push(Peak { time, excess, is_equality, states: states.collect(), scale, rise });
        }
    };
    // The terms and the numbers at both ends of a step.
    let mut ends = [(); 2].map(|()| (vec![0.0; linear.terms], linear.numbers.clone()));
    // For each row: its excess and its slope at the end of the step before.
    let mut last = vec![None::<[f64; 2]>; rows.len()];
    for [from, to] in simulation.samples.array_windows::<2>().filter(|[from, to]| to.at.time > from.at.time) {
        let (start, length) = (from.at.time, to.at.time - from.at.time);
        for ((terms, numbers), Sample { at, state, .. }) in ends.iter_mut().zip([from, to]) {
            terms.fill(0.0);
            terms[..layout.inputs.start].copy_from_slice(&state[..layout.inputs.start]);
            terms[layout.inputs.clone()].copy_from_slice(&from.state[layout.inputs.clone()]);
            for (variable, first) in problem.modes.variables.iter().zip(&linear.indicators) {
                variable.digit(from.mode).checked_sub(1).into_iter().for_each(|later| terms[first + later] = 1.0);
            }
            for (place, factors) in &layout.products {
                terms[*place] = factors.iter().map(|&factor| terms[factor]).product();
            }
            reader([at.time, start + 0.5 * length], terms, numbers);
        }
        for (row, last) in rows.iter().zip(&mut last) {
            let [[first, rise], [second, fall]] = ends.each_ref().map(|(terms, numbers)| {
                let states = row.excess.terms.iter().take_while(|term| (term.0 as usize) < layout.states);
                let slope = states.map(|&(state, number)| {
                    numbers[number as usize] * linear.rates[state as usize].value(numbers, terms)
                });
                [row.excess.value(numbers, terms), slope.sum()]
            });
            let applies = row.guard.as_ref().is_none_or(|guard| guard.value(&ends[0].1, &ends[0].0) > 0.5);
            let has_jumped =
                |before: f64| (first - before).abs() > 1e-9 * (first.abs() + before.abs() + rise.abs() * length);
            match *last {
                Some([before, slope]) if !applies || has_jumped(before) && before > first => {
                    note(row, &ends[0].1, [start, before], (slope > 0.0).then_some(0.0), false)
                }
                Some([before, slope]) if !has_jumped(before) && (slope > 0.0 && rise <= 0.0) => {
                    note(row, &ends[0].1, [start, first], Some(slope), false)
                }
                Some([before, _]) if !has_jumped(before) => {}
                _ if applies && start > 0.0 => note(row, &ends[0].1, [start, first], None, false),
                _ => {}
            }
            if applies && rise > 0.0 && fall < 0.0 {
                let share = rise / (rise - fall);
                let top = (1.0 - share) * (first + 0.5 * rise * share * length)
                    + share * (second - 0.5 * fall * (1.0 - share) * length);
                note(row, &ends[0].1, [start + share * length, top], None, false);
            }
            *last = applies.then_some([second, fall]);
        }
    }
    let (terms, numbers) = &mut ends[1];
    for (row, [excess, _]) in rows.iter().zip(last).filter_map(|(row, last)| Some((row, last?))) {
        note(row, numbers, [problem.horizon, excess], None, false);
    }
    reader([problem.horizon; 2], terms, numbers);
    for row in linear.end.iter().filter(|row| row.guard.is_none()) {
        note(
            row,
            numbers,
            [problem.horizon, row.excess.value(numbers, terms)],
            None,
            problem.end[row.requirement].is_equality,
        );
    }
    peaks
}
