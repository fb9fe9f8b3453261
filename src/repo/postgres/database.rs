//! What all the connections of a replica share.
//!
//! Each pool normally keeps to its own connections. When PostgreSQL's connection limit allows no new
//! one, the pools share those that are open: an idle one at once, and a busy one in order of arrival.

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
    tally::{Duty, Tally},
};
use crate::repo::Result;

const LONGEST_WAIT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A refused login costs PostgreSQL a process, so at the limit we try one only this often.
const RETRY_INTERVAL: Duration = Duration::from_millis(500);
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Database {
    connector: Connector,
    pub(super) abandoned: Abandoned,
    pools: Mutex<Vec<Weak<Slots>>>,
    tally: Tally,
    /// Threads that are waiting for a connection, oldest first. A connection changes its duty only
    /// under this lock.
    waiters: Mutex<VecDeque<(Duty, mpsc::Sender<OpenConnection>)>>,
    /// This is `None` unless the last attempt to connect met the limit.
    limit_last_met: Mutex<Option<Instant>>,
    last_warning: Mutex<Option<Instant>>,
}

impl Database {
    pub(crate) fn new(connector: Connector) -> Arc<Self> {
        Arc::new(Self {
            connector,
            abandoned: Abandoned::default(),
            pools: Mutex::default(),
            tally: Tally::default(),
            waiters: Mutex::default(),
            limit_last_met: Mutex::default(),
            last_warning: Mutex::default(),
        })
    }

    pub(in crate::repo) fn read_only(&self) -> ReadOnly {
        self.connector.read_only()
    }

    pub(super) fn add_pool(&self, duty: Duty, size: u16) -> Arc<Slots> {
        let slots = Arc::new(Slots::new(duty, size));
        let mut pools = self.pools.lock();
        pools.retain(|pool| pool.strong_count() > 0);
        pools.push(Arc::downgrade(&slots));
        slots
    }

    /// Opens a connection, or at the limit takes over another. Also returns whether it is a new one.
    pub(super) fn obtain(&self, duty: Duty) -> Result<(OpenConnection, bool)> {
        let (began, mut turn) = (Instant::now(), None);
        loop {
            let is_last_try = self.tally.is_empty() || began.elapsed() > LONGEST_WAIT;
            if is_last_try || self.is_time_to_connect() {
                match self.connect(duty) {
                    Ok(open) => return Ok((open, true)),
                    Err(error) if is_last_try || !error.is_connection_limit() => {
                        return Err(error.into());
                    }
                    Err(_) => {}
                }
            }
            let turn = turn.get_or_insert_with(|| {
                let (sender, receiver) = mpsc::channel();
                self.waiters.lock().push_back((duty, sender));
                receiver
            });
            let shared = turn.try_recv().ok().or_else(|| self.take_idle(duty));
            if let Some(open) = shared.or_else(|| turn.recv_timeout(POLL_INTERVAL).ok()) {
                return Ok((open, false));
            }
        }
    }

    /// Gives a connection to the longest-waiting thread that may have it. Returns it if there is none.
    pub(super) fn offer(&self, mut open: OpenConnection, from: Duty) -> Option<OpenConnection> {
        let mut waiters = self.waiters.lock();
        while let Some(index) = waiters.iter().position(|(to, _)| self.tally.may_move(from, *to))
            && let Some((to, waiter)) = waiters.remove(index)
        {
            open.counted = self.tally.count(to);
            // Sending fails if that thread has stopped waiting.
            SendError(open) = waiter.send(open).err()?;
            open.counted = self.tally.count(from);
        }
        Some(open)
    }

    fn take_idle(&self, to: Duty) -> Option<OpenConnection> {
        let _moving = self.waiters.lock();
        let pools = self.pools.lock();
        let mut lenders =
            pools.iter().filter_map(Weak::upgrade).filter(|it| self.tally.may_move(it.duty, to));
        let mut open = lenders.find_map(|pool| pool.take_idle())?;
        open.counted = self.tally.count(to);
        Some(open)
    }

    fn is_time_to_connect(&self) -> bool {
        match &mut *self.limit_last_met.lock() {
            None => true,
            Some(time) if time.elapsed() < RETRY_INTERVAL => false,
            Some(time) => {
                // The other threads leave this attempt to us.
                *time = Instant::now();
                true
            }
        }
    }

    fn connect(&self, duty: Duty) -> std::result::Result<OpenConnection, ConnectError> {
        let host = self.connector.current_host();
        let outcome = self.connector.connect();
        let error = outcome.as_ref().err();
        // Otherwise our writes could move to a new primary while our checks stayed on the old one.
        if self.connector.current_host() != host
            || error.is_some_and(ConnectError::found_only_wrong_databases)
        {
            self.pools.lock().iter().filter_map(Weak::upgrade).for_each(|pool| pool.retire_all());
        }
        let limit = error.filter(|error| error.is_connection_limit());
        *self.limit_last_met.lock() = limit.map(|_| Instant::now());
        if let Some(error) = limit
            && let mut last_warning = self.last_warning.lock()
            && last_warning.is_none_or(|time| time.elapsed() > WARNING_INTERVAL)
        {
            *last_warning = Some(Instant::now());
            tracing::warn!(%error, "at the database's connection limit; sharing the open connections");
        }
        Ok(OpenConnection::new(outcome?, self.tally.count(duty)))
    }
}
