//! Whether calls would get an answer from the database.

use std::time::{Duration, Instant};

use diesel::{
    prelude::*,
    sql_types::{Array, Bool, Nullable, Text, Timestamptz},
};
use parking_lot::Mutex;
use tokio::time::timeout;

use super::{Clock, Connections, Error, Prepared, ReadOnly, migrations, primary, sharding};
use crate::{domain::Time, repo::Result};

const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
/// Silence and locks count only once they have lasted this long, since overload and migrations cause both.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Readiness {
    connections: Connections,
    locked_since: Mutex<Option<Instant>>,
}

impl Readiness {
    pub(crate) fn new(connections: Connections) -> Self {
        Self { connections, locked_since: Mutex::default() }
    }

    pub(crate) async fn test(&self) -> Result<()> {
        let database = self.connections.database();
        let read_only = database.read_only();
        let probe = self.connections.read(2 * PROBE_TIMEOUT, move |conn| probe(conn, read_only));
        let Ok(is_locked) = timeout(PROBE_TIMEOUT, probe).await else {
            return match *database.last_answer.lock() {
                Some(time) if time.elapsed() < PATIENCE => Ok(()),
                _ => Err(not_ready("the database did not answer in time")),
            };
        };
        let mut since = self.locked_since.lock();
        *since = is_locked?.then(|| since.unwrap_or_else(Instant::now));
        match *since {
            Some(time) if time.elapsed() > PATIENCE => {
                Err(not_ready("a table that checks read is locked exclusively"))
            }
            _ => Ok(()),
        }
    }
}

/// The probe is then repeated on a new connection, because the old one may lead to the wrong database.
fn not_ready(cause: impl Into<String>) -> Error {
    Error::Unavailable(cause.into().into())
}

/// Returns whether somebody holds, or waits for, a lock that stops every check.
fn probe(conn: &mut PgConnection, read_only: ReadOnly) -> Result<bool> {
    // A newer schema passes too, so that old replicas keep serving during an upgrade.
    if !migrations::known_versions()?.is_subset(&migrations::applied_versions(conn)?) {
        return Err(not_ready("the schema is out of date; run `lora-access migrate`"));
    }
    primary::require(conn, read_only)?;
    let privileges = ["SELECT", "INSERT", "UPDATE", "DELETE"];
    let needed = privileges.iter().take(if read_only.is_allowed() { 1 } else { privileges.len() });
    let (time, unusable, is_locked): (Time, Option<String>, bool) =
        Prepared::<(Timestamptz, Nullable<Text>, Bool)>::new(
            "SELECT clock_timestamp(),
                (SELECT name FROM unnest($1) name, unnest($2) privilege
                 WHERE NOT has_table_privilege(name, privilege) OR row_security_active(name) LIMIT 1),
                EXISTS (SELECT FROM pg_locks WHERE mode = 'AccessExclusiveLock'
                    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
                    AND coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = relation), relation)
                        = ANY ('{workspaces, members, shortcuts, events}'::regclass[]))",
        )
        .bind::<Array<Text>>(sharding::TABLES.as_slice())
        .bind::<Array<Text>>(Vec::from_iter(needed))
        .get_result(conn)?;
    Clock::showing(time).make_latest();
    match unusable {
        Some(table) => Err(not_ready(format!(
            "the role lacks a privilege on the table {table}, or row-level security is on for it"
        ))),
        None => Ok(is_locked),
    }
}
