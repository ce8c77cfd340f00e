//! Hands freed memory back to the system.

/// glibc keeps what each thread has freed, so a large scrape or backlog would otherwise stay
/// resident once for every thread that has ever served one.
pub(crate) fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's signature, and any thread may call it with any value.
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
