//! The read barrier: before a batch is answered from memory, the database says what has changed.
//!
//! Its statements are sent after every call of the batch has arrived, so they see each change that
//! was acknowledged before one of those calls began. That is the whole of "never stale".

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Instant,
};

use diesel::PgConnection;
use parking_lot::Mutex;

use super::{
    Found,
    cache::{Cache, Epoch},
    changes,
    commits::{self, Moment},
    sql::Form,
};
use crate::{
    domain::FactsKey,
    repo::{Error, Result},
};

pub(super) struct Barrier {
    pub(super) cache: Arc<Mutex<Cache>>,
    pub(super) form: Form,
    /// Whether the database can say what has committed. If not, each batch doubts its own workspaces.
    pub(super) is_told_of_commits: Arc<AtomicBool>,
    /// Every workspace confirmed in this epoch is either up to date as of this moment or doubted.
    /// A batch takes it, so one that fails, or runs beside a hung one, starts a new epoch.
    pub(super) seen: Mutex<Option<(Epoch, Moment)>>,
}

impl Barrier {
    /// The facts for each key, in order, where memory has them all.
    pub(super) fn read(
        &self,
        conn: &mut PgConnection,
        keys: &[FactsKey],
    ) -> Result<Vec<Option<Found>>> {
        let (epoch, earlier) = self.seen.lock().take().unzip();
        let told =
            self.is_told_of_commits.load(Relaxed).then(|| commits::since(conn, earlier.as_ref()));
        let (moment, committed) = match told {
            Some(Ok((now, committed))) => (Some(now), committed),
            // As when the tables have just been sharded.
            Some(Err(Error::Internal(_))) | None => (None, None),
            Some(Err(error)) => return Err(error),
        };

        let mut cache = self.cache.lock();
        let epoch = match epoch.zip(committed) {
            Some((epoch, committed)) => {
                committed.into_iter().for_each(|event| cache.follow(event, epoch));
                epoch
            }
            None => cache.new_epoch(),
        };
        let now = Instant::now();
        let doubted =
            |key: &FactsKey| Some((key.workspace_id, cache.doubted(key.workspace_id, epoch, now)?));
        let mut doubted: Vec<_> = keys.iter().filter_map(doubted).collect();
        if !doubted.is_empty() {
            drop(cache);
            doubted.sort_unstable_by_key(|(workspace_id, _)| *workspace_id);
            doubted.dedup();
            let mut later = changes::after(conn, self.form, &doubted)?;
            cache = self.cache.lock();
            for (workspace_id, version) in doubted {
                cache.catch_up(workspace_id, version, later.remove(&workspace_id), epoch);
            }
        }
        *self.seen.lock() = moment.map(|moment| (epoch, moment));
        Ok(cache.get_each(keys, epoch))
    }
}
