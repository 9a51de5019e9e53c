//! What the limits allow, and what they refuse. A refusal that did the work first would not end at all.

use modesched::Model;

use crate::support::{BASE, Folder, assert_close, diagnostics_of, msd, numbers};

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(line).collect()
}

/// What the statements add to the running cost of `BASE` at its start, and to that cost's slope.
fn added_cost(statements: &str) -> [f64; 2] {
    let output = msd("derive", &format!("{BASE}{statements}"), &["--json"]);
    assert_eq!(output.code, 0, "{}", output.stderr);
    let mode = &output.json()["modes"][0];
    [numbers(&mode["L"])[0] - 1.0, numbers(&mode["dLdx"])[0] - 2.0]
}

#[test]
fn a_file_of_16_mib() {
    let comments = format!("# {}\n", "-".repeat(125)).repeat(1 << 17);
    assert_eq!(added_cost(&format!("{comments}cost 3 * x")), [3.0, 3.0]);
}

#[test]
fn nesting_of_200_levels() {
    for (open, wanted) in
        [("(", [1.0, 1.0]), ("-(", [1.0, 1.0]), ("abs(1 + ", [201.0, 1.0]), ("(if t > 1 then 0 else -", [1.0, 1.0])]
    {
        assert_eq!(added_cost(&format!("cost {}x{}", open.repeat(200), ")".repeat(200))), wanted, "{open}");
    }
}

#[test]
fn a_flat_sum_of_50_000_terms() {
    let terms = lines(50_000, |number| format!(" + {number} * x"));
    assert_eq!(added_cost(&format!("cost 0{terms}")), [1_250_025_000.0; 2]);
}

#[test]
fn a_chain_of_30_000_lets() {
    let chain = lines(30_000, |number| format!("let a{number} = a{} + 1\n", number - 1));
    assert_eq!(added_cost(&format!("let a0 = x\n{chain}cost a30000")), [30_001.0, 1.0]);
}

#[test]
fn a_few_costly_turns_do_not_condemn_a_long_range() {
    let sum = "cost sum(i in 1..20000, if i <= 5 then sum(j in 1..20000, x) else 0)";
    assert_eq!(added_cost(sum), [100_000.0; 2]);
}

#[test]
fn states_to_100_000() {
    let text = "param n = 100000; state x[i in 1..n] = 1; switch u in {0, 1}; cost dot(x, x); horizon 1
        x[i in 1..n]' = (if i > 1 then x[i - 1] else u) - x[i]";
    assert_eq!(Model::from_text(text).unwrap().states().len(), 100_000);
}

#[test]
fn combinations_to_4096() {
    let switches = lines(12, |number| format!("switch s{number} in {{0, 1}}; cost s{number} * 2^{number}\n"));
    let text = format!("state x = 0; x' = 1; horizon 1\n{switches}");
    let document = msd("derive", &text, &["--json"]).json();
    let costs: Vec<f64> = document["modes"].as_array().unwrap().iter().flat_map(|mode| numbers(&mode["L"])).collect();
    assert_close("costs", &costs, &Vec::from_iter((0..4096).map(|number| f64::from(2 * number))), 0.0);
}

#[test]
fn a_table_of_a_million_rows() {
    let folder = Folder::new();
    folder.write("data.csv", format!("time,value\n{}", lines(1_000_000, |row| format!("{row},{}\n", row % 97))));
    let text = format!("{BASE}table p = hold(\"data.csv\", \"time\", \"value\"); state y = p(999999.5); y' = p(t)");
    assert_eq!(Model::from_file(folder.write("model.msd", text)).unwrap().initial_state()[1], f64::from(999_999 % 97));
}

#[test]
fn what_is_past_a_limit_is_refused() {
    let doubling = |body: &str| {
        let functions =
            lines(60, |number| format!("fn f{number}(a) = {}\n", body.replace('f', &format!("f{}", number - 1))));
        format!("fn f0(a) = sin(a)\n{functions}cost f60(x)")
    };
    let cases = [
        (format!("cost {}x", "(".repeat(200_000)), "levels deep"),
        (format!("cost {}x", "[".repeat(200_000)), "levels deep"),
        (format!("cost {}x", "-".repeat(200_000)), "levels deep"),
        (format!("cost {}x", "x^".repeat(200_000)), "levels deep"),
        (format!("cost x{}", "[1]".repeat(20_000)), "levels deep"),
        ("state z[i in 1..1e12] = 0".into(), "1e12 values"),
        ("state z[i in 1..1e5, j in 1..1e5] = 0".into(), "terms"),
        ("state z[i in 1..200001] = 0".into(), "states"),
        ("cost sum(i in 1..1e6, sum(j in 1..1e6, sum(k in 1..1e6, x * i * j * k)))".into(), "terms"),
        ("cost sum(i in 1..1e5, sum(j in 1..i, sin(x * i + j)))".into(), "terms"),
        (doubling("f(a) + f(a + 1)"), "terms"),
        (doubling("f(f(a))"), "terms"),
        (lines(1000, |number| format!("switch s{number} in {{0, 1}}; cost s{number}\n")), "1000 switches"),
        ("switch s[i in 1..1e6] in {0, 1}".into(), "1000 switches"),
        ("switch s[i in 1..17] in {0, 1}; cost sum(i in 1..17, s[i])^2".into(), "17 switches act together"),
        ("switch s[i in 1..900] in {0, 1}; cost sum(i in 2..900, s[i] * s[i - 1])".into(), "900 switches act together"),
        ("switch s[i in 1..60, j in 1..16] in {0, 1}; cost sum(i in 1..60, sin(dot(s[i], s[i])))".into(), "in all"),
        ("cost floor(1e12 * t)".into(), "jumps"),
        (" ".repeat(33 << 20), "MiB"),
    ];
    for (statements, words) in cases {
        let found = diagnostics_of(Model::from_text(&format!("{BASE}{statements}")));
        let is_refused = matches!(&found[..], [only] if only.code() == "too-large" && only.message().contains(words));
        assert!(
            is_refused,
            "{statements:.60}: {:?}",
            found.iter().map(|mistake| mistake.message()).collect::<Vec<_>>()
        );
    }
}

#[test]
fn a_step_that_is_too_fine_is_refused() {
    for method in ["auto", "armijo"] {
        let output = msd("run", BASE, &["--step", "1e-300", "--method", method]);
        assert!(output.code == 1 && output.stderr.contains("too-large"), "{}", output.stderr);
    }
}

#[test]
fn no_more_than_100_mistakes_are_listed() {
    for line in ["a b\n", "cost y\n", "cost )\n", "param k = 1\n", "mode a {\n"] {
        assert_eq!(diagnostics_of(Model::from_text(&format!("{BASE}{}", line.repeat(900)))).len(), 100, "{line}");
    }
}

#[test]
fn a_long_mode_that_is_never_closed_is_one_mistake() {
    let found = diagnostics_of(Model::from_text(&format!("{BASE}mode a {{\n{}", "x' = 1\n".repeat(200_000))));
    assert!(matches!(&found[..], [only] if only.code() == "unclosed-bracket"));
}
