//! The best cost for each number of switches: as a table, as JSON and as files.

use serde_json::{Value, json};

use super::result::{Files, Seconds, model_name};
use super::text::{Screen, table, wrapped};
use super::{json, plot, sheets, verdict};
use crate::api::Model;
use crate::diagnostic::{Code, Diagnostic, rounded, short};
use crate::input::FORMAT;
use crate::solve::{Outcome, Status, Tradeoff, TradeoffPoint};

pub struct TradeoffReport<'a> {
    pub model: &'a Model,
    pub tradeoff: &'a Tradeoff,
    pub seconds: Seconds,
}

impl TradeoffReport<'_> {
    /// The names differ from those of a run, so that both can share a folder.
    pub const FILES: [&'static str; 3] = ["tradeoff.json", "tradeoff.csv", "tradeoff.svg"];

    /// Why the table is of no use, if it holds no valid schedule.
    pub fn failure(&self) -> Option<Diagnostic> {
        let code = if self.model.problem.has_requirements() { Code::RequirementBroken } else { Code::RuleBroken };
        self.tradeoff.points.iter().all(|point| point.best.is_none()).then(|| {
            Diagnostic::new(code, "no valid schedule was found with any number of switches").advise(
                match self.tradeoff.status {
                    Status::TimeLimit | Status::Interrupted => "allow the search more time",
                    _ => "`msd run` shows which rule or requirement fails, and by how much",
                },
            )
        })
    }

    fn used(&self, best: &Outcome) -> usize {
        self.model.problem.changes(&best.plan.schedule)
    }

    pub fn summary(&self, screen: Screen) -> String {
        let width = screen.width.unwrap_or(usize::MAX);
        let row = |point: &TradeoffPoint| match &point.best {
            None => vec![point.switches.to_string(), "none valid".into()],
            Some(best) => vec![
                point.switches.to_string(),
                rounded(best.simulation.cost(), 7),
                best.gap().map_or(String::new(), verdict::percent),
                self.used(best).to_string(),
            ],
        };
        let header = ["switches", "cost", "gap", "used"].map(String::from).to_vec();
        let rows: Vec<Vec<String>> = [header].into_iter().chain(self.tradeoff.points.iter().map(row)).collect();
        let status = self.tradeoff.status.name().replace('_', " ");
        let duration = verdict::duration(self.seconds.total);
        let Some(last) = self.tradeoff.points.iter().rev().find_map(|point| point.best.as_ref()) else {
            return wrapped(&format!("{status}: no valid schedule was found, in {duration}"), width).join("\n") + "\n";
        };
        let mut lines = vec![format!("{status}: the best cost found for each limit on the switches, in {duration}")];
        if let Some(relaxed) = self.tradeoff.relaxed_cost {
            let (relaxed, wanted) = (rounded(relaxed, 7), short(100.0 * last.wanted_gap));
            lines.push(
                match (last.gap().is_some_and(|gap| gap <= last.wanted_gap), verdict::restraints(&self.model.problem)) {
                    (true, _) => format!("Relaxed cost {relaxed}; the gap of {wanted}% asked for is reached."),
                    (false, Some(restraints)) => {
                        format!("Relaxed cost {relaxed}; each gap includes what {restraints} cost.")
                    }
                    (false, None) => format!("Relaxed cost {relaxed}; the gap of {wanted}% asked for is not reached."),
                },
            );
            lines.push(verdict::relaxation(&self.model.problem, false));
        }
        let words: String = lines.iter().flat_map(|line| wrapped(line, width)).map(|line| line + "\n").collect();
        format!("{words}\n{}", table(&rows, width))
    }

    pub fn document(&self) -> Value {
        let point = |point: &TradeoffPoint| {
            let best = point.best.as_ref();
            let mut fields = json!({
                "switches": point.switches,
                "cost": best.map(|best| best.simulation.cost()),
                "gap": best.and_then(Outcome::gap),
                "used": best.map(|best| self.used(best)),
                "schedule": null,
            });
            best.iter()
                .flat_map(|best| json::plan(self.model, &best.plan))
                .for_each(|(name, value)| fields[name] = value);
            fields
        };
        json!({
            "format": FORMAT,
            "status": self.tradeoff.status.name(),
            "relaxed_cost": self.tradeoff.relaxed_cost,
            "points": self.tradeoff.points.iter().map(point).collect::<Value>(),
            "seconds": self.seconds,
            "diagnostics": json::diagnostics(self.model.warnings().iter().chain(&self.failure())),
        })
    }

    pub fn files(&self) -> Files {
        let row = |point: &TradeoffPoint| {
            let best = point.best.as_ref();
            let numbers = [
                Some(point.switches as f64),
                best.map(|best| best.simulation.cost()),
                best.and_then(Outcome::gap),
                best.map(|best| self.used(best) as f64),
            ];
            sheets::line(numbers.into_iter().map(|value| value.map_or(String::new(), sheets::number)))
        };
        let rows: String = self.tradeoff.points.iter().map(row).collect();
        let figure = plot::tradeoff(&model_name(self.model), self.tradeoff);
        let texts = [
            json::text(&self.document()),
            format!("switches,cost,gap,used\n{rows}"),
            plot::draw(&figure, plot::Medium::File).svg,
        ];
        Self::FILES.into_iter().zip(texts).collect()
    }
}
