//! Lists a workspace's audit log.

use super::{App, Context, Result};
use crate::{
    domain::{Action, AuditFilter, Event, Page, PageRequest, Time},
    repo::events::{self, Order},
};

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
}
