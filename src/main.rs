/// Intake makes many small allocations and frees them on other threads, which glibc is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    betaflow::internal::cli::main()
}
