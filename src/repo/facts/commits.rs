//! Asking the database what has committed since a snapshot, in all workspaces at once.

use std::sync::LazyLock;

use diesel::{
    PgConnection, RunQueryDsl,
    sql_types::{Array, BigInt, Bool, Nullable, Record, Text},
};

use super::changes::{EVENT, Event, EventType};
use crate::repo::{
    Result,
    feed::BOUNDS_KEY,
    postgres::{ON_PRIMARY, Prepared},
};

/// Past this many new events, it is cheaper to doubt every workspace.
const MAX_COMMITTED: usize = 4_096;

/// Which transactions had committed, on which run of which table.
#[derive(Clone)]
pub(super) struct Moment {
    snapshot: String,
    history: String,
    /// Events up to here may have been removed before anybody asked for them.
    expired_through: i64,
    /// Nothing had ended since the moment before.
    is_quiet: bool,
}

/// Differs after a restart, a crash, a failover or a restore, any of which can reuse transaction ids.
const HISTORY: &str =
    "concat(pg_relation_filepath('events'), timestamptz_send(pg_postmaster_start_time()),
        timestamptz_send(pg_stat_get_bgwriter_stat_reset_time()))";

impl Moment {
    /// Reads no table, so it costs less than asking what has committed.
    fn is_now(&self, conn: &mut PgConnection) -> Result<bool> {
        static SQL: LazyLock<String> = LazyLock::new(|| {
            format!("SELECT pg_current_snapshot()::text, {HISTORY} WHERE {ON_PRIMARY}")
        });
        let (snapshot, history): (String, String) =
            Prepared::<(Text, Text)>::new(&SQL).get_result(conn)?;
        Ok(snapshot == self.snapshot && history == self.history)
    }
}

/// Whether [`since`] can be asked: see the migration that adds `events.transaction_id`.
pub(super) fn are_indexed_by_transaction(conn: &mut PgConnection) -> Result<bool> {
    let statement = Prepared::<Bool>::new(
        "SELECT to_regclass('pg_dist_partition') IS NULL AND EXISTS (
            SELECT FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
            WHERE indexrelid = to_regclass('events_by_transaction') AND indisvalid AND atthasdef)",
    );
    Ok(statement.get_result(conn)?)
}

/// The present, and the events that have committed since `earlier`, if those are known.
/// Its cost follows those events alone, and is next to nothing without any.
pub(super) fn since(
    conn: &mut PgConnection,
    earlier: Option<&Moment>,
) -> Result<(Moment, Option<Vec<Event>>)> {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        format!(
            "SELECT now::text, {HISTORY},
                (SELECT expired_through FROM feed_bounds WHERE workspace_id = '{BOUNDS_KEY}'),
                CASE WHEN to_regclass('pg_dist_partition') IS NOT NULL THEN NULL
                    WHEN now::text = $1 THEN '{{}}'
                    WHEN pg_snapshot_xmax(now) >= pg_snapshot_xmax($1::pg_snapshot) THEN ARRAY(
                        SELECT ROW({EVENT}) FROM events e
                        WHERE transaction_id >= pg_snapshot_xmax($1::pg_snapshot) AND transaction_id < pg_snapshot_xmax(now)
                        UNION ALL SELECT ROW({EVENT}) FROM events e WHERE transaction_id = ANY (ARRAY(
                            SELECT id FROM (SELECT pg_snapshot_xip($1::pg_snapshot) AS id) running
                            WHERE pg_visible_in_snapshot(id, now)))
                        LIMIT {MAX_COMMITTED})
                END
             FROM (SELECT pg_current_snapshot() AS now OFFSET 0) present WHERE {ON_PRIMARY}"
        )
    });
    if let Some(earlier) = earlier.filter(|earlier| earlier.is_quiet)
        && earlier.is_now(conn)?
    {
        return Ok((earlier.clone(), Some(Vec::new())));
    }
    let (snapshot, history, expired_through, events): (_, _, _, Option<Vec<_>>) =
        Prepared::<(Text, Text, BigInt, Nullable<Array<Record<EventType>>>)>::new(&SQL)
            .bind::<Nullable<Text>>(earlier.map(|moment| &moment.snapshot))
            .get_result(conn)?;
    let is_quiet = earlier.is_some_and(|earlier| earlier.snapshot == snapshot);
    let is_complete =
        earlier.is_some_and(|it| it.history == history && it.expired_through == expired_through);
    let events = events.filter(|events| is_complete && events.len() < MAX_COMMITTED);
    Ok((Moment { snapshot, history, expired_through, is_quiet }, events.map(Event::in_order)))
}
