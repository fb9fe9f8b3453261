//! An operator's way back into a workspace whose Owner is lost or locked out.

use std::time::Duration;

use secrecy::SecretString;
use tokio::time::Instant;

use super::{
    Refusal, Result, SecurityUpdate, departure::replace_owner, members::save_member,
    security::save_security,
};
use crate::{
    domain::{
        Allowlist, EventKind, Member, MemberStatus, NewEvent, Role, UserId, Workspace, WorkspaceId,
    },
    policy::{Denial, Grant},
    repo::{
        Connector, Database, Mode, PgConnection, Pool, ReadOnly, WorkspaceDb, events, members,
        security, workspaces,
    },
};

const CALLER: &str = "lora-access recover";
const TIMEOUT: Duration = Duration::from_secs(60);
const GRANT: Grant = Grant::OUTSIDE_ANY_MEMBERSHIP;

#[derive(Debug)]
pub(crate) struct Recovery {
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) clear_security: bool,
    pub(crate) new_owner: Option<UserId>,
}

impl Recovery {
    /// Returns whether anything changed.
    pub(crate) async fn apply(self, url: SecretString) -> Result<bool> {
        let database = Database::new(Connector::for_serving(url, ReadOnly::Refuse, false));
        let (pool, mode) = (Pool::new(&database, 1, 0), Mode::WriteTo(self.workspace_id));
        let recover = move |conn: &mut PgConnection| {
            let db = &mut WorkspaceDb::new(conn, self.workspace_id);
            workspaces::lock(db)?;
            let workspace = workspaces::find(db)?.ok_or(Refusal::WorkspaceNotFound)?;
            let mut changes = Vec::new();
            if self.clear_security {
                let off = SecurityUpdate {
                    two_factor_required: Some(false),
                    allowlist: Some(Allowlist::default()),
                };
                let before = security::get(db)?;
                changes.extend(save_security(db, GRANT, &before, off)?.1);
            }
            if let Some(user_id) =
                self.new_owner.filter(|user_id| *user_id != workspace.owner_user_id)
            {
                changes.extend(install_owner(db, &workspace, &user_id)?);
            }
            let changed = !changes.is_empty();
            events::append(db, None, CALLER, changes)?;
            Ok(changed)
        };
        pool.transaction(mode, Instant::now() + TIMEOUT, recover).await
    }
}

/// The lost Owner stays as a Member. A suspended successor is reinstated, since nobody may be left to do it.
fn install_owner(
    db: &mut WorkspaceDb,
    workspace: &Workspace,
    user_id: &UserId,
) -> Result<Vec<NewEvent>> {
    let member = members::find(db, user_id)?.ok_or(Denial::MemberNotFound)?;
    let active = Member { status: MemberStatus::Active, ..member.clone() };
    let mut events = Vec::new();
    if active != member {
        events.push(save_member(db, GRANT, EventKind::MemberReinstated, &member, &active)?);
    }
    events.extend(replace_owner(db, GRANT, workspace, &active, Role::Member)?.1);
    Ok(events)
}
