//! The editors' files say what the grammar and the manual say.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::client::Editor;
use crate::models::root;

fn read(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

/// The words in the groups of a highlighting rule that list nothing but words.
fn words_of(rule: &Value) -> BTreeSet<String> {
    let groups = rule["match"].as_str().unwrap().split('(').filter_map(|rest| Some(rest.split_once(')')?.0));
    let lists = groups.filter(|group| {
        !group.is_empty() && group.chars().all(|letter| letter.is_alphanumeric() || "_|".contains(letter))
    });
    lists.flat_map(|list| list.split('|')).map(String::from).collect()
}

fn rules() -> Value {
    serde_json::from_str::<Value>(&read("editors/vscode/syntaxes/msd.tmLanguage.json")).unwrap()["repository"].take()
}

#[test]
fn its_keywords_are_the_grammars() {
    let (grammar, rules) = (read("grammar/msd.pest"), rules());
    let lines = grammar.lines().filter(|line| line.contains("_word = @{"));
    let wanted: BTreeSet<String> =
        lines.flat_map(|line| line.split('"').skip(1).step_by(2)).map(String::from).collect();
    let found = ["declaration", "statement", "reserved", "near"].into_iter().flat_map(|rule| words_of(&rules[rule]));
    assert!(wanted.len() > 30);
    assert_eq!(found.collect::<BTreeSet<String>>(), wanted);
}

#[test]
fn its_functions_are_those_that_the_server_offers() {
    let (mut editor, mut offered) = (Editor::start(), BTreeSet::new());
    for text in ["cost ¦", "table p = ¦"] {
        let (_, at) = editor.open(text);
        let items = editor.ask("completion", at);
        let functions = items.as_array().unwrap().iter().filter(|item| item["kind"] == 3 && item["label"] != "p");
        offered.extend(functions.map(|item| item["label"].as_str().unwrap().to_string()));
    }
    assert_eq!(words_of(&rules()["built-in"]["patterns"][0]), offered);
}

#[test]
fn the_manual_prints_the_lines_that_neovim_is_tested_with() {
    assert!(read("docs/editors.md").contains(&read("editors/neovim/msd.lua")));
}
