//! The worst that each path requirement gets inside one step of the simulation.
//!
//! A cubic through a step's ends gives a smooth requirement's peak. Where the requirement itself disagrees with that
//! cubic, as at a speed limit that starts at some place, the step is halved until it agrees.

use crate::system::{At, Dynamics, Margin, Mode, Requirement};

/// The cubic may be off by this share of a requirement's size.
const AGREEMENT: f64 = 1e-7;
/// The shortest piece, as a share of the step.
const SHORTEST: f64 = 1e-10;
/// Halvings in one step: enough to find several jumps.
const MOST_HALVINGS: usize = 600;

/// A step, with the state and its slope at both ends.
pub struct Stride<'a> {
    pub mode: Mode,
    pub start: At,
    pub length: f64,
    pub states: [&'a [f64]; 2],
    pub tangents: [&'a [f64]; 2],
    /// It starts as the step before ended, slopes included.
    pub goes_on: bool,
}

/// A place in the step from 0 to 1, and there each requirement's excess, then its rate.
type Point = (f64, Vec<f64>);

pub struct Peaks<'a> {
    dynamics: &'a dyn Dynamics,
    requirements: &'a [Requirement],
    /// The excesses and their rates at the end of the last step.
    last: Vec<f64>,
    state: Vec<f64>,
    velocity: Vec<f64>,
}

impl<'a> Peaks<'a> {
    pub fn new(dynamics: &'a dyn Dynamics, requirements: &'a [Requirement]) -> Self {
        Self { dynamics, requirements, last: Vec::new(), state: Vec::new(), velocity: Vec::new() }
    }

    fn motion(&self, stride: &Stride, place: f64, state: &[f64], velocity: &[f64]) -> Point {
        let mut motion = vec![0.0; 2 * self.requirements.len()];
        let at = At { time: stride.start.time + place * stride.length, ..stride.start };
        self.dynamics.path_motion(stride.mode, at, state, velocity, &mut motion);
        (place, motion)
    }

    fn inside(&mut self, stride: &Stride, place: f64) -> Point {
        self.state.clear();
        self.velocity.clear();
        let [starts, ends] = [0, 1].map(|side| stride.states[side].iter().zip(stride.tangents[side]));
        for (start, end) in starts.zip(ends) {
            let (value, rise) = hermite((*start.0, stride.length * start.1), (*end.0, stride.length * end.1), place);
            self.state.push(value);
            self.velocity.push(rise / stride.length);
        }
        self.motion(stride, place, &self.state, &self.velocity)
    }

    /// Raises each margin's excess to its peak.
    pub fn watch(&mut self, stride: &Stride, margins: &mut [Margin]) {
        let count = margins.len();
        let end = |side: usize| self.motion(stride, side as f64, stride.states[side], stride.tangents[side]);
        let (first, last) = (if stride.goes_on { (0.0, self.last.clone()) } else { end(0) }, end(1));
        self.last.clone_from(&last.1);
        let (mut pieces, mut halvings) = (vec![[first, last]], 0);
        while let Some([first, last]) = pieces.pop() {
            let (middle, width) = (self.inside(stride, 0.5 * (first.0 + last.0)), last.0 - first.0);
            let mut needs_halving = false;
            for (index, (margin, requirement)) in margins.iter_mut().zip(self.requirements).enumerate() {
                // A balance can be missed to either side.
                for &sign in &[1.0, -1.0][..1 + usize::from(requirement.is_equality)] {
                    let side = |(_, motion): &Point| {
                        (sign * motion[index], sign * motion[count + index] * width * stride.length)
                    };
                    let (start, end, found) = (side(&first), side(&last), sign * middle.1[index]);
                    let reach = start.0.max(end.0).max(found) + start.1.abs().max(end.1.abs());
                    if reach <= margin.excess || sign < 0.0 && reach == f64::INFINITY {
                        continue;
                    }
                    let agrees = (found - hermite(start, end, 0.5).0).abs() <= AGREEMENT * margin.size;
                    let peak = hermite_peak(start, end).filter(|_| agrees);
                    for (place, excess) in peak.into_iter().chain([(0.5, found)]) {
                        if excess > margin.excess && excess.is_finite() {
                            margin.excess = excess;
                            margin.time = stride.start.time + (first.0 + place * width) * stride.length;
                        }
                    }
                    needs_halving |= !agrees && reach > margin.excess;
                }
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
