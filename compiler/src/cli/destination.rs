//! Where output goes. A file is written beside its place, and takes that place only when it is whole.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::failure::Failure;
use super::terminal;

pub(super) struct Destination {
    /// As the user wrote it.
    path: PathBuf,
    kind: Kind,
}

enum Kind {
    Standard,
    /// A device or a pipe, which cannot be replaced.
    Special(File),
    /// With the path that it is to have, symbolic links resolved.
    Pending(NamedTempFile, PathBuf),
}

impl Destination {
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        let kind = if path == Path::new("-") {
            Kind::Standard
        } else {
            open_file(path).map_err(|error| Failure::writing(path, &error))?
        };
        Ok(Self { path: path.to_owned(), kind })
    }

    /// As `open`, for a file that only its owner may read.
    pub(super) fn open_private(path: &Path) -> Result<Self, Failure> {
        let mut destination = Self::open(path)?;
        if let Kind::Pending(file, target) = &mut destination.kind {
            // Made anew, since somebody could have opened the first while it had the usual permissions.
            let folder = file.path().parent().unwrap_or(target);
            let private = tempfile::Builder::new().prefix(".ldqlc-").tempfile_in(folder);
            *file = private.map_err(|error| Failure::writing(path, &error))?;
        }
        Ok(destination)
    }

    /// Writes a whole text.
    pub(super) fn put(path: &Path, text: &str) -> Result<(), Failure> {
        let mut destination = Self::open(path)?;
        destination.write(text.as_bytes())?;
        destination.commit()
    }

    /// Whether it is a pipe that nobody reads any more. A write would tell too, but may be long in coming.
    pub(super) fn is_abandoned(&self) -> bool {
        #[cfg(unix)]
        if let Kind::Standard = self.kind {
            use rustix::event::{PollFd, PollFlags, Timespec, poll};
            let output = io::stdout();
            let mut polled = [PollFd::new(&output, PollFlags::OUT)];
            return poll(&mut polled, Some(&Timespec::default())).is_ok()
                && polled[0].revents().intersects(PollFlags::ERR | PollFlags::HUP);
        }
        false
    }

    pub(super) fn is_terminal(&self) -> bool {
        match &self.kind {
            Kind::Standard => io::stdout().is_terminal(),
            Kind::Special(file) => file.is_terminal(),
            Kind::Pending(..) => false,
        }
    }

    /// Writes whole characters, at once.
    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        let text =
            self.is_terminal().then(|| crate::text::harmless(&String::from_utf8_lossy(bytes)).into_owned());
        let bytes = text.as_ref().map_or(bytes, String::as_bytes);
        let written =
            self.writer().and_then(|mut writer| writer.write_all(bytes).and_then(|()| writer.flush()));
        written.map_err(|error| Failure::writing(&self.path, &error))
    }

    /// A second handle, for another thread to write with.
    pub(super) fn writer(&self) -> io::Result<Box<dyn Write + Send>> {
        Ok(match &self.kind {
            Kind::Standard => Box::new(io::stdout()),
            Kind::Special(file) => Box::new(file.try_clone()?),
            Kind::Pending(file, _) => Box::new(file.as_file().try_clone()?),
        })
    }

    pub(super) fn commit(self) -> Result<(), Failure> {
        let Kind::Pending(file, target) = self.kind else { return Ok(()) };
        let persisted =
            file.as_file().sync_all().and_then(|()| file.persist(target).map_err(|failure| failure.error));
        persisted.map(drop).map_err(|error| Failure::writing(&self.path, &error))
    }

    /// Keeps output that is not whole. It never replaces a file: then it gets `.partial` after its name.
    pub(super) fn commit_partial(mut self) -> Result<(), Failure> {
        if let Kind::Pending(_, target) = &mut self.kind
            && target.exists()
        {
            target.as_mut_os_string().push(".partial");
            let message = format!(
                "{} is left as it was; what there is so far is in {}",
                self.path.display(),
                target.display()
            );
            terminal::say(terminal::Tone::Note, &message);
        }
        self.commit()
    }
}

fn open_file(path: &Path) -> io::Result<Kind> {
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return File::options().write(true).open(path).map(Kind::Special);
    }
    let target = if existing.is_some() { path.canonicalize()? } else { path.to_owned() };
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Made as any new file is, so that it has the usual permissions.
    let file = tempfile::Builder::new().prefix(".ldqlc-").make_in(folder, |path| File::create_new(path))?;
    if let Some(metadata) = existing {
        file.as_file().set_permissions(metadata.permissions())?;
    }
    Ok(Kind::Pending(file, target))
}
