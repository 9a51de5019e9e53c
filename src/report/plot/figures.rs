//! The figures of a search: its insertion gradient, its iterations, and cost against switches.

use super::axis::Axis;
use super::figure::{Curves, Figure, Lane, MOST_READINGS, Panel};
use super::lanes::{moment, over_time, shading};
use crate::diagnostic::rounded;
use crate::report::result::Report;
use crate::report::text::spread;
use crate::report::trace::Point;
use crate::solve::{Progress, Tradeoff};

const MOST_DOTS: usize = 80;

/// None where no gradient could be computed.
pub fn insertion_gradient(report: &Report) -> Option<Figure> {
    let points = Some(&report.outcome.insertion_gradient)
        .filter(|points| !points.is_empty() && !report.problem.modes.variables.is_empty())?;
    let mut figure = over_time(report, "The insertion gradient over time".into());
    let reading = |place: usize| {
        let (time, value) = points[place];
        (time, format!("{}\ninsertion gradient = {}", moment(report, time), rounded(value, 4)))
    };
    figure.readings = spread(points.len(), MOST_READINGS).into_iter().map(reading).collect();
    figure.panels.push(Panel::Curves(Curves::of("insertion gradient", points.clone())));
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
                figure.lanes.push(Lane {
                    label: label.into(),
                    stretches: vec![stretch],
                    colour,
                    shades: colour > 0,
                    otherwise: None,
                });
            }
        }
    }
    let curve = |label: &str, value: fn(&Progress) -> f64| Curves {
        has_dots: steps.len() <= MOST_DOTS,
        ..Curves::of(label, steps.iter().map(|step| (step.iteration as f64, value(step))).collect())
    };
    let relaxed = report.outcome.relaxed_cost;
    add_cost(&mut figure, curve("cost", |step| step.cost), relaxed);
    if steps.iter().any(|step| step.optimality.is_finite()) {
        figure.panels.push(Panel::Curves(curve("D, the most negative insertion gradient", |step| step.optimality)));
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
    let curve = |label: &str, points: Vec<Point>| Curves {
        has_dots: tradeoff.points.len() <= MOST_DOTS,
        may_be_logarithmic: true,
        ..Curves::of(label, points)
    };
    let costs = each().map(|(switches, best)| (switches, best.map_or(f64::NAN, |best| best.simulation.cost())));
    add_cost(&mut figure, curve("cost", costs.collect()), tradeoff.relaxed_cost);
    // The last few switches buy too little to see beside the first.
    let gaps = each().filter_map(|(switches, best)| Some((switches, 100.0 * best?.gap().filter(|&gap| gap > 1e-6)?)));
    let gaps: Vec<Point> = gaps.collect();
    if gaps.len() > 1 {
        figure.panels.push(Panel::Curves(curve("gap to the relaxed cost, in %", gaps)));
    }
    if each().any(|(_, best)| best.is_none()) {
        figure.notes.push("Where there is no point, no valid schedule was found.".into());
    }
    figure
}

fn add_cost(figure: &mut Figure, curves: Curves, relaxed: Option<f64>) {
    figure.panels.push(Panel::Curves(Curves { level: relaxed, may_be_logarithmic: true, ..curves }));
    figure.notes.extend(relaxed.map(|cost| format!("Dashed: the relaxed cost, {}.", rounded(cost, 7))));
}
