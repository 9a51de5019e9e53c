//! Expands `param`, `state` and `let`, with the values that `--set` gives them.

use super::expander::{Context, Expanded, Expander, Reported};
use super::overrides::Override;
use super::scope::{Declaration, Declared};
use super::value::{Shape, Value};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::limits;
use crate::symbolic::{Depends, Id};
use crate::syntax::ast::{Definition, Expr, ExprKind, Name, Subscript};

/// The offset and the shape of some entries of an array.
pub type Part = (usize, Shape);

impl<'a> Expander<'a> {
    pub fn defined(&mut self, declaration: Declaration<'a>) -> Expanded<Value> {
        let mode = self.context.mode.filter(|_| matches!(declaration.what, Declared::Let(_)));
        let key = (declaration.name.span, mode);
        if let Some(value) = self.values.get(&key) {
            return value.clone();
        }
        let value = self.guarded(declaration.name, |this| {
            this.within(Context { mode, ..Context::default() }, |this| match declaration.what {
                Declared::Param(definition) => this.param(definition),
                Declared::State(definition) => this.state(definition),
                Declared::Free(decision) => this.decision(decision, Depends::FREE),
                Declared::Input(decision) => this.decision(decision, Depends::INPUT),
                Declared::Switch(switch) => this.switch(switch),
                Declared::Let(definition) => {
                    let value = this.tabulate(&definition.subscripts, &mut |this| this.expand(&definition.value))?;
                    this.expanded.insert(definition.value.span);
                    Ok(value)
                }
                _ => Err(Reported),
            })
        });
        self.values.insert(key, value.clone());
        value
    }

    /// Does `work` on a definition, unless that definition is what led here.
    pub fn guarded<T>(&mut self, name: &'a Name, work: impl FnOnce(&mut Self) -> Expanded<T>) -> Expanded<T> {
        if !self.active_spans.insert(name.span) {
            return Err(self.report_cycle(name));
        }
        self.active.push(name);
        let result = work(self);
        self.active.pop();
        self.active_spans.remove(&name.span);
        result
    }

    fn report_cycle(&mut self, name: &Name) -> Reported {
        let mut path: Vec<&Name> = self.active.iter().copied().skip_while(|active| active.span != name.span).collect();
        // The same cycle reads the same wherever it is entered.
        let earliest = (0..path.len()).min_by_key(|&place| path[place].span).unwrap_or(0);
        path.rotate_left(earliest);
        let mut words: Vec<&str> = path.iter().take(12).map(|name| &*name.text).collect();
        words.extend((path.len() > 12).then_some("..."));
        let message = format!("`{0}` is defined by itself: {1} -> {0}", words[0], words.join(" -> "));
        let cycle = (0..path.len().min(6)).fold(Diagnostic::new(Code::Cycle, message), |cycle, place| {
            cycle.at(path[place].span, format!("needs `{}`", path[(place + 1) % path.len()].text))
        });
        let is_function = |name: &&Name| {
            self.scope.globals.get(&*name.text).is_some_and(|found| matches!(found.what, Declared::Function(..)))
        };
        self.report(cycle.advise(match path.iter().all(is_function) {
            true => "a function cannot call itself: write the repetition with `sum` or a range",
            false => "solve the equation for one of these, or make one a `state` with a rate",
        }))
    }

    /// The value for each index of a declaration's ranges.
    pub fn tabulate(
        &mut self,
        subscripts: &'a [Subscript],
        entry: &mut dyn FnMut(&mut Self) -> Expanded<Value>,
    ) -> Expanded<Value> {
        let range = match subscripts.first() {
            None => return entry(self),
            Some(Subscript::Range(range)) => range,
            Some(Subscript::Single(size)) => {
                let help = format!(
                    "write `[i in 1..{}]`, or give all entries at once, as in `= [1, 0]`",
                    self.sources.quote(size.span)
                );
                return self.fail(
                    Code::BadIndex,
                    size.span,
                    ["a declaration takes a range, not one index", "expected a range", &help],
                );
            }
        };
        let span = range.from.span.to(range.to.span);
        match self.bounds(range)? {
            (first, _) if first != 1.0 => {
                let help = format!("write `{} in 1..n`, and shift the index in the formula", range.variable.text);
                return self.fail(
                    Code::BadIndex,
                    range.from.span,
                    ["the entries of an array are numbered from 1", "must be 1", &help],
                );
            }
            (_, 0) => {
                return self.fail(
                    Code::BadIndex,
                    span,
                    ["an array needs at least one entry", "this range is empty", "end it at 1 or more"],
                );
            }
            (_, length) => self.room_for(Shape::Vector(length), span)?,
        }
        let mut items: Vec<Value> = Vec::new();
        self.each(range, |this, _| this.tabulate(&subscripts[1..], entry).map(|item| items.push(item)))?;
        self.stack(&items, |_| span)
    }

    /// The shape that a declaration's ranges give it.
    pub fn shape_of(&mut self, subscripts: &'a [Subscript]) -> Expanded<Shape> {
        self.tabulate(subscripts, &mut |_| Ok(Value::number(Id::ZERO))).map(|frame| frame.shape)
    }

    /// Does `work` on each part of an array that subscripts pick, with their ranges in scope.
    pub fn each_part(
        &mut self,
        array: Span,
        part: Part,
        subscripts: &'a [Subscript],
        work: &mut dyn FnMut(&mut Self, Part) -> Expanded<()>,
    ) -> Expanded<()> {
        let Some(subscript) = subscripts.first() else { return work(self, part) };
        let mut narrow = |this: &mut Self, index: f64, span: Span| {
            let part = this.pick(part, index, array, span)?;
            this.each_part(array, part, &subscripts[1..], work)
        };
        match subscript {
            Subscript::Single(index) => {
                self.whole(index, "an index").and_then(|number| narrow(self, number, index.span))
            }
            Subscript::Range(range) => {
                self.each(range, |this, index| narrow(this, index, range.from.span.to(range.to.span)))
            }
        }
    }

    /// A formula for each entry of a declared array: by its ranges, as one number for all, or as an array of its shape.
    pub fn for_entries(
        &mut self,
        (name, subscripts, shape): (&Name, &'a [Subscript], Shape),
        formula: &'a Expr,
        expand: &mut dyn FnMut(&mut Self) -> Expanded<Value>,
    ) -> Expanded<Value> {
        let value = if reads_range(subscripts, formula) { self.tabulate(subscripts, expand)? } else { expand(self)? };
        if value.shape != shape && value.shape != Shape::Scalar {
            let help = match (shape, value.shape) {
                (Shape::Scalar, Shape::Vector(length)) => format!("declare it as `{}[i in 1..{length}]`", name.text),
                _ => "give one entry for each index, or a single number for all".into(),
            };
            let mismatch = Diagnostic::new(Code::SizeMismatch, "these sizes do not match")
                .at(formula.span, value.shape.to_string())
                .at(name.span, shape.to_string());
            return Err(self.report(mismatch.advise(help)));
        }
        Ok(value)
    }

    /// The entries of a param, or a state's initial ones. They may depend on free values.
    fn given(&mut self, definition: &'a Definition, what: &'static str) -> Expanded<(Shape, Vec<Id>)> {
        let overrides = self.overrides.get(&*definition.name.text).cloned().unwrap_or_default();
        let whole = overrides.iter().rposition(|set| set.indices.is_empty());
        let formula = whole.map_or(&definition.value, |place| &overrides[place].value);
        let value = match formula.kind {
            // `state x[i in 1..2] = [1, 0]` means those two numbers, not two rows of them.
            ExprKind::List(_) if !definition.subscripts.is_empty() && !reads_range(&definition.subscripts, formula) => {
                let frame = self.tabulate(&definition.subscripts, &mut |_| Ok(Value::number(Id::ZERO)))?;
                let value = self.settled(formula, what)?;
                if value.shape != frame.shape {
                    let help = "give one entry for each index, or a single number for all";
                    return self.mismatch(
                        (&frame, definition.name.span),
                        (&value, formula.span),
                        "these sizes do not match",
                        help,
                    );
                }
                value
            }
            _ => self.tabulate(&definition.subscripts, &mut |this| this.settled(formula, what))?,
        };
        // `--set x=0` fills a vector, where it would otherwise turn it into one number.
        let value = match value.shape {
            Shape::Scalar if whole.is_some() && matches!(definition.value.kind, ExprKind::List(_)) => {
                let shape = self.settled(&definition.value, what)?.shape;
                Value::new(shape, std::iter::repeat_n(value.entry(0), shape.count()))
            }
            _ => value,
        };
        self.expanded.insert(definition.value.span);
        let mut entries = value.entries().to_vec();
        for set in &overrides[whole.map_or(0, |place| place + 1)..] {
            self.set_entries(set, value.shape, &mut entries, what)?;
        }
        Ok((value.shape, entries))
    }

    /// Applies a `--set` to the entries that it names.
    pub fn set_entries(
        &mut self,
        set: &'a Override,
        shape: Shape,
        entries: &mut [Id],
        what: &'static str,
    ) -> Expanded<()> {
        let mut part = (0, shape);
        for index in &set.indices {
            let number = self.whole(index, "an index")?;
            part = self.pick(part, number, set.name_span, index.span)?;
        }
        let given = self.settled(&set.value, what)?;
        if given.shape != part.1 {
            self.single(given.clone(), set.value.span, "this entry")?;
        }
        for (place, entry) in entries[part.0..][..part.1.count()].iter_mut().enumerate() {
            *entry = given.entry(place);
        }
        Ok(())
    }

    fn param(&mut self, definition: &'a Definition) -> Expanded<Value> {
        let (shape, entries) = self.given(definition, "a param")?;
        Ok(self.as_param(&definition.name, shape, entries))
    }

    /// A single number keeps its name in the graph. An array's numbers are literals, so that its zeros drop out.
    pub fn as_param(&mut self, name: &Name, shape: Shape, entries: Vec<Id>) -> Value {
        match self.graph.known(entries[0]) {
            Some(number) if shape == Shape::Scalar => {
                self.names.params.push(name.text.to_string());
                Value::number(self.graph.param(self.names.params.len() - 1, number))
            }
            _ => Value::new(shape, entries.into_iter().map(|entry| self.folded(entry))),
        }
    }

    fn folded(&mut self, id: Id) -> Id {
        self.graph.known(id).map_or(id, |number| self.graph.constant(number))
    }

    fn state(&mut self, definition: &'a Definition) -> Expanded<Value> {
        let (shape, entries) = self.given(definition, "an initial value")?;
        self.room_for_states(shape, &definition.name)?;
        let first = self.start.len();
        self.start.extend(entries);
        self.names.states.extend((0..shape.count()).map(|place| shape.entry_name(&definition.name.text, place)));
        self.graph.span = definition.name.span;
        Ok(Value::new(shape, (first..self.start.len()).map(|state| self.graph.state(state, Depends::TRUE_STATE))))
    }

    pub fn room_for_states(&mut self, shape: Shape, name: &Name) -> Expanded<()> {
        if self.start.len() + self.decided + shape.count() > limits::STATES {
            let kinds = if self.decided == 0 { "states" } else { "states, free values and inputs" };
            return self.too_large(name.span, &format!("this model has more than {} {kinds}", limits::STATES));
        }
        Ok(())
    }
}

fn reads_range(subscripts: &[Subscript], formula: &Expr) -> bool {
    let mut reads = false;
    formula.free_names(&mut Vec::new(), &mut |name, _| {
        reads |= subscripts
            .iter()
            .any(|subscript| matches!(subscript, Subscript::Range(range) if &*range.variable.text == name));
    });
    reads
}
