//! Steps that shorten to cross a smoothed kink or jump, so that its slope and curvature are sampled however narrow it is.

use super::blend::Field;
use super::ode::Ode;
use super::stepper::Stepper;
use crate::system::At;

/// A kink's places run from -1 to 1. A step aims to cover this much of them, and may cover a little more.
const STRIDE: f64 = 0.5;
const LONGEST_STRIDE: f64 = 0.7;
/// From afar a step aims to leave the first share of the distance, and may leave as little as the second, since a long
/// step's inner stages may lie beyond its end.
const APPROACH: [f64; 2] = [1.0 / 8.0, 1.0 / 25.0];
/// The place at which an approach ends, just short of the kink.
const THRESHOLD: f64 = -1.2;
/// Tries within one step of the mesh. After them the rest is taken whole.
const TRIES: usize = 80;

pub struct Crossing<'a> {
    widths: &'a [f64],
    /// Each kink's argument over its width, at a step's two ends.
    pub places: [Vec<f64>; 2],
}

impl<'a> Crossing<'a> {
    pub fn new(ode: &Ode<'a>) -> Self {
        Self { widths: ode.widths, places: std::array::from_fn(|_| vec![0.0; ode.widths.len()]) }
    }

    /// Finds the places of a step, whose two extended states `states` starts with.
    pub fn locate(&mut self, field: Field, [from, to]: [f64; 2], states: &[f64]) {
        for (side, places) in self.places.iter_mut().enumerate() {
            let at = At::within(from, to, side as f64);
            field.seen_by(0, at.time, &states[side * (field.states + 1)..], |state| {
                field.dynamics.corner_arguments(field.blend.mode(), at, state, places);
            });
            places.iter_mut().zip(self.widths).for_each(|(place, width)| *place /= width);
        }
    }

    /// The share of the located step that should have been taken, if it covers too much of some kink.
    fn share_to_take(&self) -> Option<f64> {
        let share = |(&from, &to): (&f64, &f64)| {
            let [from, to] = [from, to].map(|place| place * (to - from).signum());
            let (aim, furthest) = match from < -1.0 - STRIDE {
                true => ((from * APPROACH[0]).min(THRESHOLD), (from * APPROACH[1]).min(-1.0)),
                false => (from + STRIDE, from + LONGEST_STRIDE),
            };
            (from < 1.0 && to > furthest).then(|| (aim - from) / (to - from))
        };
        self.places[0].iter().zip(&self.places[1]).filter_map(share).filter(|share| share.is_finite()).reduce(f64::min)
    }

    /// Takes `times` and their `states` on to `end`, which is at most one step of the mesh away.
    pub fn advance(
        &mut self,
        field: Field,
        times: &mut Vec<f64>,
        states: &mut Vec<f64>,
        end: f64,
        stepper: &mut Stepper,
    ) {
        let (width, mut to) = (field.states + 1, end);
        for tries in 0.. {
            let (step, from) = (times.len() - 1, times[times.len() - 1]);
            states.resize((step + 2) * width, 0.0);
            stepper.scheme(field.integrator).sweep_state(field, &[from, to], &mut states[step * width..]);
            self.locate(field, [from, to], &states[step * width..]);
            let sooner = self.share_to_take().map(|share| from + share * (to - from));
            if let Some(sooner) = sooner.filter(|&sooner| sooner > from && sooner < to && tries < TRIES) {
                to = sooner;
                continue;
            }
            times.push(to);
            if to == end {
                return;
            }
            to = end;
        }
    }
}
