//! Starts this binary again, as `ldqlc` or as the floor, and measures it from outside.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub(crate) const ROLE: &str = "LDQLC_BENCH_ROLE";

pub(crate) struct Measured {
    pub(crate) seconds: f64,
    pub(crate) first_row: f64,
    pub(crate) rows: usize,
    /// The peak of resident memory; zero where there is no `/proc`.
    pub(crate) megabytes: usize,
}

pub(crate) fn measure(role: &str, arguments: &str, input: &str) -> Measured {
    measure_until(role, arguments, input, &[0]).0
}

/// Also gives the exit code, which must be one of `codes`.
pub(crate) fn measure_until(role: &str, arguments: &str, input: &str, codes: &[i32]) -> (Measured, i32) {
    let start = Instant::now();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args(arguments.split_whitespace())
        .env(ROLE, role)
        .env("NO_PROXY", "*")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let status = format!("/proc/{}/status", child.id());
    let peak = move || {
        std::thread::sleep(Duration::from_millis(2));
        std::fs::read_to_string(&status)
            .ok()?
            .split_once("VmHWM:")?
            .1
            .split_whitespace()
            .next()?
            .parse::<usize>()
            .ok()
    };
    let watcher = std::thread::spawn(|| std::iter::from_fn(peak).last().unwrap_or(0));
    let mut rows = BufReader::with_capacity(1 << 16, child.stdout.take().unwrap()).split(b'\n').skip(1);
    let first = rows.next();
    let first_row = start.elapsed().as_secs_f64();
    let rows = first.into_iter().chain(rows).count();
    let code = child.wait().unwrap().code().filter(|code| codes.contains(code)).unwrap();
    let seconds = start.elapsed().as_secs_f64();
    (Measured { seconds, first_row, rows, megabytes: watcher.join().unwrap() / 1024 }, code)
}
