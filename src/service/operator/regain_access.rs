//! `recover`: an operator's way back into a workspace whose Owner is lost or locked out.

use std::time::Duration;

use secrecy::SecretString;
use tokio::time::Instant;

use crate::{
    domain::{
        EventKind, Member, MemberStatus, OauthApp, OauthAppState, PageRequest, Plan, Role,
        SecuritySettings, UserId, Workspace, WorkspaceId,
    },
    policy::{Denial, Task},
    repo::{
        Connector, Database, Lane, Mode, PgConnection, Pool, Priority, ReadOnly, WorkspaceDb,
        locks, members, oauth_apps, security, workspaces,
    },
    service::{Context, Refusal, Result, System, transaction::Transaction},
};

const CALLER: &str = "lora-access recover";
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(crate) struct Recovery {
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) clear_security: bool,
    pub(crate) new_owner: Option<UserId>,
    pub(crate) suspend_former_owner: bool,
    pub(crate) dry_run: bool,
}

/// What a recovery changes, or in a dry run would change.
#[derive(Debug)]
pub(crate) struct RecoveryChanges {
    /// The settings as they were, if any was on.
    pub(crate) cleared_security: Option<SecuritySettings>,
    /// The revoked apps that may act again. On Enterprise there are none, since the Owner can approve them.
    pub(crate) lifted_revocations: Vec<OauthApp>,
    pub(crate) succession: Option<Succession>,
}

/// The two members as they were before the recovery.
#[derive(Debug)]
pub(crate) struct Succession {
    pub(crate) former_owner: Member,
    pub(crate) new_owner: Member,
    pub(crate) plan: Plan,
}

impl Recovery {
    pub(crate) async fn run(self, url: SecretString) -> Result<RecoveryChanges> {
        let database = Database::new(Connector::for_serving(url, ReadOnly::Refuse, false));
        let (pool, mode) = (Pool::new(&database, 1, 0), Mode::WriteTo(self.workspace_id));
        let admitted =
            pool.admit(Lane::Changes(self.workspace_id), Instant::now() + TIMEOUT).await?;
        let context = Context::of_operator(self.workspace_id, CALLER);
        let (workspace_id, replaces_owner) =
            (self.workspace_id, self.new_owner.is_some() && !self.dry_run);
        let lock = move |conn: &mut PgConnection| {
            // An Owner whose account was stolen must not be able to hold this up.
            let before = workspaces::find(&mut WorkspaceDb::new(conn, workspace_id))?;
            let priority = before.filter(|_| replaces_owner).map_or(Priority::Ordinary, |it| {
                Priority::TakesAccess { target: it.owner_user_id, actor: None }
            });
            locks::lock(conn, workspace_id, &priority)
        };
        let recover = move |conn: &mut PgConnection, locked| {
            context.change(conn, locked, &Priority::Ordinary, |tx| {
                let workspace = workspaces::find(&mut tx.db)?.ok_or(Refusal::WorkspaceNotFound)?;
                let changes = self.find_changes(&mut tx.db, &workspace)?;
                if !self.dry_run {
                    self.apply(tx, &workspace, &changes)?;
                }
                Ok(changes)
            })
        };

        admitted.transaction_after(mode, lock, recover).await
    }

    fn find_changes(&self, db: &mut WorkspaceDb, workspace: &Workspace) -> Result<RecoveryChanges> {
        let is_to_be_cleared = |settings: &SecuritySettings| {
            self.clear_security
                && (settings.two_factor_required || !settings.ip_allowlist.is_empty())
        };
        let cleared_security = Some(security::get(db)?).filter(is_to_be_cleared);
        let lifted_revocations = if self.clear_security && workspace.plan != Plan::Enterprise {
            let all = PageRequest { max_bytes: usize::MAX, ..PageRequest::first(usize::MAX - 1) };
            oauth_apps::list(db, Some(OauthAppState::Revoked), &all)?.items
        } else {
            Vec::new()
        };
        let mut member =
            |user_id| Result::Ok(members::find(db, user_id)?.ok_or(Denial::MemberNotFound)?);
        let succession = match &self.new_owner {
            Some(user_id) if *user_id != workspace.owner_user_id => Some(Succession {
                former_owner: member(&workspace.owner_user_id)?,
                new_owner: member(user_id)?,
                plan: workspace.plan,
            }),
            _ => None,
        };
        Ok(RecoveryChanges { cleared_security, lifted_revocations, succession })
    }

    fn apply(
        &self,
        tx: &mut Transaction<System>,
        workspace: &Workspace,
        changes: &RecoveryChanges,
    ) -> Result<()> {
        let grant = tx.grant_for(Task::RegainAccess);
        if changes.cleared_security.is_some() {
            tx.clear_security(grant)?;
        }
        for before in &changes.lifted_revocations {
            // This is no approval: back on Enterprise, the app needs one again.
            let after = OauthApp { state: OauthAppState::Requested, ..before.clone() };
            tx.replace_app(grant, EventKind::OauthAppRequested, Some(before.clone()), after)?;
        }
        if let Some(Succession { former_owner, new_owner, .. }) = &changes.succession {
            // A suspended successor is reinstated, since nobody may be left to do it.
            let active = Member { status: MemberStatus::Active, ..new_owner.clone() };
            tx.replace_member(grant, EventKind::MemberReinstated, new_owner, &active)?;
            tx.replace_owner(grant, workspace, &active, Role::Member)?;
            if self.suspend_former_owner {
                let demoted = Member { role: Role::Member, ..former_owner.clone() };
                let suspended = Member { status: MemberStatus::Suspended, ..demoted.clone() };
                tx.replace_member(grant, EventKind::MemberSuspended, &demoted, &suspended)?;
            }
        }
        Ok(())
    }
}
