//! What may be typed at a place, told from the tokens before it.

use std::ops::Range;

use lsp_types::{CompletionItem, CompletionItemKind as Icon, CompletionTextEdit, Documentation, Position};

use super::analysis::Version;
use super::manual::{BUILT_IN, name_in, of_keyword};
use super::symbols::{LOCAL, Symbol};
use super::tokens::{Block, Kind, Token, tokens};
use crate::diagnostic::clipped;
use crate::input::{OPTIONS, TIME_UNITS, column_names};
use crate::settings::Settings;
use crate::syntax::words::{DECLARING, KEYWORDS};
use crate::system::order::Arrange;

const DATA_FILES: [&str; 8] = ["csv", "tsv", "txt", "dat", "epw", "xlsx", "xls", "ods"];
/// No list is of use beyond this length.
const ITEMS: usize = 5000;

/// The statement so far, up to the word that is being typed.
struct Place<'a> {
    version: &'a Version,
    before: Vec<&'a Token>,
    /// The statement's keyword, or nothing.
    head: &'a str,
    last: &'a str,
}

pub fn complete(version: &Version, position: Position) -> Vec<CompletionItem> {
    let (text, offset) = (version.text(), version.offset(position));
    // With a letter added, the word being typed is a token even while it is empty.
    let typed = format!("{}x", &text[..offset]);
    let all = tokens(&typed);
    let Some((word, earlier)) = all.split_last() else { return Vec::new() };
    let before: Vec<&Token> = earlier.iter().skip(word.statement).filter(|token| token.is_code()).collect();
    let head = before.first().filter(|first| first.kind == Kind::Keyword).map_or("", |first| first.text(text));
    let place = Place { version, head, last: before.last().map_or("", |last| last.text(text)), before };
    let mut start = word.range.start;
    let mut items = match word.kind {
        Kind::Text if head == "table" => {
            start += typed[start..].chars().next().map_or(0, char::len_utf8);
            place.in_quotes(&text[start..offset])
        }
        Kind::Name
            if text[..start].ends_with(|last: char| last.is_ascii_digit() || last == '.') && place.last != ".." =>
        {
            Vec::new()
        }
        Kind::Name if word.block == Block::Solver => place.in_solver(),
        Kind::Name if place.before.is_empty() => place.statements(word.block),
        Kind::Name => place.in_statement(),
        _ => Vec::new(),
    };
    items.truncate(ITEMS);
    let replaced: Range<usize> = start..offset;
    for item in &mut items {
        let new = item.insert_text.take().unwrap_or_else(|| item.label.clone());
        item.text_edit = Some(CompletionTextEdit::Edit(version.edit(replaced.clone(), new)));
    }
    items
}

fn item(label: &str, icon: Icon, detail: Option<&str>, help: Option<&str>) -> CompletionItem {
    CompletionItem {
        label: label.into(),
        kind: Some(icon),
        detail: detail.map(String::from),
        documentation: help.map(|help| Documentation::String(help.into())),
        ..Default::default()
    }
}

fn plain<S: AsRef<str>>(labels: impl IntoIterator<Item = S>, icon: Icon) -> Vec<CompletionItem> {
    labels.into_iter().map(|label| item(label.as_ref(), icon, None, None)).collect()
}

/// An item for the left of a `=`.
fn assigned(item: CompletionItem) -> CompletionItem {
    CompletionItem { insert_text: Some(format!("{} = ", item.label)), ..item }
}

fn keywords(is_allowed: impl Fn(&str) -> bool) -> Vec<CompletionItem> {
    let allowed = KEYWORDS.iter().filter(|(keyword, _)| is_allowed(keyword));
    allowed.map(|(keyword, example)| item(keyword, Icon::KEYWORD, Some(example), of_keyword(keyword))).collect()
}

fn built_in(makes_table: bool) -> Vec<CompletionItem> {
    let fitting = BUILT_IN.iter().filter(|entry| matches!(name_in(entry.0), "hold" | "linear") == makes_table);
    let icon = |form: &str| if form.contains('(') { Icon::FUNCTION } else { Icon::CONSTANT };
    fitting.map(|(form, meaning)| item(name_in(form), icon(form), Some(form), Some(meaning))).collect()
}

impl Place<'_> {
    fn words(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.before.iter().map(|token| token.text(self.version.text()))
    }

    fn depth(&self) -> usize {
        let count = |kind: Kind| self.before.iter().filter(|token| token.kind == kind).count();
        count(Kind::Open).saturating_sub(count(Kind::Close))
    }

    fn names(&self, fits: impl Fn(&str) -> bool) -> Vec<CompletionItem> {
        let named = |symbol: &Symbol| {
            let icon = match symbol.keyword {
                "param" => Icon::CONSTANT,
                "fn" | "table" => Icon::FUNCTION,
                "mode" => Icon::ENUM_MEMBER,
                _ => Icon::VARIABLE,
            };
            item(&symbol.name, icon, Some(&clipped(&self.version.text()[symbol.declarations[0][1].clone()])), None)
        };
        let all = self.version.syntax().symbols.all.iter();
        all.filter(|symbol| symbol.keyword != LOCAL && fits(symbol.keyword)).take(ITEMS).map(named).collect()
    }

    fn statements(&self, block: Block) -> Vec<CompletionItem> {
        let is_allowed = |keyword: &str| block == Block::None || matches!(keyword, "let" | "cost" | "require");
        [keywords(is_allowed), self.names(|keyword| keyword == "state")].concat()
    }

    fn in_solver(&self) -> Vec<CompletionItem> {
        let Some(setting) = self.words().next() else {
            let names =
                Settings::WORDS.iter().map(|(name, _)| *name).chain(Settings::NUMBERS).chain(["initial", "out"]);
            return plain(names, Icon::PROPERTY).into_iter().map(assigned).collect();
        };
        match Settings::WORDS.iter().find(|(name, _)| *name == setting) {
            Some((_, words)) => plain(words.iter(), Icon::ENUM_MEMBER),
            None => self.names(|keyword| keyword == "param"),
        }
    }

    fn in_statement(&self) -> Vec<CompletionItem> {
        let (is_second, is_outside) = (self.before.len() == 1, self.depth() == 0);
        let follows_value = self.before.last().is_some_and(|last| last.ends_value());
        let choices = || self.names(|keyword| matches!(keyword, "mode" | "switch"));
        match self.head {
            "final" if is_second => keywords(|keyword| matches!(keyword, "cost" | "require")),
            head if is_second && DECLARING.contains(&head) => Vec::new(),
            _ if follows_value => plain(self.links(), Icon::KEYWORD),
            "table" if is_outside => built_in(true),
            "table" if self.file().is_some() => self.in_table(),
            "sequence" => self.names(|keyword| keyword == "mode"),
            "periodic" if is_outside => self.names(|keyword| keyword == "state"),
            "forbid" | "previous" | "initial"
                if is_second || is_outside && matches!(self.last, "and" | "," | "->" | "→") =>
            {
                choices()
            }
            head if self.last == "for" && head != "previous" => choices(),
            _ => [
                self.locals(),
                self.names(|keyword| keyword != "mode"),
                built_in(false),
                plain(["if", "not"], Icon::KEYWORD),
            ]
            .concat(),
        }
    }

    /// The words that may follow a value.
    fn links(&self) -> Vec<&'static str> {
        let own: &[&str] = match self.head {
            "switch" => &["in"],
            "input" | "free" => &["in", "near"],
            "initial" => &["until"],
            "min_dwell" | "max_dwell" | "max_switches" | "switch_cost" | "previous" => &["for"],
            _ if self.depth() > 0 => &["in"],
            _ => &[],
        };
        [own, &["then", "else", "and", "or"]].concat()
    }

    /// The variables of the statement's ranges, and a function's arguments.
    fn locals(&self) -> Vec<CompletionItem> {
        let words: Vec<&str> = self.words().collect();
        let arguments = if self.head == "fn" { words.iter().position(|&word| word == "=").unwrap_or(0) } else { 0 };
        let is_local = |&place: &usize| {
            self.before[place].kind == Kind::Name && (place < arguments || words.get(place + 1) == Some(&"in"))
        };
        let mut names: Vec<&str> = (2..words.len()).filter(is_local).map(|place| words[place]).collect();
        names.arrange();
        names.dedup();
        plain(names, Icon::VARIABLE)
    }

    fn file(&self) -> Option<&str> {
        let name = self.before.iter().find(|token| token.kind == Kind::Text)?;
        Some(name.text(self.version.text()).trim_matches(['"', '“', '”']))
    }

    fn columns(&self) -> Vec<String> {
        self.file().map_or(Vec::new(), |file| column_names(&self.version.folder().join(file)))
    }

    /// The option whose value is being typed.
    fn option(&self) -> Option<&str> {
        let mut words = self.words().rev().take_while(|&word| word != "(" && (word != "," || self.depth() > 1));
        words.find(|&word| word == "=").and(words.next())
    }

    fn in_table(&self) -> Vec<CompletionItem> {
        if let Some(name) = self.option() {
            let words = OPTIONS.iter().filter(|option| option.name == name).flat_map(|option| option.words);
            return plain(words, Icon::ENUM_MEMBER);
        }
        // After `table`, its name, `=`, `hold`, `(` and the file.
        let mut depth = 0;
        let commas = self.before.iter().filter(|token| {
            depth += i32::from(token.kind == Kind::Open) - i32::from(token.kind == Kind::Close);
            token.kind == Kind::Comma && depth == 1
        });
        let argument = commas.count();
        if argument < 3 {
            let quoted =
                |item: CompletionItem| CompletionItem { insert_text: Some(format!("\"{}\"", item.label)), ..item };
            return plain(self.columns(), Icon::FIELD).into_iter().map(quoted).collect();
        }
        let options = OPTIONS
            .iter()
            .map(|option| assigned(item(option.name, Icon::PROPERTY, Some(option.example), Some(option.help))));
        plain(TIME_UNITS.iter().filter(|_| argument == 3).map(|unit| unit.0), Icon::UNIT)
            .into_iter()
            .chain(options)
            .collect()
    }

    fn in_quotes(&self, typed: &str) -> Vec<CompletionItem> {
        match (self.file(), self.option()) {
            (Some(_), None | Some("where")) => plain(self.columns(), Icon::FIELD),
            (Some(_), Some(_)) => Vec::new(),
            (None, _) => {
                let folder = &typed[..typed.rfind('/').map_or(0, |slash| slash + 1)];
                let entries =
                    std::fs::read_dir(self.version.folder().join(".").join(folder)).into_iter().flatten().flatten();
                let is_data = |name: &String| {
                    name.rsplit_once('.').is_some_and(|parts| DATA_FILES.contains(&&*parts.1.to_lowercase()))
                };
                let names =
                    entries.take(ITEMS).filter_map(|entry| entry.file_name().into_string().ok()).filter(is_data);
                let mut paths: Vec<String> = names.map(|name| format!("{folder}{name}")).collect();
                paths.arrange();
                plain(paths, Icon::FILE)
            }
        }
    }
}
