//! Where a trajectory is held to its path requirements.
//!
//! A relaxed one is held at the ends of its steps. A schedule must pass the verification, so it is held wherever it
//! comes closest: at switches, at jumps, and at peaks inside steps.

use super::inputs::reads_inputs;
use super::scaling::Scaling;
use super::stage::Stage;
use crate::integrate::{Field, Ode, Trajectory, hermite_peak};
use crate::optimise::Merit;
use crate::system::Sparse;

/// A site further than this share of its requirement's range from binding is left out.
const MARGIN: f64 = 0.6;
/// A jump in a requirement that is below this share of its range is rounding.
const ROUNDING: f64 = 1e-12;

/// Whose excess a site bounds, in a blend.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Term(usize),
    /// The terms' weighted mean, as for a supply that several switches share.
    Mean,
    /// An option's excess times its share, which has this place in the stage. An option may be given up to meet it.
    Share(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub step: usize,
    /// From 0 at the step's start to 1 at its end.
    pub place: f64,
    pub requirement: usize,
    pub subject: Subject,
    /// With `Subject::Share`, not yet times the share.
    pub excess: f64,
    /// For a site that stays at its time when the step's ends move: the excess's rates of change at those ends.
    pub rates: Option<[f64; 2]>,
}

/// Finds a trajectory's sites, and counts their excesses into its merit.
pub struct Survey {
    reads_inputs: Vec<bool>,
    values: Vec<f64>,
    rates: Vec<f64>,
}

impl Survey {
    pub fn new(ode: &Ode) -> Self {
        Self { reads_inputs: reads_inputs(ode), values: Vec::new(), rates: vec![0.0; ode.width()] }
    }

    /// Whether a requirement can jump from one stage to the next.
    fn is_driven(&self, ode: &Ode, requirement: usize) -> bool {
        self.reads_inputs[requirement] || !ode.problem.path[requirement].groups.is_empty()
    }

    /// Every excess counts.
    pub fn on_grid(
        &mut self,
        ode: &Ode,
        stages: &[Stage],
        trajectory: &Trajectory,
        scaling: &Scaling,
        merit: &mut Merit,
        sites: &mut Vec<Site>,
    ) {
        let (problem, count) = (ode.problem, ode.problem.path.len());
        let is_any_driven = (0..count).any(|requirement| self.is_driven(ode, requirement));
        for (step, side) in (0..trajectory.steps()).flat_map(|step| [(step, 0), (step, 1)]) {
            let (is_edge, at) = (trajectory.is_edge(step, side), trajectory.at(step, side as f64));
            let is_fresh = side == 1 || problem.is_jump(at.time) || step == 0 && !problem.free.is_empty();
            if !(is_fresh || is_edge && is_any_driven) {
                continue;
            }
            let (stage, field) = (&stages[trajectory.stages[step] as usize], ode.field(trajectory.blend(step)));
            let terms = &field.blend.terms[..if is_any_driven { field.blend.terms.len() } else { 1 }];
            self.values.resize(2 * count * terms.len(), 0.0);
            for (term, values) in self.values.chunks_exact_mut(2 * count).enumerate() {
                field.seen_by(term, at.time, trajectory.state(step + side), |state| {
                    ode.dynamics.values(Sparse::Path, terms[term].0, at, state, values);
                });
            }
            for (requirement, found) in problem.path.iter().enumerate() {
                let of_term = |term: usize| self.values[2 * count * term + requirement];
                let mut note = |subject: Subject, excess: f64, weight: f64| {
                    if excess != f64::NEG_INFINITY {
                        let size = weight * if found.is_equality { excess.abs() } else { excess };
                        scaling.count(merit, requirement, size);
                        let site = Site { step, place: side as f64, requirement, subject, excess, rates: None };
                        sites.extend(
                            (found.is_equality || excess * scaling.factors[requirement] >= -MARGIN).then_some(site),
                        );
                    }
                };
                match (&found.groups[..], self.reads_inputs[requirement]) {
                    // A line can keep a balance at two places only.
                    _ if found.is_equality && !is_edge => {}
                    ([], false) if is_fresh => note(Subject::Term(0), of_term(0), 1.0),
                    ([], false) => {}
                    (_, true) if stage.has_own_inputs(problem.inputs.len()) || terms.len() == 1 => {
                        (0..terms.len()).for_each(|term| note(Subject::Term(term), of_term(term), 1.0));
                    }
                    (&[group], false) => stage.places(group).for_each(|place| {
                        note(Subject::Share(place), of_term(stage.term_of(place)), stage.shares[place].weight);
                    }),
                    _ => {
                        let applying = (0..terms.len()).filter(|&term| of_term(term) != f64::NEG_INFINITY);
                        let mean = applying.map(|term| terms[term].1 * of_term(term)).reduce(|sum, part| sum + part);
                        note(Subject::Mean, mean.unwrap_or(f64::NEG_INFINITY), 1.0);
                    }
                }
            }
        }
    }

    /// Each requirement's worst excess counts.
    pub fn at_peaks(
        &mut self,
        ode: &Ode,
        trajectory: &Trajectory,
        scaling: &Scaling,
        merit: &mut Merit,
        sites: &mut Vec<Site>,
    ) {
        let (problem, count, steps) = (ode.problem, ode.problem.path.len(), trajectory.steps());
        let (has_zones, has_inputs) = (ode.dynamics.has_zones(), !problem.inputs.is_empty());
        let is_jump = |point: usize| point == 0 || point == steps || problem.is_jump(trajectory.times[point]);
        self.follow_excesses(ode, trajectory);
        let mut worst = vec![f64::NEG_INFINITY; count];
        for step in 0..steps {
            let length = trajectory.times[step + 1] - trajectory.times[step];
            let (jumps, edges) =
                ([is_jump(step), is_jump(step + 1)], [0, 1].map(|side| trajectory.is_edge(step, side)));
            for (requirement, worst) in worst.iter_mut().enumerate() {
                // The excess and its rate at one of the steps' ends, of which each step has two.
                let at = |end: usize| [0, count].map(|part| self.values[2 * count * end + part + requirement]);
                let ([first, rise], [last, end_rise]) = (at(2 * step), at(2 * step + 1));
                let (factor, is_balance) = (scaling.factors[requirement], problem.path[requirement].is_equality);
                let mut note = |place: f64, excess: f64, is_fixed: bool| {
                    let size = if is_balance && excess != f64::NEG_INFINITY { excess.abs() } else { excess };
                    *worst = worst.max(size);
                    let (subject, rates) = (Subject::Term(0), is_fixed.then_some([rise, end_rise]));
                    sites.extend((size * factor >= -MARGIN).then_some(Site {
                        step,
                        place,
                        requirement,
                        subject,
                        excess,
                        rates,
                    }));
                };
                if (first + last).is_nan() {
                    *merit = Merit::BLOWN;
                    return;
                }
                let is_driven = self.is_driven(ode, requirement);
                let has_risen = step == 0 || jumps[0] && at(2 * step - 1)[0] < first - ROUNDING / factor;
                if edges[0] && is_driven || has_risen {
                    note(0.0, first, !is_driven && step > 0);
                }
                if is_balance {
                    edges[1].then(|| note(1.0, last, false));
                    continue;
                }
                if let Some((place, excess)) = peak((first, length * rise), (last, length * end_rise), has_zones) {
                    note(place, excess, true);
                }
                let next_rise = if step + 1 < steps { at(2 * step + 2)[1] } else { 0.0 };
                let is_valley = end_rise < 0.0 && next_rise > 0.0 && !is_driven && !has_inputs;
                let turns = end_rise >= 0.0 && next_rise <= 0.0 || has_zones && end_rise < 0.0 && rise >= 0.0;
                if jumps[1] && edges[1] && step + 1 < steps && !has_inputs {
                    note(1.0, last, true);
                }
                if edges[1] && !is_valley || jumps[1] && !edges[1] || turns || has_inputs || step + 1 == steps {
                    note(1.0, last, false);
                }
                *worst = worst.max(first).max(last);
            }
        }
        worst.into_iter().enumerate().for_each(|(requirement, excess)| scaling.count(merit, requirement, excess));
    }

    /// For each step and each of its ends: each requirement's excess, then its rate of change.
    fn follow_excesses(&mut self, ode: &Ode, trajectory: &Trajectory) {
        let size = 2 * ode.problem.path.len();
        self.values.resize(2 * size * trajectory.steps(), 0.0);
        for end in 0..2 * trajectory.steps() {
            let (step, side) = (end / 2, end % 2);
            if side == 0 && !trajectory.is_edge(step, 0) && !ode.problem.is_jump(trajectory.times[step]) {
                self.values.copy_within((end - 1) * size..end * size, end * size);
                continue;
            }
            let (at, field @ Field { blend, .. }) =
                (trajectory.at(step, side as f64), ode.field(trajectory.blend(step)));
            field.seen_by(0, at.time, trajectory.state(step + side), |state| {
                ode.dynamics.values(Sparse::Rates, blend.mode(), at, state, &mut self.rates);
                ode.problem
                    .input_range()
                    .enumerate()
                    .for_each(|(input, entry)| self.rates[entry] = blend.input_rate(0, input));
                ode.dynamics.path_motion(blend.mode(), at, state, &self.rates, &mut self.values[end * size..]);
            });
        }
    }
}

/// A peak's place in its step and its height, from the excess and its rise over the step at both ends. At the edge of a
/// zone it is a ridge, where the ends' tangents meet; then the place is the weight that mixes their gradients into its own.
fn peak(start: (f64, f64), end: (f64, f64), has_zones: bool) -> Option<(f64, f64)> {
    if !has_zones {
        return hermite_peak(start, end);
    }
    let meeting = (end.0 - end.1 - start.0) / (start.1 - end.1);
    let is_ridge = start.1 > 0.0 && end.1 < 0.0 && (0.0..=1.0).contains(&meeting);
    is_ridge.then(|| (start.1 / (start.1 - end.1), start.0 + meeting * start.1))
}
