//! What all the connections of a replica share.
//!
//! Each kind of work normally keeps to its own connections. When PostgreSQL's connection limit allows
//! no new one, they share those that are open: an idle one at once, and a busy one in order of arrival.

use std::{
    collections::VecDeque,
    sync::{
        Arc, Weak,
        mpsc::{self, SendError},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::{
    Connector, ReadOnly,
    abandoned::Abandoned,
    connector::ConnectError,
    slots::{OpenConnection, Slots},
};
use crate::repo::Result;

const LONGEST_WAIT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A refused login costs PostgreSQL a process, so at the limit we try one only this often.
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

pub(crate) struct Database {
    connector: Connector,
    pub(super) abandoned: Abandoned,
    pools: Mutex<Vec<Weak<Slots>>>,
    /// Each open connection holds a reference to this.
    open_counter: Arc<()>,
    /// Threads that are waiting for a connection, oldest first.
    waiters: Mutex<VecDeque<mpsc::Sender<OpenConnection>>>,
    limit_last_met: Mutex<Option<Instant>>,
}

impl Database {
    pub(crate) fn new(connector: Connector) -> Arc<Self> {
        Arc::new(Self {
            connector,
            abandoned: Abandoned::default(),
            pools: Mutex::default(),
            open_counter: Arc::default(),
            waiters: Mutex::default(),
            limit_last_met: Mutex::default(),
        })
    }

    pub(in crate::repo) fn read_only(&self) -> ReadOnly {
        self.connector.read_only()
    }

    pub(super) fn add_pool(&self, size: u16) -> Arc<Slots> {
        let slots = Arc::new(Slots::new(size));
        let mut pools = self.pools.lock();
        pools.retain(|pool| pool.strong_count() > 0);
        pools.push(Arc::downgrade(&slots));
        slots
    }

    /// Opens a connection, or at the limit takes over another. Also returns whether it is a new one.
    pub(super) fn obtain(&self) -> Result<(OpenConnection, bool)> {
        let (began, mut turn) = (Instant::now(), None);
        loop {
            let can_wait = || Arc::strong_count(&self.open_counter) > 1;
            let is_last_try = !can_wait() || began.elapsed() > LONGEST_WAIT;
            if is_last_try || self.is_time_to_connect() {
                match self.connect() {
                    Ok(open) => return Ok((open, true)),
                    Err(error) if is_last_try || !error.is_connection_limit() => {
                        return Err(error.into());
                    }
                    Err(_) => {}
                }
            }
            let turn = turn.get_or_insert_with(|| {
                let (sender, receiver) = mpsc::channel();
                self.waiters.lock().push_back(sender);
                receiver
            });
            let shared = turn.try_recv().ok().or_else(|| self.take_idle());
            if let Some(open) = shared.or_else(|| turn.recv_timeout(POLL_INTERVAL).ok()) {
                return Ok((open, false));
            }
        }
    }

    /// Gives a connection to the thread that has waited longest. Returns it if none is waiting.
    pub(super) fn offer(&self, mut open: OpenConnection) -> Option<OpenConnection> {
        let mut waiters = self.waiters.lock();
        while let Some(waiter) = waiters.pop_front() {
            SendError(open) = waiter.send(open).err()?;
        }
        Some(open)
    }

    fn is_time_to_connect(&self) -> bool {
        let mut last_met = self.limit_last_met.lock();
        match &mut *last_met {
            None => true,
            Some(time) if time.elapsed() < RETRY_INTERVAL => false,
            Some(time) => {
                // The other threads leave this attempt to us.
                *time = Instant::now();
                true
            }
        }
    }

    fn connect(&self) -> std::result::Result<OpenConnection, ConnectError> {
        let outcome = self.connector.connect();
        let limit = outcome.as_ref().err().filter(|error| error.is_connection_limit());
        let earlier =
            std::mem::replace(&mut *self.limit_last_met.lock(), limit.map(|_| Instant::now()));
        if let (Some(error), None) = (limit, earlier) {
            tracing::warn!(%error, "at the database's connection limit; sharing the open connections");
        }
        Ok(OpenConnection::new(outcome?, &self.open_counter))
    }

    fn take_idle(&self) -> Option<OpenConnection> {
        self.pools.lock().iter().find_map(|pool| pool.upgrade()?.take_idle())
    }
}
