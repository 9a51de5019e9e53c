//! Work side by side. The calling thread takes part, and alone it does all of the work, to the same result.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

use crate::system::order::Arrange;

/// No batch of work is larger than this.
const MOST_THREADS: usize = 4;
/// Waking a thread takes as long as many a batch does, so one that has nothing to do waits this long before it sleeps.
const AWAKE: Duration = Duration::from_micros(500);

/// Who helps the calling thread.
#[derive(Clone, Copy)]
pub enum Crew<'a> {
    Alone,
    Helpers(&'a ThreadPool),
    /// The pool that the calling thread belongs to, as when a program sweeps a parameter in parallel.
    Peers,
}

/// None for one thread in all, or if the system gives no more.
fn helpers(threads: usize) -> Option<ThreadPool> {
    let helpers = Some(threads.min(MOST_THREADS) - 1).filter(|&helpers| helpers > 0)?;
    ThreadPoolBuilder::new().num_threads(helpers).build().ok()
}

/// Has a helper look for more work for a while, once it has done the present one.
fn stay_awake() {
    thread_local!(static UNTIL: Cell<Option<Instant>> = const { Cell::new(None) });
    if UNTIL.replace(Some(Instant::now() + AWAKE)).is_none() {
        rayon::spawn(|| {
            while UNTIL.get().is_some_and(|until| Instant::now() < until) {
                if rayon::yield_now() != Some(Yield::Executed) {
                    std::thread::yield_now();
                }
            }
            UNTIL.set(None);
        });
    }
}

fn locked<T>(lock: &Mutex<T>) -> MutexGuard<'_, T> {
    lock.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Crew<'a> {
    fn of(helpers: &'a Option<ThreadPool>) -> Self {
        helpers.as_ref().map_or(Self::Alone, Self::Helpers)
    }

    /// For so many threads, which `pool` keeps; or for as many as there are cores.
    pub fn chosen(threads: Option<usize>, pool: &'a OnceLock<Option<ThreadPool>>) -> Self {
        threads.map_or_else(Self::usual, |threads| Self::of(pool.get_or_init(|| helpers(threads))))
    }

    fn usual() -> Self {
        static SHARED: OnceLock<Option<ThreadPool>> = OnceLock::new();
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        rayon::current_thread_index().map_or_else(|| Self::of(SHARED.get_or_init(|| helpers(cores()))), |_| Self::Peers)
    }

    fn others(self) -> usize {
        match self {
            Self::Alone => 0,
            Self::Helpers(pool) => pool.current_num_threads(),
            Self::Peers => rayon::current_num_threads().min(MOST_THREADS) - 1,
        }
    }

    /// Does `own` on this thread, and each of the `others` on another.
    fn beside<T>(self, others: impl Iterator<Item = impl FnOnce() + Send>, own: impl FnOnce() -> T) -> T {
        let busy = &AtomicUsize::new(0);
        match self {
            Self::Helpers(pool) => pool.in_place_scope(|scope| {
                for other in others {
                    busy.fetch_add(1, Relaxed);
                    scope.spawn(move |_| {
                        other();
                        stay_awake();
                        busy.fetch_sub(1, Relaxed);
                    });
                }
                let (result, since) = (own(), Instant::now());
                while busy.load(Relaxed) > 0 && since.elapsed() < AWAKE {
                    std::thread::yield_now();
                }
                result
            }),
            _ => rayon::in_place_scope(|scope| {
                others.for_each(|other| scope.spawn(|_| other()));
                own()
            }),
        }
    }

    /// The results keep the items' order.
    pub fn map<T: Send, U: Send>(self, items: Vec<T>, work: impl Fn(T) -> U + Sync) -> Vec<U> {
        let others = self.others().min(items.len().saturating_sub(1));
        if others == 0 {
            return items.into_iter().map(work).collect();
        }
        let (queue, results) = (Mutex::new(items.into_iter().enumerate()), Mutex::new(Vec::new()));
        let serve = || {
            let next = || locked(&queue).next();
            while let Some((place, item)) = next() {
                let result = work(item);
                locked(&results).push((place, result));
            }
        };
        self.beside((0..others).map(|_| serve), serve);
        let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.arrange_by_key(|result| result.0);
        results.into_iter().map(|result| result.1).collect()
    }

    /// Does `own` on this thread, and `other` beside it if there is help.
    pub fn join<T, U: Send>(self, own: impl FnOnce() -> T, other: impl FnOnce() -> U + Send) -> (T, U) {
        if self.others() == 0 {
            return (own(), other());
        }
        let mut result = None;
        let own = self.beside(std::iter::once(|| result = Some(other())), own);
        (own, result.expect("a scope ends after its work"))
    }
}
