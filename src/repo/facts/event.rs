//! An event as the cache sees it: a workspace's new version, and the facts that it may have changed.

use diesel::sql_types::{BigInt, Text, Uuid};

use crate::{
    domain::{EventKind, ShortcutId, WorkspaceId},
    repo::events::KIND,
};

/// Identifies a workspace's newest event. The default stands for a workspace without events.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Version {
    pub(super) sequence: i64,
    /// After a failover or a restore, a different event can get the same sequence number.
    pub(super) event_id: uuid::Uuid,
}

impl Version {
    /// Parses the value of [`newest_version_sql`].
    pub(super) fn from_bytes(bytes: Option<&[u8]>) -> Self {
        let parse = |bytes: &[u8]| {
            let (sequence, event_id) = bytes.split_first_chunk()?;
            Some(Self {
                sequence: i64::from_be_bytes(*sequence),
                event_id: uuid::Uuid::from_slice(event_id).ok()?,
            })
        };
        bytes.and_then(parse).unwrap_or_default()
    }

    pub(super) fn follows(self, earlier: Self) -> bool {
        self.sequence == earlier.sequence + 1
    }
}

/// A subquery for the newest of the events `e` that meet the condition. It packs the [`Version`] into
/// one value, since a second column would take a second index probe.
pub(super) fn newest_version_sql(condition: &str) -> String {
    format!(
        "(SELECT int8send(e.sequence) || uuid_send(e.id) FROM events e WHERE {condition} ORDER BY e.sequence DESC LIMIT 1)"
    )
}

/// The columns of `events e` that make an [`EventRow`].
pub(super) fn event_columns() -> String {
    format!("e.workspace_id, e.sequence, e.id, {KIND}, e.subject_id")
}
pub(super) type EventSqlType = (Uuid, BigInt, Uuid, Text, Text);
pub(super) type EventRow = (WorkspaceId, i64, uuid::Uuid, String, String);

pub(super) struct Event {
    pub(super) workspace_id: WorkspaceId,
    /// The workspace's version after this event.
    pub(super) version: Version,
    pub(super) invalidation: Invalidation,
}

impl Event {
    /// Sorts the events by workspace, oldest first.
    pub(super) fn in_order(mut rows: Vec<EventRow>) -> Vec<Self> {
        rows.sort_unstable_by_key(|(workspace_id, sequence, ..)| (*workspace_id, *sequence));
        let event = |(workspace_id, sequence, event_id, kind, subject): EventRow| Self {
            workspace_id,
            version: Version { sequence, event_id },
            invalidation: Invalidation::of(&kind, subject),
        };
        rows.into_iter().map(event).collect()
    }
}

/// The facts of its workspace that an event may have changed.
pub(super) enum Invalidation {
    Nothing,
    Settings,
    Member(String),
    App(String),
    Shortcut(ShortcutId),
    Everything,
}

impl Invalidation {
    #[deny(clippy::wildcard_enum_match_arm)]
    fn of(kind: &str, subject: String) -> Self {
        use EventKind::*;
        // A later release may write kinds that we do not know, and pruning empties the subject.
        let Some(kind) = kind.parse().ok().filter(|_| !subject.is_empty()) else {
            return Self::Everything;
        };
        match kind {
            InvitationCreated | InvitationResent | InvitationRevoked | InvitationAccepted
            | InvitationDeclined | InvitationErased | MemberEmailChanged | WorkspaceExported => {
                Self::Nothing
            }
            // Each of the two roles that change has an event of its own.
            OwnershipTransferred => Self::Nothing,
            WorkspaceUpdated | PlanChanged => Self::Settings,
            MemberJoined | MemberRoleChanged | MemberSuspended | MemberReinstated
            | MemberRemoved | MemberLeft | UserErased => Self::Member(subject),
            OauthAppRequested | OauthAppApproved | OauthAppRevoked => Self::App(subject),
            ShortcutCreated | ShortcutUpdated | ShortcutTransferred | ShortcutDeleted
            | ShortcutRestored => {
                ShortcutId::parse(&subject).map_or(Self::Everything, Self::Shortcut)
            }
            // These events do not name the shortcuts or the addresses that they affect.
            ShortcutsReassigned
            | ShortcutsSealed
            | ShortcutsUnsealed
            | SecuritySettingsUpdated
            | WorkspaceCreated
            | WorkspaceChangedByHand
            | WorkspaceDeleted => Self::Everything,
        }
    }
}
