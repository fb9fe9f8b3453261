//! Queues each workspace's changes before they take a connection. They would queue on its row lock
//! anyway, and a flood to one workspace would then hold every connection.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{self, Instant},
};

use crate::{domain::WorkspaceId, repo};

/// One holds the lock while the next stands ready.
const AT_ONCE: usize = 2;
const QUEUED: usize = 128;

#[derive(Clone, Default)]
pub(super) struct Turnstiles(Arc<Mutex<HashMap<WorkspaceId, Turnstile>>>);

struct Turnstile {
    turns: Arc<Semaphore>,
    calls: usize,
}

struct Place(Turnstiles, WorkspaceId);

/// Lets the next change through when dropped.
pub(super) struct Turn {
    _permit: OwnedSemaphorePermit,
    _place: Place,
}

impl Turnstiles {
    pub(super) async fn wait(
        &self,
        workspace_id: WorkspaceId,
        deadline: Instant,
    ) -> repo::Result<Turn> {
        let (place, turns) = self.join(workspace_id)?;
        match time::timeout_at(deadline, turns.acquire_owned()).await {
            Ok(Ok(permit)) => Ok(Turn { _permit: permit, _place: place }),
            Ok(Err(_)) | Err(_) => Err(repo::Error::DeadlineExceeded),
        }
    }

    fn join(&self, workspace_id: WorkspaceId) -> repo::Result<(Place, Arc<Semaphore>)> {
        let mut turnstiles = self.0.lock();
        let new = || Turnstile { turns: Arc::new(Semaphore::new(AT_ONCE)), calls: 0 };
        let turnstile = turnstiles.entry(workspace_id).or_insert_with(new);
        if turnstile.calls == AT_ONCE + QUEUED {
            return Err(repo::Error::Overloaded);
        }
        turnstile.calls += 1;
        Ok((Place(self.clone(), workspace_id), turnstile.turns.clone()))
    }
}

impl Drop for Place {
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
