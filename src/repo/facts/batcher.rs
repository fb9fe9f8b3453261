//! Calls that are waiting at the same moment share one visit to the database.
//!
//! A batch is closed before anything is sent for it, so what it reads is younger than every call in
//! it. Nothing waits on a timer.

use std::{mem::replace, sync::Arc, time::Duration};

use diesel::PgConnection;
use parking_lot::Mutex;
use tokio::{
    sync::mpsc,
    time::{self, Instant},
};
use tokio_util::task::AbortOnDropHandle;

use super::queue::{Batch, Queue};
use crate::{
    domain::FactsKey,
    repo::{Connections, Error, Result, postgres::sharding::Shard},
};

pub(super) const PATIENCE: Duration = Duration::from_secs(5);
/// How long a thread may go on taking batches. They all share one [`PATIENCE`].
const LONGEST_RUN: Duration = Duration::from_millis(50);

/// Gives one answer for each key, in order. It may be run again on another connection.
type Work<T> = Box<dyn Fn(&mut PgConnection, &[FactsKey]) -> Result<Vec<T>> + Send + Sync>;

pub(super) struct Batcher<T> {
    queue: Arc<Queue<T>>,
    _tasks: Vec<AbortOnDropHandle<()>>,
}

/// What the threads that send batches share.
struct Sending<T> {
    queue: Arc<Queue<T>>,
    work: Work<T>,
    /// To a task that replies. Waking each caller from a thread would take a system call apiece.
    answered: mpsc::UnboundedSender<(Batch<T>, Vec<T>)>,
}

/// Batches that one thread sends one after another. Going back to the runtime for each would leave
/// the database idle for as long as the runtime is busy with calls.
struct Run<T> {
    sending: Arc<Sending<T>>,
    began: Instant,
    /// Only the thread replaces it. `None` once its callers have been told of a failure.
    under_way: Mutex<Option<Batch<T>>>,
}

impl<T: Send + 'static> Batcher<T> {
    /// Up to `at_once` batches are under way. One takes no further call once it has `full` keys.
    pub(super) fn start(
        connections: Connections,
        at_once: u16,
        full: usize,
        work: impl Fn(&mut PgConnection, &[FactsKey]) -> Result<Vec<T>> + Send + Sync + 'static,
    ) -> Self {
        let (queue, (answered, mut to_reply)) =
            (Arc::new(Queue::new(full)), mpsc::unbounded_channel());
        let sending = Arc::new(Sending { queue: queue.clone(), work: Box::new(work), answered });
        let replier = tokio::spawn(async move {
            while let Some((batch, answers)) = to_reply.recv().await {
                batch.reply(Ok(answers));
            }
        });
        let sender = |_| tokio::spawn(send_batches(sending.clone(), connections.clone()));
        let tasks = (0..at_once).map(sender).chain([replier]);
        Self { queue, _tasks: tasks.map(AbortOnDropHandle::new).collect() }
    }

    /// One answer for each key, in order.
    pub(super) async fn load(
        &self,
        shard: Option<Shard>,
        keys: Vec<FactsKey>,
        deadline: Instant,
    ) -> Result<Vec<T>> {
        match time::timeout_at(deadline, self.queue.push(shard, keys, deadline)?).await {
            Ok(Ok(answers)) => answers,
            Ok(Err(_)) | Err(_) => Err(Error::DeadlineExceeded),
        }
    }
}

async fn send_batches<T: Send + 'static>(sending: Arc<Sending<T>>, connections: Connections) {
    loop {
        let under_way = Mutex::new(Some(sending.queue.next_batch().await));
        let run = Arc::new(Run { sending: sending.clone(), began: Instant::now(), under_way });
        let on_thread = run.clone();
        let answers = connections.read(PATIENCE, move |conn| on_thread.send(conn)).await;
        if let Some(last) = run.under_way.lock().take() {
            last.reply(answers);
        }
    }
}

impl<T> Run<T> {
    /// Returns the answers for the batch that it leaves under way.
    fn send(&self, conn: &mut PgConnection) -> Result<Vec<T>> {
        loop {
            let keys = self.under_way.lock().as_ref().ok_or(Error::DeadlineExceeded)?.keys.clone();
            let answers = (self.sending.work)(conn, &keys)?;
            let Some(answered) = self.move_on() else {
                return Ok(answers);
            };
            self.sending.answered.send((answered, answers)).map_err(|_| Error::INTERNAL)?;
        }
    }

    /// Puts the next batch under way, if there is one and time for it, and returns the one before.
    fn move_on(&self) -> Option<Batch<T>> {
        let mut under_way = self.under_way.lock();
        let batch = under_way.as_mut().filter(|_| self.began.elapsed() < LONGEST_RUN)?;
        Some(replace(batch, self.sending.queue.close_batch()?))
    }
}
