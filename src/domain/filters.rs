//! The filters and orders that list calls accept.

use super::{
    EventKind, Member, MemberStatus, OwnerEmail, Plan, Role, SearchQuery, Shortcut, SortKey, Tag,
    Time, UserId, Visibility,
};

#[derive(Debug, Default)]
pub(crate) struct MemberFilter {
    /// Keeps the members whose stored role, not their effective role, is one of these.
    pub(crate) roles: Option<Vec<Role>>,
    /// This member passes the `roles` filter whatever their role is.
    pub(crate) or_user: Option<UserId>,
    pub(crate) status: Option<MemberStatus>,
    pub(crate) query: Option<SearchQuery>,
}

#[derive(Debug, Default)]
pub(crate) struct ShortcutFilter {
    pub(crate) query: Option<SearchQuery>,
    pub(crate) owner: Option<OwnerFilter>,
    pub(crate) previous_owner: Option<UserId>,
    pub(crate) visibility: Option<Visibility>,
    pub(crate) tag: Option<Tag>,
    pub(crate) slug_prefix: Option<String>,
}

#[derive(Debug)]
pub(crate) enum OwnerFilter {
    Nobody,
    User(UserId),
}

#[derive(Debug)]
pub(crate) struct TrashFilter {
    pub(crate) deleted_by: Option<UserId>,
    pub(crate) start: Option<Time>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct AuditFilter {
    pub(crate) actor: Option<UserId>,
    pub(crate) subject_id: Option<String>,
    /// An empty list keeps every kind.
    pub(crate) kinds: Vec<EventKind>,
    pub(crate) start: Option<Time>,
    pub(crate) end: Option<Time>,
}

#[derive(Debug, Default)]
pub(crate) struct WorkspaceFilter {
    /// Keeps the workspaces whose name contains this text.
    pub(crate) query: Option<SearchQuery>,
    /// Keeps the workspaces that have this user as a member.
    pub(crate) user_id: Option<UserId>,
    pub(crate) email: Option<OwnerEmail>,
    pub(crate) plan: Option<Plan>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum ShortcutOrder {
    Slug,
    Newest,
    RecentlyUpdated,
}

impl ShortcutOrder {
    pub(crate) fn key_of(self, shortcut: &Shortcut) -> SortKey {
        let time = match self {
            Self::Slug => None,
            Self::Newest => Some(shortcut.create_time),
            Self::RecentlyUpdated => Some(shortcut.update_time),
        };
        SortKey { time, name: shortcut.slug.clone().into() }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum MemberOrder {
    UserId,
    Email,
    Newest,
}

impl MemberOrder {
    pub(crate) fn key_of(self, member: &Member) -> SortKey {
        match self {
            Self::UserId => SortKey::by_name(member.user_id.clone()),
            Self::Email => SortKey::by_name(member.email.clone()),
            Self::Newest => {
                SortKey { time: Some(member.join_time), name: member.user_id.clone().into() }
            }
        }
    }
}
