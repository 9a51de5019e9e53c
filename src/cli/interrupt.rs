//! Ctrl-C, and the signal that a limit on a file's size sends.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, Once, PoisonError};
use std::time::Duration;

use signal_hook::consts::SIGINT;

use super::exit::Exit;

/// `timeout` signals a process and then its group. Signals this close together are one.
const MOMENT: Duration = Duration::from_millis(300);
const POLL: Duration = Duration::from_millis(50);

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Whether the next Ctrl-C ends the process. It is set only under `ARMING`.
static ARMED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static ARMING: Mutex<()> = Mutex::new(());

/// A flag that the first Ctrl-C sets. A later one ends the process.
pub fn flag() -> &'static AtomicBool {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        // Without a handler Ctrl-C still ends the process, so a refusal needs no message.
        let _ = signal_hook::flag::register_conditional_shutdown(SIGINT, Exit::Interrupted as i32, ARMED.clone())
            .and_then(|_| signal_hook::flag::register(SIGINT, INTERRUPTED.clone()));
        let _ = std::thread::Builder::new().stack_size(64 << 10).spawn(arm_after_first);
    });
    &INTERRUPTED
}

pub fn has_come() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

fn arm_after_first() {
    while !has_come() {
        std::thread::sleep(POLL);
    }
    std::thread::sleep(MOMENT);
    let _turn = ARMING.lock().unwrap_or_else(PoisonError::into_inner);
    ARMED.store(true, Ordering::SeqCst);
}

/// Runs short work that no Ctrl-C may cut off, since it would leave files half done.
pub fn shielded<T>(work: impl FnOnce() -> T) -> T {
    flag();
    let _turn = ARMING.lock().unwrap_or_else(PoisonError::into_inner);
    let was_armed = ARMED.swap(false, Ordering::SeqCst);
    let result = work();
    ARMED.store(was_armed, Ordering::SeqCst);
    result
}

/// A write past `ulimit -f` then fails with an error, where it would end the process.
pub fn survive_size_limit() {
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}
