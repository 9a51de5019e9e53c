//! The rules by which the optimiser takes a step in time.

/// The most stages that an explicit integrator has.
pub const STAGES: usize = 4;

/// How the optimiser takes a step in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Integrator {
    /// The forward Euler method.
    Euler,
    /// The classical Runge-Kutta method of fourth order.
    Rk4,
    /// An implicit method, whose steps need not follow the fast motions of a stiff system.
    Implicit,
}

impl Integrator {
    /// An explicit method's stages, each with its place in the step and its weight. A stage starts from the slope of
    /// the one before.
    pub(crate) fn stages(self) -> &'static [(f64, f64)] {
        match self {
            Self::Euler => &[(0.0, 1.0)],
            _ => &[(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)],
        }
    }
}
