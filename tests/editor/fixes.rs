//! A quick fix writes what the help names, and that mends the model.

use crate::client::{Editor, bytes};
use crate::models::BASE;

/// Some statements with a gap, what is wrong there, and what the first fix puts there.
const CASES: &[(&str, &str, &str)] = &[
    ("cost @", "levle", "level"),
    ("cost @(level)", "sqr", "sqrt"),
    ("cost @", "time", "t"),
    ("state y = [1, 2]; y' = -y; cost @", "y2", "y[2]"),
    ("mode low { cost 1 }; mode high; sequence low, @", "hihg", "high"),
    ("@ y = 1; y' = -y", "State", "state"),
    ("@ 1", "min dwell", "min_dwell"),
    ("solver { @ = 0.1 }", "gpa", "gap"),
    ("state y = 1; @ = -y", "dy/dt", "y'"),
    ("state y = 1; @ = -y", "y", "y'"),
    ("cost @", "0,5", "0.5"),
    ("cost @", "2level", "2 * level"),
    ("cost @", "(u + 1)(u + 2)", "(u + 1) * (u + 2)"),
    ("cost @", "sin level", "sin(level)"),
    ("cost u @ a comment", "//", "#"),
    ("cost @u", "= ", ""),
    ("cost if t > 1 @ else 0", "u", "then u"),
    ("cost @", "(t > 1)", "(if t > 1 then 1 else 0)"),
    ("cost @", "level²", "level^2"),
    ("@ k = 2 * level; cost k", "param", "let"),
    ("param @ = 1", "spare", "_spare"),
    ("state y = -1; y' = @", "sqrt(y)", "sqrt(max(y, 0))"),
    ("table p = hold([0, 5], [1, 2]); cost @", "p", "p(t)"),
    ("table p = hold(@, 1, 2, hours); cost p(t)", "\"dya.csv\"", "\"day.csv\""),
    ("table p = hold(\"day.csv\", \"time\", @, hours); cost p(t)", "\"prise\"", "\"price\""),
    ("table p = hold(\"day.csv\", \"time\", \"price\"@); cost p(t)", "", ", hours"),
];

#[test]
fn each_fix_mends_its_mistake() {
    let mut editor = Editor::start();
    std::fs::write(editor.folder.path().join("day.csv"), "time,price\n00:00,0.2\n03:00,0.5\n06:00,0.1\n").unwrap();
    let mut failures = Vec::new();
    for (frame, wrong, right) in CASES {
        let [wrong, right] = [wrong, right].map(|part| format!("{BASE}{}", frame.replace('@', part)));
        let (found, _) = editor.open(&wrong);
        let actions = editor.ask("codeAction", bytes(&wrong, &found[0]["range"]).start);
        let fixed = actions.get(0).map(|action| editor.after(&action["edit"]));
        if fixed.as_ref() != Some(&right) {
            failures.push(format!("{frame}: {} gave {fixed:?}", found[0]["message"]));
        }
        assert!(editor.open(&right).0.is_empty(), "{right}");
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn an_example_in_a_help_is_no_fix() {
    let mut editor = Editor::start();
    for more in ["cost ¦unheard_of", "cost ¦pow(level, 2)", "switch ¦v in 0..3", "require ¦level == 1"] {
        let (found, at) = editor.open(&format!("{BASE}{more}"));
        assert!(found.len() == 1 && editor.ask("codeAction", at).get(0).is_none(), "{more}");
    }
}
