//! What is known of a model's names, even where other parts of it have mistakes.

use rustc_hash::FxHashMap;

use super::checked::GivenRate;
use super::expander::Expander;
use super::value::Shape;
use crate::diagnostic::Span;
use crate::symbolic::{Graph, Id, Names};

#[derive(Default)]
pub struct Survey {
    pub graph: Graph,
    pub names: Names,
    pub modes: Vec<String>,
    /// Each true state's initial value.
    pub start: Vec<Id>,
    /// By the place of the declared name. A `let` is left out if its shape or its numbers differ between modes.
    pub values: FxHashMap<Span, (Shape, Vec<Id>)>,
    pub tables: FxHashMap<Span, u32>,
    pub rates: Vec<GivenRate>,
}

impl Expander<'_> {
    pub fn survey(&self) -> Survey {
        let mut values = FxHashMap::default();
        for declaration in &self.scope.declarations {
            let (name, is_modal) = (declaration.name.span, self.scope.local_lets.contains_key(&*declaration.name.text));
            let Some(Ok(value)) = [None, Some(0)].iter().find_map(|&mode| self.values.get(&(name, mode))) else {
                continue;
            };
            let mut others = (1..self.scope.variants()).map_while(|mode| self.values.get(&(name, Some(mode))));
            let is_known = value.entries().iter().any(|&entry| self.graph.known(entry).is_some());
            let differs = others.any(|other| {
                !other
                    .as_ref()
                    .is_ok_and(|other| other.shape == value.shape && (!is_known || other.entries() == value.entries()))
            });
            values.extend((!is_modal && !differs).then(|| (name, (value.shape, value.entries().to_vec()))));
        }
        let controls = self.modes.variables.iter().map(|variable| variable.name.clone()).collect();
        Survey {
            graph: self.graph.clone(),
            names: Names { controls, ..self.names.clone() },
            modes: self.scope.modes.iter().map(|mode| mode.name.text.to_string()).collect(),
            start: self.start.clone(),
            values,
            tables: self.tables.iter().filter_map(|(&name, number)| Some((name, number.ok()?))).collect(),
            rates: self.given_rates.clone(),
        }
    }
}
