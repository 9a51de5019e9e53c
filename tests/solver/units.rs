//! The free cases again, with time, a state or the cost in units a million times larger or smaller.

use crate::cases::{catalogue, text};
use crate::support::{Cases, close, ensure, read, solve, solve_with};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Quantity<'a> {
    Time,
    Cost,
    State(&'a str),
}

/// The name that a declaration or a rate begins with.
fn leading_name(statement: &str) -> &str {
    statement.split([' ', '[', '\'']).next().unwrap_or("")
}

/// The same problem with one quantity's numbers multiplied by `factor`. The model must not use `t`.
fn rescaled(text: &str, quantity: Quantity, factor: f64) -> String {
    let mut rescaled = String::new();
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        for part in line.split_inclusive(['{', ';', '}']) {
            let statement = part.trim_end_matches(['{', ';', '}']);
            rescaled += &rescaled_statement(statement.trim(), quantity, factor);
            rescaled += &part[statement.len()..];
        }
        rescaled += "\n";
    }
    rescaled
}

fn rescaled_statement(statement: &str, quantity: Quantity, factor: f64) -> String {
    let times = |head: &str, value: &str, factor: f64| format!("{head} {factor:e} * ({value})");
    let (keyword, rest) = statement.split_once(' ').unwrap_or((statement, ""));
    let rate = statement.split_once('\'').map(|(state, rest)| (state, rest.trim_start_matches([' ', '='])));
    match (quantity, keyword, rate) {
        (Quantity::Time, _, Some((state, rate))) => times(&format!("{state}' ="), rate, 1.0 / factor),
        (Quantity::Time, "cost", _) => times(keyword, rest, 1.0 / factor),
        (Quantity::Time, "horizon", _) | (Quantity::Cost, "cost", _) => times(keyword, rest, factor),
        (Quantity::Time, "initial", _) => statement.replace("until", &format!("until {factor:e} *")),
        (Quantity::Cost, "final", _) => times("final cost", rest.strip_prefix("cost ").unwrap(), factor),
        // The state takes a new name, and its old one becomes a `let` in the old units.
        (Quantity::State(name), _, Some((state, rate))) if leading_name(state) == name => {
            times(&format!("scaled_{state}' ="), rate, factor)
        }
        (Quantity::State(name), "state", _) if leading_name(rest) == name => {
            let (state, value) = rest.split_once(" = ").unwrap();
            format!(
                "{}\nlet {name} = scaled_{name} / {factor:e}",
                times(&format!("state scaled_{state} ="), value, factor)
            )
        }
        (Quantity::State(name), "require", _) if leading_name(rest) == name => {
            times(&format!("require scaled_{name} >="), rest.split_once(" >= ").unwrap().1, factor)
        }
        _ => statement.into(),
    }
}

fn quality_survives(quantities: impl Fn(&str) -> Vec<Quantity>) {
    let mut cases = Cases::default();
    for case in catalogue().free {
        let plain = text(&case.model, &[]);
        for quantity in quantities(&plain) {
            for factor in [1e-6, 1e6] {
                let (text, unit) =
                    (rescaled(&plain, quantity, factor), if quantity == Quantity::Cost { factor } else { 1.0 });
                let name = format!("{} with {quantity:?} times {factor:e}", case.model);
                cases.check(&name, &text, || case.judge(&text, &solve(&text)?, unit));
            }
        }
    }
}

fn states(text: &str) -> Vec<Quantity<'_>> {
    text.lines().filter_map(|line| Some(Quantity::State(leading_name(line.strip_prefix("state ")?)))).collect()
}

#[test]
fn quality_does_not_depend_on_the_unit_of_time() {
    quality_survives(|_| vec![Quantity::Time]);
}

#[test]
fn quality_does_not_depend_on_the_unit_of_cost() {
    quality_survives(|_| vec![Quantity::Cost]);
}

#[test]
fn quality_does_not_depend_on_the_unit_of_any_state() {
    quality_survives(states);
}

#[test]
fn rescaling_changes_the_numbers_and_not_the_problem() {
    let first_cost = |text: &str| {
        // The Armijo method refuses requirements, and they do not bear on a given schedule's cost.
        let text = text.replace("require", "#");
        let start = solve_with(&text, |settings| {
            (settings.method, settings.iterations) = (Some(modesched::Method::Armijo), Some(0));
        });
        start.map(|start| (start.cost(), start.final_state().to_vec()))
    };
    let mut cases = Cases::default();
    for case in catalogue().free {
        // Without the constant, one of the starting costs would be zero in any unit.
        let plain = text(&case.model, &["final cost 1"]);
        for quantity in states(&plain).into_iter().chain([Quantity::Time, Quantity::Cost]) {
            let text = rescaled(&plain, quantity, 1e6);
            cases.check(&format!("{} with {quantity:?}", case.model), &text, || {
                let ((before, old_state), (after, new_state)) = (first_cost(&plain)?, first_cost(&text)?);
                let unit = |asked| if quantity == asked { 1e6 } else { 1.0 };
                close("the cost", after, before * unit(Quantity::Cost), 1e-5)?;
                close("the horizon", read(&text)?.horizon(), read(&plain)?.horizon() * unit(Quantity::Time), 1e-12)?;
                let has_grown = new_state.iter().zip(&old_state).any(|(new, old)| new.abs() > 1e5 * old.abs());
                ensure!(has_grown == matches!(quantity, Quantity::State(_)), "{old_state:?} became {new_state:?}");
                Ok(())
            });
        }
    }
}
