//! What each figure shows.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Axis, Curve, Figure, Lane, Map, Panel, Point};
use crate::diagnostic::{counted, rounded, short};
use crate::report::result::{Report, label};
use crate::report::text::{cut, spread};
use crate::report::trace::Trace;
use crate::report::verdict;
use crate::solve::{Progress, Tradeoff};
use crate::system::{Sample, Sparse, Variable};

/// A longer vector is a heat map.
const SHORT_VECTOR: usize = 6;
const MOST_PANELS: usize = 12;
const MOST_LANES: usize = 24;
/// A switch that takes more values is a curve.
const LANES_OF_A_SWITCH: usize = 8;
const MAP_ROWS: usize = 64;
const MAP_COLUMNS: usize = 240;
const MOST_READINGS: usize = 800;
const MOST_DOTS: usize = 80;

/// The schedule, and the states with their bounds over its bands.
pub fn trajectory(report: &Report, trace: &Trace) -> Figure {
    let title = format!("{}: {} ({})", report.name(), verdict::figures(report), verdict::status(report));
    let mut figure = over_time(report, title);
    let names = report.model.states();
    let mut groups = groups(names);
    let hidden: usize = groups.drain(groups.len().min(MOST_PANELS)..).map(|group| group.len()).sum();
    let single: Vec<usize> = groups.iter().filter(|group| group.len() == 1).map(|group| group.start).collect();
    let [bounds, targets] = [Sparse::Path, Sparse::End].map(|function| trace.bounds(report, function, &single));
    let read: Vec<&Sample> =
        spread(trace.samples.len(), MOST_READINGS).into_iter().map(|place| &trace.samples[place]).collect();
    for group in groups {
        let state = group.start;
        figure.panels.push(match group.len() {
            1 => Panel::Curve(Curve {
                label: names[state].clone(),
                points: trace.curve(state),
                bounds: bounds.iter().filter(|bound| bound.state == state).map(|bound| bound.points.clone()).collect(),
                targets: targets.iter().filter(|end| end.state == state).flat_map(|end| end.points.clone()).collect(),
                ..Curve::default()
            }),
            _ => Panel::Map(map(report, trace, group, &read)),
        });
    }
    let reading = |sample: &&Sample| {
        let values =
            single.iter().map(|&state| format!("\n{} = {}", cut(&names[state], 40), short(sample.state[state])));
        (sample.at.time, moment(report, sample.at.time) + &values.collect::<String>())
    };
    figure.readings = read.iter().map(reading).collect();

    let mut key = Vec::new();
    key.extend(shading(&figure).filter(|_| !single.is_empty()));
    key.extend((!bounds.is_empty()).then(|| "Dashed: a required bound.".into()));
    key.extend((!targets.is_empty()).then(|| "Diamond: a final requirement.".into()));
    key.extend(
        (hidden > 0).then(|| format!("{} in trajectory.csv.", counted(hidden, "more state is", "more states are"))),
    );
    figure.notes.extend((!key.is_empty()).then(|| key.join(" ")));
    figure
}

/// The states of each panel.
fn groups(names: &[String]) -> Vec<Range<usize>> {
    let mut groups = Vec::new();
    let mut start = 0;
    for vector in names.chunk_by(|a, b| stem(a) == stem(b)) {
        let size = if vector.len() > SHORT_VECTOR { vector.len() } else { 1 };
        groups.extend((start..start + vector.len()).step_by(size).map(|first| first..first + size));
        start += vector.len();
    }
    groups
}

fn stem(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

fn map(report: &Report, trace: &Trace, states: Range<usize>, read: &[&Sample]) -> Map {
    let names = report.model.states();
    let drawn: Vec<usize> = spread(states.len(), MAP_ROWS).into_iter().map(|entry| states.start + entry).collect();
    let time = |column: usize| (column as f64 + 0.5) / MAP_COLUMNS as f64 * report.problem.horizon;
    let row = |&state: &usize| {
        (names[state].clone(), (0..MAP_COLUMNS).map(|column| trace.value_at(time(column), state)).collect())
    };
    let mut label = stem(&names[states.start]).to_string();
    if drawn.len() < states.len() {
        label += &format!(" ({} of {} entries)", drawn.len(), states.len());
    }
    Map {
        label,
        range: trace.range(states),
        rows: drawn.iter().map(row).collect(),
        readings: drawn
            .iter()
            .map(|&state| read.iter().map(|sample| rounded(sample.state[state], 4)).collect())
            .collect(),
    }
}

/// A figure that has only the schedule so far.
fn over_time(report: &Report, title: String) -> Figure {
    let mut figure = Figure::new(title, Axis::time(report.problem.horizon), "time");
    let mut hidden = 0;
    for (place, variable) in report.problem.modes.variables.iter().enumerate() {
        let own = report.outcome.plan.schedule.of(variable);
        let mut stretches: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
        for run in own.runs() {
            stretches.entry(run.mode).or_default().push((run.start, run.end));
        }
        let room = if variable.is_switch() { LANES_OF_A_SWITCH } else { MOST_LANES };
        if stretches.len() <= room && figure.lanes.len() < MOST_LANES {
            figure.lanes.extend(lanes(variable, stretches, place));
        } else if stretches.len() > room && figure.panels.len() < 4 {
            let corners =
                own.runs().iter().flat_map(|run| [run.start, run.end].map(|at| (at, variable.values[run.mode])));
            let label = if variable.is_switch() { variable.name.clone() } else { "mode, counted from 0".into() };
            figure.panels.push(Panel::Curve(Curve { label, points: corners.collect(), ..Curve::default() }));
        } else {
            hidden += 1;
        }
    }
    if hidden > 0 {
        figure.notes.push(format!("{} in schedule.csv.", counted(hidden, "more switch is", "more switches are")));
    }
    figure
}

/// An on/off switch has one lane, for its larger value. Only the first variable shades the curves.
fn lanes(variable: &Variable, mut stretches: BTreeMap<usize, Vec<(f64, f64)>>, place: usize) -> Vec<Lane> {
    let name = |digit: usize| match variable.is_switch() {
        true => format!("{} = {}", variable.name, label(variable, digit)),
        false => label(variable, digit),
    };
    if let (true, &[first, second]) = (variable.is_switch(), &variable.values[..]) {
        let on = usize::from(second > first);
        let stretches = stretches.remove(&on).unwrap_or_default();
        return vec![Lane { label: name(on), stretches, colour: place + 1, shades: place == 0 }];
    }
    // A switch rests at 0, wherever that stands among its values.
    let resting = stretches.keys().position(|&digit| variable.values[digit] == 0.0).unwrap_or(0);
    let lane = |(row, (digit, stretches)): (usize, _)| {
        let colour = if row == resting { 0 } else { row + usize::from(row < resting) };
        Lane { label: name(digit), stretches, colour, shades: place == 0 && colour > 0 }
    };
    stretches.into_iter().enumerate().map(lane).collect()
}

fn shading(figure: &Figure) -> Option<String> {
    let shaded: Vec<&str> = figure.lanes.iter().filter(|lane| lane.shades).map(|lane| lane.label.as_str()).collect();
    match shaded[..] {
        [] => None,
        [only] => Some(format!("Shaded: {}.", cut(only, 40))),
        _ => Some("Shaded as in the rows at the top.".into()),
    }
}

fn moment(report: &Report, time: f64) -> String {
    format!(
        "t = {}\n{}",
        short(time),
        cut(&report.problem.modes.describe(report.outcome.plan.schedule.mode_at(time)), 200)
    )
}

/// None where no gradient could be computed.
pub fn insertion_gradient(report: &Report) -> Option<Figure> {
    let points = Some(&report.outcome.insertion_gradient).filter(|points| !points.is_empty())?;
    let mut figure = over_time(report, "The insertion gradient over time".into());
    let reading = |place: usize| {
        let (time, value) = points[place];
        (time, format!("{}\ninsertion gradient = {}", moment(report, time), rounded(value, 4)))
    };
    figure.readings = spread(points.len(), MOST_READINGS).into_iter().map(reading).collect();
    figure.panels.push(Panel::Curve(Curve {
        label: "insertion gradient".into(),
        points: points.clone(),
        ..Curve::default()
    }));
    figure.notes.extend(shading(&figure));
    Some(figure)
}

/// The paper's figures: the cost and D against the iteration. None for a schedule that was not searched for.
pub fn history(report: &Report) -> Option<Figure> {
    let steps = &report.outcome.history;
    let mut figure =
        Figure::new("Cost and D against iteration".into(), Axis::count(0, steps.last()?.iteration), "iteration");
    for stage in steps.chunk_by(|a, b| a.stage == b.stage).filter(|stage| stage.len() < steps.len()) {
        let label = stage[0].stage;
        let stretch = (stage[0].iteration as f64 - 0.5, stage[stage.len() - 1].iteration as f64 + 0.5);
        match figure.lanes.iter_mut().find(|lane| lane.label == label) {
            Some(lane) => lane.stretches.push(stretch),
            None => {
                let colour = figure.lanes.len();
                figure.lanes.push(Lane { label: label.into(), stretches: vec![stretch], colour, shades: colour > 0 });
            }
        }
    }
    let curve = |label: &str, value: fn(&Progress) -> f64| Curve {
        label: label.into(),
        points: steps.iter().map(|step| (step.iteration as f64, value(step))).collect(),
        has_dots: steps.len() <= MOST_DOTS,
        ..Curve::default()
    };
    let relaxed = report.outcome.relaxed_cost;
    figure.add_cost(curve("cost", |step| step.cost), relaxed);
    if steps.iter().any(|step| step.optimality.is_finite()) {
        figure.panels.push(Panel::Curve(curve("D, the most negative insertion gradient", |step| step.optimality)));
    }
    let reading = |place: usize| {
        let Progress { stage, iteration, cost, optimality, .. } = steps[place];
        let optimality =
            if optimality.is_finite() { format!("\nD = {}", rounded(optimality, 4)) } else { String::new() };
        (iteration as f64, format!("iteration {iteration}: {stage}\ncost = {}{optimality}", rounded(cost, 7)))
    };
    figure.readings = spread(steps.len(), MOST_READINGS).into_iter().map(reading).collect();
    Some(figure)
}

/// Cost against switches.
pub fn tradeoff(name: &str, tradeoff: &Tradeoff) -> Figure {
    let most = tradeoff.points.last().map_or(0, |point| point.switches);
    let title = format!("{name}: the best cost found for each number of switches");
    let mut figure = Figure::new(title, Axis::count(0, most), "most switches allowed");
    let each = || tradeoff.points.iter().map(|point| (point.switches as f64, point.best.as_ref()));
    let curve = |label: &str, points: Vec<Point>| Curve {
        label: label.into(),
        points,
        has_dots: tradeoff.points.len() <= MOST_DOTS,
        may_be_logarithmic: true,
        ..Curve::default()
    };
    let costs = each().map(|(switches, best)| (switches, best.map_or(f64::NAN, |best| best.simulation.cost())));
    figure.add_cost(curve("cost", costs.collect()), tradeoff.relaxed_cost);
    // The last few switches buy too little to see beside the first.
    let gaps = each().filter_map(|(switches, best)| Some((switches, 100.0 * best?.gap().filter(|&gap| gap > 1e-6)?)));
    let gaps: Vec<Point> = gaps.collect();
    if gaps.len() > 1 {
        figure.panels.push(Panel::Curve(curve("gap to the relaxed cost, in %", gaps)));
    }
    if each().any(|(_, best)| best.is_none()) {
        figure.notes.push("Where there is no point, no valid schedule was found.".into());
    }
    figure
}

impl Figure {
    fn new(title: String, axis: Axis, axis_label: &'static str) -> Self {
        Self { title, axis, axis_label, lanes: Vec::new(), panels: Vec::new(), notes: Vec::new(), readings: Vec::new() }
    }

    fn add_cost(&mut self, curve: Curve, relaxed: Option<f64>) {
        let bounds = relaxed.map(|cost| vec![(f64::MIN, cost), (f64::MAX, cost)]).into_iter().collect();
        self.panels.push(Panel::Curve(Curve { bounds, may_be_logarithmic: true, ..curve }));
        self.notes.extend(relaxed.map(|cost| format!("Dashed: the relaxed cost, {}.", rounded(cost, 7))));
    }
}
