//! How near the schedule comes to each rule and requirement.

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::result::Report;
use crate::api::Findings;
use crate::diagnostic::Span;
use crate::system::Margin;
use crate::system::order::Arrange;

#[derive(Serialize)]
pub struct Standing {
    /// `requirement`, `final_requirement` or `rule`.
    pub kind: &'static str,
    pub statement: String,
    pub line: usize,
    pub met: bool,
    /// What is to spare, negative when broken. None when nothing comes near.
    pub margin: Option<f64>,
    /// When a requirement is at its worst, and in which entry of a vector.
    pub time: Option<f64>,
    pub entry: Option<usize>,
    pub breaches: Vec<Break>,
}

#[derive(Serialize)]
pub struct Break {
    pub time: f64,
    pub size: f64,
    pub message: String,
}

/// One for each statement, in the order of the text.
pub fn standings(report: &Report) -> Vec<Standing> {
    let (problem, simulation, sources) = (report.problem, &report.outcome.simulation, &report.model.checked().sources);
    let blank = |kind: &'static str, span: Span| Standing {
        kind,
        statement: sources.quote(span),
        line: 0,
        met: true,
        margin: None,
        time: None,
        entry: None,
        breaches: Vec::new(),
    };
    let mut found: FxHashMap<Span, Standing> = FxHashMap::default();
    let path = problem.path.iter().map(|requirement| ("requirement", requirement));
    let end = problem.end.iter().map(|requirement| ("final_requirement", requirement));
    let mut requirements: Vec<(_, &Margin)> = path.chain(end).zip(simulation.margins()).collect();
    // The first of a statement's bounds speaks for it: a broken one, or else the nearest.
    requirements.arrange_by(|(_, a), (_, b)| a.is_met().cmp(&b.is_met()).then(b.excess.total_cmp(&a.excess)));
    for ((kind, requirement), margin) in requirements {
        let applies = margin.excess.is_finite();
        found.entry(requirement.span).or_insert_with(|| {
            let mut standing = Standing {
                met: margin.is_met(),
                margin: applies.then_some(0.0 - margin.excess),
                time: applies.then_some(margin.time),
                entry: requirement.entry,
                ..blank(kind, requirement.span)
            };
            let message = format!("`{}` fails", standing.statement);
            standing.breaches.extend((!standing.met).then_some(Break {
                time: margin.time,
                size: margin.excess,
                message,
            }));
            standing
        });
    }
    for rule in &simulation.rules {
        let standing = found.entry(rule.span).or_insert_with(|| blank("rule", rule.span));
        standing.met &= rule.breaches.is_empty();
        standing.margin = standing.margin.into_iter().chain(rule.margin).reduce(f64::min);
        standing.breaches.extend(rule.breaches.iter().map(|breach| Break {
            time: breach.time,
            size: breach.size,
            message: Findings { model: Some(report.model.checked()), problem }.of_breach(breach),
        }));
    }
    let mut found: Vec<(Span, Standing)> = found.into_iter().collect();
    found.arrange_by_key(|(span, _)| *span);
    // Lines are counted in one pass, since a generated model may have a great many requirements.
    let (source, mut line, mut reached) = (sources.model(), 1, 0);
    let numbered = |(span, standing): (Span, Standing)| {
        let start = source.range(span).start;
        line += source.text[reached..start].matches('\n').count();
        reached = start;
        Standing { line, ..standing }
    };
    found.into_iter().map(numbered).collect()
}
