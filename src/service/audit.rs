//! Lists a workspace's audit log, for its Owner or for support.

use super::{App, Context, EventRow, Refusal, Result, System, rows::Row};
use crate::{
    domain::{Action, AuditFilter, Event, Page, PageRequest, Time},
    repo::events::{self, Order},
};

impl App {
    pub(crate) async fn list_audit_events<R: Row<Event>>(
        &self,
        context: Context,
        filter: AuditFilter,
        page: PageRequest<Time>,
    ) -> Result<Page<R>> {
        self.read(context, move |tx| {
            let viewer = tx.viewer(Action::ViewAuditLog)?;
            let page = events::list_audited(&mut tx.db, &filter, Order::NewestFirst, &page)?;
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
                events::list_audited(&mut tx.db, &filter, Order::NewestFirst, &page)?;
            Ok(Page { items: EventRow::from_events(&mut tx.db, items)?, has_more })
        })
        .await
    }
}
