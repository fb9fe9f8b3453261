//! The events that record changes. This is the only place that decides what an event may reveal
//! about a Private shortcut.

use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    AppId, EventKind, Invitation, Member, OauthApp, SecuritySettings, Shortcut, ShortcutId, Time,
    UserId, Visibility, Workspace, WorkspaceId,
    text::{single_line, text_type},
};

text_type!(
    /// The name of an [`EventKind`]. It is kept as text, because a newer release may have written a
    /// kind that this one does not know.
    StoredKind,
    single_line
);

/// The key in `before` of an event that [`NewEvent::with_settling`] made.
pub(crate) const ALLOW_SETTLING: &str = "allow_settling";

/// A stored event.
#[derive(Debug, Clone)]
pub(crate) struct Event {
    pub(crate) id: Uuid,
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) sequence: i64,
    pub(crate) feed_position: Option<i64>,
    pub(crate) create_time: Time,
    pub(crate) kind: StoredKind,
    pub(crate) actor_user_id: Option<UserId>,
    pub(crate) oauth_app_id: Option<AppId>,
    pub(crate) caller: String,
    pub(crate) subject_id: String,
    pub(crate) before: Option<Value>,
    pub(crate) after: Option<Value>,
}

impl Event {
    /// Whether the event's content was erased when its audit retention ended. The row remains so
    /// that the numbering has no gap.
    pub(crate) fn is_pruned(&self) -> bool {
        self.caller.is_empty()
    }

    /// For a reassignment of shared shortcuts, returns their previous owner and their new owner, if
    /// any.
    pub(crate) fn reassigned(&self) -> Option<(UserId, Option<UserId>)> {
        let owner = |side: &Option<Value>| {
            serde_json::from_value(side.as_ref()?.get("owner_user_id")?.clone()).ok()
        };
        owner(&self.before).flatten().zip(owner(&self.after))
    }

    /// Whether this is a removal after which the person may settle their Private shortcuts.
    pub(crate) fn allows_settling(&self) -> bool {
        self.known_kind() == Some(EventKind::MemberRemoved)
            && self.before.as_ref().is_some_and(|fields| fields.get(ALLOW_SETTLING).is_some())
    }

    /// Returns the subject, if it is a person.
    pub(crate) fn subject_user_id(&self) -> Option<UserId> {
        self.known_kind()?
            .is_about_a_person()
            .then(|| UserId::from_storage(self.subject_id.clone()))
    }

    /// Whether the subject's id is a UUID that the server made. A user's or an app's id is the caller's.
    pub(crate) fn has_generated_subject_id(&self) -> bool {
        self.known_kind().is_some_and(|it| !it.is_about_a_person() && it.topic() != Topic::App)
    }

    pub(crate) fn known_kind(&self) -> Option<EventKind> {
        self.kind.as_str().parse().ok()
    }
}

/// The part of a workspace that an event reports a change to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Topic {
    Workspace,
    Security,
    App,
    Member,
    Invitation,
    Shortcut,
}

impl EventKind {
    pub(crate) fn topic(self) -> Topic {
        use EventKind::*;
        match self {
            WorkspaceCreated
            | WorkspaceUpdated
            | WorkspaceDeleted
            | WorkspaceChangedByHand
            | WorkspaceExported
            | PlanChanged
            | OwnershipTransferred => Topic::Workspace,
            SecuritySettingsUpdated => Topic::Security,
            OauthAppRequested | OauthAppApproved | OauthAppRevoked => Topic::App,
            MemberJoined | MemberRoleChanged | MemberSuspended | MemberReinstated
            | MemberRemoved | MemberLeft | MemberEmailChanged | UserErased => Topic::Member,
            InvitationCreated | InvitationResent | InvitationRevoked | InvitationAccepted
            | InvitationDeclined | InvitationErased => Topic::Invitation,
            ShortcutCreated | ShortcutUpdated | ShortcutTransferred | ShortcutDeleted
            | ShortcutRestored | ShortcutsReassigned | ShortcutsSealed | ShortcutsUnsealed => {
                Topic::Shortcut
            }
        }
    }

    /// Whether the event's subject is a person. A change to all of somebody's shortcuts names them.
    fn is_about_a_person(self) -> bool {
        use EventKind::*;
        self.topic() == Topic::Member
            || matches!(self, ShortcutsReassigned | ShortcutsSealed | ShortcutsUnsealed)
    }
}

/// An event that is about to be stored.
#[derive(Debug, Clone)]
pub(crate) struct NewEvent {
    pub(crate) kind: EventKind,
    pub(crate) subject_id: String,
    pub(crate) before: Option<Value>,
    pub(crate) after: Option<Value>,
    /// If this is false, the event is left out of the audit log and of exports.
    pub(crate) audited: bool,
}

/// An entity whose fields may always be copied into an event. A shortcut is not one, because it may
/// be Private.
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

    /// Builds the event for a change to a shortcut. It holds none of the content that was or
    /// becomes Private, and it is audited only if the shortcut was shared before or after the
    /// change.
    pub(crate) fn of_shortcut(
        kind: EventKind,
        before: Option<&Shortcut>,
        after: Option<&Shortcut>,
    ) -> Self {
        let is_private = |shortcut: &Shortcut| shortcut.visibility == Visibility::Private;
        let ends_private = after.is_some_and(is_private);
        let fields = |shortcut: &Shortcut| {
            if ends_private || is_private(shortcut) {
                return without_content(shortcut.visibility, shortcut.owner_user_id.as_ref());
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

    /// Builds the event for the deletion of a Private shortcut, without loading it. A sealed one has no owner.
    pub(crate) fn private_deletion(id: ShortcutId, owner: Option<&UserId>) -> Self {
        Self {
            kind: EventKind::ShortcutDeleted,
            subject_id: id.to_string(),
            before: Some(without_content(Visibility::Private, owner)),
            after: None,
            audited: false,
        }
    }

    /// Roughly the memory that it takes.
    pub(crate) fn text_bytes(&self) -> usize {
        self.before.iter().chain(&self.after).map(text_bytes).sum()
    }

    /// Builds the event that says that all shared shortcuts of a departing member changed owner.
    pub(crate) fn reassignment(from: &UserId, to: Option<&UserId>, count: usize) -> Self {
        Self {
            kind: EventKind::ShortcutsReassigned,
            subject_id: from.as_str().to_owned(),
            before: Some(json!({ "owner_user_id": from })),
            after: Some(json!({ "owner_user_id": to, "count": count })),
            audited: true,
        }
    }

    /// Builds the event that announces a copy of the workspace `original`, made from a backup.
    pub(crate) fn restoration(copy: &Workspace, original: WorkspaceId) -> Self {
        Self {
            before: Some(json!({ "restored_from": original })),
            ..Self::new(EventKind::WorkspaceCreated, copy.id, None, Some(copy))
        }
    }

    /// Builds the event for a removal after which the person may settle, or for their settling.
    pub(crate) fn with_settling(kind: EventKind, user_id: &UserId, mut member: Value) -> Self {
        if let Some(fields) = member.as_object_mut() {
            fields.insert(ALLOW_SETTLING.into(), true.into());
        }
        Self { before: Some(member), ..Self::without_fields(kind, user_id.as_str()) }
    }

    /// Builds an event that only names its subject, such as that of an erasure.
    pub(crate) fn without_fields(kind: EventKind, subject_id: impl ToString) -> Self {
        Self::new::<Member>(kind, subject_id, None, None)
    }

    /// Builds the event that says that a person's Private shortcuts were sealed or unsealed.
    pub(crate) fn sealing(kind: EventKind, user_id: &UserId) -> Self {
        Self { audited: false, ..Self::without_fields(kind, user_id.as_str()) }
    }
}

fn without_content(visibility: Visibility, owner: Option<&UserId>) -> Value {
    json!({ "visibility": visibility, "owner_user_id": owner })
}

fn text_bytes(value: &Value) -> usize {
    match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(text_bytes).sum(),
        Value::Object(fields) => fields.values().map(text_bytes).sum(),
        Value::Null | Value::Bool(_) | Value::Number(_) => 0,
    }
}
