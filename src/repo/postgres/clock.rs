//! The database's clock. Every stored time, expiry and purge uses it, because a host's own may be wrong.
//!
//! Statements that we send anyway report the time: a change's lock, a new connection's first query, and
//! the test of readiness each second. In between, a stopwatch adds what has passed.

use std::time::Instant;

use chrono::{SubsecRound, Utc};
use parking_lot::RwLock;

use crate::domain::Time;

static LATEST: RwLock<Option<Clock>> = RwLock::new(None);

#[derive(Debug, Clone, Copy)]
pub(in crate::repo) struct Clock {
    reported: Time,
    received: Instant,
}

/// The database's time. It is known once a call has reached the database, so do not ask earlier.
pub(crate) fn now() -> Time {
    Clock::latest().now()
}

impl Clock {
    pub(in crate::repo) fn showing(reported: Time) -> Self {
        Self { reported, received: Instant::now() }
    }

    pub(in crate::repo) fn latest() -> Self {
        LATEST.read().unwrap_or_else(|| Self::showing(Utc::now()))
    }

    pub(super) fn make_latest(self) {
        *LATEST.write() = Some(self);
    }

    /// The time is in whole microseconds, which is what PostgreSQL stores.
    pub(in crate::repo) fn now(self) -> Time {
        (self.reported + self.received.elapsed()).trunc_subsecs(6)
    }
}
