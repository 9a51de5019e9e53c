//! `msd fmt`: its layout, its properties on scrambled models, and its care with files.

use std::fs;
use std::path::Path;
use std::process::Output;

use assert_cmd::cargo::cargo_bin_cmd;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

use crate::models::{bundled, root};

fn msd(folder: &Path, arguments: &[&str], input: &str) -> Output {
    cargo_bin_cmd!("msd").current_dir(folder).args(arguments).write_stdin(input).output().unwrap()
}

/// What a command prints for a model among the bundled ones.
fn printed(command: &str, text: &str) -> Option<String> {
    let output = msd(&root().join("models"), &[command, "-"], text);
    assert!(
        output.status.code().is_some_and(|code| code <= 1)
            && !String::from_utf8_lossy(&output.stderr).contains("laid out"),
        "{text}"
    );
    output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
}

#[test]
fn the_layout() {
    for (written, wanted) in [
        (
            "\n\nparam  k=-2^ -1*( 1+2 )\n\n\n\ncost(x)-f (x [1] ,2)#note \n\n",
            "param k = -2^-1 * (1 + 2)\n\ncost (x) - f(x[1], 2)  #note\n",
        ),
        (
            "switch s[i in 1 .. n-1]in{ -1,1 }\ninput u in[0,1]near-1",
            "switch s[i in 1..n - 1] in {-1, 1}\ninput u in [0, 1] near -1\n",
        ),
        ("cost[1] '=cost-1;cost-near", "cost[1]' = cost - 1; cost -near\n"),
        ("forbid a->b\nx′=2×θ−1\ncost sum(i in 1. ..2,i)", "forbid a -> b\nx′ = 2 × θ − 1\ncost sum(i in 1. ..2, i)\n"),
        ("mode a{x'=1}\nmode long{x'=2}\nmode c{}", "mode a    { x' = 1 }\nmode long { x' = 2 }\nmode c    {}\n"),
        (
            "mode a {\n# why\n\t\tx' = 1 +\n2\n  }\nsolver{gap=1,step=2}",
            "mode a {\n    # why\n    x' = 1 +\n        2\n}\nsolver { gap = 1, step = 2 }\n",
        ),
        (
            "param A=[[1,2],\n[3,4]]\nparam b=[\n1,\n]",
            "param A = [[1, 2],\n           [3, 4]]\nparam b = [\n    1,\n]\n",
        ),
        ("let y=if t<1\nthen-1\nelse 2\n-x", "let y = if t < 1\n    then -1\n    else 2\n    - x\n"),
        // Columns stay where their author made them, and only there.
        ("prey'      =1\npredator'  =2\nx'   = 3", "prey'     = 1\npredator' = 2\nx' = 3\n"),
        ("param a=1     # m\nparam b=100   # s", "param a = 1    # m\nparam b = 100  # s\n"),
        ("\u{feff}cost  1\r\ncost 2", "\u{feff}cost 1\r\ncost 2\r\n"),
        ("", ""),
    ] {
        assert_eq!(printed("fmt", written).as_deref(), Some(wanted));
        assert_eq!(printed("fmt", wanted).as_deref(), Some(wanted));
    }
}

#[test]
fn the_bundled_models_are_laid_out() {
    let paths: Vec<String> = bundled().into_iter().map(|(path, _)| path.display().to_string()).collect();
    let arguments: Vec<&str> = ["fmt", "--check"].into_iter().chain(paths.iter().map(String::as_str)).collect();
    let output = msd(root(), &arguments, "");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
}

#[test]
fn files_are_replaced_whole_or_not_at_all() {
    let folder = TempDir::new().unwrap();
    let files = [("loose.msd", "cost  1"), ("broken.msd", "cost  (1"), ("tidy.msd", "cost 1\n")];
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let texts = || files.map(|(name, _)| fs::read_to_string(folder.path().join(name)).unwrap());
    let checked = msd(folder.path(), &["fmt", "--check", "loose.msd", "tidy.msd"], "");
    assert_eq!((checked.status.code(), &checked.stdout[..]), (Some(1), &b"loose.msd: would change\n"[..]));
    assert_eq!(texts(), files.map(|file| file.1));

    // A second name for the old file shows that it was replaced, and never written into.
    fs::hard_link(folder.path().join("loose.msd"), folder.path().join("old")).unwrap();
    let output = msd(folder.path(), &["fmt", "broken.msd", "missing.msd", "loose.msd", "tidy.msd", "--json"], "");
    let document: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(output.status.code() == Some(1) && document["changed"] == serde_json::json!(["loose.msd"]));
    assert!(document["diagnostics"][0]["code"] == "unclosed-bracket" && document["diagnostics"][1]["code"] == "file");
    assert_eq!(texts(), ["cost 1\n", "cost  (1", "cost 1\n"]);
    assert_eq!(fs::read_to_string(folder.path().join("old")).unwrap(), "cost  1");
    assert_eq!(folder.path().read_dir().unwrap().count(), 4);
}

/// Other white space and comments between the words. Most of it keeps the meaning, and some breaks the syntax.
fn scrambled(text: &str, choices: &[u8], is_careless: bool) -> String {
    let (mut choices, mut out, mut is_comment) = (choices.iter().cycle(), String::new(), false);
    for letter in text.chars() {
        is_comment |= letter == '#';
        let (choice, may_break) = (choices.next().unwrap() % 16, out.ends_with(['+', '*', '=', ',', '(']));
        match (letter, choice) {
            (' ', 0) if !is_comment && may_break => out += "\n",
            (' ', 1) if !is_comment && may_break => out += " # a note; (\n\n\t",
            (' ', 2..8) if !is_comment && may_break => {}
            (' ', 8) if !is_comment && is_careless => out += ["", "\n", " -"][out.len() % 3],
            (' ', 9) => out += "   ",
            (' ', 10) => out += "\u{a0}\t",
            ('\n', 0) => out += "\n\n\n  ",
            ('\n', 1) if !is_comment => out += "    # \"at the end\n",
            ('\n', 2) if !is_comment => out += ";",
            ('(' | '[' | '{' | '^', 0..4) => out.extend([letter, ' ']),
            _ => out.push(letter),
        }
        is_comment &= letter != '\n';
    }
    out
}

fn comments(text: &str) -> Vec<&str> {
    text.lines().filter_map(|line| Some(line[line.find('#')?..].trim_end())).collect()
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(17), failure_persistence: None, max_shrink_iters: 200, ..Config::default() })]

    #[test]
    fn it_keeps_comments_and_meaning_and_settles_at_once(
        model in any::<prop::sample::Index>(),
        choices in prop::collection::vec(any::<u8>(), 1..200),
        is_careless in prop::bool::weighted(0.25),
    ) {
        let text = scrambled(&model.get(&bundled()).1.replace("across = 31", "across = 2"), &choices, is_careless);
        let meaning = printed("derive", &text);
        let Some(formatted) = printed("fmt", &text) else {
            prop_assert!(is_careless && meaning.is_none(), "{}", text);
            return Ok(());
        };
        let marks = |text: &str| text.split_whitespace().collect::<String>();
        prop_assert_eq!((comments(&formatted), marks(&formatted)), (comments(&text), marks(&text)));
        prop_assert!(is_careless || meaning.is_some(), "{}", text);
        prop_assert_eq!(printed("derive", &formatted), meaning);
        prop_assert_eq!(printed("fmt", &formatted), Some(formatted));
    }
}
