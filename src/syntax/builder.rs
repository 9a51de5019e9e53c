//! What is kept while the grammar's pairs become a tree.

use super::grammar::Pair;
use super::words::split_word;
use crate::diagnostic::{Code, Diagnostic, Source, Span};

/// Turns the grammar's pairs into the tree, and gathers mistakes on the way.
pub struct Builder<'a> {
    pub text: &'a str,
    pub base: usize,
    pub mistakes: Vec<Diagnostic>,
    /// Statements that the scan has already reported.
    pub reported: Vec<Span>,
}

impl Builder<'_> {
    pub fn span(&self, pair: &Pair) -> Span {
        let start = self.base + pair.as_span().start();
        Span::new(start, start + pair.as_str().trim_end().len())
    }

    /// Removes the mistakes that an earlier one explains: the uses of a reserved word that was declared, and the `}`
    /// of a mode that lacks its `{`.
    pub fn drop_echoes(&mut self, source: &Source) {
        let text = |mistake: &Diagnostic| &source.text[source.range(mistake.span().unwrap_or_default())];
        let is_reserved = |mistake: &Diagnostic| mistake.kind() == Code::ReservedName;
        let misused: Vec<&str> = self.mistakes.iter().filter(|mistake| is_reserved(mistake)).map(text).collect();
        let (mut declared, mut lacks_brace) = (Vec::new(), false);
        // Past the limit their number says that the text was not read to its end.
        let is_complete = self.mistakes.len() <= crate::limits::DIAGNOSTICS;
        self.mistakes.retain(|mistake| {
            let is_echo = match text(mistake) {
                "}" => mistake.kind() == Code::UnclosedBracket && std::mem::take(&mut lacks_brace),
                word if is_reserved(mistake) => {
                    declared.push(word);
                    declared[..declared.len() - 1].contains(&word)
                }
                other => {
                    lacks_brace |= split_word(other).0 == "mode" && !other.contains('{');
                    misused.contains(&split_word(other).0)
                }
            };
            !(is_echo && is_complete)
        });
    }
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::new(Code::TooLarge, format!("this is nested more than {} levels deep", crate::limits::NESTING))
        .at(span, "too deep from here")
        .advise("name the inner parts with `let`")
}
