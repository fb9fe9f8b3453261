//! Asking the database what has changed: first in which workspaces, then what in those.

use std::sync::LazyLock;

use diesel::{
    PgConnection, RunQueryDsl,
    sql_types::{Array, BigInt, Bool, Nullable, Text, Uuid},
};

use super::sql::Form;
use crate::{
    domain::{EventKind, ShortcutId, WorkspaceId},
    repo::{
        Result,
        feed::BOUNDS_KEY,
        postgres::{ON_PRIMARY, Prepared},
    },
};

/// Past this many new events, it is cheaper to doubt every workspace.
const MAX_COMMITTED: usize = 4_096;
/// Past this many in one workspace, it is forgotten. An import's call writes 1,000.
const MAX_CHANGES: usize = 256;

/// A workspace's newest event. Its id tells apart two histories that gave out the same sequence.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Version {
    sequence: i64,
    id: uuid::Uuid,
}

impl Version {
    /// The default, for a workspace without events.
    pub(super) fn from_bytes(bytes: Option<&[u8]>) -> Self {
        let parse = |bytes: &[u8]| {
            let (sequence, id) = bytes.split_first_chunk()?;
            Some(Self {
                sequence: i64::from_be_bytes(*sequence),
                id: uuid::Uuid::from_slice(id).ok()?,
            })
        };
        bytes.and_then(parse).unwrap_or_default()
    }
}

/// Oldest first, each with the version that it made.
pub(super) type Changes = Vec<(Version, Change)>;

/// Which facts an event may have changed.
pub(super) enum Change {
    Nothing,
    Settings,
    Member(String),
    App(String),
    Shortcut(ShortcutId),
    Anything,
}

impl Change {
    #[deny(clippy::wildcard_enum_match_arm)]
    fn of(kind: &str, subject: String) -> Self {
        use EventKind::*;
        let Some(kind) = kind.parse().ok().filter(|_| !subject.is_empty()) else {
            return Self::Anything;
        };
        match kind {
            InvitationCreated | InvitationResent | InvitationRevoked | InvitationAccepted
            | InvitationDeclined | InvitationErased | MemberEmailChanged | OwnershipTransferred => {
                Self::Nothing
            }
            WorkspaceUpdated | PlanChanged => Self::Settings,
            MemberJoined | MemberRoleChanged | MemberSuspended | MemberReinstated
            | MemberRemoved | MemberLeft | UserErased => Self::Member(subject),
            OauthAppRequested | OauthAppApproved | OauthAppRevoked => Self::App(subject),
            ShortcutCreated | ShortcutUpdated | ShortcutTransferred | ShortcutDeleted
            | ShortcutRestored => {
                ShortcutId::parse(&subject).map_or(Self::Anything, Self::Shortcut)
            }
            // These do not name the shortcuts, or the addresses, that they affect.
            ShortcutsReassigned
            | ShortcutsSealed
            | ShortcutsUnsealed
            | SecuritySettingsUpdated
            | WorkspaceCreated
            | WorkspaceDeleted => Self::Anything,
        }
    }
}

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

/// Whether [`committed_since`] can be asked: see the migration that adds `events.transaction_id`.
pub(super) fn are_indexed_by_transaction(conn: &mut PgConnection) -> Result<bool> {
    let statement = Prepared::<Bool>::new(
        "SELECT to_regclass('pg_dist_partition') IS NULL AND EXISTS (
            SELECT FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
            WHERE indexrelid = to_regclass('events_by_transaction') AND indisvalid AND atthasdef)",
    );
    Ok(statement.get_result(conn)?)
}

/// The present, and the workspaces in which an event has committed since `earlier`, if those are known.
/// Its cost follows those events alone, and is next to nothing without any.
pub(super) fn committed_since(
    conn: &mut PgConnection,
    earlier: Option<&Moment>,
) -> Result<(Moment, Option<Vec<WorkspaceId>>)> {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        format!(
            "SELECT now::text, {HISTORY},
                (SELECT expired_through FROM feed_bounds WHERE workspace_id = '{BOUNDS_KEY}'),
                CASE WHEN to_regclass('pg_dist_partition') IS NOT NULL THEN NULL
                    WHEN now::text = $1 THEN '{{}}'
                    WHEN pg_snapshot_xmax(now) >= pg_snapshot_xmax($1::pg_snapshot) THEN ARRAY(
                        SELECT workspace_id FROM events
                        WHERE transaction_id >= pg_snapshot_xmax($1::pg_snapshot) AND transaction_id < pg_snapshot_xmax(now)
                        UNION ALL SELECT workspace_id FROM events WHERE transaction_id = ANY (ARRAY(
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
    let (snapshot, history, expired_through, changed): (_, _, _, Option<Vec<WorkspaceId>>) =
        Prepared::<(Text, Text, BigInt, Nullable<Array<Uuid>>)>::new(&SQL)
            .bind::<Nullable<Text>>(earlier.map(|moment| &moment.snapshot))
            .get_result(conn)?;
    let is_quiet = earlier.is_some_and(|earlier| earlier.snapshot == snapshot);
    let is_complete =
        earlier.is_some_and(|it| it.history == history && it.expired_through == expired_through);
    let changed = changed.filter(|changed| is_complete && changed.len() < MAX_COMMITTED);
    Ok((Moment { snapshot, history, expired_through, is_quiet }, changed))
}

/// For each workspace, in order, all that followed its version. `None` where that is not known: the
/// workspace or the version's own event is gone, or too much has happened.
pub(super) fn after(
    conn: &mut PgConnection,
    form: Form,
    known: &[(WorkspaceId, Version)],
) -> Result<Vec<Option<Changes>>> {
    // Citus skips a shard only if every table of the query rules it out by a constant.
    let (pruning, guard) = match form {
        Form::ShardedBatch => ("AND e.workspace_id = ANY ($1)", "true"),
        Form::One | Form::Batch => ("", ON_PRIMARY),
    };
    let sql = format!(
        "SELECT w.workspace_id, e.* FROM workspaces w LEFT JOIN LATERAL (
            SELECT sequence, id, coalesce(exact_kind, kind), subject_id FROM events e
            WHERE e.workspace_id = w.workspace_id {pruning} AND e.sequence >= ($2::bigint[])[array_position($1, w.workspace_id)]
            ORDER BY sequence LIMIT {MAX_CHANGES}) e ON true
         WHERE w.workspace_id = ANY ($1) AND {guard}"
    );
    type Event = (i64, uuid::Uuid, String, String);
    let rows: Vec<(WorkspaceId, Option<Event>)> =
        Prepared::<(Uuid, Nullable<(BigInt, Uuid, Text, Text)>)>::new(&sql)
            .bind::<Array<Uuid>>(known.iter().map(|(id, _)| id).collect::<Vec<_>>())
            .bind::<Array<BigInt>>(
                known.iter().map(|(_, version)| version.sequence).collect::<Vec<_>>(),
            )
            .load(conn)?;
    let mut found = foldhash::HashMap::<_, Vec<Event>>::default();
    for (workspace_id, event) in rows {
        found.entry(workspace_id).or_default().extend(event);
    }
    let unbroken = |&(id, from): &(WorkspaceId, Version)| {
        let mut events = found.remove(&id).filter(|events| events.len() < MAX_CHANGES)?;
        events.sort_unstable_by_key(|(sequence, ..)| *sequence);
        let mut changes = events.into_iter().map(|(sequence, id, kind, subject)| {
            (Version { sequence, id }, Change::of(&kind, subject))
        });
        if from != Version::default() && changes.next()?.0 != from {
            return None;
        }
        changes
            .zip(from.sequence + 1..)
            .map(|(change, expected)| (change.0.sequence == expected).then_some(change))
            .collect()
    };
    Ok(known.iter().map(unbroken).collect())
}
