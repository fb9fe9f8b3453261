//! `restore-workspace`: brings a deleted workspace back from a backup, as a copy with a new id, in one transaction.
//!
//! The copied events are the audit history, and stay out of the feed of all workspaces. Consumers
//! learn of the copy from new events, which describe it as if it had just been created.

use std::time::Duration;

use secrecy::SecretString;
use tokio::time::Instant;

use crate::{
    domain::{
        self, EventKind, Invitation, InvitationState, NewEvent, OauthApp, OauthAppState, Page,
        PageRequest, WorkspaceId,
    },
    policy::{ShortcutAccess, Task},
    repo::{
        self, Connector, Database, Mode, PgConnection, Pool, Priority, ReadOnly, WorkspaceDb,
        backup::{self, BATCH_ROWS, Backup, BackupError, Summary},
        events, invitations, locks, members, oauth_apps, security, shortcuts, workspaces,
    },
};

const CALLER: &str = "lora-access restore-workspace";
const TIMEOUT: Duration = Duration::from_hours(12);

#[derive(Debug)]
pub(crate) struct Restoration {
    pub(crate) backup_url: SecretString,
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) dry_run: bool,
}

#[derive(Debug)]
pub(crate) enum Restored {
    Now(WorkspaceId),
    Earlier(WorkspaceId),
    /// This was a dry run, and nothing stands in the way.
    NotYet,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum RestoreError {
    #[error("workspace {0} still exists in the live database; only a deleted one can be restored")]
    StillExists(WorkspaceId),
    #[error(transparent)]
    Backup(#[from] BackupError),
}

impl From<repo::Error> for RestoreError {
    fn from(error: repo::Error) -> Self {
        Self::Backup(error.into())
    }
}

type Result<T> = std::result::Result<T, RestoreError>;

impl Restoration {
    pub(crate) async fn run(self, live_url: SecretString) -> Result<(Restored, Summary)> {
        let database = Database::new(Connector::for_serving(live_url, ReadOnly::Refuse, false));
        let (pool, mode) = (Pool::new(&database, 1, 0), Mode::WriteTo(self.workspace_id));
        let restore = move |conn: &mut PgConnection| {
            let mut backup = Backup::open(self.backup_url.clone(), self.workspace_id)?;
            Ok((self.restore(&mut backup, conn)?, backup.summary))
        };
        pool.transaction(mode, Instant::now() + TIMEOUT, restore).await
    }

    fn restore(&self, backup: &mut Backup, conn: &mut PgConnection) -> Result<Restored> {
        let original = backup.summary.original;
        // A second run waits here, and then finds the copy that the first one made.
        locks::lock_creation(conn, original.0.as_u64_pair().0.cast_signed())?;
        match workspaces::original_or_copy(conn, original)? {
            Some(id) if [original, self.workspace_id].contains(&id) => {
                Err(RestoreError::StillExists(id))
            }
            Some(copy) => Ok(Restored::Earlier(copy)),
            None if self.dry_run => Ok(Restored::NotYet),
            None => WorkspaceDb::change(
                conn,
                WorkspaceId::generate(),
                &Priority::Ordinary,
                |mut live| {
                    let live = &mut live;
                    backup.copy_to(live, Task::CopyFromBackup.grant(live.workspace_id))?;
                    let copy = workspaces::find(live)?.ok_or(repo::Error::INTERNAL)?;
                    record(live, vec![NewEvent::restoration(&copy, self.workspace_id)])?;
                    revoke_invitations(backup, live)?;
                    tracing::info!("announcing the copy on the feed");
                    announce_contents(live)?;
                    Ok(Restored::Now(live.workspace_id))
                },
            ),
        }
    }
}

fn record(live: &mut WorkspaceDb, new: Vec<NewEvent>) -> repo::Result<()> {
    events::append(live, None, CALLER, new)
}

/// No invitation is copied, so the history must not end with one that is pending.
fn revoke_invitations(backup: &mut Backup, live: &mut WorkspaceDb) -> Result<()> {
    let pending = invitations::Filter { state: Some(InvitationState::Pending), inviter: None };
    let (mut page, now) = (PageRequest::first(BATCH_ROWS), domain::now());
    let revocation = |before: &Invitation| {
        let after = Invitation { state: InvitationState::Revoked, ..before.clone() };
        NewEvent::new(EventKind::InvitationRevoked, before.id, Some(before), Some(&after))
    };
    loop {
        let Page { items, has_more } = invitations::list(&mut backup.db(), &pending, &page, now)
            .map_err(backup::unreadable)?;
        record(live, items.iter().map(revocation).collect())?;
        if !has_more {
            return Ok(());
        }
        page.after = items.last().map(|invitation| invitation.id);
    }
}

/// Tells the feed what the copy holds. The audit log has the real history, so it omits these events.
fn announce_contents(live: &mut WorkspaceDb) -> repo::Result<()> {
    let (id, settings) = (live.workspace_id, security::get(live)?);
    let secured = NewEvent::new(EventKind::SecuritySettingsUpdated, id, None, Some(&settings));
    record(live, vec![NewEvent { audited: false, ..secured }])?;
    announce_list(
        live,
        |db, page| oauth_apps::list(db, None, page),
        |app| app.app_id.clone(),
        |app| NewEvent::new(latest_change_of(app), app.app_id.as_str(), None, Some(app)),
    )?;
    announce_list(
        live,
        |db, page| members::list(db, &Default::default(), page),
        |member| member.user_id.clone(),
        |it| NewEvent::new(EventKind::MemberJoined, it.user_id.as_str(), None, Some(it)),
    )?;
    announce_list(
        live,
        |db, page| shortcuts::list(db, &ShortcutAccess::shared(), &Default::default(), page),
        |shortcut| shortcut.slug.clone(),
        |shortcut| NewEvent::of_shortcut(EventKind::ShortcutCreated, None, Some(shortcut)),
    )
}

fn announce_list<T, P>(
    live: &mut WorkspaceDb,
    list: impl Fn(&mut WorkspaceDb, &PageRequest<P>) -> repo::Result<Page<T>>,
    position: impl Fn(&T) -> P,
    event: impl Fn(&T) -> NewEvent,
) -> repo::Result<()> {
    let mut page = PageRequest::first(BATCH_ROWS);
    loop {
        let Page { items, has_more } = list(live, &page)?;
        record(live, items.iter().map(|it| NewEvent { audited: false, ..event(it) }).collect())?;
        if !has_more {
            return Ok(());
        }
        page.after = items.last().map(&position);
    }
}

fn latest_change_of(app: &OauthApp) -> EventKind {
    match app.state {
        OauthAppState::Requested => EventKind::OauthAppRequested,
        OauthAppState::Approved => EventKind::OauthAppApproved,
        OauthAppState::Revoked => EventKind::OauthAppRevoked,
    }
}
