//! Reads from the expression graph what is affine or convex.

mod form;
mod tangent;

use rustc_hash::FxHashMap;

use super::checked::Equations;
use crate::diagnostic::Span;
use crate::symbolic::{Depends, Graph, Id, Interpreter, Node, Point, Unary};
use crate::system::linear::{Cost, Linear, Numbers, Reader, Row, Square, Sum};
use crate::system::order::Arrange;
use crate::system::{Problem, Sparse};
use form::{Form, Forms, Part};
use tangent::Tangents;

/// One `max`, `min` or `abs`, with those inside it, becomes at most this many rows.
const MOST_PIECES: usize = 64;
/// A weight's sign is read at every jump, and at this many times besides.
const SIGN_SAMPLES: usize = 256;

pub fn read(graph: &Graph, problem: &Problem, equations: &Equations) -> Linear {
    let states = problem.true_states();
    let start = equations.start.get(..states).filter(|start| start.iter().any(|&id| graph.known(id).is_none()));
    let start = start.unwrap_or_default();
    let forms = Forms::new(graph, problem, &[&equations.rates, &equations.path, &equations.end, start].concat());
    let (tangents, signs, places, numbers, products) = Default::default();
    let mut this = Reading { forms, problem, tangents, signs, places, numbers, products, is_exact: true, curve: None };
    let mut affine = |&id: &Id| {
        let form = this.affine(&this.forms.of(id));
        this.sum(&form)
    };
    let rates = equations.rates[..states].iter().map(&mut affine).collect();
    let start = start.iter().map(affine).collect();
    let [cost, final_cost] = [&equations.rates, &equations.end].map(|all| this.cost(all[all.len() - 1]));
    let [path, end] = [(Sparse::Path, &problem.path), (Sparse::End, &problem.end)].map(|(function, all)| {
        let (excesses, sides) = (equations.outputs(function), equations.sides(function));
        (0..all.len()).flat_map(|at| this.rows(at, excesses[at], sides[at], all[at].is_equality)).collect()
    });
    let terms = this.forms.singles() + this.products.len();
    let Reading { forms: Forms { graph, indicators, .. }, numbers, products, is_exact, curve, .. } = this;
    let curve = curve.map(|id| graph.span_of(id)).filter(|&span| span != Span::default());
    let varying = numbers.iter().copied().enumerate().filter(|&(_, id)| graph.known(id).is_none());
    let varying: Vec<(usize, Id)> = varying.collect();
    let is_stepwise = !varying.iter().any(|&(_, id)| graph.depends(id, Depends::TIME | Depends::STATE));
    let numbers = numbers.iter().map(|&id| graph.known(id).unwrap_or(f64::NAN)).collect();
    let source = Box::new(Source { graph, varying });
    Linear {
        indicators,
        products,
        terms,
        rates,
        cost,
        final_cost,
        path,
        end,
        start,
        numbers,
        is_exact,
        curve,
        is_stepwise,
        source,
    }
}

struct Source {
    graph: Graph,
    varying: Vec<(usize, Id)>,
}

impl Numbers for Source {
    fn reader(&self) -> Reader<'_> {
        let roots: Vec<Id> = self.varying.iter().map(|entry| entry.1).collect();
        let mut interpreter = Interpreter::new(&self.graph, &roots);
        Box::new(move |[time, phase], reference, numbers| {
            interpreter.run(&self.graph, Point { time, phase, state: reference, controls: &[] });
            self.varying.iter().for_each(|&(place, id)| numbers[place] = interpreter.value(&self.graph, id));
        })
    }
}

struct Reading<'a> {
    forms: Forms<'a>,
    problem: &'a Problem,
    tangents: Tangents,
    signs: FxHashMap<Id, bool>,
    places: FxHashMap<Id, u32>,
    numbers: Vec<Id>,
    /// Only those that are used.
    products: Vec<Vec<u32>>,
    is_exact: bool,
    curve: Option<Id>,
}

fn is_affine(form: &Form) -> bool {
    form.last().is_none_or(|entry| matches!(entry.0, Part::One | Part::Term(_)))
}

impl Reading<'_> {
    fn number(&mut self, id: Id) -> u32 {
        *self.places.entry(id).or_insert_with(|| {
            self.numbers.push(id);
            self.numbers.len() as u32 - 1
        })
    }

    fn sum(&mut self, form: &Form) -> Sum {
        let mut sum = Sum { terms: Vec::new(), constant: self.number(Id::ZERO) };
        for &(part, weight) in form {
            let (number, factors) = (self.number(weight), self.forms.factors(part).unwrap_or_default());
            match factors[..] {
                [] => sum.constant = number,
                [term] => sum.terms.push((term, number)),
                _ => {
                    let place = self.products.iter().position(|known| *known == factors).unwrap_or(self.products.len());
                    self.products.extend((place == self.products.len()).then_some(factors));
                    sum.terms.push(((self.forms.singles() + place) as u32, number));
                }
            }
        }
        sum.terms.arrange();
        sum
    }

    fn is_never_negative(&mut self, weight: Id) -> bool {
        let (graph, problem) = (&self.forms.graph, self.problem);
        let sampled = || {
            let mut interpreter = Interpreter::new(graph, &[weight]);
            let even = (0..=SIGN_SAMPLES).map(|place| problem.horizon * place as f64 / SIGN_SAMPLES as f64);
            let mut times: Vec<f64> = even.chain(problem.jumps.iter().copied()).collect();
            times.sort_by(f64::total_cmp);
            times.dedup();
            times.windows(2).all(|ends| {
                ends.iter().all(|&time| {
                    interpreter.run(graph, Point { time, phase: 0.5 * (ends[0] + ends[1]), ..Point::default() });
                    interpreter.value(graph, weight) >= 0.0
                })
            })
        };
        graph.known(weight).map_or_else(|| *self.signs.entry(weight).or_insert_with(sampled), |value| value >= 0.0)
    }

    /// The form with each curve listed value by value, or else replaced by its tangent.
    fn affine(&mut self, form: &Form) -> Form {
        let (mut parts, mut rest) = (Vec::new(), Vec::new());
        for &(part, weight) in form {
            let (Part::Larger(id) | Part::Square(id) | Part::Other(id)) = part else {
                parts.push((part, weight));
                continue;
            };
            let sign = self.forms.sign(part);
            let weight = self.forms.graph.mul(sign, weight);
            match self.forms.listed(id, usize::MAX) {
                Some(listed) => parts.extend(self.forms.scaled(&listed, weight)),
                None => rest.push((weight, id)),
            }
        }
        if !rest.is_empty() {
            self.is_exact = false;
            self.curve.get_or_insert(rest[0].1);
            parts.extend(self.tangents.of(&mut self.forms, &rest));
        }
        self.forms.collected(parts)
    }

    /// Affine forms of which this one is the largest. None if it is not convex in that way, or they are too many.
    fn pieces(&mut self, form: &Form) -> Option<Vec<Form>> {
        let (mut open, mut pieces) = (vec![form.clone()], Vec::new());
        while let Some(mut form) = open.pop() {
            let larger = form.iter().position(|entry| matches!(entry.0, Part::Larger(_)));
            let Some((Part::Larger(id), weight)) = larger.map(|place| form.remove(place)) else {
                pieces.push(form);
                continue;
            };
            if !self.is_never_negative(weight) || open.len() + pieces.len() + 2 > MOST_PIECES {
                return None;
            }
            for branch in self.forms.branches(id) {
                let branch = self.forms.scaled(&branch, weight);
                open.push(self.forms.plus(&form, &branch));
            }
        }
        Some(pieces.iter().map(|piece| self.affine(piece)).collect())
    }

    fn cost(&mut self, id: Id) -> Cost {
        let (mut cost, mut rest) = (Cost::default(), Vec::new());
        for &(part, weight) in self.forms.of(id).iter() {
            match part {
                Part::Larger(_) if let Some(mut pieces) = self.pieces(&vec![(part, weight)]) => {
                    pieces.arrange_by_key(Vec::len);
                    let hinge = pieces[1..].iter().map(|piece| {
                        let excess = self.forms.minus(piece, &pieces[0]);
                        self.sum(&excess)
                    });
                    cost.hinges.push(hinge.collect());
                    rest.extend_from_slice(&pieces[0]);
                }
                Part::Square(id) if let Some(square) = self.square(id, weight) => cost.squares.push(square),
                _ => rest.push((part, weight)),
            }
        }
        let affine = self.affine(&rest);
        Cost { affine: self.sum(&affine), ..cost }
    }

    fn square(&mut self, id: Id, weight: Id) -> Option<Square> {
        let mut base = self.forms.of(self.forms.graph.node(id).operands()[0]).to_vec();
        let is_one_sided = !is_affine(&base);
        if let [(Part::Larger(inner), Id::ONE)] = base[..] {
            let is_zero = |form: &Form| form.iter().all(|entry| entry.1 == Id::ZERO);
            base = match self.forms.branches(inner) {
                [zero, other] | [other, zero] if is_zero(&zero) => other,
                _ => return None,
            };
        }
        (is_affine(&base) && self.is_never_negative(weight)).then(|| {
            self.curve.get_or_insert(id);
            let root = self.forms.graph.unary(Unary::Sqrt, weight);
            let base = self.forms.scaled(&base, root);
            Square { base: self.sum(&base), is_one_sided }
        })
    }

    fn rows(&mut self, requirement: usize, excess: Id, sides: Id, is_equality: bool) -> Vec<Row> {
        let graph = &self.forms.graph;
        let constant_sides = graph.node(sides).operands().into_iter().filter_map(|side| graph.known(side));
        let size = constant_sides.map(f64::abs).filter(|size| size.is_finite()).fold(0.0, f64::max);
        let (guard, excess) = match graph.node(excess) {
            Node::Select(guard, excess, idle) if graph.known(idle) == Some(f64::NEG_INFINITY) => (Some(guard), excess),
            _ => (None, excess),
        };
        let guard = guard.map(|guard| {
            let form = self.affine(&self.forms.of(guard));
            self.sum(&form)
        });
        let form = self.forms.of(excess);
        let pieces = if is_equality { None } else { self.pieces(&form) };
        let pieces = pieces.unwrap_or_else(|| vec![self.affine(&form)]);
        pieces.iter().map(|piece| Row { requirement, excess: self.sum(piece), guard: guard.clone(), size }).collect()
    }
}
