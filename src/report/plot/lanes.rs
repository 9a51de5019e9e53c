//! The schedule in a figure over time: a lane for each switch, or for each of its values.

use std::collections::BTreeMap;

use super::axis::Axis;
use super::figure::{Curves, Figure, Lane, Panel};
use crate::diagnostic::{counted, short};
use crate::report::result::{Report, label, stem};
use crate::report::text::cut;
use crate::system::Variable;

const MOST_LANES: usize = 1000;
/// A switch that takes more values is a curve, and so are more named modes.
const LANES_OF_A_SWITCH: usize = 8;
const LANES_OF_MODES: usize = 24;
const MOST_CURVES: usize = 8;
/// With more variables a reading names only the one under the pointer, and none of them shades the curves.
const FEW: usize = 6;

/// A figure that has only the schedule so far.
pub fn over_time(report: &Report, title: String) -> Figure {
    let mut figure = Figure::new(title, Axis::time(report.problem.horizon), "time");
    (figure.is_over_time, figure.clock) = (true, report.clock.cloned());
    if let Some(clock) = report.clock {
        figure.axis_label = format!("local time in {}, from {}", clock.zone.name(), clock.moment(0.0));
    }
    let (variables, mut hidden, mut colour) = (&report.problem.modes.variables, 0, 0);
    for (place, variable) in variables.iter().enumerate() {
        let own = report.outcome.plan.schedule.of(variable);
        let mut stretches: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
        for run in own.runs() {
            stretches.entry(run.mode).or_default().push((run.start, run.end));
        }
        // The entries of an array share a colour.
        colour += usize::from(place == 0 || stem(&variable.name) != stem(&variables[place - 1].name));
        let room = if variable.is_switch() { LANES_OF_A_SWITCH } else { LANES_OF_MODES };
        if stretches.len() <= room && figure.lanes.len() < MOST_LANES {
            figure.lanes.extend(lanes(variable, stretches, colour).into_iter().map(|lane| Lane {
                shades: lane.shades && place == 0 && (variables.len() <= 2 || !variable.is_switch()),
                otherwise: lane.otherwise.filter(|_| variables.len() > FEW),
                ..lane
            }));
        } else if stretches.len() > room && figure.panels.len() < MOST_CURVES {
            let corners =
                own.runs().iter().flat_map(|run| [run.start, run.end].map(|at| (at, variable.values[run.mode])));
            let label = if variable.is_switch() { &variable.name } else { "mode, counted from 0" };
            figure.panels.push(Panel::Curves(Curves::of(label, corners.collect())));
        } else {
            hidden += 1;
        }
    }
    figure.notes.extend(
        (hidden > 0).then(|| format!("{} in schedule.csv.", counted(hidden, "more switch is", "more switches are"))),
    );
    figure
}

/// An on/off switch has one lane, for its larger value.
fn lanes(variable: &Variable, mut stretches: BTreeMap<usize, Vec<(f64, f64)>>, colour: usize) -> Vec<Lane> {
    let name = |digit: usize| match variable.is_switch() {
        true => format!("{} = {}", variable.name, label(variable, digit)),
        false => label(variable, digit),
    };
    if let (true, &[first, second]) = (variable.is_switch(), &variable.values[..]) {
        let on = usize::from(second > first);
        let stretches = stretches.remove(&on).unwrap_or_default();
        return vec![Lane { label: name(on), stretches, colour, shades: true, otherwise: Some(name(1 - on)) }];
    }
    // A switch rests at 0, wherever that stands among its values.
    let resting = stretches.keys().position(|&digit| variable.values[digit] == 0.0).unwrap_or(0);
    let lane = |(row, (digit, stretches)): (usize, _)| {
        let colour = if row == resting { 0 } else { row + usize::from(row < resting) };
        Lane {
            label: name(digit),
            stretches,
            colour,
            shades: colour > 0,
            otherwise: Some(format!("not {}", name(digit))),
        }
    };
    stretches.into_iter().enumerate().map(lane).collect()
}

pub fn shading(figure: &Figure) -> Option<String> {
    let shaded: Vec<&str> = figure.lanes.iter().filter(|lane| lane.shades).map(|lane| lane.label.as_str()).collect();
    match shaded[..] {
        [] => None,
        [only] => Some(format!("Shaded: {}.", cut(only, 40))),
        _ => Some("Shaded as in the schedule's rows.".into()),
    }
}

/// The first lines of a reading: the time, and the mode where that is short.
pub fn moment(report: &Report, time: f64) -> String {
    let modes = &report.problem.modes;
    let local = report.clock.map_or(String::new(), |_| format!("{}, ", report.moment(time)));
    let mode =
        (1..=FEW).contains(&modes.variables.len()).then(|| modes.describe(report.outcome.plan.schedule.mode_at(time)));
    format!("{local}t = {}{}", short(time), mode.map_or(String::new(), |mode| format!("\n{}", cut(&mode, 200))))
}
