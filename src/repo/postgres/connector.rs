//! Finding the primary among the URL's hosts, and learning what a connection may be trusted with.

use std::{
    sync::{
        Arc, Once,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc,
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use diesel::{
    Connection, PgConnection, RunQueryDsl,
    connection::{CacheSize, SimpleConnection},
    sql_types::{Bool, Nullable, Text},
};
use parking_lot::Mutex;
use secrecy::{ExposeSecret, SecretString};

use super::{
    DatabaseUrl, Prepared,
    reaper::{Abandoned, BACKEND_NAME, Backend},
};

pub(super) const STANDBY: &str = "the server is a standby";
macro_rules! on_primary {
    () => {
        "CASE WHEN pg_is_in_recovery() THEN 'the server is a standby' ELSE 't' END::boolean"
    };
}
/// A condition that is true on a primary and an error on a standby. A pooler can move a connection
/// from one to the other, so every transaction and every lone statement tests it.
pub(in crate::repo) const ON_PRIMARY: &str = concat!("(SELECT ", on_primary!(), ")");
/// The same, tested for each row. Citus would run a sub-select apart, not on each worker.
pub(in crate::repo) const ROW_ON_PRIMARY: &str = on_primary!();

/// How long a host has before the next one is tried beside it.
const HEAD_START: Duration = Duration::from_millis(500);
/// `connect_timeout` ends at the login, which a pooler grants without its database.
const LONGEST_CONNECT: Duration = Duration::from_secs(30);
const MAX_UNANSWERED_A_HOST: usize = 4;

pub(crate) struct Connector {
    url: SecretString,
    statement_cache: bool,
    /// The host that was the primary last time.
    first_host: AtomicUsize,
    /// Attempts that nobody waits for any more, with their host.
    unanswered: Mutex<Vec<(usize, JoinHandle<()>)>>,
    pooler_reported: Once,
    pub(super) abandoned: Abandoned,
}

/// A connection to the primary.
pub(super) struct Established {
    pub(super) conn: PgConnection,
    pub(super) backend: Backend,
    /// Whether its backend serves nobody else.
    is_direct: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot connect to the database: {0}")]
pub(super) struct ConnectError(String);

impl Connector {
    pub(crate) fn new(url: SecretString, statement_cache: bool) -> Arc<Self> {
        Arc::new(Self {
            url,
            statement_cache,
            first_host: AtomicUsize::new(0),
            unanswered: Mutex::default(),
            pooler_reported: Once::new(),
            abandoned: Abandoned::default(),
        })
    }

    pub(super) fn connect(&self) -> Result<Established, ConnectError> {
        let url = DatabaseUrl::parse(&self.url).map_err(|error| ConnectError(error.to_string()))?;
        let mut established = self.first_primary(&url).map_err(ConnectError)?;
        // Diesel names statements by a counter, so on a shared backend a name may be another client's.
        if self.statement_cache && established.is_direct {
            established.conn.set_prepared_statement_cache_size(CacheSize::Unbounded);
            // A plan that is kept must still be good once a table that was tiny has grown.
            let kept = established.conn.batch_execute("SET enable_seqscan = off; SET jit = off");
            kept.map_err(|error| ConnectError(error.to_string()))?;
        } else if self.statement_cache {
            self.pooler_reported.call_once(|| {
                tracing::info!("the database is behind a pooler; preparing no named statements");
            });
        }
        Ok(established)
    }

    /// Tries the hosts in turn, without waiting for a silent one to time out.
    fn first_primary(&self, url: &DatabaseUrl) -> Result<Established, String> {
        let mut hosts: Vec<_> = url.hosts().iter().cloned().enumerate().collect();
        hosts.rotate_left(self.first_host.load(Relaxed));
        let (sender, answers) = mpsc::channel();
        let (mut attempts, mut failures, began) = (Vec::new(), Vec::new(), Instant::now());
        let mut untried = hosts.into_iter().filter(|(index, _)| !self.is_stuck(*index)).peekable();
        let found = loop {
            if let Some((index, host)) = untried.next() {
                let (url, sender) = (url.clone(), sender.clone());
                let attempt = move || drop(sender.send((index, connect_to_primary(&url, &host))));
                attempts.push((index, thread::spawn(attempt)));
            } else if attempts.is_empty() {
                break None;
            }
            let is_last = untried.peek().is_none();
            let left = LONGEST_CONNECT.saturating_sub(began.elapsed());
            match answers.recv_timeout(if is_last { left } else { HEAD_START }) {
                Ok((index, outcome)) => {
                    attempts.retain(|(pending, _)| *pending != index);
                    match outcome {
                        Ok(established) => break Some((index, established)),
                        Err(failure) => failures.push(url.without_secrets(failure.trim())),
                    }
                }
                Err(_) if is_last => break None,
                Err(_) => {}
            }
        };
        self.unanswered.lock().extend(attempts);
        let Some((index, established)) = found else {
            failures.resize(url.hosts().len(), "a host does not answer".to_owned());
            return Err(failures.join("; "));
        };
        self.first_host.store(index, Relaxed);
        Ok(established)
    }

    fn is_stuck(&self, host: usize) -> bool {
        let mut unanswered = self.unanswered.lock();
        unanswered.retain(|(_, attempt)| !attempt.is_finished());
        unanswered.iter().filter(|(index, _)| *index == host).count() >= MAX_UNANSWERED_A_HOST
    }
}

fn connect_to_primary(url: &DatabaseUrl, host: &str) -> Result<Established, String> {
    if let Some(established) = establish(url, host, &[])? {
        return Ok(established);
    }
    // One name may have several addresses, which only libpq can tell apart. It is not asked at
    // first because it trusts what the login says, and a pooler repeats that from an old session.
    let elsewhere = establish(url, host, &[("target_session_attrs", "read-write")]);
    elsewhere.ok().flatten().ok_or_else(|| format!("{STANDBY} ({host})"))
}

/// `None` on a standby.
fn establish(
    url: &DatabaseUrl,
    host: &str,
    overrides: &[(&str, &str)],
) -> Result<Option<Established>, String> {
    let name = url.application_name();
    let prefix: String = name.chars().filter(char::is_ascii_graphic).take(24).collect();
    let unique_name = format!("{prefix} {:016x}", rand::random::<u64>());
    let url = url.of_host(host, &[overrides, &[("application_name", &unique_name)]].concat());
    let mut conn =
        PgConnection::establish(url.expose_secret()).map_err(|error| error.to_string())?;
    conn.set_prepared_statement_cache_size(CacheSize::Disabled);

    // `reset_val` is what the backend was started with, so only one that was started for this very
    // connection has the unique name there. A pooler sets it later, on whichever backend it lends.
    let sql = format!(
        "SELECT pg_is_in_recovery() OR (current_setting('citus.use_secondary_nodes', true) = 'always') IS TRUE,
            reset_val = $1,
            CASE WHEN reset_val = $1 THEN (SELECT {BACKEND_NAME} FROM pg_stat_get_activity(pg_backend_pid()))
                WHEN starts_with(setting, $1) THEN setting END,
            CASE WHEN reset_val = $1 THEN set_config(name, $2, false) END
         FROM pg_settings WHERE name = 'application_name'"
    );
    let (is_standby, is_direct, backend, _): (bool, bool, Option<String>, Option<String>) =
        Prepared::<(Bool, Bool, Nullable<Text>, Nullable<Text>)>::new(&sql)
            .bind::<Text>(&unique_name)
            .bind::<Text>(&name)
            .get_result(&mut conn)
            .map_err(|error| error.to_string())?;
    let backend = Backend(backend.map(Arc::from));
    Ok((!is_standby).then_some(Established { conn, backend, is_direct }))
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
            let message = Connector::new(url.into(), true).connect().err().unwrap().to_string();
            assert!(!message.contains("hunter"), "{message}");
        }
    }
}
