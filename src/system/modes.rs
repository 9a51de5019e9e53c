//! The discrete side of a system: its switches, their combinations, and which of those are barred when.

use std::sync::Arc;

use super::mode::{Digit, Digits, Mode, Registry};
use super::order::Arrange;
use crate::diagnostic::{Span, exact};

/// Stretches of time, in order and apart.
pub type Intervals = Vec<(f64, f64)>;

/// A switch, or the choice among the named modes.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub values: Vec<f64>,
    /// The modes' names. Empty for a switch.
    pub labels: Vec<String>,
    number: usize,
    registry: Arc<Registry>,
}

impl Variable {
    #[inline]
    pub fn digit(&self, mode: Mode) -> usize {
        self.registry.digits(mode).of(self.number)
    }

    /// To set many variables, [`Modes::of_digits`] and [`Modes::changed`] are far quicker.
    pub fn with_digit(&self, mode: Mode, digit: usize) -> Mode {
        self.registry.changed(mode, [(self.number, digit)])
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
    /// Places in [`Modes::combinations`] of those variables, with the times at which each is barred. Sorted.
    pub barred: Vec<(usize, Intervals)>,
}

impl Restriction {
    pub fn barred_times(&self, modes: &Modes, mode: Mode) -> &[(f64, f64)] {
        let part = modes.combination_of(&self.variables, mode);
        self.barred.binary_search_by_key(&part, |entry| entry.0).map_or(&[], |place| &self.barred[place].1)
    }
}

/// Variables that act together. The rates and the cost are sums of one term for each group, so the solver can weigh
/// groups one at a time: 12 switches that enter linearly are 12 groups of 2 options, not 4,096 modes.
#[derive(Clone, Debug)]
pub struct Group {
    pub variables: Vec<usize>,
    /// The combinations that are allowed at some time, each with all other variables at their first value.
    pub options: Vec<Mode>,
    /// Each option's place in [`Modes::combinations`]. Sorted.
    places: Vec<usize>,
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
    /// Where switches meet in `max`, `min` or `abs`, in more combinations than a group can list. They are then left
    /// in separate groups whose terms do not add up, and only a method that reads the model as linear rows may take it.
    pub unlisted: Option<Span>,
    /// Clones share it. A mode means nothing to another reading of the model until it is [`Self::translated`].
    registry: Arc<Registry>,
}

impl Modes {
    pub fn push(&mut self, name: &str, values: Vec<f64>, labels: Vec<String>) {
        let (number, registry) = (self.variables.len(), self.registry.clone());
        self.variables.push(Variable { name: name.into(), values, labels, number, registry });
    }

    /// The digit of each variable, for code that reads several.
    #[inline]
    pub fn digits(&self, mode: Mode) -> Digits<'_> {
        self.registry.digits(mode)
    }

    /// How many combinations all variables have together, or `usize::MAX`.
    pub fn count(&self) -> usize {
        self.variables.iter().fold(1, |count, variable| count.saturating_mul(variable.values.len()))
    }

    /// Divides the variables into groups. Each of `couplings` lists variables that must stay together.
    pub fn form_groups(&mut self, couplings: impl IntoIterator<Item = Vec<usize>>, horizon: f64) {
        self.groups = self.coupled(couplings).into_iter().map(|variables| self.group_of(variables, horizon)).collect();
    }

    /// Makes one group of all variables. With no variable it has one option.
    pub fn form_one_group(&mut self, horizon: f64) {
        self.groups = vec![self.group_of((0..self.variables.len()).collect(), horizon)];
    }

    /// Whether there is more than one mode to choose from.
    pub fn can_switch(&self) -> bool {
        self.groups.iter().any(|group| group.options.len() > 1)
    }

    /// The variables of each group that [`Self::form_groups`] would make.
    pub fn coupled(&self, couplings: impl IntoIterator<Item = Vec<usize>>) -> Vec<Vec<usize>> {
        let mut parents: Vec<usize> = (0..self.variables.len()).collect();
        let root = |parents: &mut [usize], mut variable: usize| {
            while parents[variable] != variable {
                parents[variable] = parents[parents[variable]];
                variable = parents[variable];
            }
            variable
        };
        let restricted = self.restrictions.iter().map(|restriction| restriction.variables.clone());
        for coupled in couplings.into_iter().chain(restricted) {
            for pair in coupled.array_windows::<2>() {
                let [first, second] = pair.map(|variable| root(&mut parents, variable));
                parents[first.max(second)] = first.min(second);
            }
        }
        let mut sets = vec![Vec::new(); parents.len()];
        (0..parents.len()).for_each(|variable| sets[root(&mut parents, variable)].push(variable));
        sets.retain(|set| !set.is_empty());
        sets
    }

    fn group_of(&self, variables: Vec<usize>, horizon: f64) -> Group {
        let own =
            |restriction: &&Restriction| restriction.variables.iter().any(|variable| variables.contains(variable));
        let restrictions: Vec<&Restriction> = self.restrictions.iter().filter(own).collect();
        let (mut options, mut places, mut barred) = (Vec::new(), Vec::new(), Vec::new());
        for (place, option) in self.combinations(&variables).into_iter().enumerate() {
            let mut times: Intervals =
                restrictions.iter().flat_map(|restriction| restriction.barred_times(self, option)).copied().collect();
            times.arrange_by(|a, b| a.0.total_cmp(&b.0));
            times.dedup_by(|next, kept| {
                let joins = next.0 <= kept.1;
                kept.1 = if joins { kept.1.max(next.1) } else { kept.1 };
                joins
            });
            if times != [(0.0, horizon)] {
                options.push(option);
                places.push(place);
                barred.push(times);
            }
        }
        Group { variables, options, places, barred }
    }

    /// Every combination of some variables, the first changing fastest, with the others at their first value.
    pub fn combinations(&self, variables: &[usize]) -> Vec<Mode> {
        variables.iter().map(|&variable| &self.variables[variable]).fold(vec![Mode::FIRST], |so_far, variable| {
            (0..variable.values.len())
                .flat_map(|digit| so_far.iter().map(move |&mode| variable.with_digit(mode, digit)))
                .collect()
        })
    }

    /// The place in [`Self::combinations`] of what some variables hold in a mode.
    pub fn combination_of(&self, variables: &[usize], mode: Mode) -> usize {
        let each = variables.iter().rev().map(|&variable| &self.variables[variable]);
        each.fold(0, |place, variable| place * variable.values.len() + variable.digit(mode))
    }

    /// Every mode that is allowed at some time, the first variable changing fastest. Ask [`Self::count_allowed`] first.
    pub fn allowed(&self) -> Vec<Mode> {
        let mut all = self.groups.iter().enumerate().fold(vec![Mode::FIRST], |so_far, (group, found)| {
            (0..found.options.len())
                .flat_map(|option| so_far.iter().map(move |&mode| self.with_option(mode, group, option)))
                .collect()
        });
        all.arrange_by(|&a, &b| self.order(a, b));
        all
    }

    pub fn count_allowed(&self) -> usize {
        self.groups.iter().fold(1, |count, group| count.saturating_mul(group.options.len()))
    }

    /// By their digits, the last variable's first.
    pub fn order(&self, first: Mode, second: Mode) -> std::cmp::Ordering {
        let [first, second] = [first, second].map(|mode| self.digits(mode).0);
        first.len().cmp(&second.len()).then_with(|| first.iter().rev().cmp(second.iter().rev()))
    }

    /// The mode with a digit for each variable.
    pub fn of_digits(&self, digits: &[Digit]) -> Mode {
        self.registry.mode(digits)
    }

    /// The mode with some variables set to other digits.
    pub fn changed(&self, mode: Mode, changes: impl IntoIterator<Item = (usize, usize)>) -> Mode {
        self.registry.changed(mode, changes)
    }

    /// The mode with the digits that `mode` has in `other`.
    pub fn translated(&self, other: &Modes, mode: Mode) -> Mode {
        self.registry.mode(other.digits(mode).0)
    }

    /// Which of a group's options a mode holds. None if the combination is never allowed.
    pub fn option_of(&self, group: usize, mode: Mode) -> Option<usize> {
        self.groups[group].places.binary_search(&self.combination_of(&self.groups[group].variables, mode)).ok()
    }

    pub fn with_option(&self, mode: Mode, group: usize, option: usize) -> Mode {
        match &self.groups[..] {
            [only] => only.options[option],
            _ => self.changed(mode, self.digits_of(group, option)),
        }
    }

    /// The mode with one option of each group in turn.
    pub fn of_options(&self, options: impl IntoIterator<Item = usize>) -> Mode {
        let mut options = options.into_iter();
        match &self.groups[..] {
            [only] => only.options[options.next().unwrap_or(0)],
            _ => {
                self.changed(Mode::FIRST, options.enumerate().flat_map(|(group, option)| self.digits_of(group, option)))
            }
        }
    }

    fn digits_of(&self, group: usize, option: usize) -> impl Iterator<Item = (usize, usize)> {
        let group = &self.groups[group];
        group.variables.iter().map(move |&variable| (variable, self.digits(group.options[option]).of(variable)))
    }

    /// Whether digits and options mean the same in both.
    pub fn has_options_of(&self, other: &Modes) -> bool {
        let digits =
            |modes: &Modes| modes.variables.iter().map(|variable| variable.values.len()).collect::<Vec<usize>>();
        let is_alike = |(own, other): (&Group, &Group)| own.variables == other.variables && own.places == other.places;
        digits(self) == digits(other) && self.groups.iter().zip(&other.groups).all(is_alike)
    }

    /// The mode with each group's first option.
    pub fn first_allowed(&self) -> Mode {
        let groups = (0..self.groups.len()).filter(|&group| !self.groups[group].options.is_empty());
        self.changed(Mode::FIRST, groups.flat_map(|group| self.digits_of(group, 0)))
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
