//! The r2d2 pool behind one [`Connections`](super::Connections).
//!
//! r2d2 would connect on threads of its own and hide the cause of a failure. So it manages empty slots,
//! and whoever leases a slot opens its connection.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    task,
};

use super::{
    Error,
    session::{Backend, Session},
    tally::{Counted, Duty},
};
use crate::repo::Result;

const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Slots {
    pub(super) duty: Duty,
    pool: r2d2::Pool<EmptySlots>,
    /// Lets callers wait for a slot without holding a thread.
    free: Arc<Semaphore>,
    /// Connections from an earlier generation are closed instead of used.
    generation: AtomicU64,
}

/// Room for one connection.
#[derive(Default)]
pub(super) struct Slot {
    pub(super) open: Option<OpenConnection>,
    /// The backend of `open`, readable while another thread uses it. It is `None` while connecting.
    pub(super) backend: Arc<Mutex<Option<Backend>>>,
}

pub(super) struct OpenConnection {
    pub(super) session: Session,
    generation: u64,
    pub(super) counted: Counted,
}

/// The slot is dropped first, so it is back in the pool before the next caller gets the permit.
pub(super) struct LeasedSlot {
    pub(super) slot: r2d2::PooledConnection<EmptySlots>,
    _permit: OwnedSemaphorePermit,
}

impl OpenConnection {
    pub(super) fn new(session: Session, counted: Counted) -> Self {
        Self { session, generation: 0, counted }
    }
}

impl Slots {
    pub(super) fn new(duty: Duty, size: u16) -> Self {
        let pool = r2d2::Pool::builder()
            .max_size(size.into())
            .min_idle(Some(0))
            .test_on_check_out(false)
            .idle_timeout(Some(IDLE_TIMEOUT))
            .build_unchecked(EmptySlots);
        Self {
            duty,
            pool,
            free: Arc::new(Semaphore::new(size.into())),
            generation: AtomicU64::new(0),
        }
    }

    pub(super) async fn lease(&self) -> Result<LeasedSlot> {
        let permit = self.free.clone().acquire_owned().await.map_err(Error::internal)?;
        if let Some(slot) = self.pool.try_get() {
            return Ok(LeasedSlot { slot, _permit: permit });
        }
        // The permit goes along, so that a cancelled call never holds a slot without one.
        let pool = self.pool.clone();
        let lease = move || pool.get().map(|slot| LeasedSlot { slot, _permit: permit });
        task::spawn_blocking(lease).await.map_err(Error::internal)?.map_err(Error::internal)
    }

    /// Removes a connection that nobody is using.
    pub(super) fn take_idle(&self) -> Option<OpenConnection> {
        let _permit = self.free.try_acquire().ok()?;
        loop {
            if let Some(open) = self.pool.try_get()?.open.take().filter(|it| self.is_current(it)) {
                return Some(open);
            }
        }
    }

    pub(super) fn adopt(&self, open: OpenConnection) -> OpenConnection {
        OpenConnection { generation: self.generation.load(Relaxed), ..open }
    }

    pub(super) fn is_current(&self, open: &OpenConnection) -> bool {
        open.generation == self.generation.load(Relaxed) && !open.session.is_retired.load(Relaxed)
    }

    /// When one connection dies or hangs, the others have most likely done so too.
    pub(super) fn retire_all(&self) {
        self.generation.fetch_add(1, Relaxed);
    }
}

pub(super) struct EmptySlots;

impl r2d2::ManageConnection for EmptySlots {
    type Connection = Slot;
    type Error = Infallible;

    fn connect(&self) -> std::result::Result<Slot, Infallible> {
        Ok(Slot::default())
    }

    fn is_valid(&self, _: &mut Slot) -> std::result::Result<(), Infallible> {
        Ok(())
    }

    /// r2d2 hands out the most recently returned slot first. An empty one would hide the open ones.
    fn has_broken(&self, slot: &mut Slot) -> bool {
        slot.open.is_none()
    }
}
