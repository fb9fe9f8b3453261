//! Disconnects clients that do not read their responses.

use std::{
    cmp::Reverse,
    future::{Pending, pending},
    net::SocketAddr,
    sync::Arc,
    time::Duration,
};

use futures_util::future::{AbortHandle, AbortRegistration, Abortable};
use parking_lot::Mutex;
use strum::VariantArray;
use tokio::time::sleep;
use tracing::warn;

use super::backlog::{Backlog, Lane, LaneBacklog, PerLane};
use crate::telemetry::METRICS;

/// Time is counted in ticks, so a pause of this process is not held against its clients.
const TICK: Duration = Duration::from_millis(100);
/// Reading less than this does not count as progress, so a byte now and then does not help.
const MIN_PROGRESS_BYTES: usize = 16 << 10;
/// A stream may stall for this many send timeouts. gRPC libraries buffer up to megabytes of a stream
/// and ask for more only when much of that is consumed, so a slow consumer looks stalled for minutes.
const STREAM_TIMEOUT_FACTOR: u32 = 10;
/// While a lane's budget is spent, other callers are being refused, so the timeout is divided by this.
const SPENT_BUDGET_DIVISOR: u32 = 6;
/// How far the responses that cannot be refused may take a lane past its budget.
const MAX_OVERDRAFT_BYTES: usize = 16 << 20;
/// The time between GOAWAY and closing, in which the connection's other calls can finish.
const GRACE: Duration = Duration::from_secs(1);

pub(crate) struct Watchdog {
    send_timeout: Duration,
    connections: Mutex<Vec<ConnectionState>>,
}

/// What a connection's task needs in order to be watched.
pub(crate) struct WatchedConnection {
    pub(crate) backlog: Arc<Backlog>,
    /// Completes when the connection should stop taking calls, because it is about to be closed.
    pub(crate) retired: Abortable<Pending<()>>,
    /// Aborts the future that serves the connection.
    pub(crate) close: AbortRegistration,
}

struct ConnectionState {
    address: SocketAddr,
    backlog: Arc<Backlog>,
    stalls: PerLane<Stall>,
    retire: AbortHandle,
    close: AbortHandle,
    /// Set once the connection is to be closed.
    closes_in: Option<Duration>,
}

#[derive(Clone, Copy, Default)]
struct Stall {
    /// How long the oldest responses have made no progress.
    duration: Duration,
    written_at_start: usize,
}

impl Watchdog {
    pub(crate) fn new(send_timeout: Duration) -> Self {
        Self { send_timeout, connections: Mutex::default() }
    }

    pub(crate) fn watch(&self, address: SocketAddr) -> WatchedConnection {
        let backlog = Arc::<Backlog>::default();
        let (retire, retired) = AbortHandle::new_pair();
        let (close, closed) = AbortHandle::new_pair();
        self.connections.lock().push(ConnectionState {
            address,
            backlog: backlog.clone(),
            stalls: PerLane::default(),
            retire,
            close,
            closes_in: None,
        });
        WatchedConnection { backlog, retired: Abortable::new(pending(), retired), close: closed }
    }

    /// Never completes.
    pub(crate) async fn run(&self) {
        loop {
            sleep(TICK).await;
            self.tick();
        }
    }

    fn tick(&self) {
        let mut connections = self.connections.lock();
        connections.retain(|connection| Arc::strong_count(&connection.backlog) > 1);
        connections.iter_mut().for_each(ConnectionState::tick);
        let held = Lane::VARIANTS.iter().map(|&lane| self.enforce_limits(lane, &mut connections));
        METRICS.unsent_response_bytes.set(held.sum::<usize>() as i64);
    }

    /// Disconnects the clients that have stalled for too long, and returns the bytes that the lane
    /// holds. If the lane is only short of room, the longest stalls go first until there is enough.
    fn enforce_limits(&self, lane: Lane, connections: &mut [ConnectionState]) -> usize {
        let factor = if lane == Lane::Stream { STREAM_TIMEOUT_FACTOR } else { 1 };
        let total: usize = connections.iter().map(|connection| connection.held(lane)).sum();
        let mut stalled: Vec<_> =
            connections.iter_mut().filter(|connection| !connection.stall(lane).is_zero()).collect();
        stalled.sort_by_key(|connection| Reverse((connection.stall(lane), connection.held(lane))));

        let mut remaining = total;
        for connection in stalled {
            let stall = connection.stall(lane);
            let blocks_others = lane.is_spent()
                && remaining > lane.budget() / 2
                && stall >= self.send_timeout / SPENT_BUDGET_DIVISOR;
            if remaining > lane.budget() + MAX_OVERDRAFT_BYTES {
                connection.disconnect(Duration::ZERO);
            } else if blocks_others || stall >= self.send_timeout * factor {
                connection.disconnect(GRACE);
            }
            if connection.closes_in.is_some() {
                remaining = remaining.saturating_sub(connection.held(lane));
            }
        }
        total
    }
}

impl ConnectionState {
    fn held(&self, lane: Lane) -> usize {
        self.backlog.lane(lane).held()
    }

    fn stall(&self, lane: Lane) -> Duration {
        lane.pick(self.stalls).duration
    }

    fn tick(&mut self) {
        for &lane in Lane::VARIANTS {
            lane.pick(self.stalls.each_mut()).tick(self.backlog.lane(lane));
        }
        if let Some(closes_in) = self.closes_in {
            self.disconnect(closes_in.saturating_sub(TICK));
        }
    }

    fn disconnect(&mut self, grace: Duration) {
        if self.closes_in.is_none() {
            METRICS.slow_readers_disconnected.inc();
            warn!(peer = %self.address, "disconnecting a client that does not read its responses");
            self.retire.abort();
        }
        self.closes_in = Some(self.closes_in.map_or(grace, |earlier| earlier.min(grace)));
        if grace.is_zero() {
            self.close.abort();
        }
    }
}

impl Stall {
    fn tick(&mut self, backlog: &LaneBacklog) {
        let restart = |written_at_start| Self { duration: Duration::ZERO, written_at_start };
        *self = match backlog.progress_of_oldest() {
            None => restart(backlog.swap_generations()),
            Some(written) if written.wrapping_sub(self.written_at_start) >= MIN_PROGRESS_BYTES => {
                restart(written)
            }
            Some(_) => Self { duration: self.duration + TICK, ..*self },
        };
    }
}
