//! The audit log.

use super::{App, Context, Result};
use crate::{
    domain::{Action, Event, Page, PageRequest, Time},
    repo::events::{self, AuditFilter, Order},
};

impl App {
    pub(crate) async fn list_audit_events(
        &self,
        context: Context,
        filter: AuditFilter,
        page: PageRequest<Time>,
    ) -> Result<Page<Event>> {
        self.read(context, move |session| {
            session.authorize(Action::ViewAuditLog)?;
            Ok(events::list_audited(&mut session.tx, &filter, Order::NewestFirst, &page)?)
        })
        .await
    }
}
