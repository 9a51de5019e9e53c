//! Which switches move which states, and which meet in a row.

use super::super::build::automaton::{Automaton, Seam, Tally};
use super::super::build::plant::{Origin, Plant, Switch};
use super::super::build::total::tally;
use super::super::lp::sparse::Matrix;
use crate::system::order::Arrange;

/// A switch owns a state that it moves by this share of the most that anything does, or directly by the next.
const OWNED: f64 = 0.3;
const DIRECT: f64 = 0.04;
/// Below this share its effect is not followed while its schedule is searched.
const NEAR: f64 = 0.03;

pub struct Structure<'a> {
    pub plant: &'a Plant,
    /// The plant's rows, by column.
    pub columns: Matrix,
    pub automata: Vec<Automaton>,
    pub tallies: Vec<Tally>,
    /// For each state, whether a tally stands for it.
    pub is_tallied: Vec<bool>,
    /// For each switch: states with how far one slot moves them, the most moved first.
    pub owned: Vec<Vec<(usize, f64)>>,
    pub near: Vec<Vec<usize>>,
    /// For each state, the switches that own it.
    pub owners: Vec<Vec<usize>>,
    /// For each place, the switches whose indicator or product it is.
    pub holders: Vec<Vec<usize>>,
    /// Whether a switch sets the range of an input. A price cannot stand for that, so such a switch is left to the LP.
    pub is_gate: Vec<bool>,
    /// What each column costs through the states that it moves.
    pub whole_costs: Vec<f64>,
}

impl<'a> Structure<'a> {
    /// On a ring, each switch's seam takes the value that it has at the end of `values`. None if rules have too many phases.
    pub fn new(plant: &'a Plant, values: &[f64]) -> Option<Self> {
        let (layout, program) = (&plant.layout, &plant.program);
        let mut holders = vec![Vec::new(); layout.width];
        for (number, switch) in plant.switches.iter().enumerate() {
            switch.places.clone().for_each(|place| holders[place].push(number));
        }
        for (place, factors) in layout.products.iter().filter(|product| layout.is_discrete(product.0)) {
            holders[*place] = factors.iter().map(|&factor| holders[factor][0]).collect();
        }
        let mut moves: Vec<Vec<(usize, f64, f64)>> = vec![Vec::new(); plant.switches.len()];
        for (place, switch) in
            holders.iter().enumerate().flat_map(|(place, all)| all.iter().map(move |&switch| (place, switch)))
        {
            for &(state, peak) in &plant.responses[place] {
                let at_once = plant.steps[plant.slots() / 2]
                    .columns
                    .row(place)
                    .find(|entry| entry.0 == state)
                    .map_or(0.0, |entry| entry.1.abs());
                let share = peak / program.scale[state];
                moves[switch].push((
                    state,
                    peak,
                    if at_once > 0.5 * peak && share > DIRECT * DIRECT { share + OWNED } else { share },
                ));
            }
        }
        let (mut owned, mut near, mut owners) = (Vec::<Vec<_>>::new(), Vec::new(), vec![Vec::new(); layout.states]);
        for (switch, mut moves) in moves.into_iter().enumerate() {
            moves.arrange_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            moves.dedup_by(|later, earlier| {
                earlier.2 = if later.0 == earlier.0 { earlier.2.max(later.2) } else { earlier.2 };
                later.0 == earlier.0
            });
            moves.arrange_by(|a, b| b.2.total_cmp(&a.2));
            let own = moves.partition_point(|entry| entry.2 >= OWNED);
            moves[..own].iter().for_each(|entry| owners[entry.0].push(switch));
            owned.push(moves[..own].iter().map(|entry| (entry.0, entry.1)).collect());
            near.push(moves[own..].iter().filter(|entry| entry.2 >= NEAR).map(|entry| entry.0).collect());
        }
        let automaton = |switch: &Switch| {
            let seam = if plant.is_ring {
                Seam::Closed(switch.digit(plant.block(values, plant.slots() - 1)) as usize)
            } else {
                Seam::Start
            };
            Automaton::new(&switch.rules, seam, plant.slots())
        };
        let automata: Vec<Automaton> = plant.switches.iter().map(automaton).collect::<Option<_>>()?;
        let (mut tallies, mut is_tallied) = (Vec::new(), vec![false; layout.states]);
        for (switch, automaton) in automata.iter().enumerate() {
            let is_met = |found: &(usize, Tally)| {
                automaton.cheapest(&found.1, &vec![0.0; plant.slots() * automaton.values], 0.0).0.is_finite()
            };
            let found = tally(plant, switch, automaton, 1.0).filter(is_met);
            if let Some((state, _)) = found {
                is_tallied[state] = true;
                owned[switch].retain(|own: &(usize, f64)| own.0 != state);
            }
            tallies.push(found.map_or_else(|| Tally::none(automaton.values), |found| found.1));
        }
        let (columns, mut whole_costs) = (program.matrix.transposed(program.columns.len()), program.cost.clone());
        plant.pull_back(&mut whole_costs);
        let mut is_gate = vec![false; plant.switches.len()];
        for row in (0..program.rows.len())
            .filter(|&row| program.matrix.row(row).len() <= 4 && plant.notes[row].origin != Origin::Product)
        {
            let places = program.matrix.row(row).map(|entry| entry.0 % layout.width);
            let is_linked = |&(column, _): &(usize, f64)| {
                layout.is_continuous(column % layout.width)
                    && (columns.row(column).len() > 1 || !plant.responses[column % layout.width].is_empty())
            };
            let mut switches = places.flat_map(|place| &holders[place]);
            if let Some(&first) = switches.next().filter(|_| {
                program.rows[row][0] < program.rows[row][1] && program.matrix.row(row).any(|entry| is_linked(&entry))
            }) {
                is_gate[first] |= switches.all(|&other| other == first);
            }
        }
        Some(Self { plant, columns, automata, tallies, is_tallied, owned, near, owners, holders, is_gate, whole_costs })
    }

    /// The switches that can change a column.
    pub fn movers(&self, column: usize) -> &[usize] {
        let place = column % self.plant.layout.width;
        self.owners.get(place).unwrap_or(&self.holders[place])
    }
}
