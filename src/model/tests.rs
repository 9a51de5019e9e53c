//! What the solver is told of a model: the layout of its decisions, its groups, its rows and its rules.

use super::{Checked, Data, Parsed};
use crate::diagnostic::Source;
use crate::symbolic::{Id, Interpreter, Point};
use crate::system::{RuleKind, Scope};

fn checked_with(text: &str, overrides: &[&str]) -> Checked {
    let overrides: Vec<String> = overrides.iter().map(|set| set.to_string()).collect();
    let checked =
        Parsed::new(Source::new("model", text)).and_then(|parsed| parsed.check(&Data::default(), None, &overrides));
    checked.unwrap_or_else(|error| panic!("{error}"))
}

fn checked(text: &str) -> Checked {
    checked_with(text, &[])
}

/// Switches `s[1]` to `s[count]` with a linear cost, and more statements.
fn switches(count: usize, more: &str) -> Checked {
    checked(&format!(
        "param n = {count}; switch s[i in 1..n] in {{0, 1}}; let all = sum(i in 1..n, s[i]); cost all; horizon 4\n{more}"
    ))
}

fn values(model: &Checked, roots: &[Id], point: Point) -> Vec<f64> {
    let mut interpreter = Interpreter::new(&model.graph, roots);
    interpreter.run(&model.graph, point);
    roots.iter().map(|&root| interpreter.value(&model.graph, root)).collect()
}

/// The groups, the restrictions and the path requirements.
fn counts(model: &Checked) -> [usize; 3] {
    [model.problem.modes.groups.len(), model.problem.modes.restrictions.len(), model.problem.path.len()]
}

#[test]
fn states_come_first_then_free_values_then_inputs() {
    let text = "input u[i in 1..2] in [0, 2 * i]; param twice = 2 * T; state x = [twice, 1]; free T in [1, 5]
        free k[i in 1..2] in [0, 1] near 0.25; x' = u - k; cost x[1] + t; final cost t; horizon twice + 1";
    let model = checked(text);
    let problem = &model.problem;
    assert_eq!(model.names.states, ["x[1]", "x[2]", "T", "k[1]", "k[2]", "u[1]", "u[2]"]);
    assert_eq!(problem.initial_state, [6.0, 1.0, 3.0, 0.25, 0.25, 1.0, 2.0]);
    assert_eq!((problem.horizon, problem.longest_horizon, problem.inputs[1].upper), (7.0, Some(11.0), 4.0));
    let point = Point { state: &[1.0, 1.0, 4.0, 0.5, 0.75, 2.0, 3.0], ..Point::default() };
    assert_eq!(values(&model, &model.equations.rates, point), [1.5, 2.25, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    assert_eq!(values(&model, &model.equations.start, point), [8.0, 1.0, 4.0, 0.5, 0.75, 1.0, 2.0, 9.0]);
    assert_eq!(values(&model, &model.equations.end, point), [9.0]);

    let fixed = checked_with(text, &["T=2", "k[1]=1"]);
    assert_eq!(fixed.names.states, ["x[1]", "x[2]", "k[2]", "u[1]", "u[2]"]);
    assert_eq!(fixed.fixed, [("T".into(), 2.0), ("k[1]".into(), 1.0)]);
    assert_eq!((fixed.problem.horizon, fixed.problem.longest_horizon), (5.0, None));
}

#[test]
fn a_bound_that_moves_is_a_requirement() {
    let model = checked(
        "mode a { let most = 2 }; mode b { let most = 3 }; input v; input u in [1, most]
         free p in [0, 4]; free q in [p, 5]; require p + q == 3; cost u + v^2 + q; horizon 1",
    );
    let (problem, input) = (&model.problem, &model.problem.inputs[1]);
    assert_eq!((input.lower, input.upper), (1.0, f64::INFINITY));
    assert!(matches!(&problem.path[..], [bound] if bound.bounds_input == Some(1) && bound.groups == [0]));
    assert_eq!(problem.end.iter().map(|found| found.is_equality).collect::<Vec<_>>(), [false, true]);
    let point = Point { state: &[0.0, 0.0, 0.0, 5.0], controls: &[1.0], ..Point::default() };
    assert_eq!(values(&model, &model.equations.path, point), [2.0]);
}

#[test]
fn jumps_are_found_up_to_the_longest_horizon() {
    let model = checked("free T in [1, 5] near 2; switch u in {0, 1}; cost u * floor(t); horizon T");
    assert_eq!(model.problem.jumps, [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn switches_share_a_group_only_where_they_meet_nonlinearly() {
    assert_eq!(counts(&switches(1000, "state x = 0; x' = x * all; require x + all <= 3")), [1000, 0, 1]);
    assert_eq!(counts(&switches(1000, "cost s[1] * s[2] + sin(s[2] + s[3]) + s[9]^2")), [998, 0, 0]);
    assert_eq!(counts(&switches(4, "require all <= 2")), [1, 1, 0]);
    assert_eq!(counts(&switches(5, "require all^2 <= 2")), [1, 1, 0]);
    let shared = switches(5, "require all <= 2");
    assert_eq!((counts(&shared), &shared.problem.path[0].groups[..]), ([5, 0, 1], &[0, 1, 2, 3, 4][..]));
    let neighbours = "let pairs[i in 1..n - 1] = s[i] + s[i + 1]; require pairs <= 1";
    assert_eq!(counts(&switches(6, neighbours)), [1, 5, 0]);
    assert_eq!(counts(&switches(100, neighbours)), [100, 0, 99]);
}

#[test]
fn a_kink_over_many_switches_lists_no_combinations() {
    let few = switches(3, "cost max(all - 2, 0)");
    assert!(counts(&few) == [1, 0, 0] && few.problem.modes.unlisted.is_none());
    for kink in ["cost max(all - 2 - sin(t), 0)", "cost abs(all - 9)", "require abs(all - 9) <= 2"] {
        let many = switches(500, kink);
        assert!(counts(&many)[0] == 500 && many.problem.modes.unlisted.is_some(), "{kink}");
    }
}

#[test]
fn rows_hold_just_where_their_condition_does() {
    type Meaning = fn(f64, f64, f64) -> bool;
    let cases: [(&str, Meaning); 5] = [
        ("all <= 2 * t", |all, _, time| all <= 2.0 * time),
        ("t < 2 or 3 <= all <= 5", |all, _, time| time < 2.0 || (3.0..=5.0).contains(&all)),
        ("if t < 2 then all == 4 else all >= 6", |all, _, time| if time < 2.0 { all == 4.0 } else { all >= 6.0 }),
        ("s[1] == 0 or all <= 3", |all, first, _| first == 0.0 || all <= 3.0),
        ("if s[1] == 1 then all <= 3 else all <= 7", |all, first, _| all <= if first == 1.0 { 3.0 } else { 7.0 }),
    ];
    for (condition, meaning) in cases {
        let model = switches(20, &format!("require {condition}"));
        assert_eq!(counts(&model)[..2], [20, 0], "{condition}");
        for (on, first, time) in (0..40).flat_map(|case| [1.1, 2.6].map(|time| (case / 2, f64::from(case % 2), time))) {
            let controls: Vec<f64> = [first].into_iter().chain((0..19).map(|other| f64::from(other < on))).collect();
            let point = Point { time, phase: time - 0.5, state: &[], controls: &controls };
            let excesses = values(&model, &model.equations.path, point);
            let is_met = excesses.iter().zip(&model.problem.path).all(|(&excess, requirement)| {
                excess == 0.0 || excess == f64::NEG_INFINITY || excess < 0.0 && !requirement.is_equality
            });
            assert_eq!(is_met, meaning(first + f64::from(on), first, time), "{condition}: {on}, {first}, {time}");
        }
    }
}

#[test]
fn a_rule_on_an_array_is_stated_for_each_entry() {
    use RuleKind::*;
    use Scope::{Value, Variable};
    let cases = [
        ("max_switches 2 for s", vec![(MaxSwitches(2), Variable(0)), (MaxSwitches(2), Variable(1))]),
        ("min_dwell 1 for s[2] = 0", vec![(MinDwell(1.0), Value(1, 0))]),
        (
            "switch_cost 3 * i for s[i in 1..n] = 1",
            vec![(SwitchCost(3.0), Value(0, 1)), (SwitchCost(6.0), Value(1, 1))],
        ),
        ("max_dwell [1, 2] for s = [1, 0]", vec![(MaxDwell(1.0), Value(0, 1)), (MaxDwell(2.0), Value(1, 0))]),
        ("forbid s = 0 -> s = 1", vec![(NotAfter(0), Value(0, 1)), (NotAfter(0), Value(1, 1))]),
        ("forbid s[i in 2..n] = 1 -> s[i] = 0", vec![(NotAfter(1), Value(1, 0))]),
        ("slot 0.25; min_dwell 0.3; max_dwell 0.9", vec![(MinDwell(0.5), Scope::All), (MaxDwell(0.75), Scope::All)]),
    ];
    for (rule, wanted) in cases {
        let found: Vec<_> = switches(2, rule).problem.rules.iter().map(|rule| (rule.kind, rule.scope)).collect();
        assert_eq!(found, wanted, "{rule}");
    }
    let previous = switches(2, "previous s[i in 1..n] = 2 - i for i / 2").problem.previous;
    let found: Vec<_> = previous.iter().flatten().map(|previous| (previous.digit, previous.duration)).collect();
    assert_eq!(found, [(1, Some(0.5)), (0, Some(1.0))]);
}

#[test]
fn a_period_and_a_sequence_are_numbers() {
    let problem = checked(
        "state x = [1, 2, 3]; state y = 0; x' = -x; y' = 1; mode a { cost y }; mode b; periodic y, x[i in 2..3]
         sequence b, a, b; horizon 1",
    )
    .problem;
    assert_eq!((problem.periodic(), &problem.sequence.as_ref().unwrap().modes[..]), (&[1, 2, 3][..], &[1, 0, 1][..]));
}

#[test]
fn a_formula_of_a_table_has_its_jumps_found_at_the_rows() {
    let model = checked(
        "table load = hold([0, 0.7, 1.1, 2.3, 3], [1, 5, 6, 2, 9]); let high = if load(t) > 4 then 1 else 0
        switch on in {0, 1}; cost high * on; horizon 4",
    );
    let (mut jumps, (_, high)) = (Vec::new(), &model.lets[0]);
    let work = crate::symbolic::find_jumps(&model.graph, *high, &[0.0], 4.0, usize::MAX, &mut jumps);
    assert_eq!(jumps, [0.7, 2.3, 3.0]);
    assert!(work < 200, "{work} operations");
}
