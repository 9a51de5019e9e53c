//! The server over time: positions, changing files, huge models, random typing, and its end.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value, json};

use crate::client::{Editor, bytes, edited};
use crate::models::{BASE, bundled};

fn codes(diagnostics: &[Value]) -> Vec<&str> {
    diagnostics.iter().map(|found| found["code"].as_str().unwrap()).collect()
}

#[test]
fn positions_count_utf_16_units_with_any_line_end() {
    let mut editor = Editor::start();
    for end in ["\n", "\r\n"] {
        let (found, at) = editor.open(&format!("{BASE}param θ = 1; param 𝑘 = θ; cost 𝑘 * ¦nope\n").replace('\n', end));
        assert_eq!(
            found[0]["range"],
            json!({"start": {"line": 5, "character": 37}, "end": {"line": 5, "character": 41}})
        );
        editor.change(at..at + 4, "θ  # 🙂");
        assert!(editor.diagnostics().is_empty());
        editor.change(at..at + "θ".len(), "𝑘/𝑥");
        let found = editor.diagnostics();
        assert_eq!(&editor.text[bytes(&editor.text, &found[0]["range"])], "𝑥");
        assert_eq!(edited(&editor.text.clone(), &editor.ask("formatting", 0)), editor.text.replace('/', " / "));
    }
}

#[test]
fn a_changed_data_file_is_noticed() {
    let mut editor = Editor::start();
    let (found, at) = editor.open(&format!("{BASE}table p = hold(\"day.csv\", \"hour\", \"price\"); cost ¦p(t)"));
    assert_eq!(codes(&found), ["file"]);
    let save = |editor: &mut Editor, rows: &str| {
        let [draft, file] = ["draft", "day.csv"].map(|name| editor.folder.path().join(name));
        std::fs::write(&draft, format!("hour,price\n{rows}")).unwrap();
        std::fs::rename(draft, file).unwrap();
        editor.diagnostics()
    };
    let found = save(&mut editor, "0,1\n2,much\n5,3\n");
    assert_eq!(
        (codes(&found), &editor.text[bytes(&editor.text, &found[0]["range"])]),
        (vec!["bad-data"], "\"day.csv\"")
    );
    assert_eq!(found[0]["relatedInformation"][0]["location"]["range"]["start"]["line"], 2);
    assert!(save(&mut editor, "0,1\n2,7\n5,3\n").is_empty());
    assert!(editor.ask("hover", at)["contents"]["value"].as_str().unwrap().contains("from 1 to 7"));
}

/// The answers come before the diagnostics of the huge model, which are never waited for.
#[test]
fn a_huge_model_blocks_nothing() {
    let mut editor = Editor::start();
    let huge = format!("{BASE}state x[i in 1..190000] = 1; x[i in 1..190000]' = sum(j in 1..6, sin(j * x[i]))");
    editor.open_at(&editor.folder.path().join("huge.msd"), &huge);
    let uri = editor.uri.clone();
    assert!(editor.ask("hover", huge.len() - 5)["contents"]["value"].is_string());
    assert!(editor.ask("completion", huge.len() - 5)[0].is_object());
    assert_eq!(codes(&editor.open(&format!("{BASE}cost y")).0), ["unknown-name"]);
    assert!(editor.unread.iter().all(|message| message["params"]["uri"] != uri));
}

#[test]
fn bad_messages_are_refused_and_the_end_is_orderly() {
    let mut editor = Editor::start();
    editor.open(&format!("{BASE}cost y"));
    editor.write("{ not JSON");
    editor.notify("textDocument/didChange", json!({"textDocument": 1}));
    assert_eq!(editor.request("textDocument/hover", json!([]))["error"]["code"], -32602);
    assert_eq!(editor.request("workspace/unheardOf", json!({}))["error"]["code"], -32601);
    let far = json!({"textDocument": {"uri": editor.uri}, "position": {"line": 900, "character": 900}});
    assert!(editor.request("textDocument/hover", far)["error"].is_null());
    editor.notify("textDocument/didClose", json!({"textDocument": {"uri": editor.uri}}));
    assert!(editor.request("shutdown", Value::Null)["error"].is_null());
    assert!(editor.unread.iter().any(|message| message["params"]["diagnostics"] == json!([])));
    assert_eq!((editor.exit_code(), Editor::start().exit_code()), (Some(0), Some(1)));
}

#[test]
fn random_edits_never_crash_it() {
    const TYPED: &[&str] = &[
        "",
        "",
        "(",
        ")",
        "[",
        "]",
        "{",
        "}",
        "\"",
        "“",
        "#",
        "'",
        "\n",
        "\r\n",
        ";",
        ",",
        "=",
        "..",
        "θ",
        "𝑘",
        "🙂",
        "\u{feff}",
        " in ",
        " for ",
        " near ",
        "\nmode ",
        "\nswitch ",
        "\nfree ",
        "\ninput ",
        "\nsolver {",
        "\ntable ",
        "final ",
        "0",
        "-",
        "t",
    ];
    const METHODS: [&str; 8] = [
        "hover",
        "completion",
        "definition",
        "references",
        "prepareRename",
        "documentSymbol",
        "codeAction",
        "formatting",
    ];
    let (mut editor, mut random) = (Editor::start(), TestRng::from_seed(RngAlgorithm::ChaCha, &[17; 32]));
    let mut below = |count: usize| random.next_u32() as usize % count;
    for (path, text) in bundled().into_iter().cycle().take(150) {
        // A small plate has the same text, and is read far sooner.
        editor.open_at(&path, &text.replace("across = 31", "across = 3"));
        assert!(editor.diagnostics().is_empty(), "{}", path.display());
        for _ in 0..6 {
            let start = editor.text.floor_char_boundary(below(editor.text.len() + 1));
            let end = editor.text.floor_char_boundary(start + below(2) * below(12));
            if [start, end].iter().any(|&edge| editor.text[..edge].ends_with('\r')) {
                continue;
            }
            editor.change(start..end, TYPED[below(TYPED.len())]);
            let found = editor.diagnostics();
            let places = found.iter().take(2).map(|found| bytes(&editor.text, &found["range"]).start);
            let rate = editor.text.find('\'').unwrap_or(0);
            for at in places.chain([start, rate]).collect::<Vec<usize>>() {
                editor.ask(METHODS[below(METHODS.len())], at);
            }
            editor.ask("hover", rate);
            editor.ask_with("rename", start, "renamed");
        }
        editor.unread.clear();
    }
}
