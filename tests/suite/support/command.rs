//! Runs `ldqlc` as a process, in a folder of its own.

use std::path::Path;
use std::process::{Command, Stdio};

/// With this variable set, the test binary is `ldqlc`.
pub(crate) const ROLE: &str = "LDQLC_UNDER_TEST";

pub(crate) struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub(crate) struct Done {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) errors: String,
}

pub(crate) fn ldqlc(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = in_folder(Command::new(std::env::current_exe().unwrap()), folder);
    command.args(arguments);
    command
}

fn in_folder(mut command: Command, folder: &Path) -> Command {
    command
        .current_dir(folder)
        .env(ROLE, "1")
        .env("XDG_STATE_HOME", folder.join("state"))
        .env("BROWSER", "true")
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    for (name, _) in std::env::vars().filter(|(name, _)| name.to_lowercase().ends_with("_proxy")) {
        command.env_remove(name);
    }
    command
}

pub(crate) fn finish(command: &mut Command) -> Done {
    let output = command.output().unwrap();
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(!errors.contains("panicked"), "{errors}");
    Done { code: output.status.code().unwrap_or(-1), out, errors }
}

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// As `run`, under a limit of the shell's, such as `-n 512`.
    pub(crate) fn run_under(&self, ulimit: &str, arguments: &str) -> Done {
        let mut shell = in_folder(Command::new("sh"), self.path());
        shell.arg("-c").arg(format!("ulimit {ulimit} && exec \"$0\" {arguments}"));
        finish(shell.arg(std::env::current_exe().unwrap()))
    }

    /// The arguments are separated by spaces.
    pub(crate) fn run(&self, arguments: &str) -> Done {
        finish(&mut ldqlc(self.path(), &arguments.split_whitespace().collect::<Vec<_>>()))
    }
}

impl Done {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}", self.errors);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, words: &str) -> Self {
        assert!(self.errors.contains(words), "no `{words}` in: {}", self.errors);
        self
    }

    /// The rows of TSV output, sorted, with `base` taken out.
    pub(crate) fn rows(&self, base: &str) -> Vec<String> {
        let mut rows: Vec<String> = self.out.lines().skip(1).map(|line| line.replace(base, "")).collect();
        rows.sort();
        rows
    }
}
