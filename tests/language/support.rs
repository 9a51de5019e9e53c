//! A folder to run `msd` in, and ways to compare what comes out.

use std::path::{Path, PathBuf};
use std::process::Command;

use modesched::{Diagnostic, Model};
use serde_json::Value;
use tempfile::TempDir;

/// A valid model, for a case to add its own statements to.
pub const BASE: &str = "state x = 1\nswitch u in {0, 1}\nx' = u - x\ncost x^2\nhorizon 5\n";

pub struct Folder(TempDir);

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON in:\n{}{}", self.stdout, self.stderr))
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }

    pub fn run(&self, command: &mut Command) -> Output {
        let output = command.current_dir(self.path()).env("NO_COLOR", "1").output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output { code: output.status.code().unwrap_or_else(|| panic!("a signal ended it: {stderr}")), stdout, stderr }
    }

    pub fn msd(&self, arguments: &[&str]) -> Output {
        self.run(Command::new(env!("CARGO_BIN_EXE_msd")).args(arguments))
    }
}

/// Runs `msd COMMAND model.msd FLAGS` on a model's text.
pub fn msd(command: &str, text: &str, flags: &[&str]) -> Output {
    let folder = Folder::new();
    folder.write("model.msd", text);
    folder.msd(&[&[command, "model.msd"], flags].concat())
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files of one of the repository's folders that have this extension, in order.
pub fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<PathBuf> = entries.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
    paths.sort();
    paths
}

pub fn bundled(name: &str) -> String {
    std::fs::read_to_string(root().join("models").join(name)).unwrap()
}

/// The errors of a model that has some, or else its warnings.
pub fn diagnostics_of(read: Result<Model, modesched::Error>) -> Vec<Diagnostic> {
    read.map_or_else(|error| error.diagnostics().to_vec(), |model| model.warnings().to_vec())
}

/// Every number under a JSON value, in order.
#[track_caller]
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(fields) => fields.values().flat_map(numbers).collect(),
        other => vec![other.as_f64().unwrap_or_else(|| panic!("`{other}` is not a number"))],
    }
}

#[track_caller]
pub fn assert_close(what: &str, found: &[f64], wanted: &[f64], tolerance: f64) {
    assert!(is_close(found, wanted, tolerance), "{what}\nfound {found:?}, wanted {wanted:?}");
}

fn is_close(found: &[f64], wanted: &[f64], tolerance: f64) -> bool {
    let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * if *b == 0.0 { 1.0 } else { b.abs() };
    found.len() == wanted.len() && found.iter().zip(wanted).all(agree)
}

#[test]
fn closeness_rejects_both_sides_nan_and_other_lengths() {
    assert!(is_close(&[-1.05, 0.01], &[-1.0, 0.0], 0.1));
    assert!([&[0.8][..], &[1.2], &[f64::NAN], &[], &[1.0, 1.0]].iter().all(|found| !is_close(found, &[1.0], 0.1)));
}

#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    Utf8,
    MarkedUtf8,
    Utf16 { is_big_endian: bool, is_marked: bool },
    Windows1252,
}

impl Encoding {
    pub const ALL: [Self; 7] = [
        Self::Utf8,
        Self::MarkedUtf8,
        Self::Utf16 { is_big_endian: false, is_marked: true },
        Self::Utf16 { is_big_endian: true, is_marked: true },
        Self::Utf16 { is_big_endian: false, is_marked: false },
        Self::Utf16 { is_big_endian: true, is_marked: false },
        Self::Windows1252,
    ];

    pub fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Self::Utf8 => text.into(),
            Self::MarkedUtf8 => format!("\u{feff}{text}").into(),
            Self::Utf16 { is_big_endian, is_marked } => {
                let units = is_marked.then_some(0xfeff).into_iter().chain(text.encode_utf16());
                units.flat_map(if is_big_endian { u16::to_be_bytes } else { u16::to_le_bytes }).collect()
            }
            Self::Windows1252 => {
                let (bytes, _, is_lossy) = encoding_rs::WINDOWS_1252.encode(text);
                assert!(!is_lossy);
                bytes.into()
            }
        }
    }
}
