//! Figures about opens.

use super::{App, Context, Result};
use crate::{
    domain::{Action, DailyOpens, DateRange, Page, PageRequest, ShortcutOpens, Slug},
    policy::ShortcutAccess,
    repo::opens::{self, Scope},
};

#[derive(Debug)]
pub(crate) struct PersonalAnalytics {
    pub(crate) by_day: Vec<DailyOpens>,
    pub(crate) owned: Vec<ShortcutOpens>,
    pub(crate) opened: Vec<ShortcutOpens>,
}

#[derive(Debug)]
pub(crate) struct WorkspaceAnalytics {
    pub(crate) by_day: Vec<DailyOpens>,
    pub(crate) active_users: i64,
    pub(crate) most_used: Vec<ShortcutOpens>,
    pub(crate) unused: Page<ShortcutOpens>,
}

impl App {
    pub(crate) async fn personal_analytics(
        &self,
        context: Context,
        range: DateRange,
        ranking_size: usize,
    ) -> Result<PersonalAnalytics> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewPersonalAnalytics)?;
            let (user_id, db) = (&tx.actor.user_id, &mut tx.db);
            let access = ShortcutAccess::new(&facts, user_id, &[Action::OpenShortcut]);
            Ok(PersonalAnalytics {
                by_day: opens::by_day(db, Scope::OwnedBy(user_id), range)?,
                owned: opens::ranking(db, Scope::OwnedBy(user_id), range, &access, ranking_size)?,
                opened: opens::ranking(db, Scope::OpenedBy(user_id), range, &access, ranking_size)?,
            })
        })
        .await
    }

    pub(crate) async fn workspace_analytics(
        &self,
        context: Context,
        range: DateRange,
        ranking_size: usize,
        page: PageRequest<Slug>,
    ) -> Result<WorkspaceAnalytics> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspaceAnalytics)?;
            // The figures are the same for every Admin, so the actor's own Private shortcuts stay out too.
            let access = ShortcutAccess::new(&facts, &tx.actor.user_id, &[Action::ListShortcut]);
            let (access, db) = (ShortcutAccess { own: Vec::new(), ..access }, &mut tx.db);
            Ok(WorkspaceAnalytics {
                by_day: opens::by_day(db, Scope::Workspace, range)?,
                active_users: opens::active_users(db, range)?,
                most_used: opens::ranking(db, Scope::Workspace, range, &access, ranking_size)?,
                unused: opens::unused(db, range, &access, &page)?,
            })
        })
        .await
    }
}
