//! Expands `param`, `state` and `let`, with the values that `--set` gives them.

use super::expander::{Context, Expanded, Expander, Reported};
use super::scope::{Declaration, Declared, Scope};
use super::value::{Shape, Value};
use crate::diagnostic::{Code, Diagnostic, Sources, Span, clipped, did_you_mean};
use crate::limits;
use crate::symbolic::{Id, Input};
use crate::syntax::ast::{Definition, Expr, ExprKind, Name, Subscript};
use crate::syntax::parse_value;

/// `name=value` or `name[indices]=value`.
pub struct Override {
    pub name: Box<str>,
    name_span: Span,
    indices: Vec<Expr>,
    value: Expr,
}

impl Override {
    pub fn read(text: &str, scope: &Scope, sources: &mut Sources) -> Result<Self, Option<Diagnostic>> {
        let source = sources.add("--set", text.into());
        let malformed = || {
            Diagnostic::new(Code::Syntax, format!("`{}` does not set a name to a value", clipped(text)))
                .at(Span::new(source.base, source.base + text.len()), "expected NAME=VALUE")
                .advise("write it as in `--set target=2.5` or `--set x[2]=0`")
        };
        let equals = text.find('=').ok_or_else(malformed)?;
        let target = parse_value(&source, 0..equals).map_err(|_| malformed())?;
        let (array, indices) = match target.kind {
            ExprKind::Index(array, indices) => (*array, indices),
            _ => (target, Vec::new()),
        };
        let ExprKind::Name(name) = array.kind else { return Err(Some(malformed())) };
        let is_settable = |found: &Declaration| matches!(found.what, Declared::Param(_) | Declared::State(_));
        if !scope.globals.get(&*name).is_some_and(is_settable) {
            let settable: Vec<&str> =
                scope.declarations.iter().filter(|found| is_settable(found)).map(|found| &*found.name.text).collect();
            let help = match &*name {
                "horizon" => "make it a param, as in `param T = 10` and `horizon T`, and set that".into(),
                _ => did_you_mean(&name, &settable, "params and states"),
            };
            let mistake =
                Diagnostic::new(Code::UnknownName, format!("the model has no param or state `{}`", clipped(&name)));
            return Err(
                (!scope.doubtful.contains(&*name)).then(|| mistake.at(array.span, "cannot be set").advise(help))
            );
        }
        Ok(Self { name, name_span: array.span, indices, value: parse_value(&source, equals + 1..text.len())? })
    }
}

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
    fn tabulate(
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

    /// The numbers of a param, or a state's initial ones.
    fn given(&mut self, definition: &'a Definition, what: &'static str) -> Expanded<(Shape, Vec<f64>)> {
        let overrides = self.overrides.get(&*definition.name.text).cloned().unwrap_or_default();
        let whole = overrides.iter().rposition(|set| set.indices.is_empty());
        let formula = whole.map_or(&definition.value, |place| &overrides[place].value);
        let value = match formula.kind {
            // `state x[i in 1..2] = [1, 0]` means those two numbers, not two rows of them.
            ExprKind::List(_) if !definition.subscripts.is_empty() && !self.reads_range(definition, formula) => {
                let frame = self.tabulate(&definition.subscripts, &mut |_| Ok(Value::number(Id::ZERO)))?;
                let value = self.constants(formula, what)?;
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
            _ => self.tabulate(&definition.subscripts, &mut |this| this.constants(formula, what))?,
        };
        // `--set x=0` fills a vector, where it would otherwise turn it into one number.
        let value = match value.shape {
            Shape::Scalar if whole.is_some() && matches!(definition.value.kind, ExprKind::List(_)) => {
                let shape = self.constants(&definition.value, what)?.shape;
                Value::new(shape, std::iter::repeat_n(value.entry(0), shape.count()))
            }
            _ => value,
        };
        self.expanded.insert(definition.value.span);
        let mut numbers: Vec<f64> = value.entries().iter().map(|&entry| self.known(entry)).collect();
        for set in &overrides[whole.map_or(0, |place| place + 1)..] {
            let mut part = (0, value.shape);
            for index in &set.indices {
                let number = self.whole(index, "an index")?;
                part = self.pick(part, number, set.name_span, index.span)?;
            }
            let given = self.constants(&set.value, what)?;
            if given.shape != part.1 {
                self.single(given.clone(), set.value.span, "this entry")?;
            }
            for (place, number) in numbers[part.0..][..part.1.count()].iter_mut().enumerate() {
                *number = self.known(given.entry(place));
            }
        }
        Ok((value.shape, numbers))
    }

    fn reads_range(&self, definition: &Definition, formula: &Expr) -> bool {
        let mut reads = false;
        formula.free_names(&mut Vec::new(), &mut |name, _| {
            reads |= definition
                .subscripts
                .iter()
                .any(|subscript| matches!(subscript, Subscript::Range(range) if &*range.variable.text == name));
        });
        reads
    }

    fn param(&mut self, definition: &'a Definition) -> Expanded<Value> {
        let (shape, numbers) = self.given(definition, "a param")?;
        if shape != Shape::Scalar {
            return Ok(Value::new(shape, numbers.into_iter().map(|number| self.graph.constant(number))));
        }
        self.names.params.push(definition.name.text.to_string());
        Ok(Value::number(self.graph.param(self.names.params.len() - 1, numbers[0])))
    }

    fn state(&mut self, definition: &'a Definition) -> Expanded<Value> {
        let (shape, numbers) = self.given(definition, "an initial value")?;
        let first = self.initial_state.len();
        if first + numbers.len() > limits::STATES {
            return self
                .too_large(definition.name.span, &format!("this model has more than {} states", limits::STATES));
        }
        self.initial_state.extend(numbers);
        self.names.states.extend((0..shape.count()).map(|place| shape.entry_name(&definition.name.text, place)));
        self.graph.span = definition.name.span;
        Ok(Value::new(
            shape,
            (first..self.initial_state.len()).map(|state| self.graph.input(Input::State(state as u32))),
        ))
    }
}
