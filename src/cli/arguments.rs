//! The flags of the commands that read a model.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use crate::settings::Settings;

#[derive(Args)]
pub struct Common {
    /// Give a param or an initial state another value, or fix a free value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<String>,
    /// Replace the moment of the model's `start`: a local time such as "2026-10-25 06:00", or now
    #[arg(long, value_name = "MOMENT")]
    pub start: Option<String>,
    /// Print a JSON document, after a failure too
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Subject {
    /// A .msd file, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Check {
    /// .msd files, or - for standard input
    #[arg(required = true, value_name = "MODEL", value_hint = ValueHint::FilePath)]
    pub models: Vec<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Derive {
    #[command(flatten)]
    pub subject: Subject,
    /// Print LaTeX, for use with amsmath
    #[arg(long, conflicts_with = "json")]
    pub latex: bool,
}

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub subject: Subject,
    /// A result's JSON, or CSV with the columns start, end, mode and one for each switch; - for standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, required_unless_present = "inputs")]
    pub schedule: Option<PathBuf>,
    /// The inputs, where the schedule's file lacks them: a result's JSON, or CSV with time and a column for each
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub inputs: Option<PathBuf>,
    /// Write result.json, schedule.csv, inputs.csv, trajectory.csv, plot.svg and report.html
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub subject: Subject,
    /// Write result.json, schedule.csv, inputs.csv, trajectory.csv, plot.svg and report.html
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    /// Start from this schedule: a result's JSON, or CSV
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub initial: Option<PathBuf>,
    /// Start from these inputs: a result's JSON, or CSV
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub inputs: Option<PathBuf>,
    #[command(flatten)]
    pub solving: Solving,
}

#[derive(Args)]
pub struct Solving {
    /// `armijo` is Algorithm 1 of Wardi and Egerstedt alone, which keeps no rules [default: auto]
    #[arg(long, value_parser = ["auto", "armijo"])]
    method: Option<String>,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    armijo: Armijo,
}

#[derive(Args)]
pub struct Tradeoff {
    #[command(flatten)]
    pub subject: Subject,
    /// Write tradeoff.json, tradeoff.csv and tradeoff.svg
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub search: Search,
}

#[derive(Args)]
pub struct Search {
    /// How far above the relaxed cost the schedule may be, relatively [default: 1e-3]
    #[arg(long, value_parser = number("gap"), allow_hyphen_values = true)]
    gap: Option<f64>,
    /// Stop then, with the best valid schedule so far; Ctrl-C does the same
    #[arg(long, value_name = "SECONDS", value_parser = number("time_limit"), allow_hyphen_values = true)]
    time_limit: Option<f64>,
    /// The most threads to use; the result is the same for every number
    #[arg(long, value_name = "N", value_parser = number("threads"), allow_hyphen_values = true)]
    threads: Option<f64>,
    /// The optimiser's integrator [default: rk4, or implicit where the model is stiff]
    #[arg(long, value_parser = ["euler", "rk4", "implicit"])]
    integrator: Option<String>,
    /// The optimiser's step in time [default: chosen for accuracy]
    #[arg(long, value_name = "H", value_parser = number("step"), allow_hyphen_values = true)]
    step: Option<f64>,
}

#[derive(Args)]
#[command(next_help_heading = "Armijo iteration")]
struct Armijo {
    /// The share of the predicted descent that a step must give [default: 0.5]
    #[arg(long, value_parser = number("alpha"), allow_hyphen_values = true)]
    alpha: Option<f64>,
    /// The factor by which a rejected step shrinks [default: 0.5]
    #[arg(long, value_parser = number("beta"), allow_hyphen_values = true)]
    beta: Option<f64>,
    /// The set S holds the times whose insertion gradient is below eta times the lowest [default: 0.6]
    #[arg(long, value_parser = number("eta"), allow_hyphen_values = true)]
    eta: Option<f64>,
    /// Which part of S is flipped first [default: steepest]
    #[arg(long, value_parser = ["steepest", "leftmost"])]
    select: Option<String>,
    /// The most iterations [default: 200]
    #[arg(long, value_name = "N", value_parser = number("iterations"), allow_hyphen_values = true)]
    iterations: Option<f64>,
}

impl Search {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings {
            gap: self.gap,
            time_limit: self.time_limit,
            threads: self.threads.map(|count| count as usize),
            step: self.step,
            ..Settings::default()
        };
        self.integrator.iter().for_each(|word| settings.set_word(word));
        settings
    }
}

impl Solving {
    pub fn settings(&self) -> Settings {
        let Armijo { alpha, beta, eta, ref select, iterations } = self.armijo;
        let iterations = iterations.map(|count| count as usize);
        let mut settings = Settings { alpha, beta, eta, iterations, ..self.search.settings() };
        self.method.iter().chain(select).for_each(|word| settings.set_word(word));
        settings
    }
}

fn number(setting: &'static str) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        Settings::in_range(setting, text.trim().parse().unwrap_or(f64::NAN)).map_err(|range| format!("give {range}"))
    }
}

pub fn assignment(text: &str) -> Result<String, &'static str> {
    if text.contains('=') { Ok(text.into()) } else { Err("give a name and a value, as in `--set target=2.5`") }
}
