//! The problems in `tests/cases.toml`, and the quality that each must reach.

use std::path::Path;

use modesched::{Solution, Status};
use serde::Deserialize;

use crate::rules;
use crate::support::{GAP, Verdict, ensure};

#[derive(Deserialize)]
pub struct Catalogue {
    pub free: Vec<Free>,
    pub field: Vec<Free>,
    pub ruled: Vec<Ruled>,
    pub honest: Vec<Ruled>,
    pub decided: Vec<Ruled>,
    pub plant: Vec<Ruled>,
    pub proved: Vec<Ruled>,
}

#[derive(Deserialize)]
pub struct Free {
    pub model: String,
    pub relaxed: f64,
    pub switches: Option<usize>,
    pub scale: Option<f64>,
}

#[derive(Deserialize)]
pub struct Ruled {
    pub model: String,
    #[serde(default)]
    pub extra: Vec<String>,
    pub best: f64,
    pub tolerance: Option<f64>,
    pub bound: Option<f64>,
}

pub fn catalogue() -> Catalogue {
    toml::from_str(include_str!("../cases.toml")).unwrap()
}

/// A model's text with more statements. Tests run in the package's root, so data files are named from there.
pub fn text(model: &str, extra: &[&str]) -> String {
    let found = ["models", "tests/models"].map(|folder| Path::new(folder).join(format!("{model}.msd")));
    let text = found.iter().find_map(|path| std::fs::read_to_string(path).ok()).expect(model);
    ["winter_day.csv", "week.csv"].iter().fold(text, |text, file| text.replace(file, &format!("models/{file}")))
        + &extra.join("\n")
        + "\n"
}

impl Ruled {
    pub fn name(&self) -> String {
        format!("{} {:?}", self.model, self.extra)
    }

    pub fn text(&self) -> String {
        text(&self.model, &[&self.extra.join("\n")])
    }
}

impl Free {
    /// Judges a solution of `text`, which is this case's model with its cost multiplied by `unit`.
    pub fn judge(&self, text: &str, solution: &Solution, unit: f64) -> Verdict {
        rules::valid(text, solution)?;
        let (cost, changes) = (solution.cost() / unit, solution.switches());
        let relaxed = solution.relaxed_cost().ok_or("there is no relaxed cost")? / unit;
        let off = |value: f64| (value - self.relaxed) / self.scale.unwrap_or(self.relaxed.abs());
        let figures = format!(
            "cost {cost} ({:+.4}%), relaxed {relaxed} ({:+.4}%), {changes} switches, {:?}",
            100.0 * off(cost),
            100.0 * off(relaxed),
            solution.status()
        );
        ensure!(off(cost).abs() <= GAP, "the cost is not within 0.1% of {}: {figures}", self.relaxed);
        ensure!(off(relaxed).abs() <= 2e-4, "the relaxed cost is not within 0.02% of {}: {figures}", self.relaxed);
        if let Some(fewest) = self.switches {
            ensure!(changes as f64 <= 1.25 * fewest as f64 + 2.0, "{fewest} switches are enough: {figures}");
        }
        ensure!(solution.status() == Status::Solved, "the gap is met, but the status denies it: {figures}");
        Ok(())
    }
}
