//! Figures about opens.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use quick_cache::sync::Cache;

use super::{App, Context, Result};
use crate::{
    domain::{Action, DailyOpens, DateRange, Page, PageRequest, ShortcutOpens, Slug, WorkspaceId},
    policy::ShortcutAccess,
    repo::opens::{self, Scope},
};

const TOTALS_TERM: Duration = Duration::from_secs(300);

#[derive(Debug)]
pub(crate) struct PersonalAnalytics {
    pub(crate) by_day: Vec<DailyOpens>,
    pub(crate) owned: Vec<ShortcutOpens>,
    pub(crate) opened: Vec<ShortcutOpens>,
}

#[derive(Debug, Clone)]
pub(crate) struct Totals {
    pub(crate) by_day: Vec<DailyOpens>,
    pub(crate) active_users: i64,
    pub(crate) most_used: Vec<ShortcutOpens>,
}

/// The totals of recent first pages, for the pages that follow them.
#[derive(Clone)]
pub(super) struct RecentTotals(Arc<Cache<TotalsKey, (Instant, Totals)>>);

/// The workspace, the days and the ranking's size.
type TotalsKey = (WorkspaceId, DateRange, usize);

impl Default for RecentTotals {
    fn default() -> Self {
        Self(Arc::new(Cache::new(64)))
    }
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
    ) -> Result<(Totals, Page<ShortcutOpens>)> {
        let recent = self.recent_totals.clone();
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspaceAnalytics)?;
            // The figures are the same for every Admin, so the actor's own Private shortcuts stay out too.
            let access = ShortcutAccess::new(&facts, &tx.actor.user_id, &[Action::ListShortcut]);
            let (access, db) = (ShortcutAccess { own: Vec::new(), ..access }, &mut tx.db);
            let key = (db.workspace_id, range, ranking_size);
            let earlier = page.after.as_ref().and_then(|_| recent.0.get(&key));
            let totals = match earlier.filter(|(counted, _)| counted.elapsed() < TOTALS_TERM) {
                Some((_, totals)) => Totals {
                    most_used: opens::ranking_again(db, &totals.most_used, &access)?,
                    ..totals
                },
                None => {
                    let totals = Totals {
                        by_day: opens::by_day(db, Scope::Workspace, range)?,
                        active_users: opens::active_users(db, range)?,
                        most_used: opens::ranking(
                            db,
                            Scope::Workspace,
                            range,
                            &access,
                            ranking_size,
                        )?,
                    };
                    recent.0.insert(key, (Instant::now(), totals.clone()));
                    totals
                }
            };
            Ok((totals, opens::unused(db, range, &access, &page)?))
        })
        .await
    }
}
