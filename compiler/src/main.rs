//! The `ldqlc` command.

/// Parsing allocates a string for every term, on all cores at once.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    ldqlc::cli::main()
}
