//! The progress line of a long solve.

use std::io::IsTerminal;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::diagnostic::short;
use crate::{Progress, Solver};

/// A solve that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

/// Calls `work`, with a progress line if standard error is a terminal.
pub fn watched<T>(solver: Solver, work: impl FnOnce(&Solver) -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return work(&solver);
    }
    std::thread::scope(|scope| {
        let (sender, steps) = mpsc::channel();
        // Without the thread, the solve goes on unseen.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || show(&steps));
        let observer = move |step: &Progress| sender.send(*step).unwrap_or(());
        work(&solver.observe(&observer))
    })
}

/// Ends, and clears the line, when the sender is dropped.
fn show(steps: &Receiver<Progress>) {
    let started = Instant::now();
    let (mut line, mut latest, mut due) = (None, None, DELAY);
    loop {
        match steps.recv_timeout(due.saturating_sub(started.elapsed())) {
            Ok(step) => latest = Some(step),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if started.elapsed() >= due {
            due = started.elapsed() + TICK;
            let doing = latest.map_or("starting".into(), |step| {
                format!("{}, iteration {}, cost {}", step.stage, step.iteration, short(step.cost))
            });
            let seconds = started.elapsed().as_secs_f64();
            line.get_or_insert_with(spinner)
                .set_message(format!("{seconds:.1} s  {doing}  (Ctrl-C keeps the best so far)"));
        }
    }
    line.inspect(ProgressBar::finish_and_clear);
}

fn spinner() -> ProgressBar {
    ProgressBar::new_spinner().with_style(ProgressStyle::with_template("{wide_msg}").expect("the template is valid"))
}
