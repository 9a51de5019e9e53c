//! What the solver must know of the equations' form: which switches act together, when values are barred, and when
//! something jumps in time.

use rustc_hash::FxHashMap;

use super::Equations;
use super::expander::{Expanded, Expander};
use crate::diagnostic::{Code, Diagnostic, Span, short};
use crate::limits;
use crate::symbolic::{Binary, Depends, Graph, Id, Input, Interpreter, Node, Point, Unary, find_jumps};
use crate::system::{Intervals, Problem, Restriction};

/// For each node under `roots`, the variables that it reads, as bits; and the sets that do not enter as a sum.
fn variable_sets(graph: &Graph, roots: &[Id]) -> (FxHashMap<Id, u64>, Vec<u64>) {
    let mut sets: FxHashMap<Id, u64> = FxHashMap::default();
    let mut couplings: Vec<u64> = Vec::new();
    for id in graph.reachable(roots, |id| graph.depends(id, Depends::CONTROL)) {
        let node = graph.node(id);
        let is_free = |operand: Id| !graph.depends(operand, Depends::CONTROL);
        let set = match node {
            Node::Input(Input::Control(variable)) => 1 << variable,
            _ => node.operands().iter().filter_map(|operand| sets.get(operand)).fold(0, |all, set| all | set),
        };
        let keeps_sums = match node {
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => is_free(a) || is_free(b),
            Node::Binary(Binary::Div, _, free) | Node::Select(free, ..) => is_free(free),
            _ => false,
        };
        if !keeps_sums && couplings.last() != Some(&set) {
            couplings.push(set);
        }
        sets.insert(id, set);
    }
    (sets, couplings)
}

fn members(set: u64) -> Vec<usize> {
    (0..64).filter(|variable| set >> variable & 1 == 1).collect()
}

pub fn variables_of(graph: &Graph, id: Id) -> Vec<usize> {
    members(variable_sets(graph, &[id]).0.get(&id).copied().unwrap_or(0))
}

impl Expander<'_> {
    pub fn structure(
        &mut self,
        equations: &Equations,
        conditions: &[(Span, Id)],
        problem: &mut Problem,
    ) -> Expanded<()> {
        for &(span, condition) in conditions {
            let restriction = self.restriction(span, condition, problem)?;
            problem.modes.restrictions.push(restriction);
        }
        let (sets, mut couplings) = variable_sets(&self.graph, &[&equations.rates[..], &equations.path].concat());
        let path_sets: Vec<u64> = equations.path.iter().map(|excess| sets.get(excess).copied().unwrap_or(0)).collect();
        couplings.extend(&path_sets);
        problem.modes.form_groups(couplings.into_iter().map(members), problem.horizon);
        for (requirement, set) in problem.path.iter_mut().zip(path_sets) {
            let groups = problem.modes.groups.iter();
            requirement.groups.extend(
                groups.into_iter().position(|group| group.variables.iter().any(|variable| set >> variable & 1 == 1)),
            );
        }
        self.check_something_is_allowed(conditions, problem)?;
        self.time_jumps(equations, problem)
    }

    fn jumps_of(&mut self, step: Id, controls: &[f64], horizon: f64, jumps: &mut Vec<f64>) -> Expanded<()> {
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

    fn restriction(&mut self, span: Span, condition: Id, problem: &Problem) -> Expanded<Restriction> {
        let variables = variables_of(&self.graph, condition);
        let mut interpreter = Interpreter::new(&self.graph, &[condition]);
        let mut barred = Vec::new();
        for (place, combination) in problem.modes.combinations(&variables).into_iter().enumerate() {
            self.spend(8, span)?;
            let controls = problem.modes.controls(combination);
            let mut edges: Vec<f64> = Vec::new();
            if self.graph.depends(condition, Depends::CLOCK) {
                self.jumps_of(condition, &controls, problem.horizon, &mut edges)?;
                self.spend(edges.len(), span)?;
            }
            let edges = [&[0.0], &tidied(edges, problem)[..], &[problem.horizon]].concat();
            let mut times: Intervals = Vec::new();
            for piece in edges.windows(2) {
                let middle = 0.5 * (piece[0] + piece[1]);
                interpreter.run(&self.graph, Point { time: middle, phase: middle, state: &[], controls: &controls });
                match times.last_mut() {
                    _ if interpreter.value(&self.graph, condition) != 0.0 => {}
                    Some(last) if last.1 == piece[0] => last.1 = piece[1],
                    _ => times.push((piece[0], piece[1])),
                }
            }
            barred.extend((!times.is_empty()).then_some((place, times)));
        }
        Ok(Restriction { span, variables, barred })
    }

    fn check_something_is_allowed(&mut self, conditions: &[(Span, Id)], problem: &Problem) -> Expanded<()> {
        let modes = &problem.modes;
        if let Some((never, &(_, condition))) = modes
            .restrictions
            .iter()
            .zip(conditions)
            .find(|(restriction, _)| restriction.variables.is_empty() && !restriction.barred.is_empty())
        {
            let label = format!("false at t = {}", short(never.barred[0].1[0].0));
            let help = match self.graph.depends(condition, Depends::CLOCK) {
                true => {
                    "a requirement holds at all times, and so does each part joined by `and`; for a window, say when it need not hold, as in `require t < 1 or t > 2 or pump == 0`"
                }
                false => {
                    "it, or a part joined by `and`, is false whatever the states and switches do: check the params in it"
                }
            };
            return self.fail(Code::BadRequirement, never.span, ["no schedule can make this true", &label, help]);
        }
        for group in &modes.groups {
            let starts = group
                .barred
                .first()
                .map_or(vec![0.0], |_| group.barred.iter().flatten().map(|barred| barred.0).collect());
            let is_closed = |&time: &f64| {
                !(0..group.options.len()).any(|option| group.allows(option, time, time + problem.resolution()))
            };
            if let Some(time) = starts.into_iter().filter(is_closed).min_by(f64::total_cmp) {
                let own = modes.restrictions.iter().filter(|restriction| {
                    restriction.variables.iter().any(|variable| group.variables.contains(variable))
                });
                let clash = Diagnostic::new(
                    Code::ContradictoryRules,
                    format!("these requirements allow no mode at t = {}", short(time)),
                );
                let clash =
                    own.take(8).fold(clash, |clash, restriction| clash.at(restriction.span, "bars some of them"));
                return Err(self.report(clash.advise("loosen one, so that some combination is allowed at every time")));
            }
        }
        Ok(())
    }

    fn time_jumps(&mut self, equations: &Equations, problem: &mut Problem) -> Expanded<()> {
        let mut steps: Vec<Id> = Vec::new();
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
                    steps.push(id);
                    continue;
                }
                Node::Unary(Unary::Abs, a) => [a, Id::ZERO],
                Node::Binary(Binary::Min | Binary::Max, a, b) => [a, b],
                _ => continue,
            };
            let [a, b] = self.stepwise(sides);
            steps.push(self.graph.binary(Binary::Less, a, b));
        }
        let (sets, _) = variable_sets(&self.graph, &steps);
        let mut jumps: Vec<f64> = Vec::new();
        for step in steps {
            for combination in problem.modes.combinations(&members(sets.get(&step).copied().unwrap_or(0))) {
                if jumps.len() > limits::TIME_JUMPS / 2 {
                    jumps = tidied(jumps, problem);
                }
                let mut own = Vec::new();
                self.jumps_of(step, &problem.modes.controls(combination), problem.horizon, &mut own)?;
                self.spend(own.len(), self.graph.span_of(step))?;
                jumps.append(&mut own);
            }
        }
        problem.jumps = tidied(jumps, problem);
        Ok(())
    }
}

/// Sorted, distinct, and strictly inside the horizon.
fn tidied(mut times: Vec<f64>, problem: &Problem) -> Vec<f64> {
    let resolution = problem.resolution();
    times.retain(|&time| time > resolution && time < problem.horizon - resolution);
    times.sort_by(f64::total_cmp);
    times.dedup_by(|next, kept| *next - *kept <= resolution);
    times
}
