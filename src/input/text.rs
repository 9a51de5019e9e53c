//! The one place where bytes become text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::{Code, Diagnostic, Source, nearest};

pub fn read_file(path: &Path, limit: usize) -> Result<Arc<Source>, Diagnostic> {
    source_of(&read_bytes(path, limit)?, &path.display().to_string())
}

pub fn read_stream(stream: impl Read, name: &str, limit: usize) -> Result<Arc<Source>, Diagnostic> {
    source_of(&bytes_of(stream, name, limit)?, name)
}

pub fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>, Diagnostic> {
    let name = path.display().to_string();
    let file = File::open(path).map_err(|error| unreadable(&name, &error).advise(missing_file_help(path, &error)))?;
    bytes_of(file, &name, limit)
}

fn bytes_of(stream: impl Read, name: &str, limit: usize) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    stream
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(name, &error).advise("give the path of a text file"))?;
    if bytes.len() > limit {
        return Err(Diagnostic::new(Code::TooLarge, format!("`{name}` is larger than {} MiB", limit >> 20))
            .advise("keep long data in a CSV table, and thin out what is finer than the model needs"));
    }
    Ok(bytes)
}

pub fn source_of(bytes: &[u8], name: &str) -> Result<Arc<Source>, Diagnostic> {
    let text = decode(bytes);
    if text.contains('\0') {
        return Err(Diagnostic::new(Code::File, format!("`{name}` is not a text file"))
            .advise("save a model as plain text, and a spreadsheet as CSV"));
    }
    Ok(Source::new(name, text))
}

fn unreadable(name: &str, error: &io::Error) -> Diagnostic {
    Diagnostic::new(Code::File, format!("cannot read `{name}`: {error}"))
}

fn missing_file_help(path: &Path, error: &io::Error) -> String {
    if error.kind() != io::ErrorKind::NotFound {
        return "check that you may read this file".into();
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().take(2000);
    let names: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    match nearest(&wanted, names.iter().map(String::as_str)) {
        Some(name) => format!("did you mean `{name}`?"),
        None => "check the path; a table's file is found relative to the model".into(),
    }
}

pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    // The decoder first asks the processor for its features, which is slow in a virtual machine.
    if encoding == UTF_8
        && let Ok(text) = std::str::from_utf8(&bytes[mark..])
    {
        return normalise(text);
    }
    normalise(&encoding.decode_without_bom_handling(&bytes[mark..]).0)
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    // Our files are mostly ASCII, so in UTF-16 every other byte is zero.
    let head = &bytes[..bytes.len().min(4096)];
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    if zeros(1) * 4 > head.len() {
        UTF_16LE
    } else if zeros(0) * 4 > head.len() {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// One kind of line end, and no marks at either end. Lines and columns stay as an editor shows them.
pub fn normalise(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() }
}
