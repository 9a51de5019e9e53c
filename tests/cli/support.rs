//! A folder to run `msd` in, and what a run leaves behind.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const MSD: &str = env!("CARGO_BIN_EXE_msd");
pub const TANK: &str = "state x = 0\nswitch u in {0, 1}\nx' = u - x\ncost (x - 0.5)^2\nhorizon 4\n";

pub struct Folder(TempDir);

impl Folder {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with_example(name: &str) -> Self {
        let folder = Self::empty();
        folder.msd(&format!("example {name}")).exits(0);
        folder
    }

    /// The text is in `model.msd`.
    pub fn with_model(text: &str) -> Self {
        let folder = Self::empty();
        folder.write("model.msd", text);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The name and text of each file in a folder within this one.
    pub fn contents(&self, inner: &str) -> BTreeMap<String, String> {
        let entry =
            |path: &Path| (path.file_name().unwrap().to_str().unwrap().into(), fs::read_to_string(path).unwrap());
        let paths = fs::read_dir(self.path(inner)).unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.is_file()).map(|path| entry(&path)).collect()
    }

    /// A program that starts here, and owes nothing to the terminal that runs the tests.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.0).env("MSD", MSD).env("TERM", "xterm");
        for variable in ["COLUMNS", "NO_COLOR"] {
            command.env_remove(variable);
        }
        command
    }

    /// The arguments are separated by spaces.
    pub fn msd(&self, arguments: &str) -> Ran {
        self.fed(arguments, "")
    }

    pub fn fed(&self, arguments: &str, input: &str) -> Ran {
        let mut command = assert_cmd::Command::from_std(self.command(MSD));
        command.args(arguments.split_whitespace()).write_stdin(input).output().unwrap().into()
    }

    /// Runs a line of shell, in which `$MSD` is the program.
    pub fn shell(&self, line: &str) -> Ran {
        self.command("sh").args(["-c", line]).output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Ran {
    code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no `{text}` in:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no `{text}` in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        let document: Value = serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"));
        assert_eq!(document["format"], 1);
        document
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("`{value}` is not a number"))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found} is not {expected} ± {tolerance:e}");
}

/// The header is the first row.
pub fn csv_rows(text: &str) -> Vec<Vec<String>> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    reader.records().map(|row| row.unwrap().iter().map(String::from).collect()).collect()
}

/// Each piece of text in a drawing, which must be well formed.
pub fn svg_texts(svg: &str) -> Vec<String> {
    let drawing = roxmltree::Document::parse(svg).unwrap();
    let texts = drawing.descendants().filter(|node| node.has_tag_name("text"));
    texts.map(|node| node.text().unwrap_or("").trim().into()).collect()
}
