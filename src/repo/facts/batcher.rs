//! A queue of checks. Calls that are waiting at the same moment share one round trip to the database.
//!
//! A batch is closed before anything is sent for it, so it sees every change that was acknowledged
//! before one of its calls arrived. No call waits for a batch to fill.
//!
//! On Citus, each shard that a statement touches costs far more than a key does. So a batch holds one
//! shard's calls, and the calls of the other shards wait for their turn.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use diesel::PgConnection;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    task,
    time::{self, Instant},
};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    domain::FactsKey,
    repo::{Connections, Error, Result, postgres::sharding::Shard},
    telemetry::METRICS,
};

const MAX_QUEUED_KEYS: usize = 16_384;
pub(super) const BATCH_TIMEOUT: Duration = Duration::from_secs(5);

/// Returns one answer for each key, in order. It must be safe to run again on another connection.
type Work<T> = Arc<dyn Fn(&mut PgConnection, &[FactsKey]) -> Result<Vec<T>> + Send + Sync>;

pub(super) struct Batcher<T> {
    queue: Arc<Queue<T>>,
    _senders: Vec<AbortOnDropHandle<()>>,
}

struct Queue<T> {
    waiting: Mutex<Waiting<T>>,
    arrived: Notify,
}

struct Waiting<T> {
    /// The shards in the order of their turns. No queue in this map is empty.
    by_shard: IndexMap<Option<Shard>, VecDeque<Call<T>>, RandomState>,
    keys: usize,
}

struct Call<T> {
    keys: Vec<FactsKey>,
    deadline: Instant,
    reply: oneshot::Sender<Result<Vec<T>>>,
}

impl<T: Send + 'static> Batcher<T> {
    /// Runs up to `at_once` batches at a time. A batch takes no further call once it has `batch_size` keys.
    pub(super) fn start(
        connections: Connections,
        at_once: u16,
        batch_size: usize,
        work: impl Fn(&mut PgConnection, &[FactsKey]) -> Result<Vec<T>> + Send + Sync + 'static,
    ) -> Self {
        let waiting = Mutex::new(Waiting { by_shard: IndexMap::default(), keys: 0 });
        let (queue, work): (_, Work<T>) =
            (Arc::new(Queue { waiting, arrived: Notify::new() }), Arc::new(work));
        let sender = |_| {
            let sending =
                send_batches(queue.clone(), connections.clone(), batch_size, work.clone());
            AbortOnDropHandle::new(tokio::spawn(sending))
        };
        Self { _senders: (0..at_once).map(sender).collect(), queue }
    }

    /// Returns one answer for each key, in order.
    pub(super) async fn load(
        &self,
        shard: Option<Shard>,
        keys: Vec<FactsKey>,
        deadline: Instant,
    ) -> Result<Vec<T>> {
        let (reply, answer) = oneshot::channel();
        self.queue.push(shard, Call { keys, deadline, reply })?;
        match time::timeout_at(deadline, answer).await {
            Ok(Ok(answers)) => answers,
            Ok(Err(_)) | Err(_) => Err(Error::DeadlineExceeded),
        }
    }
}

impl<T> Queue<T> {
    fn push(&self, shard: Option<Shard>, call: Call<T>) -> Result<()> {
        let mut waiting = self.waiting.lock();
        if waiting.keys + call.keys.len() > MAX_QUEUED_KEYS {
            return Err(Error::Overloaded);
        }
        if waiting.by_shard.is_empty() {
            self.arrived.notify_one();
        }
        waiting.keys += call.keys.len();
        waiting.by_shard.entry(shard).or_default().push_back(call);
        Ok(())
    }

    /// Takes the oldest calls of the shard whose turn it is, and drops cancelled and expired ones.
    fn close_batch(&self, batch_size: usize) -> Vec<Call<T>> {
        let (mut batch, mut size, now) = (Vec::new(), 0, Instant::now());
        let mut waiting = self.waiting.lock();
        while batch.is_empty()
            && let Some((shard, mut calls)) = waiting.by_shard.shift_remove_index(0)
        {
            while size < batch_size
                && let Some(call) = calls.pop_front()
            {
                waiting.keys -= call.keys.len();
                if now < call.deadline && !call.reply.is_closed() {
                    size += call.keys.len();
                    batch.push(call);
                }
            }
            if !calls.is_empty() {
                waiting.by_shard.insert(shard, calls);
            }
        }
        if !waiting.by_shard.is_empty() {
            self.arrived.notify_one();
        }
        batch
    }
}

async fn send_batches<T: Send + 'static>(
    queue: Arc<Queue<T>>,
    connections: Connections,
    batch_size: usize,
    work: Work<T>,
) {
    loop {
        let batch = queue.close_batch(batch_size);
        if batch.is_empty() {
            queue.arrived.notified().await;
            // Other calls from the same socket read are ready to run. Yielding lets them join.
            task::yield_now().await;
            continue;
        }
        let mut keys = Vec::with_capacity(batch.iter().map(|call| call.keys.len()).sum());
        let mut replies = Vec::with_capacity(batch.len());
        for call in batch {
            replies.push((call.keys.len(), call.reply));
            keys.extend(call.keys);
        }
        METRICS.check_batch_size.observe(keys.len() as f64);

        let work = work.clone();
        let mut answers = connections
            .read(BATCH_TIMEOUT, move |conn| work(conn, &keys))
            .await
            .map(Vec::into_iter);
        for (count, reply) in replies {
            let own = answers.as_mut().map(|answers| answers.take(count).collect());
            // The caller may have gone meanwhile.
            let _ = reply.send(own.map_err(|error| error.clone()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::{Actor, Subject, UserId, WorkspaceId};

    #[test]
    fn shards_take_turns_and_each_serves_its_oldest_calls_first() {
        let waiting = Mutex::new(Waiting::<()> { by_shard: IndexMap::default(), keys: 0 });
        let queue = Queue { waiting, arrived: Notify::new() };
        let mut callers = Vec::new();
        for (last_hash, name) in
            [(0, "gone"), (1, "a1"), (2, "b1"), (1, "a2"), (1, "a3"), (3, "c1"), (2, "b2")]
        {
            let actor = Actor {
                user_id: UserId::parse(name).unwrap(),
                address: None,
                app_id: None,
                two_factor_verified: false,
            };
            let workspace_id = WorkspaceId::generate();
            let keys = vec![FactsKey { workspace_id, actor, subject: Subject::default() }];
            let (reply, answer) = oneshot::channel();
            let call = Call { keys, deadline: Instant::now() + Duration::from_hours(1), reply };
            queue.push(Some(Shard { last_hash, node: 1 }), call).unwrap();
            callers.extend((name != "gone").then_some(answer));
        }
        for names in [&["a1", "a2"][..], &["b1", "b2"], &["c1"], &["a3"], &[]] {
            let batch = queue.close_batch(2);
            let taken = batch.iter().map(|call| call.keys[0].actor.user_id.as_str());
            assert_eq!(taken.collect::<Vec<_>>(), names);
        }
        assert_eq!(queue.waiting.lock().keys, 0);
    }
}
