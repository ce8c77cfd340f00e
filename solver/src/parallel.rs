//! Runs tasks on several threads, with results that do not depend on how many.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{panic, thread};

/// Below this much work, starting a thread costs more than it saves.
const WORTH_A_THREAD: u64 = 300_000;

/// The threads to use when asked for `threads`.
pub fn threads(threads: usize) -> usize {
    // Asking the system reads files, which takes longer than a small solve.
    static CORES: std::sync::LazyLock<usize> =
        std::sync::LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    if threads == 0 {
        *CORES
    } else {
        threads.min(*CORES * 4)
    }
}

/// Runs `count` tasks that together take about `work`, and returns their results in order.
/// Each call starts its own threads, so that no line waits behind another's search.
pub fn in_parallel<T: Send>(
    threads: usize,
    work: u64,
    count: usize,
    task: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let threads = threads.min(count).min((work / WORTH_A_THREAD) as usize);
    if threads <= 1 {
        return (0..count).map(task).collect();
    }
    let next = AtomicUsize::new(0);
    let drain = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let mine = indices.take_while(|&index| index < count);
        mine.map(|index| (index, task(index))).collect::<Vec<_>>()
    };
    let mut results = thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, drain).ok();
        let others: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut results = drain();
        for other in others {
            results.extend(
                other
                    .join()
                    .unwrap_or_else(|cause| panic::resume_unwind(cause)),
            );
        }
        results
    });
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
