//! The `sidelink` command.

fn main() -> std::process::ExitCode {
    sidelink::cli::main()
}
