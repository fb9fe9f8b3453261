//! Converts domain values to protobuf messages.

use prost_types::Timestamp;

use super::enums::WireEnum;
use crate::{
    domain::{
        DeletedShortcut, Etag, Event, Invitation, OauthApp, SecuritySettings, Shortcut, Time,
        Workspace,
    },
    service::{Error, EventRow, InvitationRow, MemberRow, RankedMember, ShortcutRow, Shown},
    v1,
};

fn timestamp(time: Time) -> Option<Timestamp> {
    Some(Timestamp {
        seconds: time.timestamp(),
        nanos: time.timestamp_subsec_nanos().cast_signed(),
    })
}

pub(super) fn or_empty(text: Option<impl Into<String>>) -> String {
    text.map(Into::into).unwrap_or_default()
}

macro_rules! shown {
    ($($entity:ident => $message:ident.$id:ident),*) => {$(
        impl From<Shown<$entity>> for v1::$message {
            fn from(shown: Shown<$entity>) -> Self {
                match shown {
                    Shown::Whole(entity) => entity.into(),
                    Shown::Id($id) => Self { $id, ..Self::default() },
                }
            }
        }
    )*};
}

shown!(Workspace => Workspace.id, RankedMember => Member.user_id, Invitation => Invitation.id, Shortcut => Shortcut.id, OauthApp => OauthApp.app_id);

/// Splits the result for one item of a batch into the two fields of its message.
pub(super) fn item<T: Into<M>, M>(result: Result<T, Error>) -> (Option<M>, Option<v1::ItemError>) {
    match result {
        Ok(value) => (Some(value.into()), None),
        Err(error) => (None, Some(error.into())),
    }
}

/// A deleted workspace has its time of deletion, and no etag.
impl From<(Workspace, Option<Time>)> for v1::Workspace {
    fn from((workspace, delete_time): (Workspace, Option<Time>)) -> Self {
        match delete_time {
            None => workspace.into(),
            Some(time) => {
                Self { delete_time: timestamp(time), etag: String::new(), ..workspace.into() }
            }
        }
    }
}

impl From<InvitationRow> for v1::Invitation {
    fn from(row: InvitationRow) -> Self {
        Self { blocked: row.is_blocked, ..row.invitation.into() }
    }
}

impl From<Workspace> for v1::Workspace {
    fn from(workspace: Workspace) -> Self {
        Self {
            id: workspace.id.to_string(),
            name: workspace.name.into(),
            plan: workspace.plan.to_wire(),
            owner_user_id: workspace.owner_user_id.into(),
            edit_restricted: workspace.edit_restricted,
            delete_restricted: workspace.delete_restricted,
            etag: Etag::of(workspace.version),
            create_time: timestamp(workspace.create_time),
            delete_time: None,
        }
    }
}

impl From<RankedMember> for v1::Member {
    fn from(RankedMember { member, effective_role }: RankedMember) -> Self {
        Self {
            user_id: member.user_id.into(),
            email: member.email.into(),
            role: member.role.to_wire(),
            effective_role: effective_role.to_wire(),
            status: member.status.to_wire(),
            join_time: timestamp(member.join_time),
        }
    }
}

impl From<DeletedShortcut> for v1::DeletedShortcut {
    fn from(deleted: DeletedShortcut) -> Self {
        Self {
            delete_time: timestamp(deleted.delete_time),
            expire_time: timestamp(deleted.expire_time()),
            shortcut: Some(deleted.shortcut.into()),
            deleted_by_user_id: or_empty(deleted.deleted_by_user_id),
        }
    }
}

impl From<Invitation> for v1::Invitation {
    fn from(invitation: Invitation) -> Self {
        Self {
            id: invitation.id.to_string(),
            email: invitation.email.into(),
            role: invitation.role.to_wire(),
            inviter_user_id: invitation.inviter_user_id.into(),
            state: invitation.state.to_wire(),
            expire_time: timestamp(invitation.expire_time),
            blocked: false,
        }
    }
}

impl From<Shortcut> for v1::Shortcut {
    fn from(shortcut: Shortcut) -> Self {
        Self {
            id: shortcut.id.to_string(),
            slug: shortcut.slug.into(),
            destination: shortcut.destination.into(),
            description: shortcut.description.into(),
            tags: shortcut.tags.into_iter().map(Into::into).collect(),
            visibility: shortcut.visibility.to_wire(),
            owner_user_id: or_empty(shortcut.owner_user_id),
            etag: Etag::of(shortcut.version),
            create_time: timestamp(shortcut.create_time),
            update_time: timestamp(shortcut.update_time),
            updated_by_user_id: or_empty(shortcut.updated_by_user_id),
            previous_owner_user_id: or_empty(shortcut.previous_owner_user_id),
        }
    }
}

impl From<SecuritySettings> for v1::SecuritySettings {
    fn from(settings: SecuritySettings) -> Self {
        Self {
            two_factor_required: settings.two_factor_required,
            ip_allowlist: Some(v1::IpAllowlist { ranges: settings.ip_allowlist }),
            etag: Etag::of(settings.version),
        }
    }
}

impl From<OauthApp> for v1::OauthApp {
    fn from(app: OauthApp) -> Self {
        Self {
            app_id: app.app_id.into(),
            name: app.name.into(),
            scopes: app.scopes.into_iter().map(Into::into).collect(),
            state: app.state.to_wire(),
            requester_user_id: or_empty(app.requester_user_id),
            update_time: timestamp(app.update_time),
        }
    }
}

impl From<Event> for v1::Event {
    fn from(event: Event) -> Self {
        Self {
            id: event.id.to_string(),
            workspace_id: event.workspace_id.to_string(),
            kind: event.known_kind().map_or(0, WireEnum::to_wire),
            create_time: timestamp(event.create_time),
            actor_user_id: or_empty(event.actor_user_id),
            oauth_app_id: or_empty(event.oauth_app_id),
            caller: event.caller,
            subject_id: event.subject_id,
            before_json: or_empty(event.before.map(|fields| fields.to_string())),
            after_json: or_empty(event.after.map(|fields| fields.to_string())),
        }
    }
}

impl From<EventRow> for v1::EventRow {
    fn from(row: EventRow) -> Self {
        Self {
            event: Some(row.event.into()),
            actor_email: or_empty(row.actor_email),
            subject_email: or_empty(row.subject_email),
        }
    }
}

impl From<ShortcutRow> for v1::ShortcutRow {
    fn from(row: ShortcutRow) -> Self {
        Self {
            shortcut: Some(row.shortcut.into()),
            owner_email: or_empty(row.owner_email),
            allowed_actions: row.allowed_actions.into_iter().map(WireEnum::to_wire).collect(),
        }
    }
}

impl From<MemberRow> for v1::MemberRow {
    fn from(row: MemberRow) -> Self {
        Self {
            member: Some(row.ranked.into()),
            allowed_actions: row.allowed_actions.into_iter().map(WireEnum::to_wire).collect(),
            shortcut_count: row.shortcut_count,
            inviter_user_id: or_empty(row.inviter_user_id),
            last_open_date: or_empty(row.last_open_date.map(|day| day.to_string())),
        }
    }
}
