//! The commands.

use clap::{Parser, Subcommand};

use super::arguments::{Check, Derive, Run, Simulate, Tradeoff};
use super::{editor, export, sweep};

const EXAMPLES: &str = "\
Examples:
  msd example double_tank                  Write a model into this folder
  msd run double_tank.msd                  Find its best schedule
  msd run double_tank.msd --out results    Also write a plot, a report and CSV files
  msd explain unknown-name                 Read about a diagnostic

Exit codes: 0 valid result, 1 mistake in a model or file, 2 wrong usage, 3 no valid schedule, 130 interrupted";

const RUN_EXAMPLES: &str = "\
Examples:
  msd run tank.msd --set target=2.5 --out results
  msd run tank.msd --gap 0.01 --time-limit 2 --json
  msd run tank.msd --initial results/schedule.csv
  msd run tank.msd --method armijo --integrator euler --step 0.01

A `solver { ... }` block in the model gives defaults for these flags.";

/// Optimal mode schedules for switched systems
#[derive(Parser)]
#[command(name = "msd", version, after_help = EXAMPLES, arg_required_else_help = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Find the best schedule
    #[command(after_help = RUN_EXAMPLES)]
    Run(Run),
    /// Report mistakes, and what each table read, without solving
    #[command(after_help = "Examples:\n  msd check tank.msd pump.msd\n  msd check --json - < tank.msd")]
    Check(Check),
    /// Print each mode's f and L, with their derivatives
    #[command(after_help = "Examples:\n  msd derive tank.msd\n  msd derive tank.msd --latex > tank.tex")]
    Derive(Derive),
    /// Give the cost and the broken rules of a given schedule
    #[command(after_help = "Examples:\n  msd simulate tank.msd --schedule plan.csv\n  \
        msd simulate tank.msd --schedule results/result.json --set upper=2.2")]
    Simulate(Simulate),
    /// Find the best cost for each number of switches
    #[command(after_help = "Examples:\n  msd tradeoff tank.msd\n  msd tradeoff tank.msd --gap 0.01 --out results")]
    Tradeoff(Tradeoff),
    /// Solve for many values of params, on every core
    #[command(after_help = "Examples:\n  msd sweep tank.msd --vary target=2,2.5,3 --vary upper=1,2\n  \
        msd sweep tank.msd --cases cases.csv > costs.csv")]
    Sweep(sweep::Arguments),
    /// Write a linear model on slots for any MILP solver
    Export(export::Arguments),
    /// Lay out models in place
    Fmt(editor::Format),
    /// Serve an editor on standard input and output
    Lsp(editor::Serve),
    /// List the bundled models, or write one with its data into this folder
    #[command(after_help = "Example:\n  msd example heat_pump && msd run heat_pump.msd")]
    Example {
        /// The model to write
        name: Option<String>,
    },
    /// Explain a diagnostic, or list their codes
    #[command(after_help = "Example:\n  msd explain missing-rate")]
    Explain {
        /// The code that a diagnostic shows in brackets
        code: Option<String>,
    },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(msd completions bash)")]
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
}
