//! Finds the primary among the URL's hosts, and opens connections to it.

use std::{
    fmt,
    sync::{
        Once,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc,
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use diesel::{
    Connection, PgConnection,
    connection::{CacheSize, SimpleConnection},
};
use parking_lot::Mutex;
use secrecy::SecretString;

use super::{
    DatabaseUrl, Error, ReadOnly,
    session::{Failure, Purpose, Session},
};

/// How long a host has to answer before the next one is tried as well.
const HEAD_START: Duration = Duration::from_millis(500);
/// libpq's `connect_timeout` covers only the login, which a pooler grants even without its database.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// Each unanswered attempt holds a thread, so a host with this many is skipped.
const MAX_UNANSWERED_PER_HOST: usize = 4;

pub(crate) struct Connector {
    url: SecretString,
    purpose: Purpose,
    statement_cache: bool,
    /// The index of the host that was the primary last time.
    first_host: AtomicUsize,
    /// Attempts that are still running although nobody waits for them, each with its host's index.
    unanswered: Mutex<Vec<(usize, JoinHandle<()>)>>,
    pooler_reported: Once,
}

/// Why each host failed.
#[derive(Debug, thiserror::Error)]
pub(super) struct ConnectError(Vec<Failure>);

impl ConnectError {
    pub(super) fn found_only_wrong_databases(&self) -> bool {
        self.0.iter().all(|failure| matches!(failure, Failure::WrongDatabase(_)))
    }

    pub(super) fn is_connection_limit(&self) -> bool {
        self.0.iter().any(Failure::is_connection_limit)
    }
}

impl fmt::Display for ConnectError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let failures: Vec<_> = self.0.iter().map(Failure::to_string).collect();
        write!(formatter, "cannot connect to the database: {}", failures.join("; "))
    }
}

impl From<Failure> for ConnectError {
    fn from(failure: Failure) -> Self {
        Self(vec![failure])
    }
}

impl Connector {
    pub(crate) fn for_serving(
        url: SecretString,
        read_only: ReadOnly,
        statement_cache: bool,
    ) -> Self {
        Self::new(url, Purpose::Serve(read_only), statement_cache)
    }

    pub(super) fn for_migrating(url: SecretString) -> Self {
        Self::new(url, Purpose::Migrate, false)
    }

    /// Opens one connection to any of the URL's hosts, even to a standby.
    pub(in crate::repo) fn connect_to_inspect(url: SecretString) -> Result<PgConnection, Error> {
        match Self::new(url, Purpose::Inspect, false).connect() {
            Ok(session) => Ok(session.conn),
            Err(error) => Err(Error::Unavailable(error.to_string().into())),
        }
    }

    fn new(url: SecretString, purpose: Purpose, statement_cache: bool) -> Self {
        Self {
            url,
            purpose,
            statement_cache,
            first_host: AtomicUsize::new(0),
            unanswered: Mutex::default(),
            pooler_reported: Once::new(),
        }
    }

    pub(super) fn read_only(&self) -> ReadOnly {
        match self.purpose {
            Purpose::Serve(read_only) => read_only,
            Purpose::Migrate | Purpose::Inspect => ReadOnly::Refuse,
        }
    }

    pub(super) fn current_host(&self) -> usize {
        self.first_host.load(Relaxed)
    }

    pub(super) fn connect(&self) -> Result<Session, ConnectError> {
        let url = DatabaseUrl::parse(&self.url).map_err(Failure::other)?;
        let mut session = self.first_primary(&url)?;
        // Diesel names statements by a counter, so on a shared backend a name may be another client's.
        if self.statement_cache && session.is_direct {
            session.conn.set_prepared_statement_cache_size(CacheSize::Unbounded);
            // A cached plan must still be good after a table that was tiny has grown.
            let use_indexes = "SET enable_seqscan = off; SET jit = off";
            session.conn.batch_execute(use_indexes).map_err(Failure::other)?;
        } else if self.statement_cache {
            self.pooler_reported.call_once(|| {
                tracing::info!("the database is behind a pooler; preparing no named statements");
            });
        }
        Ok(session)
    }

    /// Tries the hosts in turn, without waiting for a silent one to time out.
    fn first_primary(&self, url: &DatabaseUrl) -> Result<Session, ConnectError> {
        let mut hosts: Vec<_> = url.hosts().iter().cloned().enumerate().collect();
        let mut failures = vec![Failure::other("a host does not answer"); hosts.len()];
        hosts.rotate_left(self.first_host.load(Relaxed));
        let (sender, answers) = mpsc::channel();
        let (mut attempts, began) = (Vec::new(), Instant::now());
        let mut untried = hosts.into_iter().filter(|(index, _)| !self.is_stuck(*index)).peekable();
        let found = loop {
            if let Some((index, host)) = untried.next() {
                let (url, purpose, sender) = (url.clone(), self.purpose, sender.clone());
                let attempt =
                    move || drop(sender.send((index, Session::open(&url, &host, purpose))));
                attempts.push((index, thread::spawn(attempt)));
            } else if attempts.is_empty() {
                break None;
            }
            let is_last = untried.peek().is_none();
            let left = CONNECT_TIMEOUT.saturating_sub(began.elapsed());
            match answers.recv_timeout(if is_last { left } else { HEAD_START }) {
                Ok((index, outcome)) => {
                    attempts.retain(|(pending, _)| *pending != index);
                    match (outcome, failures.get_mut(index)) {
                        (Ok(session), _) => break Some((index, session)),
                        (Err(failure), Some(of_host)) => *of_host = failure,
                        (Err(_), None) => {}
                    }
                }
                Err(_) if is_last => break None,
                Err(_) => {}
            }
        };
        self.unanswered.lock().extend(attempts);
        let (index, session) = found.ok_or(ConnectError(failures))?;
        self.first_host.store(index, Relaxed);
        Ok(session)
    }

    fn is_stuck(&self, host: usize) -> bool {
        let mut unanswered = self.unanswered.lock();
        unanswered.retain(|(_, attempt)| !attempt.is_finished());
        unanswered.iter().filter(|(index, _)| *index == host).count() >= MAX_UNANSWERED_PER_HOST
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_connection_error_quotes_the_password() {
        for url in [
            "postgres://u:hunter%zz2@127.0.0.1:1/db",
            "postgres://u:hunter2@[127.0.0.1/db",
            "postgres://127.0.0.1:1/db?password=hunter%zz2",
            "postgres://u:x@hunter2@127.0.0.1:1/db",
            "postgres://u:hunter/2@127.0.0.1:1/db",
            "postgres://u:hunter/2?x=y@127.0.0.1:1/db",
            "postgres://u:x?hunter=%zz@127.0.0.1:1/db",
        ] {
            let message = Connector::for_migrating(url.into()).connect().err().unwrap().to_string();
            assert!(!message.contains("hunter"), "{message}");
        }
    }
}
