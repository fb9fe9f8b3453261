//! Counts opens in memory and adds them to the database about once a second.

use std::{sync::Arc, time::Duration};

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::time;

use super::App;
use crate::{
    domain::{OpenKey, WorkspaceId},
    repo::{Mode, PgConnection, opens},
    telemetry::METRICS,
};

const FLUSH_INTERVAL: Duration = Duration::from_secs(1);
const FLUSH_BATCH_SIZE: usize = 2_000;
/// When the buffer is full, an open that needs a new counter is dropped.
const MAX_COUNTERS: usize = 100_000;

#[derive(Default)]
pub(super) struct OpenCounter(Mutex<Counters>);

#[derive(Default)]
struct Counters {
    by_workspace: HashMap<WorkspaceId, HashMap<OpenKey, i64>>,
    len: usize,
}

impl OpenCounter {
    pub(super) fn add(&self, workspace_id: WorkspaceId, key: OpenKey, count: i64) {
        let counters = &mut *self.0.lock();
        if let Some(total) =
            counters.by_workspace.get_mut(&workspace_id).and_then(|totals| totals.get_mut(&key))
        {
            *total += count;
        } else if counters.len < MAX_COUNTERS {
            counters.by_workspace.entry(workspace_id).or_default().insert(key, count);
            counters.len += 1;
        } else {
            METRICS.opens_dropped.inc_by(count.unsigned_abs());
        }
    }

    fn workspaces(&self) -> Vec<WorkspaceId> {
        self.0.lock().by_workspace.keys().copied().collect()
    }

    fn take(&self, workspace_id: WorkspaceId) -> impl Iterator<Item = (OpenKey, i64)> {
        let mut counters = self.0.lock();
        let taken = counters.by_workspace.remove(&workspace_id).unwrap_or_default();
        counters.len -= taken.len();
        taken.into_iter()
    }
}

impl App {
    pub(super) async fn flush_opens_until_stopped(self: Arc<Self>) {
        while self.stopping.run_until_cancelled(time::sleep(FLUSH_INTERVAL)).await.is_some() {
            self.flush_opens().await;
        }
        self.flush_opens().await;
    }

    /// Writes the buffered counts, and puts back those that could not be written. On Citus each workspace
    /// gets its own transaction, so that a shard that is down delays only its own counts.
    async fn flush_opens(&self) {
        let batch_size = if self.reader.is_sharded() { 1 } else { FLUSH_BATCH_SIZE };
        let mut workspaces = self.opens.workspaces().into_iter().peekable();
        while workspaces.peek().is_some() {
            let mut counts = Vec::new();
            while let Some(workspace_id) = workspaces.next_if(|_| counts.len() < batch_size) {
                counts.extend(
                    self.opens.take(workspace_id).map(|(key, count)| (workspace_id, key, count)),
                );
            }
            let counts = Arc::new(counts);
            let to_add = counts.clone();
            let add = move |conn: &mut PgConnection| opens::add(conn, &to_add);
            if self.background.transaction(Mode::Write, self.deadline(None), add).await.is_err() {
                counts.iter().for_each(|(id, key, count)| self.opens.add(*id, key.clone(), *count));
                if self.readiness().await.is_err() {
                    return;
                }
            }
        }
    }
}
