//! The parsers of every flag that takes a duration.

use std::time::Duration;

use anyhow::{Result, ensure};
use humantime::parse_duration;

/// Parses a wait that may be zero. The bound keeps sums with an `Instant` far from overflow.
pub(crate) fn delay(text: &str) -> Result<Duration> {
    up_to("365d", text)
}

pub(crate) fn timeout(text: &str) -> Result<Duration> {
    delay(text).and_then(positive)
}

/// The bound is low because PostgreSQL is given a multiple of this timeout, in milliseconds that
/// must fit 32 bits.
pub(crate) fn database_timeout(text: &str) -> Result<Duration> {
    up_to("1h", text).and_then(positive)
}

/// Parses a retention time or an interval.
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
