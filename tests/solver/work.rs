//! Speed without a clock: bounds on the counts of sweeps, steps and iterations.

use crate::cases::{catalogue, text};
use crate::support::{Cases, Verdict, ensure, msd, number};

const COUNTS: [&str; 4] = ["sweeps", "steps", "newton_iterations", "kernels"];

fn work(text: &str, flags: &[&str]) -> Verdict<[f64; 4]> {
    let (code, result) = msd("run", text, flags)?;
    ensure!(code == 0, "the exit code is {code}");
    let counts: Vec<f64> = COUNTS.iter().map(|name| number(&result["work"][name])).collect::<Verdict<_>>()?;
    ensure!(counts[0] > 0.0 && counts[1] > 0.0, "no work was counted");
    Ok(counts.try_into().unwrap())
}

fn within(found: [f64; 4], most: [f64; 4]) -> Verdict {
    ensure!(found.iter().zip(most).all(|(found, most)| *found <= most), "{COUNTS:?} are {found:?}, over {most:?}");
    Ok(())
}

#[test]
fn the_free_cases_take_a_few_dozen_iterations() {
    let mut cases = Cases::default();
    for case in catalogue().free {
        let is_harder = ["fuller", "three_tanks"].contains(&case.model.as_str());
        let most = if is_harder { [370.0, 45e3, 100.0, 9.0] } else { [200.0, 22e3, 50.0, 9.0] };
        cases.check(&case.model, "", || within(work(&text(&case.model, &[]), &[])?, most));
    }
}

#[test]
fn the_ruled_cases_take_a_few_hundred() {
    let mut cases = Cases::default();
    for case in catalogue().ruled {
        cases.check(&case.name(), "", || within(work(&case.text(), &[])?, [2500.0, 350e3, 600.0, 12.0]));
    }
}

#[test]
fn ten_times_the_states_take_about_as_many_steps() {
    let (rod, mut cases) = (text("heated_rod", &[]), Cases::default());
    let finer = ["--set", "cells=400", "--set", "diffusivity=0.01 * (41 / 401)^2"];
    for (flags, growth) in [(&[][..], 1.5), (&["--method", "armijo", "--iterations", "20"][..], 3.0)] {
        cases.check(&format!("{flags:?}"), "", || {
            within(work(&rod, &[flags, &finer].concat())?, work(&rod, flags)?.map(|count| growth * count))
        });
    }
}
