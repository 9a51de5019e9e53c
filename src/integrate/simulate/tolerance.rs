//! How far each entry of the state may be off after one step.

/// An entry's error counts absolutely once it is below this share of its largest size.
pub const FLOOR: f64 = 1e-4;
/// The same for the rough pass.
const ROUGH_FLOOR: f64 = 1e-3;
/// The rough pass hardly follows a state that is still below this share of the largest. At the end of a long chain that
/// starts from 0, no step would be short enough.
const UNSEEN: f64 = 1e-9;
/// Keeps a state that is exactly 0 from dividing by it.
const TINY: f64 = 1e-290;

pub struct Tolerance {
    pub relative: f64,
    /// The largest size of each entry of the extended state so far.
    pub magnitudes: Vec<f64>,
    /// What an entry's size is raised by before `relative` applies.
    floors: Vec<f64>,
    is_rough: bool,
    true_states: usize,
}

impl Tolerance {
    /// `known` holds the magnitudes from an earlier pass. Without them this is the rough one.
    pub fn new(relative: f64, known: Option<&[f64]>, state: &[f64], true_states: usize) -> Self {
        let floors = (0..state.len()).map(|entry| known.map_or(0.0, |known| FLOOR * known[entry]) + TINY).collect();
        let mut tolerance =
            Self { relative, magnitudes: vec![0.0; state.len()], floors, is_rough: known.is_none(), true_states };
        tolerance.note(state);
        tolerance
    }

    pub fn is_rough(&self) -> bool {
        self.is_rough
    }

    pub fn note(&mut self, state: &[f64]) {
        let share = if self.is_rough { ROUGH_FLOOR } else { FLOOR };
        for ((magnitude, floor), value) in self.magnitudes.iter_mut().zip(&mut self.floors).zip(state) {
            *magnitude = larger(*magnitude, value.abs());
            *floor = larger(*floor, share * *magnitude);
        }
        if self.is_rough {
            let unseen = self.unseen();
            self.floors[..self.true_states].iter_mut().for_each(|floor| *floor = larger(*floor, unseen));
        }
    }

    /// The size below which the rough pass says little about a state.
    pub fn unseen(&self) -> f64 {
        UNSEEN * self.magnitudes[..self.true_states].iter().copied().fold(0.0, larger)
    }

    /// What an error in an entry with this value is compared with.
    #[inline]
    pub fn scale(&self, entry: usize, value: f64) -> f64 {
        value.abs() + self.floors[entry]
    }

    /// The largest of the finite `errors` of a step between two states, each over its scale.
    pub fn norm(&self, errors: &[f64], [state, next]: [&[f64]; 2]) -> f64 {
        let sizes = state.iter().zip(next).zip(&self.floors).map(|((a, b), floor)| larger(a.abs(), b.abs()) + floor);
        errors.iter().zip(sizes).map(|(error, size)| error.abs() / size).fold(0.0, larger)
    }
}

/// Quicker than `f64::max`, and as good where `a` is a number.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}
