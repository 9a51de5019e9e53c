//! An open text and its two threads: one checks its newest version, and one answers questions about it.
//!
//! So a slow check holds up no answer, and one text never holds up another.

use std::io;
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, SystemTime};

use lsp_server::{Message, Notification};
use lsp_types::notification::{Notification as _, PublishDiagnostics};
use lsp_types::{PublishDiagnosticsParams, TextDocumentContentChangeEvent, TextDocumentItem};

use super::analysis::{Version, locked};
use super::diagnostics::published;
use super::positions::Lines;
use crate::model::STACK_BYTES;

/// How often data files are looked at. Not every editor reports their changes, and none does outside its workspace.
const WATCH: Duration = Duration::from_millis(250);

/// Writes a message to the editor. If that has gone, the end of its input ends the server.
pub fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

/// Answers a request. It is told whether the text has changed since.
pub type Question = Box<dyn FnOnce(&Version, bool) + Send>;

/// A document's newest version, until it is closed.
type Newest = Arc<Mutex<Option<Arc<Version>>>>;

pub struct Document {
    /// With the line ends that the editor has, since an edit may fall between `\r` and `\n`.
    text: String,
    version: Arc<Version>,
    newest: Newest,
    changes: Sender<()>,
    questions: Sender<(Arc<Version>, Question)>,
    threads: [JoinHandle<()>; 2],
}

impl Document {
    pub fn open(item: TextDocumentItem) -> io::Result<Self> {
        let version = Version::new(item.uri, item.version, &item.text);
        let newest = Arc::new(Mutex::new(Some(version.clone())));
        let ((changes, changed), (questions, asked)) = (channel(), channel::<(Arc<Version>, Question)>());
        let [for_checks, for_answers] = [newest.clone(), newest.clone()];
        let answer = move || {
            for (version, question) in asked {
                let is_outdated = !is_newest(&locked(&for_answers), &version);
                question(&version, is_outdated);
            }
        };
        let thread = || Builder::new().stack_size(STACK_BYTES);
        let threads = [thread().spawn(move || keep_checking(&for_checks, &changed))?, thread().spawn(answer)?];
        Ok(Self { text: item.text, version, newest, changes, questions, threads })
    }

    pub fn change(&mut self, number: i32, changes: Vec<TextDocumentContentChangeEvent>) {
        for change in changes {
            let Some(range) = change.range else {
                self.text = change.text;
                continue;
            };
            let lines = Lines::of(&self.text);
            let [start, end] = [range.start, range.end].map(|position| lines.offset(&self.text, position));
            self.text.replace_range(start.min(end)..start.max(end), &change.text);
        }
        self.version = Version::new(self.version.uri.clone(), number, &self.text);
        *locked(&self.newest) = Some(self.version.clone());
        self.check_again();
    }

    pub fn check_again(&self) {
        let _ = self.changes.send(());
    }

    pub fn ask(&self, question: Question) {
        let _ = self.questions.send((self.version.clone(), question));
    }

    /// Takes back its diagnostics.
    pub fn close(self) {
        let mut newest = locked(&self.newest);
        *newest = None;
        publish(PublishDiagnosticsParams::new(self.version.uri.clone(), Vec::new(), None));
    }

    /// Its threads, which end once they have done what was asked.
    pub fn finish(self) -> [JoinHandle<()>; 2] {
        self.threads
    }
}

fn is_newest(newest: &Option<Arc<Version>>, version: &Arc<Version>) -> bool {
    newest.as_ref().is_some_and(|newest| Arc::ptr_eq(newest, version))
}

fn publish(diagnostics: PublishDiagnosticsParams) {
    send(Notification::new(PublishDiagnostics::METHOD.into(), diagnostics));
}

/// What shows that a file has changed.
fn stamp(path: &Path) -> Option<(u64, Option<SystemTime>)> {
    path.metadata().ok().map(|facts| (facts.len(), facts.modified().ok()))
}

fn keep_checking(newest: &Newest, changed: &Receiver<()>) {
    loop {
        changed.try_iter().for_each(drop);
        let Some(version) = locked(newest).clone() else { return };
        let files: Vec<_> = version.file_tables().map(|table| (stamp(&table.path), table.path)).collect();
        let diagnostics = version.check().diagnostics.iter().map(|found| published(&version, found)).collect();
        // Held while publishing, so that nothing follows the closing of a document.
        let current = locked(newest);
        if is_newest(&current, &version) {
            publish(PublishDiagnosticsParams::new(version.uri.clone(), diagnostics, Some(version.number)));
        }
        drop(current);
        loop {
            match changed.recv_timeout(WATCH) {
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) if files.iter().all(|(before, path)| stamp(path) == *before) => {}
                _ => break,
            }
        }
    }
}
