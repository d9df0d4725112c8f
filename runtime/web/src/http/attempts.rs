//! Sends a request until it has an answer, or until no further try is worth making.

use std::time::{Duration, SystemTime};

use http::header::ACCEPT;
use http::{HeaderMap, HeaderValue, StatusCode};
use tokio::time::Instant;

use super::client::SendError;
use super::login::Bearer;
use super::origins::Origin;
use super::reply::HttpResponse;
use super::retry::{FIRST_BACKOFF, RETRIES, may_pass, retry_after};
use super::{Ask, Connections, Http};
use crate::locked;

/// The most refusals with 429 that do not count as retries.
const MAX_REFUSALS: u32 = 8;
/// For so long, an origin that refuses everything is not asked.
const REST: Duration = Duration::from_secs(60);

impl Http {
    pub(super) async fn with_retries(
        &self,
        ask: Ask<'_>,
        origin: &Origin,
        mut headers: HeaderMap,
    ) -> Result<HttpResponse, String> {
        let Connections { clients, origins, network, .. } = &*self.shared;
        let timeout = network.lookup_timeout;
        let [accept, short_accept] = ask.purpose.accept();
        headers.entry(ACCEPT).or_insert(HeaderValue::from_static(accept));
        let (mut retries, mut refusals, mut answers) = (0, 0, locked(&origin.throttle).answers());
        let mut bearer = self.session(ask, origin).map(|session| Bearer::new(session, ask.url));
        loop {
            let turn = origins.wait_for_turn(origin, ask.listener).await?;
            self.budget.spend()?;
            let start = Instant::now();
            if let Some(bearer) = &mut bearer {
                Box::pin(bearer.sign(ask.method(), &mut headers)).await?;
            }
            let sent = tokio::time::timeout(
                timeout,
                Box::pin(clients.send(ask, headers.clone(), self.budget.memory())),
            );
            let outcome = sent
                .await
                .map_err(|_| format!("no complete answer within {timeout:?} (--lookup-timeout)"))?;
            let is_refused = matches!(&outcome, Ok(reply) if reply.status == StatusCode::TOO_MANY_REQUESTS);
            if is_refused {
                slow_down(origin, start)?;
            } else if outcome.is_ok() {
                locked(&origin.throttle).note_answer();
            }
            let (fault, pause) = match outcome {
                Err(SendError::Lasting(reason)) => return Err(reason),
                Err(SendError::Passing(reason)) => (reason, None),
                Ok(reply) if bearer.as_mut().is_some_and(|bearer| bearer.should_try_again(&reply)) => {
                    continue;
                }
                Ok(reply) => match reply.status.as_u16() {
                    406 | 500 if headers[ACCEPT] == accept && accept != short_accept => {
                        headers.insert(ACCEPT, HeaderValue::from_static(short_accept));
                        continue;
                    }
                    code if may_pass(code, &reply.headers) => {
                        (reply.fault(), retry_after(&reply.headers, SystemTime::now()))
                    }
                    300..400 => {
                        self.cookies.store(ask.url, &reply.headers);
                        return Ok(reply);
                    }
                    _ => return Ok(reply),
                },
            };
            if let Some(pause) = pause {
                let refusal = (pause > timeout).then(|| {
                    format!("its origin answered {fault}, and a Retry-After of {} s is longer than --lookup-timeout", pause.as_secs())
                });
                origin.pause(pause, refusal.clone());
                refusal.map_or(Ok(()), Err)?;
            }
            // While the origin answers others, a 429 says only that this request came too soon.
            let before = std::mem::replace(&mut answers, locked(&origin.throttle).answers());
            if is_refused && answers > before && refusals < MAX_REFUSALS {
                refusals += 1;
                continue;
            }
            if retries == RETRIES {
                return Err(format!("{fault}, also after {RETRIES} retries"));
            }
            drop(turn);
            tokio::time::sleep(FIRST_BACKOFF * (1 << retries)).await;
            retries += 1;
        }
    }
}

/// For a request that was `sent` at some time, and got 429.
fn slow_down(origin: &Origin, sent: Instant) -> Result<(), String> {
    let mut throttle = locked(&origin.throttle);
    throttle.note_refusal(sent, Instant::now());
    if !throttle.is_hopeless() {
        return Ok(());
    }
    let refusal = "its origin answers HTTP 429 however slowly it is asked".to_owned();
    drop(throttle);
    origin.pause(REST, Some(refusal.clone()));
    Err(refusal)
}
