//! Runs every model and command that the README and the pages under `docs/` print.
//!
//! A block whose first line is `# name.ext` is a file. A line of an `sh` block that calls `msd` must end with the exit
//! code 0, or with the one that its `# exit code N` gives.

use std::path::Path;
use std::process::Command;

use crate::support::{Folder, Output, files_in, root};

pub enum Step {
    File { name: String, text: String },
    Command { line: String, code: i32 },
}

pub fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    for block in format!("\n{page}").split("\n```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap_or((block, ""));
        let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
        let name =
            first.strip_prefix("# ").filter(|name| name.ends_with(&format!(".{language}")) && !name.contains(' '));
        match (language, name) {
            ("msd", _) => {
                steps.push(Step::File { name: name.unwrap_or("model.msd").into(), text: format!("{text}\n") })
            }
            ("sh", _) => steps.extend(text.replace("\\\n", " ").lines().filter_map(command)),
            (_, Some(name)) => steps.push(Step::File { name: name.into(), text: format!("{rest}\n") }),
            _ => {}
        }
    }
    steps
}

fn command(line: &str) -> Option<Step> {
    let line = line.replace("cargo run --release --", "msd");
    let code = line.split_once("# exit code ").map_or(0, |(_, code)| code.trim().parse().unwrap());
    (line.starts_with("msd ") || line.contains("| msd ")).then_some(Step::Command { line, code })
}

/// Runs a line as a shell would, with the folder as the home.
pub fn shell(folder: &Folder, line: &str) -> Output {
    let programs = Path::new(env!("CARGO_BIN_EXE_msd")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    folder.run(Command::new("sh").args(["-c", line]).env("PATH", path).env("HOME", folder.path()))
}

#[test]
fn every_model_and_command_works() {
    let mut pages = files_in("docs", "md");
    // That page's models are wrong on purpose, and have tests of their own.
    pages.retain(|page| !page.ends_with("diagnostics.md"));
    pages.extend(files_in(".", "md"));
    let mut commands = 0;
    for page in pages {
        let folder = Folder::new();
        for path in [files_in("models", "msd"), files_in("models", "csv")].concat() {
            folder.write(path.strip_prefix(root()).unwrap().to_str().unwrap(), std::fs::read(&path).unwrap());
        }
        let mut unchecked: Vec<String> = Vec::new();
        let check = |name: &str| {
            let output = folder.msd(&["check", name]);
            assert!(output.code == 0 && output.stderr.is_empty(), "{}: {}", page.display(), output.stderr);
        };
        for step in steps(&std::fs::read_to_string(&page).unwrap()) {
            match step {
                Step::File { name, text } => {
                    unchecked.extract_if(.., |earlier| *earlier == name).for_each(|name| check(&name));
                    folder.write(&name, text);
                    unchecked.extend(name.ends_with(".msd").then_some(name));
                }
                Step::Command { line, code } => {
                    let output = shell(&folder, &line);
                    assert_eq!(output.code, code, "{}: {line}\n{}", page.display(), output.stderr);
                    unchecked.retain(|name| code != 1 || !line.contains(name));
                    commands += 1;
                }
            }
        }
        unchecked.iter().for_each(|name| check(name));
    }
    assert!(commands > 10, "only {commands} commands were found");
}
