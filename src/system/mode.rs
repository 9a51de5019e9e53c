//! A mode: one digit for the named mode and one for each switch.

use std::sync::{Arc, PoisonError, RwLock};

use rustc_hash::FxHashMap;

/// A variable's place in its list of values.
pub type Digit = u16;

/// A handle to a vector of digits in a [`Registry`]. Handles are given out as modes are met, on any thread, so no result
/// may depend on their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Mode(u32);

impl Mode {
    /// Every variable at its first value.
    pub const FIRST: Self = Self(0);

    /// A small number, for tables with an entry for each mode that has been met.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A mode's digits, without the trailing zeros.
#[derive(Clone, Copy)]
pub struct Digits<'a>(pub(super) &'a [Digit]);

impl Digits<'_> {
    #[inline(always)]
    pub fn of(self, variable: usize) -> usize {
        self.0.get(variable).map_or(0, |&digit| digit.into())
    }
}

/// The modes that have been met so far. Each is stored once, without its trailing zeros.
#[derive(Debug)]
pub struct Registry {
    digits: boxcar::Vec<Arc<[Digit]>>,
    handles: RwLock<FxHashMap<Arc<[Digit]>, Mode>>,
}

impl Default for Registry {
    fn default() -> Self {
        let registry = Self { digits: boxcar::Vec::new(), handles: RwLock::default() };
        registry.mode(&[]);
        registry
    }
}

impl Registry {
    pub fn mode(&self, digits: &[Digit]) -> Mode {
        let digits = &digits[..digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1)];
        if let Some(&known) = self.handles.read().unwrap_or_else(PoisonError::into_inner).get(digits) {
            return known;
        }
        let mut handles = self.handles.write().unwrap_or_else(PoisonError::into_inner);
        *handles.entry(digits.into()).or_insert_with_key(|digits| Mode(self.digits.push(digits.clone()) as u32))
    }

    #[inline]
    pub fn digits(&self, mode: Mode) -> Digits<'_> {
        Digits(&self.digits[mode.index()])
    }

    /// The mode with some variables set to other digits.
    pub fn changed(&self, mode: Mode, changes: impl IntoIterator<Item = (usize, usize)>) -> Mode {
        let mut digits = smallvec::SmallVec::<[Digit; 32]>::from_slice(self.digits(mode).0);
        for (variable, digit) in changes {
            digits.resize(digits.len().max(variable + 1), 0);
            digits[variable] = digit as Digit;
        }
        self.mode(&digits)
    }
}
