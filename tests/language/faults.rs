//! A value that stops being finite is traced to its subexpression.

use crate::support::Folder;

/// A model in which `¦` marks the culprit, the time at which it fails, and the rest of the message.
const FAULTS: &[(&str, f64, &str)] = &[
    ("mode b { x' = -1 + 0.001 * ¦sqrt(x) }; mode a { x' = 0 }; cost x", 1.0, "`sqrt(x)` got -"),
    ("mode a { x' = sqrt(x) }; mode b { x' = -1; cost ¦sqrt(x) }", 1.0, "`sqrt(x)` got -"),
    ("mode a { x' = -1; cost sqrt(x + 9) }; mode b { x' = -1; cost ¦sqrt(x + 1) }", 2.0, "`sqrt(x + 1)` got -"),
    ("mode a; mode b; x' = -1; cost if x > 0 then sqrt(x) else 0; cost 2 * ¦sqrt(x)", 1.0, "`sqrt(x)` got -"),
    ("mode a; mode b; x' = -1; fn level(y) = ¦log(y); cost level(x + 0.5)", 1.5, "`log(y)` got "),
    ("mode a; mode b; x' = ¦asin(t / 2); cost x", 2.0, "`asin(t / 2)` got 1"),
    ("mode a; mode b; x' = -1; cost ¦x^1.5", 1.0, "`x^1.5` got -"),
    ("mode a; mode b; x' = -1; cost x; require ¦sqrt(x) <= 4", 1.0, "`sqrt(x)` got -"),
    ("mode a; mode b; x' = -1; final cost ¦sqrt(x)", 3.0, "`sqrt(x)` got -2"),
    ("mode a; mode b; table p = hold([0, 2, 3], [1, 0, 0]); x' = ¦x / p(t); cost x", 2.0, "`x / p(t)` divides by 0"),
];

#[test]
fn a_fault_names_its_subexpression_value_time_and_mode() {
    for (marked, time, start) in FAULTS {
        let folder = Folder::new();
        folder.write("model.msd", format!("state x = 1; horizon 3\n{}", marked.replace('¦', "")));
        folder.write("plan.csv", "start,end,mode\n0,3,b");
        let output = folder.msd(&["simulate", "model.msd", "--schedule", "plan.csv", "--json"]);
        let document = output.json();
        let fault = document["diagnostics"].as_array().unwrap().iter().find(|found| found["code"] == "fault");
        let fault = fault.unwrap_or_else(|| panic!("{marked}\n{}", output.stderr));
        let message = fault["message"].as_str().unwrap();
        assert!(output.code == 1 && message.starts_with(start) && message.ends_with("in mode `b`"), "{message}");
        assert!(fault["line"] == 2 && fault["column"] == marked.find('¦').unwrap() + 1, "{marked}\n{fault}");
        let found: f64 = message.split("t = ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!((found - time).abs() < 0.01, "{message}");
    }
}
