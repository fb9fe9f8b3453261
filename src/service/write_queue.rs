//! Queues each workspace's changes before they take a connection. Otherwise they would wait for the
//! workspace's row lock, and a flood of changes to one workspace would hold every connection.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{self, Instant},
};

use crate::{
    domain::{UserId, WorkspaceId},
    repo::{self, Priority},
};

/// One change holds the workspace's lock, and the next already waits for it in PostgreSQL.
const MAX_RUNNING: usize = 2;
const MAX_WAITING: usize = 128;

#[derive(Clone, Default)]
pub(super) struct WriteQueues(Arc<Mutex<HashMap<Lane, Queue>>>);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Lane {
    Ordinary(WorkspaceId),
    /// Each actor's suspensions and removals wait only for their own earlier ones.
    TakesAccess(WorkspaceId, Option<UserId>),
}

struct Queue {
    turns: Arc<Semaphore>,
    /// This counts both the running and the waiting changes.
    calls: usize,
}

/// A change's place in a queue. Dropping the last ticket removes the queue.
struct Ticket(WriteQueues, Lane);

/// Permission to take a connection. Dropping it lets the next change start.
pub(super) struct Turn {
    _permit: OwnedSemaphorePermit,
    _ticket: Ticket,
}

impl WriteQueues {
    pub(super) async fn wait(
        &self,
        workspace_id: WorkspaceId,
        priority: &Priority,
        deadline: Instant,
    ) -> repo::Result<Turn> {
        let (ticket, turns) = match priority {
            Priority::Ordinary => self.join(Lane::Ordinary(workspace_id), MAX_RUNNING),
            Priority::TakesAccess { actor, .. } => {
                self.join(Lane::TakesAccess(workspace_id, actor.clone()), 1)
            }
        }?;
        match time::timeout_at(deadline, turns.acquire_owned()).await {
            Ok(Ok(permit)) => Ok(Turn { _permit: permit, _ticket: ticket }),
            Ok(Err(_)) | Err(_) => Err(repo::Error::DeadlineExceeded),
        }
    }

    fn join(&self, lane: Lane, max_running: usize) -> repo::Result<(Ticket, Arc<Semaphore>)> {
        let mut queues = self.0.lock();
        let new = || Queue { turns: Arc::new(Semaphore::new(max_running)), calls: 0 };
        let queue = queues.entry(lane.clone()).or_insert_with(new);
        if queue.calls == max_running + MAX_WAITING {
            return Err(repo::Error::Overloaded);
        }
        queue.calls += 1;
        Ok((Ticket(self.clone(), lane), queue.turns.clone()))
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut queues = self.0.0.lock();
        if let Some(queue) = queues.get_mut(&self.1) {
            queue.calls -= 1;
            if queue.calls == 0 {
                queues.remove(&self.1);
            }
        }
    }
}
