//! Where output goes. This is the one place that decides whether a file is replaced: only by output that is whole.

use std::fs::{File, Permissions};
use std::io::{self, IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::terminal;

const MAX_LINKS: usize = 40;

pub(super) struct Destination {
    /// As the user wrote it.
    path: PathBuf,
    kind: DestinationKind,
}

enum DestinationKind {
    Standard,
    /// A device, a pipe or an open descriptor, which cannot be replaced.
    Special(File),
    Pending(Pending),
}

/// Output that waits in a file without a name, so that nothing is left behind however the process ends.
struct Pending {
    content: File,
    /// With symbolic links resolved.
    target: PathBuf,
    /// Those of the file that it replaces.
    permissions: Option<Permissions>,
    is_private: bool,
}

impl Destination {
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        let kind = if path == Path::new("-") {
            DestinationKind::Standard
        } else {
            open_file(path).map_err(|error| Failure::writing(path, &error))?
        };
        Ok(Self { path: path.to_owned(), kind })
    }

    /// As `open`, for a file that only its owner may read.
    pub(super) fn open_private(path: &Path) -> Result<Self, Failure> {
        let mut destination = Self::open(path)?;
        if let DestinationKind::Pending(pending) = &mut destination.kind {
            (pending.permissions, pending.is_private) = (None, true);
        }
        Ok(destination)
    }

    /// Writes a whole text.
    pub(super) fn put(path: &Path, text: &str) -> Result<(), Failure> {
        let mut destination = Self::open(path)?;
        destination.write(text.as_bytes())?;
        destination.close(&Ok(()))
    }

    /// Whether it is a pipe that nobody reads any more. A write would tell too, but may be long in coming.
    pub(super) fn is_abandoned(&self) -> bool {
        #[cfg(unix)]
        if let DestinationKind::Standard = self.kind {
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
            DestinationKind::Standard => io::stdout().is_terminal(),
            DestinationKind::Special(file) => file.is_terminal(),
            DestinationKind::Pending(..) => false,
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
            DestinationKind::Standard => Box::new(io::stdout()),
            DestinationKind::Special(file) => Box::new(file.try_clone()?),
            DestinationKind::Pending(pending) => Box::new(pending.content.try_clone()?),
        })
    }

    /// Ends the output of work that had this outcome. What is only a part never replaces a file: then it gets
    /// `.partial` after its name. After any other failure, nothing is kept.
    pub(super) fn close(self, outcome: &Result<(), Failure>) -> Result<(), Failure> {
        let DestinationKind::Pending(mut pending) = self.kind else { return Ok(()) };
        match outcome {
            Err(failure) if !failure.leaves_a_part() => return Ok(()),
            Err(_) if pending.target.exists() => {
                pending.target.as_mut_os_string().push(".partial");
                let (own, other) = (self.path.display(), pending.target.display());
                let message = format!("{own} is left as it was; what there is so far is in {other}");
                terminal::say(terminal::Tone::Note, &message);
            }
            _ => {}
        }
        pending.persist().map_err(|error| Failure::writing(&self.path, &error))
    }
}

impl Pending {
    fn persist(mut self) -> io::Result<()> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".ldqlc-");
        let mut file = if self.is_private || self.permissions.is_some() {
            builder.tempfile_in(folder_of(&self.target))?
        } else {
            // Made as any new file is, so that it has the usual permissions.
            builder.make_in(folder_of(&self.target), |path| File::create_new(path))?
        };
        self.content.rewind()?;
        io::copy(&mut self.content, file.as_file_mut())?;
        self.permissions.map_or(Ok(()), |permissions| file.as_file().set_permissions(permissions))?;
        file.as_file().sync_all()?;
        file.persist(self.target).map(drop).map_err(|failure| failure.error)
    }
}

fn open_file(path: &Path) -> io::Result<DestinationKind> {
    let mut target = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = folder_of(&target).canonicalize()?;
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return open_descriptor(&target).map(DestinationKind::Special);
        }
        let Ok(next) = target.read_link() else { break };
        target = folder.join(next);
    }
    let existing = match path.metadata() {
        Ok(metadata) if !metadata.is_file() => {
            return File::options().write(true).open(path).map(DestinationKind::Special);
        }
        Ok(metadata) if metadata.permissions().readonly() => {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        other => other.ok(),
    };
    let (content, permissions) =
        (tempfile::tempfile_in(folder_of(&target))?, existing.map(|own| own.permissions()));
    Ok(DestinationKind::Pending(Pending { content, target, permissions, is_private: false }))
}

/// For a path such as `/dev/fd/1`. Whatever file is behind it is somebody else's, and is only added to.
fn open_descriptor(path: &Path) -> io::Result<File> {
    // A copy of the descriptor shares its position with the shell that opened it.
    #[cfg(unix)]
    match path.file_name().and_then(|name| name.to_str()) {
        Some("1") => return Ok(std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?.into()),
        Some("2") => return Ok(std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned()?.into()),
        _ => {}
    }
    File::options().append(true).open(path)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
