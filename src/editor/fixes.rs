//! Quick fixes: the replacement that a diagnostic's help names, as an edit.

use std::ops::Range;

use lsp_types::{CodeAction, CodeActionKind, CodeActionOrCommand, WorkspaceEdit};

use super::analysis::{FileTable, Version};
use super::diagnostics::{data_file, place, published, tables_of};
use super::positions::bytes_of;
use super::tokens::{Kind, token_at};
use crate::diagnostic::{Code, Diagnostic, Source, clipped};

/// Some bytes of the model, and what takes their place.
type Fix = (Range<usize>, String);

/// The words before a replacement for the very text at fault, in a help of any code.
const OFFERS: [&str; 6] = [
    "did you mean `",
    "the time is `",
    "call it `",
    "try `",
    "put the argument in brackets: `",
    "choose another name, such as `",
];

pub fn actions(version: &Version, range: lsp_types::Range) -> Vec<CodeActionOrCommand> {
    let Some(meaning) = version.meaning() else { return Vec::new() };
    let (start, end) = (version.offset(range.start), version.offset(range.end));
    let mut actions = Vec::new();
    for diagnostic in &meaning.diagnostics {
        let at = place(version, diagnostic);
        if at.start > end || at.end < start {
            continue;
        }
        let tables = whole_tables(version, diagnostic.help().unwrap_or_default());
        let fixes = match data_file(version, diagnostic) {
            _ if !tables.is_empty() => tables,
            Some(file) => in_table(version, diagnostic, file),
            None => in_place(version, diagnostic, at),
        };
        let is_preferred = Some(fixes.len() == 1);
        actions.extend(fixes.into_iter().map(|(bytes, text)| {
            let title = match &*text {
                "" => format!("Remove `{}`", clipped(&version.text()[bytes.clone()])),
                _ => format!("Write `{text}`"),
            };
            CodeActionOrCommand::CodeAction(CodeAction {
                title,
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![published(version, diagnostic)]),
                edit: Some(WorkspaceEdit::new([(version.uri.clone(), vec![version.edit(bytes, text)])].into())),
                is_preferred,
                ..Default::default()
            })
        }));
    }
    actions
}

/// What a message has between backticks.
fn quoted(message: &str) -> impl Iterator<Item = &str> {
    message.split('`').skip(1).step_by(2)
}

/// Text that may stand in a model as it is: no part of it is left out.
fn is_whole(text: &&str) -> bool {
    !text.contains("...") && !text.contains('…')
}

fn offer(help: &str) -> Option<&str> {
    OFFERS.iter().find_map(|words| help.split_once(words)?.1.split('`').next()).filter(is_whole)
}

/// Each whole `table` statement that a help writes out, in place of the one with that name.
fn whole_tables(version: &Version, help: &str) -> Vec<Fix> {
    let fix = |line: &str| {
        let (name, call) = line.strip_prefix("table ")?.split_once(" = ")?;
        let file = |table: &FileTable| &version.text()[table.file.clone()];
        let table = version.file_tables().find(|table| table.name == name && call.contains(file(table)))?;
        Some((bytes_of(table.call.span), call.into()))
    };
    quoted(help).filter(is_whole).filter_map(fix).collect()
}

/// For a diagnostic that points into a data file and suggests another column, that change to each table.
fn in_table(version: &Version, diagnostic: &Diagnostic, file: &Source) -> Vec<Fix> {
    let Some(meant) = diagnostic.help().and_then(offer) else { return Vec::new() };
    let fix = |table: FileTable| {
        let arguments = &version.text()[table.file.end..table.call.span.end as usize];
        let found = |wrong: &str| Some((table.file.end + arguments.find(&format!("\"{wrong}\""))? + 1, wrong.len()));
        quoted(diagnostic.message()).find_map(found).map(|(start, length)| (start..start + length, meant.into()))
    };
    tables_of(version, file).filter_map(fix).collect()
}

fn in_place(version: &Version, diagnostic: &Diagnostic, at: Range<usize>) -> Vec<Fix> {
    let (Some(help), Some((_, label))) = (diagnostic.help(), diagnostic.labels().first()) else { return Vec::new() };
    let (text, tokens) = (version.text(), &version.syntax().tokens);
    let faulty = &text[at.clone()];
    let spaces_after = text[at.end..].len() - text[at.end..].trim_start_matches(' ').len();
    let one = |new: &str| vec![(at.clone(), new.to_string())];
    let first = quoted(help).next().unwrap_or_default();
    let statement = token_at(tokens, at.start).map(|place| &tokens[tokens[place].statement]);
    match diagnostic.kind() {
        _ if label == "remove this" || help.starts_with("remove it:") || help == "remove the `=`" => {
            vec![(at.start..at.end + spaces_after, String::new())]
        }
        _ if label.starts_with("write `") => quoted(label).filter(is_whole).flat_map(one).collect(),
        // `min dwell` is two words for one.
        Code::UnknownKeyword if offer(help).is_some_and(|meant| meant.contains('_')) => {
            let joined = text.get(at.start..at.start + first.len()).filter(|two| two.replace([' ', '-'], "_") == first);
            vec![(at.start..at.start + joined.unwrap_or(faulty).len(), first.into())]
        }
        _ if let Some(meant) = offer(help) => match faulty.strip_prefix('"') {
            // Only the last part of a path is looked for.
            Some(path) if diagnostic.kind() == Code::File => {
                one(&format!("\"{}{meant}\"", &path[..path.rfind(['/', '\\']).map_or(0, |slash| slash + 1)]))
            }
            Some(_) => one(&format!("\"{meant}\"")),
            None => one(meant),
        },
        Code::DecimalComma => quoted(help).filter(is_whole).flat_map(one).collect(),
        Code::MissingOperator if help.contains("for a product") => {
            let Some(right) = token_at(tokens, at.end).map(|place| &tokens[place]) else { return Vec::new() };
            // In `(a)(b)` the last token at fault is the second bracket.
            let start = if faulty.ends_with('(') { at.end - 1 } else { right.range.start.clamp(at.start, at.end) };
            let (left, right) = (text[at.start..start].trim_end(), &text[start..at.end]);
            let signs = if help.contains("for two entries") { &[", ", " * "][..] } else { &[" * "] };
            signs.iter().flat_map(|sign| one(&format!("{left}{sign}{right}"))).collect()
        }
        Code::BareAssignment if help.starts_with("write `") => {
            quoted(help).filter_map(|form| form.strip_suffix(" = ...")).filter(is_whole).flat_map(one).collect()
        }
        Code::IncompleteIf if label == "expected `then` before this" => one(&format!("then {faulty}")),
        Code::NotConstant if help.starts_with("write `let` in place of `param`") => {
            let keyword = statement.filter(|first| first.kind == Kind::Keyword && first.text(text) == "param");
            keyword.map(|keyword| (keyword.range.clone(), "let".into())).into_iter().collect()
        }
        Code::TruthValue | Code::WrongKind | Code::UnknownMode
            if help == format!("write `{first}`") || help == format!("write `{first}` alone") =>
        {
            Some(first).filter(is_whole).map_or(Vec::new(), one)
        }
        Code::Syntax => match (faulty, first) {
            ("elseif" | "elif", _) => one("else if"),
            ("²", _) => one("^2"),
            ("³", _) => one("^3"),
            (">", "!=") if text[..at.start].ends_with('<') => vec![(at.start - 1..at.end, "!=".into())],
            (",", "and") if text[at.end..].starts_with(' ') => one(" and"),
            _ => Vec::new(),
        },
        _ => Vec::new(),
    }
}
