//! Answers from the cache where that is allowed, and keeps what may be kept.

use std::time::SystemTime;

use bytes::Bytes;
use http::{HeaderMap, StatusCode};

use super::cache::{Slot, Stored};
use super::origins::Origin;
use super::{Ask, Http, HttpResponse, freshness};
use crate::seam::Notice;

impl Http {
    pub(super) async fn through_cache(
        &self,
        slot: Slot,
        ask: Ask<'_>,
        origin: &Origin,
        headers: HeaderMap,
    ) -> Result<HttpResponse, String> {
        let stored = self.load(&slot, &headers).await;
        let time = SystemTime::now();
        let mut conditional = headers.clone();
        if let Some(stored) = &stored {
            if self.may_reuse(stored, &headers).await? {
                return Ok(stored.reply.clone());
            }
            conditional.extend(stored.conditions());
        }
        if freshness::forbids_network(&headers) {
            return Err("it is not fresh in the cache, and a header says only-if-cached".to_owned());
        }
        let reply = self.with_retries(ask, origin, conditional).await?;
        let reply = match stored.filter(|_| reply.status == StatusCode::NOT_MODIFIED) {
            Some(stored) if stored.is_confirmed_by(&reply) => stored.revalidated(&reply),
            Some(_) => self.with_retries(ask, origin, headers.clone()).await?,
            None => reply,
        };
        if let Err(error) =
            slot.store(Stored { reply: reply.clone(), time }, &headers, self.shared.network.cache_for).await
        {
            ask.listener.tell(Notice::Uncached(error.to_string()));
        }
        Ok(reply)
    }

    /// A part of an answer that was kept under `name`, if it may be used without asking.
    pub(crate) async fn recall(&self, ask: Ask<'_>, name: impl FnOnce() -> String) -> Option<Bytes> {
        let cache = self.shared.cache.as_ref()?;
        let headers = self.headers(ask, &self.shared.origins.of(ask.url));
        self.shared.clients.admit(ask.url).await.ok()?;
        let stored = self.load(&cache.slot(ask.url, &name(), &headers), &headers).await?;
        self.may_reuse(&stored, &headers).await.ok()?.then_some(stored.reply.body)
    }

    /// Keeps a part of the answer that came with `head`, for as long as the whole could be. `part` gives its name
    /// and its content. No request asks for just that part, so it cannot be revalidated.
    pub(crate) async fn keep(
        &self,
        ask: Ask<'_>,
        head: &HttpResponse,
        part: impl FnOnce() -> (String, String),
    ) -> std::io::Result<()> {
        let Some(cache) = &self.shared.cache else { return Ok(()) };
        let (headers, (name, content)) = (self.headers(ask, &self.shared.origins.of(ask.url)), part());
        let mut reply = HttpResponse { body: content.into(), is_framed: true, ..head.clone() };
        for name in ["content-encoding", "etag", "last-modified", "x-sparql-maxrows"] {
            reply.headers.remove(name);
        }
        let stored = Stored { reply, time: SystemTime::now() };
        cache.slot(ask.url, &name, &headers).store(stored, &headers, self.shared.network.cache_for).await
    }

    async fn load(&self, slot: &Slot, headers: &HeaderMap) -> Option<Stored> {
        slot.load(self.budget.memory())
            .await
            .filter(|stored| freshness::matches_request(&stored.reply, headers))
    }

    async fn may_reuse(&self, Stored { reply, time }: &Stored, headers: &HeaderMap) -> Result<bool, String> {
        // A name is checked when it is resolved, and a stored reply resolves none.
        self.shared.clients.admit_address(reply.address).await?;
        let now = SystemTime::now();
        if freshness::is_fresh(reply, *time, headers, now) {
            return Ok(true);
        }
        let age = now.duration_since(*time).ok().filter(|_| freshness::is_an_answer(reply));
        let allowed = age.filter(|age| self.shared.network.cache_for.is_some_and(|most| *age <= most));
        Ok(allowed.inspect(|age| self.budget.note_reuse(*age)).is_some())
    }
}
