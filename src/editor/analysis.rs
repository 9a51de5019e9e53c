//! One version of a text, with what has been found out about it. Each finding is made once, when first needed.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use lsp_types::{Location, Position, TextEdit, Uri};

use super::positions::{Lines, bytes_of, path_of};
use super::symbols::Symbols;
use super::tokens::{Token, tokens};
use crate::diagnostic::{Diagnostic, Source};
use crate::model::{Data, Survey, survey};
use crate::syntax::ast::{Expr, ExprKind, Statement, StatementKind};
use crate::syntax::parse_model;

/// How long an answer waits for the check that would enrich it. People notice a delay from about 50 ms.
const PATIENCE: Duration = Duration::from_millis(40);

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Version {
    pub uri: Uri,
    pub number: i32,
    /// With `\n` for every line end, which leaves each position as it is.
    pub source: Arc<Source>,
    /// The first line end, as it was written.
    pub line_end: &'static str,
    lines: OnceLock<Lines>,
    syntax: OnceLock<Syntax>,
    meaning: Mutex<Option<Arc<Meaning>>>,
    is_checked: Condvar,
}

pub struct Syntax {
    pub statements: Vec<Statement>,
    pub mistakes: Vec<Diagnostic>,
    pub tokens: Vec<Token>,
    pub symbols: Symbols,
}

pub struct Meaning {
    pub diagnostics: Vec<Diagnostic>,
    /// Taking a derivative adds to its graph.
    pub survey: Mutex<Survey>,
}

/// A `table` statement that reads a file.
pub struct FileTable<'a> {
    pub name: &'a str,
    pub path: PathBuf,
    /// The quoted name of the file, and the whole call.
    pub file: Range<usize>,
    pub call: &'a Expr,
}

impl Syntax {
    pub fn of(source: &Source) -> Self {
        let ((statements, mistakes), tokens) = (parse_model(source), tokens(&source.text));
        Self { symbols: Symbols::of(&source.text, &statements, &tokens), statements, mistakes, tokens }
    }
}

impl Version {
    pub fn new(uri: Uri, number: i32, text: &str) -> Arc<Self> {
        let line_end = if text.split('\n').next().is_some_and(|line| line.ends_with('\r')) { "\r\n" } else { "\n" };
        let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() };
        Arc::new(Self {
            source: Source::new(uri.as_str(), text),
            uri,
            number,
            line_end,
            lines: OnceLock::new(),
            syntax: OnceLock::new(),
            meaning: Mutex::new(None),
            is_checked: Condvar::new(),
        })
    }

    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// Where its tables' files are.
    pub fn folder(&self) -> PathBuf {
        path_of(&self.uri).and_then(|path| Some(path.parent()?.into())).unwrap_or_default()
    }

    fn lines(&self) -> &Lines {
        self.lines.get_or_init(|| Lines::of(self.text()))
    }

    pub fn offset(&self, position: Position) -> usize {
        self.lines().offset(self.text(), position)
    }

    pub fn range(&self, bytes: Range<usize>) -> lsp_types::Range {
        self.lines().range(self.text(), bytes)
    }

    pub fn location(&self, bytes: Range<usize>) -> Location {
        Location::new(self.uri.clone(), self.range(bytes))
    }

    pub fn edit(&self, bytes: Range<usize>, text: impl Into<String>) -> TextEdit {
        TextEdit::new(self.range(bytes), text.into())
    }

    pub fn syntax(&self) -> &Syntax {
        self.syntax.get_or_init(|| Syntax::of(&self.source))
    }

    pub fn file_tables(&self) -> impl Iterator<Item = FileTable<'_>> {
        let folder = self.folder();
        self.syntax().statements.iter().filter_map(move |statement| {
            let StatementKind::Table { name, value: call } = &statement.kind else { return None };
            let ExprKind::Call(_, arguments) = &call.kind else { return None };
            let Expr { kind: ExprKind::Text(file), span } = arguments.first()? else { return None };
            Some(FileTable { name: &name.text, path: folder.join(&**file), file: bytes_of(*span), call })
        })
    }

    /// Checks the text as `msd check` does, reading its files anew.
    pub fn check(&self) -> Arc<Meaning> {
        let Syntax { statements, mistakes, .. } = self.syntax();
        let (diagnostics, survey) = survey(&self.source, statements, mistakes.clone(), &Data::in_folder(self.folder()));
        let meaning = Arc::new(Meaning { diagnostics, survey: Mutex::new(survey) });
        *locked(&self.meaning) = Some(meaning.clone());
        self.is_checked.notify_all();
        meaning
    }

    /// The result of [`Self::check`], if that comes soon enough.
    pub fn meaning(&self) -> Option<Arc<Meaning>> {
        let waited = self.is_checked.wait_timeout_while(locked(&self.meaning), PATIENCE, |meaning| meaning.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.clone()
    }
}
