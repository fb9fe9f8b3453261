//! Changes that the account service makes to a person in all their workspaces.

use crate::{
    domain::{Email, EventKind, Member, UserId, WorkspaceId},
    policy::Task,
    repo::{Mode, PgConnection, members, workspaces},
    service::{App, Context, Result, System, retries::Outcome, transaction::Transaction},
};

impl Context<System> {
    /// A workspace id that no real workspace has. A call about a person spans workspaces, so its
    /// retry outcome is stored under this id.
    pub(crate) fn pseudo_workspace_of(user_id: &UserId) -> WorkspaceId {
        WorkspaceId::derived_from(&format!("\0{}", user_id.as_str()))
    }

    /// The context for the part of such a call that runs in one workspace. It stores no outcome.
    pub(super) fn for_workspace(&self, workspace_id: WorkspaceId) -> Self {
        Self { workspace_id, retry: None, ..self.clone() }
    }
}

impl App {
    /// Returns the workspaces in which another member has the email.
    pub(crate) async fn update_user_email(
        &self,
        context: Context<System>,
        user_id: UserId,
        email: Email,
    ) -> Result<Vec<WorkspaceId>> {
        let deadline = self.bulk_deadline(context.deadline);
        let update = async {
            let sought = user_id.clone();
            let find = move |conn: &mut PgConnection| members::roles_everywhere(conn, &sought);
            let mut conflicts = Vec::new();
            for (workspace_id, _) in self.reads.transaction(Mode::Snapshot, deadline, find).await? {
                let (user_id, email) = (user_id.clone(), email.clone());
                let change = move |tx: &mut Transaction<System>| change_email(tx, &user_id, email);
                if !self.locked(deadline, context.for_workspace(workspace_id), change).await? {
                    conflicts.push(workspace_id);
                }
            }
            conflicts.sort_unstable();
            Ok(conflicts)
        };
        self.once_across_workspaces(&context, update).await
    }

    /// Makes `work` idempotent by its request id. `work` runs one transaction in each workspace, and
    /// each must be safe to repeat. The outcome is stored last, so a retry after a crash finishes the
    /// work, and a retry after success only returns the outcome.
    pub(super) async fn once_across_workspaces<T: Outcome>(
        &self,
        context: &Context<System>,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        if context.retry.is_none() {
            return work.await;
        }
        let deadline = self.deadline(context.deadline);
        if let Some(outcome) =
            self.locked(deadline, context.clone(), |tx| tx.earlier_outcome()).await?
        {
            return Ok(outcome);
        }
        let outcome = work.await?;
        let store = |tx: &mut Transaction<System>| tx.once(|_| Ok(outcome), |_, first| Ok(first));
        self.locked(self.deadline(context.deadline), context.clone(), store).await
    }
}

/// Returns false if another member has the email.
fn change_email(tx: &mut Transaction<System>, user_id: &UserId, email: Email) -> Result<bool> {
    let (Some(_), Some(before)) =
        (workspaces::find(&mut tx.db)?, members::find(&mut tx.db, user_id)?)
    else {
        return Ok(true);
    };
    if before.email == email {
        return Ok(true);
    }
    if members::with_emails(&mut tx.db, &[&email])?.iter().any(|holder| holder.user_id != *user_id)
    {
        return Ok(false);
    }
    let after = Member { email, ..before.clone() };
    let grant = tx.grant_for(Task::ChangeEmail);
    tx.replace_member(grant, EventKind::MemberEmailChanged, &before, &after)?;
    tx.revoke_invitations_to(grant, &[&before.email, &after.email]).and(Ok(true))
}
