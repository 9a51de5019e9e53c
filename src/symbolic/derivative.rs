//! Symbolic derivatives by reverse sweeps. Each operator's partials stand once, in `partial`.

use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::node::{Depends, Id, Input, Node};
use super::operator::{Binary, Unary};
use crate::system::order::Arrange;

impl Graph {
    /// The nonzero entries of the gradient of `sum(weight * output)`, for the inputs of the kinds in `with`.
    ///
    /// A kink takes the slope of its active branch. An infinite slope, as of `sqrt` at 0, counts as 0.
    pub fn gradient(&mut self, weighted: &[(Id, Id)], with: Depends) -> Vec<(Input, Id)> {
        let outputs: Vec<Id> = weighted.iter().map(|&(_, output)| output).collect();
        let order = self.reachable(&outputs, |id| self.depends(id, with));
        // Each node's adjoint, and whether it lies in a branch that may be inactive.
        let mut adjoints: FxHashMap<Id, (Id, bool)> = FxHashMap::default();
        for &(weight, output) in weighted {
            let entry = adjoints.entry(output).or_insert((Id::ZERO, false));
            entry.0 = self.add(entry.0, weight);
        }
        let mut gradient = Vec::new();
        for &id in order.iter().rev() {
            let Some((adjoint, in_branch)) = adjoints.remove(&id).filter(|&(adjoint, _)| adjoint != Id::ZERO) else {
                continue;
            };
            let node = self.node(id);
            if let Node::Input(input) = node {
                gradient.push((input, adjoint));
            }
            self.span = self.span_of(id);
            for (place, operand) in node.operands().into_iter().enumerate() {
                if !self.depends(operand, with) {
                    continue;
                }
                let (share, branches) = match self.partial(id, place) {
                    Partial::Taken(condition) => (self.select(condition, adjoint, Id::ZERO), true),
                    Partial::NotTaken(condition) => (self.select(condition, Id::ZERO, adjoint), true),
                    Partial::Slope(slope) => {
                        let singular = matches!(
                            node,
                            Node::Unary(Unary::Sqrt | Unary::Asin | Unary::Acos, _)
                                | Node::Binary(Binary::Pow | Binary::Atan2, ..)
                        );
                        // An inactive branch has adjoint 0, which a NaN slope would spoil.
                        let slope = if in_branch || singular { self.unary(Unary::Finite, slope) } else { slope };
                        (self.weighted(node, adjoint, slope), matches!(node, Node::Unary(Unary::Finite, _)))
                    }
                };
                let entry = adjoints.entry(operand).or_insert((Id::ZERO, false));
                *entry = (self.add(entry.0, share), entry.1 || in_branch || branches);
            }
        }
        gradient.reverse();
        gradient
    }

    /// The gradient of one output with respect to the states, by state number.
    pub fn state_gradient(&mut self, weighted: &[(Id, Id)]) -> Vec<(usize, Id)> {
        let by_number = |(input, slope): (Input, Id)| match input {
            Input::State(state) => Some((state as usize, slope)),
            _ => None,
        };
        let mut gradient: Vec<(usize, Id)> =
            self.gradient(weighted, Depends::STATE).into_iter().filter_map(by_number).collect();
        gradient.arrange();
        gradient
    }

    /// A power's exponent goes with a dual weight, since the terms of a sum of squares then share that product.
    fn weighted(&mut self, node: Node, adjoint: Id, slope: Id) -> Id {
        match (node, self.node(slope)) {
            (Node::Unary(Unary::Power(_), _), Node::Binary(Binary::Mul, factor, rest))
                if self.literal(factor).is_some() && self.depends(adjoint, Depends::DUAL) =>
            {
                let weight = self.mul(factor, adjoint);
                self.mul(weight, rest)
            }
            _ => self.mul(adjoint, slope),
        }
    }

    /// The partial derivative of node `id` with respect to its operand number `place`.
    fn partial(&mut self, id: Id, place: usize) -> Partial {
        let first = place == 0;
        Partial::Slope(match self.node(id) {
            Node::Unary(operator, a) => self.unary_slope(operator, a, id),
            Node::Binary(operator @ (Binary::Min | Binary::Max), a, b) => {
                // A tie goes to the first operand, which is the constant if there is one.
                let (low, high) = if operator == Binary::Max { (a, b) } else { (b, a) };
                let second_wins = self.binary(Binary::Less, low, high);
                return if first { Partial::NotTaken(second_wins) } else { Partial::Taken(second_wins) };
            }
            Node::Binary(operator, a, b) => self.binary_slope(operator, (a, b), id, first),
            Node::Select(condition, ..) if place == 1 => return Partial::Taken(condition),
            Node::Select(condition, ..) if place == 2 => return Partial::NotTaken(condition),
            Node::Lookup(table, row, _) if !first && self.tables[table as usize].linear => {
                self.build(Node::Slope(table, row))
            }
            _ => Id::ZERO,
        })
    }

    fn unary_slope(&mut self, operator: Unary, a: Id, result: Id) -> Id {
        let over = |graph: &mut Graph, numerator: f64, divisor: Id| {
            let numerator = graph.constant(numerator);
            graph.div(numerator, divisor)
        };
        let one_plus_square = |graph: &mut Graph, sign: f64, value: Id| {
            let square = graph.unary(Unary::Power(2), value);
            let signed = graph.scale(sign, square);
            graph.add(Id::ONE, signed)
        };
        match operator {
            Unary::Neg => self.constant(-1.0),
            Unary::Finite => Id::ONE,
            Unary::Sqrt => over(self, 0.5, result),
            Unary::Exp => result,
            Unary::Log => over(self, 1.0, a),
            Unary::Log10 => over(self, std::f64::consts::LOG10_E, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.neg(sine)
            }
            Unary::Tan => one_plus_square(self, 1.0, result),
            Unary::Asin | Unary::Acos => {
                let rest = one_plus_square(self, -1.0, a);
                let root = self.unary(Unary::Sqrt, rest);
                over(self, if operator == Unary::Asin { 1.0 } else { -1.0 }, root)
            }
            Unary::Atan => {
                let divisor = one_plus_square(self, 1.0, a);
                over(self, 1.0, divisor)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tanh => one_plus_square(self, -1.0, result),
            Unary::Abs => self.unary(Unary::Sign, a),
            Unary::Power(exponent) => {
                let lower = self.unary(Unary::Power(exponent - 1), a);
                self.scale(exponent.into(), lower)
            }
            Unary::Sign | Unary::Floor | Unary::Not | Unary::Frozen => Id::ZERO,
        }
    }

    fn binary_slope(&mut self, operator: Binary, (a, b): (Id, Id), result: Id, first: bool) -> Id {
        match (operator, first) {
            (Binary::Add, _) | (Binary::Sub, true) => Id::ONE,
            (Binary::Sub, false) => self.constant(-1.0),
            (Binary::Mul, true) => b,
            (Binary::Mul, false) => a,
            (Binary::Div, true) => self.div(Id::ONE, b),
            (Binary::Div, false) => {
                let ratio = self.div(result, b);
                self.neg(ratio)
            }
            (Binary::Pow, true) => {
                let exponent = self.sub(b, Id::ONE);
                let lower = self.binary(Binary::Pow, a, exponent);
                self.mul(b, lower)
            }
            (Binary::Pow, false) => {
                let logarithm = self.unary(Unary::Log, a);
                self.mul(result, logarithm)
            }
            (Binary::Atan2, _) => {
                let squares = [a, b].map(|side| self.unary(Unary::Power(2), side));
                let radius = self.add(squares[0], squares[1]);
                let numerator = if first { b } else { self.neg(a) };
                self.div(numerator, radius)
            }
            _ => Id::ZERO,
        }
    }
}

enum Partial {
    Slope(Id),
    /// 1 where the condition holds, else 0.
    Taken(Id),
    NotTaken(Id),
}
