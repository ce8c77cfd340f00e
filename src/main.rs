fn main() -> std::process::ExitCode {
    betaflow::internal::cli::main()
}
