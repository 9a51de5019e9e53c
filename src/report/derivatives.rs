//! What `msd derive` prints: each mode's `f` and `L` with their derivatives in the states `x`, the inputs `u` and the
//! free values `p`, as formulas or as numbers.

use std::ops::Range;

use serde::Serialize;
use serde_json::{Map, Value};

use super::json;
use crate::api::Model;
use crate::diagnostic::{Code, Diagnostic, counted};
use crate::input::FORMAT;
use crate::limits;
use crate::model::{Checked, Variant};
use crate::symbolic::{Graph, Id, Notation, Printer};
use crate::system::{At, Dynamics, Mode, Problem, Sparse};

/// A rate's number, the state that it is differentiated in, and the formula. The running cost is the last rate.
type Entry = (usize, Option<usize>, Id);

pub fn formulas(model: &Checked, notation: Notation) -> Result<String, Diagnostic> {
    let mut graph = model.graph.clone();
    let mut room = limits::PRINTED_DERIVATIVES;
    let mut blocks = Vec::new();
    for (number, variant) in model.variants.iter().enumerate() {
        let entries = entries(&mut graph, variant, &model.problem, &mut room)?;
        let groups = equations(&graph, model, variant, &entries, notation);
        let name = model.problem.modes.named().map(|named| named.label(number));
        blocks.push(if notation == Notation::Plain { plain(name, &groups) } else { latex(name, &groups) });
    }
    Ok(blocks.join("\n"))
}

fn entries(
    graph: &mut Graph,
    variant: &Variant,
    problem: &Problem,
    room: &mut usize,
) -> Result<Vec<Entry>, Diagnostic> {
    let mut entries = Vec::new();
    let decided = problem.true_states()..problem.states();
    for (row, &rate) in variant.rates.iter().enumerate().filter(|(row, _)| !decided.contains(row)) {
        let slopes = graph.state_gradient(&[(Id::ONE, rate)]);
        let left = room.checked_sub(slopes.len() + 1).filter(|_| graph.size() <= limits::DERIVED_OPERATIONS);
        *room = left.ok_or_else(too_many)?;
        entries.push((row, None, rate));
        entries.extend(slopes.into_iter().map(|(state, slope)| (row, Some(state), slope)));
    }
    Ok(entries)
}

fn too_many() -> Diagnostic {
    Diagnostic::new(Code::TooLarge, "this model's derivatives are too large to print")
        .advise("make the model smaller, as with `--set n=10`")
}

type Groups = [(&'static str, Vec<(String, String)>); 9];

fn equations(graph: &Graph, model: &Checked, variant: &Variant, entries: &[Entry], notation: Notation) -> Groups {
    let roots: Vec<Id> = entries.iter().map(|entry| entry.2).collect();
    let lets: Vec<(Id, &str)> = variant.lets.iter().map(|(name, id)| (*id, name.as_str())).collect();
    let printer = Printer::new(graph, &model.names, notation, &roots, &lets);
    let states = &model.names.states;
    let mut groups =
        ["f", "df/dx", "df/du", "df/dp", "L", "dL/dx", "dL/du", "dL/dp", "where"].map(|title| (title, Vec::new()));
    for &(row, column, id) in entries {
        let formula = printer.formula(id);
        if column.is_some() && formula == "0" {
            continue;
        }
        let rate = match (states.get(row), notation) {
            (Some(state), Notation::Plain) => format!("{state}'"),
            (Some(state), Notation::Latex) => format!("{}'", printer.name(state)),
            (None, _) => "L".into(),
        };
        let left = match (column.map(|state| printer.name(&states[state])), notation) {
            (None, _) => rate,
            (Some(state), Notation::Plain) => format!("d({rate})/d({state})"),
            (Some(state), Notation::Latex) => format!("\\frac{{\\partial {rate}}}{{\\partial {state}}}"),
        };
        let kind = match column {
            None => 0,
            Some(column) if model.problem.input_range().contains(&column) => 2,
            Some(column) if model.problem.free_range().contains(&column) => 3,
            Some(_) => 1,
        };
        groups[4 * usize::from(row == states.len()) + kind].1.push((left, formula));
    }
    groups[8].1.extend(printer.definitions());
    groups
}

fn plain(mode: Option<String>, groups: &Groups) -> String {
    let indent = if mode.is_some() { "  " } else { "" };
    let mut text = mode.map_or(String::new(), |mode| format!("mode {mode}\n"));
    for (title, equations) in groups.iter().filter(|(_, equations)| !equations.is_empty()) {
        text += &format!("{indent}{title}\n");
        text.extend(equations.iter().map(|(left, right)| format!("{indent}  {left} = {right}\n")));
    }
    text
}

fn latex(mode: Option<String>, groups: &Groups) -> String {
    let heading = mode.map_or(String::new(), |mode| format!("Mode \\texttt{{{}}}:\n", mode.replace('_', "\\_")));
    let equations = groups.iter().flat_map(|(_, equations)| equations);
    let rows: Vec<String> = equations.map(|(left, right)| format!("  {left} &= {right}")).collect();
    format!("{heading}\\begin{{align*}}\n{}\n\\end{{align*}}\n", rows.join(" \\\\\n"))
}

#[derive(Serialize)]
struct Document<'a> {
    format: u64,
    states: &'a [String],
    inputs: &'a [String],
    free: &'a [String],
    /// Where the inputs and the free values stand.
    guess: Map<String, Value>,
    modes: Vec<ModeNumbers>,
    diagnostics: Value,
}

#[derive(Serialize)]
struct ModeNumbers {
    mode: Option<String>,
    switches: Map<String, Value>,
    f: Vec<f64>,
    dfdx: Vec<Vec<f64>>,
    dfdu: Vec<Vec<f64>>,
    dfdp: Vec<Vec<f64>>,
    #[serde(rename = "L")]
    cost: f64,
    #[serde(rename = "dLdx")]
    cost_gradient: Vec<f64>,
    #[serde(rename = "dLdu")]
    cost_in_inputs: Vec<f64>,
    #[serde(rename = "dLdp")]
    cost_in_free: Vec<f64>,
}

/// The compiled code's numbers at time 0 and the initial state, as JSON.
pub fn numbers(model: &Model) -> Result<String, Diagnostic> {
    let (problem, compiled) = (&*model.problem, &*model.compiled);
    let (modes, states, own) = (&problem.modes, problem.states(), problem.true_states());
    let count = modes.count_allowed();
    if count.saturating_mul((states + 1).pow(2) + 8 * modes.variables.len()) > limits::DENSE_DERIVATIVES {
        let message = format!(
            "dense derivatives of {} in {} are too large to print",
            counted(states, "state", "states"),
            match count {
                usize::MAX => "so many mode combinations".into(),
                _ => counted(count, "mode combination", "mode combinations"),
            }
        );
        return Err(Diagnostic::new(Code::TooLarge, message).advise("leave out `--json`: the formulas skip every zero"));
    }
    if !compiled.has_derivatives(Sparse::Rates) {
        return Err(too_many());
    }
    let allowed = modes.allowed();

    let entries = compiled.jacobian_entries(Sparse::Rates);
    let at = At::within(0.0, problem.jumps.first().map_or(problem.horizon, |jump| jump.min(problem.horizon)), 0.0);
    let start = [&problem.initial_state[..], &[0.0]].concat();
    let mut out = vec![0.0; states + 1 + entries.len()];
    let evaluate = |mode: Mode| {
        compiled.jacobian(Sparse::Rates, mode, at, &start, &mut out);
        let mut rows = vec![vec![0.0; states]; states + 1];
        for (&(row, column), value) in entries.iter().zip(&out[states + 1..]) {
            // The last column is the derivative in time.
            if let Some(cell) = rows[row as usize].get_mut(column as usize) {
                *cell += value;
            }
        }
        let columns = |range: Range<usize>| rows[..own].iter().map(|row| row[range.clone()].into()).collect();
        ModeNumbers {
            mode: json::mode_name(modes, mode),
            switches: json::switch_values(modes, mode),
            f: out[..own].into(),
            dfdx: columns(0..own),
            dfdu: columns(problem.input_range()),
            dfdp: columns(problem.free_range()),
            cost: out[states],
            cost_gradient: rows[states][..own].into(),
            cost_in_inputs: rows[states][problem.input_range()].into(),
            cost_in_free: rows[states][problem.free_range()].into(),
        }
    };
    let modes = allowed.into_iter().map(evaluate).collect();
    compiled.check()?;
    let names = &model.checked().names.states;
    let guess = names.iter().cloned().zip(problem.initial_state.iter().map(|&value| value.into())).skip(own).collect();
    let document = Document {
        format: FORMAT,
        states: &names[..own],
        inputs: &names[problem.input_range()],
        free: &names[problem.free_range()],
        guess,
        modes,
        diagnostics: json::diagnostics(model.warnings()),
    };
    Ok(serde_json::to_string(&document).expect("every key is a string") + "\n")
}
