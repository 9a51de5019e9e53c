//! The result for a person at a terminal: the verdict, a strip for each switch, a chart of the states, the schedule.

use unicode_width::UnicodeWidthStr;

use super::result::{Report, label};
use super::text::{Screen, cut, padded, spread, table, wrapped};
use super::trace::Trace;
use super::verdict;
use crate::diagnostic::{counted, rounded};
use crate::solve::Status;
use crate::system::{Run, Timeline, Variable};

const BLOCKS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// Marks a cell of a strip that hides a whole run.
const BUSY: char = '▒';
const MOST_STRIPS: usize = 16;
const MOST_STATES: usize = 5;
const MOST_ROWS: usize = 16;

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

/// A name, cells over time, and a remark on the right.
struct Line {
    name: String,
    cells: String,
    colour: &'static str,
    remark: String,
}

fn chart(report: &Report, trace: Option<&Trace>, screen: Screen) -> String {
    let (variables, names) = (&report.problem.modes.variables, report.model.states());
    let shown = &variables[..variables.len().min(MOST_STRIPS)];
    let states = trace.map_or(Vec::new(), |_| spread(names.len(), MOST_STATES));
    let width = screen.width.unwrap_or(80).min(120);
    let labels = shown.iter().map(|variable| &variable.name).chain(states.iter().map(|&state| &names[state]));
    let left = labels.map(|name| name.width()).max().unwrap_or(0).min(width / 5);
    let right = if width >= 40 { 11 } else { 0 };
    let cells = width - left - 1 - right;

    let (mut lines, mut keys) = (Vec::new(), Vec::new());
    for variable in shown {
        let cells = strip(&report.outcome.plan.schedule.of(variable), variable, cells);
        let key = key(variable);
        let fits = key.width() < right;
        keys.extend((!fits).then(|| format!("{}: {key}", variable.name)));
        lines.push(Line {
            name: variable.name.clone(),
            cells,
            colour: "33",
            remark: if fits { key } else { String::new() },
        });
    }
    if lines.iter().any(|line| line.cells.contains(BUSY)) {
        keys.push(format!("{BUSY} several changes"));
    }
    for (&state, trace) in states.iter().zip(trace.into_iter().cycle()) {
        let (low, high) = trace.range(state..state + 1);
        let height = |cell: usize| {
            let value = trace.value_at((cell as f64 + 0.5) / cells as f64 * report.problem.horizon, state);
            if high > low { 1 + (15.0 * (value - low) / (high - low)).round() as usize } else { 8 }
        };
        let heights: Vec<usize> = (0..cells).map(height).collect();
        for (name, floor, limit) in [(names[state].as_str(), 8, high), ("", 0, low)] {
            let cells = heights.iter().map(|height| BLOCKS[height.saturating_sub(floor).min(8)]).collect();
            lines.push(Line { name: name.into(), cells, colour: "36", remark: rounded(limit, 4) });
        }
    }
    let end = report.time(report.problem.horizon);
    let axis = format!("0{}{end}", " ".repeat(cells.saturating_sub(1 + end.len()).max(1)));
    lines.push(Line { name: "t".into(), cells: cut(&axis, cells), colour: "2", remark: String::new() });
    if shown.len() < variables.len() {
        keys.push(format!("{} not drawn", counted(variables.len() - shown.len(), "more switch", "more switches")));
    }
    if !states.is_empty() && states.len() < names.len() {
        keys.push(format!("{} of {} states drawn", states.len(), names.len()));
    }

    let mut text = String::new();
    for Line { name, cells, colour, remark } in lines {
        let remark = if right > 0 { cut(&remark, right - 1) } else { String::new() };
        text += format!("{} {} {remark}", padded(&name, left), screen.paint(colour, &cells)).trim_end();
        text.push('\n');
    }
    let keys = keys.iter().flat_map(|key| wrapped(key, width - left - 1));
    text.extend(keys.map(|key| format!("{} {key}\n", " ".repeat(left))));
    text
}

/// A higher block stands for a larger value, or a later mode.
fn block(variable: &Variable, digit: usize) -> char {
    let rank = variable.values.iter().filter(|&&value| value < variable.values[digit]).count();
    BLOCKS[1 + 7 * rank / (variable.values.len() - 1).max(1)]
}

fn key(variable: &Variable) -> String {
    let entry = |digit: usize| format!("{} {}", block(variable, digit), label(variable, digit));
    let count = variable.values.len();
    if count < BLOCKS.len() {
        return (0..count).map(entry).collect::<Vec<_>>().join("  ");
    }
    let order = |a: &usize, b: &usize| variable.values[*a].total_cmp(&variable.values[*b]);
    [(0..count).min_by(order), (0..count).max_by(order)]
        .into_iter()
        .flatten()
        .map(entry)
        .collect::<Vec<_>>()
        .join(" to ")
}

fn strip(own: &Timeline<usize>, variable: &Variable, cells: usize) -> String {
    let (runs, length) = (own.runs(), own.horizon() / cells as f64);
    let middle = |cell: usize| (cell as f64 + 0.5) * length;
    let mut strip: Vec<char> = (0..cells).map(|cell| block(variable, own.mode_at(middle(cell)))).collect();
    // A run that holds no cell's middle would go unseen.
    for run in runs {
        let cell = ((0.5 * (run.start + run.end) / length) as usize).min(cells - 1);
        if !(run.start..run.end).contains(&middle(cell)) {
            strip[cell] = BUSY;
        }
    }
    strip.into_iter().collect()
}

fn rows(report: &Report, width: usize) -> String {
    let (variables, runs) = (&report.problem.modes.variables, report.outcome.plan.schedule.runs());
    let row = |run: &Run| {
        let values = variables.iter().map(|variable| label(variable, variable.digit(run.mode)));
        [report.time(run.start), report.time(run.end)].into_iter().chain(values).collect::<Vec<String>>()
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
    table(&rows, width) + &wrapped(&remark, width).join("\n") + "\n"
}
