//! `report.html`: one file that needs no network.

use super::margins::{Standing, standings};
use super::markup::{escaped, prose};
use super::plot::{self, Figure};
use super::result::{Report, file_name, label};
use super::trace::Trace;
use super::verdict;
use crate::diagnostic::{Diagnostic, rounded, short};
use crate::system::Run;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
/// The page may fetch nothing, whatever it holds.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
/// A browser slows down beyond these.
const MOST_ROWS: usize = 2000;
const MOST_SOURCE_BYTES: usize = 1 << 20;

pub fn page(report: &Report, trace: &Trace) -> String {
    let name = escaped(&report.name());
    let sections = [
        ("Diagnostics", diagnostics(report)),
        ("Schedule and states", Some(figure(plot::trajectory(report, trace), "Point at a figure to read its values."))),
        ("Rules and requirements", margins(report)),
        (
            "Iterations",
            plot::history(report).map(|history| {
                figure(
                    history,
                    "These are the optimiser's own figures. The cost at the top comes from a separate simulation.",
                )
            }),
        ),
        (
            "Insertion gradient",
            plot::insertion_gradient(report).map(|gradient| {
                let caption = "How fast the cost would fall if the best other mode were put in for an instant. \
                    It takes no account of rules and requirements.";
                figure(gradient, caption)
            }),
        ),
        ("Schedule", Some(schedule(report))),
        ("Model", Some(source(report))),
    ];
    let section =
        |(title, body): (&str, Option<String>)| Some(format!("<section>\n<h2>{title}</h2>\n{}</section>\n", body?));
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n<link rel=\"icon\" href=\"data:,\">\n\
         <title>{name}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<h1>{name}</h1>\n{}{}\
         <footer>Made by msd {}</footer>\n<div id=\"reading\" hidden></div>\n<script>\n{SCRIPT}</script>\n</body>\n</html>\n",
        overview(report),
        sections.into_iter().filter_map(section).collect::<String>(),
        env!("CARGO_PKG_VERSION"),
    )
}

fn overview(report: &Report) -> String {
    let (outcome, is_valid) = (report.outcome, report.solution.is_valid());
    let facts = [
        ("Status", Some(verdict::status(report))),
        ("Cost", Some(rounded(report.solution.cost(), 7))),
        ("Relaxed cost", outcome.relaxed_cost.map(|cost| rounded(cost, 7))),
        ("Gap", outcome.gap().filter(|_| is_valid).map(verdict::percent)),
        ("Switches", Some(report.solution.switches().to_string())),
        ("Time taken", Some(verdict::duration(report.seconds.total))),
    ];
    let fact = |(name, value): (&str, Option<String>)| Some(format!("<div><dt>{name}</dt><dd>{}</dd></div>\n", value?));
    format!(
        "<dl{}>\n{}</dl>\n<p>{}</p>\n",
        if is_valid { "" } else { " class=\"broken\"" },
        facts.into_iter().filter_map(fact).collect::<String>(),
        prose(&verdict::notes(report).join(" "))
    )
}

fn figure(figure: Figure, caption: &str) -> String {
    let drawing = figure.draw(false);
    // No `<` may stand in a script element, and JSON has another spelling for it.
    let data = serde_json::json!(drawing.hover).to_string().replace('<', "\\u003c");
    format!(
        "<figure>\n<div class=\"drawing\">{}<div class=\"cursor\" hidden></div></div>\n\
         <script type=\"application/json\">{data}</script>\n<figcaption>{caption}</figcaption>\n</figure>\n",
        drawing.svg
    )
}

fn diagnostics(report: &Report) -> Option<String> {
    let item = |diagnostic: &Diagnostic| {
        let kind = if diagnostic.is_error() { "<b class=\"broken\">Error</b>" } else { "<b>Warning</b>" };
        let file = diagnostic.file().map_or(String::new(), |file| format!(" of {}", escaped(&file_name(file))));
        let line = diagnostic.position().map_or(String::new(), |(line, _)| format!(" on line {line}{file}"));
        let help = diagnostic.help().map_or(String::new(), |help| format!("<br><small>{}</small>", prose(help)));
        format!("<li>{kind}{line}: {}{help}</li>\n", prose(diagnostic.message()))
    };
    let items: String = report.model.warnings().iter().chain(report.solution.diagnostics()).map(item).collect();
    (!items.is_empty()).then(|| format!("<ul>\n{items}</ul>\n"))
}

/// The cells are markup already.
fn table(header: &[String], rows: impl ExactSizeIterator<Item = Vec<String>>, all: &str) -> String {
    let line = |tag: &str, cells: &[String]| {
        format!("<tr>{}</tr>\n", cells.iter().map(|cell| format!("<{tag}>{cell}</{tag}>")).collect::<String>())
    };
    let rest = match rows.len().saturating_sub(MOST_ROWS) {
        0 => String::new(),
        more => format!("<p>{more} more rows are in {all}.</p>\n"),
    };
    let body: String = rows.take(MOST_ROWS).map(|row| line("td", &row)).collect();
    format!(
        "<div class=\"rows\"><table>\n<thead>{}</thead>\n<tbody>\n{body}</tbody>\n</table></div>\n{rest}",
        line("th", header)
    )
}

fn margins(report: &Report) -> Option<String> {
    let standings = Some(standings(report)).filter(|standings| !standings.is_empty())?;
    let row = |standing: &Standing| {
        let time = standing.breaches.first().map(|breach| breach.time).or(standing.time);
        let entry = standing.entry.map_or(String::new(), |entry| format!(", entry {entry}"));
        vec![
            format!("<a href=\"#line{0}\">{0}</a>", standing.line),
            format!("<code>{}</code>", escaped(&standing.statement)),
            if standing.met { "met" } else { "<b class=\"broken\">broken</b>" }.into(),
            standing.margin.map_or("–".into(), |margin| rounded(margin, 4)),
            time.map_or("–".into(), |time| format!("t = {}{entry}", short(time))),
        ]
    };
    let header = ["Line", "Statement", "Result", "Margin", "Where"].map(String::from);
    let key = "<p><small>The margin is what is to spare, in the statement's own units. A requirement is met when it \
        is broken by at most 1e-5 of the size of its sides.</small></p>\n";
    Some(table(&header, standings.iter().map(row), "result.json") + key)
}

fn schedule(report: &Report) -> String {
    let variables = &report.problem.modes.variables;
    let names = variables.iter().map(|variable| escaped(&variable.name));
    let header: Vec<String> = ["start", "end", "length"].map(String::from).into_iter().chain(names).collect();
    let row = |run: &Run| {
        let values = variables.iter().map(|variable| escaped(&label(variable, variable.digit(run.mode))));
        [run.start, run.end, run.length()].map(|time| report.time(time)).into_iter().chain(values).collect()
    };
    table(&header, report.outcome.plan.schedule.runs().iter().map(row), "schedule.csv")
}

fn source(report: &Report) -> String {
    let text = &report.model.checked().sources.model().text;
    let shown = &text[..text.floor_char_boundary(MOST_SOURCE_BYTES)];
    let line = |(line, number): (&str, usize)| format!("<span id=\"line{number}\">{}</span>\n", escaped(line));
    let mut out = String::new();
    if !report.model.overrides.is_empty() {
        let set = report.model.overrides.iter().map(|value| format!("<code>--set {}</code>", escaped(value)));
        out += &format!("<p>With {}.</p>\n", set.collect::<Vec<_>>().join(", "));
    }
    out += &format!("<pre>{}</pre>\n", shown.lines().zip(1..).map(line).collect::<String>());
    if shown.len() < text.len() {
        out += "<p>The model is longer; this is its first MiB.</p>\n";
    }
    out
}
