//! What the tests are built from.

pub(crate) mod command;
pub(crate) mod company;
pub(crate) mod generate;
pub(crate) mod library;
pub(crate) mod model;
mod patterns;
pub(crate) mod pipelines;
pub(crate) mod provider;
pub(crate) mod server;
pub(crate) mod spell;
pub(crate) mod stand_in;

use std::path::{Path, PathBuf};

/// Every IRI of the tests lies beneath this one, and is written `:name`.
pub(crate) const BASE: &str = "http://example.org/";

pub(crate) fn prologue(base: &str) -> String {
    format!("BASE <{base}> PREFIX : <{base}>\n")
}

/// A path from the root of the repository.
pub(crate) fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// The files with this extension in a folder of the repository and in those beneath it, in order.
pub(crate) fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut found: Vec<PathBuf> =
        entries.flat_map(|path| if path.is_dir() { files(&path, extension) } else { vec![path] }).collect();
    found.retain(|path| path.extension().is_some_and(|own| own == extension));
    found.sort();
    found
}
