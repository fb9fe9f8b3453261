//! A fixed number of connections, opened on demand and each used on a blocking thread.
//!
//! Work that outlasts its caller is abandoned, but its connection still counts until PostgreSQL has
//! ended the backend. The number is therefore a bound, whatever the database does.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use diesel::{
    PgConnection,
    connection::{AnsiTransactionManager, TransactionManager},
};
use tokio::{
    runtime::Handle,
    task::{self, JoinHandle},
    time,
};

use super::{
    Database, Duty, Error,
    slots::{LeasedSlot, OpenConnection, Slot, Slots},
};
use crate::repo::Result;

/// How long work may outlast its call before its connection counts as hung.
const GRACE: Duration = Duration::from_secs(2);

/// Clones share the connections.
#[derive(Clone)]
pub(crate) struct Connections {
    database: Arc<Database>,
    slots: Arc<Slots>,
}

/// The right to use one connection.
pub(super) struct Lease {
    leased: LeasedSlot,
    connections: Connections,
    _guard: Box<dyn Send>,
}

/// The part of a [`Lease`] that moves to the blocking thread.
pub(super) struct Checkout {
    slot: Slot,
    connections: Connections,
}

impl Connections {
    pub(crate) fn new(database: &Arc<Database>, duty: Duty, size: u16) -> Self {
        Self { database: database.clone(), slots: database.add_pool(duty, size) }
    }

    pub(crate) fn database(&self) -> &Arc<Database> {
        &self.database
    }

    /// Runs statements that are safe to repeat, outside any transaction.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        timeout: Duration,
        read: impl Fn(&mut PgConnection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let reading = async {
            let lease = self.lease(|| ()).await?;
            lease.run(move |checkout| Ok(checkout.start(read)?.1)).await
        };
        time::timeout(timeout, reading)
            .await
            .unwrap_or_else(|_| Err(Error::unavailable("the database did not answer in time")))
    }

    /// The value that `guard` returns is dropped when the connection is free again.
    pub(super) async fn lease<G: Send + 'static>(
        &self,
        guard: impl FnOnce() -> G,
    ) -> Result<Lease> {
        let leased = self.slots.lease().await?;
        Ok(Lease { leased, connections: self.clone(), _guard: Box::new(guard()) })
    }
}

impl Lease {
    pub(super) async fn run<T: Send + 'static>(
        mut self,
        work: impl FnOnce(&mut Checkout) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let pooled = &mut self.leased.slot;
        let slot = Slot { open: pooled.open.take(), backend: pooled.backend.clone() };
        let mut checkout = Checkout { slot, connections: self.connections.clone() };
        let thread = task::spawn_blocking(move || {
            let outcome = work(&mut checkout);
            (checkout.release(), outcome)
        });
        Running(Some((thread, self))).finish().await
    }
}

impl Checkout {
    /// Runs the first statement. If the connection turns out to be unusable, runs it again on a new one.
    pub(super) fn start<T>(
        &mut self,
        first: impl Fn(&mut PgConnection) -> Result<T>,
    ) -> Result<(&mut PgConnection, T)> {
        let Connections { database, slots } = &self.connections;
        let mut kept = self.slot.open.take().filter(|open| slots.is_current(open));
        let mut has_failed = false;
        loop {
            let (mut open, is_new) = match kept.take() {
                Some(open) => (open, false),
                None => {
                    *self.slot.backend.lock() = None;
                    let (open, is_new) = database.obtain(slots.duty).inspect_err(|_| {
                        if has_failed {
                            slots.retire_all();
                        }
                    })?;
                    (slots.adopt(open), is_new)
                }
            };
            *self.slot.backend.lock() = Some(open.session.backend.clone());
            match first(&mut open.session.conn) {
                // The connection is not to blame, as when one Citus worker is down.
                Err(error @ Error::Unavailable(_)) if is_new => return Err(error),
                Err(Error::Unavailable(_)) => has_failed = true,
                outcome => {
                    *database.last_answer.lock() = Some(Instant::now());
                    if has_failed {
                        slots.retire_all();
                        open = slots.adopt(open);
                    }
                    return Ok((&mut self.slot.open.insert(open).session.conn, outcome?));
                }
            }
        }
    }

    /// Returns the connection, unless it is broken or another thread was waiting for it.
    fn release(self) -> Option<OpenConnection> {
        // The backend may serve other work from now on, so `abandon` must not end it.
        *self.slot.backend.lock() = None;
        let mut open = self.slot.open.filter(|open| self.connections.slots.is_current(open))?;
        if AnsiTransactionManager::is_broken_transaction_manager(&mut open.session.conn) {
            return None;
        }
        self.connections.database.offer(open, self.connections.slots.duty)
    }
}

type Thread<T> = JoinHandle<(Option<OpenConnection>, Result<T>)>;

/// Work on a blocking thread. It continues if its caller goes away.
struct Running<T: Send + 'static>(Option<(Thread<T>, Lease)>);

impl<T: Send + 'static> Running<T> {
    async fn finish(mut self) -> Result<T> {
        let (thread, lease) = self.0.as_mut().ok_or(Error::INTERNAL)?;
        let outcome = thread.await.map_err(|_| Error::INTERNAL).and_then(|(open, outcome)| {
            lease.leased.slot.open = open;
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

/// Holds the lease until the work has finished, or PostgreSQL has ended its backend.
async fn abandon<T>(mut thread: Thread<T>, mut lease: Lease) {
    // Connecting has its own timeout, and a connection that arrives late serves the next call.
    let backend = loop {
        if let Ok(ended) = time::timeout(GRACE, &mut thread).await {
            lease.leased.slot.open = ended.ok().and_then(|(open, _)| open);
            return;
        }
        let mut in_use = lease.leased.slot.backend.lock();
        if let Some(backend) = in_use.take() {
            // We still hold the lock, so `release` cannot pass this connection on to other work.
            lease.connections.slots.retire_all();
            break backend;
        }
    };
    Error::unavailable("a connection stopped answering; ending it");
    tokio::select! {
        _ = thread => {}
        () = lease.connections.database.abandoned.end(backend) => {}
    }
}
