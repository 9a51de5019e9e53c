//! Warnings: what is valid, but probably not what was meant.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checked::{Condition, Equations, Variant};
use super::coupling::samples;
use super::expander::Expander;
use super::scope::Declared;
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::symbolic::{Binary, Depends, Graph, Id, Input, Interpreter, Node, Point, Unary};
use crate::syntax::ast::StatementKind as Kind;
use crate::system::order::Arrange;
use crate::system::{Problem, RuleKind, Scope};

impl Expander<'_> {
    pub fn lint(&mut self, equations: &Equations, conditions: &[Condition], variants: &[Variant], problem: &Problem) {
        self.unused_names();
        self.unused_modes(problem);
        let required: Vec<Id> =
            conditions.iter().map(|condition| condition.holds).chain(equations.path.iter().copied()).collect();
        self.same_modes(variants, &required, problem);
        if !self.diagnostics.iter().any(|warning| warning.kind() == Code::SameModes) {
            self.unaffected_cost(equations, problem);
        }
        let roots: Vec<Id> = variants
            .iter()
            .flat_map(|variant| &variant.rates)
            .chain(&equations.path)
            .chain(&equations.end)
            .copied()
            .collect();
        let mut seen: FxHashSet<Span> = FxHashSet::default();
        let nodes = self.graph.reachable(&roots, |id| self.graph.depends(id, Depends::MOTION));
        let signs = signs_that_jump(&self.graph, &nodes, &roots);
        for id in nodes {
            let node = self.graph.node(id);
            let may_warn = signs.contains(&id)
                || matches!(node, Node::Select(..) | Node::Locate(..) | Node::Unary(Unary::Floor, _));
            if may_warn && seen.len() < 1000 && seen.insert(self.graph.span_of(id)) {
                self.state_jump(id, problem);
            }
        }
    }

    fn unused_names(&mut self) {
        let mut read: FxHashSet<&str> = FxHashSet::default();
        self.scope.statements.iter().for_each(|statement| statement.names_read(&mut |name, _| read.extend([name])));
        for declaration in &self.scope.declarations {
            let name = &*declaration.name.text;
            // A state is its own result: it is in the output whether or not anything reads it.
            if !matches!(declaration.what, Declared::State(_)) && !name.starts_with('_') && read.insert(name) {
                let unused =
                    Diagnostic::new(Code::Unused, format!("{} `{name}` is never used", declaration.what.noun()));
                self.report(
                    unused
                        .at(declaration.name.span, "declared here")
                        .advise(format!("use it or remove it; to keep it without a warning, call it `_{name}`")),
                );
            }
        }
    }

    fn unused_modes(&mut self, problem: &Problem) {
        let Some(sequence) = &problem.sequence else { return };
        let listed: FxHashSet<usize> = sequence.modes.iter().copied().collect();
        for (_, mode) in self.scope.modes.iter().enumerate().filter(|(number, _)| !listed.contains(number)) {
            let unused = Diagnostic::new(Code::Unused, format!("mode `{}` is never used", mode.name.text))
                .at(mode.name.span, "declared here")
                .at(sequence.span, "but not in this sequence")
                .advise("add it to the sequence, or remove it");
            self.report(unused);
        }
    }

    fn same_modes(&mut self, variants: &[Variant], required: &[Id], problem: &Problem) {
        let modes = &self.scope.modes;
        // Rules tell modes apart too, as they do a pause that must follow a defrost from plain `off`.
        let mut rules: Vec<Vec<(u8, u64)>> = vec![Vec::new(); modes.len()];
        for rule in problem.rules.iter().filter(|_| !modes.is_empty()) {
            let Scope::Value(0, mode) = rule.scope else { continue };
            rules[mode].push(match rule.kind {
                RuleKind::MinDwell(time) => (0, time.to_bits()),
                RuleKind::MaxDwell(time) => (1, time.to_bits()),
                RuleKind::MaxSwitches(count) => (2, count as u64),
                RuleKind::SwitchCost(price) => (3, price.to_bits()),
                RuleKind::NotAfter(before) => (4, before as u64),
            });
            if let RuleKind::NotAfter(before) = rule.kind {
                rules[before].push((5, mode as u64));
            }
        }
        rules.iter_mut().for_each(|own| own.arrange());
        // So does a `let` of their own that a requirement reads.
        let read: FxHashSet<Id> = self.graph.reachable(required, |_| true).into_iter().collect();
        let reads_mode = self.graph.find(Node::Input(Input::Control(0))).is_some_and(|mode| read.contains(&mode));
        let mut first = FxHashMap::default();
        for (number, (mode, variant)) in modes.iter().zip(variants).enumerate() {
            if mode.body.iter().any(|statement| matches!(statement.kind, Kind::Require { .. })) {
                continue;
            }
            let twin = modes
                [*first.entry((&variant.rates, &rules[number], reads_mode.then_some(&variant.lets))).or_insert(number)]
            .name;
            if twin.span != mode.name.span {
                let same = Diagnostic::new(
                    Code::SameModes,
                    format!("modes `{}` and `{}` have the same rates and cost", twin.text, mode.name.text),
                );
                self.report(
                    same.at(mode.name.span, "this mode")
                        .at(twin.span, "is the same as this one")
                        .advise("give one its own rate, `let` or cost, or remove it"),
                );
            }
        }
    }

    fn unaffected_cost(&mut self, equations: &Equations, problem: &Problem) {
        let mut pending: Vec<Id> = equations.rates.last().into_iter().chain(equations.end.last()).copied().collect();
        // A free horizon changes even a constant cost.
        pending.extend(equations.start.last());
        let mut seen: FxHashSet<Id> = FxHashSet::default();
        while let Some(id) = pending.pop() {
            match self.graph.node(id) {
                _ if self.graph.depends(id, Depends::CONTROL | Depends::INPUT | Depends::FREE) => return,
                _ if !self.graph.depends(id, Depends::STATE) || !seen.insert(id) => {}
                Node::Input(Input::State(state)) => {
                    pending.extend([&equations.rates, &equations.start].map(|outputs| outputs[state as usize]))
                }
                node => pending.extend(node.operands()),
            }
        }
        let cost = self.scope.statements.iter().find(|statement| matches!(statement.kind, Kind::Cost { .. }));
        let is_priced = problem.rules.iter().any(|rule| matches!(rule.kind, RuleKind::SwitchCost(_)));
        // With its horizon fixed by `--set`, a problem of least time rightly has a constant cost.
        let declares_free = self.scope.statements.iter().any(|statement| matches!(statement.kind, Kind::Free(_)));
        let is_fixed = declares_free && problem.free.is_empty();
        if let Some(cost) = cost.filter(|_| !is_priced && !is_fixed) {
            let idle = Diagnostic::new(Code::CostUnaffected, "no mode or switch can change the cost")
                .at(cost.span, "the same for every schedule");
            self.report(idle.advise("check that the cost uses a state whose rate depends on the mode"));
        }
    }

    fn state_jump(&mut self, id: Id, problem: &Problem) {
        let on_state = |operand: Id| self.graph.depends(operand, Depends::STATE);
        let jumps = match self.graph.node(id) {
            Node::Select(condition, a, b) => {
                let meet = |controls: Vec<f64>| self.branches_meet(condition, [a, b], problem, &controls);
                on_state(condition) && !samples(&problem.modes).all(meet)
            }
            Node::Locate(table, argument) => on_state(argument) && !self.graph.tables[table as usize].linear,
            node => node.operands().into_iter().any(on_state),
        };
        if jumps {
            let cause = self.graph.node(id).operands()[0];
            let message = match [Depends::TRUE_STATE, Depends::INPUT].map(|kind| self.graph.depends(cause, kind)) {
                [true, _] => "this jumps with a state, so the search can only work on a smoothed copy",
                [_, true] => "this jumps with an input, so the search can only work on a smoothed copy",
                _ => "this jumps with a free value, so the search can only work on a smoothed copy",
            };
            let jump = Diagnostic::new(Code::StateJump, message)
                .at(self.graph.span_of(id), "the cost is still verified, but the schedule may not be the best")
                .advise("smooth it, as in `tanh(x / 0.01)`, or use `min`, `max`, `abs` or a `linear` table");
            self.report(jump);
        }
    }

    /// Whether the branches agree where the condition turns, as in `if x > 0 then x else 0`.
    fn branches_meet(&self, condition: Id, [a, b]: [Id; 2], problem: &Problem, controls: &[f64]) -> bool {
        let graph = &self.graph;
        let Node::Binary(Binary::Less | Binary::LessEq, left, right) = graph.node(condition) else { return false };
        let inputs = graph.with_state(&[condition]);
        let Node::Input(Input::State(moved)) = graph.node(inputs[0]) else { return false };
        let mut interpreter = Interpreter::new(graph, &[left, right, a, b]);
        let mut state: Vec<f64> = problem
            .initial_state
            .iter()
            .enumerate()
            .map(|(state, value)| value * 1.0137 + 0.0171 * (state + 1) as f64)
            .collect();
        let time = 0.37 * problem.horizon;
        let (mut place, mut before) = (state[moved as usize], None::<(f64, f64, f64)>);
        for _ in 0..40 {
            state[moved as usize] = place;
            interpreter.run(graph, Point { time, phase: time, state: &state, controls });
            let [left, right, a, b] = [left, right, a, b].map(|id| interpreter.value(graph, id));
            let (miss, apart) = (left - right, (a - b).abs());
            let (last_place, last_miss, widest) = before.unwrap_or((1.1 * place + 0.1, f64::NAN, 0.0));
            if miss == 0.0 || miss == last_miss || place == last_place {
                return apart <= 1e-6 * widest;
            }
            before = Some((place, miss, widest.max(apart)));
            place =
                if last_miss.is_nan() { last_place } else { place - miss * (place - last_place) / (miss - last_miss) };
        }
        false
    }
}

/// Each `sign(a)` among `nodes`, unless it always has a factor that vanishes with `a`, as in `sign(a) * sqrt(abs(a))`.
fn signs_that_jump(graph: &Graph, nodes: &[Id], roots: &[Id]) -> FxHashSet<Id> {
    // For each product that still jumps, its sign and that sign's argument.
    let mut open: FxHashMap<Id, (Id, Id)> = FxHashMap::default();
    let mut jumping = FxHashSet::default();
    for &id in nodes {
        let node = graph.node(id);
        if let Node::Unary(Unary::Sign, argument) = node {
            open.insert(id, (id, argument));
        }
        for (place, operand) in node.operands().into_iter().enumerate() {
            let Some(&(sign, argument)) = open.get(&operand) else { continue };
            match node {
                Node::Binary(Binary::Mul, a, b) if vanishes(graph, [b, a][place], argument, 6) => {}
                Node::Binary(Binary::Mul, ..) | Node::Unary(Unary::Neg, _) if !open.contains_key(&id) => {
                    open.insert(id, (sign, argument));
                }
                _ => _ = jumping.insert(sign),
            }
        }
    }
    jumping.extend(roots.iter().filter_map(|root| Some(open.get(root)?.0)));
    jumping
}

fn vanishes(graph: &Graph, id: Id, with: Id, depth: usize) -> bool {
    let inner = |operand: Id| depth > 0 && vanishes(graph, operand, with, depth - 1);
    id == with
        || match graph.node(id) {
            Node::Unary(Unary::Abs | Unary::Sqrt | Unary::Neg | Unary::Power(1..), a) => inner(a),
            Node::Binary(Binary::Pow, a, exponent) => graph.known(exponent) > Some(0.0) && inner(a),
            Node::Binary(Binary::Div, a, _) => inner(a),
            Node::Binary(Binary::Mul, a, b) => inner(a) || inner(b),
            _ => false,
        }
}
