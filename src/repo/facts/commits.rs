//! Lists the events that have committed since a snapshot, in all workspaces at once.
//!
//! Each event stores the id of its transaction. A transaction has finished between two snapshots if the
//! first one lists it as running or has not reached its id, and the second one sees it. The SQL is
//! hand-written because Diesel does not know PostgreSQL's snapshot functions.

use std::sync::LazyLock;

use diesel::{
    PgConnection, QueryableByName, RunQueryDsl,
    sql_types::{Array, BigInt, Bool, Bytea, Nullable, Record, Text, Untyped, Uuid},
};

use super::event::{Event, EventRow, EventSqlType, Version, event_columns, newest_version_sql};
use crate::{
    domain::WorkspaceId,
    repo::{ReadOnly, Result, postgres::Prepared},
};

/// With this many new events, it is cheaper to begin a new epoch than to read them all.
const MAX_EVENTS: usize = 4_096;

/// This text changes with a restart, a crash, a failover or a restore, any of which can reuse
/// transaction ids. (A crash keeps the postmaster running, but resets the statistics.) It also
/// holds the inputs of `require_primary` that can change without a commit.
const SERVER_STATE: &str =
    "concat(pg_relation_filepath('events'), timestamptz_send(pg_postmaster_start_time()),
        timestamptz_send(pg_stat_get_bgwriter_stat_reset_time()),
        pg_is_in_recovery(), current_setting('default_transaction_read_only'))";

/// What one barrier saw of the database.
#[derive(Clone)]
pub(super) struct Snapshot {
    /// The text of `pg_current_snapshot()`, which says which transactions had finished.
    transactions: String,
    /// The value of [`SERVER_STATE`].
    server_state: String,
    /// Events up to this feed position may have been deleted, perhaps before any barrier saw them.
    expired_through: i64,
    /// True if no transaction finished between the previous snapshot and this one.
    was_idle: bool,
}

/// The answer of [`since`]. All of it comes from one snapshot.
pub(super) struct Report {
    pub(super) snapshot: Snapshot,
    /// The events since the previous snapshot, or `None` if they cannot all be listed.
    pub(super) events: Option<Vec<Event>>,
    /// The current version of each workspace that was asked for.
    pub(super) versions: Vec<(WorkspaceId, Version)>,
}

#[derive(QueryableByName)]
struct ReportRow {
    #[diesel(sql_type = Text)]
    transactions: String,
    #[diesel(sql_type = Text)]
    server_state: String,
    #[diesel(sql_type = BigInt)]
    expired_through: i64,
    #[diesel(sql_type = Nullable<Array<Record<EventSqlType>>>)]
    events: Option<Vec<EventRow>>,
    #[diesel(sql_type = Array<Record<(Uuid, Nullable<Bytea>)>>)]
    versions: Vec<(WorkspaceId, Option<Vec<u8>>)>,
}

/// Whether [`since`] works on this database. It needs `events.transaction_id` to be filled in and
/// indexed, which it never is on Citus.
pub(super) fn can_be_listed(conn: &mut PgConnection) -> Result<bool> {
    let statement = Prepared::<Bool>::new(
        "SELECT to_regclass('pg_dist_partition') IS NULL AND EXISTS (
            SELECT FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
            WHERE indexrelid = to_regclass('events_by_transaction') AND indisvalid AND atthasdef)",
    );
    Ok(statement.get_result(conn)?)
}

/// Lists the events since `previous`, and reads the versions of the workspaces in `to_compare`.
pub(super) fn since(
    conn: &mut PgConnection,
    read_only: ReadOnly,
    previous: Option<&Snapshot>,
    to_compare: &[WorkspaceId],
) -> Result<Report> {
    static PLAIN: LazyLock<String> = LazyLock::new(|| report_sql(false));
    static WITH_VERSIONS: LazyLock<String> = LazyLock::new(|| report_sql(true));

    // An idle database is likely to stay idle, and that is much cheaper to confirm.
    if let Some(previous) = previous.filter(|previous| previous.was_idle && to_compare.is_empty())
        && is_unchanged(conn, previous)?
    {
        let (snapshot, events) = (previous.clone(), Some(Vec::new()));
        return Ok(Report { snapshot, events, versions: Vec::new() });
    }
    let ReportRow { transactions, server_state, expired_through, events, versions } =
        Prepared::<Untyped>::new(if to_compare.is_empty() { &PLAIN } else { &WITH_VERSIONS })
            .bind::<Nullable<Text>>(previous.map(|previous| &previous.transactions))
            .bind::<Bool>(read_only.is_allowed())
            .bind::<Array<Uuid>>(to_compare)
            .get_result(conn)?;
    let was_idle = previous.is_some_and(|previous| previous.transactions == transactions);
    let is_complete = previous.is_some_and(|previous| {
        previous.server_state == server_state && previous.expired_through == expired_through
    });
    let events = events.filter(|events| is_complete && events.len() < MAX_EVENTS);
    let parse = |(id, bytes): (_, Option<Vec<u8>>)| (id, Version::from_bytes(bytes.as_deref()));
    Ok(Report {
        snapshot: Snapshot { transactions, server_state, expired_through, was_idle },
        events: events.map(Event::in_order),
        versions: versions.into_iter().map(parse).collect(),
    })
}

/// True if nothing has changed since `snapshot`. The test for the primary that was made then still holds.
fn is_unchanged(conn: &mut PgConnection, snapshot: &Snapshot) -> Result<bool> {
    static SQL: LazyLock<String> =
        LazyLock::new(|| format!("SELECT pg_current_snapshot()::text, {SERVER_STATE}"));
    let (transactions, server_state): (String, String) =
        Prepared::<(Text, Text)>::new(&SQL).get_result(conn)?;
    Ok(transactions == snapshot.transactions && server_state == snapshot.server_state)
}

/// `$1` is the previous snapshot. The order of `feed_bounds` selects the index `feed_bounds_newest`.
fn report_sql(with_versions: bool) -> String {
    let versions = if with_versions {
        let newest = newest_version_sql("e.workspace_id = asked");
        format!("ARRAY(SELECT ROW(asked, {newest}) FROM unnest((SELECT $3)) asked)")
    } else {
        "'{}'::record[]".to_owned()
    };
    let columns = event_columns();
    format!(
        "SELECT now::text AS transactions, {SERVER_STATE} AS server_state, {versions} AS versions,
            (SELECT expired_through FROM feed_bounds
                ORDER BY published_through DESC, expired_through DESC, pruned_through DESC LIMIT 1),
            CASE WHEN to_regclass('pg_dist_partition') IS NOT NULL THEN NULL
                WHEN now::text = $1 THEN '{{}}'
                WHEN pg_snapshot_xmax(now) >= pg_snapshot_xmax($1::pg_snapshot) THEN ARRAY(
                    SELECT ROW({columns}) FROM events e
                    WHERE transaction_id >= pg_snapshot_xmax($1::pg_snapshot) AND transaction_id < pg_snapshot_xmax(now)
                    UNION ALL SELECT ROW({columns}) FROM events e WHERE transaction_id = ANY (ARRAY(
                        SELECT id FROM (SELECT pg_snapshot_xip($1::pg_snapshot) AS id) running
                        WHERE pg_visible_in_snapshot(id, now)))
                    LIMIT {MAX_EVENTS})
            END AS events
         FROM (SELECT pg_current_snapshot() AS now OFFSET 0) present WHERE require_primary($2)"
    )
}
