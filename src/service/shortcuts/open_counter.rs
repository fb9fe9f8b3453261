//! Counts opens in memory and adds them to the database about once a second.

use std::{sync::Arc, time::Duration};

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::time;
use uuid::Uuid;

use crate::{
    domain::{OpenKey, WorkspaceId},
    repo::{
        Mode, PgConnection,
        opens::{self, Receipt},
    },
    service::App,
    telemetry::METRICS,
};

const FLUSH_INTERVAL: Duration = Duration::from_secs(1);
const FLUSH_BATCH_SIZE: usize = 2_000;
/// When the buffer is full, an open that needs a new counter is dropped.
const MAX_COUNTERS: usize = 100_000;

#[derive(Default)]
pub(crate) struct OpenCounter(Mutex<Counters>);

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

/// Counts that are stored in one transaction. If that fails it may still have committed, so the same
/// batch is sent again until the database has confirmed it.
struct Batch {
    receipt: Receipt,
    counts: Vec<(WorkspaceId, OpenKey, i64)>,
}

/// The unconfirmed batches, by the workspace under which their receipt is stored.
type Unconfirmed = HashMap<WorkspaceId, Arc<Batch>>;

impl App {
    pub(crate) async fn flush_opens_until_stopped(self: Arc<Self>) {
        let (replica, mut unconfirmed) = (Uuid::new_v4(), Unconfirmed::default());
        while self.stopping.run_until_cancelled(time::sleep(FLUSH_INTERVAL)).await.is_some() {
            self.flush_opens(replica, &mut unconfirmed).await;
        }
        self.flush_opens(replica, &mut unconfirmed).await;
    }

    /// On Citus each workspace gets its own transaction, so that a shard that is down delays only its
    /// own counts.
    async fn flush_opens(&self, replica: Uuid, unconfirmed: &mut Unconfirmed) {
        for batch in Vec::from_iter(unconfirmed.values().cloned()) {
            if !self.store_opens(batch, unconfirmed).await {
                return;
            }
        }
        let is_sharded = self.reader.is_sharded();
        let batch_size = if is_sharded { 1 } else { FLUSH_BATCH_SIZE };
        let mut workspaces = self.opens.workspaces().into_iter().peekable();
        while let Some(&first) = workspaces.peek() {
            let stored_under = if is_sharded { first } else { WorkspaceId(Uuid::nil()) };
            // A new receipt would replace that of the unconfirmed batch.
            if unconfirmed.contains_key(&stored_under) {
                workspaces.next();
                continue;
            }
            let mut counts = Vec::new();
            while let Some(workspace_id) = workspaces.next_if(|_| counts.len() < batch_size) {
                counts.extend(
                    self.opens.take(workspace_id).map(|(key, count)| (workspace_id, key, count)),
                );
            }
            let receipt = Receipt { stored_under, replica, batch: Uuid::new_v4() };
            if !self.store_opens(Arc::new(Batch { receipt, counts }), unconfirmed).await {
                return;
            }
        }
    }

    /// Returns false if the whole database is unavailable.
    async fn store_opens(&self, batch: Arc<Batch>, unconfirmed: &mut Unconfirmed) -> bool {
        let (sent, stored_under) = (batch.clone(), batch.receipt.stored_under);
        let add = move |conn: &mut PgConnection| opens::add_once(conn, &sent.receipt, &sent.counts);
        let Ok(busy) = self.background.transaction(Mode::Write, self.deadline(None), add).await
        else {
            unconfirmed.insert(stored_under, batch);
            return self.readiness().await.is_ok();
        };
        unconfirmed.remove(&stored_under);
        for (workspace_id, key, count) in batch.counts.iter().filter(|it| busy.contains(&it.0)) {
            self.opens.add(*workspace_id, key.clone(), *count);
        }
        true
    }
}
