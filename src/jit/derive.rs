//! The formulas that each kernel computes.

use crate::limits;
use crate::symbolic::{Depends, Graph, Id, Input};
use crate::system::order::Arrange;
use crate::system::{Coupling, Integrator};

#[derive(Default)]
pub struct Matrix {
    pub entries: Vec<(u32, u32)>,
    pub values: Vec<Id>,
}

/// Each output's gradient in the state and in time, as a row. `column` places an input in a row, or leaves it out.
fn rows(graph: &mut Graph, outputs: &[Id], column: impl Fn(u32, Input) -> Option<u32>) -> Option<Matrix> {
    let mut matrix = Matrix::default();
    let mut work = 0;
    for (row, &output) in (0..).zip(outputs) {
        let gradient = graph.gradient(&[(Id::ONE, output)], Depends::STATE | Depends::TIME);
        work += gradient.len();
        if graph.size() + work > limits::DERIVED_OPERATIONS {
            return None;
        }
        let mut slopes: Vec<(u32, Id)> =
            gradient.into_iter().filter_map(|(input, slope)| Some((column(row, input)?, slope))).collect();
        slopes.arrange();
        matrix.entries.extend(slopes.iter().map(|&(column, _)| (row, column)));
        matrix.values.extend(slopes.iter().map(|&(_, slope)| slope));
    }
    Some(matrix)
}

/// Time comes after the states.
fn place(input: Input, states: usize) -> u32 {
    if let Input::State(state) = input { state } else { states as u32 }
}

pub fn jacobian(graph: &mut Graph, outputs: &[Id], states: usize) -> Option<Matrix> {
    rows(graph, outputs, |_, input| Some(place(input, states)))
}

pub fn coupling(graph: &Graph, jacobian: &Matrix, true_states: usize) -> Coupling {
    let inner = jacobian.entries.iter().zip(&jacobian.values).filter(|(at, _)| (at.0.max(at.1) as usize) < true_states);
    let changes_with = |inputs: Depends| inner.clone().any(|(_, &slope)| graph.depends(slope, inputs));
    match changes_with(Depends::MOTION) {
        true => Coupling::Varying,
        false if changes_with(Depends::CONTROL) => Coupling::Modal,
        false => Coupling::Fixed,
    }
}

/// The lower triangle of the second derivatives of `dual . outputs`.
pub fn hessian(graph: &mut Graph, outputs: &[Id], states: usize) -> Option<Matrix> {
    let (weighted, mut gradient) = (weighted(graph, outputs), vec![Id::ZERO; states + 1]);
    for (input, slope) in graph.gradient(&weighted, Depends::STATE | Depends::TIME) {
        gradient[place(input, states) as usize] = slope;
    }
    rows(graph, &gradient, |row, input| Some(place(input, states)).filter(|&column| column <= row))
}

fn weighted(graph: &mut Graph, outputs: &[Id]) -> Vec<(Id, Id)> {
    (0..).zip(outputs).map(|(row, &output)| (graph.input(Input::Dual(row)), output)).collect()
}

/// The gradient of `dual . outputs` in the states, with at least `length` entries.
pub fn pullback(graph: &mut Graph, outputs: &[Id], length: usize) -> Vec<Id> {
    let weighted = weighted(graph, outputs);
    let mut dense = vec![Id::ZERO; length];
    for (state, slope) in graph.state_gradient(&weighted) {
        dense.resize(dense.len().max(state + 1), Id::ZERO);
        dense[state] = slope;
    }
    dense
}

/// The outputs, then their rates of change while the state moves at the dual vector.
pub fn motion(graph: &mut Graph, outputs: &[Id]) -> Vec<Id> {
    let mut all = outputs.to_vec();
    for &output in outputs {
        let (inputs, slopes): (Vec<Input>, Vec<Id>) =
            graph.gradient(&[(Id::ONE, output)], Depends::STATE | Depends::TIME).into_iter().unzip();
        let speed = |input: Input| match input {
            Input::State(state) => graph.input(Input::Dual(state)),
            _ => Id::ONE,
        };
        let speeds: Vec<Id> = inputs.into_iter().map(speed).collect();
        all.push(graph.dot(&slopes, &speeds));
    }
    all
}

/// The extended state after one step.
pub fn step(graph: &mut Graph, rates: &[Id], integrator: Integrator) -> Vec<Id> {
    let (time, length) = (graph.input(Input::Time), graph.input(Input::Step));
    let start: Vec<Id> = (0..rates.len()).map(|state| graph.input(Input::State(state as u32))).collect();
    let advance = |graph: &mut Graph, from: &[Id], share: f64, slopes: &[Id]| -> Vec<Id> {
        let part = graph.scale(share, length);
        let rises: Vec<Id> = slopes.iter().map(|&slope| graph.mul(part, slope)).collect();
        from.iter().zip(rises).map(|(&from, rise)| graph.add(from, rise)).collect()
    };
    let (mut end, mut slopes) = (start.clone(), rates.to_vec());
    for &(place, weight) in integrator.stages() {
        if place > 0.0 {
            let (point, now) = (advance(graph, &start, place, &slopes), advance(graph, &[time], place, &[Id::ONE]));
            slopes = graph.substitute(rates, Depends::STATE | Depends::TIME, |input| match input {
                Input::State(state) => Some(point[state as usize]),
                _ => Some(now[0]),
            });
        }
        end = advance(graph, &end, weight, &slopes);
    }
    end
}
