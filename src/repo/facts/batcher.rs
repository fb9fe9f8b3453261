//! A queue of checks. Calls that are waiting at the same moment share one statement.
//!
//! A batch is closed before its statement is sent, so its snapshot is younger than every call in
//! it. That is the whole of "never stale". Nothing waits on a timer and nothing is cached.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use diesel::PgConnection;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    task,
    time::{self, Instant},
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    load::{Found, load_batch},
    sql::Form,
};
use crate::{
    domain::FactsKey,
    repo::{Connections, Connector, Error, Result},
    telemetry::METRICS,
};

const MAX_QUEUED_KEYS: usize = 16_384;
pub(super) const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Batching {
    pub(crate) connections: u16,
    /// A batch takes no further call once it has this many keys.
    pub(crate) size: usize,
}

pub(super) struct Batcher {
    queue: Arc<Queue>,
    _senders: Vec<AbortOnDropHandle<()>>,
}

#[derive(Default)]
struct Queue {
    waiting: Mutex<Waiting>,
    arrived: Notify,
}

#[derive(Default)]
struct Waiting {
    calls: VecDeque<Call>,
    keys: usize,
}

struct Call {
    keys: Vec<FactsKey>,
    deadline: Instant,
    reply: oneshot::Sender<Vec<Result<Found>>>,
}

impl Batcher {
    pub(super) fn start(connector: &Arc<Connector>, batching: Batching, form: Form) -> Self {
        let queue = Arc::<Queue>::default();
        let connections = Connections::new(connector, batching.connections);
        let sender = |_| {
            let sending = send_batches(queue.clone(), connections.clone(), batching.size, form);
            AbortOnDropHandle::new(tokio::spawn(sending))
        };
        Self { _senders: (0..batching.connections).map(sender).collect(), queue }
    }

    /// One result for each key, in order.
    pub(super) async fn load(&self, keys: Vec<FactsKey>, deadline: Instant) -> Vec<Result<Found>> {
        let (count, (reply, answer)) = (keys.len(), oneshot::channel());
        let error = match self.queue.push(Call { keys, deadline, reply }) {
            Ok(()) => match time::timeout_at(deadline, answer).await {
                Ok(Ok(results)) => return results,
                Ok(Err(_)) | Err(_) => Error::DeadlineExceeded,
            },
            Err(error) => error,
        };
        vec![Err(error); count]
    }
}

impl Queue {
    fn push(&self, call: Call) -> Result<()> {
        let mut waiting = self.waiting.lock();
        if waiting.keys + call.keys.len() > MAX_QUEUED_KEYS {
            return Err(Error::Overloaded);
        }
        waiting.keys += call.keys.len();
        waiting.calls.push_back(call);
        if waiting.calls.len() == 1 {
            self.arrived.notify_one();
        }
        Ok(())
    }

    /// Takes the oldest calls, dropping those that nobody waits for any more.
    fn close_batch(&self, full: usize) -> Vec<Call> {
        let (mut batch, mut size, now) = (Vec::new(), 0, Instant::now());
        let mut waiting = self.waiting.lock();
        while size < full
            && let Some(call) = waiting.calls.pop_front()
        {
            waiting.keys -= call.keys.len();
            if now < call.deadline && !call.reply.is_closed() {
                size += call.keys.len();
                batch.push(call);
            }
        }
        if !waiting.calls.is_empty() {
            self.arrived.notify_one();
        }
        batch
    }
}

async fn send_batches(queue: Arc<Queue>, connections: Connections, full: usize, form: Form) {
    loop {
        let batch = queue.close_batch(full);
        if batch.is_empty() {
            queue.arrived.notified().await;
            // Calls that arrived in the same read have yet to run; let them join.
            task::yield_now().await;
            continue;
        }
        // A key that several calls ask about is looked up once.
        let size = batch.iter().map(|call| call.keys.len()).sum();
        let mut keys = IndexSet::with_capacity_and_hasher(size, RandomState::default());
        let mut indexes = Vec::with_capacity(size);
        let mut replies = Vec::with_capacity(batch.len());
        for call in batch {
            replies.push((call.keys.len(), call.reply));
            indexes.extend(call.keys.into_iter().map(|key| keys.insert_full(key).0));
        }
        METRICS.check_batch_size.observe(size as f64);

        let keys = Vec::from_iter(keys);
        let loaded = connections.read(PATIENCE, move |conn| load_apart(conn, form, &keys)).await;
        let mut results = indexes.into_iter().map(|index| match &loaded {
            Ok(results) => results.get(index).ok_or(Error::INTERNAL)?.clone(),
            Err(error) => Err(error.clone()),
        });
        for (count, reply) in replies {
            // The caller may have gone meanwhile.
            let _ = reply.send(results.by_ref().take(count).collect());
        }
    }
}

/// If the database is there but the statement fails, halves the batch until the failure is confined
/// to the keys that cause it.
fn load_apart(
    conn: &mut PgConnection,
    form: Form,
    keys: &[FactsKey],
) -> Result<Vec<Result<Found>>> {
    match load_batch(conn, form, keys) {
        Ok(found) => Ok(found.into_iter().map(Ok).collect()),
        Err(Error::Internal(_)) if keys.len() > 1 => {
            let (first, second) = keys.split_at(keys.len() / 2);
            Ok([load_apart(conn, form, first)?, load_apart(conn, form, second)?].concat())
        }
        Err(error @ Error::Internal(_)) => Ok(vec![Err(error)]),
        Err(error) => Err(error),
    }
}
