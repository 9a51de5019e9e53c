//! Definitions, references, renaming and the outline.

use std::ops::Range;

use lsp_types::{DocumentSymbol, Location, Position, SymbolKind, TextEdit};

use super::analysis::{Syntax, Version};
use super::positions::uri_of;
use super::symbols::{LOCAL, Symbol, Symbols};
use crate::diagnostic::{Source, clipped};
use crate::syntax::ast::ExprKind;
use crate::syntax::parse_value;
use crate::syntax::words::spelling;
use crate::system::order::Arrange;

fn symbol_at(version: &Version, position: Position) -> Option<(&Symbols, usize)> {
    let symbols = &version.syntax().symbols;
    Some((symbols, symbols.at(version.offset(position))?.1))
}

/// Where a name is declared, or the file that a table names.
pub fn definition(version: &Version, position: Position) -> Option<Vec<Location>> {
    let offset = version.offset(position);
    if let Some(table) = version.file_tables().find(|table| table.file.contains(&offset) && table.path.is_file()) {
        return Some(vec![Location::new(uri_of(&table.path)?, lsp_types::Range::default())]);
    }
    let (symbols, symbol) = symbol_at(version, position)?;
    let declarations = &symbols.all[symbol].declarations;
    // Within a mode that has its own `let`, that one is meant.
    let modes = symbols.all.iter().filter(|other| other.keyword == "mode").flat_map(|mode| &mode.declarations);
    let mode = modes.map(|[_, whole]| whole).find(|whole| whole.contains(&offset));
    let own = declarations.iter().find(|[name, _]| mode.is_some_and(|mode| mode.contains(&name.start)));
    let meant = own.map_or(&declarations[..], std::slice::from_ref);
    Some(meant.iter().map(|[name, _]| version.location(name.clone())).collect())
}

pub fn references(version: &Version, position: Position, with_declarations: bool) -> Option<Vec<Location>> {
    let (symbols, symbol) = symbol_at(version, position)?;
    let declarations = &symbols.all[symbol].declarations;
    let declares =
        |place: &Range<usize>| declarations.binary_search_by_key(&place.start, |[name, _]| name.start).is_ok();
    let places = symbols.uses_of(symbol).filter(|place| with_declarations || !declares(place));
    Some(places.map(|place| version.location(place)).collect())
}

pub fn name_at(version: &Version, position: Position) -> Option<lsp_types::Range> {
    version.syntax().symbols.at(version.offset(position)).map(|(place, _)| version.range(place))
}

/// The edits that give a symbol another name, or why that would change the model.
pub fn rename(version: &Version, position: Position, name: &str) -> Result<Vec<TextEdit>, String> {
    let (symbols, symbol) = symbol_at(version, position).ok_or("only a name that the model declares can be renamed")?;
    let read = parse_value(&Source::new("", name), 0..name.len());
    if name == "t" || !read.is_ok_and(|value| matches!(value.kind, ExprKind::Name(read) if read == spelling(name))) {
        return Err(format!("`{}` cannot be a name: start with a letter, and use no reserved word", clipped(name)));
    }
    let (mut renamed, mut copied) = (String::new(), 0);
    for place in symbols.uses_of(symbol) {
        renamed.extend([&version.text()[copied..place.start], name]);
        copied = place.end;
    }
    // Every name must still mean what it meant, which also keeps a built-in one from being hidden.
    let after = Syntax::of(&Source::new("", renamed + &version.text()[copied..])).symbols;
    let is_global = symbols.all[symbol].keyword != LOCAL;
    let is_beside = |other: &Symbol| match is_global {
        true => other.keyword != LOCAL,
        false => other.keyword == LOCAL && other.declarations[0][1] == symbols.all[symbol].declarations[0][1],
    };
    let mut others = symbols.all.iter().enumerate().filter(|&(number, _)| number != symbol);
    if others.any(|(_, other)| *other.name == *spelling(name) && is_beside(other))
        || !after.uses.iter().map(|found| found.1).eq(symbols.uses.iter().map(|found| found.1))
    {
        return Err(format!("`{}` already means something else here", clipped(name)));
    }
    Ok(symbols.uses_of(symbol).map(|place| version.edit(place, name)).collect())
}

/// The declarations in the order of the text, with a mode's own beneath it.
pub fn outline(version: &Version) -> Vec<DocumentSymbol> {
    let symbols = version.syntax().symbols.all.iter().filter(|symbol| symbol.keyword != LOCAL);
    let mut all: Vec<_> =
        symbols.flat_map(|symbol| symbol.declarations.iter().map(move |places| (symbol, places))).collect();
    all.arrange_by_key(|(_, [name, _])| name.start);
    let (mut outline, mut mode_end) = (Vec::<DocumentSymbol>::new(), 0);
    for (symbol, [name, whole]) in all {
        #[expect(deprecated, reason = "the field must be given")]
        let entry = DocumentSymbol {
            name: symbol.name.clone(),
            detail: Some(symbol.keyword.into()),
            kind: match symbol.keyword {
                "param" => SymbolKind::CONSTANT,
                "fn" => SymbolKind::FUNCTION,
                "table" => SymbolKind::ARRAY,
                "mode" => SymbolKind::NAMESPACE,
                "switch" => SymbolKind::ENUM,
                "let" => SymbolKind::FIELD,
                _ => SymbolKind::VARIABLE,
            },
            tags: None,
            deprecated: None,
            range: version.range(whole.clone()),
            selection_range: version.range(name.clone()),
            children: None,
        };
        match outline.last_mut().filter(|_| whole.end <= mode_end) {
            Some(mode) => mode.children.get_or_insert_default().push(entry),
            None => {
                outline.push(entry);
                mode_end = if symbol.keyword == "mode" { whole.end } else { 0 };
            }
        }
    }
    outline
}
