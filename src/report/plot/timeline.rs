//! The main figure: the data, the schedule, the inputs and the states, over time.

use std::ops::Range;

use super::figure::{Curves, Figure, MOST_READINGS, Map, Panel, Rows};
use super::lanes::{moment, over_time, shading};
use crate::diagnostic::{counted, short};
use crate::report::bounds::{Band, Bounds};
use crate::report::groups::{group_name, groups};
use crate::report::result::Report;
use crate::report::text::{cut, spread};
use crate::report::trace::{Point, TableReader, Trace};
use crate::report::verdict;
use crate::system::Sample;

const MOST_TABLES: usize = 8;
/// For the inputs, and again for the states.
const MOST_PANELS: usize = 12;
/// A longer vector is a heat map, unless it has bounds to be seen against and no more than `MOST_LINES` entries.
const FEW_LINES: usize = 12;
const MOST_LINES: usize = 200;
const MOST_BANDS: usize = 6;
const MAP_ROWS: usize = 64;
const MAP_COLUMNS: usize = 240;
/// Numbers that all readings hold together.
const READ_VALUES: usize = 150_000;

struct Parts<'a> {
    report: &'a Report<'a>,
    trace: &'a Trace,
    bounds: Bounds,
    /// The samples that can be pointed at.
    read: Vec<&'a Sample>,
}

pub fn trajectory(report: &Report, trace: &Trace) -> Figure {
    let title = format!("{}: {} ({})", report.name(), verdict::figures(report), verdict::status(report));
    let (mut figure, names, problem) = (over_time(report, title), report.names(), report.problem);
    let readings = (READ_VALUES / names.len().clamp(1, MOST_LINES)).min(MOST_READINGS);
    let read = spread(trace.samples.len(), readings).into_iter().map(|place| &trace.samples[place]).collect();
    let parts = Parts { report, trace, bounds: Bounds::of(report, trace), read };

    let mut tables = TableReader::all(report);
    let hidden_tables = tables.drain(tables.len().min(MOST_TABLES)..).count();
    for table in &mut tables {
        let label = table.unit().map_or(table.name.into(), |unit| format!("{} ({unit})", table.name));
        figure.data.push(Panel::Curves(Curves::of(label, table.curve(trace))));
    }
    let (mut shown, mut hidden) = (Vec::new(), 0);
    for places in [problem.input_range(), 0..problem.true_states()] {
        let mut groups = groups(names, places, |family| parts.are_alike(family));
        hidden += groups.drain(groups.len().min(MOST_PANELS)..).map(|group| group.len()).sum::<usize>();
        shown.extend(groups);
    }
    figure.panels.extend(shown.iter().map(|group| parts.panel(group)));
    for (span, points) in &parts.bounds.spares {
        let edge = |level: f64| vec![(0.0, level), (problem.horizon, level)];
        let label = format!("to spare in: {}", report.model.checked().sources.quote(*span));
        let bands = vec![Band { lower: edge(0.0), upper: edge(f64::NAN) }];
        figure.panels.push(Panel::Curves(Curves { bands, ..Curves::of(label, points.clone()) }));
    }
    if figure.panels.is_empty() {
        figure.panels.push(Panel::Curves(Curves::of("running cost so far", trace.curve(problem.states()))));
    }
    let reading = |sample: &&Sample| {
        let data = tables.iter_mut().map(|table| (table.name, table.value(sample.at)));
        let single = shown
            .iter()
            .filter(|group| group.len() == 1)
            .map(|group| (&*names[group.start], sample.state[group.start]));
        let values = data.chain(single).map(|(name, value)| format!("\n{} = {}", cut(name, 40), short(value)));
        (sample.at.time, moment(report, sample.at.time) + &values.collect::<String>())
    };
    figure.readings = parts.read.iter().map(reading).collect();
    figure.notes.extend(verdict::decisions(report));
    figure.notes.extend(key(&figure, hidden, hidden_tables));
    figure
}

fn key(figure: &Figure, hidden: usize, hidden_tables: usize) -> Option<String> {
    let any = |test: fn(&Curves) -> bool| {
        figure.panels.iter().any(|panel| matches!(panel, Panel::Curves(curves) if test(curves)))
    };
    let key = [
        shading(figure).filter(|_| any(|_| true)),
        any(|curves| !curves.bands.is_empty()).then(|| "Green band with dashed edges: what is allowed.".into()),
        any(|curves| !curves.targets.is_empty()).then(|| "Diamond: a final requirement.".into()),
        (hidden > 0).then(|| format!("{} in trajectory.csv.", counted(hidden, "more curve is", "more curves are"))),
        (hidden_tables > 0)
            .then(|| format!("{} not drawn.", counted(hidden_tables, "more table is", "more tables are"))),
    ];
    key.into_iter().flatten().reduce(|key, more| format!("{key} {more}"))
}

/// NaN stands for no bound, and is the same as itself here.
fn is_same(a: &Band, b: &Band) -> bool {
    let agree =
        |(a, b): (&Point, &Point)| (a.1 - b.1).abs() <= 1e-9 * a.1.abs().max(1.0) || a.1.is_nan() && b.1.is_nan();
    a.lower.len() == b.lower.len() && a.lower.iter().zip(&b.lower).chain(a.upper.iter().zip(&b.upper)).all(agree)
}

impl Parts<'_> {
    /// Entries that keep to one band are one quantity.
    fn are_alike(&self, family: &Range<usize>) -> bool {
        let band = |place: usize| self.bounds.bands.get(&place);
        family.clone().all(|place| band(place).zip(band(family.start)).is_some_and(|(own, first)| is_same(own, first)))
    }

    fn rows(&self, places: &[usize]) -> Rows {
        let readings = |&place: &usize| self.read.iter().map(|sample| sample.state[place]).collect();
        Rows {
            names: places.iter().map(|&place| self.report.names()[place].clone()).collect(),
            readings: places.iter().map(readings).collect(),
        }
    }

    /// An input is drawn from its own points, which keep its jumps sharp.
    fn line(&self, place: usize) -> Vec<Point> {
        let inputs = &self.report.outcome.plan.inputs;
        match place.checked_sub(self.report.problem.input_range().start) {
            Some(input) => {
                inputs.times.iter().enumerate().map(|(point, &time)| (time, inputs.row(point)[input])).collect()
            }
            None => self.trace.curve(place),
        }
    }

    fn panel(&self, group: &Range<usize>) -> Panel {
        let mut bands: Vec<Band> = Vec::new();
        for band in group.clone().take(MOST_LINES).filter_map(|place| self.bounds.bands.get(&place)) {
            bands.extend(
                (bands.len() <= MOST_BANDS && !bands.iter().any(|known| is_same(known, band))).then(|| band.clone()),
            );
        }
        let is_map = group.len() > if bands.is_empty() || bands.len() > MOST_BANDS { FEW_LINES } else { MOST_LINES };
        let drawn: Vec<usize> = spread(group.len(), if is_map { MAP_ROWS } else { MOST_LINES })
            .into_iter()
            .map(|entry| group.start + entry)
            .collect();
        let mut label = group_name(self.report.names(), group).to_string();
        if is_map {
            label.extend((drawn.len() < group.len()).then(|| format!(" ({} of {} entries)", drawn.len(), group.len())));
            let time = |column: usize| (column as f64 + 0.5) / MAP_COLUMNS as f64 * self.report.problem.horizon;
            let row =
                |&place: &usize| (0..MAP_COLUMNS).map(|column| self.trace.value_at(time(column), place)).collect();
            let (range, cells) = (self.trace.range(self.report, group.clone()), drawn.iter().map(row).collect());
            return Panel::Map(Map { label, range, cells, rows: self.rows(&drawn) });
        }
        label.extend((group.len() > 1).then(|| format!(" ({} entries)", group.len())));
        let targets = self.bounds.targets.iter().filter(|target| group.contains(&target.0));
        Panel::Curves(Curves {
            label,
            lines: drawn.iter().map(|&place| self.line(place)).collect(),
            rows: if group.len() > 1 { self.rows(&drawn) } else { Rows::default() },
            bands: if bands.len() > MOST_BANDS { Vec::new() } else { bands },
            targets: targets.map(|target| target.1).collect(),
            ..Curves::default()
        })
    }
}
