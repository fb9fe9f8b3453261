//! Periodic maintenance. Every replica runs it, so each step is safe to repeat and to run concurrently.
//! A step that fails is logged and counted, and holds up no other workspace. The next round tries again.

use std::{sync::Arc, time::Duration};

use tokio::time;

use crate::{
    domain::{NewEvent, Time, WorkspaceId},
    policy::{Grant, Task},
    repo::{
        self, Mode, PgConnection, WorkspaceDb, clock, deleted_shortcuts, email_history, events,
        feed, opens, ownership, requests, search_keys, shortcuts, workspaces,
    },
    service::{App, SEAL_TERM, retries::RETRY_WINDOW},
    telemetry::METRICS,
};

const CALLER: &str = "lora-access";
const SEARCH_KEYS_INTERVAL: Duration = Duration::from_secs(2);

/// One round of upkeep.
struct Round<'a> {
    app: &'a App,
    has_failed: bool,
}

impl App {
    pub(crate) async fn keep_up(self: Arc<Self>) {
        // The metric is there before the first round has ended.
        Round { app: &self, has_failed: false }.report("purge");
        loop {
            let mut round = Round { app: &self, has_failed: false };
            round.purge_and_prune().await;
            round.report("purge");
            let wanted = self.upkeep_wanted.notified();
            let _ = time::timeout(self.settings.maintenance_interval, wanted).await;
        }
    }

    pub(crate) async fn keep_search_keys_current(self: Arc<Self>) {
        loop {
            time::sleep(SEARCH_KEYS_INTERVAL).await;
            let mut round = Round { app: &self, has_failed: false };
            while round.store_some_search_keys().await {}
            round.report("search_keys");
        }
    }
}

impl Round<'_> {
    fn report(self, task: &str) {
        METRICS.upkeep_failing.with_label_values(&[task]).set(self.has_failed.into());
    }

    async fn purge_and_prune(&mut self) {
        let Some(now) = self.run(Mode::Snapshot, |_| Ok(clock::now())).await else { return };
        let settings = &self.app.settings;
        let (sealed_before, retained_since) = (now - SEAL_TERM, now - settings.feed_retention);
        self.in_each_workspace(
            move |conn| ownership::workspaces_with_seals_before(conn, sealed_before),
            move |db, grant| purge_sealed(db, grant, sealed_before),
        )
        .await;
        self.in_each_workspace(workspaces::awaiting_purge, workspaces::purge_some).await;
        self.until_done(move |conn| deleted_shortcuts::purge_some(conn, now)).await;
        self.until_done(move |conn| requests::purge_some(conn, now - RETRY_WINDOW)).await;
        self.until_done(feed::publish_some).await;
        self.until_done(move |conn| feed::expire_some(conn, retained_since)).await;
        self.in_each_workspace(feed::expired_deletions, purge_history).await;
        if let Some(retention) = settings.audit_retention {
            self.prune_events(now - retention).await;
        }
        if let Some(retention) = settings.opens_retention {
            let day = (now - retention).date_naive();
            self.in_each_workspace(
                move |conn| opens::workspaces_with_any_before(conn, day),
                move |db, grant| opens::prune_some(db, grant, day),
            )
            .await;
        }
    }

    /// Gives each waiting workspace one turn. Returns whether any made progress.
    async fn store_some_search_keys(&mut self) -> bool {
        let (mut after, mut made_progress) = (None, false);
        while let Some(Some(id)) = self
            .run(Mode::Snapshot, move |conn| search_keys::next_workspace(conn, after, None))
            .await
        {
            let stored = self.run(Mode::Write, move |conn| search_keys::catch_up(conn, id)).await;
            made_progress |= stored.flatten().is_some();
            after = Some(id);
        }
        made_progress
    }

    /// Prunes the events older than `before`. It takes only those that have expired from the feed, so
    /// that no watcher misses one.
    async fn prune_events(&mut self, before: Time) {
        let (mut after, mut is_complete) = (0, true);
        while let Some(Some((through, workspaces))) =
            self.run(Mode::Snapshot, move |conn| feed::next_to_prune(conn, after, before)).await
        {
            for (workspace_id, sequence) in workspaces {
                is_complete &= self
                    .in_workspace(workspace_id, move |db, grant| {
                        prune_some_events(db, grant, sequence)
                    })
                    .await;
            }
            // The stored position stays before a workspace that was left out, so that the next round finds it.
            if is_complete {
                self.run(Mode::Write, move |conn| feed::mark_pruned(conn, through)).await;
            }
            after = through;
        }
    }

    /// Runs `step` until it is done in each workspace that `find` returns.
    async fn in_each_workspace(
        &mut self,
        find: impl FnOnce(&mut PgConnection) -> repo::Result<Vec<WorkspaceId>> + Send + 'static,
        step: impl Fn(&mut WorkspaceDb, Grant) -> repo::Result<bool> + Copy + Send + 'static,
    ) {
        for workspace_id in self.run(Mode::Snapshot, find).await.unwrap_or_default() {
            self.in_workspace(workspace_id, step).await;
        }
    }

    /// Repeats a step while it reports more to do. Returns false if it fails, or the workspace is busy.
    async fn in_workspace(
        &mut self,
        id: WorkspaceId,
        step: impl Fn(&mut WorkspaceDb, Grant) -> repo::Result<bool> + Copy + Send + 'static,
    ) -> bool {
        let if_free = move |conn: &mut PgConnection| {
            let step = |mut db: WorkspaceDb| step(&mut db, Task::Upkeep.grant(id));
            WorkspaceDb::change_if_free(conn, id, step)
        };
        loop {
            match self.run(Mode::Write, if_free).await.flatten() {
                Some(true) => {}
                outcome => return outcome.is_some(),
            }
        }
    }

    /// Repeats a step while it reports more to do.
    async fn until_done(
        &mut self,
        step: impl Fn(&mut PgConnection) -> repo::Result<bool> + Copy + Send + 'static,
    ) {
        while self.run(Mode::Write, step).await == Some(true) {}
    }

    async fn run<T: Send + 'static>(
        &mut self,
        mode: Mode,
        work: impl FnOnce(&mut PgConnection) -> repo::Result<T> + Send + 'static,
    ) -> Option<T> {
        // A write may be large. A read that takes long has met a connection that no longer answers.
        let deadline = match mode {
            Mode::Snapshot => self.app.deadline(None),
            _ => self.app.bulk_deadline(None),
        };
        let outcome = self.app.background.transaction(mode, deadline, work).await.ok();
        self.has_failed |= outcome.is_none();
        outcome
    }
}

fn purge_sealed(db: &mut WorkspaceDb, grant: Grant, sealed_before: Time) -> repo::Result<bool> {
    let expired = ownership::sealed_before(db, sealed_before, 500)?;
    // A deleted workspace is skipped, because no event may follow its deletion event.
    if expired.is_empty() || workspaces::find(db)?.is_none() {
        return Ok(false);
    }
    shortcuts::delete(db, grant, &expired)?;
    let deletions = expired.into_iter().map(|id| NewEvent::private_deletion(id, None));
    events::append(db, (None, None), CALLER, deletions.collect()).and(Ok(true))
}

fn purge_history(db: &mut WorkspaceDb, grant: Grant) -> repo::Result<bool> {
    if events::purge_some(db, grant)? {
        return Ok(true);
    }
    email_history::forget_all(db, grant)?;
    // Without the deletion event, an erasure could no longer find these outcomes.
    requests::delete_personal_data(db).and(Ok(false))
}

/// Prunes a batch of the events up to `sequence`. Returns whether more are left.
fn prune_some_events(db: &mut WorkspaceDb, grant: Grant, sequence: i64) -> repo::Result<bool> {
    // A deleted workspace's events are all removed when its deletion expires from the feed.
    if workspaces::find(db)?.is_none() {
        return Ok(false);
    }
    let through = events::end_of_oldest_batch(db, sequence)?;
    let emails = events::prune_through(db, grant, through)?;
    email_history::remember(db, &emails).and(Ok(through < sequence))
}
