//! What `msd derive` prints: each mode's `f`, `df/dx`, `L` and `dL/dx`, as formulas or as numbers.

use serde::Serialize;
use serde_json::{Map, Value};

use super::json;
use crate::diagnostic::{Code, Diagnostic, counted};
use crate::input::FORMAT;
use crate::model::{Checked, Variant};
use crate::symbolic::{Graph, Id, Notation, Printer};
use crate::system::{At, Dynamics, Sparse};
use crate::{Model, limits};

/// A rate's number, the state that it is differentiated in, and the formula. The running cost is the last rate.
type Entry = (usize, Option<usize>, Id);

pub fn formulas(model: &Checked, notation: Notation) -> Result<String, Diagnostic> {
    let mut graph = model.graph.clone();
    let mut room = limits::PRINTED_DERIVATIVES;
    let mut blocks = Vec::new();
    for (number, variant) in model.variants.iter().enumerate() {
        let entries = entries(&mut graph, variant, &mut room)?;
        let groups = equations(&graph, model, variant, &entries, notation);
        let name = model.problem.modes.named().map(|named| named.label(number));
        blocks.push(if notation == Notation::Plain { plain(name, &groups) } else { latex(name, &groups) });
    }
    Ok(blocks.join("\n"))
}

fn entries(graph: &mut Graph, variant: &Variant, room: &mut usize) -> Result<Vec<Entry>, Diagnostic> {
    let mut entries = Vec::new();
    for (row, &rate) in variant.rates.iter().enumerate() {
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

type Groups = [(&'static str, Vec<(String, String)>); 5];

fn equations(graph: &Graph, model: &Checked, variant: &Variant, entries: &[Entry], notation: Notation) -> Groups {
    let roots: Vec<Id> = entries.iter().map(|entry| entry.2).collect();
    let lets: Vec<(Id, &str)> = variant.lets.iter().map(|(name, id)| (*id, name.as_str())).collect();
    let printer = Printer::new(graph, &model.names, notation, &roots, &lets);
    let states = &model.names.states;
    let mut groups = ["f", "df/dx", "L", "dL/dx", "where"].map(|title| (title, Vec::new()));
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
        groups[2 * usize::from(row == states.len()) + usize::from(column.is_some())].1.push((left, formula));
    }
    groups[4].1.extend(printer.definitions());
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
    modes: Vec<ModeNumbers>,
    diagnostics: Value,
}

#[derive(Serialize)]
struct ModeNumbers {
    mode: Option<String>,
    switches: Map<String, Value>,
    f: Vec<f64>,
    dfdx: Vec<Vec<f64>>,
    #[serde(rename = "L")]
    cost: f64,
    #[serde(rename = "dLdx")]
    cost_gradient: Vec<f64>,
}

/// The compiled code's numbers at time 0 and the initial state, as JSON.
pub fn numbers(model: &Model) -> Result<String, Diagnostic> {
    let (problem, compiled) = (&*model.problem, &*model.compiled);
    let (modes, states) = (&problem.modes, problem.states());
    let count = modes.groups.iter().fold(1, |count: usize, group| count.saturating_mul(group.options.len()));
    if count.saturating_mul((states + 1).pow(2) + 8 * modes.variables.len()) > limits::DENSE_DERIVATIVES {
        let message = format!(
            "dense derivatives of {} in {} are too large to print",
            counted(states, "state", "states"),
            counted(count, "mode combination", "mode combinations")
        );
        return Err(Diagnostic::new(Code::TooLarge, message).advise("leave out `--json`: the formulas skip every zero"));
    }
    if !compiled.has_derivatives(Sparse::Rates) {
        return Err(too_many());
    }
    let allowed = modes.allowed();

    let entries = compiled.jacobian_entries(Sparse::Rates);
    let at = At::within(0.0, problem.jumps.first().copied().unwrap_or(problem.horizon), 0.0);
    let start = [&problem.initial_state[..], &[0.0]].concat();
    let mut out = vec![0.0; states + 1 + entries.len()];
    let evaluate = |mode: crate::system::Mode| {
        compiled.jacobian(Sparse::Rates, mode, at, &start, &mut out);
        let mut rows = vec![vec![0.0; states]; states + 1];
        for (&(row, column), value) in entries.iter().zip(&out[states + 1..]) {
            // The last column is the derivative in time.
            if let Some(cell) = rows[row as usize].get_mut(column as usize) {
                *cell += value;
            }
        }
        ModeNumbers {
            mode: json::mode_name(modes, mode),
            switches: json::switch_values(modes, mode),
            f: out[..states].into(),
            cost: out[states],
            cost_gradient: rows.pop().unwrap_or_default(),
            dfdx: rows,
        }
    };
    let modes = allowed.into_iter().map(evaluate).collect();
    compiled.check()?;
    let document =
        Document { format: FORMAT, states: model.states(), modes, diagnostics: json::diagnostics(model.warnings()) };
    Ok(serde_json::to_string(&document).expect("every key is a string") + "\n")
}
