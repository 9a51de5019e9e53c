//! The summary's chart, in block characters: the data, a strip for each switch, the inputs and the states.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use super::groups::{group_name, groups};
use super::result::{Report, label};
use super::text::{Screen, cut, padded, spread, wrapped};
use super::trace::{TableReader, Trace};
use crate::diagnostic::{counted, rounded};
use crate::system::{At, Timeline, Variable};

const BLOCKS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// Marks a cell of a strip that hides a whole run.
const BUSY: char = '▒';
const MOST_TABLES: usize = 3;
const MOST_STRIPS: usize = 128;
/// Of inputs, and again of states. Like ones count as one.
const MOST_CURVES: usize = 6;
/// The room for a remark.
const RIGHT: usize = 11;

/// A name, cells over time, and a remark on the right.
struct Line {
    name: String,
    cells: String,
    colour: &'static str,
    remark: String,
}

struct Chart<'a> {
    report: &'a Report<'a>,
    cells: usize,
    has_remarks: bool,
    lines: Vec<Line>,
    keys: Vec<String>,
}

pub fn chart(report: &Report, trace: Option<&Trace>, screen: Screen) -> String {
    let (problem, names) = (report.problem, report.names());
    let mut tables = TableReader::all(report);
    let all_tables = tables.len();
    tables.truncate(MOST_TABLES);
    let variables = &problem.modes.variables[..problem.modes.variables.len().min(MOST_STRIPS)];
    let some = |places: Range<usize>| {
        let all = groups(names, places, |_| false);
        trace.map_or(Vec::new(), |_| {
            spread(all.len(), MOST_CURVES).into_iter().map(|place| all[place].clone()).collect()
        })
    };
    let (inputs, states) = (some(problem.input_range()), some(0..problem.true_states()));
    let curves = inputs
        .iter()
        .chain(&states)
        .map(|group| group_name(names, group).width() + if group.len() > 1 { " max".len() } else { 0 });
    let labels =
        tables.iter().map(|table| table.name.width()).chain(variables.iter().map(|variable| variable.name.width()));
    let width = screen.width.unwrap_or(80).min(120);
    let left = labels.chain(curves).max().unwrap_or(0).clamp(1, width / 5);
    let right = if width >= 40 { RIGHT } else { 0 };
    let mut chart =
        Chart { report, cells: width - left - 1 - right, has_remarks: right > 0, lines: Vec::new(), keys: Vec::new() };

    for table in &mut tables {
        let values: Vec<f64> = chart.times().map(|time| table.value(At { time, phase: time })).collect();
        let range = values
            .iter()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value)));
        chart.low_curve(table.name, &values, range, "35");
    }
    variables.iter().for_each(|variable| chart.strip(variable));
    if chart.lines.iter().any(|line| line.cells.contains(BUSY)) {
        chart.keys.push(format!("{BUSY} several changes"));
    }
    if let Some(trace) = trace {
        inputs.iter().chain(&states).for_each(|group| chart.curve(trace, group));
    }
    chart.axis();
    let hidden = problem.modes.variables.len() - variables.len();
    chart.keys.extend((hidden > 0).then(|| format!("{} not drawn", counted(hidden, "more switch", "more switches"))));
    chart.keys.extend((all_tables > MOST_TABLES).then(|| format!("{MOST_TABLES} of {all_tables} tables drawn")));
    for (shown, all, what) in [(&inputs, problem.inputs.len(), "inputs"), (&states, problem.true_states(), "states")] {
        let drawn: usize = shown.iter().map(Range::len).sum();
        chart.keys.extend((1..all).contains(&drawn).then(|| format!("{drawn} of {all} {what} drawn")));
    }

    let mut text = String::new();
    for Line { name, cells, colour, remark } in chart.lines {
        let remark = if right > 0 { cut(&remark, right - 1) } else { String::new() };
        text += format!("{} {} {remark}", padded(&name, left), screen.paint(colour, &cells)).trim_end();
        text.push('\n');
    }
    let keys = chart.keys.iter().flat_map(|key| wrapped(key, width - left - 1));
    text + &keys.map(|key| format!("{} {key}\n", " ".repeat(left))).collect::<String>()
}

/// From 1 at the low end of a range to `steps` at its high end. A constant lies in the middle, unless it is 0.
fn height(value: f64, (low, high): (f64, f64), steps: usize) -> usize {
    match high > low {
        true => 1 + ((steps - 1) as f64 * (value - low) / (high - low)).round() as usize,
        false if value == 0.0 => 1,
        false => steps / 2,
    }
}

impl Chart<'_> {
    /// The middle of each cell.
    fn times(&self) -> impl Iterator<Item = f64> + use<> {
        let (cells, horizon) = (self.cells, self.report.problem.horizon);
        (0..cells).map(move |cell| (cell as f64 + 0.5) / cells as f64 * horizon)
    }

    fn strip(&mut self, variable: &Variable) {
        let cells = strip(&self.report.outcome.plan.schedule.of(variable), variable, self.cells);
        let key = key(variable);
        let fits = self.has_remarks && key.width() < RIGHT;
        // The entries of an array have the same values.
        let named = format!("{}: {key}", super::result::stem(&variable.name));
        self.keys.extend((!fits && !self.keys.contains(&named)).then_some(named));
        self.lines.push(Line {
            name: variable.name.clone(),
            cells,
            colour: "33",
            remark: if fits { key } else { String::new() },
        });
    }

    /// One line high, with its range beside it.
    fn low_curve(&mut self, name: &str, values: &[f64], range: (f64, f64), colour: &'static str) {
        let cells = values.iter().map(|&value| BLOCKS[height(value, range, 8).min(8)]).collect();
        let noise = 1e-6 * (range.1 - range.0);
        let text = |digits: usize| {
            [range.0, range.1].map(|end| rounded(if end.abs() < noise { 0.0 } else { end }, digits)).join("..")
        };
        let remark = [3, 2, 1].map(text).into_iter().find(|text| text.len() < RIGHT).unwrap_or_default();
        self.lines.push(Line { name: name.into(), cells, colour, remark });
    }

    /// A state is two lines high. Like ones show as their greatest and their least.
    fn curve(&mut self, trace: &Trace, group: &Range<usize>) {
        let (problem, name) = (self.report.problem, group_name(self.report.names(), group));
        let (range, mut inputs) = (trace.range(self.report, group.clone()), vec![0.0; problem.inputs.len()]);
        let first_input = group.start.checked_sub(problem.input_range().start);
        let mut extremes = |time: f64| {
            self.report.outcome.plan.inputs.write(time, time, &mut inputs);
            let value = |entry: usize| {
                first_input.map_or_else(|| trace.value_at(time, group.start + entry), |first| inputs[first + entry])
            };
            (0..group.len())
                .map(value)
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
        };
        let (least, greatest): (Vec<f64>, Vec<f64>) = self.times().map(&mut extremes).unzip();
        let colour = if first_input.is_some() { "32" } else { "36" };
        if group.len() > 1 {
            self.low_curve(&format!("{name} max"), &greatest, range, colour);
            self.low_curve(&format!("{name} min"), &least, range, colour);
        } else if first_input.is_some() {
            self.low_curve(name, &least, range, colour);
        } else {
            for (name, floor, limit) in [(name, 8, range.1), ("", 0, range.0)] {
                let cells =
                    least.iter().map(|&value| BLOCKS[height(value, range, 16).saturating_sub(floor).min(8)]).collect();
                self.lines.push(Line { name: name.into(), cells, colour, remark: rounded(limit, 4) });
            }
        }
    }

    fn axis(&mut self) {
        let report = self.report;
        let (start, end) =
            (report.clock.map_or("0".into(), |_| report.moment(0.0)), report.moment(report.problem.horizon));
        let axis = format!("{start}{}{end}", " ".repeat(self.cells.saturating_sub(start.len() + end.len()).max(1)));
        self.lines.push(Line { name: "t".into(), cells: cut(&axis, self.cells), colour: "2", remark: String::new() });
        self.keys.extend(
            report.clock.map(|clock| format!("local time in {}, from {}", clock.zone.name(), clock.moment(0.0))),
        );
    }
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
