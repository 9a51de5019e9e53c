//! Texts, and places in them.

use std::sync::Arc;

use super::wording::clipped;

/// A range of bytes. A model and its `--set` values share one numbering: see [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub fn contains(self, other: Span) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    pub fn to(self, other: Span) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// The number of the text's first byte.
    pub base: usize,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), base: 0 })
    }

    pub fn holds(&self, span: Span) -> bool {
        span.start as usize >= self.base && span.end as usize <= self.base + self.text.len()
    }

    pub fn range(&self, span: Span) -> std::ops::Range<usize> {
        let local = |offset: u32| self.text.floor_char_boundary((offset as usize).saturating_sub(self.base));
        local(span.start)..local(span.end.max(span.start))
    }

    /// Line and column, in characters, counting from 1.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let before = &self.text[..self.range(span).start];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        (before.bytes().filter(|&byte| byte == b'\n').count() + 1, before[line_start..].chars().count() + 1)
    }
}

/// The model's text, followed by the text of each overriding value.
#[derive(Clone, Debug)]
pub struct Sources(Vec<Arc<Source>>);

impl Sources {
    pub fn new(model: Arc<Source>) -> Self {
        Self(vec![model])
    }

    pub fn model(&self) -> &Arc<Source> {
        &self.0[0]
    }

    pub fn add(&mut self, name: &str, text: String) -> Arc<Source> {
        let base = self.0.last().map_or(0, |last| last.base + last.text.len() + 1);
        let source = Arc::new(Source { name: name.into(), text, base });
        self.0.push(source.clone());
        source
    }

    pub(super) fn holding(&self, span: Span) -> &Arc<Source> {
        self.0.iter().find(|source| source.holds(span)).unwrap_or(self.model())
    }

    /// The text of a span, cut to fit in a message.
    pub fn quote(&self, span: Span) -> String {
        let source = self.holding(span);
        clipped(&source.text[source.range(span)])
    }

    pub fn is_followed_by(&self, span: Span, sign: char) -> bool {
        let source = self.holding(span);
        source.text[source.range(span).end..].trim_start_matches(' ').starts_with(sign)
    }

    pub fn starts_line(&self, span: Span) -> bool {
        let source = self.holding(span);
        source.text[..source.range(span).start].trim_end_matches([' ', '\t']).ends_with('\n')
    }
}
