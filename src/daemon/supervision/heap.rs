//! Hands freed memory back to the system.

/// Less than this is left alone, since each commit would only ask the system for it again.
const SLACK_PAGES: u64 = 1_000;

/// SQLite's memory and all large blocks come from glibc, which keeps what each thread has freed. The
/// memory of a large commit, export or search would otherwise stay resident once for every thread.
#[derive(Default)]
pub(super) struct HeapTrimmer {
    /// The resident pages after the last trim.
    pages: u64,
    calls_since_trim: u32,
}

impl HeapTrimmer {
    /// Trims if the process has grown. Freeing does not show in its size, so now and then it
    /// trims in any case.
    pub fn trim_if_due(&mut self) {
        const MOST_CALLS_BETWEEN_TRIMS: u32 = 10;
        self.calls_since_trim += 1;
        if self.calls_since_trim >= MOST_CALLS_BETWEEN_TRIMS
            || resident_pages().is_none_or(|pages| pages > self.pages + SLACK_PAGES)
        {
            trim();
            (self.pages, self.calls_since_trim) = (resident_pages().unwrap_or(0), 0);
        }
    }
}

fn resident_pages() -> Option<u64> {
    let sizes = std::fs::read_to_string("/proc/self/statm").ok()?;
    sizes.split(' ').nth(1)?.parse().ok()
}

fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's signature, and any thread may call it with any value.
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
