//! `msd explain`: a section of the diagnostics page, or the meaning of a status.

use super::console;
use super::exit::Exit;
use super::usage::usage;
use crate::diagnostic::{Code, clipped, nearest};

const PAGE: &str = include_str!("../../docs/diagnostics.md");

/// Each status of a result, with what it means and what to read next.
const STATUSES: [(&str, &str); 7] = [
    (
        "solved",
        "The schedule is valid, and the gap is met; or, under switching rules or with `armijo`, no move lowers the cost.\n\
         The search is local, so a better schedule may still exist. For `msd simulate` it only says that the schedule is valid.",
    ),
    (
        "stalled",
        "The schedule is valid and can be used, but the gap is not met and nothing that was tried comes closer.\n\
         Read `msd explain gap-not-reached`.",
    ),
    (
        "iteration_limit",
        "The `armijo` method took its last allowed iteration. The schedule is valid, and more iterations may lower its cost.\n\
         Raise `--iterations`.",
    ),
    (
        "time_limit",
        "The time ran out. The schedule is valid, and more time may lower its cost.\n\
         Raise `--time-limit`, or allow a wider `--gap`.",
    ),
    (
        "interrupted",
        "Ctrl-C ended the search. The schedule is the best so far, and may break a rule or a requirement:\n\
         `valid` in the JSON result says whether it keeps them all.",
    ),
    (
        "infeasible",
        "The schedule breaks a rule or a requirement. `msd run` found none that keeps them all, and gives the one that\n\
         breaks them least. The error says what is broken, and whether it is proved that there is none.\n\
         Read `msd explain requirement-broken` or `msd explain rule-broken`.",
    ),
    (
        "failed",
        "An error ended the command. Its code stands in brackets, as in `error[diverges]`, and under `diagnostics` in\n\
         the JSON result. Read `msd explain` with that code, as in `msd explain diverges`.",
    ),
];

pub fn explain(code: Option<&str>) -> Exit {
    let names = || Code::ALL.iter().map(|code| code.name());
    let Some(code) = code else {
        return console::finish(&names().flat_map(|name| [name, "\n"]).collect::<String>(), Exit::Valid);
    };
    // People paste the whole heading, `error[cycle]`.
    let name = code.rsplit('[').next().unwrap_or(code).trim_end_matches(']').to_lowercase().replace('_', "-");
    if let Some(section) = section(&name) {
        return console::finish(&section, Exit::Valid);
    }
    if let Some((status, meaning)) = STATUSES.iter().find(|(status, _)| status.replace('_', "-") == name) {
        return console::finish(&format!("## The status `{status}`\n\n{meaning}\n"), Exit::Valid);
    }
    let help = nearest(&name, names().chain(STATUSES.map(|(status, _)| status)))
        .map_or("`msd explain` lists them".into(), |near| format!("did you mean `{near}`?"));
    usage(&format!("no diagnostic has the code `{}`; {help}", clipped(code)))
}

fn section(name: &str) -> Option<String> {
    let heading = format!("## `{name}`");
    let mut lines = PAGE.lines().skip_while(|line| *line != heading);
    lines.next()?;
    let mut is_code = false;
    let body = lines.take_while(|line| {
        is_code ^= line.starts_with("```");
        is_code || !(line.starts_with("## ") || line.starts_with("# "))
    });
    Some(format!("{heading}\n{}\n", body.collect::<Vec<_>>().join("\n").trim_end()))
}
