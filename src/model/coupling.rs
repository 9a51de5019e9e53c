//! Which switches act together: those that meet in anything but a sum.

use rustc_hash::FxHashMap;

use crate::symbolic::{Binary, Depends, Graph, Id, Input, Node, Unary};
use crate::system::Modes;

/// Variables that meet, and the operation in which they do.
pub struct Coupling {
    pub variables: Vec<usize>,
    pub place: Id,
}

/// How `max`, `min` and `abs` count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kinks {
    Join,
    /// As sums do, for a method that turns them into linear rows.
    Pass,
}

fn with_switches(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    graph.reachable(roots, |id| graph.depends(id, Depends::CONTROL))
}

fn variable(graph: &Graph, id: Id) -> Option<usize> {
    match graph.node(id) {
        Node::Input(Input::Control(variable)) => Some(variable as usize),
        _ => None,
    }
}

/// The variables that a formula reads, sorted, and how many nodes were looked at.
pub fn variables_of(graph: &Graph, id: Id) -> (Vec<usize>, usize) {
    let nodes = with_switches(graph, &[id]);
    let mut variables: Vec<usize> = nodes.iter().filter_map(|&id| variable(graph, id)).collect();
    variables.sort_unstable();
    (variables, nodes.len())
}

/// The sets of variables that do not enter `roots` as a sum. No two sets share a variable.
pub fn couplings(graph: &Graph, roots: &[Id], kinks: Kinks) -> Vec<Coupling> {
    let is_given = |operand: Id| !graph.depends(operand, Depends::CONTROL);
    let keeps_sums = |node: Node| match node {
        Node::Input(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
        Node::Binary(Binary::Mul, a, b) => is_given(a) || is_given(b),
        Node::Binary(Binary::Div, _, given) | Node::Select(given, ..) => is_given(given),
        Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..) => kinks == Kinks::Pass,
        _ => false,
    };
    // A forest over the nodes below each operation that is no sum. Users come before their operands.
    let mut parents: FxHashMap<Id, Id> = FxHashMap::default();
    let nodes = with_switches(graph, roots);
    for &id in nodes.iter().rev() {
        let node = graph.node(id);
        if !parents.contains_key(&id) && keeps_sums(node) {
            continue;
        }
        for operand in node.operands().into_iter().filter(|&operand| !is_given(operand)) {
            let (above, below) = (top(&mut parents, id), top(&mut parents, operand));
            parents.insert(above.min(below), above.max(below));
        }
    }
    let (mut found, mut places) = (Vec::<Coupling>::new(), FxHashMap::default());
    for &id in &nodes {
        let Some(variable) = variable(graph, id).filter(|_| parents.contains_key(&id)) else { continue };
        let place = top(&mut parents, id);
        let number = *places.entry(place).or_insert_with(|| {
            found.push(Coupling { variables: Vec::new(), place });
            found.len() - 1
        });
        found[number].variables.push(variable);
    }
    found
}

/// The root of a node's tree. The way there is halved.
fn top(parents: &mut FxHashMap<Id, Id>, mut id: Id) -> Id {
    loop {
        let parent = *parents.entry(id).or_insert(id);
        if parent == id {
            return id;
        }
        let above = parents[&parent];
        parents.insert(id, above);
        id = above;
    }
}

/// How many combinations some variables have, or `usize::MAX`.
pub fn combinations(modes: &Modes, variables: &[usize]) -> usize {
    variables.iter().fold(1, |count, &variable| count.saturating_mul(modes.variables[variable].values.len()))
}

/// For each variable, the number of the set that holds it.
pub fn set_numbers<'s>(modes: &Modes, sets: impl IntoIterator<Item = &'s Vec<usize>>) -> Vec<usize> {
    let mut numbers = vec![0; modes.variables.len()];
    for (number, set) in sets.into_iter().enumerate() {
        set.iter().for_each(|&variable| numbers[variable] = number);
    }
    numbers
}

/// The value of every variable, for each combination of some in turn. The first changes fastest.
pub fn each_combination(modes: &Modes, variables: &[usize]) -> impl Iterator<Item = Vec<f64>> {
    let first: Vec<f64> = modes.variables.iter().map(|variable| variable.values[0]).collect();
    (0..combinations(modes, variables)).map(move |mut place| {
        let mut controls = first.clone();
        for &variable in variables {
            let values = &modes.variables[variable].values;
            (controls[variable], place) = (values[place % values.len()], place / values.len());
        }
        controls
    })
}

/// A few settings that take all variables together from their first values to their last.
pub fn samples(modes: &Modes) -> impl Iterator<Item = Vec<f64>> {
    (0..=3).map(|thirds| {
        let each = modes.variables.iter().map(|variable| &variable.values);
        each.map(|values| values[(values.len() * thirds / 3).min(values.len() - 1)]).collect()
    })
}
