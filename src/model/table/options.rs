//! The columns and the options of a table that is read from a file.

use super::start::word;
use crate::diagnostic::{Code, did_you_mean};
use crate::input::{Format, Literal, OPTIONS, Request, Selector, Stamps, TableOption};
use crate::model::expander::{Expanded, Expander};
use crate::syntax::ast::{Expr, ExprKind, Name};

/// The entries of a list, or else the expression alone.
pub fn entries(expr: &Expr) -> &[Expr] {
    if let ExprKind::List(entries) = &expr.kind { entries } else { std::slice::from_ref(expr) }
}

impl<'a> Expander<'a> {
    pub(super) fn column(&mut self, column: &'a Expr) -> Expanded<Selector> {
        let words = [
            "a column is a name in quotes, or a number from 1",
            "neither of those",
            "write `\"price\"`, or `2` for the second column",
        ];
        match &column.kind {
            ExprKind::Text(name) => Ok(Selector::Name(name.to_string())),
            ExprKind::Name(name) if !self.scope.globals.contains_key(&**name) => {
                self.fail(Code::BadTable, column.span, [words[0], "not in quotes", &format!("write `\"{name}\"`")])
            }
            ExprKind::List(_) => self.fail(Code::BadTable, column.span, words),
            _ => match self.whole(column, "a column's number")? {
                number if number >= 1.0 => Ok(Selector::Number(number as usize)),
                _ => self.fail(Code::BadTable, column.span, words),
            },
        }
    }

    fn literal(&mut self, value: &'a Expr) -> Expanded<Literal> {
        match &value.kind {
            ExprKind::Text(text) => Ok(Literal::Text(text.to_string())),
            ExprKind::Name(name) if !self.scope.globals.contains_key(&**name) => self.fail(
                Code::BadTable,
                value.span,
                ["a cell's text needs quotes", "not in quotes", &format!("write `\"{name}\"`")],
            ),
            _ => self.constant(value, "an option").map(Literal::Number),
        }
    }

    pub(super) fn option(&mut self, name: &Name, value: &'a Expr, request: &mut Request) -> Expanded<()> {
        let Some(option) = OPTIONS.iter().find(|option| option.name == &*name.text) else {
            let help = did_you_mean(&name.text, &OPTIONS.map(|option| option.name), "options");
            return self.fail(
                Code::BadTable,
                name.span,
                [&format!("a table has no option `{}`", name.text), "unknown", &help],
            );
        };
        if request.written.iter().any(|written| written.0 == option.name) {
            let help = format!("give it once, as in {}; `where` and `missing` take longer lists", request.with(&[]));
            return self.fail(
                Code::BadTable,
                name.span,
                [&format!("`{}` is given twice", option.name), "again here", &help],
            );
        }
        let (text, options) =
            (if let ExprKind::Text(text) = &value.kind { Some(&**text) } else { None }, &mut request.options);
        let mut written = text.map_or(word(value).into(), |text| format!("\"{text}\""));
        match (option.name, word(value), text) {
            ("zone", _, Some(zone)) | ("zone", zone @ "UTC", _) => options.zone = Some(self.zone(zone, value.span)?),
            ("sheet", _, Some(sheet)) => options.sheet = Some(sheet.into()),
            ("stamps", "start", _) => options.stamps = Some(Stamps::Start),
            ("stamps", "end", _) => options.stamps = Some(Stamps::End),
            ("gaps", "skip", _) => options.skips_gaps = true,
            ("decimal", "point" | ".", _) => options.decimal_mark = Some('.'),
            ("decimal", "comma" | ",", _) => options.decimal_mark = Some(','),
            ("year", "typical", _) => options.is_typical = true,
            ("format", "unix", _) => options.format = Some(Format::Unix),
            ("format", "serial", _) => options.format = Some(Format::Serial),
            ("format", _, Some(format)) if format.contains('%') => {
                options.format = Some(Format::Pattern(format.into()))
            }
            ("missing", ..) => {
                options.missing = entries(value).iter().map(|entry| self.literal(entry)).collect::<Expanded<_>>()?;
                let each: Vec<String> = options.missing.iter().map(Literal::to_string).collect();
                written = if let [only] = &each[..] { only.clone() } else { format!("[{}]", each.join(", ")) };
            }
            ("where", ..) if entries(value).len().is_multiple_of(2) => {
                let pairs = entries(value).chunks(2).map(|pair| Ok((self.column(&pair[0])?, self.literal(&pair[1])?)));
                options.filters = pairs.collect::<Expanded<_>>()?;
                let each: Vec<String> =
                    options.filters.iter().map(|(column, value)| format!("{column}, {value}")).collect();
                written = format!("[{}]", each.join(", "));
            }
            _ => return self.bad_option(option, value, request),
        }
        request.written.push((option.name.into(), written));
        Ok(())
    }

    fn bad_option(&mut self, option: &TableOption, value: &Expr, request: &Request) -> Expanded<()> {
        let choices = option.words.iter().map(|word| format!("`{word}`")).filter(|word| !word.contains(option.example));
        let others: String = choices.map(|word| format!(", or {word}")).collect();
        let help = format!("write for instance {}{others}", request.with(&[(option.name, option.example)]));
        self.fail(
            Code::BadTable,
            value.span,
            [&format!("`{}` cannot have this value", option.name), "not understood", &help],
        )
    }
}
