//! What holds at one instant alone is never passed over in silence, and what holds over a stretch stays valid.

use modesched::Model;

use crate::support::{BASE, diagnostics_of};

fn check(cases: &[&str], wanted: &[&str]) {
    let is_wrong = |case: &&&str| {
        let found = diagnostics_of(Model::from_text(&format!("{BASE}{case}")));
        !found.iter().map(|one| one.code()).eq(wanted.iter().copied())
            || !found.iter().all(|one| one.message().contains("one instant"))
    };
    let wrong: Vec<_> = cases.iter().filter(is_wrong).collect();
    assert!(wrong.is_empty(), "wanted {wanted:?} of {wrong:#?}");
}

#[test]
fn a_requirement_at_one_instant_is_refused() {
    let cases = [
        "require t != 2 or x >= 1.5",
        "require t < 2 or t > 2 or x >= 1.5",
        "require x >= 1.5 or t < 2 or t > 2",
        "require (if t == 2 then x else 2) >= 1.5",
        "require not (2 <= t <= 2) or x >= 1.5",
        "require if t == 2 then x >= 1.5 else x >= 0",
        "require x >= if t == 2 then 1.5 else if t < 2 then 0 else 0.1",
        "require x >= if t < 2 then 0 else if t <= 2 then 1.5 else 0",
        "require sqrt(x - (if t == 2 then 0.5 else 0)) >= 0.1",
        "param a = 0.3; require t < a or t > 0.1 * 3 or x >= 1.5",
        "require t^2 != 2 or x >= 1.5",
        "require abs(t - 2) > 0 or x >= 1.5",
        "require mod(t, 0.7) != 0.2 or x >= 1.5",
        "require floor(t) != 2 or t > 2 or x >= 1.5",
        "table p = linear([0, 5], [0, 3]); require p(t) != 1 or x >= 1.5",
        "require t != 0 or x >= 1.5",
        "require t > 0 or x >= 1.5",
        "require t != 5 or x >= 1.5",
        "require x >= if t >= 5 then 1.5 else 0",
        "require t != 2 or u == 1",
        "require t < 2 or t > 2 or u == 0",
        "require u <= if t == 2 then 0 else 1",
        "require u == 0 or t != 2 or x >= 1.5",
        "mode a { require t != 2 or x >= 1.5 }; mode b { cost 1 }",
    ];
    check(&cases, &["bad-requirement"]);
}

#[test]
fn an_instant_in_a_rate_or_a_cost_gets_a_warning() {
    let cases = [
        "cost if t == 2 then x else 0",
        "cost if 2 <= t <= 2 then x else 0",
        "state y = 0; y' = if mod(t, 1) == 0 then 100 else -y",
    ];
    check(&cases, &["unused"]);
}

#[test]
fn what_holds_over_a_stretch_is_valid() {
    let cases = [
        "require t < 2 or t > 2.1 or x >= 1.5",
        "require t < 2 or t > 2.000001 or u == 1",
        "require floor(t) != 2 or x >= 1.5",
        "require floor(t / 0.1) >= 3 or t < 0.3 or u == 1",
        "table p = hold([0, 2, 3, 5], [0, 1, 0, 1]); require p(t) != 1 or x >= 1.5",
        "table p = linear([0, 2, 3, 5], [0, 1, 1, 0]); require p(t) != 1 or x >= 1.5",
        "require not (t < 2 or t == 2) or x >= 0.5",
        "require not (1 < t < 2 or 2 < t < 3) or x >= 0.5",
        "require mod(t, 2.5) >= 1 or x >= 0.5",
        "require mod(t, 2) < 1 or x >= 0.5",
        "require x >= if t < 5 then 0.5 else 0",
        "require t <= 0 or x >= 0.5",
        "require u <= if t >= 5 then 0 else 1",
        "final require t != 5 or x >= 0.5",
        "cost (if t <= 2 then x else 0) + (if t >= 2 then x else 0)",
        "cost x * (if t == 0 then 1 else sin(t) / t)",
        "cost x * sign(sin(3 * t))",
    ];
    check(&cases, &[]);
}
