//! The progress line of a long run.

use std::io::IsTerminal;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::interrupt;
use crate::api::Solver;
use crate::diagnostic::short;
use crate::solve::Progress;

/// A run that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

/// One clock goes on through all stages.
static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);

/// A stage that has no steps to show.
pub fn during<T>(stage: &str, work: impl FnOnce() -> T) -> T {
    shown(|_: Option<()>| stage.into(), |_| work())
}

/// A solve, with its stage and its cost.
pub fn watched<T>(solver: Solver, work: impl FnOnce(&Solver) -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return work(&solver);
    }
    let describe = |step: Option<Progress>| {
        let doing = step.map_or("compiling and starting".into(), |step| match step.cost.is_finite() {
            true => format!("{}, iteration {}, cost {}", step.stage, step.iteration, short(step.cost)),
            false => step.stage.into(),
        });
        format!("{doing}  {}", keys())
    };
    shown(describe, |report| work(&solver.observe(&|step: &Progress| report(*step))))
}

/// Work that calls its argument each time that one of `total` cases is done.
pub fn counted<T>(total: usize, work: impl FnOnce(&(dyn Fn() + Sync)) -> T) -> T {
    let done = AtomicUsize::new(0);
    let describe = |_: Option<()>| format!("{} of {total} cases  {}", done.load(Ordering::Relaxed), keys());
    shown(describe, |_| work(&|| _ = done.fetch_add(1, Ordering::Relaxed)))
}

fn keys() -> &'static str {
    if interrupt::has_come() { "(stopping; another Ctrl-C gives up)" } else { "(Ctrl-C keeps the best so far)" }
}

/// Calls `work`, with a line that describes its latest step if standard error is a terminal.
fn shown<S: Copy + Send, T>(
    describe: impl Fn(Option<S>) -> String + Send,
    work: impl FnOnce(&(dyn Fn(S) + Sync)) -> T,
) -> T {
    if !std::io::stderr().is_terminal() {
        return work(&|_| {});
    }
    let due = DELAY.max(STARTED.elapsed() + TICK);
    std::thread::scope(|scope| {
        let (sender, steps) = mpsc::channel();
        // Without the thread, the work goes on unseen.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || show(&steps, due, describe));
        work(&move |step| sender.send(step).unwrap_or(()))
    })
}

/// Ends, and clears the line, when the sender is dropped.
fn show<S: Copy>(steps: &Receiver<S>, mut due: Duration, describe: impl Fn(Option<S>) -> String) {
    let (mut line, mut latest) = (None, None);
    loop {
        match steps.recv_timeout(due.saturating_sub(STARTED.elapsed())) {
            Ok(step) => latest = Some(step),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if STARTED.elapsed() >= due {
            due = STARTED.elapsed() + TICK;
            let seconds = STARTED.elapsed().as_secs_f64();
            line.get_or_insert_with(spinner).set_message(format!("{seconds:.1} s  {}", describe(latest)));
        }
    }
    line.inspect(ProgressBar::finish_and_clear);
}

fn spinner() -> ProgressBar {
    ProgressBar::new_spinner().with_style(ProgressStyle::with_template("{wide_msg}").expect("the template is valid"))
}
