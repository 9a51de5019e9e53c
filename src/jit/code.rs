//! Machine code for a tape: the one owner of its memory, and the only place that calls it.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, OnceLock};

use cranelift_codegen::Context;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::direct;
use super::emit::{Emitter, Source, Spills, signature};
use super::lanes;
use super::loops::{self, Rolled};
use super::tape::{Form, Operand, Operator, Tape};
use crate::symbolic::{Input, Table};
use crate::system::lanes::Register;
use crate::system::numeric::LANES;
use crate::system::{At, Times};

/// A long tape becomes several functions of this many operations, which keeps compile time linear.
pub const FUNCTION_OPERATIONS: usize = 1500;

/// The shared pool, the modal pool, the tables, the state, the dual vector, the outputs, scratch, time and phase.
type Entry = unsafe extern "C" fn(
    *const f64,
    *const f64,
    *const Arc<Table>,
    *const f64,
    *const f64,
    *mut f64,
    *mut f64,
    f64,
    f64,
);

/// The numbers and tables that a tape leaves out.
#[derive(Clone, Copy)]
pub struct Pools<'a> {
    pub shared: &'a [f64],
    pub modal: &'a [f64],
    pub tables: &'a [Arc<Table>],
}

/// How many entries of each array the code touches.
#[derive(Default)]
struct Reach {
    shared: usize,
    modal: usize,
    tables: usize,
    state: usize,
    dual: usize,
    out: usize,
    scratch: usize,
}

pub struct MachineCode {
    /// Only `drop` touches it. The lock makes the type `Sync`.
    module: Mutex<Option<JITModule>>,
    /// In place of a module.
    _direct: Option<direct::Code>,
    entries: Vec<Entry>,
    /// The tables that the code's loops point into. They never change.
    indices: Vec<Vec<u32>>,
    form: Form,
    is_wide: bool,
    reach: Reach,
}

/// The compiler's own memory. Making it anew takes a good part of the time for a small kernel.
pub struct Workshop {
    context: Context,
    builder_context: FunctionBuilderContext,
}

impl Default for Workshop {
    fn default() -> Self {
        Self { context: Context::new(), builder_context: FunctionBuilderContext::new() }
    }
}

pub fn native_target() -> Result<OwnedTargetIsa, String> {
    static TARGET: OnceLock<Result<OwnedTargetIsa, String>> = OnceLock::new();
    let detect = || {
        let mut flags = settings::builder();
        // The graph has already folded constants and shared subexpressions.
        let choices = [
            ("opt_level", "none"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
            ("unwind_info", "false"),
            ("is_pic", "false"),
            ("use_colocated_libcalls", "false"),
        ];
        choices.iter().try_for_each(|(name, value)| flags.set(name, value)).map_err(|error| error.to_string())?;
        cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
    };
    TARGET.get_or_init(detect).clone()
}

impl Reach {
    fn of(tape: &Tape, widths: &[usize], scratch: usize) -> Self {
        let mut reach = Self { out: tape.outputs, scratch, ..Self::default() };
        for operand in tape.operands() {
            let (length, place) = match operand {
                Operand::Shared(place) => (&mut reach.shared, place),
                Operand::Modal(place) => (&mut reach.modal, place),
                Operand::Input(Input::State(place)) => (&mut reach.state, place),
                Operand::Input(Input::Dual(place)) => (&mut reach.dual, place),
                _ => continue,
            };
            *length = (*length).max(place as usize + 1);
        }
        for (operation, width) in tape.operations.iter().zip(widths) {
            match operation.operator {
                Operator::Locate(table) | Operator::Lookup(table) | Operator::Slope(table) => {
                    reach.tables = reach.tables.max(table as usize + 1);
                }
                Operator::Store(place) => reach.out = reach.out.max(place as usize + width),
                _ => {}
            }
        }
        reach
    }

    #[inline]
    fn fits(&self, pools: Pools, lanes: usize) -> bool {
        pools.shared.len() >= self.shared * lanes
            && pools.modal.len() >= self.modal * lanes
            && pools.tables.len() >= self.tables
    }
}

impl MachineCode {
    pub fn compile(tape: &Tape, workshop: &mut Option<Box<Workshop>>) -> Result<Self, String> {
        if tape.is_wide {
            return Self::direct(tape);
        }
        let Some(Rolled { blocks, scratch }) = loops::rolled(tape) else {
            let paired = lanes::paired(tape);
            return match paired.as_ref().unwrap_or(tape) {
                tape if direct::takes(tape) => Self::direct(tape),
                tape => Self::straight(tape, workshop.get_or_insert_default()),
            };
        };
        let workshop = workshop.get_or_insert_default();
        let reach = Reach::of(tape, &tape.widths(), scratch);
        let mut code = Self::of(tape.form, reach, blocks.iter().map(Source::Block), &Spills::default(), workshop)?;
        code.indices = blocks.into_iter().map(|block| block.table).collect();
        Ok(code)
    }

    fn empty(form: Form, reach: Reach) -> Self {
        let (entries, indices) = (Vec::new(), Vec::new());
        Self { module: Mutex::new(None), _direct: None, entries, indices, form, is_wide: false, reach }
    }

    /// Code that Cranelift has no part in.
    pub fn direct(tape: &Tape) -> Result<Self, String> {
        assert!(direct::takes(tape));
        let made = direct::Code::of(tape).map_err(|error| error.to_string())?;
        let mut code = Self::empty(tape.form, Reach::of(tape, &tape.widths(), 0));
        // SAFETY: the function takes the arguments of `Entry`, in the platform's C convention.
        code.entries.push(unsafe { std::mem::transmute::<*const u8, Entry>(made.entry()) });
        (code.is_wide, code._direct) = (tape.is_wide, Some(made));
        Ok(code)
    }

    /// Cranelift's code for a tape just as it is.
    pub fn straight(tape: &Tape, workshop: &mut Workshop) -> Result<Self, String> {
        let count = tape.operations.len();
        let length = if tape.form == Form::Point { FUNCTION_OPERATIONS } else { count };
        let (widths, mut spills, mut scratch) = (tape.widths(), Spills::default(), 0);
        for (place, operation) in tape.operations.iter().enumerate().skip(length) {
            for operand in operation.operands {
                if let Some(Operand::Result(source)) = operand
                    && source as usize / length < place / length
                {
                    spills.entry(source).or_insert_with(|| {
                        let slots = scratch..scratch + widths[source as usize];
                        scratch = slots.end;
                        slots
                    });
                }
            }
        }
        let parts = (0..count).step_by(length).map(|first| Source::Part(tape, first..count.min(first + length)));
        Self::of(tape.form, Reach::of(tape, &widths, scratch), parts, &spills, workshop)
    }

    fn of<'a>(
        form: Form,
        reach: Reach,
        sources: impl Iterator<Item = Source<'a>>,
        spills: &Spills,
        Workshop { context, builder_context }: &mut Workshop,
    ) -> Result<Self, String> {
        let target = native_target()?;
        let module = JITModule::new(JITBuilder::with_isa(target.clone(), default_libcall_names()));
        let mut code = Self::empty(form, reach);
        let module = code.module.get_mut().map_err(|error| error.to_string())?.insert(module);
        let mut functions = Vec::new();
        for source in sources {
            context.func.signature = signature(&*target);
            Emitter::function(FunctionBuilder::new(&mut context.func, builder_context), &*target, source, spills);
            let function =
                module.declare_anonymous_function(&context.func.signature).map_err(|error| error.to_string())?;
            module.define_function(function, context).map_err(|error| format!("{error:?}"))?;
            module.clear_context(context);
            functions.push(function);
        }
        module.finalize_definitions().map_err(|error| error.to_string())?;
        for function in functions {
            // SAFETY: the function was built with `signature`, which is `Entry` in the platform's C convention.
            code.entries
                .push(unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(function)) });
        }
        Ok(code)
    }

    #[inline(always)]
    pub fn evaluate(&self, pools: Pools, at: At, state: &[f64], dual: &[f64], out: &mut [f64]) {
        match self.entries[..] {
            [entry] if self.reach.scratch == 0 => self.call(entry, pools, at, [state, dual], out, &mut []),
            _ => self.evaluate_in_parts(pools, at, state, dual, out),
        }
    }

    #[inline(never)]
    fn evaluate_in_parts(&self, pools: Pools, at: At, state: &[f64], dual: &[f64], out: &mut [f64]) {
        thread_local!(static SCRATCH: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.resize(scratch.len().max(self.reach.scratch), 0.0);
            self.entries.iter().for_each(|&entry| self.call(entry, pools, at, [state, dual], out, scratch));
        });
    }

    /// `entry` is one of `entries`.
    #[inline(always)]
    fn call(
        &self,
        entry: Entry,
        pools: Pools,
        at: At,
        [state, dual]: [&[f64]; 2],
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        let reach = &self.reach;
        assert!(
            !self.is_wide
                && self.form == Form::Point
                && reach.fits(pools, 1)
                && state.len() >= reach.state
                && dual.len() >= reach.dual
                && out.len() >= reach.out
                && scratch.len() >= reach.scratch
        );
        let (shared, modal, tables) = (pools.shared.as_ptr(), pools.modal.as_ptr(), pools.tables.as_ptr());
        let (state, dual, out, scratch) = (state.as_ptr(), dual.as_ptr(), out.as_mut_ptr(), scratch.as_mut_ptr());
        // SAFETY: the code and its indices live as long as `self`. It touches only what `reach` counts, all of which the
        // assertion found in the slices, and it writes only to the two that are borrowed mutably.
        unsafe { entry(shared, modal, tables, state, dual, out, scratch, at.time, at.phase) };
    }

    /// Fills `rows`, one for each time, from its first row forward or its last row backward. Only the latter reads `states`.
    #[inline]
    pub fn sweep(&self, pools: Pools, times: &[f64], states: &[f64], rows: &mut [f64]) {
        let (width, forward) = (self.reach.out, self.form == Form::Forward);
        let Some(last) = times.len().checked_sub(2) else { return };
        assert!(
            !self.is_wide
                && self.form != Form::Point
                && self.reach.fits(pools, 1)
                && self.reach.state <= width
                && self.reach.dual <= width
        );
        assert!(rows.len() >= times.len() * width && (forward || states.len() >= (last + 1) * width));
        let start = if forward { 0 } else { last };
        let (shared, modal, tables) = (pools.shared.as_ptr(), pools.modal.as_ptr(), pools.tables.as_ptr());
        let (states, rows) =
            (states.as_ptr().wrapping_add(start * width), rows.as_mut_ptr().wrapping_add(start * width));
        let steps = std::ptr::without_provenance_mut(last + 1);
        // SAFETY: the code lives as long as `self`. It takes `last + 1` steps from `start`; step k reads times k and
        // k + 1, touches rows k and k + 1, and going backward reads row k of `states`. The assertions found them all.
        unsafe {
            self.entries[0](shared, modal, tables, states, times.as_ptr().wrapping_add(start), rows, steps, 0.0, 0.0)
        };
    }

    /// [`Self::evaluate`] for each lane. The pools have a register for each entry too.
    #[inline]
    pub fn evaluate_wide(&self, pools: Pools, at: &Times, [state, dual]: [&[Register]; 2], out: &mut [Register]) {
        let reach = &self.reach;
        assert!(self.is_wide && self.form == Form::Point && reach.fits(pools, LANES));
        assert!(state.len() >= reach.state && dual.len() >= reach.dual && out.len() >= reach.out);
        let (out, at) = (out.as_flattened_mut().as_mut_ptr(), at.as_flattened().as_ptr());
        for lane in (0..LANES).step_by(direct::WIDE_LANES) {
            let [shared, modal, state, dual] = [pools.shared, pools.modal, state.as_flattened(), dual.as_flattened()]
                .map(|all| all.as_ptr().wrapping_add(lane));
            let (out, at) = (out.wrapping_add(lane), at.wrapping_add(lane).cast_mut());
            // SAFETY: as in `call`, for `WIDE_LANES` numbers from `lane` on in each register. It only reads `at`.
            unsafe { self.entries[0](shared, modal, pools.tables.as_ptr(), state, dual, out, at, 0.0, 0.0) };
        }
    }

    /// A forward [`Self::sweep`] for each lane.
    #[inline]
    pub fn sweep_wide(&self, pools: Pools, times: &[Register], rows: &mut [Register]) {
        let reach = &self.reach;
        assert!(self.is_wide && self.form == Form::Forward && reach.fits(pools, LANES) && times.len() > 1);
        assert!(reach.state <= reach.out && reach.dual == 0 && rows.len() >= times.len() * reach.out);
        let (rows, steps) = (rows.as_flattened_mut().as_mut_ptr(), std::ptr::without_provenance_mut(times.len() - 1));
        for lane in (0..LANES).step_by(direct::WIDE_LANES) {
            let [shared, modal, times] =
                [pools.shared, pools.modal, times.as_flattened()].map(|all| all.as_ptr().wrapping_add(lane));
            let rows = rows.wrapping_add(lane);
            // SAFETY: as in `sweep`, for `WIDE_LANES` numbers from `lane` on in each register.
            unsafe { self.entries[0](shared, modal, pools.tables.as_ptr(), rows, times, rows, steps, 0.0, 0.0) };
        }
    }
}

impl Drop for MachineCode {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointers into the module are in `entries`, which are called through `&self` alone.
            unsafe { module.free_memory() };
        }
    }
}
