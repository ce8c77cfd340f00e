use std::ffi::{c_int, c_long};

/// Intake makes many small allocations and frees them on other threads, which glibc is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// mimalloc's `mi_option_purge_delay`: how many milliseconds it holds on to freed pages. Handing them
/// back and getting them again adds a quarter to the time of a first plan, so it should be rare.
const PURGE_DELAY: (c_int, c_long) = (15, 10_000);

// SAFETY: this is mimalloc's signature, and it ignores an option that it does not know.
unsafe extern "C" {
    safe fn mi_option_set(option: c_int, value: c_long);
}

fn main() -> std::process::ExitCode {
    mi_option_set(PURGE_DELAY.0, PURGE_DELAY.1);
    betaflow::internal::cli::main()
}
