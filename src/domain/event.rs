//! Records of changes. The one place that decides what a record may say about a Private shortcut.

use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    EventKind, Invitation, Member, OauthApp, SecuritySettings, Shortcut, Time, UserId, Visibility,
    Workspace, WorkspaceId,
    text::{single_line, text_type},
};

text_type!(
    /// The name of an [`EventKind`], perhaps of one that only a later release knows.
    StoredKind,
    single_line
);

/// A stored event.
#[derive(Debug, Clone)]
pub(crate) struct Event {
    pub(crate) id: Uuid,
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) sequence: i64,
    pub(crate) feed_position: Option<i64>,
    pub(crate) create_time: Time,
    pub(crate) kind: StoredKind,
    /// Set where `kind` only stands in for a later one: see [`EventKind::stand_in`].
    pub(crate) exact_kind: Option<StoredKind>,
    pub(crate) actor_user_id: Option<UserId>,
    pub(crate) caller: String,
    pub(crate) subject_id: String,
    pub(crate) before: Option<Value>,
    pub(crate) after: Option<Value>,
}

impl Event {
    /// Whether the audit retention has left nothing of it but its place.
    pub(crate) fn is_pruned(&self) -> bool {
        self.caller.is_empty()
    }

    /// Who gave up their shared shortcuts, and to whom, if it is a reassignment.
    pub(crate) fn reassigned(&self) -> Option<(UserId, Option<UserId>)> {
        let owner = |side: &Option<Value>| {
            serde_json::from_value(side.as_ref()?.get("owner_user_id")?.clone()).ok()
        };
        owner(&self.before).flatten().zip(owner(&self.after))
    }

    /// The most exact kind that this release knows, if it knows any.
    pub(crate) fn known_kind(&self) -> Option<EventKind> {
        self.exact_kind.iter().chain([&self.kind]).find_map(|kind| kind.as_str().parse().ok())
    }
}

impl EventKind {
    /// What replicas of the first release are shown in place of a kind that came later. Taken as that
    /// kind, the event must still leave their consumers with the right state.
    pub(crate) fn stand_in(self) -> Option<Self> {
        match self {
            Self::MemberEmailChanged => Some(Self::MemberRoleChanged),
            Self::UserErased => Some(Self::MemberRemoved),
            Self::InvitationErased => Some(Self::InvitationRevoked),
            Self::ShortcutRestored => Some(Self::ShortcutUpdated),
            _ => None,
        }
    }
}

/// An event that is about to be stored.
#[derive(Debug, Clone)]
pub(crate) struct NewEvent {
    pub(crate) kind: EventKind,
    pub(crate) subject_id: String,
    pub(crate) before: Option<Value>,
    pub(crate) after: Option<Value>,
    /// False keeps it out of the audit log and exports.
    pub(crate) audited: bool,
}

/// Something whose fields an event can hold in full.
pub(crate) trait Recordable {
    fn fields(&self) -> Value;
}

impl Recordable for Workspace {
    fn fields(&self) -> Value {
        json!({
            "name": self.name, "plan": self.plan, "owner_user_id": self.owner_user_id,
            "edit_restricted": self.edit_restricted, "delete_restricted": self.delete_restricted,
        })
    }
}

impl Recordable for SecuritySettings {
    fn fields(&self) -> Value {
        json!({ "two_factor_required": self.two_factor_required, "ip_allowlist": self.ip_allowlist })
    }
}

impl Recordable for Member {
    fn fields(&self) -> Value {
        json!({ "email": self.email, "role": self.role, "status": self.status })
    }
}

impl Recordable for Invitation {
    fn fields(&self) -> Value {
        json!({
            "email": self.email, "role": self.role, "inviter_user_id": self.inviter_user_id,
            "state": self.state, "expire_time": self.expire_time,
        })
    }
}

impl Recordable for OauthApp {
    fn fields(&self) -> Value {
        json!({
            "name": self.name, "scopes": self.scopes, "state": self.state,
            "requester_user_id": self.requester_user_id,
        })
    }
}

impl NewEvent {
    pub(crate) fn new<T: Recordable>(
        kind: EventKind,
        subject_id: impl ToString,
        before: Option<&T>,
        after: Option<&T>,
    ) -> Self {
        let subject_id = subject_id.to_string();
        Self {
            kind,
            subject_id,
            before: before.map(T::fields),
            after: after.map(T::fields),
            audited: true,
        }
    }

    /// Holds no content of a shortcut that is or becomes Private, and is audited only if the
    /// shortcut was shared before or after.
    pub(crate) fn of_shortcut(
        kind: EventKind,
        before: Option<&Shortcut>,
        after: Option<&Shortcut>,
    ) -> Self {
        let is_private = |shortcut: &Shortcut| shortcut.visibility == Visibility::Private;
        let ends_private = after.is_some_and(is_private);
        let fields = |shortcut: &Shortcut| {
            if ends_private || is_private(shortcut) {
                return json!({ "visibility": shortcut.visibility, "owner_user_id": shortcut.owner_user_id });
            }
            json!({
                "slug": shortcut.slug, "destination": shortcut.destination, "description": shortcut.description,
                "tags": shortcut.tags, "visibility": shortcut.visibility, "owner_user_id": shortcut.owner_user_id,
            })
        };
        Self {
            kind,
            subject_id: before
                .or(after)
                .map(|shortcut| shortcut.id.to_string())
                .unwrap_or_default(),
            before: before.map(fields),
            after: after.map(fields),
            audited: !before.into_iter().chain(after).all(is_private),
        }
    }

    /// Every shared shortcut of a departing member changed hands.
    pub(crate) fn reassignment(from: &UserId, to: Option<&UserId>, count: usize) -> Self {
        Self {
            kind: EventKind::ShortcutsReassigned,
            subject_id: from.as_str().to_owned(),
            before: Some(json!({ "owner_user_id": from })),
            after: Some(json!({ "owner_user_id": to, "count": count })),
            audited: true,
        }
    }

    /// Something was erased, so nothing is said of it.
    pub(crate) fn erasure(kind: EventKind, subject_id: impl ToString) -> Self {
        Self::new::<Member>(kind, subject_id, None, None)
    }

    /// A person's Private shortcuts were sealed or unsealed.
    pub(crate) fn sealing(kind: EventKind, user_id: &UserId) -> Self {
        Self {
            kind,
            subject_id: user_id.as_str().to_owned(),
            before: None,
            after: None,
            audited: false,
        }
    }
}
