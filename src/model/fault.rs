//! Traces a value that is not finite back to its subexpression in the source.

use super::checked::{Checked, Equations, Variant};
use super::expander::{Expander, Reported};
use crate::diagnostic::{Code, Diagnostic, Sources, Span, clipped, short};
use crate::symbolic::{Binary, Depends, Graph, Id, Input, Interpreter, Node, Point, Unary};
use crate::system::{Mode, Modes, Problem, Sample, Sparse};

/// Operations spent on trying modes at the initial state.
const START_WORK: usize = 50_000_000;

struct Fault {
    span: Span,
    /// "`sqrt(level)` got -0.003"
    what: String,
    help: String,
}

/// Equal subexpressions are one node. Its place is the one within the operations that lead to it, and not in `idle`.
fn place_of(graph: &Graph, trail: &[Id], idle: &[Span]) -> Option<Span> {
    let live = |id: Id| {
        let mut spans = graph.spans_of(id);
        spans.retain(|&span| !idle.iter().any(|body| body.contains(span)));
        spans
    };
    let (&culprit, above) = trail.split_last()?;
    let mut places = live(culprit);
    for &id in above {
        let outer = live(id);
        let inside = |&place: &Span| outer.iter().any(|outer| outer.contains(place));
        if places.iter().any(inside) {
            places.retain(inside);
        }
    }
    Some(places.first().copied().unwrap_or(graph.span_of(culprit)))
}

/// The rates of a mode as they were written, and the text of the other modes.
fn written<'v>(variants: &'v [Variant], modes: &Modes, mode: Mode) -> (&'v [Id], Vec<Span>) {
    let active = modes.named().map_or(0, |named| named.digit(mode));
    let others = variants.iter().enumerate().filter(|&(number, _)| number != active);
    (&variants[active].rates, others.map(|(_, variant)| variant.body).collect())
}

fn trace(graph: &Graph, sources: &Sources, interpreter: &Interpreter, root: Id, idle: &[Span]) -> Option<Fault> {
    let trail = interpreter.trail(graph, root);
    let (node, span) = (graph.node(*trail.last()?), place_of(graph, &trail, idle)?);
    // A requirement that does not apply is minus infinity by design.
    if matches!(node, Node::Const(_)) {
        return None;
    }
    let text = sources.quote(span);
    let inputs: Vec<f64> = node.operands().iter().map(|&operand| interpreter.value(graph, operand)).collect();
    let got = inputs.iter().map(|&input| short(input)).collect::<Vec<String>>().join(" and ");
    // A root may also be written as a power, and a long text is cut.
    let call = text.split_once('(').filter(|(name, _)| Unary::FUNCTIONS.iter().any(|(known, _)| known == name));
    let is_power = matches!(node, Node::Unary(Unary::Sqrt, _)) && !text.starts_with("sqrt(");
    let argument = call.and_then(|(_, rest)| rest.strip_suffix(')')).filter(|_| !is_power).unwrap_or("...");
    let (what, help) = match node {
        Node::Unary(Unary::Sqrt, _) => (format!("got {got}"), format!("try `sqrt(max({argument}, 0))`")),
        Node::Unary(operator @ (Unary::Log | Unary::Log10), _) => (
            format!("got {got}"),
            format!("keep its argument above 0: try `{}(max({argument}, 1e-9))`", operator.name().unwrap_or("log")),
        ),
        Node::Unary(operator @ (Unary::Asin | Unary::Acos), _) => {
            (format!("got {got}"), format!("try `{}(min(max({argument}, -1), 1))`", operator.name().unwrap_or("asin")))
        }
        Node::Binary(Binary::Div, ..) | Node::Unary(Unary::Power(..0), _) if inputs.last() == Some(&0.0) => {
            ("divides by 0".into(), "keep the divisor away from 0, as in `a / max(b, 1e-9)`".into())
        }
        Node::Binary(Binary::Pow, ..) if inputs[0] <= 0.0 => {
            (format!("got {got}"), "keep the base above 0, as in `max(x, 1e-9)^1.5`".into())
        }
        _ => (format!("got {got}, and overflowed"), "check the signs and units in it, or cap it with `min`".into()),
    };
    Some(Fault { span, what: format!("`{text}` {what}"), help })
}

fn in_mode(modes: &Modes, mode: Mode) -> String {
    match modes.named() {
        _ if modes.variables.is_empty() => String::new(),
        named => format!(" {} `{}`", if named.is_some() { "in mode" } else { "with" }, clipped(&modes.describe(mode))),
    }
}

impl Checked {
    /// Where a state is declared.
    pub fn span_of_state(&self, state: usize) -> Option<Span> {
        self.graph.find(Node::Input(Input::State(state as u32))).map(|id| self.graph.span_of(id))
    }

    /// Says which subexpression made a function's value stop being finite.
    pub fn trace_fault(&self, function: Sparse, sample: &Sample) -> Option<Diagnostic> {
        let modes = &self.problem.modes;
        let (rates, idle) = written(&self.variants, modes, sample.mode);
        let outputs = if matches!(function, Sparse::Rates) { rates } else { self.equations.outputs(function) };
        let mut interpreter = Interpreter::new(&self.graph, outputs);
        let controls = modes.controls(sample.mode);
        interpreter.run(
            &self.graph,
            Point { time: sample.at.time, phase: sample.at.phase, state: &sample.state, controls: &controls },
        );
        let fault = outputs.iter().find_map(|&root| trace(&self.graph, &self.sources, &interpreter, root, &idle))?;
        let time = crate::input::when(self.dataset.clock.as_ref(), sample.at.time);
        let message = format!("{} at {time}{}", fault.what, in_mode(modes, sample.mode));
        Some(Diagnostic::new(Code::Fault, message).at(fault.span, "not a finite number").advise(fault.help))
    }
}

impl Expander<'_> {
    pub fn report_not_finite(&mut self, id: Id, span: Span, what: &str) -> Reported {
        let fault = trace(&self.graph, self.sources, &Interpreter::new(&self.graph, &[]), id, &[]);
        let (span, cause) = fault.map_or((span, String::new()), |fault| (fault.span, format!(": {}", fault.what)));
        let mistake = Diagnostic::new(Code::NotFinite, format!("{what} must be a finite number{cause}"));
        self.report(mistake.at(span, "not a finite number").advise("check the numbers and params that go into it"))
    }

    /// The initial values and the horizon must be finite where the search begins.
    pub fn check_guess(&mut self, interpreter: &Interpreter, roots: &[Id]) {
        if let Some(fault) = roots.iter().find_map(|&root| trace(&self.graph, self.sources, interpreter, root, &[])) {
            let mistake =
                Diagnostic::new(Code::NotFinite, format!("{} at the first guess of the free values", fault.what));
            self.report(
                mistake.at(fault.span, "not a finite number").advise("narrow their bounds to where this is defined"),
            );
        }
    }

    /// Tries each mode and switch value at the initial state. The merged `equations` tell quickly where to look.
    pub fn check_start(&mut self, equations: &Equations, variants: &[Variant], problem: &Problem) {
        let (modes, merged) = (&problem.modes, [&equations.rates[..], &equations.path].concat());
        let mut screen = Interpreter::new(&self.graph, &merged);
        let phase = 0.5 * problem.jumps.first().unwrap_or(&problem.horizon.max(0.0));
        // The groups' terms add up, so one trial can move every group to its next option.
        let counts = || modes.groups.iter().map(|group| group.options.len());
        let mut work = 0;
        for option in 0..counts().max().unwrap_or(1) {
            let mode = modes.of_options(counts().map(|count| if option < count { option } else { 0 }));
            let controls = modes.controls(mode);
            let point = Point { time: 0.0, phase, state: &problem.initial_state, controls: &controls };
            if work > START_WORK || self.is_exhausted() {
                return;
            }
            work += self.graph.size();
            screen.run(&self.graph, point);
            // A guess is not the user's, and the solver moves away from one that fails.
            let is_faulty = |interpreter: &Interpreter, root: Id| {
                interpreter.trail(&self.graph, root).last().is_some_and(|&id| {
                    self.graph.literal(id).is_none() && !self.graph.depends(id, Depends::FREE | Depends::INPUT)
                })
            };
            if !merged.is_empty() && !merged.iter().any(|&root| is_faulty(&screen, root)) {
                continue;
            }
            work += 10 * self.graph.size();
            let (rates, idle) = written(variants, modes, mode);
            let outputs = [rates, &equations.path].concat();
            let mut interpreter = Interpreter::new(&self.graph, &outputs);
            interpreter.run(&self.graph, point);
            let faults = outputs.iter().filter(|&&root| is_faulty(&interpreter, root));
            let faults = faults.filter_map(|&root| trace(&self.graph, self.sources, &interpreter, root, &idle));
            for fault in faults.take(crate::limits::DIAGNOSTICS).collect::<Vec<Fault>>() {
                let message = format!("{} at the initial state{}", fault.what, in_mode(modes, mode));
                let help = format!("change the initial value, or {}", fault.help);
                self.report(
                    Diagnostic::new(Code::NotFinite, message).at(fault.span, "not a finite number").advise(help),
                );
            }
        }
    }
}
