//! Machine code joined to one model's numbers.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::Compiled;
use super::code::{MachineCode, Pools};
use super::tape::{Form, Operand, Pool, Tape};
use crate::symbolic::{Graph, Id, Interpreter, Point};
use crate::system::{At, Mode};

/// The pools of the first so many modes that a model meets are found quickest. The others are kept in pages of this
/// many, so that modes which a kernel never sees cost little.
const PAGE: usize = 64;

type Page = [OnceLock<Box<[f64]>>; PAGE];

enum Body {
    Code(Arc<MachineCode>),
    /// No output moves, so each is a pool's entry and there is nothing to compile.
    Fixed(Vec<Operand>),
    Refused,
}

pub struct Kernel {
    body: Body,
    shared: Vec<f64>,
    /// What depends on the switches alone is worked out once for each mode, outside the loops.
    modal: Pool,
    folder: Mutex<Interpreter>,
    first: Box<Page>,
    later: boxcar::Vec<OnceLock<Box<Page>>>,
}

fn numbers(pool: &Pool, value: impl Fn(Id) -> f64) -> impl Iterator<Item = f64> {
    pool.iter().map(move |&(id, is_reciprocal)| if is_reciprocal { 1.0 / value(id) } else { value(id) })
}

fn page() -> Box<Page> {
    Box::new([const { OnceLock::new() }; PAGE])
}

impl Kernel {
    #[cold]
    pub fn new(owner: &Compiled, form: Form, outputs: impl FnOnce(&mut Graph) -> Vec<Id>) -> Self {
        let mut graph = owner.graph();
        owner.cache.timed(move || {
            let outputs = outputs(&mut graph);
            let (tape, shared, modal) = Tape::record(&mut graph, form, &outputs);
            let shared = numbers(&shared, |id| graph.known(id).unwrap_or(f64::NAN)).collect();
            let folder = Mutex::new(Interpreter::new(&graph, &modal.iter().map(|entry| entry.0).collect::<Vec<Id>>()));
            drop(graph);
            let body = match form == Form::Point
                && tape.operands().all(|operand| matches!(operand, Operand::Shared(_) | Operand::Modal(_)))
                && tape.operations.len() == tape.outputs
            {
                true => Body::Fixed(tape.operands().collect()),
                false => owner.cache.code(tape).map_or(Body::Refused, Body::Code),
            };
            Self { body, shared, modal, folder, first: page(), later: boxcar::Vec::new() }
        })
    }

    #[inline]
    fn pools<'a>(&'a self, owner: &'a Compiled, mode: Mode) -> Pools<'a> {
        self.pools_with(owner, self.eager_pool(mode).unwrap_or_else(|| self.paged(owner, mode)))
    }

    #[inline(always)]
    fn eager_pool(&self, mode: Mode) -> Option<&[f64]> {
        self.first.get(mode.index())?.get().map(|pool| &**pool)
    }

    #[inline(always)]
    fn pools_with<'a>(&'a self, owner: &'a Compiled, modal: &'a [f64]) -> Pools<'a> {
        Pools { shared: &self.shared, modal, tables: &owner.model.graph.tables }
    }

    #[inline(never)]
    fn paged(&self, owner: &Compiled, mode: Mode) -> &[f64] {
        let page = match (mode.index() / PAGE).checked_sub(1) {
            None => &self.first,
            Some(_) if self.modal.is_empty() => return &[],
            Some(place) => loop {
                match self.later.get(place) {
                    Some(slot) => break slot.get_or_init(page),
                    None => self.later.push(OnceLock::new()),
                };
            },
        };
        page[mode.index() % PAGE].get_or_init(|| self.fold(owner, mode))
    }

    #[cold]
    fn fold(&self, owner: &Compiled, mode: Mode) -> Box<[f64]> {
        let (graph, mut folder) = (owner.graph(), self.folder.lock().unwrap_or_else(PoisonError::into_inner));
        folder.run(&graph, Point { controls: &owner.model.problem.modes.controls(mode), ..Point::default() });
        numbers(&self.modal, |id| folder.value(&graph, id)).collect()
    }

    /// The solver calls this millions of times a second, so the usual case has no call but the one to the code.
    #[inline(always)]
    pub fn evaluate(&self, owner: &Compiled, mode: Mode, at: At, state: &[f64], dual: &[f64], out: &mut [f64]) {
        match (&self.body, self.eager_pool(mode)) {
            (Body::Code(code), Some(modal)) => code.evaluate(self.pools_with(owner, modal), at, state, dual, out),
            _ => self.evaluate_any(owner, mode, at, state, dual, out),
        }
    }

    #[inline(never)]
    fn evaluate_any(&self, owner: &Compiled, mode: Mode, at: At, state: &[f64], dual: &[f64], out: &mut [f64]) {
        let pools = self.pools(owner, mode);
        match &self.body {
            Body::Code(code) => code.evaluate(pools, at, state, dual, out),
            Body::Fixed(sources) => {
                for (out, source) in out.iter_mut().zip(sources) {
                    *out = match *source {
                        Operand::Shared(place) => pools.shared[place as usize],
                        Operand::Modal(place) => pools.modal[place as usize],
                        _ => f64::NAN,
                    };
                }
            }
            Body::Refused => out.fill(f64::NAN),
        }
    }

    #[inline]
    pub fn sweep(&self, owner: &Compiled, mode: Mode, times: &[f64], states: &[f64], rows: &mut [f64]) {
        match &self.body {
            Body::Code(code) => code.sweep(self.pools(owner, mode), times, states, rows),
            _ => rows.fill(f64::NAN),
        }
    }
}
