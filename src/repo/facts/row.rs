//! The result of the facts query for one key, and its conversion to the policy's [`Facts`].

use diesel::{
    QueryableByName,
    sql_types::{Bool, Bytea, Nullable, Text, Uuid},
};

use crate::{
    domain::{
        Actor, Destination, MemberStatus, Plan, Role, ShortcutId, Subject, UserId, Visibility,
    },
    policy::{Facts, Membership, Security, ShortcutFacts, Target, WorkspaceFacts},
    repo::schema::workspaces,
};

#[derive(Debug, Clone)]
pub(crate) struct LoadedFacts {
    pub(crate) facts: Facts,
    /// The shortcut's id and destination, if the key named it by slug.
    pub(crate) link: Option<(ShortcutId, Destination)>,
}

impl LoadedFacts {
    pub(super) const NO_WORKSPACE: Self = Self { facts: Facts::NO_WORKSPACE, link: None };
}

#[derive(Clone, Copy, QueryableByName)]
#[diesel(table_name = workspaces)]
pub(super) struct WorkspaceSettings {
    plan: Plan,
    edit_restricted: bool,
    delete_restricted: bool,
    two_factor_required: bool,
    pub(super) ip_restricted: bool,
}

#[derive(Clone, QueryableByName)]
pub(super) struct Row {
    #[diesel(embed)]
    pub(super) settings: WorkspaceSettings,
    #[diesel(sql_type = Bool)]
    pub(super) address_allowed: bool,
    /// This is also true if the actor uses no app.
    #[diesel(sql_type = Bool)]
    pub(super) app_approved: bool,
    #[diesel(sql_type = Nullable<Text>)]
    pub(super) role: Option<Role>,
    #[diesel(sql_type = Nullable<Text>)]
    pub(super) status: Option<MemberStatus>,
    #[diesel(sql_type = Nullable<Text>)]
    pub(super) target_role: Option<Role>,
    #[diesel(sql_type = Nullable<Text>)]
    pub(super) shortcut_visibility: Option<Visibility>,
    #[diesel(sql_type = Bool)]
    pub(super) owned_by_actor: bool,
    /// This and the destination are set only for a shortcut that was named by slug.
    #[diesel(sql_type = Nullable<Uuid>)]
    pub(super) link_id: Option<ShortcutId>,
    #[diesel(sql_type = Nullable<Text>)]
    pub(super) link_destination: Option<Destination>,
    /// This and the workspace's version are set only if the row is to be cached.
    #[diesel(sql_type = Nullable<Text>)]
    pub(super) shortcut_owner: Option<UserId>,
    #[diesel(sql_type = Nullable<Bytea>)]
    pub(super) workspace_version: Option<Vec<u8>>,
}

impl Row {
    pub(super) fn into_facts(self, actor: &Actor, subject: &Subject) -> LoadedFacts {
        let WorkspaceSettings { plan, edit_restricted, delete_restricted, .. } = self.settings;
        let security = Security {
            address_allowed: self.address_allowed,
            two_factor_met: actor.two_factor_verified || !self.settings.two_factor_required,
            app_approved: self.app_approved,
        };
        let owned_by_actor = self.owned_by_actor;
        let facts = Facts {
            workspace: Some(WorkspaceFacts { plan, edit_restricted, delete_restricted, security }),
            membership: self
                .role
                .zip(self.status)
                .map(|(role, status)| Membership { role, status }),
            shortcut: self
                .shortcut_visibility
                .map(|visibility| ShortcutFacts { visibility, owned_by_actor }),
            target: match (&subject.target, self.target_role) {
                (None, _) => Target::Unnamed,
                (Some(_), None) => Target::Missing,
                (Some(target), Some(_)) if *target == actor.user_id => Target::Actor,
                (Some(_), Some(role)) => Target::Other(role),
            },
        };
        LoadedFacts { facts, link: self.link_id.zip(self.link_destination) }
    }
}
