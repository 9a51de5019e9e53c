//! Filippov's motion along surfaces on which the rates jump: the mean of the rates on their two sides that keeps the
//! state on them. Where surfaces meet, each corner between them is weighted by the product of its sides' shares.

use crate::system::numeric::add_scaled;
use crate::system::order::Arrange;

/// A group of more surfaces has too many corners to slide along all at once.
pub const LARGEST_GROUP: usize = 8;
/// Shares are found when a round moves none by more than this.
const SETTLED: f64 = 1e-14;
const MOST_ROUNDS: usize = 2000;

/// The rates in the corners between the surfaces of one group. Bit `k` of a corner is set on member `k`'s upper side.
struct Group {
    /// Places in the list of contacts.
    members: Vec<usize>,
    /// Its corner 1 among the rows. Corner 0 is the same for all groups.
    first_row: usize,
}

#[derive(Default)]
pub struct Filippov {
    /// The surfaces that the state is on.
    pub contacts: Vec<usize>,
    /// For each contact, the share of its upper side. It is 0 or 1 where the state leaves.
    pub shares: Vec<f64>,
    /// For each contact, how fast the distance from it grows on its lower side and on its upper side.
    pub speeds: Vec<[f64; 2]>,
    groups: Vec<Group>,
    /// The rates with all contacts on their lower sides, then what each other corner adds to them.
    rates: Vec<f64>,
    /// The same for each contact's speed.
    effects: Vec<f64>,
    mean: Vec<f64>,
}

impl Filippov {
    /// `groups` has a number for each surface. Contacts beyond [`LARGEST_GROUP`] are left out.
    pub fn set(&mut self, contacts: impl Iterator<Item = usize>, groups: &[usize]) {
        let mut contacts: Vec<usize> = contacts.collect();
        contacts.arrange_by_key(|&surface| groups[surface]);
        self.contacts.clear();
        self.groups.clear();
        let mut first_row = 1;
        for alike in contacts.chunk_by(|&a, &b| groups[a] == groups[b]) {
            let (first, count) = (self.contacts.len(), alike.len().min(LARGEST_GROUP));
            self.contacts.extend(&alike[..count]);
            self.groups.push(Group { members: (first..first + count).collect(), first_row });
            first_row += (1 << count) - 1;
        }
        self.shares = vec![0.5; self.contacts.len()];
        self.speeds = vec![[0.0; 2]; self.contacts.len()];
    }

    /// Writes the mean rates. `point` is an extended state and then the sides, `rates` gives the rates at such a point,
    /// and `speed` turns rates into the growth of the distance from a surface, with or without what time alone adds.
    pub fn mean_rates(
        &mut self,
        point: &mut [f64],
        out: &mut [f64],
        rates: impl Fn(&[f64], &mut [f64]),
        speed: impl Fn(usize, &[f64], bool) -> f64,
    ) {
        let (width, count) = (out.len(), self.contacts.len());
        let rows = self.groups.last().map_or(1, |group| group.first_row + (1 << group.members.len()) - 1);
        self.rates.resize(rows * width, 0.0);
        self.contacts.iter().for_each(|&surface| point[width + surface] = -1.0);
        let (base, others) = self.rates.split_at_mut(width);
        rates(point, base);
        let mut others = others.chunks_exact_mut(width);
        for group in &self.groups {
            for (corner, row) in (1..1 << group.members.len()).zip(&mut others) {
                for (bit, &member) in group.members.iter().enumerate() {
                    point[width + self.contacts[member]] = if corner >> bit & 1 == 1 { 1.0 } else { -1.0 };
                }
                rates(point, row);
                add_scaled(row, -1.0, base);
            }
            group.members.iter().for_each(|&member| point[width + self.contacts[member]] = -1.0);
        }
        self.contacts.iter().for_each(|&surface| point[width + surface] = 0.0);
        self.effects.clear();
        for (number, row) in self.rates.chunks_exact(width).enumerate() {
            self.effects.extend(self.contacts.iter().map(|&surface| speed(surface, row, number == 0)));
        }
        self.mean.resize(count, 0.0);
        self.find_shares();
        mix(&self.groups, &self.shares, &self.rates, out);
    }

    /// Gives each contact in turn the share that stops it, or comes nearest to that. The speeds are linear in any one.
    fn find_shares(&mut self) {
        let count = self.contacts.len();
        for _ in 0..MOST_ROUNDS {
            mix(&self.groups, &self.shares, &self.effects, &mut self.mean);
            let mut moved: f64 = 0.0;
            for group in &self.groups {
                for (bit, &member) in group.members.iter().enumerate() {
                    let old = std::mem::replace(&mut self.shares[member], 1.0);
                    // How each corner's weight grows with this share.
                    let growths = (1..1usize << group.members.len()).map(|corner| {
                        let sign = if corner >> bit & 1 == 1 { 1.0 } else { -1.0 };
                        let row = &self.effects[(group.first_row + corner - 1) * count..][..count];
                        (sign * weight(group, &self.shares, corner | 1 << bit), row)
                    });
                    let slope: f64 = growths.clone().map(|(growth, row)| growth * row[member]).sum();
                    let lower = self.mean[member] - old * slope;
                    let new = match lower {
                        _ if slope < 0.0 => (lower / -slope).clamp(0.0, 1.0),
                        lower if lower * (lower + slope) > 0.0 => f64::from(lower > 0.0),
                        _ => old,
                    };
                    growths.for_each(|(growth, row)| add_scaled(&mut self.mean, (new - old) * growth, row));
                    (self.shares[member], self.speeds[member]) = (new, [lower, lower + slope]);
                    moved = moved.max((new - old).abs());
                }
            }
            if moved <= SETTLED {
                break;
            }
        }
    }
}

fn weight(group: &Group, shares: &[f64], corner: usize) -> f64 {
    let share =
        |(bit, &member): (usize, &usize)| if corner >> bit & 1 == 1 { shares[member] } else { 1.0 - shares[member] };
    group.members.iter().enumerate().map(share).product()
}

/// The first of `rows`, plus each corner's by its weight.
fn mix(groups: &[Group], shares: &[f64], rows: &[f64], out: &mut [f64]) {
    let width = out.len();
    out.copy_from_slice(&rows[..width]);
    for group in groups {
        for corner in 1..1 << group.members.len() {
            add_scaled(out, weight(group, shares, corner), &rows[(group.first_row + corner - 1) * width..][..width]);
        }
    }
}
