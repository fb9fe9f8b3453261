//! `restore-workspace`: brings a deleted workspace back from a backup, as a copy with a new id.
//!
//! One transaction copies the rows, and then takes away again what `later_history` shows to have been taken
//! away since the backup. A dry run does the same, and rolls back.

mod announcement;
mod later_history;
mod tightening;

use std::time::Duration;

use secrecy::SecretString;
use tokio::time::Instant;

pub(crate) use self::tightening::Difference;
use self::{later_history::LaterHistory, tightening::Tightening};
use crate::{
    domain::{EventKind, Invitation, InvitationState, NewEvent, PageRequest, UserId, WorkspaceId},
    policy::Task,
    repo::{
        self, Connector, Database, Mode, PgConnection, Pool, ReadOnly,
        backup::{self, BATCH_ROWS, Backup, BackupError, Summary},
        erased_users, invitations, search_keys, workspaces,
    },
    service::{Context, Error, System, transaction::Transaction},
};

const CALLER: &str = "lora-access restore-workspace";
const TIMEOUT: Duration = Duration::from_hours(12);

#[derive(Debug)]
pub(crate) struct Restoration {
    pub(crate) backup_url: SecretString,
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) new_owner: Option<UserId>,
    pub(crate) dry_run: bool,
}

#[derive(Debug)]
pub(crate) enum Restored {
    Now(WorkspaceId, Vec<Difference>),
    Earlier(WorkspaceId),
    /// This was a dry run, and nothing stands in the way.
    NotYet(Vec<Difference>),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum RestoreError {
    #[error("workspace {0} still exists in the live database; only a deleted one can be restored")]
    StillExists(WorkspaceId),
    #[error(
        "the last Owner has been erased, or too little is known to add them; name a member of the copy with --new-owner"
    )]
    OwnerIsGone,
    #[error(
        "--new-owner must name a member of the backup who has not been removed or erased since"
    )]
    NewOwnerIsNoMember,
    #[error(
        "the last Owner was not erased, so leave out --new-owner; `recover` can replace them afterwards"
    )]
    OwnerIsNotGone,
    #[error(transparent)]
    Backup(#[from] BackupError),
    #[error(transparent)]
    Refused(Error),
}

impl From<repo::Error> for RestoreError {
    fn from(error: repo::Error) -> Self {
        Self::Backup(error.into())
    }
}

impl From<Error> for RestoreError {
    fn from(error: Error) -> Self {
        match error {
            Error::Database(error) => error.into(),
            error => Self::Refused(error),
        }
    }
}

type Result<T> = std::result::Result<T, RestoreError>;

impl Restoration {
    pub(crate) async fn run(self, live_url: SecretString) -> Result<(Restored, Summary)> {
        let database = Database::new(Connector::for_serving(live_url, ReadOnly::Refuse, false));
        let (pool, mode) = (Pool::new(&database, 1, 0), Mode::WriteTo(self.workspace_id));
        let restore = move |conn: &mut PgConnection| {
            backup::prepare_live(conn)?;
            let mut backup = Backup::open(self.backup_url.clone(), self.workspace_id)?;
            Ok((self.restore(&mut backup, conn)?, backup.summary))
        };
        pool.transaction(mode, Instant::now() + TIMEOUT, restore).await
    }

    fn restore(&self, backup: &mut Backup, conn: &mut PgConnection) -> Result<Restored> {
        // A second run waits here, and then finds the copy that the first one made.
        erased_users::lock_for_restore(conn, || {
            tracing::info!("waiting for another restore-workspace, or an erasure, to finish");
        })?;
        let kin = [backup.summary.original, self.workspace_id];
        match workspaces::original_or_copy(conn, backup.summary.original)? {
            Some(id) if kin.contains(&id) => return Err(RestoreError::StillExists(id)),
            Some(copy) => return Ok(Restored::Earlier(copy)),
            None => {}
        }
        tracing::info!("reading what happened after the backup");
        let later = LaterHistory::read(conn, &kin, backup.summary.last_event)?;
        let copy = Context::of_operator(WorkspaceId::generate(), CALLER);
        let differences = copy.create(conn, |tx| self.copy(backup, &later, tx))?;
        if self.dry_run {
            return Ok(Restored::NotYet(differences));
        }
        Ok(Restored::Now(copy.workspace_id, differences))
    }

    fn copy(
        &self,
        backup: &mut Backup,
        later: &LaterHistory,
        tx: &mut Transaction<System>,
    ) -> Result<Vec<Difference>> {
        let grant = tx.grant_for(Task::CopyFromBackup);
        backup.copy_to(&mut tx.db, grant)?;
        let workspace = tx.workspace()?;
        tx.record(NewEvent::restoration(&workspace, self.workspace_id))?;
        tx.write_events()?;
        revoke_invitations(backup, tx)?;
        let differences = Tightening::apply(tx, grant, later, self.new_owner.as_ref())?;
        if self.dry_run {
            tx.roll_back()?;
        } else {
            tracing::info!("computing the search keys");
            search_keys::store_all(&mut tx.db)?;
            tracing::info!("announcing the copy on the feed");
            announcement::announce_contents(tx)?;
        }
        Ok(differences)
    }
}

/// No invitation is copied, so the history must not end with one that is pending.
fn revoke_invitations(backup: &mut Backup, tx: &mut Transaction<System>) -> Result<()> {
    let pending = invitations::Filter { state: Some(InvitationState::Pending), inviter: None };
    let mut page = PageRequest::first(BATCH_ROWS);
    loop {
        let found = invitations::list(&mut backup.db(), &pending, &page, tx.now)
            .map_err(backup::unreadable)?;
        for before in &found.items {
            let after = Invitation { state: InvitationState::Revoked, ..before.clone() };
            let kind = EventKind::InvitationRevoked;
            tx.record(NewEvent::new(kind, before.id, Some(before), Some(&after)))?;
        }
        if !page.advance(&found, |invitation| invitation.id) {
            return Ok(());
        }
    }
}
