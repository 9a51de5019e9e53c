//! Writes each node of the graph as a sum of parts, whose coefficients are nodes that depend on time alone.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::symbolic::{Binary, Depends, Graph, Id, Input, Node, Unary};
use crate::system::Problem;
use crate::system::order::Arrange;

/// A function of several switches is listed value by value up to this many combinations.
const MOST_COMBINATIONS: usize = 256;
/// A product of two sums is multiplied out up to this many terms.
const MOST_PRODUCTS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    One,
    Term(u32),
    /// The larger of the two forms that `Forms::branches` gives for this node.
    Larger(Id),
    /// This node, which is the square of its first operand.
    Square(Id),
    /// This node, of which nothing is known.
    Other(Id),
}

/// Sorted by part.
pub type Form = Vec<(Part, Id)>;

pub struct Forms<'a> {
    pub graph: Graph,
    problem: &'a Problem,
    pub indicators: Vec<usize>,
    /// The variable of each indicator.
    owners: Vec<usize>,
    /// The factors of each product, whose terms follow the indicators.
    products: Vec<Vec<u32>>,
    numbered: FxHashMap<Vec<u32>, u32>,
    forms: FxHashMap<Id, Rc<Form>>,
}

pub fn is_decided(graph: &Graph, id: Id) -> bool {
    graph.depends(id, Depends::STATE | Depends::CONTROL)
}

impl<'a> Forms<'a> {
    pub fn new(graph: &Graph, problem: &'a Problem, roots: &[Id]) -> Self {
        let (mut indicators, mut owners) = (Vec::new(), Vec::new());
        for (number, variable) in problem.modes.variables.iter().enumerate() {
            indicators.push(problem.states() + owners.len());
            owners.extend(std::iter::repeat_n(number, variable.values.len() - 1));
        }
        let (products, numbered, forms) = Default::default();
        let mut this = Self { graph: graph.clone(), problem, indicators, owners, products, numbered, forms };
        for id in graph.reachable(roots, |id| is_decided(graph, id)) {
            let form = this.read(id).unwrap_or_else(|| vec![(Part::Other(id), Id::ONE)]);
            this.forms.insert(id, Rc::new(form));
        }
        this
    }

    /// How many terms are not products.
    pub fn singles(&self) -> usize {
        self.problem.states() + self.owners.len()
    }

    pub fn of(&self, id: Id) -> Rc<Form> {
        self.forms.get(&id).cloned().unwrap_or_else(|| Rc::new(vec![(Part::One, id)]))
    }

    pub fn factors(&self, part: Part) -> Option<Vec<u32>> {
        match part {
            Part::One => Some(Vec::new()),
            Part::Term(term) => match (term as usize).checked_sub(self.singles()) {
                Some(product) => Some(self.products[product].clone()),
                None => Some(vec![term]),
            },
            _ => None,
        }
    }

    pub fn scaled(&mut self, form: &Form, factor: Id) -> Form {
        form.iter().map(|&(part, weight)| (part, self.graph.mul(factor, weight))).collect()
    }

    /// Adds up the coefficients of like parts.
    pub fn collected(&mut self, mut parts: Form) -> Form {
        parts.arrange_by_key(|entry| entry.0);
        let sum = |like: &[(Part, Id)]| (like[0].0, self.graph.sum(like.iter().map(|entry| entry.1).collect()));
        let mut form: Form = parts.chunk_by(|a, b| a.0 == b.0).map(sum).collect();
        form.retain(|&(_, weight)| self.graph.known(weight) != Some(0.0));
        form
    }

    pub fn plus(&mut self, first: &Form, second: &Form) -> Form {
        self.collected([&first[..], &second[..]].concat())
    }

    pub fn minus(&mut self, first: &Form, second: &Form) -> Form {
        self.paired(first, second, |graph, a, b| if a == b { Id::ZERO } else { graph.sub(a, b) })
    }

    /// Joins the two coefficients of each part.
    fn paired(&mut self, first: &Form, second: &Form, join: impl Fn(&mut Graph, Id, Id) -> Id) -> Form {
        let weight =
            |form: &Form, part| form.binary_search_by_key(&part, |entry| entry.0).map_or(Id::ZERO, |at| form[at].1);
        let mut parts: Vec<Part> = first.iter().chain(second).map(|entry| entry.0).collect();
        parts.arrange();
        parts.dedup();
        let joined =
            parts.into_iter().map(|part| (part, join(&mut self.graph, weight(first, part), weight(second, part))));
        let joined = joined.collect();
        self.collected(joined)
    }

    /// The two forms of which `Part::Larger(id)` is the larger. For `min` that is minus the node.
    pub fn branches(&mut self, id: Id) -> [Form; 2] {
        let operands = self.graph.node(id).operands();
        let [a, b] = [operands[0], operands[operands.len() - 1]].map(|operand| self.of(operand));
        match self.graph.node(id) {
            Node::Binary(Binary::Max, ..) => [a.to_vec(), b.to_vec()],
            Node::Binary(..) => [self.minus(&Form::new(), &a), self.minus(&Form::new(), &b)],
            _ => [a.to_vec(), self.minus(&Form::new(), &a)],
        }
    }

    /// What a part is multiplied by to give its node.
    pub fn sign(&mut self, part: Part) -> Id {
        match part {
            Part::Larger(id) if matches!(self.graph.node(id), Node::Binary(Binary::Min, ..)) => {
                self.graph.constant(-1.0)
            }
            _ => Id::ONE,
        }
    }

    fn read(&mut self, id: Id) -> Option<Form> {
        let node = self.graph.node(id);
        let is_given = |this: &Self, id: Id| !is_decided(&this.graph, id);
        let curve = match node {
            Node::Input(Input::State(state)) => return Some(vec![(Part::Term(state), Id::ONE)]),
            Node::Unary(Unary::Neg, a) => return Some(self.minus(&Form::new(), &self.of(a))),
            Node::Binary(Binary::Add, a, b) => return Some(self.plus(&self.of(a), &self.of(b))),
            Node::Binary(Binary::Sub, a, b) => return Some(self.minus(&self.of(a), &self.of(b))),
            Node::Binary(Binary::Mul, a, b) if is_given(self, a) => return Some(self.scaled(&self.of(b), a)),
            Node::Binary(Binary::Mul, a, b) if is_given(self, b) => return Some(self.scaled(&self.of(a), b)),
            Node::Binary(Binary::Div, a, b) if is_given(self, b) => {
                return Some(self.of(a).iter().map(|&(part, weight)| (part, self.graph.div(weight, b))).collect());
            }
            Node::Select(when, a, b) if is_given(self, when) => {
                return Some(self.paired(&self.of(a), &self.of(b), |graph, a, b| graph.select(when, a, b)));
            }
            Node::Binary(Binary::Max | Binary::Min, ..) | Node::Unary(Unary::Abs, _) => Some(Part::Larger(id)),
            Node::Unary(Unary::Power(2), _) => Some(Part::Square(id)),
            Node::Binary(Binary::Mul, a, b) if a == b => Some(Part::Square(id)),
            _ => None,
        };
        match (curve, node) {
            (Some(part), _) => self.listed(id, 1).or_else(|| Some(vec![(part, self.sign(part))])),
            (_, Node::Binary(Binary::Mul, a, b)) => {
                self.product(&self.of(a), &self.of(b)).or_else(|| self.listed(id, usize::MAX))
            }
            (_, Node::Select(when, a, b)) => self.listed(id, 1).or_else(|| {
                let difference = self.minus(&self.of(a), &self.of(b));
                let chosen = self.product(&self.of(when), &difference);
                chosen.map(|chosen| self.plus(&chosen, &self.of(b))).or_else(|| self.listed(id, usize::MAX))
            }),
            _ => self.listed(id, usize::MAX),
        }
    }

    /// None unless each product is of indicators, and at most one input or free value with constant bounds.
    fn product(&mut self, first: &Form, second: &Form) -> Option<Form> {
        if first.len() * second.len() > MOST_PRODUCTS {
            return None;
        }
        let (problem, mut parts) = (self.problem, Vec::new());
        let is_bounded = |term: usize| {
            let decision = term.checked_sub(problem.true_states());
            let decision = decision.and_then(|place| problem.free.iter().chain(&problem.inputs).nth(place));
            decision.is_some_and(|decision| (decision.upper - decision.lower).is_finite())
        };
        for (&(a, left), &(b, right)) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))) {
            let part = if a == Part::One || b == Part::One {
                a.max(b)
            } else {
                let mut factors = [self.factors(a)?, self.factors(b)?].concat();
                factors.arrange();
                let continuous = factors.partition_point(|&term| (term as usize) < problem.states());
                if continuous > 1 || continuous == 1 && !is_bounded(factors[0] as usize) {
                    return None;
                }
                factors.dedup();
                let owner = |term: u32| self.owners[term as usize - problem.states()];
                if factors[continuous..].windows(2).any(|pair| owner(pair[0]) == owner(pair[1])) {
                    continue;
                }
                self.part_of(factors)
            };
            parts.push((part, self.graph.mul(left, right)));
        }
        Some(self.collected(parts))
    }

    fn part_of(&mut self, factors: Vec<u32>) -> Part {
        match factors[..] {
            [] => Part::One,
            [term] => Part::Term(term),
            _ => {
                let next = (self.singles() + self.products.len()) as u32;
                let term = *self.numbered.entry(factors.clone()).or_insert(next);
                self.products.extend((term == next).then_some(factors));
                Part::Term(term)
            }
        }
    }

    /// A function of time and at most `most` variables, as a polynomial in their indicators.
    pub fn listed(&mut self, id: Id, most: usize) -> Option<Form> {
        if self.graph.depends(id, Depends::STATE) {
            return None;
        }
        let below = self.graph.reachable(&[id], |id| self.graph.depends(id, Depends::CONTROL));
        let variable = |&id: &Id| match self.graph.node(id) {
            Node::Input(Input::Control(variable)) => Some(variable as usize),
            _ => None,
        };
        let mut variables: Vec<usize> = below.iter().filter_map(variable).collect();
        variables.arrange();
        let all = &self.problem.modes.variables;
        let sizes: Vec<usize> = variables.iter().map(|&variable| all[variable].values.len()).collect();
        let count = sizes.iter().fold(1usize, |count, &size| count.saturating_mul(size));
        if variables.len() > most || variables.len() > 1 && count > MOST_COMBINATIONS {
            return None;
        }
        let stride = |place: usize| sizes[..place].iter().product::<usize>();
        let digit = |combination: usize, place: usize| combination / stride(place) % sizes[place];
        let mut weights = Vec::new();
        for combination in 0..count {
            let value = |place: usize| self.graph.constant(all[variables[place]].values[digit(combination, place)]);
            let values: Vec<Id> = (0..variables.len()).map(value).collect();
            weights.extend(self.graph.substitute(&[id], Depends::CONTROL, |input| match input {
                Input::Control(variable) => variables.binary_search(&(variable as usize)).ok().map(|at| values[at]),
                _ => None,
            }));
        }
        // Differences along each variable in turn leave each product's own share.
        for place in 0..variables.len() {
            for combination in (0..count).filter(|&combination| digit(combination, place) > 0) {
                let (own, base) =
                    (weights[combination], weights[combination - digit(combination, place) * stride(place)]);
                weights[combination] = if own == base { Id::ZERO } else { self.graph.sub(own, base) };
            }
        }
        let mut parts = Vec::new();
        for (combination, weight) in weights.into_iter().enumerate() {
            let set = (0..variables.len()).filter(|&place| digit(combination, place) > 0);
            let factors = set.map(|place| (self.indicators[variables[place]] + digit(combination, place) - 1) as u32);
            let factors = factors.collect();
            parts.push((self.part_of(factors), weight));
        }
        Some(self.collected(parts))
    }
}
