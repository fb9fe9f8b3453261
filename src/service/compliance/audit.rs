//! Lists a workspace's audit log, for its Owner or for support.

use crate::{
    domain::{Action, AuditFilter, Email, Event, Page, PageRequest, Time, UserId},
    repo::{
        WorkspaceDb,
        audit_log::{self, Order},
        events, member_history, members,
    },
    service::{
        App, Context, Refusal, Result, System,
        viewer::{Row, Viewer},
    },
};

/// An event, with the emails of the people in it.
#[derive(Debug)]
pub(crate) struct EventRow {
    pub(crate) event: Event,
    pub(crate) actor_email: Option<Email>,
    pub(crate) subject_email: Option<Email>,
}

impl Row<Event> for EventRow {
    fn from_items(db: &mut WorkspaceDb, _: &Viewer, items: Vec<Event>) -> Result<Vec<Self>> {
        Self::from_events(db, items)
    }
}

impl EventRow {
    fn from_events(db: &mut WorkspaceDb, items: Vec<Event>) -> Result<Vec<Self>> {
        let people_in = |event: &Event| [event.actor_user_id.clone(), event.subject_user_id()];
        let people: Vec<UserId> = items.iter().flat_map(people_in).flatten().collect();
        let mut unnamed: Vec<_> = people.iter().collect();
        let mut emails = members::emails_by_id(db, &unnamed)?;
        unnamed.retain(|user_id| !emails.contains_key(*user_id));
        emails.extend(member_history::last_emails(db, &unnamed)?);
        let row = |event: Event| {
            let [actor_email, subject_email] =
                people_in(&event).map(|user_id| emails.get(&user_id?).cloned());
            Self { event, actor_email, subject_email }
        };
        Ok(items.into_iter().map(row).collect())
    }
}

impl App {
    pub(crate) async fn list_audit_events<R: Row<Event>>(
        &self,
        context: Context,
        filter: AuditFilter,
        page: PageRequest<Time>,
    ) -> Result<Page<R>> {
        self.read(context, move |tx| {
            let viewer = tx.viewer(Action::ViewAuditLog)?;
            let page = audit_log::list(&mut tx.db, &filter, Order::NewestFirst, &page)?;
            viewer.page(&mut tx.db, page)
        })
        .await
    }

    /// Also answers for a deleted workspace whose events remain, so that support can see who deleted it.
    pub(crate) async fn search_history(
        &self,
        context: Context<System>,
        filter: AuditFilter,
        page: PageRequest<Time>,
    ) -> Result<Page<EventRow>> {
        self.read(context, move |tx| {
            events::newest(&mut tx.db)?.ok_or(Refusal::WorkspaceNotFound)?;
            let Page { items, has_more } =
                audit_log::list(&mut tx.db, &filter, Order::NewestFirst, &page)?;
            Ok(Page { items: EventRow::from_events(&mut tx.db, items)?, has_more })
        })
        .await
    }
}
