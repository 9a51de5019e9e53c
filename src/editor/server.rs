//! `msd lsp`: reads the editor's messages, and hands each to its document.

use std::io;
use std::time::{Duration, Instant};

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::notification::{self as told, Notification as _};
use lsp_types::request::{self as asked, Request as _};
use lsp_types::{
    CodeActionProviderCapability, CompletionOptions, CompletionResponse, DocumentSymbolResponse,
    GotoDefinitionResponse, InitializeResult, MessageType, OneOf, PrepareRenameResponse, RenameOptions,
    ServerCapabilities, ServerInfo, ShowMessageParams, TextDocumentSyncKind, TextEdit, WorkspaceEdit,
};
use rustc_hash::FxHashMap;

use super::analysis::Version;
use super::completion::complete;
use super::document::{Document, send};
use super::fixes::actions;
use super::format::{format, with_line_ends_of};
use super::hover::hover;
use super::navigation::{definition, name_at, outline, references, rename};

/// Reading a longer text takes long enough that a question about an earlier version of it is dropped.
const LONG_TEXT: usize = 1 << 18;
/// How long work that was asked for may hold up the end.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Starting,
    Serving,
    ShutDown,
}

#[derive(Default)]
struct Server {
    stage: Stage,
    documents: FxHashMap<String, Document>,
}

/// Serves on standard input and output. Returns whether the editor asked for the end before it came.
pub fn serve() -> bool {
    let (mut server, mut input) = (Server::default(), io::stdin().lock());
    loop {
        match Message::read(&mut input) {
            Ok(Some(Message::Request(request))) => server.answer(request),
            Ok(Some(Message::Notification(notice))) if notice.method == told::Exit::METHOD => break,
            Ok(Some(Message::Notification(notice))) => drop(server.heed(notice)),
            Ok(Some(Message::Response(_))) => {}
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                complain(format!("cannot read a message: {error}"))
            }
            Ok(None) | Err(_) => break,
        }
    }
    server.finish();
    server.stage == Stage::ShutDown
}

fn complain(message: String) {
    send(Notification::new(told::ShowMessage::METHOD.into(), ShowMessageParams { typ: MessageType::ERROR, message }));
}

fn refuse(id: RequestId, code: ErrorCode, message: impl Into<String>) {
    send(Response::new_err(id, code as i32, message.into()));
}

fn abilities() -> InitializeResult {
    let capabilities = ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::INCREMENTAL.into()),
        hover_provider: Some(true.into()),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(vec!["\"".into()]),
            ..Default::default()
        }),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        document_symbol_provider: Some(OneOf::Left(true)),
        document_formatting_provider: Some(OneOf::Left(true)),
        code_action_provider: Some(CodeActionProviderCapability::Simple(true)),
        rename_provider: Some(OneOf::Right(RenameOptions {
            prepare_provider: Some(true),
            work_done_progress_options: Default::default(),
        })),
        ..Default::default()
    };
    let server_info = Some(ServerInfo { name: "msd".into(), version: Some(env!("CARGO_PKG_VERSION").into()) });
    InitializeResult { capabilities, server_info }
}

/// None for a text with a syntax error, which its diagnostics explain.
fn formatting(version: &Version) -> Option<Vec<TextEdit>> {
    let text = Some(format(&version.source).ok()?).filter(|text| text != version.text());
    let whole = |text: String| version.edit(0..version.text().len(), with_line_ends_of(version.line_end, text));
    Some(text.map(whole).into_iter().collect())
}

impl Server {
    fn answer(&mut self, request: Request) {
        match (self.stage, &*request.method) {
            (Stage::Starting, asked::Initialize::METHOD) => {
                self.stage = Stage::Serving;
                send(Response::new_ok(request.id, abilities()));
            }
            (Stage::Starting, _) => refuse(request.id, ErrorCode::ServerNotInitialized, "`initialize` must come first"),
            (Stage::ShutDown, _) | (_, asked::Initialize::METHOD) => {
                refuse(request.id, ErrorCode::InvalidRequest, "this request comes too late")
            }
            (_, asked::Shutdown::METHOD) => {
                self.stage = Stage::ShutDown;
                self.finish();
                send(Response::new_ok(request.id, ()));
            }
            (_, asked::HoverRequest::METHOD) => self.ask::<asked::HoverRequest>(request, |version, params| {
                Ok(hover(version, params.text_document_position_params.position))
            }),
            (_, asked::Completion::METHOD) => self.ask::<asked::Completion>(request, |version, params| {
                Ok(Some(CompletionResponse::Array(complete(version, params.text_document_position.position))))
            }),
            (_, asked::GotoDefinition::METHOD) => self.ask::<asked::GotoDefinition>(request, |version, params| {
                Ok(definition(version, params.text_document_position_params.position)
                    .map(GotoDefinitionResponse::Array))
            }),
            (_, asked::References::METHOD) => self.ask::<asked::References>(request, |version, params| {
                Ok(references(version, params.text_document_position.position, params.context.include_declaration))
            }),
            (_, asked::PrepareRenameRequest::METHOD) => self
                .ask::<asked::PrepareRenameRequest>(request, |version, params| {
                    Ok(name_at(version, params.position).map(PrepareRenameResponse::Range))
                }),
            (_, asked::Rename::METHOD) => self.ask::<asked::Rename>(request, |version, params| {
                let edits = rename(version, params.text_document_position.position, &params.new_name)?;
                Ok(Some(WorkspaceEdit::new([(version.uri.clone(), edits)].into())))
            }),
            (_, asked::DocumentSymbolRequest::METHOD) => self
                .ask::<asked::DocumentSymbolRequest>(request, |version, _| {
                    Ok(Some(DocumentSymbolResponse::Nested(outline(version))))
                }),
            (_, asked::CodeActionRequest::METHOD) => self
                .ask::<asked::CodeActionRequest>(request, |version, params| Ok(Some(actions(version, params.range)))),
            (_, asked::Formatting::METHOD) => {
                self.ask::<asked::Formatting>(request, |version, _| Ok(formatting(version)))
            }
            (_, method) => refuse(request.id.clone(), ErrorCode::MethodNotFound, format!("`{method}` is not offered")),
        }
    }

    /// Has a request answered on its document's thread.
    fn ask<R: asked::Request + 'static>(
        &self,
        request: Request,
        answer: fn(&Version, R::Params) -> Result<R::Result, String>,
    ) {
        let Request { id, params, .. } = request;
        let document = params["textDocument"]["uri"].as_str().and_then(|uri| self.documents.get(uri));
        match (document, serde_json::from_value(params)) {
            (_, Err(error)) => refuse(id, ErrorCode::InvalidParams, error.to_string()),
            (None, _) => refuse(id, ErrorCode::InvalidParams, "this document is not open"),
            (Some(document), Ok(params)) => document.ask(Box::new(move |version, is_outdated| {
                if is_outdated && version.text().len() > LONG_TEXT {
                    return refuse(id, ErrorCode::ContentModified, "the text has changed");
                }
                match answer(version, params) {
                    Ok(result) => send(Response::new_ok(id, result)),
                    Err(reason) => refuse(id, ErrorCode::RequestFailed, reason),
                }
            })),
        }
    }

    /// A notification has no answer, so one that cannot be read is dropped.
    fn heed(&mut self, Notification { method, params }: Notification) -> Option<()> {
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default().to_string();
        match &*method {
            _ if self.stage != Stage::Serving => {}
            told::DidOpenTextDocument::METHOD => {
                let opened: lsp_types::DidOpenTextDocumentParams = serde_json::from_value(params).ok()?;
                self.documents.remove(&uri).into_iter().for_each(Document::close);
                match Document::open(opened.text_document) {
                    Ok(document) => drop(self.documents.insert(uri, document)),
                    Err(error) => complain(format!("cannot start to check {uri}: {error}")),
                }
            }
            told::DidChangeTextDocument::METHOD => {
                let changed: lsp_types::DidChangeTextDocumentParams = serde_json::from_value(params).ok()?;
                self.documents.get_mut(&uri)?.change(changed.text_document.version, changed.content_changes);
            }
            told::DidCloseTextDocument::METHOD => self.documents.remove(&uri)?.close(),
            told::DidChangeWatchedFiles::METHOD => self.documents.values().for_each(Document::check_again),
            _ => {}
        }
        Some(())
    }

    fn finish(&mut self) {
        let threads: Vec<_> = self.documents.drain().flat_map(|(_, document)| document.finish()).collect();
        let began = Instant::now();
        while began.elapsed() < GRACE && !threads.iter().all(|thread| thread.is_finished()) {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
