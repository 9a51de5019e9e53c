//! Lowers the cost of a valid plan by moves in windows. Each kind of move gets work in proportion to what it has gained.

use super::super::random::Random;
use super::moves::Search;
use super::neighbours::Move;
use super::point::{Point, Score};
use crate::solve::threads::Crew;
use crate::system::Digit;

/// The two searches compare notes after about this much work, and the second number for each column.
const SPELL: [usize; 2] = [30_000, 2];
/// The work of a move beside its beams.
const OVERHEAD: usize = 100;
/// At first a move may lose about this share of a typical slot's price.
const HEAT: f64 = 0.25;
/// A kind's gains fade within this share of the patience.
const MEMORY: f64 = 0.1;

/// How a kind of move in windows of some length has done.
#[derive(Debug)]
struct Record {
    kind: (Move, usize),
    /// Its work, counted the less the more it gains. The kind with the least comes next.
    debt: f64,
    /// Gain and work, both fading.
    recent: [f64; 2],
}

/// What both searches do before they next compare notes. Neither should wait long for the other.
#[derive(Clone, Copy)]
struct Spell {
    kind: (Move, usize),
    /// The work to stop at.
    until: usize,
    heat: f64,
    /// The seed of the moves' sizes.
    sizes: u64,
}

/// A move that was kept: the new digits of some switches, and what it was allowed to lose.
struct Change {
    switches: Vec<usize>,
    first: usize,
    digits: Vec<Vec<Digit>>,
    slack: f64,
}

/// When to stop.
#[derive(Clone, Copy)]
pub struct Effort {
    pub budget: usize,
    /// So much work must gain `gain`.
    pub patience: usize,
    pub gain: f64,
    pub goal: f64,
    /// For this much work, moves may raise the cost, by ever less (simulated annealing).
    pub warm: usize,
}

impl Effort {
    pub fn is_open(&self, point: &Point) -> bool {
        point.score.breaches > 0 || point.score.cost > self.goal
    }
}

impl Search<'_> {
    /// Two searches go side by side, whatever the number of threads. The first takes over what the second finds.
    pub fn improve(&mut self, crew: Crew, effort: Effort) {
        let Effort { budget, patience, gain, warm, .. } = effort;
        let mut records = self.records();
        let (began, mut twin, mut seeds) =
            (self.point.work, self.point.clone(), Random(self.random.below(usize::MAX) as u64));
        let (mut mark, mut refreshed, mut best) = ((began + warm, self.point.score.total()), began, None);
        while self.point.work < (began + budget).min(mark.0 + patience)
            && effort.is_open(&self.point)
            && !(self.is_stopped)()
        {
            let mean =
                records.iter().map(|record| record.recent[0] / record.recent[1]).sum::<f64>() / records.len() as f64;
            let Some(record) = records.iter_mut().min_by(|a, b| a.debt.total_cmp(&b.debt)) else { break };
            let spell = SPELL[0].max(SPELL[1] * self.point.values.len());
            let work = self.point.work;
            let heat = HEAT * self.point.merit.price * (1.0 - (work - began) as f64 / warm.max(1) as f64).max(0.0);
            if heat > 0.0 && best.as_ref().is_none_or(|(score, _)| self.point.score.beats(score, 0.0)) {
                best = Some((self.point.score, self.point.values.clone()));
            }

            let spell = Spell { kind: record.kind, until: work + spell, heat, sizes: seeds.below(usize::MAX) as u64 };
            twin.follow(&self.point);
            let (prices, movable, random) = (self.prices, self.movable.clone(), Random(seeds.below(usize::MAX) as u64));
            let second = move || {
                let mut search = Search {
                    point: twin,
                    prices,
                    random,
                    movable,
                    is_rough: false,
                    pricing: 0.0,
                    is_stopped: &|| false,
                };
                (search.spell(spell), search.point)
            };
            let ((_, own_gain), ((changes, other_gain), other)) = crew.join(|| self.spell(spell), second);
            changes.iter().for_each(|change| self.adopt(change));
            (self.point.work, twin) = (self.point.work + other.work - work, other);

            let spent = self.point.work - work;
            let memory = (-(spent as f64) / (MEMORY * patience as f64)).exp();
            record.recent =
                [record.recent[0] * memory + own_gain + other_gain, record.recent[1] * memory + spent as f64];
            record.debt +=
                spent as f64 / (0.3 + (record.recent[0] / record.recent[1] / (mean + f64::MIN_POSITIVE)).min(5.0));
            if self.point.score.total() < mark.1 - gain || heat > 0.0 {
                mark = (mark.0.max(self.point.work), self.point.score.total());
            }
            if self.point.work > refreshed + 100 * self.point.values.len() {
                self.point.refresh();
                refreshed = self.point.work;
            }
        }
        if let Some((_, values)) = best.filter(|(score, _)| score.beats(&self.point.score, 0.0)) {
            self.point.values = values;
        }
        self.point.reset();
    }

    /// Whether each switch alone has an exact and cheap response. Many of those then do more than a few teams.
    pub fn is_stateless(&self) -> bool {
        self.movable.iter().all(|&switch| self.point.structure.owned[switch].is_empty())
    }

    /// The kinds of move that suit the number of switches.
    fn records(&self) -> Vec<Record> {
        let count = self.movable.len();
        let mut kinds = Vec::new();
        if count > 1 {
            kinds.extend([(Move::Push, 24), (Move::Push, 96), (Move::Rebuild(5), 64), (Move::Team(2), 96)]);
        }
        if count <= 4 {
            kinds.push((Move::Team(count), usize::MAX));
        }
        if !self.is_stateless() {
            // A push already moves one switch in a window, if there are others.
            kinds.extend((count == 1).then_some((Move::Team(1), 96)));
            let teams = [(1, usize::MAX), (2, 24), (3, 48), (4, 32)].into_iter().filter(|team| team.0 <= count);
            kinds.extend(teams.map(|(size, length)| (Move::Team(size), length)));
        }
        kinds.into_iter().map(|kind| Record { kind, debt: 0.0, recent: [0.0, 1.0] }).collect()
    }

    /// Some moves of one kind. Returns those that were kept, and what the better ones gained.
    fn spell(&mut self, Spell { kind: (kind, length), until, heat, sizes }: Spell) -> (Vec<Change>, f64) {
        let (mut changes, mut gained, mut sizes) = (Vec::new(), 0.0, Random(sizes));
        while self.point.work < until {
            let (before, slack) =
                (self.point.score, 1e-9 * self.point.merit.price - heat * (1.0 - self.random.share()).ln());
            self.try_move(kind, length, &mut sizes);
            self.point.work += OVERHEAD;
            if self.accepts(&before, slack) && self.point.lanes.iter().all(|lane| lane.price.is_some()) {
                gained += (before.cost - self.point.score.cost).max(0.0);
                changes.extend(self.point.changed().map(|(switches, slots)| {
                    let digits = switches
                        .iter()
                        .map(|&switch| self.point.lanes[switch].digits[slots.clone()].to_vec())
                        .collect();
                    Change { switches, first: slots.start, digits, slack }
                }));
                self.point.keep();
            } else {
                self.point.undo();
            }
        }
        (changes, gained)
    }

    fn accepts(&self, before: &Score, slack: f64) -> bool {
        self.point.score.beats(before, -slack) && !self.point.spends_tolerance()
    }

    /// Makes the other search's move, unless this one's have got in its way.
    fn adopt(&mut self, Change { switches, first, digits, slack }: &Change) {
        let before = self.point.score;
        self.point.assign(switches, *first, digits, None);
        let keeps_rules = switches.iter().all(|&switch| self.point.lanes[switch].price.is_some());
        if keeps_rules && self.accepts(&before, *slack) { self.point.keep() } else { self.point.undo() }
    }
}
