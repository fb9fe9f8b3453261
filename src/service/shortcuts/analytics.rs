//! Reports how often shortcuts were opened, for one person or for a whole workspace.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use quick_cache::sync::Cache;

use crate::{
    domain::{
        Action, AskedDays, DailyOpens, DateRange, Page, PageRequest, ShortcutOpens, Slug, Time,
        WorkspaceId,
    },
    policy::ShortcutAccess,
    repo::analytics::{self, Filter, Totals},
    service::{App, Context, Error, Result},
};

const TOTALS_TTL: Duration = Duration::from_secs(300);

#[derive(Debug)]
pub(crate) struct PersonalAnalytics {
    pub(crate) by_day: Vec<DailyOpens>,
    pub(crate) owned: Vec<ShortcutOpens>,
    pub(crate) opened: Vec<ShortcutOpens>,
}

/// Caches the totals that were computed for a first page, so that later pages need not compute them again.
#[derive(Clone)]
pub(crate) struct RecentTotals(Arc<Cache<TotalsKey, (Instant, Totals)>>);

/// Totals are cached by workspace, date range and ranking size.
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
        days: AskedDays,
        ranking_size: usize,
    ) -> Result<PersonalAnalytics> {
        self.read(context, move |tx| {
            let range = range_of(days, tx.now)?;
            let (_, facts) = tx.authorize(Action::ViewPersonalAnalytics)?;
            let (user_id, db) = (&tx.actor.user_id, &mut tx.db);
            let access = ShortcutAccess::new(&facts, user_id, &[Action::OpenShortcut]);
            let mut totals = |filter| analytics::totals(db, filter, range, &access, ranking_size);
            let Totals { by_day, most_used: owned, .. } = totals(Filter::OwnedBy(user_id))?;
            Ok(PersonalAnalytics {
                by_day,
                owned,
                opened: totals(Filter::OpenedBy(user_id))?.most_used,
            })
        })
        .await
    }

    pub(crate) async fn workspace_analytics(
        &self,
        context: Context,
        days: AskedDays,
        ranking_size: usize,
        page: PageRequest<Slug>,
    ) -> Result<(Totals, Page<ShortcutOpens>)> {
        let recent = self.recent_totals.clone();
        self.read(context, move |tx| {
            let range = range_of(days, tx.now)?;
            let (_, facts) = tx.authorize(Action::ViewWorkspaceAnalytics)?;
            // Every Admin must see the same figures, so even the actor's own Private shortcuts are left out.
            let access = ShortcutAccess::new(&facts, &tx.actor.user_id, &[Action::ListShortcut]);
            let (access, db) = (ShortcutAccess { own: Vec::new(), ..access }, &mut tx.db);
            let key = (db.workspace_id, range, ranking_size);
            let cached = page.after.as_ref().and_then(|_| recent.0.get(&key));
            let totals = match cached.filter(|(cached_at, _)| cached_at.elapsed() < TOTALS_TTL) {
                Some((_, totals)) => Totals {
                    most_used: analytics::ranking_again(db, &totals.most_used, &access)?,
                    ..totals
                },
                None => {
                    let totals =
                        analytics::totals(db, Filter::Workspace, range, &access, ranking_size)?;
                    recent.0.insert(key, (Instant::now(), totals.clone()));
                    totals
                }
            };
            Ok((totals, analytics::unused(db, range, &access, &page)?))
        })
        .await
    }
}

fn range_of(days: AskedDays, now: Time) -> Result<DateRange> {
    days.range(now).map_err(|cause| Error::Invalid { field: "start_date".into(), cause })
}
