//! Numbers in CSV cells, with a decimal point or a decimal comma.

use super::Sheet;
use crate::diagnostic::{Code, Diagnostic, clipped};

const FIRST_ROW: &str = "write a plain number with no unit; delete the row if it only gives units or notes";

#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// The value, and the decimal mark that it proves.
    Certain(f64, Option<char>),
    /// `1,234` or `1.234`: its value if this mark is the decimal one.
    Either(f64, char),
}

pub fn read_numbers(sheet: &Sheet, column: usize) -> Result<Vec<f64>, Diagnostic> {
    let cells = &sheet.columns[column].cells;
    let mut decimal_mark: Option<Option<char>> = None;
    let mut values = Vec::with_capacity(cells.len());
    for (row, cell) in cells.iter().enumerate() {
        match read_cell(cell) {
            Some(Reading::Certain(value, _)) => values.push(value),
            Some(Reading::Either(value, mark)) => {
                if *decimal_mark.get_or_insert_with(|| proven_mark(sheet, column)) != Some(mark) {
                    let (whole, decimal) = (cell.replace(mark, ""), format!("{cell}0"));
                    return Err(sheet
                        .blame(Code::AmbiguousData, row, column, format!("`{cell}` could be {value} or {whole}"))
                        .advise(format!("write `{whole}` or `{decimal}`")));
                }
                values.push(value);
            }
            None if cell.is_empty() => {
                return Err(sheet
                    .blame(Code::BadData, row, column, format!("this row's `{}` is empty", sheet.columns[column].name))
                    .advise(if row == 0 { FIRST_ROW } else { "fill in a number, or delete the row" }));
            }
            None => {
                return Err(sheet
                    .blame(Code::BadData, row, column, format!("`{}` is not a number", clipped(cell)))
                    .advise(if row == 0 {
                        FIRST_ROW
                    } else {
                        "write a plain number with no unit, or delete the row"
                    }));
            }
        }
    }
    Ok(values)
}

/// The decimal mark that other cells prove, those of the same column first. None if they disagree.
fn proven_mark(sheet: &Sheet, column: usize) -> Option<char> {
    let proves = |column: usize, mark: char| {
        let mut readings = sheet.columns[column].cells.iter().filter_map(|cell| read_cell(cell));
        readings.any(|reading| matches!(reading, Reading::Certain(_, Some(proven)) if proven == mark))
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

fn read_cell(cell: &str) -> Option<Reading> {
    let (sign, body) = match cell.strip_prefix(['-', '−']) {
        Some(body) => (-1.0, body),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    if !body.starts_with(|first: char| first.is_ascii_digit() || first == '.' || first == ',') {
        return None;
    }
    let parse = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite()).map(|value| sign * value);
    let last_mark = body.rfind(['.', ',']).map(|place| (place, char::from(body.as_bytes()[place])));
    let Some((place, mark)) = last_mark else {
        return Some(Reading::Certain(parse(body).or_else(|| parse(&ungrouped(body)?))?, None));
    };
    let (whole, fraction) = (&body[..place], &body[place + 1..]);
    if whole.contains(mark) {
        // A mark that separates thousands is not the decimal one.
        return Some(Reading::Certain(parse(&ungrouped(body)?)?, Some(if mark == '.' { ',' } else { '.' })));
    }
    if whole.bytes().all(|byte| byte.is_ascii_digit()) {
        let value = if mark == '.' { parse(body)? } else { parse(&body.replace(',', "."))? };
        let could_be_thousands = fraction.len() == 3 && ungrouped(body).is_some();
        return Some(if could_be_thousands {
            Reading::Either(value, mark)
        } else {
            Reading::Certain(value, Some(mark))
        });
    }
    Some(Reading::Certain(parse(&format!("{}.{fraction}", ungrouped(whole)?))?, Some(mark)))
}

/// The digits of a whole number written in groups of three.
fn ungrouped(text: &str) -> Option<String> {
    let mut groups = text.split([',', '.', ' ', '\u{a0}', '\u{202f}', '\'', '’']);
    let first = groups.next()?;
    let mut digits = String::from(first);
    for group in groups {
        if group.len() != 3 {
            return None;
        }
        digits.push_str(group);
    }
    let leads_well = (1..=3).contains(&first.len()) && !first.starts_with('0');
    (leads_well && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(digits)
}
