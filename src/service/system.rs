//! Calls that billing, support and the account service make on their own behalf, with no actor.

use tokio::time::Instant;

use super::{
    App, Context, Refusal, Result, System,
    members::save_member,
    transaction::{Outcome, Transaction, require_etag},
};
use crate::{
    domain::{
        Email, Etag, EventKind, Member, MemberFilter, MemberStatus, Page, PageRequest, Plan,
        UserId, Workspace, WorkspaceFilter, WorkspaceId,
    },
    policy::Grant,
    repo::{Mode, PgConnection, invitations, members, workspaces},
};

#[derive(Debug)]
pub(crate) struct WorkspaceSummary {
    pub(crate) workspace: Workspace,
    pub(crate) active_members: i64,
    pub(crate) suspended_members: i64,
    pub(crate) pending_invitations: i64,
}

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
    pub(crate) async fn set_plan(
        &self,
        context: Context<System>,
        plan: Plan,
        upgrader: Option<UserId>,
        etag: Etag,
    ) -> Result<Workspace> {
        let set = move |tx: &mut Transaction<System>| {
            let before = workspaces::find(&mut tx.db)?.ok_or(Refusal::WorkspaceNotFound)?;
            require_etag(etag, before.version)?;
            tx.replace_plan(Grant::BY_SCOPE, &before, plan, upgrader.as_ref())
        };
        self.locked(self.deadline(context.deadline), context, |tx| {
            tx.once(set, |_, first| Ok(first))
        })
        .await
    }

    pub(crate) async fn describe_workspace(
        &self,
        context: Context<System>,
    ) -> Result<WorkspaceSummary> {
        self.read(context, |tx| {
            let db = &mut tx.db;
            let with_status =
                |status| MemberFilter { status: Some(status), ..MemberFilter::default() };
            Ok(WorkspaceSummary {
                workspace: workspaces::find(db)?.ok_or(Refusal::WorkspaceNotFound)?,
                active_members: members::count(db, &with_status(MemberStatus::Active))?,
                suspended_members: members::count(db, &with_status(MemberStatus::Suspended))?,
                pending_invitations: invitations::count_pending(db, tx.now)?,
            })
        })
        .await
    }

    pub(crate) async fn search_workspaces(
        &self,
        deadline: Option<Instant>,
        filter: WorkspaceFilter,
        page: PageRequest<WorkspaceId>,
    ) -> Result<Page<Workspace>> {
        let search = move |conn: &mut PgConnection| Ok(workspaces::search(conn, &filter, &page)?);
        self.reads.transaction(Mode::Snapshot, self.deadline(deadline), search).await
    }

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
    let event =
        save_member(&mut tx.db, Grant::BY_SCOPE, EventKind::MemberEmailChanged, &before, &after)?;
    tx.record(event)?;
    tx.revoke_invitations_to(Grant::BY_SCOPE, &before.email)?;
    tx.revoke_invitations_to(Grant::BY_SCOPE, &after.email)?;
    tx.write_events().and(Ok(true))
}
