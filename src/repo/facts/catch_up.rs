//! Reads the events that unverified workspaces have had since their cached versions.
//!
//! The SQL is hand-written because Diesel has no lateral joins.

use diesel::{
    PgConnection, RunQueryDsl,
    sql_types::{Array, BigInt, Bool, Nullable, Uuid},
};
use foldhash::HashMap;

use super::{
    event::{Event, EventRow, EventSqlType, Version, event_columns},
    sql::Source,
};
use crate::{
    domain::WorkspaceId,
    repo::{Error, Result, postgres::Prepared},
};

/// On Citus, a statement's cost grows with the square of the number of workspaces that it names.
const SHARDED_WORKSPACES_AT_ONCE: usize = 64;
/// A workspace with this many new events is dropped from the cache instead. An import writes thousands.
const MAX_EVENTS: usize = 256;

/// Returns the events after each cached version. A workspace is left out if that list is not known:
/// the workspace is gone, its cached version is not in the database, or it has too many new events.
pub(super) fn events_after(
    conn: &mut PgConnection,
    source: Source,
    cached: &[(WorkspaceId, Version)],
) -> Result<HashMap<WorkspaceId, Vec<Event>>> {
    if !source.is_sharded {
        return read_events(conn, source, cached);
    }
    let mut found = HashMap::default();
    for chunk in cached.chunks(SHARDED_WORKSPACES_AT_ONCE) {
        let newest = match newest_event_ids(conn, source, chunk) {
            // The workspaces are on several shards after all, as when one has just been split.
            Err(Error::Internal(_)) => Vec::new(),
            newest => newest?,
        };
        let (unchanged, changed): (Vec<_>, Vec<_>) =
            chunk.iter().partition(|(_, version)| newest.contains(&Some(version.event_id)));
        found.extend(unchanged.into_iter().map(|(id, _)| (id, Vec::new())));
        if !changed.is_empty() {
            found.extend(read_events(conn, source, &changed)?);
        }
    }
    Ok(found)
}

/// On Citus every batch asks about all its workspaces, and few of them have changed. Citus plans this
/// statement faster than that of [`read_events`], but can run it only within one shard.
fn newest_event_ids(
    conn: &mut PgConnection,
    source: Source,
    cached: &[(WorkspaceId, Version)],
) -> Result<Vec<Option<uuid::Uuid>>> {
    let statement = Prepared::<Nullable<Uuid>>::new(
        "SELECT (SELECT id FROM events WHERE workspace_id = asked AND workspace_id = ANY ($1)
            ORDER BY sequence DESC LIMIT 1)
         FROM unnest($1) asked WHERE require_primary($2)",
    );
    let ids: Vec<_> = cached.iter().map(|(id, _)| id).collect();
    Ok(statement.bind::<Array<Uuid>>(ids).bind::<Bool>(source.read_only.is_allowed()).load(conn)?)
}

/// Also reads the cached version's own event, to prove that the database still has the same history.
fn read_events(
    conn: &mut PgConnection,
    source: Source,
    cached: &[(WorkspaceId, Version)],
) -> Result<HashMap<WorkspaceId, Vec<Event>>> {
    // Citus skips a shard only if every table of the query rules it out by a constant. Beside an outer
    // join it also refuses a condition that mentions no column.
    let (shard_filter, on_primary) = match source.is_sharded {
        true => ("AND e.workspace_id = ANY ($1)", "require_primary($3 AND w.plan IS NOT NULL)"),
        false => ("", "require_primary($3)"),
    };
    let columns = event_columns();
    let sql = format!(
        "SELECT w.workspace_id, e.* FROM workspaces w LEFT JOIN LATERAL (
            SELECT {columns} FROM events e
            WHERE e.workspace_id = w.workspace_id {shard_filter} AND e.sequence >= ($2::bigint[])[array_position($1, w.workspace_id)]
            ORDER BY sequence LIMIT {MAX_EVENTS}) e ON true
         WHERE w.workspace_id = ANY ($1) AND {on_primary}"
    );
    let (ids, sequences): (Vec<_>, Vec<_>) =
        cached.iter().map(|(id, version)| (*id, version.sequence)).unzip();
    let rows: Vec<(WorkspaceId, Option<EventRow>)> =
        Prepared::<(Uuid, Nullable<EventSqlType>)>::new(&sql)
            .bind::<Array<Uuid>>(ids)
            .bind::<Array<BigInt>>(sequences)
            .bind::<Bool>(source.read_only.is_allowed())
            .load(conn)?;
    let mut found = HashMap::<_, Vec<EventRow>>::default();
    for (workspace_id, event) in rows {
        found.entry(workspace_id).or_default().extend(event);
    }
    let later_events = |&(id, version): &(WorkspaceId, Version)| {
        let rows = found.remove(&id).filter(|rows| rows.len() < MAX_EVENTS)?;
        let mut events = Event::in_order(rows).into_iter();
        let is_same_history = version == Version::default() || events.next()?.version == version;
        is_same_history.then(|| (id, events.collect()))
    };
    Ok(cached.iter().filter_map(later_events).collect())
}
