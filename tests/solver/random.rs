//! Seeded random systems and rules, against the tests' own integrator and an exhaustive search.

use modesched::{Model, Status};

use crate::plant::{HORIZON, Plant, Random};
use crate::rules::{self, Piece, Rules, as_initial, pieces};
use crate::support::{Cases, GAP, close, ensure, msd, no_worse, number, solve, solve_with};

/// One to three rules, and sometimes what was active before time 0.
fn random_rules(plant: &Plant, random: &mut Random) -> String {
    let mut lines = Vec::new();
    for _ in 0..1 + random.below(3) {
        let variable = random.pick(&plant.variables);
        let (count, first) = (variable.labels.len(), random.below(variable.labels.len()));
        let (label, other) = (&variable.labels[first], &variable.labels[(first + 1 + random.below(count - 1)) % count]);
        let scope = match random.below(3) {
            0 => format!(" for {label}"),
            1 if !variable.name.is_empty() => format!(" for {}", variable.name),
            _ => String::new(),
        };
        // Half of the lengths fit the search's grid exactly, which is where it is hardest to beat.
        let length = match random.below(2) {
            0 => random.between(0.2, 1.5),
            _ => *random.pick(&[0.5, 1.0, 1.5]),
        };
        lines.push(match random.below(8) {
            0 | 1 => format!("min_dwell {length}{scope}"),
            2 => format!("max_dwell {}{scope}\nmin_dwell {}", length + 0.5, random.between(0.1, 0.5)),
            3 => format!("switch_cost {}{scope}", random.between(0.01, 0.2)),
            4 => format!("forbid {label} -> {other}\nmin_dwell {}", random.between(0.1, 0.5)),
            5 if count == 2 && !variable.name.is_empty() => {
                let from = random.between(0.0, 2.5);
                format!("require {} <= if t >= {from} and t < {:.2} then 0 else 1", variable.name, from + length)
            }
            _ => format!("max_switches {}{scope}", random.below(5)),
        });
    }
    for variable in &plant.variables {
        let label = random.pick(&variable.labels);
        match random.below(6) {
            0 => lines.push(format!("previous {label}")),
            1 => lines.push(format!("previous {label} for {}", random.between(0.05, 0.6))),
            _ => {}
        }
    }
    lines.join("\n") + "\n"
}

/// A ruled problem, with the best schedule on a grid that has at most 65,536 of them.
fn ruled_problem(seed: u64) -> (Plant, String, Option<(f64, Vec<Piece>)>) {
    let mut random = Random::new(seed);
    let plant = Plant::new(&mut random);
    let text = plant.text() + &random_rules(&plant, &mut random);
    let best = plant.exhaustive(&Rules::of(&text), if plant.modes().len() == 2 { 16 } else { 8 });
    (plant, text, best)
}

#[test]
fn free_systems_get_a_true_cost_no_worse_than_any_constant_mode() {
    let mut cases = Cases::default();
    for seed in 0..40 {
        let plant = Plant::new(&mut Random::new(seed));
        let text = plant.text();
        cases.check(&format!("seed {seed}"), &text, || {
            let solution = solve(&text)?;
            rules::valid(&text, &solution)?;
            close("the cost", solution.cost(), plant.cost(&pieces(&solution)), 1e-6)?;
            let constant = |labels| plant.cost(&[Piece { start: 0.0, end: HORIZON, labels }]);
            no_worse(solution.cost(), plant.modes().into_iter().map(constant).fold(f64::INFINITY, f64::min), 1e-6)
        });
    }
}

#[test]
fn the_cost_of_a_run_is_what_simulate_gives() {
    let (mut cases, folder) = (Cases::default(), tempfile::tempdir().unwrap());
    let file = folder.path().join("result.json");
    for seed in 0..12 {
        let mut random = Random::new(seed);
        let text =
            Plant::new(&mut random).text() + if seed % 2 == 0 { "" } else { "min_dwell 0.3\nswitch_cost 0.02\n" };
        cases.check(&format!("seed {seed}"), &text, || {
            let (_, result) = msd("run", &text, &[])?;
            std::fs::write(&file, result.to_string()).unwrap();
            let (code, again) = msd("simulate", &text, &["--schedule", file.to_str().unwrap()])?;
            ensure!(code == 0, "`simulate` rejects the schedule: {}", again["diagnostics"]);
            close("the cost", number(&result["cost"])?, number(&again["cost"])?, 1e-9)
        });
    }
}

#[test]
fn random_rules_are_kept_at_no_more_cost_than_exhaustive_search_finds() {
    let (mut cases, mut solvable) = (Cases::default(), 0);
    for seed in 100..220 {
        let (plant, text, best) = ruled_problem(seed);
        solvable += usize::from(best.is_some());
        cases.check(&format!("seed {seed}"), &text, || {
            // Where the grid holds no valid schedule there may be none at all, and saying so is right.
            let solution = match Model::from_text(&text).and_then(|model| model.solve()) {
                Ok(solution) if best.is_none() && solution.status() == Status::Infeasible => return Ok(()),
                Ok(solution) => solution,
                Err(error) => {
                    let is_clash = error.diagnostics().iter().any(|found| found.code() == "contradictory-rules");
                    return if is_clash && best.is_none() { Ok(()) } else { Err(error.to_string()) };
                }
            };
            rules::valid(&text, &solution)?;
            let schedule = pieces(&solution);
            close("the cost", solution.cost(), plant.cost(&schedule) + Rules::of(&text).price(&schedule)?, 1e-6)?;
            let Some((cost, grid)) = &best else { return Ok(()) };
            no_worse(solution.cost(), *cost, GAP)
                .map_err(|excess| format!("{excess}\nfound {}search {}", as_initial(&schedule), as_initial(grid)))
        });
    }
    assert!(solvable >= 100, "only {solvable} problems had a cost to compare with");
}

#[test]
fn the_result_is_never_worse_than_a_valid_start_even_with_no_time() {
    let mut cases = Cases::default();
    for seed in 300..320 {
        let (_, text, Some((cost, schedule))) = ruled_problem(seed) else { continue };
        let text = text + &as_initial(&schedule);
        for limit in [None, Some(0.0)] {
            cases.check(&format!("seed {seed}, time limit {limit:?}"), &text, || {
                let solution = solve_with(&text, |settings| settings.time_limit = limit)?;
                rules::valid(&text, &solution)?;
                no_worse(solution.cost(), cost, 1e-6)
            });
        }
    }
}
