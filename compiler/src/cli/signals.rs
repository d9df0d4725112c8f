//! The signals that ask the process to end: Ctrl-C, and on Unix SIGTERM.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

const SIGINT: u8 = 2;

pub(super) struct Signals {
    #[cfg(unix)]
    streams: [Signal; 2],
}

#[cfg(unix)]
impl Signals {
    /// From now on, they no longer end the process by themselves.
    pub(super) fn watch() -> io::Result<Self> {
        Ok(Self { streams: [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?] })
    }

    /// The number of the next one.
    pub(super) async fn next(&mut self) -> u8 {
        const SIGTERM: u8 = 15;
        let [interrupt, terminate] = &mut self.streams;
        tokio::select! {
            _ = interrupt.recv() => SIGINT,
            _ = terminate.recv() => SIGTERM,
        }
    }
}

#[cfg(not(unix))]
impl Signals {
    pub(super) fn watch() -> io::Result<Self> {
        Ok(Self {})
    }

    pub(super) async fn next(&mut self) -> u8 {
        if tokio::signal::ctrl_c().await.is_ok() { SIGINT } else { std::future::pending().await }
    }
}
