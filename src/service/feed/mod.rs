//! The change feed, and the state from which a consumer starts.

mod state;
mod watch;

pub(crate) use state::StateRecord;
pub(crate) use watch::Watch;
