//! The best schedules for a few switches while the others are held: dynamic programming over time, the phases of their
//! rules and their states.
//!
//! Plans whose states lie within a grain are merged, and only the most promising go on. Promise is the cost so far, the
//! states at the relaxation's costate, and the least that the rules let the rest cost at those prices.

use super::super::relax::Prices;
use super::front::{Front, Label, Setting};
use super::outlook::Outlook;
use super::point::{Lane, Point};
use super::subproblem::{Part, Stages, dot};
use crate::system::Digit;
use crate::system::order::Arrange;

/// Only the most promising plans are followed past the window.
const FINALISTS: usize = 12;
/// The point's own plan stays unless another gains this share of a typical price.
const TIE: f64 = 1e-7;
pub const MOST_STATES: usize = 6;

pub struct Response {
    /// For each switch, through the window. None if the point's own are as good.
    pub digits: Option<Vec<Vec<Digit>>>,
    pub work: usize,
}

/// `shift`, between 0 and 1, moves the borders of the grains.
pub fn respond(point: &Point, prices: &Prices, part: &Part, width: usize, shift: f64) -> Response {
    let search = match part.states.len() {
        0 | 1 => search::<1>,
        2 => search::<2>,
        3 => search::<3>,
        4 => search::<4>,
        _ => search::<MOST_STATES>,
    };
    search(point, prices, part, width, shift)
}

fn search<const D: usize>(point: &Point, prices: &Prices, part: &Part, width: usize, shift: f64) -> Response {
    let (stages, cap) = (Stages::<D>::new(point, prices, part), point.activities.len() - 1);
    let (toll, is_capped) = (point.merit.rows[cap].multiplier, point.structure.plant.cap.is_some());
    let mut work = 6 * stages.stages.len() * D + stages.choices.len();
    let outlooks: Option<Vec<Outlook>> =
        (0..part.switches.len()).map(|at| Outlook::new(point, part, &stages, at, toll)).collect();
    let Some(outlooks) = outlooks else { return Response { digits: None, work } };
    let outlooks = &outlooks[..];
    let cells = |Outlook { automaton, tally, .. }: &Outlook| automaton.phases() * tally.counts.max(4);
    work += outlooks.iter().map(cells).sum::<usize>() * (part.window.len() + 1) / 16;
    let lanes: Vec<_> = part.switches.iter().map(|&switch| &point.lanes[switch]).collect();
    let counted: usize = lanes.iter().map(|lane| lane.price.map_or(0, |price| price.0)).sum();
    let other_changes = point.activities[cap] - counted as f64
        + outlooks.iter().map(|outlook| outlook.earlier_changes as f64).sum::<f64>();
    let per_grain: [f64; D] = std::array::from_fn(|at| part.states.get(at).map_or(0.0, |state| 1.0 / state.1));
    let is_tallied = |(lane, outlook): (&&Lane, &Outlook)| {
        let count = lane.digits[part.window.clone()]
            .iter()
            .try_fold(0, |count, &digit| outlook.tally.next(count, digit as usize));
        count.is_some_and(|count| count as usize >= outlook.tally.least)
    };
    let has_own = lanes.iter().all(|lane| lane.price.is_some()) && lanes.iter().zip(outlooks).all(is_tallied);
    if let ([outlook], [], false) = (outlooks, &part.states[..], is_capped) {
        let own = has_own.then(|| &lanes[0].digits[part.window.clone()]);
        let digits = outlook.follow(&stages, own, TIE * point.merit.price, shift < 0.5).map(|digits| vec![digits]);
        return Response { digits, work: work + 2 * stages.choices.len() };
    }
    let capped = is_capped.then_some((other_changes, part.charge));
    let mut front =
        Front::new(Setting { stages: &stages, merit: &point.merit, outlooks, per_grain, shift, cap: capped }, width);
    let mut starts = Vec::with_capacity(part.window.len());
    for slot in 0..part.window.len() {
        let own = has_own.then(|| {
            lanes.iter().zip(outlooks).rev().fold(0, |own, (lane, outlook)| {
                own * outlook.automaton.values + lane.digits[part.window.start + slot] as usize
            })
        });
        starts.push(front.history.len());
        if !front.advance(slot, own) {
            return Response { digits: None, work: work + front.work };
        }
    }
    let labels = front.labels();
    work += front.work;
    let total = |label: &Label<D>| {
        let (mut cost, mut changes, mut states) = (label.cost, other_changes + label.changes, label.states);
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
        order[1..].arrange_by(|a, b| whole(a).total_cmp(&whole(b)));
        order[FINALISTS / 2..].arrange_by(|&a, &b| labels[a].promise.total_cmp(&labels[b].promise));
        order.truncate(FINALISTS);
        work += FINALISTS * (stages.stages.len() - part.window.len()) / 3;
    }
    let advantage = |at: usize| if at == 0 && has_own { TIE * point.merit.price } else { 0.0 };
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
        let ticket = front.history[start + label];
        digits
            .iter_mut()
            .zip(stages.combinations[ticket.combination()])
            .for_each(|(digits, digit)| digits[slot] = digit);
        label = ticket.parent();
    }
    Response { digits: Some(digits), work }
}
