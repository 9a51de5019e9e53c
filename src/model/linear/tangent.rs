//! The tangent of what is neither affine nor convex, at a reference point where indicators may lie between 0 and 1.

use rustc_hash::FxHashMap;

use super::form::{Form, Forms, Part, is_decided};
use crate::symbolic::{Depends, Id, Input, Node, Unary};

/// Each node written in the reference values of the terms, which stand as the states of the same numbers.
#[derive(Default)]
pub struct Tangents(FxHashMap<Id, Id>);

impl Tangents {
    /// The tangent of a sum of nodes, each with its weight.
    pub fn of(&mut self, forms: &mut Forms, weighted: &[(Id, Id)]) -> Form {
        let roots: Vec<Id> = weighted.iter().map(|entry| entry.1).collect();
        for id in forms.graph.reachable(&roots, |id| is_decided(&forms.graph, id) && !self.0.contains_key(&id)) {
            let blended = self.blended(forms, id);
            self.0.insert(id, blended);
        }
        let weighted: Vec<(Id, Id)> = weighted.iter().map(|&(weight, id)| (weight, self.0[&id])).collect();
        let graph = &mut forms.graph;
        let mut parts: Form = weighted.iter().map(|&(weight, id)| (Part::One, graph.mul(weight, id))).collect();
        for (term, slope) in graph.state_gradient(&weighted) {
            let reference = graph.input(Input::State(term as u32));
            let offset = graph.mul(slope, reference);
            parts.extend([(Part::Term(term as u32), slope), (Part::One, graph.neg(offset))]);
        }
        parts
    }

    fn blended(&self, forms: &mut Forms, id: Id) -> Id {
        let known = |id: Id| self.0.get(&id).copied().unwrap_or(id);
        if !forms.graph.depends(id, Depends::STATE) {
            let form = forms.of(id);
            let factors: Option<Vec<Vec<u32>>> = form.iter().map(|entry| forms.factors(entry.0)).collect();
            if let Some(factors) = factors {
                let graph = &mut forms.graph;
                let product = |(factors, entry): (Vec<u32>, &(Part, Id))| {
                    factors.into_iter().fold(entry.1, |product, term| {
                        let reference = graph.input(Input::State(term));
                        graph.mul(product, reference)
                    })
                };
                let products = factors.into_iter().zip(form.iter()).map(product).collect();
                return graph.sum(products);
            }
        }
        let graph = &mut forms.graph;
        match graph.node(id) {
            Node::Input(_) => id,
            Node::Select(when, a, b) if is_decided(graph, when) && !graph.depends(when, Depends::STATE) => {
                let [a, b] = [a, b].map(|branch| graph.unary(Unary::Finite, known(branch)));
                let difference = graph.sub(a, b);
                let share = graph.mul(known(when), difference);
                graph.add(b, share)
            }
            node => graph.build(node.map(known)),
        }
    }
}
