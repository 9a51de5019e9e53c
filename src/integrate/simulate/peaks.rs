//! The worst that each path requirement gets inside one step of the simulation.
//!
//! A cubic through a step's ends gives a smooth requirement's peak. Where the requirement itself disagrees with that
//! cubic, as at a speed limit that starts at some place, the step is halved until it agrees.

use crate::system::{At, Dynamics, Margin, Mode};

/// The cubic may be off by this share of a requirement's size.
const AGREEMENT: f64 = 1e-7;
/// The shortest piece, as a share of the step.
const SHORTEST: f64 = 1e-10;
/// Halvings in one step: enough to find several jumps.
const MOST_HALVINGS: usize = 600;

/// A step, with the state and its rate at both ends.
pub struct Stride<'a> {
    pub mode: Mode,
    pub start: At,
    pub length: f64,
    pub states: [&'a [f64]; 2],
    pub rates: [&'a [f64]; 2],
}

/// A place in the step from 0 to 1, and there each requirement's excess, then its rate.
type Point = (f64, Vec<f64>);

impl Stride<'_> {
    fn point(&self, dynamics: &dyn Dynamics, place: f64, requirements: usize) -> Point {
        let on_cubic = |entry: usize| {
            let [start, end] = [0, 1].map(|side| (self.states[side][entry], self.length * self.rates[side][entry]));
            let (value, rise) = hermite(start, end, place);
            (value, rise / self.length)
        };
        let (state, velocity): (Vec<f64>, Vec<f64>) = (0..self.states[0].len()).map(on_cubic).unzip();
        let (at, mut motion) = (At { time: self.time(place), ..self.start }, vec![0.0; 2 * requirements]);
        dynamics.path_motion(self.mode, at, &state, &velocity, &mut motion);
        (place, motion)
    }

    fn time(&self, place: f64) -> f64 {
        self.start.time + place * self.length
    }

    /// Raises each margin's excess to its peak. `motions` holds the excesses and their rates at the two ends.
    pub fn watch(&self, dynamics: &dyn Dynamics, motions: &[Vec<f64>; 2], margins: &mut [Margin]) {
        let count = margins.len();
        let mut pieces: Vec<[Point; 2]> = vec![[(0.0, motions[0].clone()), (1.0, motions[1].clone())]];
        let mut halvings = 0;
        while let Some([first, last]) = pieces.pop() {
            let (middle, width) = (self.point(dynamics, 0.5 * (first.0 + last.0), count), last.0 - first.0);
            let mut needs_halving = false;
            for (index, margin) in margins.iter_mut().enumerate() {
                let [start, end] =
                    [&first, &last].map(|(_, motion)| (motion[index], motion[count + index] * width * self.length));
                let found = middle.1[index];
                let agrees = (found - hermite(start, end, 0.5).0).abs() <= AGREEMENT * margin.size;
                let peak = hermite_peak(start, end).filter(|_| agrees);
                for (place, excess) in peak.into_iter().chain([(0.5, found)]) {
                    if excess > margin.excess && excess.is_finite() {
                        (margin.excess, margin.time) = (excess, self.time(first.0 + place * width));
                    }
                }
                let reach = start.0.max(end.0).max(found) + start.1.abs().max(end.1.abs());
                needs_halving |= !agrees && reach > margin.excess;
            }
            if needs_halving && width > SHORTEST && halvings < MOST_HALVINGS {
                halvings += 1;
                pieces.extend([[middle.clone(), last], [first, middle]]);
            }
        }
    }
}

/// The coefficients of the square and the cube in the cubic with these values and slopes at 0 and 1.
fn bends((start, rise): (f64, f64), (end, end_rise): (f64, f64)) -> (f64, f64) {
    (3.0 * (end - start) - 2.0 * rise - end_rise, 2.0 * (start - end) + rise + end_rise)
}

/// That cubic's value and slope at a place.
fn hermite(start: (f64, f64), end: (f64, f64), place: f64) -> (f64, f64) {
    let (square, cube) = bends(start, end);
    (
        start.0 + place * (start.1 + place * (square + place * cube)),
        start.1 + place * (2.0 * square + 3.0 * place * cube),
    )
}

/// Where in (0, 1) that cubic has a local maximum, and its value there.
pub fn hermite_peak(start: (f64, f64), end: (f64, f64)) -> Option<(f64, f64)> {
    let ((square, cube), rise) = (bends(start, end), start.1);
    let root = (square * square - 3.0 * cube * rise).sqrt();
    let place = if square <= 0.0 { rise / (root - square) } else { -(square + root) / (3.0 * cube) };
    (place > 0.0 && place < 1.0).then(|| (place, hermite(start, end, place).0))
}
