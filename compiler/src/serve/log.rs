//! The server's log. It is written on a thread of its own, so that a reader who stalls holds up no query.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use tokio::sync::oneshot;

/// The lines that can wait. Further ones are counted and dropped.
const BACKLOG: usize = 4_096;

pub(super) struct Log {
    entries: SyncSender<LogEntry>,
    dropped: AtomicU64,
}

enum LogEntry {
    Line(String),
    /// Is answered when all before it is written.
    Mark(oneshot::Sender<()>),
}

impl Log {
    pub(super) fn start(write: fn(&str)) -> Self {
        let (entries, waiting) = sync_channel(BACKLOG);
        std::thread::spawn(move || {
            for entry in waiting {
                match entry {
                    LogEntry::Line(line) => write(&line),
                    LogEntry::Mark(written) => _ = written.send(()),
                }
            }
        });
        Self { entries, dropped: AtomicU64::new(0) }
    }

    pub(super) fn write(&self, line: String) {
        let dropped = self.dropped.swap(0, Relaxed);
        let line =
            if dropped == 0 { line } else { format!("{dropped} lines of this log were dropped\n{line}") };
        if self.entries.try_send(LogEntry::Line(line)).is_err() {
            self.dropped.fetch_add(dropped + 1, Relaxed);
        }
    }

    /// Waits until all is written, but for no longer than a second.
    pub(super) async fn flush(&self) {
        let (mark, written) = oneshot::channel();
        if self.entries.try_send(LogEntry::Mark(mark)).is_ok() {
            let _ = tokio::time::timeout(Duration::from_secs(1), written).await;
        }
    }
}
