//! What a rule names: a mode, a switch, entries of an array of switches, and their values.

use super::expander::{Expanded, Expander, Reported};
use super::scope::Declared;
use super::value::Shape;
use crate::diagnostic::{Code, Diagnostic, did_you_mean, exact, quoted_list, short};
use crate::symbolic::{Id, Input, Node};
use crate::syntax::ast::{Choice, Expr, Subscript};
use crate::system::Scope;

/// A variable and one of its digits.
pub type Setting = (usize, usize);

/// What is done with each part of a choice: its entries and their shape.
type Visit<'w, Expander, Entry> = dyn FnMut(&mut Expander, &[Entry], Shape) -> Expanded<()> + 'w;

impl<'a> Expander<'a> {
    /// Does `work` on each part that a choice names, with its ranges in scope. A part has a scope for each entry.
    pub fn each_scope(&mut self, choice: &'a Choice, work: &mut Visit<Self, Scope>) -> Expanded<()> {
        let (scope, name) = (self.scope, &*choice.name.text);
        match (scope.globals.get(name), scope.mode_numbers.get(name)) {
            (Some(&declaration), _) if matches!(declaration.what, Declared::Switch(_)) => {
                let switch = self.defined(declaration)?;
                self.each_part(choice.name.span, (0, switch.shape), &choice.subscripts, &mut |this, (offset, shape)| {
                    let scopes = this.switch_scopes(&switch.entries()[offset..][..shape.count()], shape, choice)?;
                    work(this, &scopes, shape)
                })
            }
            (_, Some(&mode)) if choice.value.is_none() && choice.subscripts.is_empty() => {
                work(self, &[Scope::Value(0, mode)], Shape::Scalar)
            }
            (_, Some(_)) => {
                let extra = if choice.value.is_some() { "value" } else { "index" };
                let message = format!("`{name}` is a mode, so it takes no {extra}");
                self.fail(Code::UnknownMode, choice.span, [&message, "here", &format!("write `{name}` alone")])
            }
            _ if scope.doubtful.contains(name) => Err(Reported),
            (other, None) => {
                let names =
                    scope.modes.iter().map(|mode| mode.name).chain(scope.declared("switch").map(|found| found.name));
                let names: Vec<&str> = names.map(|name| &*name.text).collect();
                self.spend(names.len(), choice.span)?;
                let known = did_you_mean(name, &names, "modes and switches");
                let help = match other.map(|found| found.what) {
                    Some(Declared::State(_)) => {
                        format!("`{name}` is a state, which starts at the value in `state {name} = ...`; {known}")
                    }
                    Some(Declared::Input(_)) => format!(
                        "`{name}` is an input, which has no runs: tie it to a switch, as in `input {name} in [0, 5 * on]`, and name that"
                    ),
                    _ => known,
                };
                let message = format!("there is no mode or switch `{name}`");
                self.fail(Code::UnknownMode, choice.name.span, [&message, "not one of them", &help])
            }
        }
    }

    fn switch_scopes(&mut self, entries: &[Id], shape: Shape, choice: &'a Choice) -> Expanded<Vec<Scope>> {
        self.spend(entries.len(), choice.span)?;
        let number = |&entry: &Id| match self.graph.node(entry) {
            Node::Input(Input::Control(number)) => Ok(number as usize),
            _ => Err(Reported),
        };
        let numbers = entries.iter().map(number).collect::<Expanded<Vec<usize>>>()?;
        let Some(written) = &choice.value else { return Ok(numbers.into_iter().map(Scope::Variable).collect()) };
        let values = self.each_constant(written, "a switch's value", shape)?;
        let scope = |(number, value): (usize, f64)| {
            let variable = &self.modes.variables[number];
            variable.digit_of(value).map(|digit| Scope::Value(number, digit)).ok_or_else(|| {
                let values: Vec<String> = variable.values.iter().map(|&value| exact(value)).collect();
                Diagnostic::new(Code::UnknownMode, format!("`{}` never has the value {}", variable.name, short(value)))
                    .at(written.span, "not one of its values")
                    .advise(format!("its values are {}", quoted_list(&values)))
            })
        };
        numbers.into_iter().zip(values).map(scope).collect::<Result<_, _>>().map_err(|mistake| self.report(mistake))
    }

    /// One number for each entry of a part: the same for all, or from an array of its shape.
    pub fn each_constant(&mut self, expr: &'a Expr, what: &'static str, shape: Shape) -> Expanded<Vec<f64>> {
        let value = self.constants(expr, what)?;
        if value.shape != shape {
            self.single(value.clone(), expr.span, what)?;
        }
        Ok((0..shape.count()).map(|place| self.known(value.entry(place))).collect())
    }

    /// As [`Self::each_scope`], for a choice that must name one value of each variable.
    pub fn each_setting(&mut self, choice: &'a Choice, work: &mut Visit<Self, Setting>) -> Expanded<()> {
        self.each_scope(choice, &mut |this, scopes, shape| {
            let setting = |scope: &Scope| match *scope {
                Scope::Value(variable, digit) => Some((variable, digit)),
                _ => None,
            };
            let Some(settings) = scopes.iter().map(setting).collect::<Option<Vec<Setting>>>() else {
                let name = this.sources.quote(choice.span);
                return this.fail(
                    Code::UnknownMode,
                    choice.span,
                    [&format!("`{name}` needs a value here"), "which value?", &format!("write it as in `{name} = 1`")],
                );
            };
            work(this, &settings, shape)
        })
    }

    pub fn settings(&mut self, choice: &'a Choice) -> Expanded<Vec<Setting>> {
        let mut all = Vec::new();
        self.each_setting(choice, &mut |_, settings, _| {
            all.extend(settings);
            Ok(())
        })?;
        Ok(all)
    }
}

pub fn has_range(choice: &Choice) -> bool {
    choice.subscripts.iter().any(|subscript| matches!(subscript, Subscript::Range(_)))
}
