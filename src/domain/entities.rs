//! The entities that the service stores. The outcome of a change is saved as JSON so that a retry
//! can return it. So field names must not change, and a new field needs a default.

use std::net::IpAddr;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::{
    AppId, AppName, AppScope, Description, Destination, Email, Invalid, InvitationId,
    InvitationState, MemberStatus, OauthAppState, Plan, Role, ShortcutId, Slug, Tag, Time, UserId,
    Visibility, WorkspaceId, WorkspaceName,
};

/// The end user, as the calling service describes them.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Actor {
    pub(crate) user_id: UserId,
    pub(crate) address: Option<IpAddr>,
    pub(crate) two_factor_verified: bool,
    pub(crate) app_id: Option<AppId>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Workspace {
    pub(crate) id: WorkspaceId,
    pub(crate) name: WorkspaceName,
    pub(crate) plan: Plan,
    pub(crate) owner_user_id: UserId,
    pub(crate) edit_restricted: bool,
    pub(crate) delete_restricted: bool,
    pub(crate) version: i64,
    pub(crate) create_time: Time,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SecuritySettings {
    pub(crate) two_factor_required: bool,
    pub(crate) ip_allowlist: Vec<String>,
    pub(crate) version: i64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) user_id: UserId,
    pub(crate) email: Email,
    pub(crate) role: Role,
    pub(crate) status: MemberStatus,
    pub(crate) join_time: Time,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Invitation {
    pub(crate) id: InvitationId,
    pub(crate) email: Email,
    pub(crate) role: Role,
    pub(crate) inviter_user_id: UserId,
    pub(crate) state: InvitationState,
    pub(crate) expire_time: Time,
}

impl Invitation {
    /// Marks a pending invitation as expired if its time has passed. Expiry is not written to the
    /// database, so every invitation that is read from there must pass through this.
    pub(crate) fn seen_at(mut self, time: Time) -> Self {
        if self.state == InvitationState::Pending && self.expire_time <= time {
            self.state = InvitationState::Expired;
        }
        self
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shortcut {
    pub(crate) id: ShortcutId,
    pub(crate) slug: Slug,
    pub(crate) destination: Destination,
    pub(crate) description: Description,
    pub(crate) tags: Vec<Tag>,
    pub(crate) visibility: Visibility,
    pub(crate) owner_user_id: Option<UserId>,
    pub(crate) version: i64,
    pub(crate) create_time: Time,
    pub(crate) update_time: Time,
    pub(crate) updated_by_user_id: Option<UserId>,
    pub(crate) previous_owner_user_id: Option<UserId>,
}

impl Shortcut {
    /// Makes this the version that follows `before`. No previous owner is kept from a time when it was Private.
    pub(crate) fn following(self, before: &Self, by: Option<&UserId>, time: Time) -> Self {
        let former =
            before.owner_user_id.as_ref().filter(|it| self.owner_user_id.as_ref() != Some(it));
        let stays_shared = self.visibility.max(before.visibility) != Visibility::Private;
        let previous_owner =
            former.or(before.previous_owner_user_id.as_ref()).filter(|_| stays_shared);
        Self {
            version: before.version + 1,
            update_time: time,
            updated_by_user_id: by.cloned(),
            previous_owner_user_id: previous_owner.cloned(),
            ..self
        }
    }

    /// Roughly the memory that it takes.
    pub(crate) fn text_bytes(&self) -> usize {
        let tags = self.tags.iter().map(|tag| tag.as_str().len());
        self.destination.as_str().len() + self.description.as_str().len() + tags.sum::<usize>()
    }

    pub(crate) fn has_same_text(&self, other: &Self) -> bool {
        (&self.slug, &self.destination, &self.description, &self.tags)
            == (&other.slug, &other.destination, &other.description, &other.tags)
    }

    /// Validates the destination after an edit. Only what the edit changes is checked, because a
    /// stored destination may predate the current rules.
    pub(crate) fn check_edit_of(&self, before: &Self) -> Result<(), Invalid> {
        if self.destination != before.destination {
            self.destination.check_can_work(&self.slug)
        } else if self.slug != before.slug {
            self.destination.check_not_a_loop(&self.slug)
        } else {
            Ok(())
        }
    }
}

/// A shared shortcut that can still be restored.
#[derive(Debug, Clone)]
pub(crate) struct DeletedShortcut {
    pub(crate) shortcut: Shortcut,
    pub(crate) delete_time: Time,
    pub(crate) deleted_by_user_id: Option<UserId>,
}

impl DeletedShortcut {
    /// How long a deleted shortcut can be restored.
    pub(crate) const TERM: TimeDelta = TimeDelta::days(30);

    pub(crate) fn expire_time(&self) -> Time {
        self.delete_time + Self::TERM
    }
}

/// The part of a shortcut that its creator supplies.
#[derive(Debug, Clone)]
pub(crate) struct ShortcutDraft {
    pub(crate) slug: Slug,
    pub(crate) destination: Destination,
    pub(crate) description: Description,
    pub(crate) tags: Vec<Tag>,
    pub(crate) visibility: Visibility,
}

impl ShortcutDraft {
    pub(crate) fn check_destination(&self) -> Result<(), Invalid> {
        self.destination.check_can_work(&self.slug)
    }

    pub(crate) fn into_shortcut(
        self,
        owner_user_id: Option<UserId>,
        by: &UserId,
        time: Time,
    ) -> Shortcut {
        let Self { slug, destination, description, tags, visibility } = self;
        Shortcut {
            id: ShortcutId::generate(),
            slug,
            destination,
            description,
            tags,
            visibility,
            owner_user_id,
            version: 1,
            create_time: time,
            update_time: time,
            updated_by_user_id: Some(by.clone()),
            previous_owner_user_id: None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct OauthApp {
    pub(crate) app_id: AppId,
    pub(crate) name: AppName,
    pub(crate) scopes: Vec<AppScope>,
    pub(crate) state: OauthAppState,
    pub(crate) requester_user_id: Option<UserId>,
    pub(crate) update_time: Time,
}

/// The version that a caller last saw, or `None` if the caller sent no etag.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Etag(Option<i64>);

impl Etag {
    pub(crate) fn of(version: i64) -> String {
        version.to_string()
    }

    /// Text that is not a number becomes version 0. Versions start at 1, so it fails like a stale
    /// etag.
    pub(crate) fn parse(input: &str) -> Result<Self, Invalid> {
        super::text::refuse_characters(
            super::text::at_most_characters(input, 255)?,
            char::is_control,
        )?;
        Ok(Self((!input.is_empty()).then(|| input.parse().unwrap_or(0))))
    }

    /// Whether a change to this version may go ahead.
    pub(crate) fn admits(self, version: i64) -> bool {
        self.0.is_none_or(|seen| seen == version)
    }
}
