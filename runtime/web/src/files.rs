//! `file:` URLs, which are read only beneath the folder of a file seed.

use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use ldql_read::{Body, Room};
use url::Url;

use crate::http::Fetched;

#[derive(Clone, Debug, Default)]
pub(crate) struct Files {
    /// Each seed's folder as it is written, and with its symbolic links resolved.
    folders: Vec<(PathBuf, PathBuf)>,
    /// The seeds themselves, wherever their symbolic links lead.
    seeds: Vec<PathBuf>,
}

impl Files {
    pub(crate) fn beneath(seeds: &[Url]) -> Self {
        let paths: Vec<PathBuf> = seeds
            .iter()
            .filter(|url| url.scheme() == "file")
            .filter_map(|url| url.to_file_path().ok())
            .collect();
        let folder = |path: &PathBuf| {
            let folder = if path.is_dir() { path } else { path.parent()? };
            Some((folder.to_owned(), folder.canonicalize().unwrap_or_else(|_| folder.to_owned())))
        };
        Self {
            folders: paths.iter().filter_map(folder).collect(),
            seeds: paths.iter().filter_map(|path| path.canonicalize().ok()).collect(),
        }
    }

    pub(crate) fn read(&self, url: &Url, room: &Room) -> Fetched {
        let refused =
            || Fetched::Failed("refused: files are read only beneath the folder of a file seed".to_owned());
        let Ok(written) = url.to_file_path() else { return refused() };
        // Checked before the disk is touched, so that a link cannot even learn whether a file exists.
        let is_plain = !written.components().any(|part| part == std::path::Component::ParentDir);
        if !is_plain
            || !self
                .folders
                .iter()
                .any(|(folder, real)| written.starts_with(folder) || written.starts_with(real))
        {
            return refused();
        }
        let content = written.canonicalize().and_then(|path| {
            let is_inside =
                self.seeds.contains(&path) || self.folders.iter().any(|(_, real)| path.starts_with(real));
            if is_inside { read_regular(&path, room) } else { Ok(refused()) }
        });
        match content {
            Ok(fetched) => fetched,
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                Fetched::Dead("no such file".to_owned())
            }
            Err(error) => Fetched::Failed(error.to_string()),
        }
    }
}

fn read_regular(path: &Path, room: &Room) -> std::io::Result<Fetched> {
    // Opening a pipe or a device could block for ever.
    if !path.metadata()?.is_file() {
        return Ok(Fetched::Dead("not a regular file".to_owned()));
    }
    let file = std::fs::File::open(path)?;
    let size = usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX);
    let held = if size > room.max_size { Err(room.refusal()) } else { room.memory.take(size) };
    let held = held.map_err(std::io::Error::other)?;
    let mut bytes = Vec::with_capacity(size);
    // It may have grown since. One byte too many shows that to the reader.
    file.take((room.max_size as u64).saturating_add(1)).read_to_end(&mut bytes)?;
    Ok(Fetched::Body(Body { bytes: held.keep_with(bytes), is_whole: true, ..Body::default() }.into()))
}
