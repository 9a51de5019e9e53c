//! Chooses the children that stay in a beam: the most promising, and of those with one key only the best.
//!
//! Which child passes a test is as good as random, so the loops here do without branches.

use fearless_simd::{f64x8, i64x8, prelude::*};

use crate::system::lanes::{Register, load, vectorised};
use crate::system::numeric::LANES;

/// An odd number with no pattern in its bits.
pub const MIX: i64 = 0x9E37_79B9_7F4A_7C15_u64 as i64;
/// The table of keys has about so many cells for each place in the beam. Of two keys in one cell the worse is lost.
const CELLS: usize = 32;
/// The next slot's plans are about as far apart as this one's. It takes in so many times that spread.
const MARGIN: f64 = 1.5;
/// In typical prices: the least margin, and the least difference between two promises that matters.
const LEAST: [f64; 2] = [1e-3, 1e-9];
const BISECTIONS: usize = 16;
const VACANT: i64 = i64::MAX;

pub type Whole = [i64; LANES];

/// A child as one number that sorts by promise: the leading bits of its distance from the best, its parent, and its
/// combination.
#[derive(Clone, Copy)]
pub struct Ticket(i64);

impl Ticket {
    /// The child of the first parent.
    pub fn first(combination: usize) -> Self {
        Self(combination as i64)
    }

    /// The last one at this distance.
    fn at(distance: f64) -> i64 {
        distance.to_bits() as i64 | 0xFFFF_FFFF
    }

    pub fn distance(self) -> f64 {
        f64::from_bits(self.0 as u64 & !0xFFFF_FFFF)
    }

    pub fn parent(self) -> usize {
        usize::from((self.0 >> 16) as u16)
    }

    pub fn combination(self) -> usize {
        usize::from(self.0 as u16)
    }
}

/// What one combination makes of eight parents.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Children {
    pub cost: Register,
    pub promise: Register,
    /// Plans with the same key are merged.
    pub key: Whole,
}

pub struct Shortlist {
    width: usize,
    price: f64,
    /// No child further above the best is looked at.
    margin: f64,
    tickets: Vec<i64>,
    keys: Vec<i64>,
    /// By the hash of a key, its best ticket.
    table: Vec<i64>,
}

#[inline(always)]
pub fn whole<S: Simd>(simd: S, numbers: &Whole) -> i64x8<S> {
    i64x8::from_slice(simd, numbers)
}

impl Shortlist {
    /// For so many `children` at most, and a typical `price`.
    pub fn new(width: usize, children: usize, price: f64) -> Self {
        let (room, table) = (vec![0; children + 2 * LANES], vec![VACANT; (CELLS * width).next_power_of_two()]);
        Self { width, price, margin: f64::INFINITY, tickets: room.clone(), keys: room, table }
    }

    /// Adds to `chosen` at most `width`. For each eight parents, `children` has so many `combinations`.
    pub fn choose(&mut self, children: &[Children], combinations: usize, best: f64, chosen: &mut Vec<Ticket>) {
        vectorised!(simd => {
            let offered = self.offer(simd, children, combinations, best);
            let count = self.merge(offered);
            let spread = if count > self.width { self.spread(simd, count) } else { f64::INFINITY };
            self.margin = if spread.is_finite() { MARGIN * spread + LEAST[0] * self.price } else { 2.0 * self.margin };
            let mut kept = 0;
            for first in (0..count).step_by(LANES) {
                let tickets = i64x8::from_slice(simd, &self.tickets[first..][..LANES]);
                let stays = tickets.simd_le(Ticket::at(spread));
                tickets.compress(stays).store_slice(&mut self.keys[kept..][..LANES]);
                kept += stays.to_bitmask().count_ones() as usize;
            }
            if kept > self.width {
                self.keys[..kept].select_nth_unstable(self.width);
            }
            chosen.extend(self.keys[..kept.min(self.width)].iter().map(|&ticket| Ticket(ticket)));
        });
    }

    /// Lists the children within the margin, and counts them.
    #[inline(always)]
    fn offer<S: Simd>(&mut self, simd: S, children: &[Children], combinations: usize, best: f64) -> usize {
        let (mut parents, mut count) = (whole(simd, &[0, 1, 2, 3, 4, 5, 6, 7]) << 16, 0);
        let (tickets, keys) = (&mut self.tickets[..], &mut self.keys[..]);
        for group in children.chunks_exact(combinations) {
            for (combination, children) in (0..).zip(group) {
                let distances: f64x8<S> = load(simd, &children.promise) - best;
                let is_near = distances.simd_lt(self.margin);
                let own: i64x8<S> = distances.bitcast::<i64x8<S>>() & !0xFFFF_FFFF | parents | combination;
                own.compress(is_near).store_slice(&mut tickets[count..][..LANES]);
                whole(simd, &children.key).compress(is_near).store_slice(&mut keys[count..][..LANES]);
                count += is_near.to_bitmask().count_ones() as usize;
            }
            parents += (LANES as i64) << 16;
        }
        count
    }

    /// Leaves the best ticket of each key, and counts them.
    #[inline(always)]
    fn merge(&mut self, offered: usize) -> usize {
        let (table, shift) = (&mut self.table[..], u64::BITS - (CELLS * self.width).next_power_of_two().ilog2());
        let (tickets, keys) = (&mut self.tickets[..offered], &mut self.keys[..offered]);
        let mut count = 0;
        for offer in 0..offered {
            let cell = keys[offer].wrapping_mul(MIX) as u64 >> shift;
            let rival = table[cell as usize];
            (table[cell as usize], keys[count.min(offer)]) = (rival.min(tickets[offer]), cell as i64);
            count += usize::from(rival == VACANT);
        }
        for (ticket, &cell) in tickets.iter_mut().zip(&keys[..count]) {
            *ticket = std::mem::replace(&mut table[cell as usize], VACANT);
        }
        self.tickets[count..][..LANES].fill(VACANT);
        count
    }

    /// How far above the best nearly `width` of the tickets lie.
    #[inline(always)]
    fn spread<S: Simd>(&self, simd: S, count: usize) -> f64 {
        let (tickets, wanted) = (self.tickets[..count.next_multiple_of(LANES)].as_chunks().0, self.width);
        let mut highest = i64x8::splat(simd, 0);
        for own in tickets {
            // What is vacant turns negative.
            highest = highest.max(whole(simd, own) + 1);
        }
        let (mut low, mut high) = (LEAST[1] * self.price, Ticket(highest.reduce_max()).distance());
        let aim = wanted as f64 * 0.88;
        let mut spread = (self.margin / MARGIN).min(high * aim / count as f64);
        for round in 0..BISECTIONS {
            let mut within = 0;
            for own in tickets {
                within += whole(simd, own).simd_le(Ticket::at(spread)).to_bitmask().count_ones() as usize;
            }
            if (wanted - wanted / 4..=wanted).contains(&within) {
                return spread;
            }
            (low, high) = if within < wanted { (spread, high) } else { (low, spread) };
            if high < 1.05 * low {
                break;
            }
            // The count grows about as the spread does, but a penalty sets a few promises far apart.
            let guess = spread * aim / within.max(1) as f64;
            spread = if low < guess && guess < high && round < 3 { guess } else { (low * high).sqrt() };
        }
        high
    }
}
