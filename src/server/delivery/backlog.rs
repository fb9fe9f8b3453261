//! Counts the unsent response bytes of each connection, and of the whole process.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

const MIB: usize = 1 << 20;
/// Responses up to this size need no budget, so large ones cannot block them.
const SMALL_RESPONSE_BYTES: usize = 4 << 10;
/// A connection may always have this much unsent, however much the other connections hold.
const RESERVED_BYTES: usize = 32 << 10;
/// Roughly what the task and the HTTP/2 stream of a waiting response take, besides its content.
const OVERHEAD_BYTES: usize = 4 << 10;

/// The bytes of large responses in each lane, over all connections.
static BUDGET_USED: PerLane<AtomicUsize> = [const { AtomicUsize::new(0) }; 4];

/// A class of calls whose responses share a budget.
#[derive(Clone, Copy, PartialEq, Eq, strum::VariantArray)]
pub(crate) enum Lane {
    Check,
    Call,
    Stream,
    /// Responses that anybody can get without a key: health, reflection and calls that were not admitted.
    Keyless,
}

pub(super) type PerLane<T> = [T; 4];

impl Lane {
    pub(super) fn budget(self) -> usize {
        match self {
            Self::Check => 8 * MIB,
            Self::Call => 48 * MIB,
            Self::Stream => 24 * MIB,
            Self::Keyless => 4 * MIB,
        }
    }

    pub(super) fn is_spent(self) -> bool {
        self.pick(BUDGET_USED.each_ref()).load(Relaxed) >= self.budget()
    }

    pub(super) fn pick<T>(self, [check, call, stream, keyless]: PerLane<T>) -> T {
        match self {
            Self::Check => check,
            Self::Call => call,
            Self::Stream => stream,
            Self::Keyless => keyless,
        }
    }
}

/// The unsent responses of one connection.
#[derive(Default)]
pub(crate) struct Backlog(PerLane<LaneBacklog>);

impl Backlog {
    /// Whether a response of this length may be sent. The last response that fits may overshoot the
    /// budget, so no response is too large ever to be sent. One connection gets half of a budget.
    pub(crate) fn has_room(&self, lane: Lane, length: usize) -> bool {
        let fits_reserve = || {
            let held: usize = self.0.iter().map(LaneBacklog::held).sum();
            lane != Lane::Keyless && held + length <= RESERVED_BYTES
        };
        length <= SMALL_RESPONSE_BYTES
            || (!lane.is_spent() && self.lane(lane).held() < lane.budget() / 2)
            || fits_reserve()
    }

    pub(super) fn lane(&self, lane: Lane) -> &LaneBacklog {
        lane.pick(self.0.each_ref())
    }
}

/// One lane of a backlog. New responses join the younger of two generations, and only the older
/// one's progress counts. Otherwise a client's other calls would hide a response that it never reads.
#[derive(Default)]
pub(super) struct LaneBacklog {
    generations: [Generation; 2],
    second_is_younger: AtomicBool,
}

#[derive(Default)]
struct Generation {
    held: AtomicUsize,
    /// The bytes written so far. It only grows, and wraps around.
    written: AtomicUsize,
}

impl LaneBacklog {
    pub(super) fn held(&self) -> usize {
        self.generations.iter().map(|generation| generation.held.load(Relaxed)).sum()
    }

    /// Returns the older generation's count of written bytes, or `None` if that generation is empty.
    pub(super) fn progress_of_oldest(&self) -> Option<usize> {
        let older = self.generation(!self.second_is_younger.load(Relaxed));
        (older.held.load(Relaxed) > 0).then(|| older.written.load(Relaxed))
    }

    /// Makes the younger generation the older one, and returns its count of written bytes.
    pub(super) fn swap_generations(&self) -> usize {
        self.generation(self.second_is_younger.fetch_not(Relaxed)).written.load(Relaxed)
    }

    fn generation(&self, is_second: bool) -> &Generation {
        let [first, second] = &self.generations;
        if is_second { second } else { first }
    }
}

/// Counts some bytes against a backlog until it is dropped.
pub(super) struct Charge {
    backlog: Arc<Backlog>,
    lane: Lane,
    in_second_generation: bool,
    length: usize,
}

impl Charge {
    pub(super) fn new(backlog: Arc<Backlog>, lane: Lane, length: usize) -> Self {
        let in_second_generation = backlog.lane(lane).second_is_younger.load(Relaxed);
        let charge = Self { backlog, lane, in_second_generation, length };
        charge.generation().held.fetch_add(length + OVERHEAD_BYTES, Relaxed);
        if let Some(used) = charge.budget_used() {
            used.fetch_add(length, Relaxed);
        }
        charge
    }

    pub(super) fn record_written(&self, bytes: usize) {
        self.generation().written.fetch_add(bytes, Relaxed);
    }

    fn generation(&self) -> &Generation {
        self.backlog.lane(self.lane).generation(self.in_second_generation)
    }

    fn budget_used(&self) -> Option<&'static AtomicUsize> {
        (self.length > SMALL_RESPONSE_BYTES).then(|| self.lane.pick(BUDGET_USED.each_ref()))
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.generation().held.fetch_sub(self.length + OVERHEAD_BYTES, Relaxed);
        if let Some(used) = self.budget_used() {
            used.fetch_sub(self.length, Relaxed);
        }
    }
}
