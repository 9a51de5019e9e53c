//! The factored matrix `shift * I - J` of an implicit stage, and what all steppers of a solve share of it.
//!
//! What is kept is found again only by exactly the same numbers, so no result depends on which thread came first.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::factors::Factors;
use super::pattern::Pattern;
use crate::system::{Coupling, Dynamics, Entries, Sparse};

/// Factors that take more multiplications than this are worth keeping, or using while they are a little off.
const COSTLY: f64 = 2000.0;
/// The kept factors hold at most so many numbers, and are at most so many.
const KEPT_NUMBERS: usize = 70_000_000;
const KEPT_FACTORS: usize = 64;

#[derive(Default)]
struct Factored {
    shift: f64,
    jacobian: Vec<f64>,
    factors: Factors<f64>,
    is_regular: bool,
}

impl Factored {
    fn fill(&mut self, pattern: &Pattern, shift: f64, jacobian: &[f64]) {
        jacobian.clone_into(&mut self.jacobian);
        (self.shift, self.is_regular) = (shift, self.factors.factor(pattern, shift, jacobian));
    }

    #[inline]
    fn is_of(&self, shift: f64, jacobian: &[f64]) -> bool {
        self.shift == shift && self.jacobian == jacobian
    }
}

/// The matrices of one system's equations.
pub struct Family {
    pub pattern: Pattern,
    pub coupling: Coupling,
    pub entries: Vec<(u32, u32)>,
    /// Each state whose rate reads it, with the place of that entry.
    pub diagonal: Vec<(usize, usize)>,
    /// The one that was used last comes last.
    kept: Mutex<Vec<Arc<Factored>>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Family {
    pub fn is_costly(&self) -> bool {
        self.pattern.factor_work > COSTLY
    }

    fn find_or_factor(&self, shift: f64, jacobian: &[f64]) -> Arc<Factored> {
        let mut kept = locked(&self.kept);
        let found = kept.iter().rposition(|found| found.is_of(shift, jacobian)).map(|place| kept.remove(place));
        if let Some(found) = found {
            kept.push(found.clone());
            return found;
        }
        // The oldest gives up its memory, unless it is still in use.
        let room = kept.last().map_or(1, |last| KEPT_NUMBERS / (last.factors.numbers() + jacobian.len()));
        let oldest = (kept.len() >= room.clamp(1, KEPT_FACTORS)).then(|| kept.remove(0));
        drop(kept);
        let mut fresh = oldest.and_then(Arc::into_inner).unwrap_or_default();
        fresh.fill(&self.pattern, shift, jacobian);
        let fresh = Arc::new(fresh);
        locked(&self.kept).push(fresh.clone());
        fresh
    }
}

/// One family for each pattern that a solve meets. Smoothing a kink may give another.
#[derive(Default)]
pub struct Matrices(Mutex<Vec<Arc<Family>>>);

impl Matrices {
    pub(super) fn family(&self, dynamics: &dyn Dynamics, true_states: usize) -> Arc<Family> {
        let (entries, coupling): (&Entries, _) = (dynamics.jacobian_entries(Sparse::Rates), dynamics.coupling());
        let mut families = locked(&self.0);
        if let Some(found) = families.iter().find(|family| family.coupling == coupling && family.entries == entries) {
            return found.clone();
        }
        let pattern = Pattern::new(entries, true_states);
        let own = |state: usize| Some((state, entries.binary_search(&(state as u32, state as u32)).ok()?));
        let diagonal = (0..true_states).filter_map(own).collect();
        families.push(Arc::new(Family {
            pattern,
            coupling,
            entries: entries.into(),
            diagonal,
            kept: Mutex::default(),
        }));
        families[families.len() - 1].clone()
    }
}

/// One matrix at a time.
#[derive(Default)]
pub struct Matrix {
    own: Factored,
    shared: Option<Arc<Factored>>,
}

impl Matrix {
    #[inline]
    fn current(&self) -> &Factored {
        self.shared.as_deref().unwrap_or(&self.own)
    }

    #[inline]
    pub fn factors(&self) -> &Factors<f64> {
        &self.current().factors
    }

    /// The values that it was made from.
    pub fn jacobian(&self) -> &[f64] {
        &self.current().jacobian
    }

    /// False if the matrix is singular.
    #[inline]
    pub fn factor(&mut self, family: &Family, shift: f64, jacobian: &[f64]) -> bool {
        match family.is_costly() && family.coupling != Coupling::Varying {
            _ if self.current().is_of(shift, jacobian) => {}
            true => self.shared = Some(family.find_or_factor(shift, jacobian)),
            false => self.own.fill(&family.pattern, shift, jacobian),
        }
        self.current().is_regular
    }
}
