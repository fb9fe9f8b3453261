//! Room for calls in flight. Each kind of call has its own, so none can crowd out another.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tonic::{Code, Status};

use super::{config::Config, methods::Kind, metrics::Metrics};
use crate::grpc::failure;

const MIB: usize = 1 << 20;
const MAX_PROBES: u32 = 4096;
/// Requests up to this size are bounded by their number alone, so large ones cannot block them.
const SMALL_REQUEST_BYTES: usize = 4 << 10;

pub(super) struct Lanes {
    check: Lane,
    call: Lane,
    stream: Lane,
    /// Health watches and reflection, which need no key.
    open: Lane,
    /// Health checks on the gRPC port. Only other health checks can fill it.
    probe: Lane,
}

impl Lanes {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            check: Lane::new("check", config.max_checks, 8 * MIB),
            call: Lane::new("call", config.max_calls, 32 * MIB),
            stream: Lane::new("stream", config.max_streams, 4 * MIB),
            open: Lane::new("open", 2 * config.max_connections, 0),
            probe: Lane::new("probe", MAX_PROBES, 0),
        }
    }

    /// Probes on the ops port have no lane: nothing that reaches the gRPC port may make them fail.
    pub(super) fn of(&self, kind: Kind, on_ops_port: bool) -> Option<&Lane> {
        match kind {
            Kind::Fast(_) => Some(&self.check),
            Kind::Unary(_) => Some(&self.call),
            Kind::Stream(_) => Some(&self.stream),
            Kind::HealthWatch | Kind::ReflectionV1 | Kind::ReflectionV1Alpha => Some(&self.open),
            Kind::HealthCheck if on_ops_port => None,
            Kind::HealthCheck => Some(&self.probe),
        }
    }

    pub(super) fn report(&self, metrics: &Metrics) {
        for lane in [&self.check, &self.call, &self.stream, &self.open, &self.probe] {
            let calls = lane.calls.used.load(Relaxed);
            metrics.calls_in_flight.with_label_values(&[lane.name]).set(calls as i64);
        }
    }
}

pub(super) struct Lane {
    name: &'static str,
    calls: Budget,
    bytes: Budget,
}

impl Lane {
    fn new(name: &'static str, calls: u32, bytes: usize) -> Self {
        Self { name, calls: Budget::new(calls as usize), bytes: Budget::new(bytes) }
    }

    pub(super) fn enter(&'static self) -> Result<Place, Status> {
        self.calls.take(1)?;
        Ok(Place { lane: self, bytes: 0 })
    }
}

/// One call's share of a lane, given back on drop.
pub(super) struct Place {
    lane: &'static Lane,
    bytes: usize,
}

impl Place {
    pub(super) fn hold_request(&mut self, bytes: usize) -> Result<(), Status> {
        if bytes > SMALL_REQUEST_BYTES {
            self.lane.bytes.take(bytes)?;
            self.bytes += bytes;
        }
        Ok(())
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.lane.calls.used.fetch_sub(1, Relaxed);
        if self.bytes > 0 {
            self.lane.bytes.used.fetch_sub(self.bytes, Relaxed);
        }
    }
}

struct Budget {
    used: AtomicUsize,
    limit: usize,
}

impl Budget {
    fn new(limit: usize) -> Self {
        Self { used: AtomicUsize::new(0), limit }
    }

    fn take(&self, amount: usize) -> Result<(), Status> {
        let within_limit = |used| Some(used + amount).filter(|&used| used <= self.limit);
        if self.used.try_update(Relaxed, Relaxed, within_limit).is_ok() {
            return Ok(());
        }
        Err(failure(
            Code::ResourceExhausted,
            "OVERLOADED",
            "The server has too much in flight and did not start this call. Retry with backoff.",
        ))
    }
}
