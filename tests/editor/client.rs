//! An editor's side of the protocol, with its own count of positions.

use std::io::{BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use lsp_server::Message;
use serde_json::{Value, json};
use tempfile::TempDir;

/// Only a server that hangs takes this long.
const HUNG: Duration = Duration::from_secs(120);

pub struct Editor {
    pub folder: TempDir,
    pub uri: String,
    pub text: String,
    /// Notifications that came while something else was awaited.
    pub unread: Vec<Value>,
    server: Child,
    messages: Receiver<Value>,
    /// The last number given to a request or a version.
    count: i32,
    version: i32,
}

pub fn position(text: &str, offset: usize) -> Value {
    let before = &text[..offset];
    json!({"line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap().encode_utf16().count()})
}

pub fn offset(text: &str, position: &Value) -> usize {
    let [line, units] = ["line", "character"].map(|field| position[field].as_u64().unwrap() as usize);
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    start + String::from_utf16(&text[start..].encode_utf16().take(units).collect::<Vec<u16>>()).unwrap().len()
}

pub fn bytes(text: &str, range: &Value) -> std::ops::Range<usize> {
    offset(text, &range["start"])..offset(text, &range["end"])
}

/// A text after the edits that the server gave for it.
pub fn edited(text: &str, edits: &Value) -> String {
    edits.as_array().unwrap().iter().rev().fold(text.into(), |mut changed: String, edit| {
        changed.replace_range(bytes(text, &edit["range"]), edit["newText"].as_str().unwrap());
        changed
    })
}

impl Editor {
    pub fn start() -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_msd"));
        let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, (sender, messages)) = (BufReader::new(server.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            while let Ok(Some(message)) = Message::read(&mut output) {
                let _ = sender.send(serde_json::to_value(message).unwrap());
            }
        });
        let (folder, uri, text) = (TempDir::with_prefix("my θ ").unwrap(), String::new(), String::new());
        let mut editor = Self { folder, uri, text, unread: Vec::new(), server, messages, count: 0, version: 0 };
        assert!(editor.request("initialize", json!({"capabilities": {}}))["result"]["capabilities"].is_object());
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn write(&mut self, body: &str) {
        write!(self.server.stdin.as_ref().unwrap(), "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.write(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn receive(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(place) = self.unread.iter().position(&is_wanted) {
                return self.unread.remove(place);
            }
            let message = self.messages.recv_timeout(HUNG);
            self.unread.push(message.unwrap_or_else(|error| panic!("{error}, with:\n{:.3000}", self.text)));
        }
    }

    /// The whole response.
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let id = self.count;
        self.write(&json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string());
        self.receive(|message| message["id"] == id)
    }

    pub fn open_at(&mut self, path: &Path, text: &str) {
        let escaped = |byte: u8| if byte == b'/' { "/".into() } else { format!("%{byte:02X}") };
        self.uri = format!("file://{}", path.to_str().unwrap().bytes().map(escaped).collect::<String>());
        self.count += 1;
        (self.text, self.version) = (text.into(), self.count);
        let document = json!({"uri": self.uri, "languageId": "msd", "version": self.version, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
    }

    /// Opens a text, and gives its diagnostics and the place of its `¦`.
    pub fn open(&mut self, marked: &str) -> (Vec<Value>, usize) {
        self.open_at(&self.folder.path().join("model.msd"), &marked.replace('¦', ""));
        (self.diagnostics(), marked.find('¦').unwrap_or(0))
    }

    pub fn change(&mut self, range: std::ops::Range<usize>, new: &str) {
        self.count += 1;
        self.version = self.count;
        let [start, end] = [range.start, range.end].map(|offset| position(&self.text, offset));
        let changes = json!([{"range": {"start": start, "end": end}, "text": new}]);
        let document = json!({"uri": self.uri, "version": self.version});
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": changes}));
        self.text.replace_range(range, new);
    }

    /// The next that are published for the text as it is now.
    pub fn diagnostics(&mut self) -> Vec<Value> {
        let version = self.version;
        self.receive(|message| message["params"]["version"] == version)["params"]["diagnostics"]
            .as_array()
            .unwrap()
            .clone()
    }

    /// The response to a request at one place. It carries the fields of every kind of request.
    pub fn ask_with(&mut self, method: &str, offset: usize, new_name: &str) -> Value {
        let at = position(&self.text, offset);
        let params = json!({
            "textDocument": {"uri": self.uri}, "position": at, "range": {"start": at, "end": at}, "newName": new_name,
            "context": {"includeDeclaration": true, "diagnostics": [], "triggerKind": 1},
            "options": {"tabSize": 4, "insertSpaces": true},
        });
        self.request(&format!("textDocument/{method}"), params)
    }

    pub fn ask(&mut self, method: &str, offset: usize) -> Value {
        let response = self.ask_with(method, offset, "");
        assert!(response["error"].is_null(), "{response}");
        response["result"].clone()
    }

    /// The text after an edit of the workspace.
    pub fn after(&self, edit: &Value) -> String {
        edited(&self.text, &edit["changes"][&self.uri])
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.wait().unwrap().code()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}
