//! Logins in the user's state folder, one file each, which only that user can read.

use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::LoginError;
use super::key::Key;

const LOCK_PATIENCE: Duration = Duration::from_secs(90);

/// All that a login consists of.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Account {
    pub(super) webid: String,
    pub(super) storages: Vec<String>,
    pub(super) token_endpoint: String,
    pub(super) client: Client,
    pub(super) key: Key,
    pub(super) refresh_token: Option<String>,
    pub(super) token: AccessToken,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Client {
    pub(super) id: String,
    pub(super) secret: Option<String>,
    /// Where the secret goes, if a registration gave it. Unlike client credentials, such a secret grants nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) registered: Option<SecretPlace>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum SecretPlace {
    Header,
    Form,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct AccessToken {
    pub(super) value: String,
    /// In seconds since 1970; a little before it expires.
    pub(super) renew_at: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "format")]
enum StoredLogin {
    #[serde(rename = "ldql-login 1")]
    First(Account),
}

/// The file of one WebID.
pub(super) struct LoginFile {
    webid: String,
    folder: PathBuf,
    path: PathBuf,
}

impl LoginFile {
    pub(super) fn of(webid: &str) -> Result<Self, LoginError> {
        let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let state = variable("XDG_STATE_HOME").or_else(|| variable("LOCALAPPDATA").filter(|_| cfg!(windows)));
        let state = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")));
        let state = state.ok_or_else(|| LoginError("there is no folder for logins: set HOME".to_owned()))?;
        let folder = state.join("ldqlc").join("logins");
        Ok(Self {
            webid: webid.to_owned(),
            path: folder.join(format!("{}.json", hex::encode(Sha256::digest(webid)))),
            folder,
        })
    }

    pub(super) fn load(&self) -> Result<Account, LoginError> {
        let advice = |what: &str| LoginError(format!("{what}; run: ldqlc login {}", self.webid));
        match std::fs::read(&self.path).map(|bytes| serde_json::from_slice(&bytes)) {
            Ok(Ok(StoredLogin::First(account))) => Ok(account),
            // The parser's message could quote a secret.
            Ok(Err(_)) => Err(advice(&format!(
                "the login in {} is damaged, or from a later release",
                self.path.display()
            ))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(advice("there is no login for this WebID"))
            }
            Err(error) => Err(self.fault(&error)),
        }
    }

    /// Replaces the file at once or not at all. The caller holds the lock.
    pub(super) fn save(&self, account: &Account) -> Result<(), LoginError> {
        let write = || {
            // A temporary file is its owner's alone.
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(&serde_json::to_vec_pretty(&StoredLogin::First(account.clone()))?)?;
            file.as_file().sync_all()?;
            file.persist(&self.path)?;
            Ok(())
        };
        write().map_err(|error| self.fault(&error))
    }

    pub(super) async fn remove(&self) -> Result<bool, LoginError> {
        if !self.path.exists() {
            return Ok(false);
        }
        let _lock = self.lock().await?;
        std::fs::remove_file(&self.path).map_err(|error| self.fault(&error))?;
        let _ = std::fs::remove_file(self.path.with_extension("lock"));
        Ok(true)
    }

    /// Keeps other processes from changing the login until the result is dropped. A refresh token may
    /// work only once, so two of them must not renew side by side.
    pub(super) async fn lock(&self) -> Result<File, LoginError> {
        let acquire = async {
            let (mut folders, mut options) = (DirBuilder::new(), File::options());
            #[cfg(unix)]
            {
                std::os::unix::fs::DirBuilderExt::mode(&mut folders, 0o700);
                std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            }
            folders.recursive(true).create(&self.folder)?;
            let file = options.append(true).create(true).open(self.path.with_extension("lock"))?;
            loop {
                match file.try_lock() {
                    Ok(()) => return Ok(file),
                    Err(TryLockError::WouldBlock) => tokio::time::sleep(Duration::from_millis(10)).await,
                    Err(TryLockError::Error(error)) => return Err(error),
                }
            }
        };
        let locked = tokio::time::timeout(LOCK_PATIENCE, acquire).await;
        locked
            .unwrap_or_else(|_| Err(io::Error::other("another process holds its lock")))
            .map_err(|error| self.fault(&error))
    }

    fn fault(&self, error: &io::Error) -> LoginError {
        LoginError(format!("the login in {} cannot be used: {error}", self.path.display()))
    }
}
