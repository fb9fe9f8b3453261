//! Shortcuts, and how often they are opened.

mod analytics;
mod browsing;
mod editing;
mod import;
mod open_counter;
mod opening;
mod trash;

pub(super) use analytics::RecentTotals;
pub(crate) use browsing::ShortcutRow;
pub(crate) use editing::ShortcutUpdate;
pub(crate) use import::{ImportOutcome, ImportRow, RowOwner, UnknownOwner};
pub(super) use open_counter::OpenCounter;

pub(crate) use crate::repo::shortcuts::ShortcutKeys;
