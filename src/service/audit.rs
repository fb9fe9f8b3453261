//! Lists a workspace's audit log, for its Owner or for support.

use std::collections::HashMap;

use super::{App, Context, Refusal, Result, System};
use crate::{
    domain::{Action, AuditFilter, Email, Event, Page, PageRequest, Time, UserId},
    repo::{
        WorkspaceDb,
        events::{self, Order},
        members,
    },
};

/// An event, with the emails of the people in it.
#[derive(Debug)]
pub(crate) struct NamedEvent {
    pub(crate) event: Event,
    pub(crate) actor_email: Option<Email>,
    pub(crate) subject_email: Option<Email>,
}

impl App {
    pub(crate) async fn list_audit_events(
        &self,
        context: Context,
        filter: AuditFilter,
        page: PageRequest<Time>,
    ) -> Result<Page<Event>> {
        self.read(context, move |tx| {
            tx.authorize(Action::ViewAuditLog)?;
            Ok(events::list_audited(&mut tx.db, &filter, Order::NewestFirst, &page)?)
        })
        .await
    }

    /// Also answers for a deleted workspace whose events remain, so that support can see who deleted it.
    pub(crate) async fn search_history(
        &self,
        context: Context<System>,
        filter: AuditFilter,
        page: PageRequest<Time>,
    ) -> Result<Page<NamedEvent>> {
        self.read(context, move |tx| {
            events::newest(&mut tx.db)?.ok_or(Refusal::WorkspaceNotFound)?;
            let page = events::list_audited(&mut tx.db, &filter, Order::NewestFirst, &page)?;
            with_emails(&mut tx.db, page)
        })
        .await
    }
}

fn with_emails(db: &mut WorkspaceDb, page: Page<Event>) -> Result<Page<NamedEvent>> {
    let people_in = |event: &Event| [event.actor_user_id.clone(), event.subject_user_id()];
    let people: Vec<UserId> = page.items.iter().flat_map(people_in).flatten().collect();
    let mut unnamed: Vec<_> = people.iter().collect();
    let mut emails: HashMap<_, _> =
        members::with_ids(db, &unnamed)?.into_iter().map(|it| (it.user_id, it.email)).collect();
    unnamed.retain(|user_id| !emails.contains_key(*user_id));
    emails.extend(events::last_emails(db, &unnamed)?);
    Ok(page.map(|event| {
        let [actor_email, subject_email] =
            people_in(&event).map(|user_id| emails.get(&user_id?).cloned());
        NamedEvent { event, actor_email, subject_email }
    }))
}
