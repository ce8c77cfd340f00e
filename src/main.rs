use std::ffi::{c_int, c_long};

/// Intake makes many small allocations and frees them on other threads, which glibc is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// mimalloc's `mi_option_purge_delay`: how many milliseconds it holds on to freed pages. Its default
/// of a second raises the peak by a fifth when many lines plan at once.
const PURGE_DELAY: (c_int, c_long) = (15, 50);

// SAFETY: this is mimalloc's signature, and it ignores an option that it does not know.
unsafe extern "C" {
    safe fn mi_option_set(option: c_int, value: c_long);
}

fn main() -> std::process::ExitCode {
    mi_option_set(PURGE_DELAY.0, PURGE_DELAY.1);
    betaflow::internal::cli::main()
}
