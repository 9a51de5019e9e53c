//! Poles of the rates that no state can cross, as at `s = -k` in `s' = -s / (k + s)`.
//!
//! The true motion stops short of such a pole, but a long step leaps over it, and behind it the equations look as tame as
//! before. The optimiser would find great gains there. So its copy of the rates is not finite behind a barrier.

use crate::symbolic::{Binary, Depends, Graph, Id, Input, Interpreter, Node, Point, Unary};
use crate::system::order::Arrange;
use crate::system::{Mode, Problem};

/// The divisors that are looked at, times the graph's size.
const MOST_WORK: usize = 100_000_000;
/// Of the secant method, which finds where a divisor vanishes.
const ITERATIONS: usize = 60;
/// A rate has a pole if, between these shares of the way back from there, it grows by the last factor.
const NEARING: ([f64; 2], f64) = ([1e-9, 1e-10], 5.0);

/// A divisor that keeps its sign.
#[derive(Clone, Copy)]
pub struct Barrier {
    divisor: Id,
    is_positive: bool,
}

pub fn find(graph: &Graph, problem: &Problem, rates: &[Id]) -> Vec<Barrier> {
    let divisor = |id: Id| match graph.node(id) {
        Node::Binary(Binary::Div, _, divisor) | Node::Unary(Unary::Power(..0), divisor) => Some(divisor),
        _ => None,
    };
    let others = Depends::CONTROL | Depends::CLOCK | Depends::INPUT | Depends::FREE;
    let mut divisors: Vec<Id> = graph.with_state(rates).into_iter().filter_map(divisor).collect();
    divisors.retain(|&id| graph.depends(id, Depends::TRUE_STATE) && !graph.depends(id, others));
    divisors.arrange();
    divisors.dedup();
    let barrier = |divisor: Id| {
        let mut of_divisor = Along::new(graph, problem, divisor, Mode::FIRST);
        let read = graph.with_state(&[divisor]).into_iter().filter_map(|id| match graph.node(id) {
            Node::Input(Input::State(state)) => Some(state as usize),
            _ => None,
        });
        let mut zeros = read.filter_map(|state| Some((state, of_divisor.zero(state)?)));
        let state = zeros.find(|&(state, zero)| repels(graph, problem, rates[state], state, zero))?.0;
        Some(Barrier { divisor, is_positive: of_divisor.at(state, problem.initial_state[state]) > 0.0 })
    };
    divisors.into_iter().take(MOST_WORK / graph.size()).filter_map(barrier).collect()
}

/// Makes the first rate not finite behind any of the barriers.
pub fn put_up(graph: &mut Graph, rates: &mut [Id], barriers: &[Barrier]) {
    let behind = graph.constant(f64::NAN);
    for &Barrier { divisor, is_positive } in barriers {
        let [low, high] = if is_positive { [Id::ZERO, divisor] } else { [divisor, Id::ZERO] };
        let is_in_front = graph.binary(Binary::Less, low, high);
        rates[0] = graph.select(is_in_front, rates[0], behind);
    }
}

/// Whether a state's rate drives it back ever faster as it nears a value, with the switches all low and all high.
fn repels(graph: &Graph, problem: &Problem, rate: Id, state: usize, value: f64) -> bool {
    let (modes, back) = (&problem.modes, problem.initial_state[state] - value);
    let last = modes.of_options(modes.groups.iter().map(|group| group.options.len() - 1));
    [modes.first_allowed(), last].into_iter().all(|mode| {
        let mut of_rate = Along::new(graph, problem, rate, mode);
        let [near, nearer] = NEARING.0.map(|share| of_rate.at(state, value + share * back) * back);
        near > 0.0 && nearer > NEARING.1 * near
    })
}

/// A formula at the initial state, with one entry changed.
struct Along<'a> {
    graph: &'a Graph,
    formula: Id,
    interpreter: Interpreter,
    state: Vec<f64>,
    controls: Vec<f64>,
}

impl<'a> Along<'a> {
    fn new(graph: &'a Graph, problem: &Problem, formula: Id, mode: Mode) -> Self {
        let (state, controls) = (problem.initial_state.clone(), problem.modes.controls(mode));
        Self { graph, formula, interpreter: Interpreter::new(graph, &[formula]), state, controls }
    }

    fn at(&mut self, entry: usize, value: f64) -> f64 {
        let initial = std::mem::replace(&mut self.state[entry], value);
        self.interpreter.run(self.graph, Point { state: &self.state, controls: &self.controls, ..Point::default() });
        self.state[entry] = initial;
        self.interpreter.value(self.graph, self.formula)
    }

    /// The entry's value at which the formula vanishes, if the secant method finds one.
    fn zero(&mut self, entry: usize) -> Option<f64> {
        let start = self.state[entry];
        let [mut before, mut last] =
            [start + 1e-3 * if start == 0.0 { 1.0 } else { start }, start].map(|value| (value, self.at(entry, value)));
        for _ in 0..ITERATIONS {
            let next = last.0 - last.1 * (last.0 - before.0) / (last.1 - before.1);
            if (next - last.0).abs() <= 1e-14 * (next - start).abs() {
                return Some(next).filter(|next| next.is_finite());
            }
            (before, last) = (last, (next, self.at(entry, next)));
        }
        None
    }
}
