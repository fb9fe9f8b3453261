//! Reads the columns that say whether a link still works. A shortcut cannot be switched off and
//! does not expire, so importing a dead link would bring it back to life.

use chrono::{DateTime, Datelike, Utc};

use super::{
    column::Column,
    is_in,
    privacy::{is_empty_or_no, yes_or_no},
    quoted, time,
};

const ON: &str = "enabled active";
const OFF: &str = "disabled inactive banned archived deleted expired suspended";
/// These values of a `status` column also mean that the link works.
const OTHER_LIVE_STATES: &str = "normal live row_status_unspecified state_unspecified";
const EXPIRY: &str = "expires expiresat expireson expiresin expirein expireat expiretime \
    expiredate expiry expirydate expiration expirationat expirationdate validuntil";
/// The columns that count the visits which a [`StatusKind::VisitLimit`] limits.
pub(super) const VISITS: &str = "visitssummarytotal visitscount visits";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum StatusKind {
    /// The cells of this kind and the next hold yes or no.
    IsOn,
    IsOff,
    /// The cells hold a word such as `active` or `archived`.
    StateWord,
    /// The cells hold the time at which the link stops working.
    Expiry,
    /// The cells hold the time at which the link starts to work.
    Start,
    /// The cells hold the number of visits after which the link stops working.
    VisitLimit,
}

impl StatusKind {
    pub(super) fn named(normalized: &str) -> Option<Self> {
        match normalized.strip_prefix("is").unwrap_or(normalized) {
            name if is_in(ON, name) => Some(Self::IsOn),
            name if is_in(OFF, name) => Some(Self::IsOff),
            name if is_in(EXPIRY, name) => Some(Self::Expiry),
            "status" | "state" | "rowstatus" => Some(Self::StateWord),
            "validsince" | "validfrom" => Some(Self::Start),
            "maxvisits" => Some(Self::VisitLimit),
            _ => None,
        }
    }

    /// Returns the kind of a column. A `status` with other words than ours may mean anything.
    pub(super) fn of(column: &Column) -> Option<Self> {
        Self::named(&column.inner_name)
            .filter(|kind| *kind != Self::StateWord || column.is_all(|it| state(it).is_some()))
    }

    /// Fails unless the cell shows that the link works now. `visits` is the row's count of visits.
    pub(super) fn check(
        self,
        column: &Column,
        cell: &str,
        visits: Option<u64>,
        now: DateTime<Utc>,
    ) -> Result<(), String> {
        let cell = cell.trim();
        let is_unset = is_empty_or_no(cell) || is_in("never none null n/a -", &cell.to_lowercase());
        let time = || time::parse(cell, column.date_order);
        // An empty cell may be a box that was not ticked, unless the column only ever says no.
        let is_on = |read: fn(&str) -> Option<bool>| match cell {
            "" => column.is_all(|other| read(other) == Some(false)).then_some(true),
            _ => read(cell),
        };
        let (yes_no, a_time) = ("yes or no", "it as 2024-01-31 or 2024-01-31T09:30:00Z");
        let (works, meaning, expected) = match self {
            Self::IsOn => (is_on(yes_or_no), "is switched off", yes_no),
            Self::StateWord => (is_on(state), "is switched off", "active or inactive"),
            _ if is_unset => return Ok(()),
            Self::IsOff => (yes_or_no(cell).map(|yes| !yes), "is switched off", yes_no),
            // Go programs write the year 1 for a time that was never set.
            Self::Expiry => (time().map(|end| end > now || end.year() <= 1), "has expired", a_time),
            Self::Start => (time().map(|start| start <= now), "does not work yet", a_time),
            Self::VisitLimit => (
                cell.parse().ok().map(|limit: u64| visits.is_some_and(|visits| visits < limit)),
                "may have used up its visits",
                "a number",
            ),
        };
        let problem = match works {
            Some(true) => return Ok(()),
            Some(false) => format!("the link {meaning}: {} holds {}", column.label, quoted(cell)),
            None => format!("{} holds {}; write {expected}", column.label, quoted(cell)),
        };
        Err(format!("{problem}; to import it anyway, name the column in --ignore-column"))
    }
}

/// Whether a word such as `active` says that the link works.
fn state(cell: &str) -> Option<bool> {
    let word = cell.to_lowercase();
    let works = is_in(ON, &word) || is_in(OTHER_LIVE_STATES, &word);
    (works || is_in(OFF, &word)).then_some(works)
}
