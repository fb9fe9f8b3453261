//! Shortcuts, and how often they are opened.

mod analytics;
mod batch;
mod browsing;
mod editing;
mod import;
mod loops;
mod open_counter;
mod opening;
mod slugs;
mod trash;

pub(super) use analytics::RecentTotals;
pub(crate) use batch::BatchChange;
pub(crate) use browsing::ShortcutRow;
pub(crate) use editing::ShortcutUpdate;
pub(crate) use import::{ImportOutcome, ImportRow, RowOwner, UnknownOwner};
pub(super) use open_counter::OpenCounter;

pub(crate) use crate::repo::shortcuts::ShortcutKeys;
