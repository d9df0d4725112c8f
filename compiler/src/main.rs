//! The `ldqlc` command.

/// The allocator of `glibc` slows down as a crawl grows, until it takes a fifth of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    ldqlc::cli::main()
}
