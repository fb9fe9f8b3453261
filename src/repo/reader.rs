//! The read path of `Check`: calls that are waiting at the same moment share one statement.
//!
//! A batch is closed before its statement is sent, so its snapshot is younger than every call in
//! it. That is the whole of "never stale". Nothing waits on a timer and nothing is cached.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use diesel::{PgConnection, connection::SimpleConnection};
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    time::{self, Instant},
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    Connector, Dedicated, Error, Result,
    facts::{self, Found, Key},
};
use crate::metrics::METRICS;

const MAX_QUEUED_KEYS: usize = 16_384;
/// A batch takes no further call once it has this many keys.
const FULL_BATCH: usize = 512;
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Reader {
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
    keys: Vec<Key>,
    deadline: Instant,
    reply: oneshot::Sender<Vec<Result<Found>>>,
}

impl Reader {
    pub(crate) fn start(connector: &Connector, connections: u16) -> Self {
        let queue = Arc::<Queue>::default();
        let sender = |_| {
            AbortOnDropHandle::new(tokio::spawn(send_batches(
                queue.clone(),
                Dedicated::new(connector),
            )))
        };
        Self {
            _senders: (0..connections).map(sender).collect(),
            queue,
        }
    }

    /// One result for each key, in order.
    pub(crate) async fn load(
        &self,
        keys: Vec<Key>,
        deadline: Instant,
    ) -> Result<Vec<Result<Found>>> {
        let (reply, answer) = oneshot::channel();
        self.queue.push(Call {
            keys,
            deadline,
            reply,
        })?;
        time::timeout_at(deadline, answer)
            .await
            .ok()
            .and_then(|answer| answer.ok())
            .ok_or(Error::DeadlineExceeded)
    }

    pub(crate) async fn load_one(&self, key: Key, deadline: Instant) -> Result<Found> {
        self.load(vec![key], deadline)
            .await?
            .pop()
            .ok_or(Error::Internal)?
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
    fn close_batch(&self) -> Vec<Call> {
        let (mut batch, mut size, now) = (Vec::new(), 0, Instant::now());
        let mut waiting = self.waiting.lock();
        while size < FULL_BATCH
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

async fn send_batches(queue: Arc<Queue>, mut connection: Dedicated) {
    loop {
        let batch = queue.close_batch();
        if batch.is_empty() {
            queue.arrived.notified().await;
            continue;
        }
        let (mut keys, mut replies) = (
            Vec::with_capacity(batch.len()),
            Vec::with_capacity(batch.len()),
        );
        for call in batch {
            replies.push((call.keys.len(), call.reply));
            keys.extend(call.keys);
        }
        let size = keys.len();
        METRICS.check_batch_size.observe(size as f64);
        let load =
            move |conn: &mut PgConnection| load_apart(conn, &keys.iter().collect::<Vec<_>>());
        let results = connection.read(PATIENCE, load).await;
        let mut results = results
            .unwrap_or_else(|error| vec![Err(error); size])
            .into_iter();
        for (count, reply) in replies {
            // The caller may have gone meanwhile.
            let _ = reply.send(results.by_ref().take(count).collect());
        }
    }
}

/// If the statement fails on a live connection, halves the batch until the failure is confined to
/// the keys that cause it.
fn load_apart(conn: &mut PgConnection, keys: &[&Key]) -> Result<Vec<Result<Found>>> {
    let error = match facts::load_batch(conn, keys) {
        Ok(found) => return Ok(found.into_iter().map(Ok).collect()),
        Err(error) => error,
    };
    conn.batch_execute("SELECT")
        .map_err(|_| Error::Unavailable)?;
    if keys.len() <= 1 {
        return Ok(vec![Err(error); keys.len()]);
    }
    let (first, second) = keys.split_at(keys.len() / 2);
    Ok([load_apart(conn, first)?, load_apart(conn, second)?].concat())
}
