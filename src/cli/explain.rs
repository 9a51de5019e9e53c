//! `msd explain`: a section of the diagnostics page.

use super::{Exit, console, usage};
use crate::diagnostic::{Code, clipped, nearest};

const PAGE: &str = include_str!("../../docs/diagnostics.md");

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
    let help =
        nearest(&name, names()).map_or("`msd explain` lists them".into(), |near| format!("did you mean `{near}`?"));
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
