//! Calls that wait for a visit to the database, and which of them share the next.
//!
//! On Citus a statement pays for each shard that it touches, and little for a key. So a batch holds
//! one shard's calls, and those of the other shards gather until it is their turn.

use std::{collections::VecDeque, sync::Arc};

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    task,
    time::Instant,
};

use crate::{
    domain::FactsKey,
    repo::{Error, Result, postgres::sharding::Shard},
    telemetry::METRICS,
};

const MAX_QUEUED_KEYS: usize = 16_384;

type Reply<T> = oneshot::Sender<Result<Vec<T>>>;

pub(super) struct Queue<T> {
    waiting: Mutex<Waiting<T>>,
    arrived: Notify,
    /// A batch takes no further call once it has this many keys.
    full: usize,
}

struct Waiting<T> {
    /// In the order of their turns. None is empty.
    by_shard: IndexMap<Option<Shard>, VecDeque<Call<T>>, RandomState>,
    keys: usize,
}

struct Call<T> {
    keys: Vec<FactsKey>,
    deadline: Instant,
    reply: Reply<T>,
}

/// No call can join it any more.
pub(super) struct Batch<T> {
    pub(super) keys: Arc<Vec<FactsKey>>,
    /// Each with its number of keys.
    replies: Vec<(usize, Reply<T>)>,
}

impl<T> Batch<T> {
    /// `answers` has one for each key, in order.
    pub(super) fn reply(self, answers: Result<Vec<T>>) {
        let mut answers = answers.map(Vec::into_iter);
        for (count, reply) in self.replies {
            let own = answers.as_mut().map(|answers| answers.take(count).collect());
            // The caller may have gone meanwhile.
            let _ = reply.send(own.map_err(|error| error.clone()));
        }
    }
}

impl<T> Queue<T> {
    pub(super) fn new(full: usize) -> Self {
        let waiting = Mutex::new(Waiting { by_shard: IndexMap::default(), keys: 0 });
        Self { waiting, arrived: Notify::new(), full }
    }

    pub(super) fn push(
        &self,
        shard: Option<Shard>,
        keys: Vec<FactsKey>,
        deadline: Instant,
    ) -> Result<oneshot::Receiver<Result<Vec<T>>>> {
        let (reply, answer) = oneshot::channel();
        let mut waiting = self.waiting.lock();
        if waiting.keys + keys.len() > MAX_QUEUED_KEYS {
            return Err(Error::Overloaded);
        }
        if waiting.by_shard.is_empty() {
            self.arrived.notify_one();
        }
        waiting.keys += keys.len();
        waiting.by_shard.entry(shard).or_default().push_back(Call { keys, deadline, reply });
        Ok(answer)
    }

    pub(super) async fn next_batch(&self) -> Batch<T> {
        loop {
            if let Some(batch) = self.close_batch() {
                return batch;
            }
            self.arrived.notified().await;
            // Calls that arrived in the same read have yet to run; let them join.
            task::yield_now().await;
        }
    }

    /// Takes the oldest calls of the shard whose turn it is, dropping those that nobody waits for any more.
    pub(super) fn close_batch(&self) -> Option<Batch<T>> {
        let (mut taken, mut size, now) = (Vec::new(), 0, Instant::now());
        let mut waiting = self.waiting.lock();
        while taken.is_empty() {
            let (shard, mut calls) = waiting.by_shard.shift_remove_index(0)?;
            while size < self.full
                && let Some(call) = calls.pop_front()
            {
                waiting.keys -= call.keys.len();
                if now < call.deadline && !call.reply.is_closed() {
                    size += call.keys.len();
                    taken.push(call);
                }
            }
            if !calls.is_empty() {
                waiting.by_shard.insert(shard, calls);
            }
        }
        if !waiting.by_shard.is_empty() {
            self.arrived.notify_one();
        }
        drop(waiting);

        METRICS.check_batch_size.observe(size as f64);
        let (mut keys, mut replies) = (Vec::with_capacity(size), Vec::with_capacity(taken.len()));
        for call in taken {
            replies.push((call.keys.len(), call.reply));
            keys.extend(call.keys);
        }
        Some(Batch { keys: Arc::new(keys), replies })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::domain::{Actor, Subject, UserId, WorkspaceId};

    #[test]
    fn shards_take_turns_and_each_serves_its_oldest_calls_first() {
        let queue = Queue::<()>::new(2);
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
            let deadline = Instant::now() + Duration::from_hours(1);
            let answer = queue.push(Some(Shard { last_hash, node: 1 }), keys, deadline).unwrap();
            callers.extend((name != "gone").then_some(answer));
        }
        for names in [&["a1", "a2"][..], &["b1", "b2"], &["c1"], &["a3"]] {
            let batch = queue.close_batch().unwrap();
            let taken = batch.keys.iter().map(|key| key.actor.user_id.as_str());
            assert_eq!(taken.collect::<Vec<_>>(), names);
        }
        assert!(queue.close_batch().is_none());
        assert_eq!(queue.waiting.lock().keys, 0);
    }
}
