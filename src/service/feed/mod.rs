//! The change feed, and the state from which a consumer starts.

mod lookout;
mod state;
mod watch;

pub(super) use lookout::IdleWatchers;
pub(crate) use state::StateRecord;
pub(crate) use watch::Watch;
