//! Regroups long sums into two halves of one shape, with neighbouring terms side by side.

use super::survey::{Shape, Survey};
use crate::jit::tape::{Operand, Operation, Operator};
use crate::symbolic::{Binary, Unary};

/// Running totals in each half. With fewer, each addition waits for the one before.
const TOTALS: usize = 4;

/// Each total needs a term to start from.
const FEWEST_TERMS: usize = 2 * TOTALS;

const ADD: Operator = Operator::Binary(Binary::Add);
const MULTIPLY: Operator = Operator::Binary(Binary::Mul);
const MULTIPLY_ADD: Operator = Operator::MultiplyAdd(false, false);

/// An operand, or a product of two.
type Term = (Operand, Option<Operand>);

/// The operations with their long sums regrouped, and the halves of each. Some operations are left unused.
pub fn regrouped(operations: &[Operation]) -> (Survey, Vec<[Operand; 2]>) {
    let (mut uses, mut is_summand) = (vec![0u32; operations.len()], vec![false; operations.len()]);
    for operation in operations {
        operation.operands.iter().flatten().filter_map(|operand| operand.result()).for_each(|place| uses[place] += 1);
        summands(operation).iter().flatten().filter_map(|term| term.result()).for_each(|at| is_summand[at] = true);
    }
    let own = |operand: Operand| operand.result().filter(|&place| uses[place] == 1).map(|place| &operations[place]);
    let (mut survey, mut halves) = (Survey::default(), Vec::new());
    let mut copies: Vec<Operand> = Vec::with_capacity(operations.len());
    let mut terms: Vec<Term> = Vec::new();
    for (place, operation) in operations.iter().enumerate() {
        let copy = |operand: Operand| operand.result().map_or(operand, |place| copies[place]);
        terms.clear();
        if !(summands(operation).is_empty() || is_summand[place] && uses[place] == 1) {
            gather(operation, own, &mut terms);
            terms.iter_mut().for_each(|term| *term = (copy(term.0), term.1.map(copy)));
        }
        let total = (terms.len() >= FEWEST_TERMS).then(|| add_up(&mut survey, &mut terms, &mut halves)).flatten();
        let operands = operation.operands.map(|operand| operand.map(copy));
        copies.push(total.unwrap_or_else(|| survey.push(operation.operator, operands)));
    }
    (survey, halves)
}

fn summands(operation: &Operation) -> &[Option<Operand>] {
    match operation.operator {
        ADD => &operation.operands[..2],
        MULTIPLY_ADD => &operation.operands[2..],
        _ => &[],
    }
}

/// `own` gives the operation behind an operand that nothing else uses.
fn gather<'a>(sum: &'a Operation, own: impl Fn(Operand) -> Option<&'a Operation>, terms: &mut Vec<Term>) {
    let mut pending = vec![sum];
    while let Some(sum) = pending.pop() {
        terms.extend(product(sum));
        for &summand in summands(sum).iter().flatten() {
            match own(summand) {
                Some(inner) if !summands(inner).is_empty() => pending.push(inner),
                inner => terms.push(inner.and_then(product).unwrap_or((summand, None))),
            }
        }
    }
}

fn product(operation: &Operation) -> Option<Term> {
    let [a, b, _] = operation.operands;
    match operation.operator {
        MULTIPLY | MULTIPLY_ADD => Some((a?, b)),
        Operator::Unary(Unary::Power(2)) => Some((a?, a)),
        _ => None,
    }
}

/// None if too few terms are alike.
fn add_up(survey: &mut Survey, terms: &mut [Term], halves: &mut Vec<[Operand; 2]>) -> Option<Operand> {
    let shape = |term: &Term| -> [Option<Shape>; 2] {
        let [a, b] = [Some(term.0), term.1].map(|factor| factor.map(|factor| survey.shape(factor)));
        [a.max(b), a.min(b)]
    };
    let first = |term: &Term| term.1.into_iter().chain([term.0]).filter_map(|factor| survey.first_entry(factor)).min();
    terms.sort_by_cached_key(|term| (shape(term), first(term)));
    let (mut pairs, mut singles) = (Vec::<[Term; 2]>::new(), Vec::<Term>::new());
    for alike in terms.chunk_by(|a, b| shape(a) == shape(b)) {
        // A sum of times alone keeps its order, since a jump in time must stay where it was found.
        let (paired, rest) = if first(&alike[0]).is_some() { alike.as_chunks() } else { (&[][..], alike) };
        pairs.extend(paired);
        singles.extend(rest);
    }
    if 2 * pairs.len() < FEWEST_TERMS {
        return None;
    }
    let both = [0, 1].map(|lane| {
        let mut totals = [None; TOTALS];
        for (place, pair) in pairs.iter().enumerate() {
            totals[place % TOTALS] = Some(add(survey, totals[place % TOTALS], pair[lane]));
        }
        let [low, high] = [0, 2].map(|place| Some(survey.push(ADD, [totals[place], totals[place + 1], None])));
        survey.push(ADD, [low, high, None])
    });
    halves.push(both);
    let total = add(survey, Some(both[0]), (both[1], None));
    Some(singles.into_iter().fold(total, |total, term| add(survey, Some(total), term)))
}

fn add(survey: &mut Survey, total: Option<Operand>, (a, b): Term) -> Operand {
    match (total, b) {
        (None, None) => a,
        (None, Some(_)) => survey.push(MULTIPLY, [Some(a), b, None]),
        (Some(_), None) => survey.push(ADD, [total, Some(a), None]),
        (Some(_), Some(_)) => survey.push(MULTIPLY_ADD, [Some(a), b, total]),
    }
}
