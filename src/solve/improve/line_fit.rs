//! Fits few straight lines, and jumps between them, to the inputs of many stages.

use crate::solve::transcribe::{Edge, Shape, Stage};
use crate::system::numeric::between;

/// Two lines that are this many times the allowed miss apart, with at most so many stages between, are a jump's sides.
const JUMP: (f64, usize) = (5.0, 3);
/// Stands for an event that the schedule does not have yet.
pub const NEW: usize = usize::MAX;

/// Stages that miss those of one run by about `allowed` in each input. One that ends in a jump has the event [`NEW`].
pub fn fitted(run: &[Stage], allowed: &[f64]) -> Vec<Stage> {
    joined(lines(run, allowed), allowed)
}

/// A run's stages merged into the longest lines that stay near them, each with the number of stages that it covers.
fn lines(run: &[Stage], allowed: &[f64]) -> Vec<(Stage, usize)> {
    let (inputs, mut lines, mut rest) = (allowed.len(), Vec::new(), run);
    while let Some(first) = rest.first() {
        let fits = |&count: &usize| {
            let last = &rest[count - 1];
            let is_near = |time: f64, levels: &[f64]| {
                let on_line = |input: usize| {
                    between(
                        first.levels[input],
                        last.levels[inputs + input],
                        (time - first.start) / (last.end - first.start),
                    )
                };
                (0..inputs).all(|input| (levels[input] - on_line(input)).abs() <= allowed[input])
            };
            rest[..count]
                .iter()
                .all(|stage| is_near(stage.start, &stage.levels) && is_near(stage.end, &stage.levels[inputs..]))
        };
        let count = (2..=rest.len()).take_while(fits).last().unwrap_or(1);
        let levels = [&first.levels[..inputs], &rest[count - 1].levels[inputs..]].concat();
        lines.push((Stage { start: first.start, levels, shape: Shape::Line, ..rest[count - 1].clone() }, count));
        rest = &rest[count..];
    }
    lines
}

/// The lines joined end to end, but for jumps. The few short stages in which the optimiser has smeared one are left out.
fn joined(lines: Vec<(Stage, usize)>, allowed: &[f64]) -> Vec<Stage> {
    let (inputs, mut stages, mut rest) = (allowed.len(), Vec::<Stage>::new(), &lines[..]);
    while let Some(((own, _), later)) = rest.split_first() {
        let Some(before) = stages.last_mut() else {
            stages.push(own.clone());
            rest = later;
            continue;
        };
        // The line after a jump is the first that covers several stages, or is long, or is the last.
        let is_steady =
            |place: usize| rest[place].1 > 1 || place + 1 == rest.len() || rest[place].0.length() > before.length();
        let skipped = (0..rest.len().min(JUMP.1 + 1)).find(|&place| is_steady(place));
        let jump = skipped
            .and_then(|skipped| Some((skipped, jump_time(before, &rest[..skipped], &rest[skipped].0, allowed)?)));
        if let Some((skipped, time)) = jump {
            (before.end, before.edge) = (time, Edge::Event(NEW));
            stages.push(Stage { start: time, ..rest[skipped].0.clone() });
            rest = &rest[skipped + 1..];
        } else {
            (0..inputs).for_each(|input| {
                before.levels[inputs + input] = 0.5 * (before.levels[inputs + input] + own.levels[input])
            });
            stages.push(Stage { shape: Shape::Joined, ..own.clone() });
            rest = later;
        }
    }
    for stage in stages.iter_mut().filter(|stage| stage.shape == Shape::Line && stage.edge != Edge::Between) {
        if (0..inputs).all(|input| (stage.levels[input] - stage.levels[inputs + input]).abs() <= allowed[input]) {
            stage.shape = Shape::Constant;
        }
    }
    stages
}

/// If two lines are the sides of a jump, the time that keeps the integral of the input that jumps most.
fn jump_time(before: &Stage, smeared: &[(Stage, usize)], after: &Stage, allowed: &[f64]) -> Option<f64> {
    let (inputs, width) = (allowed.len(), after.start - before.end);
    let size = |input: usize| {
        let slope = |stage: &Stage| (stage.levels[inputs + input] - stage.levels[input]).abs() / stage.length();
        ((after.levels[input] - before.levels[inputs + input]).abs() - 2.0 * width * slope(before).max(slope(after)))
            / allowed[input]
    };
    let input = (0..inputs).max_by(|&a, &b| size(a).total_cmp(&size(b))).filter(|&input| size(input) > JUMP.0)?;
    let (from, to) = (before.levels[inputs + input], after.levels[input]);
    let area: f64 = smeared
        .iter()
        .map(|(stage, _)| stage.length() * (0.5 * (stage.levels[input] + stage.levels[inputs + input]) - to))
        .sum();
    (width < before.length().min(after.length())).then(|| before.end + (area / (from - to)).clamp(0.0, width))
}
