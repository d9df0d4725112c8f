//! The `ldqlc` command.

fn main() -> std::process::ExitCode {
    ldqlc::cli::main()
}
