//! Fixed steps forward for the state, and their exact adjoint backward for the costate.

use super::{At, Dynamics, Mode, Sparse};

/// How the optimiser takes a step in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Integrator {
    /// The forward Euler method.
    Euler,
    /// The classical Runge-Kutta method of fourth order.
    Rk4,
}

impl Integrator {
    /// Each stage's place in the step and its weight. A stage starts from the slope of the one before.
    pub(crate) fn stages(self) -> &'static [(f64, f64)] {
        match self {
            Self::Euler => &[(0.0, 1.0)],
            Self::Rk4 => &[(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)],
        }
    }
}

/// The right-hand side in one mode, or in a blend of modes. `scratch` is as long as an extended state.
pub trait Field {
    fn rate(&self, at: At, state: &[f64], out: &mut [f64], scratch: &mut [f64]);
    fn pullback(&self, at: At, state: &[f64], weights: &[f64], out: &mut [f64], scratch: &mut [f64]);
}

pub struct Pure<'a, D: ?Sized>(pub &'a D, pub Mode);

impl<D: Dynamics + ?Sized> Field for Pure<'_, D> {
    fn rate(&self, at: At, state: &[f64], out: &mut [f64], _: &mut [f64]) {
        self.0.values(Sparse::Rates, self.1, at, state, out);
    }

    fn pullback(&self, at: At, state: &[f64], weights: &[f64], out: &mut [f64], _: &mut [f64]) {
        self.0.pullback(self.1, at, state, weights, out);
    }
}

/// Room for the stages of a step, so that sweeps do not allocate.
#[derive(Clone)]
pub struct Stepper {
    width: usize,
    points: Vec<f64>,
    slope: Vec<f64>,
    weights: Vec<f64>,
    scratch: Vec<f64>,
}

impl Stepper {
    pub fn new(states: usize) -> Self {
        let width = states + 1;
        Self {
            width,
            points: vec![0.0; 4 * width],
            slope: vec![0.0; width],
            weights: vec![0.0; width],
            scratch: vec![0.0; width],
        }
    }

    pub fn sweep_state(&mut self, field: &impl Field, integrator: Integrator, times: &[f64], states: &mut [f64]) {
        let width = self.width;
        for (step, ends) in times.windows(2).enumerate() {
            let length = ends[1] - ends[0];
            let (start, end) = states[step * width..][..2 * width].split_at_mut(width);
            end.copy_from_slice(start);
            for (stage, &(place, weight)) in integrator.stages().iter().enumerate() {
                let point = &mut self.points[..width];
                if stage > 0 {
                    advance(point, start, place * length, &self.slope);
                }
                field.rate(
                    At::within(ends[0], ends[1], place),
                    if stage > 0 { point } else { start },
                    &mut self.slope,
                    &mut self.scratch,
                );
                end.iter_mut().zip(&self.slope).for_each(|(end, slope)| *end += weight * length * slope);
            }
        }
    }

    pub fn sweep_costate(
        &mut self,
        field: &impl Field,
        integrator: Integrator,
        times: &[f64],
        states: &[f64],
        costates: &mut [f64],
    ) {
        let (width, stages) = (self.width, integrator.stages());
        for (step, ends) in times.windows(2).enumerate().rev() {
            let length = ends[1] - ends[0];
            let at = |stage: usize| At::within(ends[0], ends[1], stages[stage].0);
            let start = &states[step * width..][..width];
            self.points[..width].copy_from_slice(start);
            for (stage, &(place, _)) in stages.iter().enumerate().skip(1) {
                let (before, point) = self.points[(stage - 1) * width..][..2 * width].split_at_mut(width);
                field.rate(at(stage - 1), before, &mut self.slope, &mut self.scratch);
                advance(point, start, place * length, &self.slope);
            }
            let (earlier, later) = costates[step * width..][..2 * width].split_at_mut(width);
            earlier.copy_from_slice(later);
            self.slope.fill(0.0);
            for stage in (0..stages.len()).rev() {
                let (own, passed) =
                    (stages[stage].1 * length, stages.get(stage + 1).map_or(0.0, |next| next.0 * length));
                for ((weight, costate), slope) in self.weights.iter_mut().zip(&*later).zip(&self.slope) {
                    *weight = own * costate + passed * slope;
                }
                field.pullback(
                    at(stage),
                    &self.points[stage * width..][..width],
                    &self.weights,
                    &mut self.slope[..width - 1],
                    &mut self.scratch,
                );
                earlier.iter_mut().zip(&self.slope).for_each(|(costate, slope)| *costate += slope);
            }
        }
    }
}

#[inline]
fn advance(point: &mut [f64], start: &[f64], length: f64, slope: &[f64]) {
    for ((point, start), slope) in point.iter_mut().zip(start).zip(slope) {
        *point = start + length * slope;
    }
}
