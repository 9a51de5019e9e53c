//! What a `table` statement asks of a file, and that statement written out again with a change.

use crate::input::clock::TIME_UNITS;
use crate::input::header::Selector;
use crate::input::zone::Zone;

/// An option of a table, for messages and editors.
pub struct TableOption {
    pub name: &'static str,
    pub help: &'static str,
    /// The bare words that it takes.
    pub words: &'static [&'static str],
    pub example: &'static str,
}

const fn option(name: &'static str, example: &'static str, words: &'static [&str], help: &'static str) -> TableOption {
    TableOption { name, help, words, example }
}

pub const OPTIONS: [TableOption; 9] = [
    option("zone", "\"UTC\"", &[], "The zone of this file's times."),
    option("where", "[\"PriceArea\", \"DK1\"]", &[], "Only rows with this value in this column."),
    option("stamps", "end", &["start", "end"], "Which end of its interval each row names."),
    option("format", "\"%Y%m%d%H\"", &["unix", "serial"], "How times are written, where that cannot be told."),
    option("missing", "-999", &[], "This value means no reading."),
    option("gaps", "skip", &["skip"], "Leave out rows with no reading."),
    option("decimal", "comma", &["point", "comma"], "The decimal mark, where `1,234` or `1.234` leaves it open."),
    option("sheet", "\"Prices\"", &[], "The sheet of a workbook."),
    option("year", "typical", &["typical"], "Ignore the file's years, and wrap from December to January."),
];

#[derive(Clone, PartialEq)]
pub enum Format {
    /// Of `strftime`'s codes.
    Pattern(String),
    /// Seconds since 1970, or their thousandths.
    Unix,
    /// A spreadsheet's day numbers.
    Serial,
    /// EnergyPlus's year, month, day, hour from 1 and minute.
    Weather,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stamps {
    Start,
    End,
}

/// What a cell is compared with.
#[derive(Clone)]
pub enum Literal {
    Text(String),
    Number(f64),
}

#[derive(Clone, Default)]
pub struct Options {
    pub zone: Option<Zone>,
    pub filters: Vec<(Selector, Literal)>,
    pub stamps: Option<Stamps>,
    pub format: Option<Format>,
    pub missing: Vec<Literal>,
    pub skips_gaps: bool,
    pub decimal_mark: Option<char>,
    pub sheet: Option<String>,
    pub is_typical: bool,
}

#[derive(Clone)]
pub struct Request {
    pub name: String,
    pub is_linear: bool,
    pub file: String,
    pub times: Vec<Selector>,
    pub value: Selector,
    /// Seconds in one unit of the model's time.
    pub unit: Option<f64>,
    pub options: Options,
    /// Each option's name and value, as the statement has them.
    pub written: Vec<(String, String)>,
}

impl Request {
    pub fn line(&self) -> String {
        let times: Vec<String> = self.times.iter().map(Selector::to_string).collect();
        let times = if let [only] = &times[..] { only.clone() } else { format!("[{}]", times.join(", ")) };
        let mut arguments = vec![format!("\"{}\"", self.file), times, self.value.to_string()];
        arguments.extend(TIME_UNITS.iter().filter(|unit| Some(unit.1) == self.unit).map(|unit| unit.0.to_string()));
        arguments.extend(self.written.iter().map(|(name, value)| format!("{name} = {value}")));
        format!("table {} = {}({})", self.name, if self.is_linear { "linear" } else { "hold" }, arguments.join(", "))
    }

    /// The statement with these options too, in backticks. An empty value takes an option away.
    pub fn with(&self, options: &[(&str, &str)]) -> String {
        let mut changed = self.clone();
        for &(name, value) in options {
            changed.written.retain(|written| written.0 != name);
            changed.written.extend((!value.is_empty()).then(|| (name.into(), value.into())));
        }
        format!("`{}`", changed.line())
    }

    /// For the options that make dates of a column, which then needs a unit too.
    pub fn dated(&self) -> Self {
        Self { unit: self.unit.or(Some(3600.0)), ..self.clone() }
    }

    pub fn with_zone(&self, zone: &str) -> String {
        self.with(&[("zone", &format!("\"{zone}\""))])
    }

    /// The statement with one more pair in `where`.
    pub fn with_filter(&self, column: &Selector, value: &str) -> String {
        let earlier = self.written.iter().find(|written| written.0 == "where");
        let earlier = earlier.map_or(String::new(), |written| format!("{}, ", written.1.trim_matches(['[', ']'])));
        self.with(&[("where", &format!("[{earlier}{column}, \"{value}\"]"))])
    }

    /// The time's columns, the value's, and those of `where`.
    pub fn selectors(&self) -> Vec<Selector> {
        let filters = self.options.filters.iter().map(|filter| &filter.0);
        self.times.iter().chain([&self.value]).chain(filters).cloned().collect()
    }
}

impl Literal {
    /// Letter case does not matter, nor how a number is written.
    pub fn matches(&self, cell: &str) -> bool {
        match self {
            Self::Text(text) => text.trim() == cell || text.trim().to_lowercase() == cell.to_lowercase(),
            Self::Number(number) => {
                crate::input::number::read_quantity(cell).is_some_and(|(reading, _)| reading.value() == *number)
            }
        }
    }
}

impl std::fmt::Display for Literal {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Text(text) => write!(out, "\"{text}\""),
            Self::Number(number) => out.write_str(&crate::diagnostic::exact(*number)),
        }
    }
}
