//! Chooses the children that stay in a beam: the most promising, and of those with one key only the best.
//!
//! Which child passes a test is as good as random, so the loops here do without branches.

use std::hint::select_unpredictable;

use fearless_simd::{f64x8, prelude::*};

use crate::system::lanes::{Register, load, registers, unit};
use crate::system::numeric::LANES;

/// An odd number with no pattern in its bits.
const MIX: u64 = 0x9E37_79B9_7F4A_7C15;
/// The table of keys has about so many cells for each place in the beam. Two keys in one cell may both stay twice.
const CELLS: usize = 32;
/// The next slot's plans are about as far apart as this one's. It takes in so many times that spread.
const MARGIN: f64 = 1.5;
/// In typical prices: the least margin, and the least difference between two promises that matters.
const LEAST: [f64; 2] = [1e-3, 1e-9];
const BISECTIONS: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub parent: u16,
    pub combination: u16,
}

pub struct Shortlist {
    width: usize,
    price: f64,
    best: f64,
    /// No child further above the best is looked at.
    margin: f64,
    /// The first so many of the next three count.
    count: usize,
    entries: Vec<Entry>,
    promises: Vec<f64>,
    keys: Vec<f64>,
    /// By the hash of a key, the place where that was last put.
    table: Vec<u32>,
    chosen: Vec<Entry>,
}

impl Shortlist {
    /// For so many `children` at most, and a typical `price`.
    pub fn new(width: usize, children: usize, price: f64) -> Self {
        let room = children + 2 * LANES;
        Self {
            width,
            price,
            best: 0.0,
            margin: f64::INFINITY,
            count: 0,
            entries: vec![Entry::default(); room],
            promises: vec![0.0; room],
            keys: vec![0.0; room],
            table: vec![0; (CELLS * width).next_power_of_two()],
            chosen: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn begin(&mut self, best: f64) {
        (self.best, self.count) = (best, 0);
    }

    /// Takes the children of eight parents in a row.
    #[inline(always)]
    pub fn offer<S: Simd>(&mut self, simd: S, first: Entry, [promises, keys]: [&Register; 2], skips_first: bool) {
        let (promises, keys) = (load(simd, promises), load(simd, keys));
        let is_near =
            promises.simd_lt(self.best + self.margin) & unit(simd, 0).simd_lt(if skips_first { 1.0 } else { 2.0 });
        promises.compress(is_near).store_slice(&mut self.promises[self.count..][..LANES]);
        keys.compress(is_near).store_slice(&mut self.keys[self.count..][..LANES]);
        let (mask, entries, mut count) = (is_near.to_bitmask(), &mut self.entries[self.count..][..LANES], 0);
        for lane in 0..LANES {
            entries[count % LANES] = Entry { parent: first.parent + lane as u16, ..first };
            count += (mask >> lane & 1) as usize;
        }
        self.count += count;
    }

    /// `own` comes first, whatever it promises.
    #[inline(always)]
    pub fn choose<S: Simd>(&mut self, simd: S, own: Option<Entry>) {
        self.merge();
        let spread = if self.count > self.width { self.spread(simd) } else { f64::INFINITY };
        self.margin = if spread.is_finite() { MARGIN * spread + LEAST[0] * self.price } else { 2.0 * self.margin };
        self.chosen.resize(self.count + 1, Entry::default());
        self.chosen[0] = own.unwrap_or_default();
        let mut count = usize::from(own.is_some());
        for (&entry, promise) in self.entries[..self.count].iter().zip(&self.promises) {
            self.chosen[count] = entry;
            count += usize::from(promise - self.best <= spread);
        }
        self.chosen.truncate(count.min(self.width + self.width / 2));
    }

    pub fn chosen(&self) -> &[Entry] {
        &self.chosen
    }

    fn merge(&mut self) {
        let (count, shift) = (self.count, u64::BITS - self.table.len().ilog2());
        let (entries, promises, keys) =
            (&mut self.entries[..count], &mut self.promises[..count], &mut self.keys[..count]);
        let mut kept = 0;
        for offered in 0..count {
            let cell = &mut self.table[(keys[offered].to_bits().wrapping_mul(MIX) >> shift) as usize];
            let rival = (*cell as usize).min(offered);
            let is_known = (rival < kept) & (keys[rival] == keys[offered]);
            let place = select_unpredictable(is_known, rival, kept);
            let winner = select_unpredictable(is_known & (promises[rival] <= promises[offered]), rival, offered);
            (entries[place], promises[place], keys[place]) = (entries[winner], promises[winner], keys[offered]);
            (*cell, kept) = (place as u32, kept + usize::from(!is_known));
        }
        self.count = kept;
    }

    /// How far above the best about `width` of the promises lie.
    #[inline(always)]
    fn spread<S: Simd>(&mut self, simd: S) -> f64 {
        self.promises[self.count..][..LANES].fill(f64::NAN);
        let promises = registers(&self.promises[..self.count.next_multiple_of(LANES)]);
        let mut highest = f64x8::splat(simd, self.best);
        for own in promises {
            highest = load(simd, own).simd_gt(highest).select(load(simd, own), highest);
        }
        let (mut low, mut high) = (LEAST[1] * self.price, highest.reduce_max() - self.best);
        let mut spread = (self.margin / MARGIN).min(high * self.width as f64 / self.count as f64);
        for round in 0..BISECTIONS {
            let mut within = 0;
            for own in promises {
                within += (load(simd, own) - self.best).simd_le(spread).to_bitmask().count_ones() as usize;
            }
            if (self.width - self.width / 8..=self.width + self.width / 8).contains(&within) {
                return spread;
            }
            (low, high) = if within < self.width { (spread, high) } else { (low, spread) };
            if high < 1.05 * low && within <= self.width + self.width / 2 || high < 1.001 * low {
                break;
            }
            // The count grows about as the spread does, but a penalty sets a few promises far apart.
            let guess = spread * self.width as f64 / within.max(1) as f64;
            spread = if low < guess && guess < high && round < 3 { guess } else { (low * high).sqrt() };
        }
        high
    }
}
