//! Counts of how often shortcuts are opened.

use chrono::{Datelike, NaiveDate, TimeDelta};

use super::{Invalid, ShortcutId, Slug, Time, UserId};

/// Identifies one counter of opens within a workspace.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct OpenKey {
    pub(crate) shortcut_id: ShortcutId,
    pub(crate) day: NaiveDate,
    pub(crate) user_id: UserId,
    pub(crate) was_private: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct DailyOpens {
    pub(crate) day: NaiveDate,
    pub(crate) opens: i64,
}

#[derive(Debug, Clone)]
pub(crate) struct ShortcutOpens {
    pub(crate) shortcut_id: ShortcutId,
    pub(crate) slug: Slug,
    pub(crate) opens: i64,
}

/// A range of UTC days that includes both ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct DateRange {
    pub(crate) first: NaiveDate,
    pub(crate) last: NaiveDate,
}

impl DateRange {
    /// A shortcut counts as unused only if it is older than this day. A newer one has had too little time.
    pub(crate) fn first_day_too_new(self, now: Time) -> NaiveDate {
        let today = now.date_naive();
        self.first.max(self.last.min(today) - TimeDelta::days(29)).min(today)
    }
}

/// The days that a caller asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct AskedDays {
    pub(crate) first: Option<NaiveDate>,
    pub(crate) last: Option<NaiveDate>,
}

impl AskedDays {
    /// By default the range ends today, and has 30 days.
    pub(crate) fn range(self, now: Time) -> Result<DateRange, Invalid> {
        let last = self.last.unwrap_or(now.date_naive());
        match self.first.unwrap_or(last - TimeDelta::days(29)) {
            first if first > last => Err(Invalid::new("must not be after end_date")),
            first => Ok(DateRange { first, last }),
        }
    }
}

pub(crate) fn parse_date(input: &str) -> Result<NaiveDate, Invalid> {
    let date = NaiveDate::parse_from_str(input, "%Y-%m-%d").ok();
    date.filter(|date| (1000..=9999).contains(&date.year()))
        .ok_or_else(|| Invalid::new("must be a date written as YYYY-MM-DD"))
}

impl UserId {
    /// Makes a random id that no real user can have, because it holds a control character.
    pub(crate) fn of_nobody() -> Self {
        Self::from_storage(format!("\u{1}{}", uuid::Uuid::new_v4().simple()))
    }
}
