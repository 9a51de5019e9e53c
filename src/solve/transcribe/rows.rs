//! The rows that path requirements add to a quadratic model, and their curvature.

use super::iterate::Iterate;
use super::multipliers::{Contact, Costates};
use super::scaling::Scaling;
use super::sites::{Site, Subject};
use super::unknowns::Unknowns;
use crate::integrate::{Ode, Point, Sensitivity};
use crate::optimise::{Elastic, Quadratic};
use crate::system::numeric::{add_scaled, between};
use crate::system::{At, Entries, Mode, Sparse};

/// Operations that the rows of one factorisation may take. Past it, the slackest rows are left out; but not below the
/// second number of rows.
const ROW_WORK: [usize; 2] = [30_000_000, 400];
/// An option with less than this share has no row, unless it breaks the requirement.
const SLIGHT_SHARE: f64 = 1e-4;

#[derive(Default)]
pub struct Rows {
    /// For each constraint that has rows, the first of them.
    pub contacts: Vec<(usize, Contact)>,
    /// The lowest scaled excess that gets a row.
    lowest: f64,
    /// The first site of the current step, and the first multiplier that is still to come.
    site: usize,
    multiplier: usize,
    /// For each term that `is_evaluated` at the current point: the excesses, then their Jacobian.
    jacobians: Vec<f64>,
    is_evaluated: Vec<bool>,
    /// For each site inside the current step, its row at the step's start.
    early: Vec<f64>,
}

impl Rows {
    pub fn begin(&mut self, ode: &Ode, iterate: &Iterate, scaling: &Scaling, unknowns: &Unknowns) {
        self.contacts.clear();
        (self.site, self.multiplier, self.lowest) = (0, 0, f64::NEG_INFINITY);
        let widest = unknowns.blocks.iter().map(|block| block.states + block.controls.len()).max().unwrap_or(0);
        let room = (ROW_WORK[0] / (widest + 1).pow(2)).max(ROW_WORK[1]);
        if iterate.sites.len() > room {
            let mut excesses: Vec<f64> = iterate.sites.iter().map(|site| scaled(ode, site, scaling)).collect();
            self.lowest = *excesses.select_nth_unstable_by(room, |a, b| b.total_cmp(a)).1;
        }
    }

    /// Makes the sensitivities' `row` a constraint's row, or an equality's two.
    pub fn push(
        &mut self,
        quadratic: &mut Quadratic,
        sensitivity: &Sensitivity,
        excess: f64,
        is_equality: bool,
        contact: Contact,
    ) {
        let mut push = |factor: f64, is_mirror: bool| {
            let elastic = Some(Elastic { constraint: contact.constraint as u32, is_mirror });
            quadratic.push_row(excess * factor, (0, factor), &sensitivity.row[..sensitivity.columns], elastic)
        };
        self.contacts.push((push(contact.factor, false), contact));
        if is_equality {
            push(-contact.factor, true);
        }
    }

    /// Adds what belongs to a step's start (side 0) or end (side 1), where the sensitivities now are.
    #[inline]
    #[expect(clippy::too_many_arguments)]
    pub fn at_point(
        &mut self,
        ode: &Ode,
        iterate: &Iterate,
        costates: &Costates,
        scaling: &Scaling,
        (step, side): (usize, usize),
        sensitivity: &mut Sensitivity,
        quadratic: &mut Quadratic,
    ) {
        if ode.problem.path.is_empty() {
            return;
        }
        let point = Place { ode, iterate, step, side };
        let (contacts, first) = (&iterate.multipliers.path, self.multiplier);
        let is_due =
            |place: &usize| (costates.points[*place], contacts[*place].opens_step()) <= (step + side, side == 0);
        self.multiplier += (first..contacts.len()).take_while(is_due).count();
        point.add_contacts(&contacts[first..self.multiplier], sensitivity);

        let sites = &iterate.sites[self.site..];
        let sites = &sites[..sites.iter().take_while(|site| site.step == step).count()];
        self.is_evaluated.clear();
        let (lowest, mut inner) = (self.lowest, 0);
        for site in sites.iter().filter(|site| site.place != (1 - side) as f64 && scaled(ode, site, scaling) >= lowest)
        {
            let Some(weight) = self.gradient(point, site, sensitivity) else { continue };
            if site.place != side as f64 {
                self.add_bulge(point, site, sensitivity);
                let (early, stride) = (inner * sensitivity.stride, sensitivity.stride);
                inner += 1;
                if side == 0 {
                    self.early.truncate(early);
                    self.early.extend(&sensitivity.row);
                    continue;
                }
                point.move_to_peak(site, &self.early[early..][..stride], sensitivity);
            }
            let (trajectory, is_equality) = (&iterate.trajectory, ode.problem.path[site.requirement].is_equality);
            let contact = Contact {
                constraint: site.requirement,
                at: trajectory.at(step, site.place),
                mode: trajectory.blend(step).terms[point.term(site)].0,
                factor: scaling.factors[site.requirement] * weight,
                is_inner: site.place != side as f64 || !trajectory.is_edge(step, side),
            };
            // A row that is met, and that nothing can change, is of no use.
            if site.excess > 0.0 || sensitivity.row.iter().any(|&slope| slope != 0.0) {
                self.push(quadratic, sensitivity, site.excess, is_equality, contact);
            }
        }
        self.site += side * sites.len();
    }

    /// Leaves a site's gradient at this point in the sensitivities' `row`. Returns the weight by which the two are still
    /// to be multiplied, or None if the site needs no row.
    fn gradient(&mut self, point: Place, site: &Site, sensitivity: &mut Sensitivity) -> Option<f64> {
        let (trajectory, weights) = (&point.iterate.trajectory, sensitivity.weights);
        sensitivity.row.fill(0.0);
        let weight = match site.subject {
            Subject::Term(term) => {
                self.add_term(point, site, term, 1.0, sensitivity);
                1.0
            }
            Subject::Mean => {
                let terms = &trajectory.blend(point.step).terms;
                let first = self.add_term(point, site, 0, terms[0].1, sensitivity);
                for (term, column) in (1..terms.len()).zip(weights..) {
                    sensitivity.row[column] += self.add_term(point, site, term, terms[term].1, sensitivity) - first;
                }
                1.0
            }
            Subject::Share(place) => {
                let stage = &point.iterate.stages[trajectory.stages[point.step] as usize];
                let (share, term) = (stage.shares[place], stage.term_of(place));
                let is_broken = site.excess > 0.0 || point.ode.problem.path[site.requirement].is_equality;
                let weight = (is_broken || share.weight > SLIGHT_SHARE).then_some(share.weight.max(f64::EPSILON))?;
                self.add_term(point, site, term, 1.0, sensitivity);
                // Where the excess is below 0, giving up the option is no way to meet the requirement.
                for other in
                    stage.places(share.group).skip(1).filter(|&other| is_broken && (term == 0 || other == place))
                {
                    sensitivity.row[weights + stage.term_of(other) - 1] +=
                        site.excess / weight * if term == 0 { -1.0 } else { 1.0 };
                }
                weight
            }
        };
        // In the steps that follow a switch, a peak moves with them.
        let edges = [0, 1].map(|side| point.iterate.trajectory.moves_with(point.step, side));
        site.rates
            .filter(|_| edges[0] != edges[1])
            .inspect(|rates| add_scaled(&mut sensitivity.row, -rates[point.side], &sensitivity.clocks[point.side]));
        Some(weight)
    }

    /// An input's slope bends the excess inside a step, which the gradients at the step's ends do not show. They do once
    /// each end's `row` has gone halfway to the site along its tangent.
    fn add_bulge(&self, point: Place, site: &Site, sensitivity: &mut Sensitivity) {
        let (ode, times) = (point.ode, &point.iterate.trajectory.times);
        if ode.problem.inputs.is_empty() || ode.dynamics.has_zones() {
            return;
        }
        let (mut weights, mut slopes) = (Point::from_elem(0.0, ode.width()), Point::from_elem(0.0, ode.width()));
        let jacobian =
            ode.dynamics.jacobian_entries(Sparse::Path).iter().zip(&self.jacobians[ode.problem.path.len()..]);
        for (entry, &slope) in jacobian.filter(|(entry, _)| entry.0 as usize == site.requirement) {
            weights[entry.1 as usize] = slope;
        }
        let way = 0.5 * (site.place - point.side as f64) * (times[point.step + 1] - times[point.step]);
        point.seen_by(0, sensitivity, |mode, at, state, sensitivity| {
            ode.dynamics.pullback(mode, at, state, &weights, &mut slopes);
            for (slope, from) in slopes[..ode.problem.states()].iter().zip(sensitivity.state.chunks(sensitivity.stride))
            {
                add_scaled(&mut sensitivity.row[..sensitivity.columns], way * slope, from);
            }
        });
    }

    /// Adds a multiple of one term's gradient to `row`, and returns its excess. Both are 0 where it does not apply.
    fn add_term(&mut self, point: Place, site: &Site, term: usize, factor: f64, sensitivity: &mut Sensitivity) -> f64 {
        let (dynamics, outputs) = (point.ode.dynamics, point.ode.problem.path.len());
        let entries = dynamics.jacobian_entries(Sparse::Path);
        self.is_evaluated.resize(self.is_evaluated.len().max(term + 1), false);
        self.jacobians.resize(self.jacobians.len().max((term + 1) * (outputs + entries.len())), 0.0);
        let values = &mut self.jacobians[term * (outputs + entries.len())..];
        let is_new = !std::mem::replace(&mut self.is_evaluated[term], true);
        point.seen_by(term, sensitivity, |mode, at, state, _| {
            is_new.then(|| dynamics.jacobian(Sparse::Path, mode, at, state, values));
        });
        if values[site.requirement] == f64::NEG_INFINITY {
            return 0.0;
        }
        add_gradient(entries, &values[outputs..], site.requirement, factor, sensitivity);
        values[site.requirement]
    }
}

fn scaled(ode: &Ode, site: &Site, scaling: &Scaling) -> f64 {
    if ode.problem.path[site.requirement].is_equality {
        f64::INFINITY
    } else {
        site.excess * scaling.factors[site.requirement]
    }
}

/// One end of a step.
#[derive(Clone, Copy)]
struct Place<'a> {
    ode: &'a Ode<'a>,
    iterate: &'a Iterate,
    step: usize,
    side: usize,
}

impl Place<'_> {
    fn term(&self, site: &Site) -> usize {
        match site.subject {
            Subject::Term(term) => term,
            Subject::Mean => 0,
            Subject::Share(place) => {
                self.iterate.stages[self.iterate.trajectory.stages[self.step] as usize].term_of(place)
            }
        }
    }

    /// Calls `work` with the state and its sensitivities as a term sees them.
    fn seen_by(
        &self,
        term: usize,
        sensitivity: &mut Sensitivity,
        work: impl FnOnce(Mode, At, &[f64], &mut Sensitivity),
    ) {
        let trajectory = &self.iterate.trajectory;
        let (field, at) = (self.ode.field(trajectory.blend(self.step)), trajectory.at(self.step, self.side as f64));
        let mut rows = std::mem::take(&mut sensitivity.state);
        sensitivity.place(field, term, self.side as f64, &mut rows);
        sensitivity.state = rows;
        let state = trajectory.state(self.step + self.side);
        field.seen_by(term, at.time, state, |state| work(field.blend.terms[term].0, at, state, sensitivity));
    }

    /// Adds the curvature of the requirements that bind here.
    fn add_contacts(&self, contacts: &[Contact], sensitivity: &mut Sensitivity) {
        if contacts.is_empty() || self.ode.dynamics.hessian_entries(Sparse::Path).is_empty() {
            return;
        }
        for alike in contacts.chunk_by(|a, b| a.mode == b.mode) {
            let mut weights = vec![0.0; self.ode.problem.path.len()];
            alike.iter().for_each(|contact| weights[contact.constraint] += contact.factor);
            self.seen_by(
                alike[0].term(&self.iterate.trajectory, self.step),
                sensitivity,
                |mode, at, state, sensitivity| {
                    add_curvature(self.ode, (Sparse::Path, mode, at), state, &weights, sensitivity);
                },
            );
        }
    }

    /// Takes `row` from the step's end to a site inside it. A smooth peak slides as the decisions change, which curves
    /// its height upward.
    fn move_to_peak(&self, site: &Site, early: &[f64], sensitivity: &mut Sensitivity) {
        let (trajectory, [rise, end_rise]) = (&self.iterate.trajectory, site.rates.unwrap_or_default());
        let (time, length) =
            (trajectory.at(self.step, site.place).time, trajectory.times[self.step + 1] - trajectory.times[self.step]);
        let late = sensitivity.row.clone();
        if rise > end_rise && length > 0.0 && !self.ode.dynamics.has_zones() && self.ode.problem.inputs.is_empty() {
            let path = &self.iterate.multipliers.path;
            let later = path[path.partition_point(|contact| contact.at.time < time - length)..].iter();
            let near = later.take_while(|contact| contact.at.time <= time + length);
            let price: f64 =
                near.filter(|near| near.constraint == site.requirement && near.is_inner).map(|near| near.factor).sum();
            add_scaled(&mut sensitivity.row, -1.0, early);
            sensitivity.add_row_squared(price / (length * (rise - end_rise)));
        }
        for (slope, (&early, late)) in sensitivity.row.iter_mut().zip(early.iter().zip(late)) {
            *slope = between(early, late, site.place);
        }
    }
}

/// Adds to the sensitivities' `row` a multiple of one output's gradient.
pub fn add_gradient(entries: &Entries, jacobian: &[f64], output: usize, factor: f64, sensitivity: &mut Sensitivity) {
    let first = entries.partition_point(|entry| (entry.0 as usize) < output);
    for (entry, slope) in entries[first..].iter().take_while(|entry| entry.0 as usize == output).zip(&jacobian[first..])
    {
        let from = &sensitivity.state[entry.1 as usize * sensitivity.stride..];
        add_scaled(&mut sensitivity.row[..sensitivity.columns], factor * slope, from);
    }
}

/// Adds the second derivatives of `weights . function` where the sensitivities now are.
pub fn add_curvature(
    ode: &Ode,
    (function, mode, at): (Sparse, Mode, At),
    state: &[f64],
    weights: &[f64],
    sensitivity: &mut Sensitivity,
) {
    let entries = ode.dynamics.hessian_entries(function);
    if !entries.is_empty() {
        let (mut values, rows) = (vec![0.0; entries.len()], std::mem::take(&mut sensitivity.state));
        ode.dynamics.hessian(function, mode, at, state, weights, &mut values);
        sensitivity.add_form(entries, &values, &rows);
        sensitivity.state = rows;
    }
}
