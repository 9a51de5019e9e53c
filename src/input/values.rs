//! A column of numbers. Its cells agree on the decimal mark and on the unit.

use super::number::{Reading, is_no_reading, read_cell, read_quantity};
use super::sheet::Sheet;
use crate::diagnostic::{Code, Diagnostic, clipped};

pub struct Values {
    /// NaN where there is no reading.
    pub numbers: Vec<f64>,
    /// What stands beside each number; empty if nothing does.
    pub unit: String,
}

/// A row, and why its cell is not read.
pub type Unread = (usize, Diagnostic);

/// Plain numbers, with one in every row.
pub fn read_numbers(sheet: &Sheet, column: usize) -> Result<Vec<f64>, Diagnostic> {
    match sheet.columns[column].cells.iter().position(|cell| read_cell(cell).is_none()) {
        Some(row) => Err(not_a_number(sheet, row, column)),
        None => read_values(sheet, column, None, |_| false).map(|values| values.numbers).map_err(|unread| unread.1),
    }
}

/// `stated` is the decimal mark, where that is given. `is_missing` knows further cells that mean no reading.
pub fn read_values(
    sheet: &Sheet,
    column: usize,
    stated: Option<char>,
    is_missing: impl Fn(&str) -> bool,
) -> Result<Values, Unread> {
    let cells = &sheet.columns[column].cells;
    let mut decimal_mark: Option<Option<char>> = None;
    let mut first: Option<(usize, String)> = None;
    let mut numbers = Vec::with_capacity(cells.len());
    for (row, cell) in cells.iter().enumerate() {
        if is_no_reading(cell) || is_missing(cell) {
            numbers.push(f64::NAN);
            continue;
        }
        let (reading, unit) = read_quantity(cell).ok_or_else(|| (row, not_a_number(sheet, row, column)))?;
        let reading = match (reading, stated) {
            (Reading::Either(value, mark), Some(stated)) => {
                Reading::Certain(if mark == stated { value } else { (1e3 * value).round() }, None)
            }
            _ => reading,
        };
        if let Reading::Either(value, mark) = reading
            && *decimal_mark.get_or_insert_with(|| proven_mark(sheet, column)) != Some(mark)
        {
            let (whole, digits) = (cell.replacen(mark, "", 1), cell.find(mark).map_or(0, |at| at + 4));
            let decimal = format!("{}0{}", cell.get(..digits).unwrap_or(cell), cell.get(digits..).unwrap_or(""));
            let rows = [&whole, &decimal].map(|cell| sheet.rewritten(row, column, cell));
            let mistake =
                sheet.blame(Code::AmbiguousData, row, column, format!("`{cell}` could be {value} or {whole}"));
            return Err((row, mistake.advise(format!("write the row as `{}` or `{}`", rows[0], rows[1]))));
        }
        // Zero is the same in every unit of size, and is often written bare.
        if reading.value() != 0.0 || !unit.is_empty() {
            match &first {
                Some((other, usual)) if *usual != unit => return Err((row, other_unit(sheet, [row, *other], column))),
                Some(_) => {}
                None => first = Some((row, unit)),
            }
        }
        numbers.push(reading.value());
    }
    Ok(Values { numbers, unit: first.map_or(String::new(), |first| first.1) })
}

fn not_a_number(sheet: &Sheet, row: usize, column: usize) -> Diagnostic {
    let message = match &*sheet.columns[column].cells[row] {
        "" => format!("this row's `{}` is empty", sheet.columns[column].name),
        cell => format!("`{}` is not a number", clipped(cell)),
    };
    let help = format!("write the row as `{}`, with its number", sheet.rewritten(row, column, "NUMBER"));
    sheet.blame(Code::BadData, row, column, message).advise(help)
}

fn other_unit(sheet: &Sheet, [row, first]: [usize; 2], column: usize) -> Diagnostic {
    let cells = &sheet.columns[column].cells;
    let message = format!("`{}` is not a number in the unit of `{}`", clipped(&cells[row]), clipped(&cells[first]));
    let unit = read_quantity(&cells[first]).map_or(String::new(), |quantity| quantity.1);
    let line = sheet.rewritten(row, column, format!("NUMBER {unit}").trim());
    let mistake = sheet.blame(Code::BadData, row, column, message);
    mistake.advise(format!("give every row in one unit: write this one as `{line}`"))
}

/// The decimal mark that other cells prove, those of the same column first. None if they disagree.
fn proven_mark(sheet: &Sheet, column: usize) -> Option<char> {
    let proves = |column: usize, mark: char| {
        let mut readings = sheet.columns[column].cells.iter().filter_map(|cell| read_quantity(cell));
        readings.any(|(reading, _)| matches!(reading, Reading::Certain(_, Some(proven)) if proven == mark))
    };
    let anywhere = |mark: char| (0..sheet.columns.len()).any(|other| proves(other, mark));
    match (proves(column, '.'), proves(column, ',')) {
        (true, true) => None,
        (true, false) => Some('.'),
        (false, true) => Some(','),
        (false, false) if anywhere(',') => (!anywhere('.')).then_some(','),
        // Semicolons are the mark of a country where a point may separate thousands.
        (false, false) => (anywhere('.') || sheet.separator != b';').then_some('.'),
    }
}
