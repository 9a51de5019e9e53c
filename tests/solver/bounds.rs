//! Lower bounds and proofs are never false, and small plants reach the optimum of an exhaustive search.

use modesched::{Solution, Status};

use crate::cases::{catalogue, text};
use crate::plant::Random;
use crate::rules::{Piece, Rules};
use crate::support::{Cases, Verdict, close, ensure, solve};

const SLOTS: usize = 9;
const NAMES: [&str; 2] = ["p", "q"];

/// Two heaters, of which the first warms a store and the second both that and a total, in slots of 1.
struct Small {
    prices: Vec<f64>,
    powers: [f64; 2],
    leak: f64,
    band: [f64; 2],
    total: f64,
    is_exclusive: bool,
    rules: String,
}

impl Small {
    fn new(random: &mut Random) -> Self {
        let rules = [
            "min_dwell 2",
            "min_dwell 3 for p = 1",
            "max_dwell 2 for q = 1",
            "max_switches 4",
            "max_switches 1 for q = 1",
            "switch_cost 0.3",
            "switch_cost 0.7 for p = 1",
            "previous p = 1 for 1",
        ];
        Self {
            prices: (0..=SLOTS).map(|_| random.between(-0.3, 2.0)).collect(),
            powers: [random.between(0.8, 2.0), random.between(0.3, 1.0)],
            leak: random.between(0.1, 0.4),
            band: [random.between(0.5, 2.0), random.between(3.2, 6.0)],
            total: random.below(8) as f64,
            is_exclusive: random.below(2) == 0,
            rules: rules.into_iter().filter(|_| random.below(4) == 0).collect::<Vec<_>>().join("\n"),
        }
    }

    fn text(&self) -> String {
        let Self { prices, powers: [first, second], leak, band: [low, high], total, rules, .. } = self;
        format!(
            "table price = hold({:?}, {prices:?})\nswitch p in {{0, 1}}\nswitch q in {{0, 1}}\nstate x = 3\nstate done = 0\n\
             let draw = {first} * p + {second} * q\nx' = draw - {leak} * x\ndone' = q\nrequire {low} <= x <= {high}\n\
             require p + q <= {}\nfinal require done >= {total}\ncost price(t) * draw + 0.1 * x\nhorizon {SLOTS}\n{rules}\n",
            Vec::from_iter(0..=SLOTS),
            if self.is_exclusive { 1 } else { 2 },
        )
    }

    /// The least cost of the schedules that start so. Within a slot the store only rises or only falls.
    fn least(&self, rules: &Rules, schedule: &mut Vec<Piece>, [x, done, cost]: [f64; 3]) -> f64 {
        let start = schedule.len();
        let Ok(price) = (if start == 0 { Ok(0.0) } else { rules.price(schedule) }) else { return f64::INFINITY };
        if x < self.band[0] || x > self.band[1] || start == SLOTS && done < self.total {
            return f64::INFINITY;
        }
        if start == SLOTS {
            return cost + price;
        }
        let settings = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
        let follow = |&[p, q]: &[f64; 2]| {
            let draw = self.powers[0] * p + self.powers[1] * q;
            let next = draw / self.leak + (x - draw / self.leak) * (-self.leak).exp();
            let mean = (draw - (next - x)) / self.leak;
            let labels = NAMES.iter().zip([p, q]).map(|(name, value)| format!("{name} = {value}")).collect();
            schedule.push(Piece { start: start as f64, end: start as f64 + 1.0, labels });
            let least = self.least(rules, schedule, [next, done + q, cost + self.prices[start] * draw + 0.1 * mean]);
            schedule.pop();
            least
        };
        settings[..if self.is_exclusive { 3 } else { 4 }].iter().map(follow).fold(f64::INFINITY, f64::min)
    }
}

fn is_proved(solution: &Solution) -> bool {
    solution.diagnostics().iter().any(|found| found.message().contains("proved"))
}

fn bound_holds(solution: &Solution, possible: f64) -> Verdict {
    let bound = solution.lower_bound().ok_or("there is no lower bound")?;
    ensure!(bound <= possible + 1e-9 * possible.abs(), "the bound {bound} is above the valid cost {possible}");
    Ok(())
}

#[test]
fn small_plants_reach_the_exhaustive_optimum_and_no_bound_passes_it() {
    let (mut cases, mut feasible) = (Cases::default(), 0);
    for seed in 0..60 {
        let plant = Small::new(&mut Random::new(seed));
        let (text, optimum) = (plant.text(), plant.least(&Rules::of(&plant.rules), &mut Vec::new(), [3.0, 0.0, 0.0]));
        feasible += usize::from(optimum.is_finite());
        cases.check(&format!("seed {seed}"), &text, || {
            let on_slots = solve(&format!("{text}slot 1"))?;
            ensure!(
                on_slots.is_valid() == optimum.is_finite(),
                "{:?}, and the optimum is {optimum}",
                on_slots.status()
            );
            if optimum.is_infinite() {
                return Ok(());
            }
            close("the cost", on_slots.cost(), optimum, 1e-3)?;
            bound_holds(&on_slots, optimum)?;
            // Without slots the same schedule is still valid, and so is any that is found.
            let anywhere = solve(&text)?;
            ensure!(anywhere.is_valid() && !is_proved(&anywhere), "without slots it is {:?}", anywhere.status());
            bound_holds(&anywhere, optimum)
        });
    }
    assert!((35..58).contains(&feasible), "{feasible} of the plants have a schedule");
}

#[test]
fn a_convex_problem_is_bounded_just_below_its_relaxed_optimum() {
    let mut cases = Cases::default();
    let listed = catalogue().free.into_iter().filter(|case| ["fuller", "heated_rod"].contains(&case.model.as_str()));
    let mut problems: Vec<(String, f64)> = listed.map(|case| (text(&case.model, &[]), case.relaxed)).collect();
    let lag = "state x = 1\nswitch u in {-1, 1}\nx' = u\ncost x^2\nhorizon 2\n";
    problems.push((lag.into(), 1.0 / 3.0));
    problems.push((format!("{lag}require x >= 0.5"), 7.0 / 24.0 + 1.5 / 4.0));
    problems.push((format!("{lag}final require x == 0.5"), 1.0 / 3.0 + 1.0 / 24.0));
    for (text, optimum) in problems {
        cases.check("convex", &text, || {
            let solution = solve(&text)?;
            bound_holds(&solution, optimum)?;
            // A state that rides its limit is priced only at the stages' edges, which weakens the bound.
            let reach = if text.contains("\nrequire") { 0.05 } else { 2e-3 };
            close("the bound", solution.lower_bound().unwrap(), optimum, reach)
        });
    }
}

#[test]
fn a_problem_that_is_not_convex_has_no_bound() {
    for more in
        ["x' = u\ncost -x^2", "x' = u * x\ncost x", "x' = u\ncost sin(x)", "x' = u\ncost x\nrequire x^2 >= 0.25"]
    {
        for slot in ["", "slot 0.25"] {
            let solution = solve(&format!("state x = 1\nswitch u in {{-1, 1}}\n{more}\nhorizon 2\n{slot}")).unwrap();
            assert_eq!((solution.is_valid(), solution.lower_bound()), (true, None), "{more} {slot}");
        }
    }
}

#[test]
fn requirements_that_conflict_are_named_and_the_others_are_not() {
    let rooms = "state room[i in 1..8] = 21\nswitch heater[i in 1..8] in {0, 1}\nroom' = 2 * heater - 0.05 * room\n\
                 require room >= 20\nrequire room <= 24\nrequire sum(i in 1..8, heater[i]) <= 3\n\
                 cost sum(i in 1..8, heater[i])\nhorizon 24\n";
    for slot in ["", "slot 0.25"] {
        let solution = solve(&format!("{rooms}{slot}")).unwrap();
        assert!(solution.status() == Status::Infeasible && is_proved(&solution), "{:?}", solution.diagnostics());
        let (_, result) = crate::support::msd("run", &format!("{rooms}{slot}"), &[]).unwrap();
        assert_eq!(result["diagnostics"][0]["line"], 4);
        let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_msd"));
        let output = command.args(["run", "-"]).write_stdin(format!("{rooms}{slot}")).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        let proof = message.split("help:").next().unwrap();
        assert_eq!([proof.matches("── this").count(), proof.matches("and this").count()], [1, 1], "{proof}");
    }
    let enough = solve(&format!("{}slot 0.25", rooms.replace("<= 3", "<= 5"))).unwrap();
    // 46 slots of heat would hold a room at exactly 20 on average, so each needs 47.
    close("the cost", enough.cost(), 8.0 * 47.0 * 0.25, 1e-9).unwrap();
}

#[test]
fn a_total_between_whole_slots_is_explained() {
    let job =
        "state done = 0\nswitch job in {0, 1}\ndone' = job\ncost t * job\nhorizon 6\nslot 0.5\nfinal require done == ";
    let solution = solve(&format!("{job}1.2")).unwrap();
    assert_eq!(solution.status(), Status::Infeasible);
    assert!(solution.diagnostics()[0].message().contains("cannot be made of whole slots"));
    close("the cost", solve(&format!("{job}1.5")).unwrap().cost(), 1.125, 1e-9).unwrap();
}
