//! How far apart the requests to one origin are: as the user or `robots.txt` asks, or as its refusals show.
//!
//! After a 429 the interval grows by half, and after each answer it shrinks a little. So a crawl settles just below
//! the rate that a server allows.

use std::time::Duration;

use tokio::time::Instant;

const FIRST_INTERVAL: Duration = Duration::from_millis(250);
const MAX_INTERVAL: Duration = Duration::from_secs(5);
/// Below this, requests are no longer spaced.
const MIN_INTERVAL: Duration = Duration::from_millis(5);
/// An origin that refuses all at so many ever lower rates is not limiting a rate.
const MAX_SLOWDOWNS: u32 = 12;

#[derive(Default)]
pub(super) struct Throttle {
    fixed: Duration,
    learned: Duration,
    last_sent: Option<Instant>,
    last_slowdown: Option<Instant>,
    /// The slowdowns since the last answer.
    slowdowns: u32,
    /// How many requests were not refused.
    answers: u64,
}

impl Throttle {
    pub(super) fn keep_apart(&mut self, interval: Duration) {
        self.fixed = self.fixed.max(interval);
    }

    /// When the next request may go, unless that is now.
    pub(super) fn next_turn(&self, now: Instant) -> Option<Instant> {
        Some(self.last_sent? + self.fixed.max(self.learned)).filter(|turn| *turn > now)
    }

    pub(super) fn note_sent(&mut self, now: Instant) {
        self.last_sent = Some(now);
    }

    pub(super) fn note_answer(&mut self) {
        (self.slowdowns, self.answers) = (0, self.answers + 1);
        self.learned =
            Some(self.learned.mul_f64(0.98)).filter(|own| *own >= MIN_INTERVAL).unwrap_or_default();
    }

    /// A request that was `sent` at some time got 429. Those that were under way together slow the origin down once.
    pub(super) fn note_refusal(&mut self, sent: Instant, now: Instant) {
        if self.last_slowdown.is_none_or(|last| sent >= last) {
            self.learned = self.learned.mul_f64(1.5).clamp(FIRST_INTERVAL, MAX_INTERVAL);
            (self.last_slowdown, self.slowdowns) = (Some(now), self.slowdowns + 1);
        }
    }

    pub(super) fn answers(&self) -> u64 {
        self.answers
    }

    pub(super) fn is_hopeless(&self) -> bool {
        self.slowdowns >= MAX_SLOWDOWNS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The server answers two requests in any second. Time is simulated.
    #[test]
    fn it_settles_near_the_rate_that_a_server_allows() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let (mut now, mut served, mut refused) = (start, Vec::<Instant>::new(), 0);
        while served.len() < 500 {
            now = throttle.next_turn(now).unwrap_or(now);
            throttle.note_sent(now);
            if served.iter().filter(|time| now - **time < Duration::from_secs(1)).count() < 2 {
                served.push(now);
                throttle.note_answer();
            } else {
                refused += 1;
                throttle.note_refusal(now, now);
            }
        }
        assert!(
            refused < 40 && now - start < Duration::from_secs(350),
            "{refused} refused in {:?}",
            now - start
        );
    }

    #[test]
    fn it_forgets_a_single_refusal() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        throttle.note_sent(now);
        throttle.note_refusal(now, now);
        assert_eq!(throttle.next_turn(now), Some(now + FIRST_INTERVAL));
        (0..200).for_each(|_| throttle.note_answer());
        assert_eq!(throttle.next_turn(now), None);
    }
}
