//! Algorithm 1 of Wardi and Egerstedt on its own.

use modesched::{Integrator, Method, Select, Settings, Solution};

use crate::cases::text;
use crate::plant::{HORIZON, Plant, Random};
use crate::rules::{Piece, as_initial, pieces};
use crate::support::{Cases, Verdict, close, ensure, no_worse, solve_with};

fn armijo(text: &str, choose: impl FnOnce(&mut Settings)) -> Verdict<Solution> {
    solve_with(text, |settings| {
        settings.method = Some(Method::Armijo);
        choose(settings);
    })
}

fn paper_example(select: Option<Select>, iterations: usize) -> Solution {
    let as_in_the_paper = |settings: &mut Settings| {
        (settings.integrator, settings.step) = (Some(Integrator::Euler), Some(0.01));
        (settings.select, settings.iterations) = (select, Some(iterations));
    };
    armijo(&text("double_tank", &[]), as_in_the_paper).unwrap()
}

#[test]
fn the_papers_example_meets_the_papers_figures() {
    let solution = paper_example(None, 200);
    let history = solution.history();
    close("the first cost", history[0].cost, 70.90, 3e-3).unwrap();
    close("the first D", history[0].optimality, -14.92, 3e-3).unwrap();
    assert!(history[3].cost < 8.0, "{:?}", history[3]);
    // The paper counts the starting point as the first schedule.
    for (schedule, cost, optimality) in [(100, 4.87, -0.23), (200, 4.78, -0.062)] {
        let reached = history[schedule.min(history.len()) - 1];
        assert!(reached.cost <= cost && reached.optimality >= optimality, "schedule {schedule}: {reached:?}");
    }
}

#[test]
fn every_accepted_step_meets_the_armijo_inequality() {
    let mut cases = Cases::default();
    let models = ["double_tank", "fishing", "fishing_multimode", "fuller", "catalyst", "empty_tanks"];
    let choices = [
        (Select::Steepest, Integrator::Euler, 0.5),
        (Select::Leftmost, Integrator::Euler, 0.5),
        (Select::Steepest, Integrator::Rk4, 0.9),
        (Select::Leftmost, Integrator::Rk4, 0.1),
    ];
    for (model, text) in models.map(|model| (model, text(model, &[]))) {
        for (select, integrator, alpha) in choices {
            cases.check(&format!("{model}, {select:?}, {integrator:?}, alpha {alpha}"), &text, || {
                let solution = armijo(&text, |settings| {
                    (settings.select, settings.integrator, settings.alpha) =
                        (Some(select), Some(integrator), Some(alpha));
                })?;
                ensure!(solution.history().len() > 3, "it took only {} steps", solution.history().len() - 1);
                for pair in solution.history().windows(2) {
                    let promised = alpha * pair[1].flipped.ok_or("a step flipped nothing")? * pair[0].optimality;
                    ensure!(promised < 0.0 && pair[1].cost - pair[0].cost <= promised, "{pair:?}");
                }
                Ok(())
            });
        }
    }
}

#[test]
fn the_engine_alone_takes_fishing_to_within_a_percent() {
    no_worse(armijo(&text("fishing", &[]), |_| {}).unwrap().cost(), 1.344082, 0.01).unwrap();
}

fn labels_at(schedule: &[Piece], time: f64) -> &[String] {
    &schedule.iter().find(|piece| time < piece.end).unwrap().labels
}

/// The stretches of time in which two schedules differ.
fn differences(first: &[Piece], second: &[Piece]) -> Vec<(f64, f64)> {
    let mut times: Vec<f64> = first.iter().chain(second).flat_map(|piece| [piece.start, piece.end]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let stretches = times.windows(2).map(|pair| (pair[0], pair[1]));
    stretches.filter(|&(start, _)| labels_at(first, start) != labels_at(second, start)).collect()
}

#[test]
fn a_step_changes_the_schedule_for_as_long_as_it_says() {
    for select in [Select::Steepest, Select::Leftmost] {
        for step in [1, 2, 5, 20] {
            let (before, after) = (paper_example(Some(select), step - 1), paper_example(Some(select), step));
            let changed = differences(&pieces(&before), &pieces(&after)).iter().map(|(start, end)| end - start).sum();
            close(&format!("{select:?} step {step}"), changed, after.history()[step].flipped.unwrap(), 1e-9).unwrap();
        }
    }
}

#[test]
fn leftmost_flips_the_start_of_the_set_and_steepest_its_deepest_part() {
    // The gradient is -(1 - (t - 1)^2), so S is 1 ± sqrt(0.4). The final cost rejects flipping all of it.
    let text = "state used = 0\nswitch on in {0, 1}\nused' = on\ncost on * ((t - 1)^2 - 1)\nfinal cost 0.35 * used^2\n\
                horizon 2\ninitial on = 0\n";
    let half = 0.4f64.sqrt() / 2.0;
    for (select, from, to) in [(Select::Leftmost, 1.0 - 2.0 * half, 1.0), (Select::Steepest, 1.0 - half, 1.0 + half)] {
        let solution = armijo(text, |settings| (settings.select, settings.iterations) = (Some(select), Some(1)));
        let schedule = solution.unwrap().schedule();
        assert_eq!(schedule.len(), 3, "{select:?}: {schedule:?}");
        close("the flip's start", schedule[1].start, from, 1e-3).unwrap();
        close("the flip's end", schedule[1].end, to, 1e-3).unwrap();
    }
}

#[test]
fn leftmost_descends_on_the_papers_example_too() {
    no_worse(paper_example(Some(Select::Leftmost), 200).cost(), 4.731306, 0.02).unwrap();
}

/// The steepest change in cost, for each unit of time, that a short insertion of any mode at any time gives.
fn measured_gradient(plant: &Plant, schedule: &[Piece]) -> f64 {
    const LENGTH: f64 = 1e-6;
    const PLACES: usize = 40;
    let mut lowest = 0.0f64;
    for (index, piece) in schedule.iter().enumerate() {
        for place in 0..=PLACES {
            let start = piece.start + (piece.end - piece.start - LENGTH) * place as f64 / PLACES as f64;
            let cost = |labels: Vec<String>| {
                let (inserted, end) = (Piece { start, end: start + LENGTH, labels }, start + LENGTH);
                let parts = [Piece { end: start, ..piece.clone() }, inserted, Piece { start: end, ..piece.clone() }];
                plant.cost(&[&schedule[..index], &parts, &schedule[index + 1..]].concat())
            };
            let unchanged = cost(piece.labels.clone());
            lowest = plant.modes().into_iter().map(|mode| (cost(mode) - unchanged) / LENGTH).fold(lowest, f64::min);
        }
    }
    lowest
}

#[test]
fn the_insertion_gradient_is_the_measured_change_in_cost_of_a_short_insertion() {
    let mut cases = Cases::default();
    for seed in 400..420 {
        let mut random = Random::new(seed);
        let plant = Plant::new(&mut random);
        let times = [0.0, random.between(0.5, 1.8), random.between(2.2, 3.5), HORIZON];
        let piece = |ends: &[f64]| Piece { start: ends[0], end: ends[1], labels: random.pick(&plant.modes()).clone() };
        let schedule: Vec<Piece> = times.windows(2).map(piece).collect();
        let text = plant.text() + &as_initial(&schedule);
        cases.check(&format!("seed {seed}"), &text, || {
            let start = armijo(&text, |settings| settings.iterations = Some(0))?.history()[0];
            close("the cost", start.cost, plant.cost(&schedule), 1e-6)?;
            close("D", start.optimality, measured_gradient(&plant, &schedule), 1e-3)
        });
    }
}
