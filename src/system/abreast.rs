//! Points that go through a system's equations side by side, one in each lane of a vector register.

use smallvec::SmallVec;

use super::lanes::{Aligned, Register, registers_mut};
use super::mode::Mode;
use super::numeric::LANES;

/// A mode for each lane. It serves one system, whose kernels keep here what they have worked out for those modes.
#[derive(Default)]
pub struct LaneModes {
    modes: [Mode; LANES],
    numbers: [Aligned; 3],
}

/// The kernels that work on all lanes at once.
#[derive(Clone, Copy)]
pub enum Wide {
    Jacobian,
    Hessian,
    Sweep,
}

impl LaneModes {
    #[inline]
    pub fn set(&mut self, modes: [Mode; LANES]) {
        if std::mem::replace(&mut self.modes, modes) != modes {
            self.numbers.iter_mut().for_each(Aligned::clear);
        }
    }

    pub fn get(&self, lane: usize) -> Mode {
        self.modes[lane]
    }

    /// A kernel's `count` registers, which `fill` is asked for only when the modes are new.
    #[inline]
    pub fn numbers(
        &mut self,
        kernel: Wide,
        count: usize,
        fill: impl FnOnce(&[Mode; LANES], &mut [Register]),
    ) -> &[f64] {
        let numbers = &mut self.numbers[kernel as usize];
        if numbers.len() != count * LANES {
            numbers.resize(count * LANES);
            fill(&self.modes, registers_mut(numbers));
        }
        numbers
    }
}

/// Does for each lane in turn what a system cannot do for all at once.
pub fn each_lane(given: [&[Register]; 2], out: &mut [Register], mut work: impl FnMut(usize, [&[f64]; 2], &mut [f64])) {
    type Numbers = SmallVec<[f64; 64]>;
    let mut found = Numbers::from_elem(0.0, out.len());
    for lane in 0..LANES {
        let [first, second] = given.map(|given| given.iter().map(|register| register[lane]).collect::<Numbers>());
        work(lane, [&first, &second], &mut found);
        out.iter_mut().zip(&found).for_each(|(out, found)| out[lane] = *found);
    }
}
