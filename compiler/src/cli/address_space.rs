//! Living within `ulimit -v`.

use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Resource, getrlimit};

use super::failure::Failure;

/// The program, the deep stack for a query of ordinary size, and a small heap.
const LEAST: u64 = 160 << 20;
const RESERVE: &str = "MIMALLOC_ARENA_RESERVE";

/// The allocators reserve address space by the gigabyte, which under a limit can leave none for stacks.
/// They read their settings before `main`, so the process starts again with modest ones.
pub(super) fn fit() -> Result<(), Failure> {
    let Some(limit) = getrlimit(Resource::As).current else { return Ok(()) };
    if limit < LEAST {
        return Err(Failure::Usage(format!(
            "the address space is limited to {} MiB, and ldqlc needs {}; raise `ulimit -v`, and bound a run with --max-memory",
            limit >> 20,
            LEAST >> 20
        )));
    }
    if std::env::var_os(RESERVE).is_none()
        && let Ok(own) = std::env::current_exe()
    {
        // If that fails, this process goes on as it is.
        let _ = Command::new(own)
            .args(std::env::args_os().skip(1))
            .env(RESERVE, "32MiB")
            .env("MALLOC_ARENA_MAX", "1")
            .exec();
    }
    Ok(())
}
