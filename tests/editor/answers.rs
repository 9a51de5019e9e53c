//! Hover, definitions, references, renaming, the outline and completion. In a text, `¦` is the cursor.

use serde_json::Value;

use crate::client::{Editor, bytes};
use crate::models::BASE;

const DATA: &str = "hour,price,outside\n0,0.2,4\n3,0.5,-1\n6,0.1,2\n";

fn with_data() -> Editor {
    let editor = Editor::start();
    std::fs::write(editor.folder.path().join("day.csv"), DATA).unwrap();
    editor
}

fn items(answer: &Value) -> &[Value] {
    answer.as_array().unwrap()
}

#[test]
fn hover_shows_values_shapes_ranges_manuals_and_derivatives() {
    let mut editor = with_data();
    for (more, wanted) in [
        ("param a = 3; param b = a / 4 # metres\ncost ¦b", "param b = a / 4  # metres\n```\n\nValue: `0.75`"),
        ("param w[i in 1..3] = 2 * i; cost w¦[1]", "A vector of 3. Value: `[2, 4, 6]`"),
        ("param ¦w[i in 1..40, j in 1..2] = i * j", "A 40 by 2 matrix. Values from 1 to 80."),
        ("let q[i in 1..4] = i * level; cost ¦q[1]", "A vector of 4."),
        ("cost ¦level", "Initial value: `1`"),
        (
            "table p = hold(\"day.csv\", \"hour\", \"price\"); cost ¦p(t)",
            "3 rows, at times from 0 to 6, with values from 0.1 to 0.5",
        ),
        ("table p = hold(\"day.csv\", 1, 2, ga¦ps = skip)", "gaps = skip"),
        ("min_¦dwell 1", "Each run lasts at least this long"),
        ("cost ¦atan2(1, 2)", "atan2(y, x)"),
        (
            "param k = 2; input v; state y = 1; ¦y' = v * sin(k * y)",
            "d(y')/d(y) = k * v * cos(k * y)\nd(y')/d(v) = sin(k * y)",
        ),
        (
            "state y = 1; mode a { let c = 2 }; mode b { let c = 3 }; y'¦ = c * y",
            "# in mode b\ny' = 3 * y\nd(y')/d(y) = 3",
        ),
        ("state y[i in 1..9] = 1; ¦y[i in 9..9]' = y[i]^2", "d(y[9]')/d(y[9]) = 2 * y[9]"),
        // Mistakes elsewhere take nothing away.
        ("param ¦a = 2^3\ncost (a +\nstate z = ", "Value: `8`"),
        ("param a = 2^3\ncost 2 * (¦a +", "Value: `8`"),
    ] {
        let (_, at) = editor.open(&format!("{BASE}{more}"));
        let shown = editor.ask("hover", at)["contents"]["value"].clone();
        assert!(shown.as_str().is_some_and(|shown| shown.contains(wanted)), "{more}: {shown}");
    }
}

/// In a case, `@` is the name, and the cursor is tried on each.
#[test]
fn references_and_renaming_follow_the_scope_of_a_name() {
    let mut editor = with_data();
    for (name, case) in [
        ("k", "param @ = 1; fn f(k) = k; cost f((@)) + sum(k in 1..@, k) + -@ # k"),
        ("i", "param i = 1; param w[@ in 1..i] = 2 * @; cost sum(i in 1..1, w[i])"),
        ("a", "fn f(@, b) = @ * b; fn g(a) = a; cost f(1, g(2))"),
        (
            "low",
            "mode @; mode b { cost 1 }; param low = 1; min_dwell low for @; sequence @, b; forbid b -> @; initial @",
        ),
        ("q", "let @ = 1; mode a { let @ = 2 }; mode b; cost @"),
        ("s", "switch @[i in 1..2] in {0, 1}; cost @[1]; min_dwell i for @[i in 1..2] = 1; previous @ = 0"),
        ("y", "state @ = 0; @' = -@; periodic @"),
        ("skip", "param @ = 1; table p = hold(\"day.csv\", 1, 2, missing = @, gaps = skip); cost p(t)"),
        ("auto", "param @ = 0.1; solver { method = auto; gap = @ }"),
        ("θ", "param 𝑘 = 1; param @ = 𝑘; cost 𝑘 * @"),
        ("k", "param @ = 1\ncost 2 * (@ +"),
        ("k", "param @ =\ncost @"),
    ] {
        let text = format!("{BASE}{}", case.replace('@', name));
        editor.open(&text);
        let starts = case.match_indices('@').map(|(place, _)| BASE.len() + case[..place].replace('@', name).len());
        let places: Vec<_> = starts.map(|start| start..start + name.len()).collect();
        for place in &places {
            let found = editor.ask("references", place.end);
            assert_eq!(
                items(&found).iter().map(|found| bytes(&text, &found["range"])).collect::<Vec<_>>(),
                places,
                "{case}"
            );
            assert_eq!(bytes(&text, &editor.ask("prepareRename", place.start)), *place, "{case}");
            let edit = editor.ask_with("rename", place.start, "ω_1");
            assert_eq!(editor.after(&edit["result"]), format!("{BASE}{}", case.replace('@', "ω_1")));
        }
        assert_eq!(
            bytes(&text, &editor.ask("definition", places[places.len() - 1].start)[0]["range"]),
            places[0],
            "{case}"
        );
    }
}

#[test]
fn a_name_that_would_change_the_model_is_refused() {
    let mut editor = Editor::start();
    let (_, at) = editor.open(&format!("{BASE}param ¦k = 1; cost sum(i in 1..2, k * sin(i))"));
    for name in ["level", "i", "sin", "t", "if", "2x", "a b", "(a)", ""] {
        assert!(editor.ask_with("rename", at, name)["error"]["message"].is_string(), "{name}");
    }
    assert!(editor.ask_with("rename", at, "cost")["error"].is_null());
}

#[test]
fn a_definition_is_the_modes_own_or_a_tables_file() {
    let mut editor = with_data();
    let (_, at) = editor.open(&format!("{BASE}let q = 1\nmode a {{ let q = 2; cost ¦q }}\nmode b"));
    assert!(matches!(items(&editor.ask("definition", at)), [only] if only["range"]["start"]["line"] == 6));
    let (_, at) = editor.open(&format!("{BASE}table p = hold(\"da¦y.csv\", 1, 2)"));
    assert!(editor.ask("definition", at)[0]["uri"].as_str().unwrap().ends_with("/day.csv"));
}

#[test]
fn the_outline_lists_declarations_even_if_half_typed() {
    let mut editor = Editor::start();
    editor.open(&format!("{BASE}mode a {{\n  let q = 1\n}}\nparam k =\ninput v in [0,"));
    let outline = editor.ask("documentSymbol", 0);
    let names: Vec<&str> = items(&outline).iter().map(|symbol| symbol["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["level", "u", "a", "k", "v"]);
    assert_eq!(outline[2]["children"][0]["name"], "q");
}

#[test]
fn completion_offers_what_fits_the_place() {
    let mut editor = with_data();
    for (more, offered, withheld) in [
        ("par¦", "param", "sqrt"),
        ("¦\nparam k = 1", "level", "k"),
        ("final ¦", "require", "param"),
        ("mode a {\n  ¦\n}", "cost", "horizon"),
        ("cost 2 * (le¦", "level", "param"),
        ("param rate = 1\ncost 1 +\n ¦", "rate", "horizon"),
        ("cost sum(j in 1..2, ¦", "j", "hold"),
        ("fn f(first, second) = sq¦", "second", "cost"),
        ("mode low\nmin_dwell 1 for ¦", "low", "level"),
        ("mode low\nsequence low, ¦", "low", "u"),
        ("periodic ¦", "level", "u"),
        ("input v in [0, 1] ¦", "near", "level"),
        ("solver { gap = 0.1; ¦ }", "time_limit", "cost"),
        ("solver { method = ¦", "armijo", "rk4"),
        ("table p = ¦", "linear", "sqrt"),
        ("table p = hold(\"¦", "day.csv", "model.msd"),
        ("table p = hold(\"day.csv\", \"hour\", \"ou¦\")", "outside", "day.csv"),
        ("table p = hold(\"day.csv\", [\"hour\", ¦", "price", "zone"),
        ("table p = hold(\"day.csv\", \"hour\", \"price\", ¦", "hours", "price"),
        ("table p = hold(\"day.csv\", \"hour\", \"price\", hours, ¦)", "zone", "days"),
        ("table p = hold(\"day.csv\", 1, 2, hours, gaps = ¦", "skip", "zone"),
        ("table p = hold(\"day.csv\", 1, 2, where = [\"¦", "outside", "zone"),
    ] {
        let (_, at) = editor.open(&format!("{BASE}{more}"));
        let answer = editor.ask("completion", at);
        let labels: Vec<&str> = items(&answer).iter().map(|item| item["label"].as_str().unwrap()).collect();
        assert!(labels.contains(&offered) && !labels.contains(&withheld), "{more}: {labels:?}");
    }
    for silent in ["# a comment ¦", "param ¦", "cost 2¦"] {
        let (_, at) = editor.open(&format!("{BASE}{silent}"));
        assert!(items(&editor.ask("completion", at)).is_empty(), "{silent}");
    }
}
