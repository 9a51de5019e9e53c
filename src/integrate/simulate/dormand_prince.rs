//! The explicit method: Dormand and Prince's pair of orders 5 and 4.

use super::field::Field;
use super::step::{Attempt, Step, is_finite};
use super::tolerance::Tolerance;
use crate::system::numeric::add_scaled;

const PLACES: [f64; 6] = [0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const WEIGHTS: [&[f64]; 6] = [
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// A step is stable while its length times the fastest decay rate is below this.
pub const STABLE: f64 = 3.3;

pub struct DormandPrince {
    /// The rates at the inner stages.
    slopes: [Vec<f64>; 5],
    /// The last inner stage, which lies at the step's end too.
    point: Vec<f64>,
    errors: Vec<f64>,
    /// The last step fell back on Heun's method.
    was_cautious: bool,
}

/// `out += length * sum(weight * slope)`.
fn add_slopes<'a>(out: &mut [f64], length: f64, weights: &[f64], slopes: impl IntoIterator<Item = &'a Vec<f64>>) {
    for (weight, slope) in weights.iter().zip(slopes).filter(|(weight, _)| **weight != 0.0) {
        add_scaled(out, length * weight, slope);
    }
}

impl DormandPrince {
    pub fn new(width: usize) -> Self {
        let row = || vec![0.0; width];
        Self { slopes: std::array::from_fn(|_| row()), point: row(), errors: row(), was_cautious: false }
    }

    pub fn attempt(&mut self, field: &mut Field, step: &mut Step, tolerance: &Tolerance) -> Attempt {
        self.was_cautious = !(0..6).all(|stage| self.stage(field, step, (PLACES[stage], WEIGHTS[stage]), stage));
        // Heun's method has no negative weights, so it stays where `sqrt` of a growing state is defined.
        if self.was_cautious
            && !(self.stage(field, step, (1.0, &[1.0]), 0) && self.stage(field, step, (1.0, &[0.5, 0.5]), 5))
        {
            return Attempt::FAULTY;
        }
        let weights: &[f64] = if self.was_cautious { &[-0.5, 0.5] } else { &ERROR };
        self.errors.fill(0.0);
        let slopes = [&step.rate].into_iter().chain(&self.slopes).chain([&step.next_rate]);
        add_slopes(&mut self.errors, step.length, weights, slopes);
        Attempt::with_error(tolerance.norm(&self.errors, step.ends()) / tolerance.relative, 5.0)
    }

    /// False if the stage is not finite. It is then left in `step.next`.
    fn stage(&mut self, field: &mut Field, step: &mut Step, (place, weights): (f64, &[f64]), stage: usize) -> bool {
        if stage == 5 {
            std::mem::swap(&mut self.point, &mut step.next);
        }
        step.next.copy_from_slice(&step.state);
        add_slopes(&mut step.next, step.length, weights, [&step.rate].into_iter().chain(&self.slopes));
        let at = step.at(place);
        let slope = self.slopes.get_mut(stage).unwrap_or(&mut step.next_rate);
        field.rates(at, &step.next, slope);
        is_finite(slope) && is_finite(&step.next)
    }

    /// The last step's length times the fastest rate among the first `states`, judged from the two stages at its end.
    /// None if the step did not reach them.
    pub fn stiffness(&self, step: &Step, states: usize) -> Option<f64> {
        let apart = |a: &[f64], b: &[f64]| a[..states].iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>();
        (!self.was_cautious)
            .then(|| step.length * apart(&step.next_rate, &self.slopes[4]) / apart(&step.next, &self.point))
    }
}
