//! One cell as a number, with a decimal point or a decimal comma, and perhaps a unit.

/// What exports write where there is no reading.
const NO_READING: [&str; 16] =
    ["", "-", "--", "---", "–", "—", "?", "n/a", "n/e", "n.a.", "na", "nan", "null", "none", "unavailable", "unknown"];
const CURRENCIES: [char; 8] = ['€', '$', '£', '¥', '¢', '₹', '₩', '₽'];

#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// The value, and the decimal mark that it proves.
    Certain(f64, Option<char>),
    /// `1,234` or `1.234`: its value if this mark is the decimal one.
    Either(f64, char),
}

impl Reading {
    pub fn value(self) -> f64 {
        let (Self::Certain(value, _) | Self::Either(value, _)) = self;
        value
    }
}

pub fn is_no_reading(cell: &str) -> bool {
    NO_READING.iter().any(|word| cell.eq_ignore_ascii_case(word)) || is_spreadsheet_error(cell)
}

/// `#N/A`, `#DIV/0!`, `#NAME?` and their translations.
pub fn is_spreadsheet_error(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|word| {
        let is_shouted = word.len() > 2 && !word.contains(|letter: char| letter.is_lowercase() || letter == ' ');
        matches!(word, "N/A" | "NV" | "N/D" | "N/B") || is_shouted && word.ends_with(['!', '?'])
    })
}

/// A number and the unit beside it, which is empty if there is none: `21.5 °C`, `-$1,200`, `CHF 0.30`.
/// Accountants put an amount below zero in brackets.
pub fn read_quantity(cell: &str) -> Option<(Reading, String)> {
    if let Some(reading) = read_cell(cell) {
        return Some((reading, String::new()));
    }
    if let Some(amount) = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
        let is_amount = amount.contains(CURRENCIES) || amount.contains(['.', ',']);
        return is_amount.then(|| read_quantity(&format!("-{amount}")))?;
    }
    let first = cell.find(|letter: char| letter.is_ascii_digit())?;
    let lead = cell[..first].strip_suffix(['.', ',']).unwrap_or(&cell[..first]);
    let (number, after) = cell[lead.len()..].split_at(number_length(&cell[lead.len()..]));
    let signs = ['-', '−', '+'];
    let (sign, before) = (lead.matches(signs).collect::<String>(), lead.replace(signs, ""));
    let is_code = before.ends_with(char::is_whitespace) && (2..=4).contains(&before.trim().len());
    let (before, after) = (before.trim(), after.trim());
    let is_sign = |letter: char| letter.is_alphabetic() || CURRENCIES.contains(&letter);
    let leads_well = before.is_empty() || before.chars().all(is_sign) && (is_code || before.contains(CURRENCIES));
    let ends_well = after.is_empty() || after.starts_with(|first| is_sign(first) || "°%‰℃℉/".contains(first));
    let is_fraction = after.strip_prefix('/').is_some_and(|rest| !rest.trim().starts_with(char::is_alphabetic));
    let reading = (leads_well && ends_well && !is_fraction).then(|| read_cell(&format!("{sign}{number}")))??;
    Some((reading, format!("{before}{after}")))
}

/// Up to the last digit of a number, its groups and its exponent.
fn number_length(text: &str) -> usize {
    let mut end = 0;
    for (at, letter) in text.char_indices() {
        let follows_digit = at == end;
        match letter {
            '0'..='9' => end = at + 1,
            '.' | ',' | ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’' | 'e' | 'E' if follows_digit => {}
            '+' | '-' if text[end..at].eq_ignore_ascii_case("e") => {}
            _ => break,
        }
    }
    end
}

pub fn read_cell(cell: &str) -> Option<Reading> {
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
