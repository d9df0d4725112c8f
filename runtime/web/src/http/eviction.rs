//! Keeps the folder of a cache within its size, by removing the entries that were used longest ago.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use crate::locked;

/// No entry takes so long to write. A temporary file of this age is from a process that was killed.
const ORPHANED: Duration = Duration::from_secs(3_600);

pub(super) struct Eviction {
    folder: PathBuf,
    max_size: u64,
    /// Nothing until the folder is first measured. What other runs write shows at the next measuring.
    size: Mutex<Option<u64>>,
}

impl Eviction {
    pub(super) fn new(folder: &Path, max_size: u64) -> Self {
        Self { folder: folder.to_owned(), max_size, size: Mutex::default() }
    }

    pub(super) fn has_room_for(&self, size: usize) -> bool {
        size as u64 <= self.max_size
    }

    /// Notes that an entry of this size was written.
    pub(super) fn added(&self, size: u64) {
        let mut total = locked(&self.size);
        let grown = total.map(|total| total + size).filter(|total| *total <= self.max_size);
        *total = Some(grown.unwrap_or_else(|| self.evict()));
    }

    /// Measures the folder, and returns its size afterwards. Some room is made beyond the limit, so
    /// that not every write needs this. Files that are named neither like entries nor like their
    /// temporary files are left alone.
    fn evict(&self) -> u64 {
        let is_entry = |name: &[u8]| name.len() == 64 && name.iter().all(u8::is_ascii_hexdigit);
        let files =
            std::fs::read_dir(&self.folder).into_iter().flatten().flatten().inspect(remove_if_orphaned);
        let mut entries: Vec<(SystemTime, u64, PathBuf)> = files
            .filter(|file| is_entry(file.file_name().as_encoded_bytes()))
            .filter_map(|file| {
                file.metadata().and_then(|facts| Ok((facts.modified()?, facts.len(), file.path()))).ok()
            })
            .collect();
        let mut total: u64 = entries.iter().map(|(_, size, _)| size).sum();
        if total > self.max_size {
            entries.sort_unstable();
            for (_, size, path) in entries {
                if total > self.max_size - self.max_size / 10 && std::fs::remove_file(path).is_ok() {
                    total -= size;
                }
            }
        }
        total
    }
}

fn remove_if_orphaned(file: &std::fs::DirEntry) {
    let name = file.file_name();
    let is_temporary = name.as_encoded_bytes().strip_prefix(b".tmp").is_some_and(|rest| rest.len() == 6);
    let age = || file.metadata().ok()?.modified().ok()?.elapsed().ok();
    if is_temporary && age().is_some_and(|age| age > ORPHANED) {
        let _ = std::fs::remove_file(file.path());
    }
}
