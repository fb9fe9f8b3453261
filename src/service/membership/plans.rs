//! Changes a workspace's plan, for a person or for the billing service.

use serde::{Deserialize, Serialize};

use crate::{
    domain::{Action, Etag, EventKind, Member, Plan, Subject, UserId, Workspace},
    policy::{self, Ask, Grant, Task},
    repo::{members, workspaces},
    service::{
        App, Context, Principal, Refusal, Result, System,
        retries::replay_to_member,
        transaction::{Transaction, require_etag},
    },
};

#[derive(Debug, Clone, Copy)]
pub(crate) struct PlanChange {
    pub(crate) plan: Plan,
    pub(crate) etag: Etag,
    pub(crate) clear_security: bool,
}

impl PlanChange {
    /// Only then may the kept settings be cleared, so that a repeated call cannot clear new ones.
    fn returns_to_enterprise(self, before: &Workspace) -> bool {
        self.plan == Plan::Enterprise && before.plan != Plan::Enterprise
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ChangedPlan {
    #[serde(flatten)]
    pub(crate) workspace: Workspace,
    #[serde(default)]
    pub(crate) promoted: bool,
}

impl App {
    pub(crate) async fn change_plan(
        &self,
        context: Context,
        change: PlanChange,
        validate_only: bool,
    ) -> Result<Workspace> {
        let apply = move |tx: &mut Transaction| {
            let (grant, facts) = tx.authorize(Action::ChangePlan)?;
            let before = tx.workspace()?;
            require_etag(change.etag, before.version)?;
            if change.clear_security && change.returns_to_enterprise(&before) {
                tx.clear_security(policy::grant(&facts, Ask::ClearSecurity)?)?;
            }
            let after = tx.replace_plan(grant, &before, change.plan, Some(&tx.actor.user_id))?;
            if !policy::decide(&tx.facts(&Subject::default())?, Action::ViewWorkspace).allowed() {
                return Err(Refusal::KeptSettingsWouldLockOut.into());
            }
            Ok(after.workspace)
        };
        self.locked(self.deadline(context.deadline), context, move |tx| {
            tx.once_or_dry_run(validate_only, apply, replay_to_member)
        })
        .await
    }

    pub(crate) async fn set_plan(
        &self,
        context: Context<System>,
        change: PlanChange,
        upgrader: Option<UserId>,
    ) -> Result<ChangedPlan> {
        let set = move |tx: &mut Transaction<System>| {
            let before = workspaces::find(&mut tx.db)?.ok_or(Refusal::WorkspaceNotFound)?;
            require_etag(change.etag, before.version)?;
            let grant = tx.grant_for(Task::SetPlan);
            if change.clear_security && change.returns_to_enterprise(&before) {
                tx.clear_security(grant)?;
            }
            tx.replace_plan(grant, &before, change.plan, upgrader.as_ref())
        };
        self.locked(self.deadline(context.deadline), context, |tx| {
            tx.once(set, |_, first| Ok(first))
        })
        .await
    }
}

impl<A: Principal> Transaction<'_, A> {
    /// The customer has paid, so an upgrader who has gone or is suspended does not stop the change.
    fn replace_plan(
        &mut self,
        grant: Grant,
        before: &Workspace,
        plan: Plan,
        upgrader: Option<&UserId>,
    ) -> Result<ChangedPlan> {
        let after = Workspace { plan, ..before.clone() };
        let workspace = self.replace_workspace(grant, EventKind::PlanChanged, before, after)?;
        let mut promoted = false;
        if let Some(user_id) = upgrader.filter(|_| policy::is_upgrade(before.plan, plan))
            && let Some(member) = members::find(&mut self.db, user_id)?
            && let Some(role) = policy::upgraders_role((&member).into())
        {
            promoted = role != member.role;
            self.replace_member(
                grant,
                EventKind::MemberRoleChanged,
                &member,
                &Member { role, ..member.clone() },
            )?;
        }
        Ok(ChangedPlan { workspace, promoted })
    }
}
