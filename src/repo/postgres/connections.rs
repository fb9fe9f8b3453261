//! A fixed number of connections, opened on demand, each used on a blocking thread.
//!
//! Work that outlasts its caller is abandoned, but its connection counts until PostgreSQL has ended
//! it. The number is therefore a bound whatever the database does.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use diesel::{
    PgConnection,
    connection::{AnsiTransactionManager, TransactionManager},
};
use parking_lot::Mutex;
use tokio::{
    runtime::Handle,
    sync::{OwnedSemaphorePermit, Semaphore},
    task::{self, JoinHandle},
    time,
};

use super::{Connector, Error, connector::Established, reaper::Backend};
use crate::repo::Result;

/// How long work may outlast the call that wanted it before its connection counts as hung.
const GRACE: Duration = Duration::from_secs(2);
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

/// Clones share the connections.
#[derive(Clone)]
pub(crate) struct Connections(Arc<Shared>);

struct Shared {
    connector: Arc<Connector>,
    slots: r2d2::Pool<EmptySlots>,
    /// Lets callers wait for a slot without holding a thread.
    free: Arc<Semaphore>,
    /// Raised when a connection dies or hangs, since the idle ones have most likely done so too.
    generation: AtomicU64,
}

struct Open {
    established: Established,
    generation: u64,
}

/// Room for a connection. It is filled by its user, who then learns at once why that fails.
#[derive(Default)]
struct Slot {
    open: Option<Open>,
    /// Known outside the thread that has `open`. `None` while connecting.
    backend: Arc<Mutex<Option<Backend>>>,
}

/// The right to one connection.
pub(super) struct Lease {
    slot: r2d2::PooledConnection<EmptySlots>,
    shared: Arc<Shared>,
    _permit: OwnedSemaphorePermit,
    _held: Box<dyn Send>,
}

/// What a blocking thread gets of a [`Lease`].
pub(super) struct Checkout {
    slot: Slot,
    shared: Arc<Shared>,
}

impl Connections {
    pub(crate) fn new(connector: &Arc<Connector>, size: u16) -> Self {
        let slots = r2d2::Pool::builder()
            .max_size(size.into())
            .min_idle(Some(0))
            .test_on_check_out(false)
            .idle_timeout(Some(IDLE_TIMEOUT))
            .build_unchecked(EmptySlots);
        Self(Arc::new(Shared {
            connector: connector.clone(),
            slots,
            free: Arc::new(Semaphore::new(size.into())),
            generation: AtomicU64::new(0),
        }))
    }

    pub(in crate::repo) fn connector(&self) -> &Arc<Connector> {
        &self.0.connector
    }

    /// Runs statements that change nothing, outside any transaction.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        patience: Duration,
        read: impl Fn(&mut PgConnection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let reading = async {
            let lease = self.lease(|| ()).await?;
            lease.run(move |checkout| Ok(checkout.start(read)?.1)).await
        };
        time::timeout(patience, reading)
            .await
            .unwrap_or_else(|_| Err(Error::unavailable("the database did not answer in time")))
    }

    /// What `hold` returns is dropped when the connection is free again.
    pub(super) async fn lease<H: Send + 'static>(&self, hold: impl FnOnce() -> H) -> Result<Lease> {
        let permit = self.0.free.clone().acquire_owned().await.map_err(Error::internal)?;
        let slot = match self.0.slots.try_get() {
            Some(slot) => slot,
            None => {
                let slots = self.0.slots.clone();
                let made = task::spawn_blocking(move || slots.get()).await;
                made.map_err(Error::internal)?.map_err(Error::internal)?
            }
        };
        Ok(Lease { slot, shared: self.0.clone(), _permit: permit, _held: Box::new(hold()) })
    }
}

impl Lease {
    pub(super) async fn run<T: Send + 'static>(
        mut self,
        work: impl FnOnce(&mut Checkout) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let slot = Slot { open: self.slot.open.take(), backend: self.slot.backend.clone() };
        let mut checkout = Checkout { slot, shared: self.shared.clone() };
        let thread = task::spawn_blocking(move || {
            let outcome = work(&mut checkout);
            (checkout.into_reusable(), outcome)
        });
        Running(Some((thread, self))).finish().await
    }
}

impl Checkout {
    /// Runs the first statement, a second time on a new connection if the old one is dead.
    pub(super) fn start<T>(
        &mut self,
        first: impl Fn(&mut PgConnection) -> Result<T>,
    ) -> Result<(&mut PgConnection, T)> {
        let generation = &self.shared.generation;
        let mut kept = self.slot.open.take().filter(|it| it.generation == generation.load(Relaxed));
        loop {
            let is_new = kept.is_none();
            let mut open = match kept.take() {
                Some(open) => open,
                None => {
                    *self.slot.backend.lock() = None;
                    let established =
                        self.shared.connector.connect().map_err(Error::unavailable)?;
                    *self.slot.backend.lock() = Some(established.backend.clone());
                    Open { established, generation: generation.load(Relaxed) }
                }
            };
            match first(&mut open.established.conn) {
                Err(error @ Error::Unavailable(_)) if is_new => return Err(error),
                Err(Error::Unavailable(_)) => drop(generation.fetch_add(1, Relaxed)),
                outcome => {
                    return Ok((&mut self.slot.open.insert(open).established.conn, outcome?));
                }
            }
        }
    }

    fn into_reusable(self) -> Option<Open> {
        let mut open = self.slot.open?;
        let conn = &mut open.established.conn;
        (!AnsiTransactionManager::is_broken_transaction_manager(conn)).then_some(open)
    }
}

type Thread<T> = JoinHandle<(Option<Open>, Result<T>)>;

/// Work on a blocking thread, which goes on if its caller goes away.
struct Running<T: Send + 'static>(Option<(Thread<T>, Lease)>);

impl<T: Send + 'static> Running<T> {
    async fn finish(mut self) -> Result<T> {
        let (thread, lease) = self.0.as_mut().ok_or(Error::INTERNAL)?;
        let outcome = thread.await.map_err(|_| Error::INTERNAL).and_then(|(open, outcome)| {
            lease.slot.open = open;
            outcome
        });
        self.0 = None;
        outcome
    }
}

impl<T: Send + 'static> Drop for Running<T> {
    fn drop(&mut self) {
        if let (Some((thread, lease)), Ok(runtime)) = (self.0.take(), Handle::try_current()) {
            runtime.spawn(abandon(thread, lease));
        }
    }
}

async fn abandon<T>(mut thread: Thread<T>, mut lease: Lease) {
    // Connecting has its own limit, and a connection that comes late serves the next call.
    let backend = loop {
        if let Ok(ended) = time::timeout(GRACE, &mut thread).await {
            lease.slot.open = ended.ok().and_then(|(open, _)| open);
            return;
        }
        if let Some(backend) = lease.slot.backend.lock().take() {
            break backend;
        }
    };
    Error::unavailable("a connection stopped answering; ending it");
    lease.shared.generation.fetch_add(1, Relaxed);
    // The thread may live on, and must not name the backend of the slot's next connection.
    lease.slot.backend = Arc::default();
    let connector = lease.shared.connector.clone();
    tokio::select! {
        _ = thread => {}
        () = connector.abandoned.end(backend) => {}
    }
}

struct EmptySlots;

impl r2d2::ManageConnection for EmptySlots {
    type Connection = Slot;
    type Error = Infallible;

    fn connect(&self) -> std::result::Result<Slot, Infallible> {
        Ok(Slot::default())
    }

    fn is_valid(&self, _: &mut Slot) -> std::result::Result<(), Infallible> {
        Ok(())
    }

    fn has_broken(&self, _: &mut Slot) -> bool {
        false
    }
}
