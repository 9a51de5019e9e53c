//! The discrete side of a system: its switches, their combinations, and which of those are barred when.

use crate::diagnostic::{Span, exact};

/// One value for every variable, as a number with a digit for each.
pub type Mode = usize;

/// Stretches of time, in order and apart.
pub type Intervals = Vec<(f64, f64)>;

/// A switch, or the choice among the named modes.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub values: Vec<f64>,
    /// The modes' names. Empty for a switch.
    pub labels: Vec<String>,
    /// What one step in this variable's digit adds to a [`Mode`].
    pub stride: usize,
}

impl Variable {
    pub fn digit(&self, mode: Mode) -> usize {
        mode / self.stride % self.values.len()
    }

    pub fn with_digit(&self, mode: Mode, digit: usize) -> Mode {
        mode - self.digit(mode) * self.stride + digit * self.stride
    }

    pub fn is_switch(&self) -> bool {
        self.labels.is_empty()
    }

    /// The digit of a switch's value, allowing for rounding in a file.
    pub fn digit_of(&self, value: f64) -> Option<usize> {
        let distance = |digit: usize| (self.values[digit] - value).abs();
        let nearest = (0..self.values.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
        (distance(nearest) <= 1e-9 * self.values[nearest].abs()).then_some(nearest)
    }

    /// `high`, or `1`.
    pub fn label(&self, digit: usize) -> String {
        self.labels.get(digit).cloned().unwrap_or_else(|| exact(self.values[digit]))
    }

    /// `high`, or `pump = 1`.
    pub fn describe(&self, digit: usize) -> String {
        if self.is_switch() { format!("{} = {}", self.name, self.label(digit)) } else { self.label(digit) }
    }
}

/// A requirement on switches and time alone.
#[derive(Clone, Debug)]
pub struct Restriction {
    pub span: Span,
    pub variables: Vec<usize>,
    /// Combinations of those variables, with the times at which each is barred. Sorted.
    pub barred: Vec<(Mode, Intervals)>,
}

impl Restriction {
    pub fn barred_times(&self, modes: &Modes, mode: Mode) -> &[(f64, f64)] {
        let part = modes.part(&self.variables, mode);
        self.barred.binary_search_by_key(&part, |entry| entry.0).map_or(&[], |place| &self.barred[place].1)
    }
}

/// Variables that act together. The rates and the cost are sums of one term for each group, so the solver can weigh
/// groups one at a time: 12 switches that enter linearly are 12 groups of 2 options, not 4,096 modes.
#[derive(Clone, Debug)]
pub struct Group {
    pub variables: Vec<usize>,
    /// The combinations that are allowed at some time, sorted. A mode is the sum of one option of each group.
    pub options: Vec<Mode>,
    /// When each option is barred.
    pub barred: Vec<Intervals>,
}

impl Group {
    pub fn allows(&self, option: usize, from: f64, to: f64) -> bool {
        let barred = &self.barred[option];
        barred.get(barred.partition_point(|interval| interval.1 <= from)).is_none_or(|interval| interval.0 >= to)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Modes {
    /// The named modes, if there are any, come first.
    pub variables: Vec<Variable>,
    pub groups: Vec<Group>,
    pub restrictions: Vec<Restriction>,
}

impl Modes {
    pub fn push(&mut self, name: &str, values: Vec<f64>, labels: Vec<String>) {
        self.variables.push(Variable { name: name.into(), values, labels, stride: self.count() });
    }

    pub fn count(&self) -> usize {
        self.variables.last().map_or(1, |last| last.stride.saturating_mul(last.values.len()))
    }

    /// Divides the variables into groups. Each of `couplings` is a set of variables, as bits, that must stay together.
    pub fn form_groups(&mut self, couplings: impl IntoIterator<Item = u64>, horizon: f64) {
        let mut sets: Vec<u64> = (0..self.variables.len()).map(|variable| 1 << variable).collect();
        let restricted = self
            .restrictions
            .iter()
            .map(|restriction| restriction.variables.iter().map(|variable| 1 << variable).sum());
        for coupled in couplings.into_iter().chain(restricted).filter(|coupled: &u64| coupled.count_ones() > 1) {
            let joined = sets.extract_if(.., |set| *set & coupled != 0).sum();
            sets.push(joined);
        }
        sets.sort_by_key(|set| set.trailing_zeros());
        self.groups = sets.into_iter().map(|set| self.group_of(self.members(set), horizon)).collect();
    }

    /// The variables in a set of bits.
    pub fn members(&self, set: u64) -> Vec<usize> {
        (0..self.variables.len()).filter(|variable| set >> variable & 1 == 1).collect()
    }

    fn group_of(&self, variables: Vec<usize>, horizon: f64) -> Group {
        let own =
            |restriction: &&Restriction| restriction.variables.iter().any(|variable| variables.contains(variable));
        let restrictions: Vec<&Restriction> = self.restrictions.iter().filter(own).collect();
        let (mut options, mut barred) = (Vec::new(), Vec::new());
        for option in self.combinations(&variables) {
            let mut times: Intervals =
                restrictions.iter().flat_map(|restriction| restriction.barred_times(self, option)).copied().collect();
            times.sort_by(|a, b| a.0.total_cmp(&b.0));
            times.dedup_by(|next, kept| {
                let joins = next.0 <= kept.1;
                kept.1 = if joins { kept.1.max(next.1) } else { kept.1 };
                joins
            });
            if times != [(0.0, horizon)] {
                options.push(option);
                barred.push(times);
            }
        }
        Group { variables, options, barred }
    }

    /// Every combination of some variables, sorted, with the others at their first value.
    pub fn combinations(&self, variables: &[usize]) -> Vec<Mode> {
        variables.iter().map(|&variable| &self.variables[variable]).fold(vec![0], |so_far, variable| {
            (0..variable.values.len())
                .flat_map(|digit| so_far.iter().map(move |mode| mode + digit * variable.stride))
                .collect()
        })
    }

    /// What some variables contribute to a mode.
    pub fn part(&self, variables: &[usize], mode: Mode) -> Mode {
        variables
            .iter()
            .map(|&variable| &self.variables[variable])
            .map(|variable| variable.digit(mode) * variable.stride)
            .sum()
    }

    /// Which of a group's options a mode holds. None if the combination is never allowed.
    pub fn option_of(&self, group: usize, mode: Mode) -> Option<usize> {
        self.groups[group].options.binary_search(&self.part(&self.groups[group].variables, mode)).ok()
    }

    pub fn with_option(&self, mode: Mode, group: usize, option: usize) -> Mode {
        let group = &self.groups[group];
        mode - self.part(&group.variables, mode) + group.options[option]
    }

    /// Whether a mode and an option mean the same in both.
    pub fn has_options_of(&self, other: &Modes) -> bool {
        let digits =
            |modes: &Modes| modes.variables.iter().map(|variable| variable.values.len()).collect::<Vec<usize>>();
        digits(self) == digits(other)
            && self.groups.iter().map(|group| &group.options).eq(other.groups.iter().map(|group| &group.options))
    }

    pub fn is_ever_allowed(&self, mode: Mode) -> bool {
        (0..self.groups.len()).all(|group| self.option_of(group, mode).is_some())
    }

    /// The mode with each group's first option.
    pub fn first_allowed(&self) -> Mode {
        self.groups.iter().filter_map(|group| group.options.first()).sum()
    }

    pub fn controls(&self, mode: Mode) -> Vec<f64> {
        self.variables.iter().map(|variable| variable.values[variable.digit(mode)]).collect()
    }

    pub fn named(&self) -> Option<&Variable> {
        self.variables.first().filter(|first| !first.is_switch())
    }

    pub fn switches(&self) -> impl Iterator<Item = &Variable> {
        self.variables.iter().filter(|variable| variable.is_switch())
    }

    /// How many variables differ between two modes.
    pub fn changes(&self, from: Mode, to: Mode) -> usize {
        self.variables.iter().filter(|variable| variable.digit(from) != variable.digit(to)).count()
    }

    /// `high, pump = 1`
    pub fn describe(&self, mode: Mode) -> String {
        self.variables.iter().map(|variable| variable.describe(variable.digit(mode))).collect::<Vec<_>>().join(", ")
    }
}
