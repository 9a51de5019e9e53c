//! The best schedules for a few switches while the others are held: dynamic programming over time, the phases of their
//! rules and their states.
//!
//! Plans whose states lie within a grain are merged, and only the most promising go on. Promise is the cost so far, the
//! states at the relaxation's costate, and the least that the rules let the rest cost at those prices.

use super::super::build::automaton::{Automaton, BARRED, Phase, Tally};
use super::super::relax::Prices;
use super::merit::Charge;
use super::point::{Lane, Point};
use super::subproblem::{MOST_SWITCHES, Part, Stages, dot};
use crate::system::Digit;

/// Only the most promising plans are followed past the window.
const FINALISTS: usize = 12;

#[derive(Clone, Copy)]
struct Label<const D: usize> {
    states: [f64; D],
    cost: f64,
    promise: f64,
    phases: [Phase; MOST_SWITCHES],
    counts: [u16; MOST_SWITCHES],
    parent: u32,
    combination: u16,
    changes: u16,
}

pub struct Response {
    /// For each switch, through the window. None if the point's own are as good.
    pub digits: Option<Vec<Vec<Digit>>>,
    pub work: usize,
}

/// `shift`, between 0 and 1, moves the borders of the grains.
pub fn respond(point: &Point, prices: &Prices, part: &Part, width: usize, shift: f64) -> Response {
    let search = match (part.states.len(), part.switches.len()) {
        (0 | 1, 1) => search::<1, 1>,
        (0 | 1, _) => search::<1, ANY_NUMBER>,
        (2, 1) => search::<2, 1>,
        (2, 2) => search::<2, 2>,
        (2, _) => search::<2, ANY_NUMBER>,
        (3, 3) => search::<3, 3>,
        (3, _) => search::<3, ANY_NUMBER>,
        (4, _) => search::<4, ANY_NUMBER>,
        _ => search::<MOST_STATES, ANY_NUMBER>,
    };
    search(point, prices, part, width, shift)
}

/// The commonest numbers of switches have a search of their own, whose loops unroll. This stands for the others.
const ANY_NUMBER: usize = 0;
pub const MOST_STATES: usize = 6;

/// One switch's rules around the window.
struct Outlook<'a> {
    automaton: &'a Automaton,
    tally: Tally,
    first: Phase,
    /// For each edge of the window, each phase and each count, the least cost of the rest.
    least: Vec<f64>,
    /// For each phase at the window's end: the changes after it, and their cost.
    tail: Vec<Option<(usize, f64)>>,
    earlier_changes: usize,
}

impl<'a> Outlook<'a> {
    fn new<const D: usize>(point: &'a Point, part: &Part, stages: &Stages<D>, at: usize, toll: f64) -> Option<Self> {
        let (automaton, digits) =
            (&point.structure.automata[part.switches[at]], &point.lanes[part.switches[at]].digits);
        let (first, earlier_changes, _) = automaton.follow(0, &digits[..part.window.start])?;
        let tally = point.structure.tallies[part.switches[at]]
            .left_by(digits[..part.window.start].iter().chain(&digits[part.window.end..]))?;
        let (phases, length, later) = (automaton.phases(), part.window.len(), &digits[part.window.end..]);
        // Most phases soon join the one before them, and need not be followed further.
        let (near, far) = later.split_at(later.len().min(32));
        let mut known: Option<(Phase, Option<_>)> = None;
        let finish = |phase: usize| {
            let (middle, changes, cost) = automaton.follow(phase as Phase, near)?;
            let rest =
                known.filter(|known| known.0 == middle).map_or_else(|| automaton.follow(middle, far), |known| known.1);
            known = Some((middle, rest));
            rest.filter(|rest| automaton.accepts[rest.0 as usize]).map(|rest| (changes + rest.1, cost + rest.2))
        };
        let tail: Vec<Option<(usize, f64)>> = (0..phases).map(finish).collect();
        let mut least = Vec::with_capacity((length + 1) * phases * tally.counts);
        least.resize(length * phases * tally.counts, 0.0);
        least.extend(
            tail.iter().flat_map(|tail| {
                tally.ending(tail.map_or(f64::INFINITY, |(changes, cost)| cost + toll * changes as f64))
            }),
        );
        let mut costs = vec![f64::INFINITY; length * automaton.values];
        for (slot, choices) in stages.choices.chunks_exact(stages.combinations.len()).enumerate() {
            for (choice, digits) in choices.iter().zip(&stages.combinations) {
                let cost = &mut costs[slot * automaton.values + digits[at] as usize];
                *cost = cost.min(choice.cost + dot(&stages.stages[slot].costate, &choice.effect));
            }
        }
        automaton.work_back(&tally, &costs, toll, &mut least);
        Some(Self { automaton, tally, first, least, tail, earlier_changes })
    }
}

fn search<const D: usize, const SWITCHES: usize>(
    point: &Point,
    prices: &Prices,
    part: &Part,
    width: usize,
    shift: f64,
) -> Response {
    let (stages, cap) = (Stages::<D>::new(point, prices, part), point.activities.len() - 1);
    let (toll, is_capped) = (point.merit.rows[cap].multiplier, point.structure.plant.cap.is_some());
    let mut work = 6 * stages.stages.len() * D + stages.choices.len();
    let outlooks: Option<Vec<Outlook>> =
        (0..part.switches.len()).map(|at| Outlook::new(point, part, &stages, at, toll)).collect();
    let Some(outlooks) = outlooks else { return Response { digits: None, work } };
    let outlooks = &outlooks[..if SWITCHES == ANY_NUMBER { outlooks.len().min(MOST_SWITCHES) } else { SWITCHES }];
    work += outlooks.iter().map(|outlook| outlook.least.len() / (4 * outlook.tally.counts.min(4))).sum::<usize>();
    // One switch with no state has an exact outlook, so the best plan and its own are enough.
    let width = if outlooks.len() == 1 && part.states.is_empty() && !is_capped { 2 } else { width };
    let lanes: Vec<_> = part.switches.iter().map(|&switch| &point.lanes[switch]).collect();
    let counted: usize = lanes.iter().map(|lane| lane.price.map_or(0, |price| price.0)).sum();
    let other_changes = point.activities[cap] - counted as f64
        + outlooks.iter().map(|outlook| outlook.earlier_changes as f64).sum::<f64>();
    let per_grain: [f64; D] = std::array::from_fn(|at| part.states.get(at).map_or(0.0, |state| 1.0 / state.1));
    let phases = std::array::from_fn(|at| outlooks.get(at).map_or(0, |outlook| outlook.first));
    let mut labels = vec![Label {
        states: [0.0; D],
        cost: 0.0,
        promise: 0.0,
        phases,
        counts: [0; MOST_SWITCHES],
        parent: 0,
        combination: 0,
        changes: 0,
    }];
    // The point's own plan stays first among the labels, so that others can leave it anywhere.
    let is_tallied = |(lane, outlook): (&&Lane, &Outlook)| {
        let count = lane.digits[part.window.clone()]
            .iter()
            .try_fold(0, |count, &digit| outlook.tally.next(count, digit as usize));
        count.is_some_and(|count| count as usize >= outlook.tally.least)
    };
    let has_own = lanes.iter().all(|lane| lane.price.is_some()) && lanes.iter().zip(outlooks).all(is_tallied);
    let count = stages.combinations.len();
    let bits = (4 * width * count.min(4)).next_power_of_two().trailing_zeros();
    let (mut table, mut next, mut promises) =
        (vec![(0u64, 0u32, 0u32); 1 << bits], Vec::<Label<D>>::new(), Vec::<f64>::new());
    let (mut history, mut starts) = (Vec::<(u32, u16)>::with_capacity(part.window.len() * (width + 1)), Vec::new());
    let mut margin = f64::INFINITY;
    for (slot, (stage, choices)) in stages.stages.iter().zip(stages.choices.chunks_exact(count)).enumerate() {
        let rests: [&[f64]; MOST_SWITCHES] = std::array::from_fn(|at| {
            outlooks.get(at).map_or(&[][..], |own| &own.least[(slot + 1) * own.automaton.phases() * own.tally.counts..])
        });
        let own = has_own.then(|| {
            lanes.iter().zip(outlooks).rev().fold(0, |own, (lane, outlook)| {
                own * outlook.automaton.values + lane.digits[part.window.start + slot] as usize
            })
        });
        let (stamp, is_plain, mut best) = (slot as u32 + 1, !stage.has_rows() && !is_capped, f64::INFINITY);
        next.clear();
        next.extend(has_own.then_some(labels[0]));
        for (parent, label) in labels.iter().enumerate() {
            let drifted: [f64; D] = std::array::from_fn(|at| dot(&stage.step[at], &label.states));
            let so_far = label.cost + dot(&stage.cost, &label.states);
            'choices: for (combination, (choice, digits)) in choices.iter().zip(&stages.combinations).enumerate() {
                let (mut cost, mut rest, mut phases, mut counts, mut changes) =
                    (so_far + choice.cost, 0.0, label.phases, label.counts, label.changes);
                for (at, outlook) in outlooks.iter().enumerate() {
                    let (phase, is_change, price) = outlook.automaton.step(phases[at], digits[at] as usize);
                    let Some(count) = outlook.tally.next(counts[at], digits[at] as usize).filter(|_| phase != BARRED)
                    else {
                        continue 'choices;
                    };
                    (phases[at], counts[at], cost) = (phase, count, cost + price);
                    rest += rests[at][phase as usize * outlook.tally.counts + count as usize];
                    changes += u16::from(is_change && is_capped);
                }
                let states: [f64; D] = std::array::from_fn(|at| drifted[at] + choice.effect[at]);
                let is_own = parent == 0 && own == Some(combination);
                work += 1;
                // Without rows, what is still to be charged is never negative.
                if is_plain && !is_own && cost + rest + dot(&stage.costate, &states) >= best + margin {
                    continue;
                }
                cost += stages.charge(point, stage, combination, [&label.states, &states]);
                let mut promise = cost + rest + dot(&stage.costate, &states) + stages.doom(stage, &states);
                if is_capped {
                    let total = other_changes + f64::from(changes);
                    promise += toll * f64::from(changes)
                        + if part.charge == Charge::Exact { point.merit.rows[cap].penalty(total) } else { 0.0 };
                }
                let child = Label {
                    states,
                    cost,
                    promise,
                    phases,
                    counts,
                    parent: parent as u32,
                    combination: combination as u16,
                    changes,
                };
                if is_own {
                    next[0] = child;
                    continue;
                }
                if promise >= best + margin || promise.is_nan() {
                    continue;
                }
                best = if promise < best { promise } else { best };
                let packed =
                    |parts: [u16; MOST_SWITCHES]| parts.iter().fold(0, |key: u64, &part| key << 16 | u64::from(part));
                let mut key = ((packed(phases).wrapping_mul(MIX).rotate_left(29) ^ packed(counts))
                    .wrapping_add(u64::from(changes) << 8))
                .wrapping_mul(MIX);
                for at in 0..D {
                    key = (key.rotate_left(29) ^ (states[at] * per_grain[at] + shift + 1e9) as i64 as u64)
                        .wrapping_mul(MIX);
                }
                let mut cell = (key >> (64 - bits)) as usize;
                while table[cell].1 == stamp && table[cell].0 != key {
                    cell = (cell + 1) & (table.len() - 1);
                }
                if table[cell].1 == stamp {
                    let rival = &mut next[table[cell].2 as usize];
                    if promise < rival.promise {
                        *rival = child;
                    }
                } else if 4 * next.len() < 3 * table.len() {
                    table[cell] = (key, stamp, next.len() as u32);
                    next.push(child);
                }
            }
        }
        if next.is_empty() {
            return Response { digits: None, work };
        }
        let mut worst = best + margin;
        if next.len() > width {
            promises.clear();
            promises.extend(next.iter().map(|label| label.promise));
            worst = worst.min(*promises.select_nth_unstable_by(width - 1, f64::total_cmp).1);
        }
        // The next slot's labels are about as far apart.
        margin = if next.len() > width { 1.5 * (worst - best) + 1e-3 * point.merit.price } else { 2.0 * margin };
        labels.clear();
        let kept = next.iter().enumerate().filter(|&(at, label)| label.promise <= worst || at == 0 && has_own);
        labels.extend(kept.map(|entry| *entry.1).take(width + width / 2));
        starts.push(history.len());
        history.extend(labels.iter().map(|label| (label.parent, label.combination)));
    }
    let total = |label: &Label<D>| {
        let (mut cost, mut changes, mut states) = (label.cost, other_changes + f64::from(label.changes), label.states);
        for (outlook, &phase) in outlooks.iter().zip(&label.phases) {
            let (later, price) = outlook.tail[phase as usize].unwrap_or((0, f64::INFINITY));
            (cost, changes) = (cost + price, changes + later as f64);
        }
        for stage in &stages.stages[part.window.len()..] {
            let after = std::array::from_fn(|at| dot(&stage.step[at], &states));
            cost += dot(&stage.cost, &states) + stages.charge(point, stage, 0, [&states, &after]);
            states = after;
        }
        let later =
            stages.stages.last().filter(|_| part.window.start + stages.stages.len() < point.structure.plant.slots());
        cost + dot(&stages.final_costate, &states)
            + later.map_or(0.0, |stage| stages.doom(stage, &states))
            + point.merit.charge(cap, changes, part.charge)
    };
    let mut order: Vec<usize> = (0..labels.len()).collect();
    if stages.stages.len() > part.window.len() && order.len() > FINALISTS {
        // What the held slots after the window cost is in no promise but through the envelope.
        let ending =
            |at: &usize| labels[*at].promise - dot(&stages.stages[part.window.len() - 1].costate, &labels[*at].states);
        let whole = |at: &usize| {
            let costate = |(own, state): (usize, &(usize, f64))| {
                labels[*at].states[own]
                    * point.structure.whole_costs[part.window.end * point.structure.plant.layout.width + state.0]
            };
            ending(at) + part.states.iter().enumerate().map(costate).sum::<f64>()
        };
        order[1..].sort_by(|a, b| whole(a).total_cmp(&whole(b)));
        order[FINALISTS / 2..].sort_by(|&a, &b| labels[a].promise.total_cmp(&labels[b].promise));
        order.truncate(FINALISTS);
        work += FINALISTS * (stages.stages.len() - part.window.len()) / 3;
    }
    let advantage = |at: usize| if at == 0 && has_own { 1e-7 * point.merit.price } else { 0.0 };
    let winner = order
        .into_iter()
        .map(|at| (at, total(&labels[at]) - advantage(at)))
        .filter(|entry| entry.1.is_finite())
        .min_by(|a, b| a.1.total_cmp(&b.1));
    let Some((mut label, _)) = winner.filter(|winner| winner.0 > 0 || !has_own) else {
        return Response { digits: None, work };
    };
    let mut digits = vec![vec![0; starts.len()]; outlooks.len()];
    for (slot, start) in starts.iter().enumerate().rev() {
        let (parent, combination) = history[start + label];
        digits
            .iter_mut()
            .zip(stages.combinations[combination as usize])
            .for_each(|(digits, digit)| digits[slot] = digit);
        label = parent as usize;
    }
    Response { digits: Some(digits), work }
}

const MIX: u64 = 0x9E37_79B9_7F4A_7C15;
