//! Notices several series in one file, and finds the column that tells them apart.

use super::cells::Cells;
use super::steps::{odd_steps, usual_step};
use crate::diagnostic::{Code, Diagnostic, clipped, quoted_list};
use crate::input::header::Selector;
use crate::input::number::{is_no_reading, read_quantity};
use crate::input::records::clean;
use crate::input::sheet::Sheet;
use crate::input::stamp::read_stamp;
use crate::system::order::Arrange;

/// Words in the name of a column that says whose reading a row is.
const IDENTIFYING: [&str; 25] = [
    "id",
    "entity",
    "sensor",
    "series",
    "station",
    "meter",
    "area",
    "zone",
    "region",
    "node",
    "site",
    "device",
    "name",
    "channel",
    "location",
    "variable",
    "topic",
    "tag",
    "metric",
    "measurement",
    "field",
    "parameter",
    "city",
    "country",
    "market",
];
/// A column with more different cells holds no labels.
const MOST_LABELS: usize = 255;
const MOST_COLUMNS: usize = 12;

fn is_identifying(sheet: &Sheet, place: usize) -> bool {
    let name = sheet.header.names().get(place).map_or(String::new(), |name| name.to_lowercase());
    let is_named =
        |word: &str| IDENTIFYING.iter().any(|known| word == *known || known.len() > 3 && word.contains(known));
    name.split(|letter: char| !letter.is_alphabetic()).any(is_named)
}

fn is_label(cell: &str) -> bool {
    !is_no_reading(cell) && read_quantity(cell).is_none() && read_stamp(cell).is_none()
}

fn selector(sheet: &Sheet, place: usize) -> Selector {
    match sheet.header.names().get(place) {
        Some(name) if !name.is_empty() && !name.contains(['"', '\n']) => Selector::Name((*name).into()),
        _ => Selector::Number(place + 1),
    }
}

fn is_wanted(sheet: &Sheet, place: usize) -> bool {
    sheet.columns.iter().any(|column| column.place == place)
}

/// The statement that keeps the first of two rows and not the second, if a label sets them apart.
pub fn telling_apart(cells: &Cells, rows: [usize; 2]) -> Option<String> {
    let (sheet, [first, second]) = (cells.sheet, rows.map(|row| cells.sheet.record(row)));
    let differs = |&place: &usize| {
        let cell = clean(&first[place]);
        !is_wanted(sheet, place)
            && Some(cell) != second.get(place).map(clean)
            && (is_label(cell) || is_identifying(sheet, place))
    };
    let place = (0..first.len()).filter(differs).min_by_key(|&place| !is_identifying(sheet, place))?;
    Some(cells.request.with_filter(&selector(sheet, place), &clipped(clean(&first[place]))))
}

/// The statement with one more column of time, if two rows of one date differ in a column that gives the time of day.
pub fn with_time_of_day(cells: &Cells, rows: [usize; 2]) -> Option<String> {
    let (sheet, [first, second]) = (cells.sheet, rows.map(|row| cells.sheet.record(row)));
    let tells_time = |&place: &usize| {
        let (cell, name) = (clean(&first[place]), selector(sheet, place).to_string().to_lowercase());
        let is_named =
            ["hour", "hr", "hh", "period", "min"].iter().any(|word| name.contains(word)) && cell.parse::<u16>().is_ok();
        !is_wanted(sheet, place)
            && Some(cell) != second.get(place).map(clean)
            && (is_named || read_stamp(cell).is_some_and(|stamp| stamp.days.is_none()))
    };
    let mut request = cells.request.clone();
    request.times.push(selector(sheet, (0..first.len()).find(tells_time)?));
    Some(request.with(&[]))
}

/// A column's different cells, and which of them each row has.
#[derive(Default)]
struct Labels {
    place: usize,
    names: Vec<String>,
    of_row: Vec<u8>,
}

/// A warning if rows with different labels lie among one another in time. `order` has the rows by their `times`.
pub fn second_series(cells: &Cells, times: &[f64], order: &[usize]) -> Option<Diagnostic> {
    let (sheet, first) = (cells.sheet, cells.sheet.record(0));
    let may_label =
        |&place: &usize| !is_wanted(sheet, place) && (is_label(clean(&first[place])) || is_identifying(sheet, place));
    let mut places: Vec<usize> = (0..first.len()).filter(may_label).collect();
    places.arrange_by_key(|&place| !is_identifying(sheet, place));
    let mut columns: Vec<Labels> =
        places.iter().take(MOST_COLUMNS).map(|&place| Labels { place, ..Labels::default() }).collect();
    if columns.is_empty() {
        return None;
    }
    sheet.visit_records(|_, record| {
        columns.retain_mut(|labels| {
            let cell = clean(record.get(labels.place).unwrap_or(""));
            let known = labels.names.iter().position(|name| name == cell).unwrap_or(labels.names.len());
            labels.names.extend((known == labels.names.len()).then(|| cell.into()));
            labels.of_row.push(known as u8);
            known < MOST_LABELS
        });
    });
    let labels = columns.iter().find(|labels| labels.are_series(is_identifying(sheet, labels.place), times, order))?;
    let row = labels.of_row.iter().position(|&label| label > 0)?;
    let column = selector(sheet, labels.place);
    let message =
        format!("`{}` holds several series, which are merged: {}", sheet.source.name, quoted_list(&labels.names));
    let help = format!("keep one, as in {}", cells.request.with_filter(&column, &clipped(&labels.names[0])));
    Some(
        Diagnostic::new(Code::DoubtfulData, message)
            .at(sheet.span(row, 0), "another series begins here")
            .advise(help)
            .within(&sheet.source),
    )
}

/// A warning if time starts again in a file, and the blocks lie among one another with no common step.
pub fn second_block(cells: &Cells, times: &[f64], order: &[usize]) -> Option<Diagnostic> {
    // Rows in no order at all make shorter blocks than this, on average.
    const SHORTEST_BLOCK: usize = 3;
    let is_rising = 2 * times.windows(2).filter(|pair| pair[0] < pair[1]).count() >= times.len() - 1;
    let goes_back = |&row: &usize| if is_rising { times[row] < times[row - 1] } else { times[row] > times[row - 1] };
    let starts: Vec<usize> = (1..times.len()).filter(goes_back).collect();
    let (&second, blocks) = (starts.first()?, starts.len() + 1);
    let block = |row: usize| starts.partition_point(|&start| start <= row);
    let changes = order.windows(2).filter(|pair| block(pair[0]) != block(pair[1])).count();
    let is_uneven = 3 * odd_steps(&order.iter().map(|&row| times[row]).collect::<Vec<f64>>()) >= order.len() - 1;
    if times.len() < SHORTEST_BLOCK * blocks || changes < 2 * blocks || 2 * changes < times.len() || !is_uneven {
        return None;
    }
    let (sheet, [first, last, next]) = (cells.sheet, [0, second - 1, second].map(|row| cells.sheet.record(row)));
    let is_label = |&place: &usize| {
        !is_wanted(sheet, place) && first.get(place) == last.get(place) && first.get(place) != next.get(place)
    };
    let help = match (0..first.len()).find(is_label) {
        Some(place) => {
            format!(
                "keep one, as in {}",
                cells.request.with_filter(&selector(sheet, place), &clipped(clean(&first[place])))
            )
        }
        None => {
            "give each series its own file, or a column that `where` can pick it by; if it is one series, sort its rows"
                .into()
        }
    };
    let message =
        format!("time starts again at `{}`, as if for another series, which is merged", clipped(&cells.text(second)));
    Some(cells.blame(Code::DoubtfulData, second, message).advise(help))
}

impl Labels {
    /// Bands of a tariff and flags of quality change too, but less often than the rows of several series do.
    fn are_series(&self, is_identifying: bool, times: &[f64], order: &[usize]) -> bool {
        let count = self.names.len();
        if count < 2 || self.of_row.len() != times.len() || 2 * count > times.len() {
            return false;
        }
        let changes = order.windows(2).filter(|pair| self.of_row[pair[0]] != self.of_row[pair[1]]).count();
        let comes_in_blocks = self.of_row.windows(2).filter(|pair| pair[0] != pair[1]).count() < count;
        // Each at a steady pace of its own, and faster than day and night follow each other.
        let take_turns = || {
            let own = |label: usize| -> Vec<f64> {
                order.iter().filter(|&&row| usize::from(self.of_row[row]) == label).map(|&row| times[row]).collect()
            };
            let is_steady =
                |own: Vec<f64>| own.len() > 3 && odd_steps(&own) == 0 && usual_step(&own) < Some(6.0 * 3600.0);
            changes + 1 == order.len() && (0..count).map(own).all(is_steady)
        };
        changes >= count && (is_identifying || comes_in_blocks || take_turns())
    }
}
