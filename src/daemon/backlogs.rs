//! Counts the lines that have a backlog, so that planning can leave the cores to their intake.

use std::sync::Arc;

use parking_lot::Mutex;

/// With more lines behind than this, the process as a whole is catching up.
const FEW_LINES: u32 = 4;

#[derive(Debug, Clone, Default)]
pub(super) struct Backlogs(Arc<Mutex<BacklogCount>>);

#[derive(Debug, Default)]
struct BacklogCount {
    now: u32,
    /// The most since there were last only a few.
    peak: u32,
}

/// Held by each line that has a backlog.
pub(super) struct BacklogGuard(Backlogs);

impl Backlogs {
    pub fn enter(&self) -> BacklogGuard {
        let mut count = self.0.lock();
        count.now += 1;
        count.peak = count.peak.max(count.now);
        BacklogGuard(self.clone())
    }

    pub fn are_many(&self) -> bool {
        self.0.lock().now > FEW_LINES
    }

    /// The lines that wait for a plan: those behind, and those that caught up while many still were.
    pub fn lines(&self) -> u32 {
        self.0.lock().peak
    }
}

impl Drop for BacklogGuard {
    fn drop(&mut self) {
        let mut count = self.0.0.lock();
        count.now -= 1;
        if count.now <= FEW_LINES {
            count.peak = count.now;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_that_catch_up_early_count_until_few_are_left() {
        let backlogs = Backlogs::default();
        let mut guards: Vec<_> = (0..50).map(|_| backlogs.enter()).collect();
        guards.truncate(10);
        assert_eq!((backlogs.are_many(), backlogs.lines()), (true, 50));
        guards.truncate(2);
        assert_eq!((backlogs.are_many(), backlogs.lines()), (false, 2));
    }
}
