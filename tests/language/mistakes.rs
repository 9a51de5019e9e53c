//! Each kind of mistake is reported once, at its place, and nothing follows from it.
//!
//! In a case, `¦` stands before each text at fault. The snapshots hold the wording.

use std::fmt::Write;

use modesched::{Diagnostic, Model};

use crate::support::{BASE, diagnostics_of, files_in, msd};

/// Each case with the codes that it gives, in order.
type Cases = &'static [(&'static str, &'static str)];

/// What stands in place of the rate in `BASE`.
const RATES: Cases = &[
    ("x' = 2 * ¦(u - x", "unclosed-bracket"),
    ("x' = sin¦(u -\n x", "unclosed-bracket"),
    ("x' = ¦(u - x]", "unclosed-bracket"),
    ("x' = u - x¦)", "unclosed-bracket"),
    ("x' = u - ¦2x", "missing-operator"),
    ("x' = (u + 1¦)(x - 1)", "missing-operator"),
    ("x' = u - ¦sin x", "missing-operator"),
    ("x' = u - 5 ¦[m/s]", "missing-operator"),
    ("¦dx/dt = u - x", "derivative-notation"),
    ("¦der(x) = u - x", "derivative-notation"),
    ("¦x_dot = u - x", "derivative-notation"),
    ("¦\\dot{x} = u - x", "derivative-notation"),
    ("¦x'(t) = u - x", "derivative-notation"),
    ("¦2 * x' = u - x", "derivative-notation"),
    ("¦x' + x = u", "derivative-notation"),
    ("¦x(1)' = u", "derivative-notation"),
    ("¦x = u - x", "bare-assignment"),
    ("¦dx = u - x", "bare-assignment"),
    ("¦x(k + 1) = x(k) + u", "bare-assignment"),
    ("¦x'' = u - x", "second-derivative"),
    ("¦x″ = u - x", "second-derivative"),
    ("x' = u - ¦0,5 * x", "decimal-comma"),
    ("x' = u - ¦1,500 * x", "decimal-comma"),
    ("x' = u - ¦sqrt(0,5)", "argument-count"),
    ("x' = u - x ¦// decay (fast", "comment-style"),
    ("x' = u - x ¦% decay", "comment-style"),
    ("¦x' u - x", "missing-equals"),
    ("x' = if t < 1 ¦u else x", "incomplete-if"),
    ("x' = if t < 1 then ¦u", "incomplete-if"),
    ("x' = if t ¦= 1 then u else x", "syntax"),
    ("x' = u - x¦²", "syntax"),
    ("x' = u - x¦.^2", "syntax"),
    ("x' = u - x ¦...\n + 1", "syntax"),
    ("x' = u + sum(i ¦for i in 1..3)", "syntax"),
    ("x' = u +\n¦cost (x - 1)^2", "syntax"),
    ("x' = u - ¦X", "unknown-name"),
    ("x' = u - ¦sqr(x) + ¦log2(x) + ¦clamp(x, 0, 1)", "unknown-name unknown-name unknown-name"),
    ("x' = if ¦a > 1 then ¦b else u", "unknown-name unknown-name"),
    ("x' = u + sum(i in 1..¦m, i * ¦k)", "unknown-name unknown-name"),
    ("¦X' = u - x", "unknown-name"),
    ("x' = u - ¦x(t)", "wrong-kind"),
    ("x' = u - ¦sin[x]", "wrong-kind"),
    ("x' = u - ¦atan2(x)", "argument-count"),
    ("x' = u - x[¦1]", "bad-index"),
    ("x' = ¦[u, x]", "size-mismatch"),
    ("x' = u * ¦(x > 1)", "truth-value"),
    ("x' = if ¦u then 1 else 0", "truth-value"),
    ("x' = u; ¦x' = -x", "two-rates"),
    ("x' = u + ¦1 / (x - 1)", "not-finite"),
    ("x' = ¦log(1 - u)", "not-finite"),
];

/// What follows `BASE`.
const STATEMENTS: Cases = &[
    ("¦State y = 0; y' = x", "unknown-keyword"),
    ("¦parm k = 1; cost k", "unknown-keyword"),
    ("¦minimize x", "unknown-keyword"),
    ("¦min dwell 1", "unknown-keyword"),
    ("param ¦k 1; cost k", "missing-equals"),
    ("param a = 1¦, b = 2; cost a + b", "syntax"),
    ("param a = ¦1 b = 2; cost a + b", "missing-operator"),
    ("param a¦, b = 1; cost a + b", "syntax"),
    ("param A = [1, 2¦; 3, 4]; cost A[1, 1]", "syntax"),
    ("param A = [[1, 2]\n ¦[3, 4]]; cost A[1, 1]", "missing-operator"),
    ("param a = ¦{1, 2}; cost a[1]", "syntax"),
    ("param a[1¦..3] = 0; cost a[1]", "syntax"),
    ("let ¦f(a) = a; cost f(x)", "syntax"),
    ("fn ¦f(a) { a }; cost f(x)", "syntax"),
    ("cost ¦= x", "syntax"),
    ("param ¦in = 1; cost in * x", "reserved-name"),
    ("state ¦t = 0; t' = 1", "reserved-name"),
    ("state x1 = 0; state x2 = 0; x1' = x2; x2' = ¦x3", "unknown-name"),
    ("state y = [0, 0]; y' = 0; cost ¦y2", "unknown-name"),
    ("state y = [0, 0]; y[¦i]' = 0", "unknown-name"),
    ("fn _f(a) = a + ¦b", "unknown-name"),
    ("param ¦x = 2", "declared-twice"),
    ("¦horizon 3", "declared-twice"),
    ("param ¦a = b; param b = c; let c = a; cost c", "cycle"),
    ("fn ¦f(a) = f(a - 1); cost f(x)", "cycle"),
    ("fn ¦f(a) = g(a); fn g(a) = f(a)", "cycle"),
    ("param k = ¦x; cost k", "not-constant"),
    ("let q = 2 * x; param k = ¦q; cost k", "not-constant"),
    ("param v = [1, 2]; cost v[¦u + 1]", "not-constant"),
    ("param v = [1, 2]; cost v[¦0] + v[¦3] + v[¦1.5]", "bad-index bad-index bad-index"),
    ("param v = [1, 2]; cost dot(v, ¦[1, 2, 3])", "size-mismatch"),
    ("param A = [[1, 2], ¦[3]]; cost A[1, 1]", "size-mismatch"),
    ("state ¦y = [0, 0]; y[1]' = x", "missing-rate"),
    ("param k = ¦1 / 0; cost k", "not-finite"),
    ("require x ¦= 1", "syntax"),
    ("require x <= 3 ¦if u == 1", "syntax"),
    ("require x <= 3¦, x >= 0", "syntax"),
    ("require ¦x == 1", "bad-requirement"),
    ("require ¦x <= 1 or x >= 2", "bad-requirement"),
    ("¦require u <= -1", "contradictory-rules"),
    ("¦require 1 < t < 2 and u == 0", "bad-requirement"),
    ("¦require u <= 1 and 2 < 1", "bad-requirement"),
    ("require ¦t != 2 or x >= 0.5", "bad-requirement"),
    ("require ¦t < 5 or x >= 0.5", "bad-requirement"),
    ("let goal = if ¦t == 2 then 0.5 else 0; require x >= goal", "bad-requirement"),
    ("cost if ¦t == 2 then x else 0", "unused"),
    ("min_dwell ¦20 min", "missing-operator"),
    ("max_dwell ¦2h for u = 1", "missing-operator"),
    ("min_dwell ¦2 tau", "missing-operator"),
    ("cost ¦2 min(x, 1)", "missing-operator"),
    ("max_switches ¦3 per 2", "missing-operator"),
    ("max_switches 3 ¦in 2", "syntax"),
    ("switch_cost ¦3 per start", "missing-operator"),
    ("¦min_on 0.5", "unknown-keyword"),
    ("¦min_down_time 0.5", "unknown-keyword"),
    ("¦max starts 3", "unknown-keyword"),
    ("¦startup_cost 3", "unknown-keyword"),
    ("min_dwell 1 for ¦pump", "unknown-mode"),
    ("initial ¦x = 2", "unknown-mode"),
    ("initial ¦a until 1, ¦b", "unknown-mode unknown-mode"),
    ("min_dwell ¦-1", "bad-value"),
    ("switch ¦v in [0, 1]; cost v", "syntax"),
    ("switch v in ¦{0, 1\ncost v", "unclosed-bracket"),
    ("solver { ¦metod = armijo; alpha = ¦2 }", "bad-setting bad-setting"),
    ("table p = hold([0, 5], [1, 2]); cost ¦p[t]", "wrong-kind"),
    ("param ¦k = 1; param _kept = 2", "unused"),
    ("cost ¦sign(x) + ¦floor(x)", "state-jump state-jump"),
    ("table ¦p = hold([0, 2.5], [1, 2]); cost p(t)", "short-table"),
    ("table ¦p = linear([0, 3], [1, 2]); cost p(mod(t, 4))", "short-table"),
    ("table p = hold([0, 1, 2, 3, 4], [1, 2, 3, 2, 1]); cost p(t)", ""),
    ("cost sign(x) * sqrt(abs(x)) + (if x > 0 then x else 0)", ""),
    ("require not x > 3; initial u = 1\n until 2, u = 0; forbid u = 1 –> u = 0; min_dwell 1\n for u", ""),
];

/// What follows a state `x`, its cost and a horizon.
const MODES: Cases = &[
    ("mode a ¦{ x' = 1\nmode b { x' = -1 }", "unclosed-bracket"),
    ("¦mode a:\n x' = 1\n¦mode b:\n x' = -1", "syntax syntax"),
    ("¦mode a x' = 1 }\nmode b { x' = -1 }", "syntax"),
    ("¦mode pump on { x' = 1 }\nmode b { x' = -1 }", "syntax"),
    ("mode a\n x' = 1\nmode b\n ¦x' = -1", "two-rates"),
    ("mode a { x' = 1 }; mode ¦b", "missing-rate"),
    ("mode a { let q = 1 }; mode ¦b; x' = q", "let-missing-in-mode"),
    ("mode a { ¦param k = 1 }; mode b { let k = 2 }; x' = k", "misplaced"),
    ("mode a { x' = 1 }; mode ¦a { x' = 2 }", "declared-twice"),
    ("mode ¦a { x' = 1 }", "single-mode"),
    ("mode low { x' = 1 }; mode high { x' = 2 }; forbid low -> ¦hihg", "unknown-mode"),
    ("mode a { x' = 1 }; mode ¦b { x' = 1 }; mode c { x' = 2 }", "same-modes"),
    ("mode a; mode ¦b; mode c { x' = 2 }; x' = 1; min_dwell 1 for a; min_dwell 1 for b", "same-modes"),
    ("mode a; mode b; mode c { x' = 2 }; x' = 1; max_dwell 1 for b", ""),
    ("mode a; mode b; mode c { x' = 2 }; x' = 1; forbid a -> c", ""),
    ("mode a { let q = 1 }; mode b { let q = 9 }; mode c { let q = 9; x' = 2 }; x' = 1; require x <= q", ""),
    ("mode a { x' = 1 }; mode b { x' = 2 }; forbid a -> b¦, b -> a", "syntax"),
    ("mode a { x' = 1 }; mode b { x' = 2 }; min_dwell 1 for a¦, b", "syntax"),
    (
        "mode a { x' = ¦2x; cost ¦(x }\nmode b { x' = ¦k }\nmin_dwell 1 for ¦c\nparam v = [1]; cost v[¦2]",
        "missing-operator unclosed-bracket unknown-name unknown-mode bad-index",
    ),
];

/// What follows `BASE`, with continuous decisions, arrays of switches and the frame of time.
const DECISIONS: Cases = &[
    ("input v in [¦2, 1]; cost v", "empty-bounds"),
    ("free v[i in 1..3] in [¦i, 2]; cost dot(v, v)", "empty-bounds"),
    ("input v in [¦3 + u, 2 * u]; cost v", "empty-bounds"),
    ("input v in [2, 3 * u]; cost v", ""),
    ("input v in [0, inf] near 3; free w in [-inf, 2]; cost v + w^2", ""),
    ("input v in [0, 1] near ¦2; cost v", "bad-value"),
    ("input v in [¦[0, 0], 1]; cost v", "size-mismatch"),
    ("free v in [0, ¦x]; cost v", "not-constant"),
    ("input v in [0, ¦1 / 0]; cost v", "not-finite"),
    ("input v; cost -log(v); require v <= 1", ""),
    ("input ¦v in {0, 1}; cost v", "syntax"),
    ("input ¦v in 0..1; cost v", "syntax"),
    ("input ¦v >= 0; cost v", "syntax"),
    ("free ¦v = 3; cost v", "syntax"),
    ("input v¦, w; cost v + w", "syntax"),
    ("input ¦v", "unused"),
    ("free ¦v in [0, 1]", "unused"),
    ("input v; cost v^2; ¦v' = 1", "wrong-kind"),
    ("input v; param k = ¦v; cost k", "not-constant"),
    ("input v; cost v^2; final cost ¦v", "final-input"),
    ("input v; let q = 2 * v; cost q^2; final require x + ¦q == 1", "final-input"),
    ("input v; cost ¦if v > 1 then 1 else 0", "state-jump"),
    ("input v; cost v^2; min_dwell 1 for ¦v", "unknown-mode"),
    ("input v; require x + v == 1", ""),
    ("free v in [0, 9]; require ¦v == t", "bad-requirement"),
    ("free n in [1, 9]; param w[i in 1..¦n] = i; cost w[1]", "free-not-allowed"),
    ("free n in [1, 9]; param m = 2 * n; cost sum(i in 1..¦m, x)", "free-not-allowed"),
    ("free n in [1, 2]; param w = [1, 2]; cost w[¦n]", "free-not-allowed"),
    ("free n in [1, 9]; min_dwell ¦n", "free-not-allowed"),
    ("free n in [1, 9]; slot ¦n", "free-not-allowed"),
    ("free n in [1, 9]; switch v in {0, ¦n}; cost v", "free-not-allowed"),
    ("free n in [-1, 1]; state y = ¦1 / n; y' = 0", "not-finite"),
    ("switch v[i in 1..2] in {0, 1}; cost dot(v, v); min_dwell 1 for v[¦3]", "bad-index"),
    ("switch v[i in 1..2] in {0, i}; cost dot(v, v); max_switches 1 for v = ¦1", "unknown-mode"),
    ("switch v[i in 1..2] in {0, 1}; cost dot(v, v); min_dwell ¦[1, 2, 3] for v", "size-mismatch"),
    ("switch v[i in 1..2] in {0, 1}; cost dot(v, v); min_dwell ¦1 - i for v[i in 1..2]", "bad-value"),
    ("switch v[i in 1..2] in {0, 1}; cost dot(v, v); previous ¦v[1]", "unknown-mode"),
    ("switch v[i in 1..2] in {0, 1}; cost dot(v, v); previous v = 0 and ¦v[2] = 1", "declared-twice"),
    ("switch v[i in 1..2] in {0, 1}; cost dot(v, v); ¦forbid v[1] = 0 -> v[2] = 1", "bad-value"),
    ("switch v[¦2] in {0, 1}; cost dot(v, v)", "bad-index"),
    ("min_dwell 1 for u[¦1]", "bad-index"),
    ("slot ¦0", "bad-value"),
    ("slot ¦1e-9", "too-large"),
    ("slot ¦15 min", "missing-operator"),
    ("slot 1; ¦slot 2", "declared-twice"),
    ("slot 1; ¦max_dwell 0.5", "contradictory-rules"),
    ("slot 1; min_dwell 1.2; ¦max_dwell 1.8", "contradictory-rules"),
    ("periodic ¦y", "unknown-name"),
    ("periodic ¦u", "wrong-kind"),
    ("periodic; ¦previous u = 1", "contradictory-rules"),
    ("sequence ¦u", "unknown-mode"),
    ("mode climb { cost 1 }; mode land; sequence climb, ¦lnad", "unknown-mode"),
    ("mode a { cost 1 }; mode b; sequence a ¦-> b", "syntax"),
    ("mode a { cost 1 }; mode ¦b; sequence a", "unused"),
    ("mode a { ¦input v }; mode b; cost v", "misplaced"),
    ("start ¦2026-10-25", "syntax"),
];

/// What follows a model that lacks only its horizon.
const HORIZONS: Cases = &[
    ("free T in [0, 9]; horizon T", ""),
    ("free a in [1, 2]; free b in [1, 2]; horizon a + 2 * b", ""),
    ("free T; horizon ¦T", "bad-horizon"),
    ("free T in [1, inf]; horizon ¦T", "bad-horizon"),
    ("free T in [-1, 9]; horizon ¦T", "bad-horizon"),
    ("input v in [1, 2]; horizon ¦v", "not-constant"),
];

fn check(frame: impl Fn(&str) -> String, cases: Cases) -> String {
    let (mut listing, mut failures) = (String::new(), String::new());
    for (case, codes) in cases {
        let marked = frame(case);
        let places = marked.match_indices('¦').map(|(place, _)| {
            let before = marked[..place].replace('¦', "");
            Some((before.matches('\n').count() + 1, before.rsplit('\n').next().unwrap().chars().count() + 1))
        });
        let wanted: Vec<_> = codes.split_whitespace().zip(places).collect();
        assert_eq!(wanted.len(), case.matches('¦').count(), "{case}");
        let found = diagnostics_of(Model::from_text(&marked.replace('¦', "")));
        if !found.iter().map(|mistake| (mistake.code(), mistake.position())).eq(wanted.iter().copied()) {
            let found: Vec<String> = found.iter().map(Diagnostic::to_string).collect();
            writeln!(failures, "{case}\nwanted {wanted:?}, found {found:#?}").unwrap();
        }
        writeln!(listing, "{}", case.replace('\n', " ⏎ ")).unwrap();
        for mistake in found {
            writeln!(listing, "    {}\n      {}", mistake.message(), mistake.help().unwrap()).unwrap();
        }
    }
    assert!(failures.is_empty(), "{failures}");
    listing
}

#[test]
fn in_a_rate() {
    insta::assert_snapshot!(check(|case| BASE.replace("x' = u - x", case), RATES));
}

#[test]
fn in_a_statement() {
    insta::assert_snapshot!(check(|case| format!("{BASE}{case}"), STATEMENTS));
}

#[test]
fn in_decisions() {
    insta::assert_snapshot!(check(|case| format!("{BASE}{case}"), DECISIONS));
}

#[test]
fn in_a_free_horizon() {
    insta::assert_snapshot!(check(|case| BASE.replace("horizon 5", case), HORIZONS));
}

#[test]
fn bundled_models_have_no_warning() {
    for path in files_in("models", "msd") {
        let found = diagnostics_of(Model::from_file(&path));
        assert!(found.is_empty(), "{}: {found:?}", path.display());
    }
}

#[test]
fn in_modes() {
    insta::assert_snapshot!(check(|case| format!("state x = 1; cost x^2; horizon 5\n{case}"), MODES));
}

#[test]
fn one_run_reports_every_mistake() {
    const FILES: Cases = &[
        (
            "param k = ¦0,5\n¦State x = 1\nstate y = 0 ¦// m\nswitch u in {0, 1}\nx' = k * ¦(u - x\ny' = ¦2y\n\
             cost (x - ¦traget)^2\nparam target = 1\nmin_dwell 1 for ¦v\nhorizon ¦-1",
            "decimal-comma unknown-keyword comment-style unclosed-bracket missing-operator unknown-name unknown-mode bad-horizon",
        ),
        ("state x = 0\nswitch u in {0, 1}\nx' = ¦u / x\ncost ¦y\nhorizon ¦0", "not-finite unknown-name bad-horizon"),
        ("¦-- A title\nstate x = 0\nswitch u in {0, 1}\nx' = u\ncost x\nhorizon 1", "comment-style"),
    ];
    insta::assert_snapshot!(check(str::to_string, FILES));
}

#[test]
fn a_mistake_late_in_a_long_file_keeps_its_line() {
    let sums: String =
        (0..9000).map(|number| format!("param _p{number} = 1 +\n  2\n  + if 1 > 2 then\n  pi else\n  pi\n")).collect();
    let found = diagnostics_of(Model::from_text(&format!("{BASE}{sums}cost 2x\n{}cost y", sums.replace("_p", "_q"))));
    let places: Vec<_> = found.iter().map(|mistake| (mistake.code(), mistake.position().unwrap())).collect();
    assert_eq!(places, [("missing-operator", (45_006, 6)), ("unknown-name", (90_007, 6))]);
}

#[test]
fn a_wrong_set_says_what_can_be_set() {
    let text = format!("{BASE}param target = 1; cost target");
    for (value, wanted) in [
        ("traget=2", "did you mean `target`?"),
        ("u=1", "the params and states are `x` and `target`"),
        ("target=1,5", "write `1.5`"),
        ("target=x", "a param cannot depend on `x`"),
    ] {
        let output = msd("check", &text, &["--set", value]);
        assert!(output.code == 1 && output.stderr.contains(wanted), "{value}: {}", output.stderr);
    }
}
