//! The order of a decision and the tables of actions.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use lora_access::v1::*;

use super::{ANY, Call, Refusal, Space, Verdict, refuse_if};

const FOR_PEOPLE: [Action; 5] = [
    Action::DeleteWorkspace,
    Action::TransferWorkspaceOwnership,
    Action::ChangePlan,
    Action::ManageOauthApps,
    Action::ManageSecuritySettings,
];

pub fn all_actions() -> impl Iterator<Item = Action> {
    (1..).map_while(|number| Action::try_from(number).ok())
}

pub fn takes_shortcut(action: Action) -> bool {
    action >= Action::OpenShortcut
}

pub fn takes_member(action: Action) -> bool {
    (Action::ChangeMemberRole..=Action::TransferWorkspaceOwnership).contains(&action)
}

pub fn name(reason: Reason) -> &'static str {
    reason.as_str_name().trim_start_matches("REASON_")
}

fn grants(reason: Reason) -> bool {
    use Reason::*;
    matches!(reason, Role | FreeOverride | ShortcutOwner | OpenToggle)
}

/// The first of these settings that the actor fails.
pub fn breach(settings: &SecuritySettings, actor: &Actor) -> Option<Reason> {
    let ranges = &settings.ip_allowlist.as_ref()?.ranges;
    let with_port = |_| actor.ip_address.parse().map(|socket: SocketAddr| socket.ip());
    let is_listed = actor.ip_address.parse::<IpAddr>().or_else(with_port).is_ok_and(|address| {
        let mut networks = ranges.iter().map(|range| range.parse::<IpNet>().unwrap());
        networks.any(|network| network.contains(&address.to_canonical()))
    });
    if !ranges.is_empty() && !is_listed {
        Some(Reason::IpNotAllowed)
    } else if settings.two_factor_required && !actor.two_factor_verified {
        Some(Reason::TwoFactorRequired)
    } else {
        None
    }
}

impl Space {
    pub(super) fn effective_role(&self, member: &Member) -> Role {
        match (self.workspace.plan(), member.role(), member.status()) {
            (Plan::Free, Role::Member, MemberStatus::Active) => Role::Admin,
            (_, stored, _) => stored,
        }
    }

    pub fn security_denial(&self, actor: &Actor) -> Option<Reason> {
        let app = self.apps.get(&actor.oauth_app_id);
        if self.workspace.plan() != Plan::Enterprise {
            let is_revoked = app.is_some_and(|app| app.state() == OauthAppState::Revoked);
            return is_revoked.then_some(Reason::OauthAppNotApproved);
        }
        let is_approved = app.is_some_and(|app| app.state() == OauthAppState::Approved);
        let app_is_barred = !actor.oauth_app_id.is_empty() && !is_approved;
        breach(&self.security, actor).or(app_is_barred.then_some(Reason::OauthAppNotApproved))
    }

    /// An empty `shortcut_id` or `target` means none.
    pub(super) fn decide(
        &self,
        actor: &Actor,
        action: Action,
        shortcut_id: &str,
        target: &str,
    ) -> Reason {
        let Some(member) = self.members.get(&actor.user_id) else {
            return Reason::NotAMember;
        };
        if member.status() == MemberStatus::Suspended {
            return Reason::Suspended;
        }
        if let Some(denial) = self.security_denial(actor) {
            return denial;
        }
        let shortcut = self.shortcuts.iter().find(|shortcut| {
            shortcut.id == shortcut_id
                && (shortcut.visibility() != Visibility::Private
                    || shortcut.owner_user_id == actor.user_id)
        });
        if takes_shortcut(action) && shortcut.is_none() {
            return Reason::ShortcutNotFound;
        }
        if !target.is_empty() && !self.members.contains_key(target) {
            return Reason::MemberNotFound;
        }
        let reason = match shortcut {
            Some(shortcut) => self.shortcut_table(member, action, shortcut),
            None => self.workspace_table(member, action, target),
        };
        if grants(reason) && FOR_PEOPLE.contains(&action) && !actor.oauth_app_id.is_empty() {
            return Reason::PersonRequired;
        }
        let is_transfer =
            matches!(action, Action::TransferShortcut | Action::TransferWorkspaceOwnership);
        if grants(reason)
            && is_transfer
            && self.members.get(target).is_some_and(|it| it.status() == MemberStatus::Suspended)
        {
            return Reason::TargetSuspended;
        }
        reason
    }

    pub(super) fn as_admin(&self, member: &Member) -> Reason {
        match (member.role(), self.effective_role(member)) {
            (Role::Member, Role::Member) => Reason::AdminRequired,
            (Role::Member, _) => Reason::FreeOverride,
            _ => Reason::Role,
        }
    }

    fn workspace_table(&self, member: &Member, action: Action, target: &str) -> Reason {
        use Action::*;
        let plan = self.workspace.plan();
        let is_owner = member.role() == Role::Owner;
        let admin = self.as_admin(member);
        let owner = if is_owner { Reason::Role } else { Reason::OwnerRequired };
        let on_owner = target == self.workspace.owner_user_id;
        let on_self = target == member.user_id;
        match action {
            LeaveWorkspace if is_owner => Reason::OwnershipTransferRequired,
            ViewWorkspace
            | CreateShortcut
            | InviteMember
            | ViewPersonalAnalytics
            | LeaveWorkspace => Reason::Role,
            InviteAdmin | UpdateWorkspaceSettings | ViewWorkspaceAnalytics => admin,
            ChangeMemberRole | SuspendMember | RemoveMember if grants(admin) && on_owner => {
                Reason::TargetIsOwner
            }
            SuspendMember | RemoveMember if grants(admin) && on_self => Reason::TargetIsSelf,
            ChangeMemberRole | SuspendMember | RemoveMember => admin,
            ManageBilling if plan == Plan::Free => Reason::NotOnPlan,
            ChangePlan if plan == Plan::Free => Reason::Role,
            ManageBilling | ChangePlan if plan == Plan::Enterprise => owner,
            ManageBilling | ChangePlan => admin,
            TransferWorkspaceOwnership if is_owner && on_self => Reason::TargetIsSelf,
            TransferWorkspaceOwnership | DeleteWorkspace => owner,
            ViewAuditLog | ExportWorkspace | ManageOauthApps | ManageSecuritySettings => match plan
            {
                Plan::Enterprise => owner,
                _ => Reason::NotOnPlan,
            },
            _ => unreachable!("{action:?} is no workspace action"),
        }
    }

    fn shortcut_table(&self, member: &Member, action: Action, shortcut: &Shortcut) -> Reason {
        use Action::*;
        if shortcut.owner_user_id == member.user_id {
            return Reason::ShortcutOwner;
        }
        let admin = self.as_admin(member);
        let unlisted = shortcut.visibility() == Visibility::Unlisted;
        match action {
            OpenShortcut => Reason::Role,
            ListShortcut if !unlisted => Reason::Role,
            MakeShortcutPrivate => Reason::ShortcutOwnerRequired,
            _ if unlisted || grants(admin) => admin,
            EditShortcut if self.workspace.edit_restricted => Reason::EditRestricted,
            DeleteShortcut if self.workspace.delete_restricted => Reason::DeleteRestricted,
            EditShortcut | DeleteShortcut => Reason::OpenToggle,
            _ => admin,
        }
    }

    pub(super) fn check(&self, actor: &Actor, request: &CheckRequest) -> CheckResponse {
        let reason =
            self.decide(actor, request.action(), &request.shortcut_id, &request.target_user_id);
        let member = self.members.get(&actor.user_id);
        CheckResponse {
            allowed: grants(reason),
            reason: reason.into(),
            explanation: ANY.into(),
            effective_role: member.map_or(0, |member| self.effective_role(member).into()),
        }
    }

    pub(super) fn authorize_on(
        &self,
        call: &Call,
        action: Action,
        shortcut_id: &str,
        target: &str,
    ) -> Verdict {
        require(self.decide(&call.actor, action, shortcut_id, target))
    }

    pub(super) fn authorize(&self, call: &Call, action: Action) -> Verdict {
        self.authorize_on(call, action, "", "")
    }

    /// Gives the shortcut's place in `shortcuts`.
    pub(super) fn authorize_shortcut(
        &self,
        call: &Call,
        action: Action,
        id: &str,
    ) -> Result<usize, Refusal> {
        self.authorize_on(call, action, id, "")?;
        Ok(self.shortcuts.iter().position(|shortcut| shortcut.id == id).unwrap())
    }

    /// Whether the actor could do `action` to a deleted shortcut if it still existed.
    pub(super) fn authorize_deleted(
        &self,
        call: &Call,
        action: Action,
        deleted: &Shortcut,
    ) -> Verdict {
        let member = &self.members[&call.actor.user_id];
        require(self.shortcut_table(member, action, deleted))
    }

    pub(super) fn require_admin(&self, call: &Call) -> Verdict {
        require(self.as_admin(&self.members[&call.actor.user_id]))
    }
}

fn require(reason: Reason) -> Verdict {
    refuse_if(reason == Reason::TargetSuspended, "RECIPIENT_NOT_ACTIVE")?;
    if grants(reason) { Ok(()) } else { Err(reason.into()) }
}
