//! A `table` statement: rows in the model, in a file, or given by a program.

use std::sync::Arc;

use super::options::entries;
use crate::diagnostic::{Code, short};
use crate::input::{Options, Placed, Request};
use crate::model::expander::{Context, Expanded, Expander};
use crate::model::value::Shape;
use crate::syntax::ast::{Expr, ExprKind, Name};

const FORMS: &str =
    "write `hold([0, 6], [0.2, 0.4])`, or `hold(\"file.csv\", \"time\", \"price\")`; `linear` takes the same";
/// Year, month, day, hour, minute and second.
const TIME_COLUMNS: usize = 6;

impl<'a> Expander<'a> {
    /// The table's number in the graph.
    pub fn table(&mut self, name: &'a Name, value: &'a Expr) -> Expanded<u32> {
        if let Some(&number) = self.tables.get(&name.span) {
            return number;
        }
        let number = self
            .guarded(name, |this| this.within(Context::default(), |this| this.build_table(name, value)))
            .map(|placed| {
                self.graph.tables.push(placed.table.clone());
                self.placed.push((name.span, placed));
                self.graph.tables.len() as u32 - 1
            });
        self.tables.insert(name.span, number);
        number
    }

    fn build_table(&mut self, name: &Name, value: &'a Expr) -> Expanded<Arc<Placed>> {
        let (is_linear, arguments) = match &value.kind {
            ExprKind::Call(kind, arguments) if matches!(&*kind.text, "hold" | "linear") => {
                (&*kind.text == "linear", arguments)
            }
            _ => {
                let words = ["a table is made by `hold` or `linear`", "neither of those", FORMS];
                return self.fail(Code::BadTable, value.span, words);
            }
        };
        let is_option = |argument: &Expr| matches!(argument.kind, ExprKind::Option(..));
        let (plain, options) = arguments.split_at(arguments.iter().position(is_option).unwrap_or(arguments.len()));
        let request = match (plain.first().map(|first| &first.kind), plain.len()) {
            (Some(ExprKind::Text(file)), 3 | 4) => Some(self.request(name, is_linear, file, plain, options)?),
            (Some(first), 2) if !matches!(first, ExprKind::Text(_)) => None,
            _ => {
                let words = ["a table takes two lists, or a file and two columns", "neither of those", FORMS];
                return self.fail(Code::BadTable, value.span, words);
            }
        };
        if let Some(option) = options.first().filter(|_| request.is_none()) {
            let words = ["options are for a table from a file", "this table has its rows in the model", FORMS];
            return self.fail(Code::BadTable, option.span, words);
        }
        let placed = match (self.data.given().get(&*name.text), &request) {
            (Some(given), _) => {
                let unit = request.as_ref().and_then(|request| request.unit);
                let skips_gaps = request.as_ref().is_some_and(|request| request.options.skips_gaps);
                let placed = given.place(&name.text, is_linear, unit, self.clock()?.as_ref());
                placed.map(|placed| Arc::new(if skips_gaps { Placed { gaps: Vec::new(), ..placed } } else { placed }))
            }
            (None, Some(request)) => self.data.table(request, self.clock()?.as_ref()),
            (None, None) => {
                let (times, values) = self.inline_rows(&plain[0], &plain[1])?;
                let words = ["this table has no rows", "empty", FORMS];
                let placed = Placed::new(&name.text, is_linear, &times, &values, |_| None);
                return placed
                    .map_or_else(|| self.fail(Code::BadTable, value.span, words), |placed| Ok(Arc::new(placed)));
            }
        };
        let label = if self.data.given().contains_key(&*name.text) { "in place of these" } else { "this file" };
        placed.map_err(|mistake| {
            self.report(if mistake.span().is_none() { mistake.at(plain[0].span, label) } else { mistake })
        })
    }

    fn request(
        &mut self,
        name: &Name,
        is_linear: bool,
        file: &str,
        plain: &'a [Expr],
        options: &'a [Expr],
    ) -> Expanded<Request> {
        if !(1..=TIME_COLUMNS).contains(&entries(&plain[1]).len()) {
            let help =
                "give a date and a time, as in `[\"Date\", \"Hour\"]`, or year, month, day, hour and perhaps minute";
            return self.fail(Code::BadTable, plain[1].span, ["these columns do not make a time", "this list", help]);
        }
        let mut request = Request {
            name: name.text.to_string(),
            is_linear,
            file: file.into(),
            times: entries(&plain[1]).iter().map(|column| self.column(column)).collect::<Expanded<_>>()?,
            value: self.column(&plain[2])?,
            unit: plain.get(3).map(|unit| self.time_unit(unit)).transpose()?,
            options: Options::default(),
            written: Vec::new(),
        };
        let mut result = Ok(());
        for option in options {
            result = result.and(match &option.kind {
                ExprKind::Option(name, value) => self.option(name, value, &mut request),
                _ => {
                    let help = format!("write {}", request.dated().with(&[]));
                    self.fail(Code::BadTable, option.span, ["options come last", "this stands after one", &help])
                }
            });
        }
        result.map(|()| request)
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
