//! Seeded random systems with two states, each as a model's text and as Rust with an integrator of its own.

use std::fmt::Write;

use crate::rules::{Piece, Rules};

pub const HORIZON: f64 = 4.0;

/// A linear congruential generator, so that a seed names the same problem with every version of every crate.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self((seed + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % count
    }

    /// In hundredths, so that the text is short and exact.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        ((100.0 * low).round() + self.below((100.0 * (high - low)).round() as usize + 1) as f64) / 100.0
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }

    fn several<const N: usize>(&mut self, size: f64) -> [f64; N] {
        std::array::from_fn(|_| self.between(-size, size))
    }
}

/// The named modes, or one switch.
pub struct Variable {
    /// Empty for the named modes.
    pub name: &'static str,
    pub labels: Vec<String>,
    /// For each label: a push on each state, and a gain on the first.
    effects: Vec<[f64; 3]>,
}

pub struct Plant {
    pub variables: Vec<Variable>,
    matrix: [f64; 4],
    start: [f64; 2],
    target: [f64; 2],
}

/// Two states, then the cost so far.
type State = [f64; 3];

impl Plant {
    pub fn new(random: &mut Random) -> Self {
        let shapes: [&[(&str, usize)]; 5] =
            [&[("", 2)], &[("", 3)], &[("p", 3)], &[("p", 2), ("q", 2)], &[("", 2), ("q", 2)]];
        let shape = *random.pick(&shapes);
        let variable = |&(name, count): &(&'static str, usize)| {
            let label = |value| if name.is_empty() { format!("m{value}") } else { format!("{name} = {value}") };
            Variable {
                name,
                labels: (0..count).map(label).collect(),
                effects: (0..count).map(|_| random.several(1.0)).collect(),
            }
        };
        let variables = shape.iter().map(variable).collect();
        let ([a, b], [c, d]) = (random.several(1.5), [random.between(-1.5, 0.2), random.between(-1.5, 0.2)]);
        Self { variables, matrix: [c, a, b, d], start: random.several(1.0), target: random.several(0.5) }
    }

    pub fn text(&self) -> String {
        let ([x, y], [a, b, c, d], [goal_x, goal_y]) = (self.start, self.matrix, self.target);
        let mut text = format!("state x = {x}\nstate y = {y}\n");
        for Variable { name, labels, effects } in &self.variables {
            if name.is_empty() {
                for (label, effect) in labels.iter().zip(effects) {
                    writeln!(text, "mode {label} {{ let effect = {effect:?} }}").unwrap();
                }
            } else {
                let values: Vec<String> = (0..labels.len()).map(|value| value.to_string()).collect();
                let branch = |value: usize| format!("if {name} == {value} then {:?} else ", effects[value]);
                let branches: String = (1..labels.len()).map(branch).collect();
                writeln!(text, "switch {name} in {{{}}}", values.join(", ")).unwrap();
                writeln!(text, "let effect{name} = {branches}{:?}", effects[0]).unwrap();
            }
        }
        let effects: Vec<String> = self.variables.iter().map(|variable| format!("effect{}", variable.name)).collect();
        writeln!(text, "let push = {}", effects.join(" + ")).unwrap();
        writeln!(text, "x' = {a} * x + {b} * y + push[1] + 0.3 * push[3] * x").unwrap();
        writeln!(text, "y' = {c} * sin(x) + {d} * y + push[2]").unwrap();
        writeln!(text, "cost (x - {goal_x})^2 + (y - {goal_y})^2\nfinal cost 0.5 * y^2\nhorizon {HORIZON}").unwrap();
        text
    }

    /// Every combination of the variables' labels.
    pub fn modes(&self) -> Vec<Vec<String>> {
        self.variables.iter().fold(vec![Vec::new()], |modes, variable| {
            let extended = |mode: &Vec<String>, label: &String| mode.iter().chain([label]).cloned().collect();
            modes.iter().flat_map(|mode| variable.labels.iter().map(move |label| extended(mode, label))).collect()
        })
    }

    /// RK4, in steps no longer than `step`.
    fn advance(&self, mut state: State, piece: &Piece, step: f64) -> State {
        let mut push = [0.0; 3];
        for (variable, label) in self.variables.iter().zip(&piece.labels) {
            let effect = variable.effects[variable.labels.iter().position(|known| known == label).expect(label)];
            push = std::array::from_fn(|entry| push[entry] + effect[entry]);
        }
        let ([a, b, c, d], [goal_x, goal_y]) = (self.matrix, self.target);
        let rate = |[x, y, _]: State| {
            let distance = (x - goal_x).powi(2) + (y - goal_y).powi(2);
            [a * x + b * y + push[0] + 0.3 * push[2] * x, c * x.sin() + d * y + push[1], distance]
        };
        let moved =
            |from: State, time: f64, slope: State| std::array::from_fn(|entry| from[entry] + time * slope[entry]);
        let steps = ((piece.end - piece.start) / step).ceil();
        let h = (piece.end - piece.start) / steps;
        for _ in 0..steps as usize {
            let k1 = rate(state);
            let k2 = rate(moved(state, h / 2.0, k1));
            let k3 = rate(moved(state, h / 2.0, k2));
            let k4 = rate(moved(state, h, k3));
            state = moved(state, h / 6.0, std::array::from_fn(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]));
        }
        state
    }

    /// The running and final cost of a schedule.
    pub fn cost(&self, schedule: &[Piece]) -> f64 {
        total(schedule.iter().fold(self.first_state(), |state, piece| self.advance(state, piece, 0.005)))
    }

    fn first_state(&self) -> State {
        [self.start[0], self.start[1], 0.0]
    }

    /// The cheapest of all schedules that keep the rules and change only between `cells` equal cells.
    pub fn exhaustive(&self, rules: &Rules, cells: usize) -> Option<(f64, Vec<Piece>)> {
        let mut search = Search { plant: self, rules, modes: &self.modes(), cells, best: None };
        search.extend(&mut Vec::new(), self.first_state());
        search.best.map(|(_, schedule)| (self.cost(&schedule) + rules.price(&schedule).unwrap(), schedule))
    }
}

fn total([_, y, running]: State) -> f64 {
    running + 0.5 * y * y
}

struct Search<'a> {
    plant: &'a Plant,
    rules: &'a Rules,
    modes: &'a [Vec<String>],
    cells: usize,
    best: Option<(f64, Vec<Piece>)>,
}

impl Search<'_> {
    /// No cost is negative and no broken rule heals, so a start that is too dear or invalid ends its branch.
    fn extend(&mut self, schedule: &mut Vec<Piece>, state: State) {
        let [start, end] = [0, 1].map(|side| HORIZON * (schedule.len() + side) as f64 / self.cells as f64);
        for mode in self.modes {
            schedule.push(Piece { start, end, labels: mode.clone() });
            if let Ok(price) = self.rules.price(schedule) {
                let (next, is_whole) =
                    (self.plant.advance(state, &schedule[schedule.len() - 1], 0.1), schedule.len() == self.cells);
                let cost = price + if is_whole { total(next) } else { next[2] };
                if self.best.as_ref().is_none_or(|(best, _)| cost < *best) {
                    match is_whole {
                        true => self.best = Some((cost, schedule.clone())),
                        false => self.extend(schedule, next),
                    }
                }
            }
            schedule.pop();
        }
    }
}
