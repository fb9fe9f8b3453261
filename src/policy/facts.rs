//! Everything that a decision may depend on.

use super::Denial;
use crate::domain::{
    Member, MemberStatus, Plan, Role, Shortcut, UserId, Visibility, Workspace, WorkspaceId,
};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Facts {
    pub(crate) workspace: Option<WorkspaceFacts>,
    /// The actor's membership, if they have one.
    pub(crate) membership: Option<Membership>,
    pub(crate) shortcut: Option<ShortcutFacts>,
    pub(crate) target: Target,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct WorkspaceFacts {
    pub(crate) id: WorkspaceId,
    pub(crate) plan: Plan,
    pub(crate) edit_restricted: bool,
    pub(crate) delete_restricted: bool,
    pub(crate) security: Security,
}

/// Which of the stored security settings the request meets, whether or not the plan enforces them.
/// A setting that is off counts as met.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Security {
    pub(crate) address_allowed: bool,
    pub(crate) two_factor_met: bool,
    pub(crate) app: AppStanding,
}

/// The OAuth app through which the request comes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray)]
pub(crate) enum AppStanding {
    /// The person acts without an app.
    NoApp,
    Approved,
    /// The Owner has neither approved nor revoked it.
    Unreviewed,
    Revoked,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Membership {
    /// The stored role, which can be lower than the effective role.
    pub(crate) role: Role,
    pub(crate) status: MemberStatus,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct ShortcutFacts {
    pub(crate) visibility: Visibility,
    pub(crate) owned_by_actor: bool,
}

/// The member whom the action is aimed at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    Unnamed,
    Missing,
    Actor,
    Other(Membership),
}

impl Facts {
    pub(crate) const NO_WORKSPACE: Self =
        Self { workspace: None, membership: None, shortcut: None, target: Target::Unnamed };

    pub(crate) fn plan(&self) -> Result<Plan, Denial> {
        Ok(self.workspace.ok_or(Denial::NotAMember)?.plan)
    }

    /// Returns the facts for the same actor and a shortcut that the caller has already loaded.
    pub(crate) fn about(self, shortcut: &Shortcut, actor: &UserId) -> Self {
        let owned_by_actor = shortcut.owner_user_id.as_ref() == Some(actor);
        Self {
            shortcut: Some(ShortcutFacts { visibility: shortcut.visibility, owned_by_actor }),
            ..self
        }
    }

    /// Returns the facts for the same actor and a target that the caller has already loaded.
    pub(crate) fn aimed_at(self, member: &Member, actor: &UserId) -> Self {
        let target =
            if member.user_id == *actor { Target::Actor } else { Target::Other(member.into()) };
        Self { target, ..self }
    }

    /// Returns the facts for a member who made no request, so that the security settings count as met.
    pub(crate) fn in_workspace(workspace: &Workspace, membership: Option<Membership>) -> Self {
        let Workspace { id, plan, edit_restricted, delete_restricted, .. } = *workspace;
        let security = Security::MET;
        let workspace =
            Some(WorkspaceFacts { id, plan, edit_restricted, delete_restricted, security });
        Self { workspace, membership, ..Self::NO_WORKSPACE }
    }

    /// The same, for another member of the workspace that these facts are about.
    pub(crate) fn for_member(self, membership: Option<Membership>) -> Self {
        let workspace =
            self.workspace.map(|workspace| WorkspaceFacts { security: Security::MET, ..workspace });
        Self { workspace, membership, ..Self::NO_WORKSPACE }
    }
}

impl Security {
    pub(crate) const MET: Self =
        Self { address_allowed: true, two_factor_met: true, app: AppStanding::NoApp };
}

impl Membership {
    pub(crate) fn effective_role(self, plan: Plan) -> Role {
        if plan == Plan::Free && self.status == MemberStatus::Active {
            self.role.max(Role::Admin)
        } else {
            self.role
        }
    }
}

impl From<&Member> for Membership {
    fn from(member: &Member) -> Self {
        Self { role: member.role, status: member.status }
    }
}
