//! A private HTTP cache (RFC 9111) in a folder, one file an entry.
//!
//! An entry is the line `ldql-cache 1 CHECKSUM`, a line of JSON, and the body. It is written beside
//! its place and renamed, so that neither a crash nor a second run can leave half of one.

use std::io::Write;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::header::{CACHE_CONTROL, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED, PRAGMA};
use http::{HeaderMap, StatusCode};
use ldql_read::Memory;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use super::eviction::Eviction;
use super::freshness;
use super::reply::HttpResponse;
use crate::SetupError;

const MAGIC: &str = "ldql-cache 1 ";
/// The only header fields that are stored: those that caching and reading a body need. Cookies are not.
const KEPT: [&str; 14] = [
    "age",
    "cache-control",
    "content-encoding",
    "content-type",
    "date",
    "etag",
    "expires",
    "last-modified",
    "link",
    "location",
    "pragma",
    "vary",
    "x-sparql-maxrows",
    "x-sql-state",
];

pub(super) struct Cache {
    folder: PathBuf,
    eviction: Arc<Eviction>,
}

/// The place of one entry.
pub(super) struct Slot {
    path: PathBuf,
    eviction: Arc<Eviction>,
}

pub(super) struct Stored {
    pub(super) reply: HttpResponse,
    /// When it was asked for, so that the time which it took to arrive counts as age.
    pub(super) time: SystemTime,
}

#[derive(Serialize, Deserialize)]
struct Head {
    status: u16,
    headers: Vec<(String, String)>,
    /// Milliseconds since 1970.
    time: u64,
    address: Option<IpAddr>,
    framed: bool,
}

impl Cache {
    pub(super) fn open(folder: &Path, max_size: u64) -> Result<Self, SetupError> {
        std::fs::create_dir_all(folder).map_err(|error| {
            SetupError::Io(format!("the cache {} cannot be written: {error}", folder.display()))
        })?;
        Ok(Self { folder: folder.to_owned(), eviction: Arc::new(Eviction::new(folder, max_size)) })
    }

    /// All that a request can differ in goes into the name, so `Vary` always matches, and replies to
    /// different credentials stay apart although no credential is stored. Directives to the cache are
    /// no such difference.
    pub(super) fn slot(&self, url: &Url, accept: &str, own_headers: &HeaderMap) -> Slot {
        let mut digest = Sha256::new().chain_update(format!("{url}\n{accept}\n"));
        for (name, value) in own_headers.iter().filter(|(name, _)| ![CACHE_CONTROL, PRAGMA].contains(name)) {
            digest.update([name.as_str().as_bytes(), b":", value.as_bytes(), b"\n"].concat());
        }
        Slot { path: self.folder.join(hex::encode(digest.finalize())), eviction: Arc::clone(&self.eviction) }
    }
}

impl Slot {
    /// Nothing for an entry that is missing or damaged.
    pub(super) async fn load(&self, memory: &Memory) -> Option<Stored> {
        let (path, memory) = (self.path.clone(), memory.clone());
        let read = move || {
            let size = usize::try_from(path.metadata().ok()?.len()).ok()?;
            let stored = decode(memory.take(size).ok()?.keep_with(std::fs::read(&path).ok()?))?;
            // Eviction goes by this time. A cache that cannot be written is still of use.
            let _ = std::fs::File::open(&path).and_then(|file| file.set_modified(SystemTime::now()));
            Some(stored)
        };
        tokio::task::spawn_blocking(read).await.ok()?
    }

    /// Stores a reply, or removes the entry that it outdates. If that fails, the next run has a miss.
    pub(super) async fn store(
        self,
        stored: Stored,
        request: &HeaderMap,
        cache_for: Option<Duration>,
    ) -> std::io::Result<()> {
        if stored.reply.status.is_server_error() {
            return Ok(());
        }
        let is_kept = freshness::is_storable(&stored.reply, request, cache_for)
            && self.eviction.has_room_for(stored.reply.body.len());
        let write = move || {
            if !is_kept {
                return if self.path.exists() { std::fs::remove_file(&self.path) } else { Ok(()) };
            }
            let mut file = tempfile::NamedTempFile::new_in(self.path.parent().unwrap_or(&self.path))?;
            encode(&stored, &mut file)?;
            self.eviction.added(file.persist(&self.path)?.metadata()?.len());
            Ok(())
        };
        tokio::task::spawn_blocking(write).await?
    }
}

impl Stored {
    /// The header fields that ask whether the entry still holds.
    pub(super) fn conditions(&self) -> HeaderMap {
        let pairs = [(ETAG, IF_NONE_MATCH), (LAST_MODIFIED, IF_MODIFIED_SINCE)];
        pairs
            .into_iter()
            .filter_map(|(validator, condition)| {
                Some((condition, self.reply.headers.get(validator)?.clone()))
            })
            .collect()
    }

    /// Whether a 304 is about this entry, and not about another version (section 4.3.4).
    pub(super) fn is_confirmed_by(&self, reply: &HttpResponse) -> bool {
        let [own, other] =
            [&self.reply, reply].map(|reply| reply.text(ETAG).map(|tag| tag.trim_start_matches("W/")));
        own.zip(other).is_none_or(|(own, other)| own == other)
    }

    /// The entry with the header fields of a 304 (section 3.2), but for those that describe the stored bytes.
    pub(super) fn revalidated(mut self, confirmation: &HttpResponse) -> HttpResponse {
        let mut fields = confirmation.headers.clone();
        for name in ["content-encoding", "content-type"] {
            fields.remove(name);
        }
        for name in ["age", "date"] {
            self.reply.headers.remove(name);
        }
        self.reply.headers.extend(fields);
        self.reply
    }
}

fn encode(Stored { reply, time }: &Stored, out: &mut impl Write) -> std::io::Result<()> {
    let kept = reply.headers.iter().filter(|(name, _)| KEPT.contains(&name.as_str()));
    let head = Head {
        status: reply.status.as_u16(),
        headers: kept
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()))
            .collect(),
        time: time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as u64,
        address: reply.address,
        framed: reply.is_framed,
    };
    let head = serde_json::to_string(&head)? + "\n";
    write!(
        out,
        "{MAGIC}{}\n{head}",
        hex::encode(Sha256::new().chain_update(&head).chain_update(&reply.body).finalize())
    )?;
    out.write_all(&reply.body)
}

fn decode(entry: Bytes) -> Option<Stored> {
    let (checksum, rest) = entry.strip_prefix(MAGIC.as_bytes())?.split_at_checked(65)?;
    if checksum != format!("{}\n", hex::encode(Sha256::digest(rest))).as_bytes() {
        return None;
    }
    let (head, body) = rest.split_at(rest.iter().position(|byte| *byte == b'\n')? + 1);
    let head: Head = serde_json::from_slice(head).ok()?;
    let mut headers = HeaderMap::new();
    for (name, value) in head.headers {
        headers.try_append(http::HeaderName::try_from(name).ok()?, value.try_into().ok()?).ok()?;
    }
    let status = StatusCode::from_u16(head.status).ok()?;
    let reply = HttpResponse {
        status,
        headers,
        body: entry.slice_ref(body),
        address: head.address,
        is_framed: head.framed,
    };
    Some(Stored { reply, time: SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(head.time))? })
}
