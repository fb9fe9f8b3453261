//! Counts the open connections of each duty, so that sharing them starves no duty.

use std::sync::Arc;

/// What a connection is used for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Duty {
    /// Readiness, the shard map and ending hung backends.
    Control,
    /// Barriers and lookups.
    Checks,
    /// Changes, lists, exports and background work.
    Transactions,
}

/// An open connection holds one of these, and is counted until it drops it.
pub(super) type Counted = Arc<()>;

#[derive(Default)]
pub(super) struct Tally {
    control: Counted,
    checks: Counted,
    transactions: Counted,
}

impl Tally {
    pub(super) fn count(&self, duty: Duty) -> Counted {
        self.counter(duty).clone()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.open(Duty::Control) + self.open(Duty::Checks) + self.open(Duty::Transactions) == 0
    }

    /// A duty gives up its last connection only to a duty that has none. Hung transactions can
    /// therefore not take the connection that would end them, or the one that answers checks.
    pub(super) fn may_move(&self, from: Duty, to: Duty) -> bool {
        from == to || self.open(from) > 1 || self.open(to) == 0
    }

    fn open(&self, duty: Duty) -> usize {
        Arc::strong_count(self.counter(duty)) - 1
    }

    fn counter(&self, duty: Duty) -> &Counted {
        match duty {
            Duty::Control => &self.control,
            Duty::Checks => &self.checks,
            Duty::Transactions => &self.transactions,
        }
    }
}
