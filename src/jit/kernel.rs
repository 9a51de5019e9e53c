//! Machine code joined to one model's numbers.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::cache::CodeCache;
use super::code::{MachineCode, Pools};
use super::direct;
use super::modal::ModalPool;
use super::tape::{Form, Operand, Pool, Tape};
use crate::model::Checked;
use crate::symbolic::{Graph, Id};
use crate::system::lanes::{Aligned, Register};
use crate::system::numeric::LANES;
use crate::system::{At, LaneModes, Mode, Wide};

/// The pools of the first so many modes that a model meets are found quickest. The others are kept in pages of this
/// many, so that modes which a kernel never sees cost little.
const PAGE: usize = 64;

/// The later pages hold at most so many numbers. A plant's schedule meets thousands of modes, each with a long pool and
/// only once. Beyond this only the last few pools are kept.
const KEPT_NUMBERS: usize = 1 << 20;
const RECENT_POOLS: usize = 32;

type Page = [OnceLock<Box<[f64]>>; PAGE];

enum Body {
    Code(Arc<MachineCode>),
    /// No output moves, so each is a pool's entry and there is nothing to compile.
    Fixed(Vec<Operand>),
    Refused,
}

pub struct Kernel {
    body: Body,
    shared: Aligned,
    /// What depends on the switches alone is worked out once for each mode, outside the loops.
    modal: ModalPool,
    first: Box<Page>,
    later: boxcar::Vec<OnceLock<Box<Page>>>,
    later_numbers: AtomicUsize,
    /// The newest comes last.
    recent: Mutex<Vec<(Mode, Arc<[f64]>)>>,
}

fn page() -> Box<Page> {
    Box::new([const { OnceLock::new() }; PAGE])
}

impl Kernel {
    #[cold]
    pub fn new(
        mut graph: MutexGuard<Graph>,
        cache: &CodeCache,
        form: Form,
        outputs: impl FnOnce(&mut Graph) -> Vec<Id>,
    ) -> Self {
        cache.timed(move || {
            let outputs = outputs(&mut graph);
            let recorded = Tape::record(&mut graph, form, &outputs);
            Self::of(graph, cache, recorded)
        })
    }

    /// One that works on all lanes at once. None where there is no such code.
    #[cold]
    pub fn wide(
        mut graph: MutexGuard<Graph>,
        cache: &CodeCache,
        form: Form,
        outputs: impl FnOnce(&mut Graph) -> Vec<Id>,
    ) -> Option<Self> {
        cache.timed(move || {
            let outputs = direct::is_available().then(|| outputs(&mut graph))?;
            let (tape, shared, modal) = Tape::record(&mut graph, form, &outputs);
            direct::takes(&tape).then(|| Self::of(graph, cache, (Tape { is_wide: true, ..tape }, shared, modal)))
        })
    }

    fn of(graph: MutexGuard<Graph>, cache: &CodeCache, (tape, shared, modal): (Tape, Pool, Pool)) -> Self {
        let number = |id: Id| graph.known(id).unwrap_or(f64::NAN);
        let lanes = if tape.is_wide { LANES } else { 1 };
        let mut numbers = Aligned::default();
        for &(id, is_reciprocal) in &shared {
            numbers.grow(lanes).fill(if is_reciprocal { 1.0 / number(id) } else { number(id) });
        }
        let modal = ModalPool::new(&graph, &modal);
        drop(graph);
        let body = match tape.form == Form::Point
            && !tape.is_wide
            && tape.operands().all(|operand| matches!(operand, Operand::Shared(_) | Operand::Modal(_)))
            && tape.operations.len() == tape.outputs
        {
            true => Body::Fixed(tape.operands().collect()),
            false => cache.code(tape).map_or(Body::Refused, Body::Code),
        };
        let (later, later_numbers, recent) = Default::default();
        Self { body, shared: numbers, modal, first: page(), later, later_numbers, recent }
    }

    #[inline]
    fn with_pools(&self, model: &Checked, mode: Mode, work: impl FnOnce(Pools)) {
        match self.eager_pool(mode).or_else(|| self.paged(model, mode)) {
            Some(modal) => work(self.pools_with(model, modal)),
            None => work(self.pools_with(model, &self.recent_pool(model, mode))),
        }
    }

    #[inline(always)]
    fn eager_pool(&self, mode: Mode) -> Option<&[f64]> {
        self.first.get(mode.index())?.get().map(|pool| &**pool)
    }

    #[inline(always)]
    fn pools_with<'a>(&'a self, model: &'a Checked, modal: &'a [f64]) -> Pools<'a> {
        Pools { shared: &self.shared, modal, tables: &model.graph.tables }
    }

    /// None where the pages are full.
    #[inline(never)]
    fn paged(&self, model: &Checked, mode: Mode) -> Option<&[f64]> {
        let page = match (mode.index() / PAGE).checked_sub(1) {
            None => return Some(self.first[mode.index()].get_or_init(|| self.fold(model, mode))),
            Some(_) if self.modal.len() == 0 => return Some(&[]),
            Some(place) => loop {
                match self.later.get(place) {
                    Some(slot) => break slot.get_or_init(page),
                    None => self.later.push(OnceLock::new()),
                };
            },
        };
        let slot = &page[mode.index() % PAGE];
        if slot.get().is_none() && self.later_numbers.load(Relaxed) < KEPT_NUMBERS {
            self.later_numbers.fetch_add(slot.get_or_init(|| self.fold(model, mode)).len(), Relaxed);
        }
        slot.get().map(|pool| &**pool)
    }

    #[cold]
    fn recent_pool(&self, model: &Checked, mode: Mode) -> Arc<[f64]> {
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, pool)) = recent.iter().rfind(|entry| entry.0 == mode) {
            return pool.clone();
        }
        if recent.len() == RECENT_POOLS {
            recent.remove(0);
        }
        let pool: Arc<[f64]> = self.fold(model, mode).into();
        recent.push((mode, pool.clone()));
        pool
    }

    #[cold]
    fn fold(&self, model: &Checked, mode: Mode) -> Box<[f64]> {
        self.modal.values(&model.graph, &model.problem.modes.controls(mode))
    }

    /// The solver calls this millions of times a second, so the usual case has no call but the one to the code.
    #[inline(always)]
    pub fn evaluate(&self, model: &Checked, mode: Mode, at: At, state: &[f64], dual: &[f64], out: &mut [f64]) {
        match (&self.body, self.eager_pool(mode)) {
            (Body::Code(code), Some(modal)) => code.evaluate(self.pools_with(model, modal), at, state, dual, out),
            _ => self.evaluate_any(model, mode, at, state, dual, out),
        }
    }

    #[inline(never)]
    fn evaluate_any(&self, model: &Checked, mode: Mode, at: At, state: &[f64], dual: &[f64], out: &mut [f64]) {
        self.with_pools(model, mode, |pools| match &self.body {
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
        });
    }

    #[inline]
    pub fn sweep(&self, model: &Checked, mode: Mode, times: &[f64], states: &[f64], rows: &mut [f64]) {
        match &self.body {
            Body::Code(code) => self.with_pools(model, mode, |pools| code.sweep(pools, times, states, rows)),
            _ => rows.fill(f64::NAN),
        }
    }

    /// Has `work` fill `out` with a wide kernel's code.
    #[inline]
    pub fn run_wide(
        &self,
        model: &Checked,
        (kernel, modes): (Wide, &mut LaneModes),
        out: &mut [Register],
        work: impl FnOnce(&MachineCode, Pools, &mut [Register]),
    ) {
        let Body::Code(code) = &self.body else { return out.fill([f64::NAN; LANES]) };
        let modal = modes.numbers(kernel, self.modal.len(), |modes, registers| self.gather(model, modes, registers));
        work(code, self.pools_with(model, modal), out);
    }

    fn gather(&self, model: &Checked, modes: &[Mode; LANES], registers: &mut [Register]) {
        for (lane, &mode) in modes.iter().enumerate() {
            self.with_pools(model, mode, |pools| {
                registers.iter_mut().zip(pools.modal).for_each(|(register, number)| register[lane] = *number);
            });
        }
    }
}
