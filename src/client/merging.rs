//! Sends the checks that are waiting at the same moment as one `BatchCheck`.
//!
//! Nothing is cached, no check waits for a batch to fill, and a batch is closed before it is sent. So a
//! merged check is as fresh as any other.
//!
//! A batch is only a check's first attempt. If that brings no decision, the check goes on alone, which
//! gives it its own retries and the error that `Check` returns.

use std::{
    collections::VecDeque,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use futures_util::future::{Either, select};
use parking_lot::Mutex;
use prost::Message;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, oneshot},
    task,
    time::{Instant, timeout, timeout_at},
};

use super::{
    Client, Error, Retries,
    retry::{Deadline, is_retryable},
};
use crate::v1::{BatchCheckRequest, CheckRequest, CheckResponse, batch_check_result::Outcome};

const BATCHES_AT_ONCE: usize = 2;
const MAX_BATCH_SIZE: usize = 256;
/// No valid check is this large, and one that is could push a batch over the server's size limit.
const MAX_CHECK_BYTES: usize = 4 << 10;
/// A batch that takes longer than this no longer holds up the next one.
const SLOW_BATCH: Duration = Duration::from_millis(10);
/// A batch is as slow as its slowest workspace, such as one on a frozen Citus worker. So a check
/// is also sent alone once it has waited this long, or half of its timeout if that is less.
const HEDGE_DELAY: Duration = Duration::from_millis(250);

pub(super) struct Merger {
    waiting: Mutex<VecDeque<Waiting>>,
    /// Each task that sends batches holds a permit. Permits are taken and returned only under the lock
    /// of `waiting`, so that no check is left without a sender.
    senders: Arc<Semaphore>,
    checks_in_flight: AtomicUsize,
}

struct Waiting {
    check: CheckRequest,
    deadline: Instant,
    /// Dropping this tells the check to go on alone at once.
    reply: oneshot::Sender<Result<CheckResponse, Error>>,
}

struct InFlight<'a>(&'a Merger);

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.0.checks_in_flight.fetch_sub(1, Relaxed);
    }
}

impl Merger {
    pub(super) fn new() -> Arc<Self> {
        let senders = Arc::new(Semaphore::new(BATCHES_AT_ONCE));
        Arc::new(Self { waiting: Mutex::default(), senders, checks_in_flight: AtomicUsize::new(0) })
    }

    pub(super) async fn check(
        self: &Arc<Self>,
        client: &Client,
        check: CheckRequest,
    ) -> Result<CheckResponse, Error> {
        let deadline = client.deadline_for::<CheckRequest>();
        let has_company = self.checks_in_flight.fetch_add(1, Relaxed) > 0;
        let _in_flight = InFlight(self);
        // The box keeps the future of a merged check small.
        let alone = |check, failure| {
            Box::pin(client.send(check, Retries::Standard, deadline, failure, |_| {}))
        };
        if !has_company || check.encoded_len() > MAX_CHECK_BYTES {
            return alone(check, None).await;
        }

        let (reply, mut answer) = oneshot::channel();
        self.push(client, Waiting { check: check.clone(), deadline: deadline.at, reply });
        match timeout_at(Instant::now() + HEDGE_DELAY.min(deadline.time_left() / 2), &mut answer)
            .await
        {
            Ok(Ok(Ok(decision))) => Ok(decision),
            Ok(failure) => alone(check, failure.ok().and_then(Result::err)).await,
            // When many checks are slow the server is overloaded, and second attempts would add to that.
            Err(_) if !client.shared.throttle.take(1) => {
                match timeout_at(deadline.at, answer).await {
                    Ok(Ok(outcome)) => outcome,
                    Ok(Err(_)) => alone(check, None).await,
                    Err(_) => Err(deadline.exceeded()),
                }
            }
            Err(_) => match select(answer, pin!(alone(check, None))).await {
                Either::Left((Ok(Ok(decision)), _)) => Ok(decision),
                Either::Left((_, alone)) => alone.await,
                // The server may have had no room for so many single checks, and still answer the batch.
                Either::Right((Err(error), answer)) if is_retryable(&error) => {
                    match timeout_at(deadline.at, answer).await {
                        Ok(Ok(Ok(decision))) => Ok(decision),
                        _ => Err(error),
                    }
                }
                Either::Right((outcome, _)) => outcome,
            },
        }
    }

    fn push(self: &Arc<Self>, client: &Client, check: Waiting) {
        let mut waiting = self.waiting.lock();
        waiting.push_back(check);
        if let Ok(permit) = self.senders.clone().try_acquire_owned() {
            drop(waiting);
            tokio::spawn(self.clone().send_batches(client.clone(), permit));
        }
    }

    async fn send_batches(self: Arc<Self>, client: Client, permit: OwnedSemaphorePermit) {
        loop {
            // Callers that have just had their answers are ready to run. Yielding lets them join.
            task::yield_now().await;
            let mut batch: Vec<_> = {
                let mut waiting = self.waiting.lock();
                if waiting.is_empty() {
                    return drop(permit);
                }
                let size = waiting.len().min(MAX_BATCH_SIZE);
                waiting.drain(..size).collect()
            };
            batch.retain(|check| !check.reply.is_closed());
            let _ = timeout(SLOW_BATCH, tokio::spawn(send_batch(client.clone(), batch))).await;
        }
    }
}

async fn send_batch(client: Client, batch: Vec<Waiting>) {
    let Some(latest) = batch.iter().map(|check| check.deadline).max() else { return };
    let deadline = Deadline::after(latest.saturating_duration_since(Instant::now()));
    let (checks, replies): (Vec<_>, Vec<_>) =
        batch.into_iter().map(|it| (it.check, it.reply)).unzip();
    match client.send(BatchCheckRequest { checks }, Retries::Never, deadline, None, |_| {}).await {
        Ok(response) if response.results.len() == replies.len() => {
            for (reply, result) in replies.into_iter().zip(response.results) {
                if let Some(Outcome::Decision(decision)) = result.outcome {
                    let _ = reply.send(Ok(decision));
                }
            }
        }
        // This counts as a failed attempt of each check, so that they pause before they add load.
        Err(error) if is_retryable(&error) => {
            replies.into_iter().for_each(|reply| drop(reply.send(Err(error.clone()))));
        }
        Ok(_) | Err(_) => {}
    }
}
