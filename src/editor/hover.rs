//! What is shown for the word under the pointer.

use std::ops::Range;

use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind, Position};

use super::analysis::{Version, locked};
use super::manual::{BUILT_IN, name_in, of_keyword};
use super::symbols::{LOCAL, Symbol};
use super::tokens::{Kind, token_at};
use crate::diagnostic::{Span, clipped, counted, rounded, short};
use crate::input::OPTIONS;
use crate::model::{Shape, Survey};
use crate::symbolic::{Id, Input, Node, Notation, Printer};
use crate::syntax::words::example_of;

/// What fits in a pop-up: entries of an array, declarations or rates, and formulas for each rate.
const ENTRIES: usize = 12;
const BLOCKS: usize = 4;
const FORMULAS: usize = 10;
/// A formula with more operations than this is too long to read there.
const OPERATIONS: usize = 400;

pub fn hover(version: &Version, position: Position) -> Option<Hover> {
    let (syntax, text, offset) = (version.syntax(), version.text(), version.offset(position));
    let mut place = token_at(&syntax.tokens, offset)?;
    if syntax.tokens[place].kind == Kind::Prime {
        place = syntax.tokens[place].statement;
    }
    let token = &syntax.tokens[place];
    let word = token.text(text);
    let is_option = syntax.tokens[token.statement].text(text) == "table"
        && syntax.tokens.get(place + 1).is_some_and(|next| next.text(text) == "=");
    let parts = match (token.kind, syntax.symbols.at(token.range.start)) {
        (Kind::Name, Some((_, symbol))) => of_symbol(version, &syntax.symbols.all[symbol], &token.range),
        (Kind::Name, None) if is_option => {
            let option = OPTIONS.iter().find(|option| option.name == word)?;
            vec![code(&format!("{word} = {}", option.example)), option.help.into()]
        }
        (Kind::Name, None) => {
            let (form, meaning) = BUILT_IN.iter().find(|entry| name_in(entry.0) == word)?;
            vec![code(form), meaning.to_string()]
        }
        (Kind::Keyword, _) => example_of(word).map(code).into_iter().chain([of_keyword(word)?.into()]).collect(),
        _ => return None,
    };
    let contents = HoverContents::Markup(MarkupContent { kind: MarkupKind::Markdown, value: parts.join("\n\n") });
    Some(Hover { contents, range: Some(version.range(token.range.clone())) })
}

fn code(text: &str) -> String {
    format!("```msd\n{text}\n```")
}

fn of_symbol(version: &Version, symbol: &Symbol, place: &Range<usize>) -> Vec<String> {
    let text = version.text();
    // A comment at the end of the line often gives the unit.
    let written = |[_, statement]: &[Range<usize>; 2]| {
        let rest = text[statement.end..].trim_start_matches([' ', '\t']);
        let comment =
            rest.lines().next().filter(|rest| rest.starts_with('#')).map(|comment| format!("  {}", clipped(comment)));
        clipped(&text[statement.clone()]) + &comment.unwrap_or_default()
    };
    let mut parts = vec![code(&symbol.declarations.iter().take(BLOCKS).map(written).collect::<Vec<_>>().join("\n"))];
    let Some(meaning) = (symbol.keyword != LOCAL).then(|| version.meaning()).flatten() else { return parts };
    let survey = &mut *locked(&meaning.survey);
    let span = |bytes: &Range<usize>| Span::new(bytes.start, bytes.end);
    let declared = span(&symbol.declarations[0][0]);
    if let Some(&table) = survey.tables.get(&declared) {
        let table = &survey.graph.tables[table as usize];
        let [times, values] = [&table.knots, &table.values].map(|column| extent(column));
        parts.push(format!("{}, at times {times}, with values {values}.", counted(table.knots.len(), "row", "rows")));
    }
    if let Some((shape, entries)) = survey.values.get(&declared) {
        parts.push(of_value(survey, symbol.keyword, *shape, entries));
    }
    parts.extend(of_rate(survey, span(place)));
    parts
}

fn extent(numbers: &[f64]) -> String {
    let [least, most] =
        [f64::min, f64::max].map(|pick| numbers.iter().copied().reduce(pick).map_or(String::new(), short));
    format!("from {least} to {most}")
}

fn of_value(survey: &Survey, keyword: &str, shape: Shape, entries: &[Id]) -> String {
    let number = |&entry: &Id| match survey.graph.node(entry) {
        Node::Input(Input::State(state)) if keyword == "state" => {
            survey.graph.known(*survey.start.get(state as usize)?)
        }
        _ => survey.graph.known(entry),
    };
    let size = format!("A{}", &shape.to_string()[1..]);
    let Some(numbers) = entries.iter().map(number).collect::<Option<Vec<f64>>>() else {
        return format!("{size}{}.", if keyword == "param" { " that depends on a free value" } else { "" });
    };
    let list = |row: &[f64]| format!("[{}]", row.iter().map(|&number| short(number)).collect::<Vec<_>>().join(", "));
    let noun = if keyword == "state" { "Initial value" } else { "Value" };
    match shape {
        Shape::Scalar => format!("{noun}: `{}`", rounded(numbers[0], 12)),
        _ if numbers.len() > ENTRIES => format!("{size}. {noun}s {}.", extent(&numbers)),
        Shape::Vector(_) => format!("{size}. {noun}: `{}`", list(&numbers)),
        Shape::Matrix(_, columns) => {
            format!("{size}. {noun}: `[{}]`", numbers.chunks(columns).map(list).collect::<Vec<_>>().join(", "))
        }
    }
}

/// The derivatives of the rates that the statement at this name gives.
fn of_rate(survey: &mut Survey, name: Span) -> Vec<String> {
    let given: Vec<_> = survey.rates.iter().filter(|rate| rate.name == name).copied().collect();
    let (mut blocks, mut shown) = (Vec::new(), Vec::new());
    for rate in &given {
        if shown.contains(&(rate.state, rate.value)) {
            continue;
        }
        if shown.len() == BLOCKS || survey.graph.reachable(&[rate.value], |_| true).len() > OPERATIONS {
            blocks.push("`msd derive` prints all derivatives.".into());
            break;
        }
        shown.push((rate.state, rate.value));
        let slopes = survey.graph.state_gradient(&[(Id::ONE, rate.value)]);
        let roots: Vec<Id> = slopes.iter().take(FORMULAS).map(|slope| slope.1).chain([rate.value]).collect();
        let printer = Printer::new(&survey.graph, &survey.names, Notation::Plain, &roots, &[]);
        let states = &survey.names.states;
        let differs = given.iter().any(|other| other.state == rate.state && other.value != rate.value);
        let mode = survey.modes.get(rate.mode).filter(|_| differs).map(|mode| format!("# in mode {mode}"));
        let own = &states[rate.state];
        let slope =
            |&(state, slope): &(usize, Id)| format!("d({own}')/d({}) = {}", states[state], printer.formula(slope));
        let lines = (mode.into_iter().chain([format!("{own}' = {}", printer.formula(rate.value))]))
            .chain(slopes.iter().take(FORMULAS).map(slope))
            .chain((slopes.len() > FORMULAS).then(|| format!("# and {} more", slopes.len() - FORMULAS)))
            .chain(printer.definitions().map(|(name, formula)| format!("{name} = {formula}")));
        blocks.push(code(&lines.collect::<Vec<_>>().join("\n")));
    }
    blocks
}
