//! Cuts a plan into stretches in which nothing jumps or bends in time.

use crate::system::{Mode, Plan, Problem};

#[derive(Clone, Copy)]
pub struct Piece {
    pub mode: Mode,
    pub from: f64,
    pub to: f64,
    pub starts_run: bool,
}

/// Pieces end on each switch, on each jump in the equations and on each point of the inputs. A jump or a point that
/// only rounding parts from a switch is taken to lie on it.
pub fn pieces(problem: &Problem, plan: &Plan) -> Vec<Piece> {
    let mut cuts = [&problem.jumps[..], &plan.inputs.times].concat();
    cuts.sort_by(f64::total_cmp);
    let (mut cuts, mut pieces) = (cuts.into_iter().peekable(), Vec::new());
    let rounding = 64.0 * f64::EPSILON * problem.horizon;
    let apart = |cut: f64| if problem.is_jump(cut) { rounding } else { problem.resolution() };
    for run in plan.schedule.runs() {
        let mut piece = Piece { mode: run.mode, from: run.start, to: run.end, starts_run: true };
        while let Some(cut) = cuts.next_if(|&cut| cut < run.end) {
            if (cut - piece.from).min(run.end - cut) > apart(cut) {
                pieces.push(Piece { to: cut, ..piece });
                piece = Piece { from: cut, starts_run: false, ..piece };
            }
        }
        pieces.push(piece);
    }
    pieces
}
