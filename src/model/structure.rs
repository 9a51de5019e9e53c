//! What the solver must know of the equations' form: which switches act together, when values are barred, and when
//! something jumps in time.

use super::checked::{Condition, Equations};
use super::condition::Listed;
use super::coupling::{Kinks, combinations, couplings, set_numbers, variables_of};
use super::expander::{Expanded, Expander};
use super::requirement::Truth;
use super::timing::longest;
use crate::diagnostic::{Code, Diagnostic, Span, counted};
use crate::limits;
use crate::system::{Modes, Problem};

/// Variables that must share a group, and the text that makes them.
type Tie = (Vec<usize>, Span);

impl Expander<'_> {
    /// Forms the groups and finds the jumps. Returns the condition behind each restriction.
    pub fn structure(
        &mut self,
        truths: &[(Span, Truth)],
        equations: &mut Equations,
        problem: &mut Problem,
    ) -> Expanded<Vec<Condition>> {
        let listed = self.sort_conditions(truths, equations, problem)?;
        let mut ties = self.ties(equations, &listed, Kinks::Join);
        if let Some((_, span)) = too_many(&problem.modes, &ties) {
            problem.modes.unlisted = Some(span);
            ties = self.ties(equations, &listed, Kinks::Pass);
        }
        if let Some((message, span)) = too_many(&problem.modes, &ties) {
            let help = "switches are combined only where they meet in something other than a sum, `max`, `min` or `abs`: write it as a sum with one term for each, or let one switch count identical units, as in `switch pumps in {0, 1, 2, 3}`";
            let refusal = Diagnostic::new(Code::TooLarge, message).advise(help);
            return Err(self.report(if span == Span::default() {
                refusal
            } else {
                refusal.at(span, "they meet here")
            }));
        }
        for found in &listed {
            let restriction = self.restriction(found, problem)?;
            problem.modes.restrictions.push(restriction);
        }
        let horizon = longest(problem);
        problem.modes.form_groups(ties.into_iter().map(|tie| tie.0), horizon);
        let group_of = set_numbers(&problem.modes, problem.modes.groups.iter().map(|group| &group.variables));
        for (requirement, &excess) in problem.path.iter_mut().zip(&equations.path) {
            let (variables, walked) = variables_of(&self.graph, excess);
            self.spend(walked, requirement.span)?;
            requirement.groups = variables.into_iter().map(|variable| group_of[variable]).collect();
            requirement.groups.sort_unstable();
            requirement.groups.dedup();
        }
        let conditions: Vec<Condition> = listed.into_iter().map(|found| found.condition).collect();
        self.check_something_is_allowed(&conditions, problem)?;
        self.time_jumps(equations, problem)?;
        Ok(conditions)
    }

    fn ties(&self, equations: &Equations, listed: &[Listed], kinks: Kinks) -> Vec<Tie> {
        let meeting = couplings(&self.graph, &[&equations.rates[..], &equations.path].concat(), kinks);
        let meeting = meeting.into_iter().map(|coupling| (coupling.variables, self.graph.span_of(coupling.place)));
        meeting.chain(listed.iter().map(|found| (found.variables.clone(), found.condition.span))).collect()
    }
}

/// Why the groups that these ties make cannot be listed, and the largest tie in the largest group.
fn too_many(modes: &Modes, ties: &[Tie]) -> Option<(String, Span)> {
    let groups = modes.coupled(ties.iter().map(|tie| tie.0.clone()));
    let largest = groups.iter().max_by_key(|group| combinations(modes, group))?;
    let message = if combinations(modes, largest) > limits::MODE_COMBINATIONS {
        let switches = largest.iter().filter(|&&variable| modes.variables[variable].is_switch()).count();
        let named = if switches < largest.len() { "the modes and " } else { "" };
        let switches = counted(switches, "switch", "switches");
        format!("{named}{switches} act together in more than {} combinations", limits::MODE_COMBINATIONS)
    } else if groups.iter().map(|group| combinations(modes, group)).sum::<usize>() > limits::LISTED_COMBINATIONS {
        format!("the switches that act together have more than {} combinations in all", limits::LISTED_COMBINATIONS)
    } else {
        return None;
    };
    let own = ties.iter().filter(|tie| tie.0.first().is_some_and(|variable| largest.binary_search(variable).is_ok()));
    Some((message, own.max_by_key(|tie| tie.0.len()).map_or(Span::default(), |tie| tie.1)))
}
