//! Traces a value that is not finite back to its subexpression in the source.

use super::expander::{Expander, Reported};
use super::{Checked, Equations};
use crate::diagnostic::{Code, Diagnostic, Sources, Span, short};
use crate::symbolic::{Binary, Graph, Id, Input, Interpreter, Node, Point, Unary};
use crate::system::{Mode, Modes, Problem, Sample, Sparse};

/// Operations spent on trying modes at the initial state.
const START_WORK: usize = 50_000_000;

struct Fault {
    span: Span,
    /// "`sqrt(level)` got -0.003"
    what: String,
    help: String,
}

fn trace(graph: &Graph, sources: &Sources, interpreter: &Interpreter, root: Id) -> Option<Fault> {
    let culprit = interpreter.culprit(graph, root)?;
    let (node, span) = (graph.node(culprit), graph.span_of(culprit));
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

fn trace_outputs(graph: &Graph, sources: &Sources, interpreter: &Interpreter, outputs: &[Id]) -> Option<Fault> {
    // A requirement that does not apply is minus infinity by design.
    let is_idle = |root: Id| interpreter.culprit(graph, root).is_some_and(|culprit| graph.literal(culprit).is_some());
    outputs.iter().filter(|&&root| !is_idle(root)).find_map(|&root| trace(graph, sources, interpreter, root))
}

fn in_mode(modes: &Modes, mode: Mode) -> String {
    format!("{} `{}`", if modes.named().is_some() { "in mode" } else { "with" }, modes.describe(mode))
}

impl Checked {
    /// Where a state is declared.
    pub fn span_of_state(&self, state: usize) -> Option<Span> {
        self.graph.find(Node::Input(Input::State(state as u32))).map(|id| self.graph.span_of(id))
    }

    /// Says which subexpression made a function's value stop being finite.
    pub fn trace_fault(&self, function: Sparse, sample: &Sample) -> Option<Diagnostic> {
        let (outputs, modes) = (self.equations.outputs(function), &self.problem.modes);
        let mut interpreter = Interpreter::new(&self.graph, outputs);
        let controls = modes.controls(sample.mode);
        interpreter.run(
            &self.graph,
            Point { time: sample.at.time, phase: sample.at.phase, state: &sample.state, controls: &controls },
        );
        let fault = trace_outputs(&self.graph, &self.sources, &interpreter, outputs)?;
        let message = format!("{} at t = {} {}", fault.what, short(sample.at.time), in_mode(modes, sample.mode));
        Some(Diagnostic::new(Code::Fault, message).at(fault.span, "not a finite number").advise(fault.help))
    }
}

impl Expander<'_> {
    pub fn report_not_finite(&mut self, id: Id, span: Span, what: &str) -> Reported {
        let fault = trace(&self.graph, self.sources, &Interpreter::new(&self.graph, &[]), id);
        let (span, cause) = fault.map_or((span, String::new()), |fault| (fault.span, format!(": {}", fault.what)));
        let mistake = Diagnostic::new(Code::NotFinite, format!("{what} must be a finite number{cause}"));
        self.report(mistake.at(span, "not a finite number").advise("check the numbers and params that go into it"))
    }

    pub fn check_start(&mut self, equations: &Equations, problem: &Problem) {
        let (modes, outputs) = (&problem.modes, [&equations.rates[..], &equations.path].concat());
        let mut interpreter = Interpreter::new(&self.graph, &outputs);
        let phase = 0.5 * problem.jumps.first().unwrap_or(&problem.horizon);
        let options = modes
            .groups
            .iter()
            .enumerate()
            .flat_map(|(group, found)| (0..found.options.len()).map(move |option| (group, option)));
        for (group, option) in options.take((START_WORK / self.graph.size()).max(2)) {
            let mode = modes.with_option(modes.first_allowed(), group, option);
            interpreter.run(
                &self.graph,
                Point { time: 0.0, phase, state: &problem.initial_state, controls: &modes.controls(mode) },
            );
            for output in outputs.chunks(1) {
                if let Some(fault) = trace_outputs(&self.graph, self.sources, &interpreter, output) {
                    let mistake = Diagnostic::new(
                        Code::NotFinite,
                        format!("{} at the initial state {}", fault.what, in_mode(modes, mode)),
                    );
                    self.report(
                        mistake
                            .at(fault.span, "not a finite number")
                            .advise(format!("change the initial value, or {}", fault.help)),
                    );
                    break;
                }
            }
        }
    }
}
