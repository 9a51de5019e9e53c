//! A check of the switching rules that reads them from a model's text, one a line, and uses none of the product's code.

use modesched::{Solution, Stretch};

use crate::support::{Verdict, ensure, read};

/// A stretch of a schedule. Its labels are written as in a rule: `high`, `pump = 1`.
#[derive(Clone, Debug)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    pub labels: Vec<String>,
}

pub fn pieces(solution: &Solution) -> Vec<Piece> {
    let piece = |stretch: Stretch| {
        let switches = stretch.switches.iter().map(|(name, value)| format!("{name} = {value}"));
        Piece { start: stretch.start, end: stretch.end, labels: stretch.mode.into_iter().chain(switches).collect() }
    };
    solution.schedule().into_iter().map(piece).collect()
}

/// The `initial` statement that starts from this schedule.
pub fn as_initial(schedule: &[Piece]) -> String {
    let (last, earlier) = schedule.split_last().unwrap();
    let earlier: String =
        earlier.iter().map(|piece| format!("{} until {:e}, ", piece.labels.join(" and "), piece.end)).collect();
    format!("initial {earlier}{}\n", last.labels.join(" and "))
}

/// The switch that a label belongs to. Named modes all belong to "".
fn variable(label: &str) -> &str {
    label.split_once(" = ").map_or("", |(name, _)| name)
}

enum Rule {
    MinDwell(f64),
    MaxDwell(f64),
    MaxSwitches(f64),
    SwitchCost(f64),
    NotAfter(String),
    Barred(f64, f64),
}

struct Run<'a> {
    label: &'a str,
    follows: Option<&'a str>,
    start: f64,
    end: f64,
    /// It was active before time 0 for a time that is not given.
    is_old: bool,
}

#[derive(Default)]
pub struct Rules {
    /// Each with what follows its `for`, and its line.
    rules: Vec<(Rule, String, String)>,
    previous: Vec<(String, Option<f64>)>,
}

impl Rules {
    pub fn of(text: &str) -> Self {
        let mut found = Self::default();
        for line in text.lines().map(str::trim) {
            let (head, tail) = line.split_once(" for ").unwrap_or((line, ""));
            let words: Vec<&str> = head.split(' ').collect();
            let number = |word: &str| word.parse::<f64>().expect(line);
            let (rule, scope) = match words[..] {
                ["min_dwell", least] => (Rule::MinDwell(number(least)), tail.into()),
                ["max_dwell", most] => (Rule::MaxDwell(number(most)), tail.into()),
                ["max_switches", most] => (Rule::MaxSwitches(number(most)), tail.into()),
                ["switch_cost", price] => (Rule::SwitchCost(number(price)), tail.into()),
                ["forbid", ..] => {
                    let (from, to) = head["forbid ".len()..].split_once(" -> ").expect(line);
                    (Rule::NotAfter(from.into()), to.into())
                }
                ["require", name, "<=", "if", "t", ">=", from, "and", "t", "<", to, "then", "0", "else", "1"] => {
                    (Rule::Barred(number(from), number(to)), format!("{name} = 1"))
                }
                ["previous", ..] => {
                    found.previous.push((words[1..].join(" "), (!tail.is_empty()).then(|| number(tail))));
                    continue;
                }
                ["min_dwell" | "max_dwell" | "max_switches" | "switch_cost", ..] => panic!("cannot read `{line}`"),
                _ => continue,
            };
            found.rules.push((rule, scope, line.into()));
        }
        found
    }

    fn runs<'a>(&'a self, schedule: &'a [Piece]) -> Vec<Run<'a>> {
        let mut all = Vec::new();
        for (place, first) in schedule[0].labels.iter().enumerate() {
            let before = self.previous.iter().find(|(label, _)| variable(label) == variable(first));
            let mut runs: Vec<Run> = Vec::from_iter(before.map(|(label, served)| Run {
                label,
                follows: None,
                start: -served.unwrap_or(0.0),
                end: 0.0,
                is_old: served.is_none(),
            }));
            for piece in schedule {
                let label = &piece.labels[place];
                match runs.last_mut() {
                    Some(run) if run.label == label => run.end = piece.end,
                    last => {
                        let follows = last.map(|run| run.label);
                        runs.push(Run { label, follows, start: piece.start, end: piece.end, is_old: false });
                    }
                }
            }
            all.append(&mut runs);
        }
        all
    }

    /// The switching cost, or the first broken rule. The schedule may stop early: its last runs count as cut short.
    pub fn price(&self, schedule: &[Piece]) -> Verdict<f64> {
        let (runs, horizon) = (self.runs(schedule), schedule[schedule.len() - 1].end);
        let (slack, mut total) = (1e-9 * horizon, 0.0);
        for (rule, scope, line) in &self.rules {
            let mut changes = 0.0;
            for run in runs.iter().filter(|run| ["", run.label, variable(run.label)].contains(&scope.as_str())) {
                let length = run.end - run.start;
                changes += f64::from(run.follows.is_some());
                let holds = match rule {
                    Rule::MinDwell(least) => length >= least - slack || run.is_old || run.end == horizon,
                    Rule::MaxDwell(most) => length <= most + slack || run.end == 0.0,
                    Rule::MaxSwitches(most) => changes <= *most,
                    Rule::SwitchCost(_) => true,
                    Rule::NotAfter(label) => run.follows != Some(label),
                    Rule::Barred(from, to) => run.end.min(*to) - run.start.max(*from) <= slack,
                };
                ensure!(holds, "`{}` from {} to {} breaks `{line}`", run.label, run.start, run.end);
            }
            if let Rule::SwitchCost(price) = rule {
                total += price * changes;
            }
        }
        Ok(total)
    }
}

/// The schedule covers the horizon cleanly, keeps the rules in `text`, and has its changes counted right.
pub fn kept(text: &str, solution: &Solution) -> Verdict {
    let (schedule, rules) = (pieces(solution), Rules::of(text));
    let covers = schedule[0].start == 0.0
        && schedule[schedule.len() - 1].end == read(text)?.horizon()
        && schedule.iter().all(|piece| piece.end > piece.start)
        && schedule.windows(2).all(|pair| pair[0].end == pair[1].start && pair[0].labels != pair[1].labels);
    ensure!(covers, "the schedule has a gap, an empty entry or equal neighbours: {schedule:?}");
    let changes = rules.runs(&schedule).iter().filter(|run| run.follows.is_some()).count();
    ensure!(changes == solution.switches(), "{changes} changes are reported as {}", solution.switches());
    rules.price(&schedule).map(drop)
}

/// [`kept`], and the product's own verifying simulation finds nothing broken either.
pub fn valid(text: &str, solution: &Solution) -> Verdict {
    let messages: Vec<&str> = solution.diagnostics().iter().map(|diagnostic| diagnostic.message()).collect();
    ensure!(solution.is_valid(), "no valid schedule ({:?}): {messages:?}", solution.status());
    kept(text, solution)
}

#[test]
fn the_check_tells_kept_rules_from_broken_ones() {
    let piece = |start, end, value| Piece { start, end, labels: vec![format!("pump = {value}")] };
    let schedule = [piece(0.0, 1.0, 1), piece(1.0, 3.0, 0), piece(3.0, 3.5, 1)];
    let window = |from| format!("require pump <= if t >= {from} and t < 3 then 0 else 1");
    for (kept, broken) in [
        ("min_dwell 1", "min_dwell 1.1 for pump"),
        ("max_dwell 1 for pump = 1", "max_dwell 1.9"),
        ("max_switches 1 for pump = 1", "max_switches 1"),
        ("previous pump = 1 for 1\nmin_dwell 2", "previous pump = 0 for 0.5\nmin_dwell 1"),
        ("previous pump = 1\nmax_switches 2", "previous pump = 0\nmax_switches 2"),
        ("forbid pump = 1 -> pump = 2", "forbid pump = 1 -> pump = 0"),
        (&window(1.0), &window(0.9)),
    ] {
        assert_eq!(Rules::of(kept).price(&schedule), Ok(0.0), "{kept}");
        assert!(Rules::of(broken).price(&schedule).is_err(), "{broken}");
    }
    assert_eq!(Rules::of("switch_cost 1\nswitch_cost 10 for pump = 1").price(&schedule), Ok(12.0));
}
