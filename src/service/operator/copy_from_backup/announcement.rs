//! The copied events stay out of the feed of all workspaces. Its consumers learn of the copy from new
//! events, which describe it as if it had just been created.

use crate::{
    domain::{EventKind, NewEvent, OauthApp, OauthAppState, Page, PageRequest},
    policy::ShortcutAccess,
    repo::{self, WorkspaceDb, backup::BATCH_ROWS, members, oauth_apps, security, shortcuts},
    service::{Result, System, transaction::Transaction},
};

/// Tells the feed what the copy holds. The audit log has the real history, so it omits these events.
pub(super) fn announce_contents(tx: &mut Transaction<System>) -> Result<()> {
    let (id, settings) = (tx.db.workspace_id, security::get(&mut tx.db)?);
    let secured = NewEvent::new(EventKind::SecuritySettingsUpdated, id, None, Some(&settings));
    tx.record(NewEvent { audited: false, ..secured })?;
    announce_list(
        tx,
        |db, page| oauth_apps::list(db, None, page),
        |app| app.app_id.clone(),
        |app| NewEvent::new(latest_change_of(app), app.app_id.as_str(), None, Some(app)),
    )?;
    announce_list(
        tx,
        |db, page| members::list(db, &Default::default(), page),
        |member| member.user_id.clone(),
        |it| NewEvent::new(EventKind::MemberJoined, it.user_id.as_str(), None, Some(it)),
    )?;
    announce_list(
        tx,
        |db, page| shortcuts::list(db, &ShortcutAccess::shared(), &Default::default(), page),
        |shortcut| shortcut.slug.clone(),
        |shortcut| NewEvent::of_shortcut(EventKind::ShortcutCreated, None, Some(shortcut)),
    )
}

fn announce_list<T, P>(
    tx: &mut Transaction<System>,
    list: impl Fn(&mut WorkspaceDb, &PageRequest<P>) -> repo::Result<Page<T>>,
    position: impl Fn(&T) -> P,
    event: impl Fn(&T) -> NewEvent,
) -> Result<()> {
    let mut page = PageRequest::first(BATCH_ROWS);
    loop {
        let Page { items, has_more } = list(&mut tx.db, &page)?;
        items.iter().try_for_each(|it| tx.record(NewEvent { audited: false, ..event(it) }))?;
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
