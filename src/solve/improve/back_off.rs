//! A system whose requirements are shifted by what the verification found and the optimiser could not see.

use crate::system::lanes::Register;
use crate::system::{At, Coupling, Dynamics, Entries, Integrator, LaneModes, Mode, Sparse, Times, Wide};

pub struct Shifted<'a> {
    pub inner: &'a dyn Dynamics,
    /// Added to the excess of each path requirement, and of each final one.
    pub path: Vec<f64>,
    pub end: Vec<f64>,
}

impl Shifted<'_> {
    fn shift(&self, function: Sparse, out: &mut [f64]) {
        let shifts = match function {
            Sparse::Rates | Sparse::Start => return,
            Sparse::Path => &self.path,
            Sparse::End => &self.end,
        };
        out.iter_mut().zip(shifts).for_each(|(excess, shift)| *excess += shift);
    }
}

impl Dynamics for Shifted<'_> {
    fn values(&self, function: Sparse, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        self.inner.values(function, mode, at, state, out);
        self.shift(function, out);
    }

    fn jacobian_entries(&self, function: Sparse) -> &Entries {
        self.inner.jacobian_entries(function)
    }

    fn jacobian(&self, function: Sparse, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        self.inner.jacobian(function, mode, at, state, out);
        self.shift(function, out);
    }

    fn coupling(&self) -> Coupling {
        self.inner.coupling()
    }

    fn hessian_entries(&self, function: Sparse) -> &Entries {
        self.inner.hessian_entries(function)
    }

    fn hessian(&self, function: Sparse, mode: Mode, at: At, state: &[f64], weights: &[f64], out: &mut [f64]) {
        self.inner.hessian(function, mode, at, state, weights, out);
    }

    fn pullback(&self, mode: Mode, at: At, state: &[f64], weights: &[f64], out: &mut [f64]) {
        self.inner.pullback(mode, at, state, weights, out);
    }

    fn path_motion(&self, mode: Mode, at: At, state: &[f64], velocity: &[f64], out: &mut [f64]) {
        self.inner.path_motion(mode, at, state, velocity, out);
        self.shift(Sparse::Path, out);
    }

    fn derivatives(
        &self,
        kernel: Wide,
        modes: &mut LaneModes,
        at: &Times,
        given: [&[Register]; 2],
        out: &mut [Register],
    ) {
        self.inner.derivatives(kernel, modes, at, given, out);
    }

    fn sweep_state(&self, mode: Mode, integrator: Integrator, times: &[f64], states: &mut [f64]) -> bool {
        self.inner.sweep_state(mode, integrator, times, states)
    }

    fn has_zones(&self) -> bool {
        self.inner.has_zones()
    }

    fn corner_arguments(&self, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        self.inner.corner_arguments(mode, at, state, out);
    }
}
