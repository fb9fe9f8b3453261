//! Implements the retry policy of `deploy/grpc-service-config.json`, because tonic cannot read that
//! file.

use std::{
    net::SocketAddr,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

use tokio::time::{Instant, sleep, timeout_at};
use tonic::{Code, Status, TimeoutExpired};

use super::{Client, Error, error::is_caused_by, replicas::Grpc};

const ATTEMPTS: u32 = 5;
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// A missed deadline marks a replica down only if it had at least this long to answer.
const FAIR_TIMEOUT: Duration = Duration::from_millis(20);

#[derive(Clone, Copy)]
pub(crate) enum Retries {
    Never,
    Standard,
    /// This is for long work that should survive a restart of the server. It ignores the throttle,
    /// and also retries when the server's own deadline has passed.
    Persistent {
        attempts: u32,
    },
}

impl Client {
    /// Runs `attempt` until it succeeds or may not be retried. Each run gets a connection to a
    /// replica and the time left.
    pub(super) async fn retry<T, Attempt: Future<Output = Result<T, Status>>>(
        &self,
        retries: Retries,
        deadline: Option<Deadline>,
        mut batch_failure: Option<Error>,
        mut before_pause: impl FnMut(&Error),
        mut attempt: impl FnMut(Grpc, Option<Duration>) -> Attempt,
    ) -> Result<T, Error> {
        let throttle = &self.shared.throttle;
        let (mut tried, mut failures) = (Vec::new(), 0);
        loop {
            let was_merged = batch_failure.is_some();
            let error = match batch_failure.take() {
                Some(error) => error,
                None => match self.try_once(deadline, &mut tried, &mut attempt).await {
                    Ok(response) => {
                        throttle.count_success();
                        return Ok(response);
                    }
                    Err(error) => error,
                },
            };
            // An unavailable replica has been marked down, so moving on adds little load. It needs no
            // pause, and does not count as an attempt.
            if error.code() == Code::Unavailable && self.shared.replicas.has_untried(&tried) {
                continue;
            }
            failures += 1;
            let may_retry = match retries {
                Retries::Never => false,
                Retries::Standard => {
                    // One failed batch must not empty the throttle.
                    let tokens = u32::from(!was_merged);
                    is_transient(&error) && throttle.take(tokens) && failures < ATTEMPTS
                }
                Retries::Persistent { attempts } => is_retryable(&error) && failures < attempts,
            };
            let pause = pause_after(failures).max(error.retry_delay());
            if !may_retry || deadline.is_some_and(|deadline| deadline.time_left() <= pause) {
                return Err(error);
            }
            before_pause(&error);
            sleep(pause).await;
        }
    }

    async fn try_once<T, Attempt: Future<Output = Result<T, Status>>>(
        &self,
        deadline: Option<Deadline>,
        tried: &mut Vec<SocketAddr>,
        attempt: &mut impl FnMut(Grpc, Option<Duration>) -> Attempt,
    ) -> Result<T, Error> {
        let replica = with_deadline(deadline, self.shared.replicas.pick(tried)).await??;
        let address = replica.address;
        tried.push(address);
        let time_left = deadline.map(Deadline::time_left);
        let attempt = attempt(replica.grpc(), time_left);
        let outcome =
            with_deadline(deadline, replica.run_attempt(attempt)).await.and_then(|outcome| {
                outcome.map_err(|status| match deadline {
                    Some(deadline) if is_caused_by::<TimeoutExpired>(&status) => {
                        deadline.exceeded()
                    }
                    _ => Error::from_status(address, status),
                })
            });
        match &outcome {
            Ok(_) => replica.mark_up(),
            Err(error) if error.code() == Code::Unavailable => replica.mark_down(),
            Err(error)
                if error.code() == Code::DeadlineExceeded
                    && time_left.is_none_or(|it| it >= FAIR_TIMEOUT) =>
            {
                replica.mark_down();
            }
            Err(_) => {}
        }
        outcome
    }
}

#[derive(Clone, Copy)]
pub(super) struct Deadline {
    pub(super) at: Instant,
    timeout: Duration,
}

impl Deadline {
    pub(super) fn after(timeout: Duration) -> Self {
        Self { at: Instant::now() + timeout, timeout }
    }

    pub(super) fn time_left(self) -> Duration {
        self.at.saturating_duration_since(Instant::now())
    }

    pub(super) fn exceeded(self) -> Error {
        Error::deadline(self.timeout)
    }
}

async fn with_deadline<T>(
    deadline: Option<Deadline>,
    step: impl Future<Output = T>,
) -> Result<T, Error> {
    match deadline {
        Some(deadline) => timeout_at(deadline.at, step).await.map_err(|_| deadline.exceeded()),
        None => Ok(step.await),
    }
}

pub(super) fn pause_after(failures: u32) -> Duration {
    let pause = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1)));
    pause.min(LONGEST_PAUSE).mul_f64(rand::random_range(0.8..1.2))
}

fn is_transient(error: &Error) -> bool {
    matches!(error.code(), Code::Unavailable | Code::ResourceExhausted)
}

pub(super) fn is_retryable(error: &Error) -> bool {
    is_transient(error) || error.code() == Code::DeadlineExceeded
}

/// Implements gRPC's retry throttling. A failure takes one token and a success returns one, so a single
/// bad replica of two does not stop retries. They are allowed while more than half of the tokens are left.
pub(super) struct Throttle(AtomicU32);

impl Throttle {
    const FULL: u32 = 1000;

    pub(super) fn new() -> Self {
        Self(AtomicU32::new(Self::FULL))
    }

    fn count_success(&self) {
        let _ = self.0.try_update(Relaxed, Relaxed, |left| (left < Self::FULL).then_some(left + 1));
    }

    /// Takes the tokens for a failure or a second attempt, and returns whether retries are still allowed.
    pub(super) fn take(&self, tokens: u32) -> bool {
        let take = |left: u32| left.saturating_sub(tokens);
        take(self.0.update(Relaxed, Relaxed, take)) > Self::FULL / 2
    }
}
