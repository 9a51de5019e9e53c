//! The result for a person at a terminal: the verdict, a chart over time, and the schedule.

use super::chart::chart;
use super::result::{Report, label};
use super::text::{Screen, table, wrapped};
use super::trace::Trace;
use super::verdict;
use crate::diagnostic::counted;
use crate::solve::Status;
use crate::system::Run;

const MOST_ROWS: usize = 16;
/// With more switches the strips say more than a table would.
const MOST_COLUMNS: usize = 8;

pub fn result(report: &Report, trace: Option<&Trace>, screen: Screen) -> String {
    let width = screen.width.unwrap_or(usize::MAX);
    let status = verdict::status(report);
    let colour = match report.outcome.status {
        _ if !report.solution.is_valid() => "1;31",
        Status::Solved => "1;32",
        _ => "1;33",
    };
    let headline = format!("{status}: {}, in {}", verdict::figures(report), verdict::duration(report.seconds.total));
    let lines = [headline].into_iter().chain(verdict::notes(report)).flat_map(|line| wrapped(&line, width));
    let words = lines.map(|line| line + "\n").collect::<String>().replacen(&status, &screen.paint(colour, &status), 1);
    format!("{words}\n{}\n{}", chart(report, trace, screen), rows(report, width))
}

fn rows(report: &Report, width: usize) -> String {
    let (variables, runs) = (&report.problem.modes.variables, report.outcome.plan.schedule.runs());
    let sentence = |text: String| wrapped(&text, width).join("\n") + "\n";
    if variables.is_empty() {
        let points = counted(report.outcome.plan.inputs.times.len(), "point", "points");
        return if report.problem.inputs.is_empty() {
            String::new()
        } else {
            sentence(format!("The inputs have {points}; `--json` and `--out` give them."))
        };
    }
    if variables.len() > MOST_COLUMNS {
        return sentence(format!(
            "The schedule has {}; `--json` and `--out` give them.",
            counted(runs.len(), "row", "rows")
        ));
    }
    let row = |run: &Run| {
        let values = variables.iter().map(|variable| label(variable, variable.digit(run.mode)));
        [report.moment(run.start), report.moment(run.end)].into_iter().chain(values).collect::<Vec<String>>()
    };
    let names = variables.iter().map(|variable| variable.name.clone());
    let mut rows = vec![["start".into(), "end".into()].into_iter().chain(names).collect::<Vec<String>>()];
    if runs.len() <= MOST_ROWS {
        rows.extend(runs.iter().map(row));
        return table(&rows, width);
    }
    let (head, tail) = (MOST_ROWS / 2, MOST_ROWS / 4);
    rows.extend(runs[..head].iter().map(row));
    rows.push(vec!["…".into()]);
    rows.extend(runs[runs.len() - tail..].iter().map(row));
    let remark = format!("{} rows left out; `--json` and `--out` give all.", runs.len() - head - tail);
    table(&rows, width) + &sentence(remark)
}
