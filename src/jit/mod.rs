//! Checked model to machine code that implements [`Dynamics`]. All of the crate's `unsafe` is in this folder.
//!
//! A kernel is derived and compiled when it is first needed. Numbers are not part of the code, so a model with other
//! parameter values finds its kernels in the cache. `direct/` compiles short tapes where it can, and Cranelift the rest.

#![allow(unsafe_code)]

mod barriers;
mod cache;
mod code;
mod derive;
#[cfg_attr(not(all(unix, target_arch = "x86_64")), path = "direct/absent.rs")]
mod direct;
mod emit;
mod kernel;
mod lanes;
mod loops;
mod modal;
mod runtime;
mod sides;
mod soften;
mod tape;
#[cfg(test)]
mod tests;
mod zones;

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

pub use cache::CodeCache;

use crate::diagnostic::{Code, Diagnostic, clipped};
use crate::model::{Checked, Equations, linear};
use crate::symbolic::{Depends, Graph, Id};
use crate::system::lanes::Register;
use crate::system::linear::Linear;
use crate::system::{
    At, Coupling, Dynamics, Entries, Integrator, LaneModes, Mode, Sided, Sparse, Times, Wide, by_lanes,
};
use barriers::Barrier;
use derive::Matrix;
use kernel::Kernel;
use soften::Corner;
use tape::Form;

/// Up to this many operations in the rates, a whole sweep is one function. Beyond it, compiling costs more than it saves.
const WHOLE_SWEEP_OPERATIONS: usize = 160;

#[derive(Default)]
struct Function {
    values: OnceLock<Kernel>,
    /// None where the derivatives are too large.
    first: OnceLock<Option<Matrix>>,
    second: OnceLock<Option<Matrix>>,
    jacobian: OnceLock<Kernel>,
    hessian: OnceLock<Kernel>,
}

pub struct Compiled {
    pub model: Arc<Checked>,
    /// The model's own, unless they are softened.
    equations: Equations,
    /// The kinks and jumps of the model's own equations.
    corners: Vec<Corner>,
    /// Those that `equations` has put up.
    barriers: Vec<Barrier>,
    with_barriers: OnceLock<Option<Box<Compiled>>>,
    has_jumps: OnceLock<bool>,
    has_zones: OnceLock<bool>,
    coupling: OnceLock<Coupling>,
    sided: OnceLock<Option<Sided>>,
    linear: OnceLock<Linear>,
    pub cache: Arc<CodeCache>,
    /// A copy of the model's graph, which grows by each derivative.
    graph: Mutex<Graph>,
    functions: [Function; 4],
    pullback: OnceLock<Kernel>,
    path_motion: OnceLock<Kernel>,
    lets: OnceLock<Kernel>,
    corner_arguments: OnceLock<Kernel>,
    state_sweeps: [OnceLock<Kernel>; 3],
    costate_sweeps: [OnceLock<Kernel>; 3],
    /// For the Jacobian and the Hessian of the rates, and for each integrator.
    wide_derivatives: [OnceLock<Option<Kernel>>; 2],
    wide_sweeps: [OnceLock<Option<Kernel>>; 3],
    is_small: bool,
}

impl Compiled {
    pub fn new(model: Checked, cache: Arc<CodeCache>) -> Result<Self, Diagnostic> {
        let target = (!direct::is_available()).then(code::native_target).transpose();
        target.map_err(|reason| {
            Diagnostic::new(Code::Unsupported, format!("cannot make machine code for this processor: {reason}"))
                .advise("use an x86-64, AArch64, RISC-V or s390x machine")
        })?;
        let (graph, equations) = (model.graph.clone(), model.equations.clone());
        let corners = soften::corners(&graph, &equations);
        Ok(Self::of(Arc::new(model), graph, equations, corners, cache))
    }

    fn of(
        model: Arc<Checked>,
        graph: Graph,
        equations: Equations,
        corners: Vec<Corner>,
        cache: Arc<CodeCache>,
    ) -> Self {
        let is_small = equations.rates.len() <= WHOLE_SWEEP_OPERATIONS / 8
            && graph.reachable(&equations.rates, |id| graph.depends(id, Depends::MOTION)).len()
                <= WHOLE_SWEEP_OPERATIONS;
        Self {
            model,
            equations,
            corners,
            barriers: Vec::new(),
            with_barriers: OnceLock::new(),
            corner_arguments: OnceLock::new(),
            has_jumps: OnceLock::new(),
            has_zones: OnceLock::new(),
            coupling: OnceLock::new(),
            sided: OnceLock::new(),
            linear: OnceLock::new(),
            cache,
            graph: Mutex::new(graph),
            functions: Default::default(),
            pullback: OnceLock::new(),
            path_motion: OnceLock::new(),
            lets: OnceLock::new(),
            state_sweeps: Default::default(),
            costate_sweeps: Default::default(),
            wide_derivatives: Default::default(),
            wide_sweeps: Default::default(),
            is_small,
        }
    }

    /// The same model with other equations, in which `barriers` are put up.
    fn changed(&self, mut graph: Graph, mut equations: Equations, barriers: Vec<Barrier>) -> Self {
        barriers::put_up(&mut graph, &mut equations.rates, &barriers);
        Self { barriers, ..Self::of(self.model.clone(), graph, equations, self.corners.clone(), self.cache.clone()) }
    }

    /// Fails if the system refused to compile or run a kernel. What was computed since is then not to be trusted.
    pub fn check(&self) -> Result<(), Diagnostic> {
        self.cache.failure().map_or(Ok(()), |reason| {
            Err(Diagnostic::new(Code::Unsupported, format!("cannot make machine code: {}", clipped(reason)))
                .advise("check that memory is free, and that this system lets a program run code that it has made"))
        })
    }

    /// Writes the value of each of `model.lets`.
    pub fn lets(&self, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        let outputs = |_: &mut Graph| self.model.lets.iter().map(|(_, id)| *id).collect();
        self.kernel(&self.lets, Form::Point, outputs).evaluate(&self.model, mode, at, state, &[], out);
    }

    fn graph(&self) -> MutexGuard<'_, Graph> {
        self.graph.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn states(&self) -> usize {
        self.model.problem.states()
    }

    #[inline]
    fn kernel<'k>(
        &self,
        slot: &'k OnceLock<Kernel>,
        form: Form,
        outputs: impl FnOnce(&mut Graph) -> Vec<Id>,
    ) -> &'k Kernel {
        slot.get_or_init(|| Kernel::new(self.graph(), &self.cache, form, outputs))
    }

    fn first(&self, function: Sparse) -> Option<&Matrix> {
        let derive = || {
            self.cache.timed(|| derive::jacobian(&mut self.graph(), self.equations.outputs(function), self.states()))
        };
        self.functions[function as usize].first.get_or_init(derive).as_ref()
    }

    fn second(&self, function: Sparse) -> Option<&Matrix> {
        let derive =
            || self.cache.timed(|| derive::hessian(&mut self.graph(), self.equations.outputs(function), self.states()));
        self.functions[function as usize].second.get_or_init(derive).as_ref()
    }

    fn values_kernel(&self, function: Sparse) -> &Kernel {
        let equations = &self.equations;
        self.kernel(&self.functions[function as usize].values, Form::Point, |_| {
            [equations.outputs(function), equations.sides(function)].concat()
        })
    }

    #[inline]
    fn jacobian_kernel(&self, function: Sparse) -> &Kernel {
        let slot = &self.functions[function as usize].jacobian;
        slot.get().unwrap_or_else(|| {
            let entries = self.first(function).map_or(&[][..], |matrix| &matrix.values);
            self.kernel(slot, Form::Point, |_| [self.equations.outputs(function), entries].concat())
        })
    }

    #[inline]
    fn hessian_kernel(&self, function: Sparse) -> &Kernel {
        let slot = &self.functions[function as usize].hessian;
        slot.get().unwrap_or_else(|| {
            let entries = self.second(function).map_or(&[][..], |matrix| &matrix.values);
            self.kernel(slot, Form::Point, |_| entries.into())
        })
    }

    #[inline]
    fn wide_derivative(&self, kernel: Wide) -> Option<&Kernel> {
        let make = || {
            let (first, matrix) = match kernel {
                Wide::Hessian => (&[][..], self.second(Sparse::Rates)?),
                _ => (&self.equations.rates[..], self.first(Sparse::Rates)?),
            };
            Kernel::wide(self.graph(), &self.cache, Form::Point, |_| [first, &matrix.values].concat())
        };
        self.wide_derivatives[kernel as usize].get_or_init(make).as_ref()
    }

    fn state_sweep(&self, integrator: Integrator) -> &Kernel {
        let outputs = |graph: &mut Graph| derive::step(graph, &self.equations.rates, integrator);
        self.kernel(&self.state_sweeps[integrator as usize], Form::Forward, outputs)
    }

    fn costate_sweep(&self, integrator: Integrator) -> &Kernel {
        self.kernel(&self.costate_sweeps[integrator as usize], Form::Backward, |graph| {
            let step = derive::step(graph, &self.equations.rates, integrator);
            derive::pullback(graph, &step, step.len())
        })
    }
}

impl Dynamics for Compiled {
    fn values(&self, function: Sparse, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        self.values_kernel(function).evaluate(&self.model, mode, at, state, &[], out);
    }

    fn has_derivatives(&self, function: Sparse) -> bool {
        self.first(function).is_some() && self.second(function).is_some()
    }

    fn jacobian_entries(&self, function: Sparse) -> &Entries {
        self.first(function).map_or(&[], |matrix| &matrix.entries)
    }

    fn jacobian(&self, function: Sparse, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        self.jacobian_kernel(function).evaluate(&self.model, mode, at, state, &[], out);
    }

    fn coupling(&self) -> Coupling {
        *self.coupling.get_or_init(|| match self.first(Sparse::Rates).filter(|_| !self.has_jumps()) {
            Some(jacobian) => derive::coupling(&self.graph(), jacobian, self.model.problem.true_states()),
            None => Coupling::Varying,
        })
    }

    fn hessian_entries(&self, function: Sparse) -> &Entries {
        self.second(function).map_or(&[], |matrix| &matrix.entries)
    }

    fn hessian(&self, function: Sparse, mode: Mode, at: At, state: &[f64], weights: &[f64], out: &mut [f64]) {
        self.hessian_kernel(function).evaluate(&self.model, mode, at, state, weights, out);
    }

    #[inline]
    fn pullback(&self, mode: Mode, at: At, state: &[f64], weights: &[f64], out: &mut [f64]) {
        let outputs = |graph: &mut Graph| derive::pullback(graph, &self.equations.rates, self.states());
        self.kernel(&self.pullback, Form::Point, outputs).evaluate(&self.model, mode, at, state, weights, out);
    }

    fn path_motion(&self, mode: Mode, at: At, state: &[f64], velocity: &[f64], out: &mut [f64]) {
        let outputs = |graph: &mut Graph| derive::motion(graph, &self.equations.path);
        self.kernel(&self.path_motion, Form::Point, outputs).evaluate(&self.model, mode, at, state, velocity, out);
    }

    fn derivatives(
        &self,
        kernel: Wide,
        modes: &mut LaneModes,
        at: &Times,
        given: [&[Register]; 2],
        out: &mut [Register],
    ) {
        let Some(wide) = self.wide_derivative(kernel) else { return by_lanes(self, kernel, modes, at, given, out) };
        wide.run_wide(&self.model, (kernel, modes), out, |code, pools, out| code.evaluate_wide(pools, at, given, out));
    }

    fn sweep_states(
        &self,
        modes: &mut LaneModes,
        integrator: Integrator,
        times: &[Register],
        states: &mut [Register],
    ) -> bool {
        let outputs = |graph: &mut Graph| derive::step(graph, &self.equations.rates, integrator);
        let make = || self.is_small.then(|| Kernel::wide(self.graph(), &self.cache, Form::Forward, outputs))?;
        let Some(wide) = self.wide_sweeps[integrator as usize].get_or_init(make) else { return false };
        wide.run_wide(&self.model, (Wide::Sweep, modes), states, |code, pools, rows| {
            code.sweep_wide(pools, times, rows)
        });
        true
    }

    fn sweep_state(&self, mode: Mode, integrator: Integrator, times: &[f64], states: &mut [f64]) -> bool {
        if self.is_small {
            self.state_sweep(integrator).sweep(&self.model, mode, times, &[], states);
        }
        self.is_small
    }

    fn sweep_costate(
        &self,
        mode: Mode,
        integrator: Integrator,
        times: &[f64],
        states: &[f64],
        costates: &mut [f64],
    ) -> bool {
        if self.is_small {
            self.costate_sweep(integrator).sweep(&self.model, mode, times, states, costates);
        }
        self.is_small
    }

    fn linear(&self) -> Option<&Linear> {
        Some(self.linear.get_or_init(|| linear::read(&self.model.graph, &self.model.problem, &self.model.equations)))
    }

    fn corners(&self) -> usize {
        self.corners.len()
    }

    fn has_jumps(&self) -> bool {
        *self.has_jumps.get_or_init(|| soften::has_jumps(&self.model.graph, &self.model.equations))
    }

    fn sided(&self) -> Option<&Sided> {
        let make = || {
            let mut graph = Some(self.graph()).filter(|graph| sides::may_jump(graph, &self.equations.rates))?.clone();
            let sides::Surfaces { rates, distances, groups } = sides::surfaces(&mut graph, &self.equations.rates)?;
            let equations = Equations { rates, path: distances, ..Equations::default() };
            let held = Self::of(self.model.clone(), graph, equations, Vec::new(), self.cache.clone());
            Some(Sided { dynamics: Box::new(held), groups })
        };
        self.sided.get_or_init(make).as_ref()
    }

    fn has_zones(&self) -> bool {
        *self.has_zones.get_or_init(|| zones::are_present(&self.model.graph, &self.model.equations.path))
    }

    fn with_continuous_zones(&self) -> Option<Box<dyn Dynamics>> {
        let mut graph = self.has_zones().then(|| self.graph().clone())?;
        let path = self.equations.path.iter().map(|&excess| zones::continuous(&mut graph, excess)).collect();
        let equations = Equations { path, ..self.equations.clone() };
        Some(Box::new(self.changed(graph, equations, Vec::new())))
    }

    fn corner_arguments(&self, mode: Mode, at: At, state: &[f64], out: &mut [f64]) {
        let outputs = |graph: &mut Graph| self.corners.iter().map(|&corner| soften::argument(graph, corner)).collect();
        self.kernel(&self.corner_arguments, Form::Point, outputs).evaluate(&self.model, mode, at, state, &[], out);
    }

    fn softened(&self, widths: &[f64]) -> Option<Box<dyn Dynamics>> {
        if widths.is_empty() {
            return None;
        }
        let mut graph = self.model.graph.clone();
        let equations = soften::softened(&mut graph, &self.model.equations, &self.corners, widths);
        Some(Box::new(self.changed(graph, equations, self.barriers.clone())))
    }

    fn with_barriers(&self) -> Option<&dyn Dynamics> {
        let make = || {
            let Checked { graph, problem, equations, .. } = &*self.model;
            let barriers = barriers::find(graph, problem, &equations.rates);
            (!barriers.is_empty()).then(|| Box::new(self.changed(graph.clone(), equations.clone(), barriers)))
        };
        self.with_barriers.get_or_init(make).as_deref().map(|barred| barred as &dyn Dynamics)
    }

    fn prepare(&self, integrator: Integrator) {
        if self.is_small && integrator != Integrator::Implicit {
            self.state_sweep(integrator);
        }
        self.jacobian_kernel(Sparse::Rates);
        self.hessian_kernel(Sparse::Rates);
    }
}
