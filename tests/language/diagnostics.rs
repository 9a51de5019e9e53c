//! For each code, `msd explain` has a wrong model that gives just that code, and a mended one that gives none.

use std::panic::catch_unwind;

use crate::manual::{Step, shell, steps};
use crate::support::{Folder, Output};

/// Writes an example's files and runs its command, which is `msd check` unless it shows another.
fn try_example(example: &str, model: &str) -> (Output, Option<i32>) {
    let (folder, mut command) = (Folder::new(), (format!("msd check {model}"), None));
    for step in steps(example) {
        match step {
            Step::File { name, text } => drop(folder.write(&name, text)),
            Step::Command { line, code } => command = (line, Some(code)),
        }
    }
    (shell(&folder, &command.0), command.1)
}

#[test]
fn each_code_has_a_wrong_and_a_mended_model() {
    let codes = Folder::new().msd(&["explain"]).stdout;
    assert!(codes.lines().count() > 50);
    let failed: Vec<&str> = codes.lines().filter(|code| catch_unwind(|| try_section(code)).is_err()).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

fn try_section(code: &str) {
    let section = Folder::new().msd(&["explain", code]).stdout;
    let (wrong, mended) = section.split_once("\nMended:").unwrap_or_else(|| panic!("`{code}` is not explained"));

    let (output, exit) = try_example(wrong, "wrong.msd");
    let headings = output.stderr.lines().filter(|line| line.starts_with("error[") || line.starts_with("warning["));
    let given: Vec<&str> = headings.map(|line| line.split(['[', ']']).nth(1).unwrap()).collect();
    assert!(given == [code] && output.stderr.contains("help: "), "{code}:\n{}", output.stderr);
    assert_eq!(output.code, exit.unwrap_or(i32::from(output.stderr.starts_with("error"))), "{code}");
    // The figures of a search may differ from one processor to the next.
    let is_searched = wrong.contains("\nmsd run ");
    insta::assert_snapshot!(code, if is_searched { without_figures(&output.stderr) } else { output.stderr });

    let (output, _) = try_example(mended, "mended.msd");
    assert!(output.code == 0 && output.stderr.is_empty(), "{code}, mended:\n{}", output.stderr);
}

fn without_figures(diagnostic: &str) -> String {
    let is_figure = |word: &str| word.trim_end_matches([',', '%', '`']).parse::<f64>().is_ok_and(f64::is_finite);
    let line = |line: &str| match line.trim_start().starts_with(['×', '⚠']) {
        true => line.split(' ').map(|word| if is_figure(word) { "#" } else { word }).collect::<Vec<_>>().join(" "),
        false => line.into(),
    };
    diagnostic.lines().map(line).collect::<Vec<String>>().join("\n")
}
