//! What every stage reports a mistake with. Spans stay attached until the command line renders them.

mod code;
mod source;
mod suggest;
mod wording;

use std::fmt;
use std::sync::Arc;

pub(crate) use code::Code;
pub(crate) use source::{Source, Sources, Span};
pub(crate) use suggest::{did_you_mean, nearest, quoted_list};
pub(crate) use wording::{clipped, counted, exact, rounded, short};

/// A mistake or a warning, with its place and a way to mend it.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    code: Code,
    message: String,
    help: Option<String>,
    /// The first label is the place at fault.
    labels: Vec<(Span, String)>,
    source: Option<Arc<Source>>,
}

impl Diagnostic {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Parts { code, message: message.into(), help: None, labels: Vec::new(), source: None }))
    }

    pub(crate) fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        self.0.labels.push((span, label.into()));
        self
    }

    pub(crate) fn advise(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Ties the labels to their text, and drops those that lie in another one.
    pub(crate) fn within(mut self, source: &Arc<Source>) -> Self {
        if self.0.source.is_none() {
            self.0.labels.retain(|(span, _)| source.holds(*span));
            self.0.source = Some(source.clone());
        }
        self
    }

    pub(crate) fn kind(&self) -> Code {
        self.0.code
    }

    pub(crate) fn labels(&self) -> &[(Span, String)] {
        &self.0.labels
    }

    pub(crate) fn span(&self) -> Option<Span> {
        self.0.labels.first().map(|label| label.0)
    }

    pub(crate) fn text(&self) -> Option<&Arc<Source>> {
        self.0.source.as_ref()
    }

    /// The stable code that `msd explain` takes, such as `unknown-name`.
    pub fn code(&self) -> &'static str {
        self.0.code.name()
    }

    /// False for a warning.
    pub fn is_error(&self) -> bool {
        !self.0.code.is_warning()
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// How to mend it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The name of the file at fault.
    pub fn file(&self) -> Option<&str> {
        self.text().map(|source| source.name.as_str())
    }

    /// The line and column at fault, counting from 1.
    pub fn position(&self) -> Option<(usize, usize)> {
        Some(self.text()?.position(self.span()?))
    }
}

impl Sources {
    /// Ties a diagnostic to the text that it points into.
    pub(crate) fn attach(&self, diagnostic: Diagnostic) -> Diagnostic {
        let source = self.holding(diagnostic.span().unwrap_or_default());
        diagnostic.within(source)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(file), Some((line, column))) = (self.file(), self.position()) {
            write!(out, "{file}:{line}:{column}: ")?;
        }
        write!(out, "{} [{}]", self.message(), self.code())?;
        self.help().map_or(Ok(()), |help| write!(out, "\n  help: {help}"))
    }
}

/// Why a model could not be read, compiled or solved.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .diagnostics.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n"))]
pub struct Error {
    pub(crate) diagnostics: Vec<Diagnostic>,
}

impl Error {
    /// Every mistake found, with any warnings.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostics: vec![diagnostic] }
    }
}
