//! The discrete variables: the named modes, and each entry of each switch.

use super::expander::{Expanded, Expander, Reported};
use super::scope::declared_twice;
use super::value::Value;
use crate::diagnostic::{Code, Diagnostic, exact};
use crate::limits;
use crate::symbolic::{Id, Input};
use crate::syntax::ast::{Expr, Switch};
use crate::system::order::Arrange;

impl<'a> Expander<'a> {
    /// Fills in `self.modes`. Fails if a rule could be misread for want of a variable or its values.
    pub fn variables(&mut self) -> Expanded<()> {
        let scope = self.scope;
        if !scope.modes.is_empty() {
            let labels: Vec<String> = scope.modes.iter().map(|mode| mode.name.text.to_string()).collect();
            self.modes.push("mode", (0..labels.len()).map(|number| number as f64).collect(), labels);
        }
        for declaration in scope.declared("switch") {
            self.has_faulty_switch |= self.defined(declaration).is_err();
        }
        if self.has_faulty_switch {
            return Err(Reported);
        }
        self.names.controls = self.modes.variables.iter().map(|variable| variable.name.clone()).collect();
        let may_decide = ["mode", "switch", "input", "free"].iter().any(|keyword| scope.doubtful.contains(keyword))
            || scope.declared("input").chain(scope.declared("free")).next().is_some();
        if self.modes.count() == 1 && !may_decide {
            let lone = Diagnostic::new(Code::SingleMode, "there is only one mode, so nothing to schedule").advise(
                "declare two or more modes, as in `mode on { ... }` and `mode off { ... }`, or add `switch pump in {0, 1}` or `input u in [0, 1]`",
            );
            let last =
                scope.declared("switch").last().map(|switch| switch.name).or(scope.modes.last().map(|mode| mode.name));
            self.report(last.iter().fold(lone, |lone, last| lone.at(last.span, "the only choice")));
        }
        Ok(())
    }

    /// Adds a variable for each entry.
    pub fn switch(&mut self, switch: &'a Switch) -> Expanded<Value> {
        let shape = self.shape_of(&switch.subscripts)?;
        if self.modes.variables.len() - usize::from(!self.scope.modes.is_empty()) + shape.count() > limits::SWITCHES {
            let message = format!("this model has more than {} switches", limits::SWITCHES);
            let help = "let one switch count identical units, as in `switch pumps in {0, 1, 2, 3}`";
            return Err(self.exhaust(
                Diagnostic::new(Code::TooLarge, message).at(switch.name.span, "the limit is passed here").advise(help),
            ));
        }
        let mut each = Vec::new();
        self.tabulate(&switch.subscripts, &mut |this| {
            each.push(
                this.switch_values(&switch.values).inspect_err(|_| this.has_faulty_switch = true).unwrap_or(vec![0.0]),
            );
            Ok(Value::number(Id::ZERO))
        })?;
        let first = self.modes.variables.len();
        for (place, values) in each.into_iter().enumerate() {
            self.modes.push(&shape.entry_name(&switch.name.text, place), values, Vec::new());
        }
        self.graph.span = switch.name.span;
        Ok(Value::new(
            shape,
            (first..first + shape.count()).map(|number| self.graph.input(Input::Control(number as u32))),
        ))
    }

    fn switch_values(&mut self, written: &'a [Expr]) -> Expanded<Vec<f64>> {
        let values =
            self.all(written, |this, value| this.constant(value, "a switch's value").map(|value| value + 0.0))?;
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.arrange_by(|&a, &b| values[a].total_cmp(&values[b]));
        match order.windows(2).find(|pair| values[pair[0]] == values[pair[1]]) {
            Some(pair) => Err(self.report(declared_twice(
                &format!("the value {}", exact(values[pair[0]])),
                written[pair[0]].span,
                written[pair[1]].span,
            ))),
            None => Ok(values),
        }
    }
}
