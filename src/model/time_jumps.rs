//! The times at which the equations jump or bend.

use super::checked::Equations;
use super::coupling::{combinations, each_combination, variables_of};
use super::expander::{Expanded, Expander};
use super::timing::longest;
use crate::diagnostic::Code;
use crate::limits;
use crate::symbolic::{Binary, Depends, Id, Node, Unary, find_jumps};
use crate::system::Problem;

/// A kink that moves with more combinations of switches than this is left to the integrator's error control, since a
/// schedule would meet few of the times found.
const KINK_COMBINATIONS: usize = 1024;

impl Expander<'_> {
    pub fn jumps_of(&mut self, step: Id, controls: &[f64], horizon: f64, jumps: &mut Vec<f64>) -> Expanded<()> {
        let span = self.graph.span_of(step);
        self.spend(200, span)?;
        let budget = limits::JUMP_WORK.saturating_sub(self.jump_work);
        self.jump_work += find_jumps(&self.graph, step, controls, horizon, budget, jumps);
        if jumps.len() > limits::TIME_JUMPS || self.jump_work > limits::JUMP_WORK {
            let message = match jumps.len() > limits::TIME_JUMPS {
                true => format!("the model jumps more than {} times within the horizon", limits::TIME_JUMPS),
                false => format!("finding the model's jumps in time takes more than {} operations", limits::JUMP_WORK),
            };
            return self.fail(
                Code::TooLarge,
                span,
                [&message, "this jumps too often", "use its average, or a shorter horizon"],
            );
        }
        Ok(())
    }

    pub fn time_jumps(&mut self, equations: &Equations, problem: &mut Problem) -> Expanded<()> {
        let mut steps: Vec<(Id, bool)> = Vec::new();
        for id in self
            .graph
            .reachable(&[&equations.rates[..], &equations.path].concat(), |id| self.graph.depends(id, Depends::CLOCK))
        {
            if self.graph.depends(id, Depends::STATE) {
                continue;
            }
            self.graph.span = self.graph.span_of(id);
            let sides = match self.graph.node(id) {
                Node::Locate(..)
                | Node::Unary(Unary::Floor | Unary::Sign, _)
                | Node::Binary(Binary::Less | Binary::LessEq | Binary::Equal, ..) => {
                    steps.push((id, false));
                    continue;
                }
                Node::Unary(Unary::Abs, a) => [a, Id::ZERO],
                Node::Binary(Binary::Min | Binary::Max, a, b) => [a, b],
                _ => continue,
            };
            let [a, b] = self.stepwise(sides);
            steps.push((self.graph.binary(Binary::Less, a, b), true));
        }
        let mut jumps: Vec<f64> = Vec::new();
        for (step, is_kink) in steps {
            let (variables, walked) = variables_of(&self.graph, step);
            self.spend(walked, self.graph.span_of(step))?;
            if is_kink && combinations(&problem.modes, &variables) > KINK_COMBINATIONS {
                continue;
            }
            for controls in each_combination(&problem.modes, &variables) {
                if jumps.len() > limits::TIME_JUMPS / 2 {
                    jumps = tidied(jumps, problem);
                }
                let mut own = Vec::new();
                self.jumps_of(step, &controls, longest(problem), &mut own)?;
                self.spend(own.len(), self.graph.span_of(step))?;
                jumps.append(&mut own);
            }
        }
        problem.jumps = tidied(jumps, problem);
        Ok(())
    }
}

/// Sorted, distinct, and strictly inside the horizon.
pub fn tidied(mut times: Vec<f64>, problem: &Problem) -> Vec<f64> {
    let resolution = problem.resolution();
    times.retain(|&time| time > resolution && time < longest(problem) - resolution);
    times.sort_by(f64::total_cmp);
    times.dedup_by(|next, kept| *next - *kept <= resolution);
    times
}
