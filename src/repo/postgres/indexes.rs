//! Indexes on tables that an earlier release has filled. They are built after the migrations, outside
//! any transaction, so that calls go on meanwhile. Without one a query is slow, never wrong.

use std::thread;

use diesel::{
    connection::SimpleConnection,
    prelude::*,
    sql_types::{Bool, Nullable, Text},
};

use super::{Connector, Prepared, migrations::POLL_INTERVAL};

/// Is true of an invited address that only version 0.1 stored: a link, or one with a final dot or an
/// invisible character.
macro_rules! uncleaned {
    () => {
        r"~ '^mailto:|\.$|[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]'"
    };
}
pub(crate) const IS_UNCLEANED: &str = uncleaned!();

/// A name stands for its definition for good: to change one, give it a new name.
const INDEXES: &[(&str, &str)] = &[
    ("members_by_email", "members (email)"),
    ("invitations_by_email", "invitations (email, workspace_id)"),
    ("events_of_members", "events (subject_id, workspace_id) WHERE kind LIKE 'member%'"),
    (
        "events_of_invitations",
        "events ((after ->> 'email'), workspace_id) WHERE kind LIKE 'invitation%'",
    ),
    ("invitations_uncleaned", concat!("invitations (email) WHERE email ", uncleaned!())),
    (
        "events_uncleaned",
        concat!(
            "events (workspace_id) WHERE kind LIKE 'invitation%' AND after ->> 'email' ",
            uncleaned!()
        ),
    ),
    ("events_reassigning", "events (workspace_id, sequence) WHERE kind = 'shortcuts_reassigned'"),
    // Every search reads the whole list of pending entries, so it is kept to 256 kB.
    (
        "shortcuts_by_word",
        "shortcuts USING gin (search_keys(workspace_id, search_text, destination))
         WITH (gin_pending_list_limit = 256)",
    ),
    ("events_by_transaction", "events (transaction_id) WHERE transaction_id IS NOT NULL"),
];

/// "lorb" in ASCII: not the migrations' lock, whose waiters hold a snapshot that a build would wait for.
const TRY_LOCK: &str = "SELECT pg_try_advisory_xact_lock(x'6c6f7262'::bigint)";

/// For tables that this very transaction has made.
pub(super) fn build_on_new_tables(conn: &mut PgConnection) -> QueryResult<()> {
    INDEXES
        .iter()
        .try_for_each(|(name, on)| conn.batch_execute(&format!("CREATE INDEX {name} ON {on}")))
}

/// Returns how many were missing.
pub(super) fn build_missing(
    connector: &Connector,
    conn: &mut PgConnection,
) -> anyhow::Result<usize> {
    if missing(conn)?.is_empty() {
        return Ok(0);
    }
    // A lock that ends with a transaction works behind a pooler, but needs a connection of its own.
    let guard = &mut connector.connect()?.conn;
    guard.batch_execute(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 0",
    )?;
    while !Prepared::<Bool>::new(TRY_LOCK).get_result::<bool>(guard)? {
        thread::sleep(POLL_INTERVAL);
    }
    // Ends that statement's snapshot, which its portal would keep.
    guard.batch_execute("SELECT")?;
    let missing = missing(conn)?;
    for (name, on) in &missing {
        tracing::info!(index = name, "building");
        // An interrupted build leaves an index that is not valid.
        conn.batch_execute(&format!("DROP INDEX CONCURRENTLY IF EXISTS {name}"))?;
        conn.batch_execute(&format!("CREATE INDEX CONCURRENTLY {name} ON {on}"))?;
        // An expression has no statistics until then.
        conn.batch_execute(&format!("ANALYZE {}", on.split(' ').next().unwrap_or(on)))?;
    }
    guard.batch_execute("COMMIT")?;
    Ok(missing.len())
}

fn missing(conn: &mut PgConnection) -> QueryResult<Vec<(&'static str, &'static str)>> {
    let mut missing = Vec::new();
    for &(name, on) in INDEXES {
        let is_valid: Option<bool> = Prepared::<Nullable<Bool>>::new(
            "SELECT (SELECT indisvalid FROM pg_index WHERE indexrelid = to_regclass($1))",
        )
        .bind::<Text>(name)
        .get_result(conn)?;
        missing.extend((is_valid != Some(true)).then_some((name, on)));
    }
    Ok(missing)
}
