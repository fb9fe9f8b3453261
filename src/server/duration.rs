//! The parsers of every flag that takes a duration.

use std::time::Duration;

use anyhow::{Result, ensure};
use humantime::parse_duration;

/// A wait that may be left out. The bound keeps sums with an `Instant` far from overflow.
pub(crate) fn delay(text: &str) -> Result<Duration> {
    up_to("365d", text)
}

pub(crate) fn timeout(text: &str) -> Result<Duration> {
    delay(text).and_then(positive)
}

/// PostgreSQL is given a multiple of it, in milliseconds that must fit 32 bits.
pub(crate) fn database_timeout(text: &str) -> Result<Duration> {
    up_to("1h", text).and_then(positive)
}

/// How long something is kept, or how often it is done.
pub(crate) fn period(text: &str) -> Result<Duration> {
    up_to("100y", text).and_then(positive)
}

fn up_to(longest: &str, text: &str) -> Result<Duration> {
    let duration = parse_duration(text)?;
    ensure!(duration <= parse_duration(longest)?, "must be at most {longest}");
    Ok(duration)
}

fn positive(duration: Duration) -> Result<Duration> {
    ensure!(!duration.is_zero(), "must be more than zero");
    Ok(duration)
}
