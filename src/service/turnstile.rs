//! Queues each workspace's changes before they take a connection. They would queue on its row lock
//! anyway, and a flood to one workspace would then hold every connection.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::{
    sync::Semaphore,
    time::{self, Instant},
};

use crate::{domain::WorkspaceId, repo};

/// One holds the lock while the next stands ready.
const AT_ONCE: usize = 2;
const QUEUED: usize = 128;

#[derive(Default)]
pub(super) struct Turnstiles(Mutex<HashMap<WorkspaceId, Turnstile>>);

struct Turnstile {
    turns: Arc<Semaphore>,
    calls: usize,
}

struct Place<'t>(&'t Turnstiles, WorkspaceId);

impl Turnstiles {
    pub(super) async fn in_turn<T>(
        &self,
        workspace_id: WorkspaceId,
        deadline: Instant,
        change: impl Future<Output = T>,
    ) -> repo::Result<T> {
        let (_place, turns) = self.join(workspace_id)?;
        let _turn = time::timeout_at(deadline, turns.acquire())
            .await
            .map_err(|_| repo::Error::DeadlineExceeded)?;
        Ok(change.await)
    }

    fn join(&self, workspace_id: WorkspaceId) -> repo::Result<(Place<'_>, Arc<Semaphore>)> {
        let mut turnstiles = self.0.lock();
        let new = || Turnstile { turns: Arc::new(Semaphore::new(AT_ONCE)), calls: 0 };
        let turnstile = turnstiles.entry(workspace_id).or_insert_with(new);
        if turnstile.calls == AT_ONCE + QUEUED {
            return Err(repo::Error::Overloaded);
        }
        turnstile.calls += 1;
        Ok((Place(self, workspace_id), turnstile.turns.clone()))
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let mut turnstiles = self.0.0.lock();
        if let Some(turnstile) = turnstiles.get_mut(&self.1) {
            turnstile.calls -= 1;
            if turnstile.calls == 0 {
                turnstiles.remove(&self.1);
            }
        }
    }
}
