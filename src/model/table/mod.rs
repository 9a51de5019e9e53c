//! `table` statements, inline and from CSV files.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::expander::{Context, Expanded, Expander};
use super::value::Shape;
use crate::diagnostic::{Code, Diagnostic, Source, Span, did_you_mean, short};
use crate::input::{Origin, Sheet, TIME_UNITS, read_file, read_numbers, read_times};
use crate::limits;
use crate::symbolic::Table;
use crate::syntax::ast::{Expr, ExprKind, Name};

const FORMS: &str =
    "write `hold([0, 6], [0.2, 0.4])`, or `hold(\"file.csv\", \"time\", \"price\")`; `linear` takes the same";

/// Where a model's files are. Each table is read once, however often the model is checked with other values.
#[derive(Default)]
pub struct Data {
    pub folder: PathBuf,
    read: Mutex<FxHashMap<Span, Arc<Table>>>,
    origins: Mutex<FxHashMap<Span, Origin>>,
}

impl Data {
    pub fn in_folder(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), ..Self::default() }
    }

    /// What time 0 stands for in the table with this name, if its file has clock times or dates.
    pub(super) fn origin(&self, name: Span) -> Option<Origin> {
        self.origins.lock().unwrap_or_else(PoisonError::into_inner).get(&name).cloned()
    }
}

impl<'a> Expander<'a> {
    /// The table's number in the graph.
    pub fn table(&mut self, name: &'a Name, value: &'a Expr) -> Expanded<u32> {
        if let Some(&number) = self.tables.get(&name.span) {
            return number;
        }
        let number = self
            .guarded(name, |this| this.within(Context::default(), |this| this.build_table(name, value)))
            .map(|table| {
                self.graph.tables.push(table);
                self.graph.tables.len() as u32 - 1
            });
        self.tables.insert(name.span, number);
        number
    }

    fn build_table(&mut self, name: &Name, value: &'a Expr) -> Expanded<Arc<Table>> {
        let (linear, arguments) = match &value.kind {
            ExprKind::Call(kind, arguments) if matches!(&*kind.text, "hold" | "linear") => {
                (&*kind.text == "linear", arguments)
            }
            _ => {
                return self.fail(
                    Code::BadTable,
                    value.span,
                    ["a table is made by `hold` or `linear`", "neither of those", FORMS],
                );
            }
        };
        let text = |place: usize| match arguments.get(place).map(|argument| &argument.kind) {
            Some(ExprKind::Text(text)) => Some(&**text),
            _ => None,
        };
        let table = |(knots, values): (Vec<f64>, Vec<f64>)| {
            Arc::new(Table { name: name.text.to_string(), knots, values, linear })
        };
        match (text(0), text(1), text(2), arguments.len()) {
            (None, None, None, 2) => self.inline_rows(&arguments[0], &arguments[1]).map(table),
            (Some(file), Some(times), Some(values), 3 | 4) => {
                let unit = arguments.get(3).map(|unit| self.time_unit(unit)).transpose()?;
                let mut read = self.data.read.lock().unwrap_or_else(PoisonError::into_inner);
                if let Some(table) = read.get(&name.span) {
                    return Ok(table.clone());
                }
                let source = read_file(&self.data.folder.join(file), limits::DATA_BYTES);
                let (rows, origin) = source.and_then(|source| read_rows_and_origin(&source, [times, values], unit)).map_err(|mistake| {
                    let kind = if linear { "linear" } else { "hold" };
                    self.report(match mistake.kind() {
                        Code::MissingTimeUnit => mistake.advise(format!(
                            "add the unit that the model counts time in (seconds, minutes, hours or days): `{kind}(\"{file}\", \"{times}\", \"{values}\", hours)`"
                        )),
                        _ if mistake.span().is_none() => mistake.at(arguments[0].span, "this file"),
                        _ => mistake,
                    })
                })?;
                let mut origins = self.data.origins.lock().unwrap_or_else(PoisonError::into_inner);
                origins.extend(origin.map(|origin| (name.span, origin)));
                Ok(read.entry(name.span).or_insert(table(rows)).clone())
            }
            _ => self.fail(
                Code::BadTable,
                value.span,
                ["a table takes two lists, or a file and two columns", "neither of those", FORMS],
            ),
        }
    }

    fn time_unit(&mut self, unit: &Expr) -> Expanded<f64> {
        let word = match &unit.kind {
            ExprKind::Name(word) | ExprKind::Text(word) => word,
            _ => "",
        };
        match TIME_UNITS.iter().find(|(name, _)| *name == word) {
            Some(&(_, seconds)) => Ok(seconds),
            None => {
                let help = did_you_mean(word, &TIME_UNITS.map(|(name, _)| name), "units");
                self.fail(
                    Code::BadTable,
                    unit.span,
                    ["this is not a unit of time", "the unit that the model counts time in", &help],
                )
            }
        }
    }

    fn inline_rows(&mut self, times: &'a Expr, values: &'a Expr) -> Expanded<(Vec<f64>, Vec<f64>)> {
        let columns = self.all([times, values], |this, column| this.constants(column, "a table"))?;
        if columns[0].shape != columns[1].shape || !matches!(columns[0].shape, Shape::Vector(_)) {
            let message = "a table takes two vectors of one length";
            return self.mismatch(
                (&columns[0], times.span),
                (&columns[1], values.span),
                message,
                "give one value for each time",
            );
        }
        let [knots, levels] =
            [0, 1].map(|column| columns[column].entries().iter().map(|&entry| self.known(entry)).collect::<Vec<f64>>());
        if let Some(pair) = knots.windows(2).find(|pair| pair[1] <= pair[0]) {
            let label = format!("{} follows {}", short(pair[1]), short(pair[0]));
            return self.fail(
                Code::BadTable,
                times.span,
                ["a table's times must rise", &label, "put them in order, each time once"],
            );
        }
        Ok((knots, levels))
    }
}

/// A file's times in rising order, and their values.
type Rows = (Vec<f64>, Vec<f64>);

#[cfg(feature = "internals")]
pub fn read_rows(source: &Arc<Source>, columns: [&str; 2], unit: Option<f64>) -> Result<Rows, Diagnostic> {
    read_rows_and_origin(source, columns, unit).map(|(rows, _)| rows)
}

fn read_rows_and_origin(
    source: &Arc<Source>,
    columns: [&str; 2],
    unit: Option<f64>,
) -> Result<(Rows, Option<Origin>), Diagnostic> {
    let sheet = Sheet::read(source, &columns)?;
    let (times, values) = (read_times(&sheet, 0, unit)?, read_numbers(&sheet, 1)?);
    let mut order: Vec<usize> = (0..sheet.row_count()).collect();
    order.sort_by(|&a, &b| (times[a] + 0.0).total_cmp(&(times[b] + 0.0)));
    if let Some(pair) = order.windows(2).find(|pair| times[pair[0]] == times[pair[1]]) {
        return Err(sheet
            .blame(
                Code::AmbiguousData,
                pair[1],
                0,
                format!("the time `{}` appears twice", sheet.columns[0].cells[pair[1]]),
            )
            .at(sheet.span(pair[0], 0), "first here")
            .advise("delete one of the rows; where the clocks go back, add the UTC offset, as in `02:00+01:00`"));
    }
    let origin = order.first().and_then(|&row| Origin::new(&sheet.columns[0].cells[row], unit));
    Ok((order.into_iter().map(|row| (times[row], values[row])).unzip(), origin))
}
