//! Whether each table has rows wherever the model reads it, and whether the tables agree on time 0.

use rustc_hash::FxHashSet;

use crate::diagnostic::{Code, Diagnostic, Span, clipped, did_you_mean, exact, short};
use crate::input::{Clock, Dataset, Gap, Placed};
use crate::model::expander::Expander;
use crate::model::scope::Declared;
use crate::symbolic::{Binary, Depends, Graph, Id, Input, Interpreter, Node, Point, Unary};
use crate::system::order::Arrange;

/// Times at which a table's argument is tried.
const SAMPLES: usize = 97;
/// Arguments that are tried. A table that is read at more counts as read everywhere.
const MOST_ARGUMENTS: usize = 1000;

/// The arguments that one call of a table takes.
#[derive(Clone, Copy)]
struct Reach {
    from: f64,
    to: f64,
    follows_time: bool,
    /// The argument is `t` itself.
    is_time: bool,
    /// The `b` of `mod(a, b)`.
    period: Option<f64>,
}

impl Reach {
    const EVERYWHERE: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);

    const fn between(from: f64, to: f64) -> Self {
        Self { from, to, follows_time: false, is_time: false, period: None }
    }

    fn meets(&self, from: f64, to: f64) -> bool {
        from < self.to && self.from < to
    }
}

impl Expander<'_> {
    /// `horizon` is the longest that there can be, or NaN.
    pub fn check_tables(&mut self, horizon: f64) -> Dataset {
        let clock = self.clock().ok().flatten();
        self.check_given();
        let tables = self.placed.clone();
        let (mut reaches, mut over_time) = (vec![Vec::new(); tables.len()], Vec::new());
        let mut seen = FxHashSet::default();
        let reads = self.table_reads.iter().copied().filter(|&read| horizon > 0.0 && seen.insert(read));
        for (place, (table, argument)) in reads.enumerate() {
            let reach =
                if place < MOST_ARGUMENTS { reach_of(&self.graph, argument, horizon) } else { Reach::EVERYWHERE };
            over_time.extend(reach.follows_time.then_some((table, argument)));
            // Re-planning has moved the graph's rows back, and they are judged here where they were.
            let moved = tables[table as usize].1.table.knots[0] - self.graph.tables[table as usize].knots[0];
            reaches[table as usize].push(Reach { from: reach.from + moved, to: reach.to + moved, ..reach });
        }
        let mut found = Vec::new();
        for ((span, placed), reaches) in tables.iter().zip(&reaches) {
            let table = Table { span: *span, placed, clock: clock.as_ref().filter(|_| placed.summary.is_on_clock) };
            // A table that is read at fixed points alone is still taken to be about the horizon.
            let whole = reaches.iter().all(|reach| reach.from == reach.to).then_some(Reach::between(0.0, horizon));
            let is_needed = |gap: &&Gap| {
                reaches.iter().chain(&whole).any(|reach| reach.meets(gap.from, gap.to) || reach.from == gap.time)
            };
            found.extend(placed.gaps.iter().find(is_needed).map(|gap| table.no_reading(gap)));
            found.extend(placed.doubts.iter().cloned());
            let mut timed = reaches.iter().filter(|reach| reach.follows_time);
            found.extend(timed.find_map(|reach| table.too_short(reach).or_else(|| table.hole(reach))));
        }
        found.extend(disagreement(&tables.iter().map(|(span, placed)| (*span, &**placed)).collect::<Vec<_>>()));
        let is_sound = !self.has_errors() && !found.iter().any(Diagnostic::is_error);
        for diagnostic in found.into_iter().filter(|diagnostic| is_sound || diagnostic.is_error()) {
            // Several warnings may be about one cell, and a file's places are not the model's.
            let is_known =
                |known: &Diagnostic| known.message() == diagnostic.message() && known.file() == diagnostic.file();
            if self.diagnostics.len() <= crate::limits::DIAGNOSTICS && !self.diagnostics.iter().any(is_known) {
                self.diagnostics.push(diagnostic);
            }
        }
        let files = tables.iter().filter_map(|(_, placed)| self.data.path(placed.summary.file.as_ref()?)).collect();
        Dataset { clock, tables: tables.iter().map(|(_, placed)| placed.summary.clone()).collect(), over_time, files }
    }

    fn check_given(&mut self) {
        let tables = self.scope.declarations.iter().filter(|found| matches!(found.what, Declared::Table(_)));
        let names: Vec<&str> = tables.map(|found| &*found.name.text).collect();
        if let Some(stray) = self.data.given().keys().find(|name| !names.contains(&name.as_str())) {
            let mistake = Diagnostic::new(Code::UnknownName, format!("the model has no table `{}`", clipped(stray)));
            self.report(mistake.advise(did_you_mean(stray, &names, "tables")));
        }
    }
}

fn reach_of(graph: &Graph, argument: Id, horizon: f64) -> Reach {
    if graph.depends(argument, Depends::STATE | Depends::CONTROL) {
        return Reach::EVERYWHERE;
    }
    if let Some(point) = graph.known(argument) {
        return Reach::between(point, point);
    }
    let mut interpreter = Interpreter::new(graph, &[argument]);
    let read_at = |sample: usize| {
        // Just inside, since a row that begins at the horizon is not needed.
        let time = horizon * (sample as f64 / SAMPLES as f64).clamp(1e-12, 1.0 - 1e-12);
        interpreter.run(graph, Point { time, phase: time, ..Point::default() });
        interpreter.value(graph, argument)
    };
    let samples: Vec<f64> = (0..=SAMPLES).map(read_at).collect();
    let (from, to) = (
        samples.iter().copied().fold(f64::INFINITY, f64::min),
        samples.iter().copied().fold(f64::NEG_INFINITY, f64::max),
    );
    let period = period_of(graph, argument);
    // Samples miss the very ends of a period.
    let (from, to) =
        period.filter(|_| !samples.is_sorted()).map_or((from, to), |period| (1e-12 * period, (1.0 - 1e-12) * period));
    Reach {
        from,
        to,
        follows_time: true,
        is_time: matches!(graph.node(argument), Node::Input(Input::Time | Input::Phase)),
        period,
    }
}

fn period_of(graph: &Graph, id: Id) -> Option<f64> {
    let Node::Binary(Binary::Sub, _, whole) = graph.node(id) else { return None };
    let is_floor = |id: Id| matches!(graph.node(id), Node::Unary(Unary::Floor, _));
    match graph.node(whole) {
        Node::Binary(Binary::Mul, period, turns) if is_floor(turns) => graph.known(period),
        _ => is_floor(whole).then_some(1.0),
    }
}

struct Table<'a> {
    /// Of its name.
    span: Span,
    placed: &'a Placed,
    /// If it was placed on that.
    clock: Option<&'a Clock>,
}

impl Table<'_> {
    /// As a date, where the table has dates.
    fn when(&self, time: f64) -> String {
        let own = || self.placed.origin.as_ref().filter(|origin| origin.is_dated)?.text_at(time);
        self.clock.map(|clock| clock.moment(time)).or_else(own).unwrap_or_else(|| short(time))
    }

    fn no_reading(&self, gap: &Gap) -> Diagnostic {
        let needs = format!("table `{}` needs a reading at {}", self.placed.summary.name, self.when(gap.time));
        let (Some(cell), Some(request)) = (&gap.cell, &self.placed.request) else {
            return Diagnostic::new(Code::BadData, needs)
                .at(self.span, "its value there is NaN")
                .advise("fill that row in, or leave it out");
        };
        let message = match &*cell.text {
            "" => format!("this row's `{}` is empty, and {needs}", clipped(&cell.column)),
            text if text.contains(|letter: char| letter.is_ascii_digit()) => {
                format!("`{}` means no reading, and {needs}", clipped(text))
            }
            text => format!("`{}` is not a number, and {needs}", clipped(text)),
        };
        let help = format!("fill in a number; to leave such rows out, write {}", request.with(&[("gaps", "skip")]));
        Diagnostic::new(Code::BadData, message)
            .at(cell.span, format!("in column `{}`", clipped(&cell.column)))
            .advise(help)
            .within(&cell.source)
    }

    fn warn(&self, message: String, label: &str, help: impl Into<String>) -> Option<Diagnostic> {
        Some(Diagnostic::new(Code::ShortTable, message).at(self.span, label).advise(help))
    }

    fn hole(&self, reach: &Reach) -> Option<Diagnostic> {
        let &(from, to) = self.placed.holes.iter().find(|hole| reach.meets(hole.0, hole.1))?;
        let message = format!(
            "table `{}` has no rows between {} and {}",
            self.placed.summary.name,
            self.when(from),
            self.when(to)
        );
        let label =
            if self.placed.table.linear { "a straight line bridges them" } else { "the value before holds there" };
        let line = self.placed.request.as_ref()?.with(&[("gaps", "skip")]);
        self.warn(
            message,
            label,
            format!("add the rows, or check the file's `zone`; to accept holes of up to a day, write {line}"),
        )
    }

    fn too_short(&self, reach: &Reach) -> Option<Diagnostic> {
        let (table, name) = (&self.placed.table, &self.placed.summary.name);
        let (first, last) = (table.knots[0], table.knots[table.knots.len() - 1]);
        // The last row of a `hold` table stands for a stretch too, as the row for 23:00 does in a day of hours.
        let mut steps = table.knots.windows(2).map(|pair| pair[1] - pair[0]);
        let stretch = match self.clock {
            _ if table.linear => 0.0,
            Some(_) => steps.by_ref().rev().take(2).reduce(f64::min).unwrap_or(0.0),
            None => steps.fold(0.0, f64::max).min((last - first) / 3.0),
        };
        let ends_early = reach.to > last + stretch + 1e-9 * reach.to.abs();
        if self.clock.is_some() && (ends_early || reach.from < first) {
            let [from, to, read_from, read_to] =
                [first, last + stretch, reach.from, reach.to].map(|time| self.when(time));
            let message = format!("table `{name}` covers {from} to {to}, but is read from {read_from} to {read_to}");
            let label =
                if ends_early { "its last value holds from there on" } else { "its first value holds until then" };
            return self.warn(
                message,
                label,
                "get data for those dates, or change `start` or the horizon; check the file's `zone` too",
            );
        }
        if ends_early {
            return self.stops_early(reach, last);
        }
        let message = format!("table `{name}` starts at {}, after the horizon", short(first));
        let help = format!("count its times from 0, or read it as `{name}(t + {})`", exact(first));
        self.warn(message, "only its first value is used", help)
            .filter(|_| reach.to < first && table.knots.len() > 1 && reach.is_time)
    }

    fn stops_early(&self, reach: &Reach, last: f64) -> Option<Diagnostic> {
        let (name, origin, end) = (&self.placed.summary.name, self.placed.origin.as_ref(), reach.to);
        let row = origin
            .and_then(|origin| origin.text_at(end))
            .map_or(short(end), |text| format!("{} (`{text}` in the file)", short(end)));
        let mut message = format!("table `{name}` stops at {}, but is read up to {}", self.when(last), self.when(end));
        let mut help = match reach.period {
            Some(_) => format!("the rows must cover the whole period: add one at {row}, such as a copy of the first"),
            None => format!(
                "add rows up to {row}; if the data repeat, give one whole period and write `{name}(mod(t, period))`"
            ),
        };
        if let Some(origin) = origin {
            message += &format!("; time 0 is its first row, `{}`", clipped(&origin.cell));
            if !origin.is_dated && origin.locals[0] != 0.0 {
                help = format!(
                    "if time 0 is meant to be midnight, start the file with a row for `00:00`; otherwise {help}"
                );
            }
        }
        self.warn(message, "its last value holds from there on", help)
    }
}

/// With no `start` each table begins at its own first row, which is rarely meant unless those agree.
fn disagreement(tables: &[(Span, &Placed)]) -> Option<Diagnostic> {
    let mut timed: Vec<_> =
        tables.iter().filter_map(|&(span, placed)| Some((span, &placed.summary, placed.origin.as_ref()?))).collect();
    timed.arrange_by_key(|(_, summary, origin)| (!origin.is_dated, summary.repeats.is_some()));
    let &(span, summary, origin) = timed.first()?;
    let &(other_span, other, late) = timed.iter().find(|(_, _, other)| !origin.agrees_with(other))?;
    let message = format!(
        "tables `{}` and `{}` begin at different moments, `{}` and `{}`, and each is moved to time 0",
        summary.name,
        other.name,
        clipped(&origin.cell),
        clipped(&late.cell)
    );
    let latest = timed
        .iter()
        .filter(|(_, summary, origin)| origin.is_dated && summary.repeats.is_none())
        .max_by(|a, b| a.2.instant.total_cmp(&b.2.instant));
    let moment = latest.and_then(|found| found.2.text_at(0.0)).unwrap_or("2026-10-25 00:00".into());
    let zone = latest.and_then(|found| found.2.zone.as_ref()).map_or("Europe/Berlin".into(), |zone| zone.name());
    let help = format!("put them on one clock with `start \"{moment}\" in \"{zone}\"`, in your own zone");
    Some(
        Diagnostic::new(Code::DoubtfulData, message).at(other_span, "this table").at(span, "and this one").advise(help),
    )
}
