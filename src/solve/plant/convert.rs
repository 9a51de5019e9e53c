//! Between a plan and the values of a plant's columns.

use super::build::discretise::Grid;
use super::build::plant::Plant;
use super::lp::program::{nearest, shifted, times};
use crate::system::{Digit, Inputs, Plan, Timeline};

pub fn plan_of(grid: &Grid, plant: &Plant, values: &[f64]) -> Plan {
    let (problem, layout, switches, values) = (grid.problem, &grid.layout, &plant.switches, &clamped(plant, values));
    let blocks = || values.chunks_exact(layout.width.max(1)).chain(std::iter::repeat(&[][..])).take(grid.slots());
    let mode = |block: &[f64]| {
        problem.modes.of_digits(&switches.iter().map(|switch| switch.digit(block)).collect::<Vec<Digit>>())
    };
    let schedule = Timeline::from_starts(grid.edges.iter().copied().zip(blocks().map(mode)), problem.horizon);
    let (mut initial_state, mut inputs) = (problem.initial_state.clone(), Inputs::default());
    decided_places(grid).for_each(|place| initial_state[place] = values[place]);
    for (&ends, block) in grid.edges.array_windows().zip(blocks()) {
        inputs.push_line(ends, [&block[layout.inputs.clone()]; 2]);
    }
    Plan { schedule, initial_state, inputs }
}

/// The entries of the initial state that a plan chooses: free values, periodic starts, and starts that those move.
fn decided_places(grid: &Grid) -> impl Iterator<Item = usize> {
    (0..grid.layout.free.end).filter(|&place| {
        place >= grid.layout.states || grid.problem.periodic().contains(&place) || !grid.linear.start.is_empty()
    })
}

/// Puts each input exactly within the range that its switches give it. Where that range is 0 alone, nothing is forgiven.
fn clamped(plant: &Plant, values: &[f64]) -> Vec<f64> {
    let (program, layout, mut values) = (&plant.program, &plant.layout, values.to_vec());
    for (row, &range) in program.rows.iter().enumerate() {
        let mut entries = program
            .matrix
            .row(row)
            .filter(|&(column, value)| value != 0.0 && !layout.is_discrete(column % layout.width));
        if let (Some((column, factor)), None) = (entries.next(), entries.next())
            && layout.inputs.contains(&(column % layout.width))
        {
            let held: f64 = program
                .matrix
                .row(row)
                .filter(|entry| entry.0 != column)
                .map(|(other, value)| value * values[other])
                .sum();
            let inside = nearest(values[column], times(1.0 / factor, shifted(range, -held)));
            values[column] = nearest(inside, program.columns[column]) + 0.0;
        }
    }
    values
}

/// Each slot takes what the plan has in its middle. The later states and the helpers are left at a guess.
pub fn values_of(grid: &Grid, plan: &Plan) -> Vec<f64> {
    let (layout, mut values) = (&grid.layout, grid.first_guess());
    decided_places(grid).for_each(|place| values[place] = plan.initial_state[place]);
    for (&[from, to], block) in grid.edges.array_windows().zip(values.chunks_exact_mut(layout.width)) {
        let middle = 0.5 * (from + to);
        plan.inputs.write(middle, middle, &mut block[layout.inputs.clone()]);
        block[layout.indicators.clone()].fill(0.0);
        for (variable, first) in grid.problem.modes.variables.iter().zip(&grid.linear.indicators) {
            variable
                .digit(plan.schedule.mode_at(middle))
                .checked_sub(1)
                .into_iter()
                .for_each(|later| block[first + later] = 1.0);
        }
    }
    values
}
