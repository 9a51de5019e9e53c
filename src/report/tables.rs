//! What `msd check` says of each table that it read.

use crate::diagnostic::{counted, short};
use crate::input::{Dataset, Summary, duration_text};

/// A line for the clock, and one for each table.
pub fn lines(dataset: &Dataset, horizon: f64) -> Vec<String> {
    let clock = dataset.clock.iter().map(|clock| {
        let (from, to) = (clock.moment(0.0), clock.moment(horizon));
        format!("horizon: {from} to {to} in {}, {} {}", clock.zone.name(), short(horizon), clock.unit_name())
    });
    clock.chain(dataset.tables.iter().map(line)).collect()
}

fn line(table: &Summary) -> String {
    let mut text = format!("table {}: {}", table.name, counted(table.rows, "row", "rows"));
    text.extend((table.gaps > 0).then(|| format!(" (and {} with no reading)", table.gaps)));
    text += &format!(" from {} to {}", table.first, table.last);
    text.extend(table.repeats.map(|period| format!(" of every {period}")));
    if let Some(step) = table.step {
        let step = table.seconds.map_or(short(step), |seconds| duration_text((1e3 * step * seconds).round() / 1e3));
        text += &format!(", {} {step}", if table.is_even { "step" } else { "uneven, median step" });
    }
    text += &format!(", values {} to {}", short(table.least), short(table.greatest));
    text.extend(table.unit.iter().map(|unit| format!(" {unit}")));
    text.extend(table.zone.iter().map(|zone| format!(" (file's times: {zone})")));
    text
}
