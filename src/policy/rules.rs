//! Who may do what. docs/permissions.md gives the same tables in prose.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{
    AppStanding, Decision, Denial, Facts, Grant, Ground, Membership, ShortcutFacts, Target,
    Verdict, WorkspaceFacts, Write,
};
use crate::domain::{
    Action, Invitation, InvitationState, MemberStatus, Plan, Role, Visibility, Workspace,
};

/// What the policy is asked to allow: an action of the API, or a step inside an RPC that has a rule
/// of its own but no `Action`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ask {
    Action(Action),
    RequestOauthApp,
    ManageOthersInvitations,
    ImportForOthers,
    /// Moves a Private shortcut to another slug: a sealed one, or one on the slug of a shortcut to restore.
    ReclaimSlug,
    /// Clears the security settings that were kept through a downgrade.
    ClearSecurity,
}

impl From<Action> for Ask {
    fn from(action: Action) -> Self {
        Self::Action(action)
    }
}

pub(crate) fn decide(facts: &Facts, ask: impl Into<Ask>) -> Decision {
    let (Some(workspace), Some(membership)) = (facts.workspace, facts.membership) else {
        return Decision { verdict: Err(Denial::NotAMember), effective_role: None };
    };
    let member =
        MemberFacts { workspace, membership, shortcut: facts.shortcut, target: facts.target };
    Decision { verdict: member.verdict(ask.into()), effective_role: Some(member.role()) }
}

/// Decides like [`decide`], and turns an allow into the right to make the writes that it takes.
pub(crate) fn grant(facts: &Facts, ask: impl Into<Ask>) -> Result<Grant, Denial> {
    let ask = ask.into();
    decide(facts, ask).verdict?;
    Ok(Grant {
        workspace_id: facts.workspace.ok_or(Denial::NotAMember)?.id,
        writes: writes_of(ask),
    })
}

fn writes_of(ask: Ask) -> &'static [Write] {
    use Action::*;
    let action = match ask {
        Ask::Action(action) => action,
        Ask::RequestOauthApp => return &[Write::App],
        Ask::ReclaimSlug => return &[Write::UpdateShortcut],
        Ask::ClearSecurity => return &[Write::Security],
        Ask::ManageOthersInvitations | Ask::ImportForOthers => return &[],
    };
    match action {
        ViewWorkspace
        | ViewPersonalAnalytics
        | ViewWorkspaceAnalytics
        | ViewAuditLog
        | ExportWorkspace
        | ManageBilling
        | OpenShortcut
        | ListShortcut => &[],
        UpdateWorkspaceSettings => &[Write::UpdateWorkspace],
        ChangePlan | TransferWorkspaceOwnership => &[Write::UpdateWorkspace, Write::UpdateMember],
        DeleteWorkspace => &[Write::DeleteWorkspace, Write::History],
        ManageSecuritySettings => &[Write::Security],
        ManageOauthApps => &[Write::App],
        InviteMember | InviteAdmin => &[Write::Invitation, Write::InvitationToken],
        ChangeMemberRole | SuspendMember => &[Write::UpdateMember],
        RemoveMember => &[Write::RemoveMember, Write::Invitation, Write::UpdateShortcut],
        LeaveWorkspace => {
            &[Write::RemoveMember, Write::Invitation, Write::UpdateShortcut, Write::DeleteShortcut]
        }
        CreateShortcut => &[Write::AddShortcut],
        EditShortcut | TransferShortcut | ChangeShortcutVisibility | MakeShortcutPrivate => {
            &[Write::UpdateShortcut]
        }
        // Whoever may delete a shortcut may also restore it.
        DeleteShortcut => &[Write::DeleteShortcut, Write::AddShortcut],
    }
}

/// Somebody who answers an invitation is not a member yet, but must still meet the security settings.
pub(crate) fn admit_invitee(facts: &Facts) -> Result<Grant, Denial> {
    let workspace = facts.workspace.ok_or(Denial::NotAMember)?;
    meets_security(&workspace)?;
    // A person who returns gets their sealed shortcuts back.
    let writes = &[Write::Invitation, Write::AddMember, Write::UpdateShortcut];
    Ok(Grant { workspace_id: workspace.id, writes })
}

/// A removed person whom an Admin allowed to settle must meet the security settings too. The grant
/// reaches nothing but their sealed shortcuts, because nothing else takes it.
pub(crate) fn admit_settler(facts: &Facts) -> Result<Grant, Denial> {
    let writes = &[Write::UpdateShortcut, Write::DeleteShortcut];
    Ok(Grant { writes, ..admit_invitee(facts)? })
}

/// Whether the invitation is pending, but its inviter could not issue it today.
pub(crate) fn is_blocked(
    invitation: &Invitation,
    workspace: &Workspace,
    inviter: Option<Membership>,
) -> bool {
    invitation.state == InvitationState::Pending
        && !decide(&Facts::in_workspace(workspace, inviter), invite_action(invitation.role))
            .allowed()
}

/// The action that inviting somebody at this role takes.
pub(crate) fn invite_action(role: Role) -> Action {
    match role {
        Role::Member => Action::InviteMember,
        Role::Admin | Role::Owner => Action::InviteAdmin,
    }
}

/// The action that giving a shortcut this visibility takes.
pub(crate) fn visibility_action(visibility: Visibility) -> Action {
    match visibility {
        Visibility::Workspace | Visibility::Unlisted => Action::ChangeShortcutVisibility,
        Visibility::Private => Action::MakeShortcutPrivate,
    }
}

fn require(condition: bool, denial: Denial) -> Result<(), Denial> {
    if condition { Ok(()) } else { Err(denial) }
}

fn meets_security(workspace: &WorkspaceFacts) -> Result<(), Denial> {
    let is_enforced = workspace.plan == Plan::Enterprise;
    if is_enforced {
        require(workspace.security.address_allowed, Denial::IpNotAllowed)?;
        require(workspace.security.two_factor_met, Denial::TwoFactorRequired)?;
    }
    let app_may_act = match workspace.security.app {
        AppStanding::NoApp | AppStanding::Approved => true,
        AppStanding::Unreviewed => !is_enforced,
        // A failed payment can cause a downgrade, which must not undo the Owner's decision.
        AppStanding::Revoked => false,
    };
    require(app_may_act, Denial::OauthAppNotApproved)
}

/// The facts about an actor who is a member.
struct MemberFacts {
    workspace: WorkspaceFacts,
    membership: Membership,
    shortcut: Option<ShortcutFacts>,
    target: Target,
}

impl MemberFacts {
    fn verdict(&self, ask: Ask) -> Verdict {
        require(self.membership.status == MemberStatus::Active, Denial::Suspended)?;
        meets_security(&self.workspace)?;
        match ask {
            Ask::Action(action) => self.action(action),
            Ask::RequestOauthApp => self.on_enterprise().and(self.member()),
            Ask::ManageOthersInvitations | Ask::ImportForOthers | Ask::ReclaimSlug => self.admin(),
            Ask::ClearSecurity => self.in_person(self.owner()),
        }
    }

    /// Within each arm, the first condition that fails gives the reason for the denial.
    fn action(&self, action: Action) -> Verdict {
        use Action::*;
        let WorkspaceFacts { plan, edit_restricted, delete_restricted, .. } = self.workspace;
        match action {
            ViewWorkspace | CreateShortcut | InviteMember | ViewPersonalAnalytics => self.member(),
            LeaveWorkspace => {
                require(self.role() != Role::Owner, Denial::OwnershipTransferRequired)
                    .and(self.member())
            }
            InviteAdmin | UpdateWorkspaceSettings | ViewWorkspaceAnalytics => self.admin(),
            ManageBilling => self.billing(),
            ChangePlan if plan == Plan::Free => self.in_person(self.member()),
            ChangePlan => self.in_person(self.billing()),
            DeleteWorkspace => self.in_person(self.owner()),
            ViewAuditLog | ExportWorkspace => self.on_enterprise().and(self.owner()),
            ManageOauthApps | ManageSecuritySettings => {
                self.in_person(self.on_enterprise().and(self.owner()))
            }

            ChangeMemberRole => self.on_member(self.admin(), &[Self::not_the_owner]),
            SuspendMember | RemoveMember => {
                self.on_member(self.admin(), &[Self::not_the_owner, Self::not_oneself])
            }
            TransferWorkspaceOwnership => self
                .to_recipient(self.in_person(self.on_member(self.owner(), &[Self::not_oneself]))),

            // The two arguments are the verdicts for somebody else's Workspace shortcut and for
            // somebody else's Unlisted one.
            OpenShortcut => self.on_shortcut(self.member(), self.member()),
            ListShortcut => self.on_shortcut(self.member(), self.admin()),
            EditShortcut => {
                self.on_shortcut(self.toggle(edit_restricted, Denial::EditRestricted), self.admin())
            }
            DeleteShortcut => self.on_shortcut(
                self.toggle(delete_restricted, Denial::DeleteRestricted),
                self.admin(),
            ),
            TransferShortcut => self.to_recipient(self.on_shortcut(self.admin(), self.admin())),
            ChangeShortcutVisibility => self.on_shortcut(self.admin(), self.admin()),
            MakeShortcutPrivate => self.on_shortcut(
                Err(Denial::ShortcutOwnerRequired),
                Err(Denial::ShortcutOwnerRequired),
            ),
        }
    }

    fn on_shortcut(&self, if_workspace: Verdict, if_unlisted: Verdict) -> Verdict {
        let shortcut = self.shortcut.ok_or(Denial::ShortcutNotFound)?;
        let verdict = match (shortcut.owned_by_actor, shortcut.visibility) {
            (true, _) => Ok(Ground::ShortcutOwner),
            (false, Visibility::Workspace) => if_workspace,
            (false, Visibility::Unlisted) => if_unlisted,
            (false, Visibility::Private) => return Err(Denial::ShortcutNotFound),
        };
        self.target_exists().and(verdict)
    }

    fn on_member(&self, by_role: Verdict, conditions: &[Condition]) -> Verdict {
        let ground = self.target_exists().and(by_role)?;
        conditions.iter().try_for_each(|condition| condition(self)).and(Ok(ground))
    }

    /// For an action that could end the workspace, or the Owner's control over apps.
    fn in_person(&self, verdict: Verdict) -> Verdict {
        let ground = verdict?;
        require(self.workspace.security.app == AppStanding::NoApp, Denial::PersonRequired)?;
        Ok(ground)
    }

    fn to_recipient(&self, verdict: Verdict) -> Verdict {
        let is_suspended =
            matches!(self.target, Target::Other(it) if it.status == MemberStatus::Suspended);
        verdict.and_then(|ground| require(!is_suspended, Denial::TargetSuspended).and(Ok(ground)))
    }

    fn target_exists(&self) -> Result<(), Denial> {
        require(self.target != Target::Missing, Denial::MemberNotFound)
    }

    fn not_the_owner(&self) -> Result<(), Denial> {
        let is_owner = match self.target {
            Target::Unnamed | Target::Missing => false,
            Target::Actor => self.role() == Role::Owner,
            Target::Other(other) => other.role == Role::Owner,
        };
        require(!is_owner, Denial::TargetIsOwner)
    }

    fn not_oneself(&self) -> Result<(), Denial> {
        require(self.target != Target::Actor, Denial::TargetIsSelf)
    }

    fn on_enterprise(&self) -> Result<(), Denial> {
        require(self.workspace.plan == Plan::Enterprise, Denial::NotOnPlan)
    }

    fn billing(&self) -> Verdict {
        match self.workspace.plan {
            Plan::Free => Err(Denial::NotOnPlan),
            Plan::Basic | Plan::Business => self.admin(),
            Plan::Enterprise => self.owner(),
        }
    }

    fn toggle(&self, restricted: bool, denial: Denial) -> Verdict {
        self.admin().or(require(!restricted, denial).and(Ok(Ground::OpenToggle)))
    }

    fn role(&self) -> Role {
        self.membership.effective_role(self.workspace.plan)
    }

    fn member(&self) -> Verdict {
        Ok(Ground::Role)
    }

    fn admin(&self) -> Verdict {
        require(self.role() >= Role::Admin, Denial::AdminRequired)?;
        Ok(if self.membership.role >= Role::Admin { Ground::Role } else { Ground::FreeOverride })
    }

    fn owner(&self) -> Verdict {
        require(self.role() == Role::Owner, Denial::OwnerRequired).and(Ok(Ground::Role))
    }
}

type Condition = fn(&MemberFacts) -> Result<(), Denial>;
