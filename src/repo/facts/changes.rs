//! What an event does to the facts, and reading the events that a workspace has had since a known one.

use diesel::{
    PgConnection, RunQueryDsl,
    sql_types::{Array, BigInt, Nullable, Text, Uuid},
};
use foldhash::HashMap;

use super::sql::Form;
use crate::{
    domain::{EventKind, ShortcutId, WorkspaceId},
    repo::{
        Error, Result,
        postgres::{Prepared, ROW_ON_PRIMARY},
    },
};

/// On Citus, a statement's cost grows with the square of the workspaces that it names.
const SHARDED_AT_ONCE: usize = 64;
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

    pub(super) fn follows(self, earlier: Self) -> bool {
        self.sequence == earlier.sequence + 1
    }
}

/// The columns of `events e` that make an [`Event`].
pub(super) const EVENT: &str =
    "e.workspace_id, e.sequence, e.id, coalesce(e.exact_kind, e.kind), e.subject_id";
pub(super) type EventType = (Uuid, BigInt, Uuid, Text, Text);
type EventRow = (WorkspaceId, i64, uuid::Uuid, String, String);

pub(super) struct Event {
    pub(super) workspace_id: WorkspaceId,
    /// The version that it made.
    pub(super) version: Version,
    pub(super) change: Change,
}

impl Event {
    /// By workspace, and oldest first.
    pub(super) fn in_order(mut rows: Vec<EventRow>) -> Vec<Self> {
        rows.sort_unstable_by_key(|(workspace_id, sequence, ..)| (*workspace_id, *sequence));
        let event = |(workspace_id, sequence, id, kind, subject): EventRow| Self {
            workspace_id,
            version: Version { sequence, id },
            change: Change::of(&kind, subject),
        };
        rows.into_iter().map(event).collect()
    }
}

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

/// For each workspace, all that followed its version. One is left out where that is not known: the
/// workspace or the version's own event is gone, or too much has happened.
pub(super) fn after(
    conn: &mut PgConnection,
    form: Form,
    known: &[(WorkspaceId, Version)],
) -> Result<HashMap<WorkspaceId, Vec<Event>>> {
    if form != Form::ShardedBatch {
        return read_after(conn, form, known);
    }
    let mut found = HashMap::default();
    for some in known.chunks(SHARDED_AT_ONCE) {
        let newest = match newest_ids(conn, some) {
            // They span shards after all, as when one has just been split.
            Err(Error::Internal(_)) => Vec::new(),
            newest => newest?,
        };
        let (same, changed): (Vec<_>, Vec<_>) =
            some.iter().partition(|(_, version)| newest.contains(&Some(version.id)));
        found.extend(same.into_iter().map(|(id, _)| (id, Vec::new())));
        if !changed.is_empty() {
            found.extend(read_after(conn, form, &changed)?);
        }
    }
    Ok(found)
}

/// On Citus every batch asks about all its workspaces, and few have changed. This plans faster than
/// [`read_after`], but only for one shard.
fn newest_ids(
    conn: &mut PgConnection,
    known: &[(WorkspaceId, Version)],
) -> Result<Vec<Option<uuid::Uuid>>> {
    let sql = format!(
        "SELECT (SELECT id FROM events WHERE workspace_id = asked AND workspace_id = ANY ($1)
            ORDER BY sequence DESC LIMIT 1)
         FROM unnest($1) asked WHERE {ROW_ON_PRIMARY}"
    );
    let ids: Vec<_> = known.iter().map(|(id, _)| id).collect();
    Ok(Prepared::<Nullable<Uuid>>::new(&sql).bind::<Array<Uuid>>(ids).load(conn)?)
}

fn read_after(
    conn: &mut PgConnection,
    form: Form,
    known: &[(WorkspaceId, Version)],
) -> Result<HashMap<WorkspaceId, Vec<Event>>> {
    // Citus skips a shard only if every table of the query rules it out by a constant.
    let pruning = if form == Form::ShardedBatch { "AND e.workspace_id = ANY ($1)" } else { "" };
    let sql = format!(
        "SELECT w.workspace_id, e.* FROM workspaces w LEFT JOIN LATERAL (
            SELECT {EVENT} FROM events e
            WHERE e.workspace_id = w.workspace_id {pruning} AND e.sequence >= ($2::bigint[])[array_position($1, w.workspace_id)]
            ORDER BY sequence LIMIT {MAX_CHANGES}) e ON true
         WHERE w.workspace_id = ANY ($1) AND {ROW_ON_PRIMARY}"
    );
    let rows: Vec<(WorkspaceId, Option<EventRow>)> =
        Prepared::<(Uuid, Nullable<EventType>)>::new(&sql)
            .bind::<Array<Uuid>>(known.iter().map(|(id, _)| id).collect::<Vec<_>>())
            .bind::<Array<BigInt>>(
                known.iter().map(|(_, version)| version.sequence).collect::<Vec<_>>(),
            )
            .load(conn)?;
    let mut found = HashMap::<_, Vec<EventRow>>::default();
    for (workspace_id, event) in rows {
        found.entry(workspace_id).or_default().extend(event);
    }
    let later = |&(id, from): &(WorkspaceId, Version)| {
        let rows = found.remove(&id).filter(|rows| rows.len() < MAX_CHANGES)?;
        let mut events = Event::in_order(rows).into_iter();
        let is_same_history = from == Version::default() || events.next()?.version == from;
        is_same_history.then(|| (id, events.collect()))
    };
    Ok(known.iter().filter_map(later).collect())
}
