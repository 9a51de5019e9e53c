//! `report.html`: one file that needs no network.

use super::margins::{Standing, standings};
use super::markup::{escaped, prose};
use super::plot::{self, Figure, Medium};
use super::result::{Report, file_name, label};
use super::trace::Trace;
use super::{tables, verdict};
use crate::diagnostic::{Diagnostic, rounded, short};
use crate::system::{Run, Variable};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
/// The page may fetch nothing, whatever it holds.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
/// A browser slows down beyond these.
const MOST_ROWS: usize = 2000;
const MOST_SOURCE_BYTES: usize = 1 << 20;
/// With more switches the schedule has a row for each, since a column for each would not fit.
const MOST_COLUMNS: usize = 8;
const HANDLING: &str = "Point at a figure to read its values. Drag across it to zoom in, or use Ctrl and the wheel; \
    a double click shows all.";
const BUTTONS: [(&str, &str); 5] =
    [("in", "Zoom in"), ("out", "Zoom out"), ("earlier", "Earlier"), ("later", "Later"), ("all", "All")];

pub fn page(report: &Report, trace: &Trace) -> String {
    let name = escaped(&report.name());
    let sections = [
        ("Diagnostics", diagnostics(report)),
        ("Schedule and states", Some(figure(&plot::trajectory(report, trace), HANDLING))),
        ("Rules and requirements", margins(report)),
        (
            "Iterations",
            plot::history(report).map(|history| {
                figure(
                    &history,
                    "These are the optimiser's own figures. The cost at the top comes from a separate simulation.",
                )
            }),
        ),
        (
            "Insertion gradient",
            plot::insertion_gradient(report).map(|gradient| {
                let caption = "How fast the cost would fall if the best other mode were put in for an instant. \
                    It takes no account of rules and requirements.";
                figure(&gradient, caption)
            }),
        ),
        ("Schedule", schedule(report)),
        ("Data", data(report)),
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
        ("Lower bound", outcome.lower_bound.map(|cost| rounded(cost, 7))),
        ("Switches", (!report.problem.modes.variables.is_empty()).then(|| report.solution.switches().to_string())),
        ("Horizon", report.problem.longest_horizon.map(|_| short(report.problem.horizon))),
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

fn figure(figure: &Figure, caption: &str) -> String {
    let drawing = plot::draw(figure, Medium::Page);
    // No `<` may stand in a script element, and JSON has another spelling for it.
    let data = drawing.hover.unwrap_or_default().replace('<', "\\u003c");
    let buttons = BUTTONS.map(|(name, label)| format!("<button name=\"{name}\">{label}</button>")).join(" ");
    let zoom = if figure.is_over_time { format!("<div class=\"zoom\">{buttons}</div>\n") } else { String::new() };
    format!(
        "<figure>\n{zoom}<div class=\"drawing\">{}<div class=\"cursor\" hidden></div><div class=\"selection\" hidden></div></div>\n\
         <script type=\"application/json\">{data}</script>\n<figcaption>{caption}</figcaption>\n</figure>\n",
        drawing.svg
    )
}

fn data(report: &Report) -> Option<String> {
    let lines = tables::lines(&report.model.checked().dataset, report.problem.horizon);
    let items: String = lines.iter().take(MOST_ROWS).map(|line| format!("<li>{}</li>\n", escaped(line))).collect();
    (!items.is_empty()).then(|| format!("<ul>\n{items}</ul>\n"))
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
            time.map_or("–".into(), |time| format!("{}{entry}", report.when(time))),
        ]
    };
    let header = ["Line", "Statement", "Result", "Margin", "Where"].map(String::from);
    let key = "<p><small>The margin is what is to spare, in the statement's own units. A requirement is met when it \
        is broken by at most 1e-5 of the size of its sides.</small></p>\n";
    Some(table(&header, standings.iter().map(row), "result.json") + key)
}

fn schedule(report: &Report) -> Option<String> {
    let (variables, schedule) = (&report.problem.modes.variables, &report.outcome.plan.schedule);
    if variables.len() > MOST_COLUMNS {
        return Some(table(
            &["Switch", "Changes", "Runs"].map(String::from),
            variables.iter().map(|variable| runs_of(report, variable)),
            "schedule.csv",
        ));
    }
    let names = variables.iter().map(|variable| escaped(&variable.name));
    let length = report.clock.map_or("length".into(), |clock| clock.unit_name().into());
    let header: Vec<String> = ["start".into(), "end".into(), length].into_iter().chain(names).collect();
    let row = |run: &Run| {
        let values = variables.iter().map(|variable| escaped(&label(variable, variable.digit(run.mode))));
        [report.moment(run.start), report.moment(run.end), report.time(run.length())]
            .into_iter()
            .chain(values)
            .collect()
    };
    (!variables.is_empty()).then(|| table(&header, schedule.runs().iter().map(row), "schedule.csv"))
}

/// A switch's name, its changes, and the runs in which it does not rest at 0.
fn runs_of(report: &Report, variable: &Variable) -> Vec<String> {
    const LISTED: usize = 40;
    let own = report.outcome.plan.schedule.of(variable);
    let active: Vec<&Run<usize>> =
        own.runs().iter().filter(|run| !variable.is_switch() || variable.values[run.mode] != 0.0).collect();
    let run = |run: &&Run<usize>| {
        let value = if variable.values == [0.0, 1.0] && variable.is_switch() {
            String::new()
        } else {
            format!("{}: ", label(variable, run.mode))
        };
        format!("{value}{} to {}", report.moment(run.start), report.moment(run.end))
    };
    let rest = (active.len() > LISTED).then(|| format!("{} more", active.len() - LISTED));
    let runs: Vec<String> = active.iter().take(LISTED).map(run).chain(rest).collect();
    vec![escaped(&variable.name), (own.runs().len() - 1).to_string(), escaped(&runs.join("; "))]
}

fn source(report: &Report) -> String {
    let text = &report.model.checked().sources.model().text;
    let shown = &text[..text.floor_char_boundary(MOST_SOURCE_BYTES)];
    let line = |(line, number): (&str, usize)| format!("<span id=\"line{number}\">{}</span>\n", escaped(line));
    let mut out = String::new();
    if !report.model.case.overrides.is_empty() {
        let set = report.model.case.overrides.iter().map(|value| format!("<code>--set {}</code>", escaped(value)));
        out += &format!("<p>With {}.</p>\n", set.collect::<Vec<_>>().join(", "));
    }
    out += &format!("<pre>{}</pre>\n", shown.lines().zip(1..).map(line).collect::<String>());
    if shown.len() < text.len() {
        out += "<p>The model is longer; this is its first MiB.</p>\n";
    }
    out
}
