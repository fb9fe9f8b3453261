//! Periodic maintenance. Every replica runs it, so each step is safe to repeat and to run concurrently.

use std::sync::Arc;

use tokio::time;

use crate::{
    domain::{self, EventKind, NewEvent, Time, WorkspaceId},
    policy::{Grant, Task},
    repo::{
        self, Mode, PgConnection, WorkspaceDb, deleted_shortcuts, email_history, events, feed,
        opens, requests, shortcuts, workspaces,
    },
    service::{App, SEAL_TERM, transaction::RETRY_WINDOW},
};

const CALLER: &str = "lora-access";

impl App {
    pub(crate) async fn keep_up(self: Arc<Self>) {
        loop {
            let (now, retained_since) = (domain::now(), self.retained_since());
            let sealed_before = now - SEAL_TERM;
            let with_old_seals = move |conn: &mut PgConnection| {
                shortcuts::workspaces_with_seals_before(conn, sealed_before)
            };
            self.in_each_workspace(with_old_seals, move |db, grant| {
                purge_sealed(db, grant, sealed_before)
            })
            .await;
            self.in_each_workspace(workspaces::awaiting_purge, workspaces::purge_some).await;
            self.until_done(move |conn| deleted_shortcuts::purge_some(conn, now)).await;
            self.until_done(move |conn| requests::purge_some(conn, now - RETRY_WINDOW)).await;
            self.until_done(feed::publish_some).await;
            self.until_done(move |conn| feed::expire_some(conn, retained_since)).await;
            if let Some(retention) = self.settings.audit_retention {
                while self.prune_events(now - retention).await == Ok(true) {}
            }
            if let Some(retention) = self.settings.opens_retention {
                let day = (now - retention).date_naive();
                let prune = move |db: &mut WorkspaceDb, grant| opens::prune_some(db, grant, day);
                self.in_each_workspace(
                    move |conn| opens::workspaces_with_any_before(conn, day),
                    prune,
                )
                .await;
            }
            let _ =
                time::timeout(self.settings.maintenance_interval, self.upkeep_wanted.notified())
                    .await;
        }
    }

    /// Prunes a batch of the events older than `before`, and returns whether more may be left. It takes
    /// only events that have expired from the feed, so that no watcher misses one.
    async fn prune_events(&self, before: Time) -> repo::Result<bool> {
        let (pool, deadline) = (&self.background, self.bulk_deadline(None));
        let find = move |conn: &mut PgConnection| feed::next_to_prune(conn, before);
        let Some((through, workspaces)) = pool.transaction(Mode::Snapshot, deadline, find).await?
        else {
            return Ok(false);
        };
        for (workspace_id, sequence) in workspaces {
            let prune = move |conn: &mut PgConnection| {
                WorkspaceDb::change(conn, workspace_id, |mut db| {
                    // A deleted workspace's events are all removed when its deletion expires from the feed.
                    if workspaces::find(&mut db)?.is_none() {
                        return Ok(());
                    }
                    let emails =
                        events::prune_through(&mut db, Task::Upkeep.grant(workspace_id), sequence)?;
                    email_history::remember(&mut db, &emails)
                })
            };
            pool.transaction(Mode::Write, deadline, prune).await?;
        }
        pool.transaction(Mode::Write, deadline, move |conn| feed::mark_pruned(conn, through))
            .await?;
        Ok(true)
    }

    /// Repeats a step while it reports more to do. The pool logs a failure, and the next round tries again.
    async fn until_done(
        &self,
        step: impl Fn(&mut PgConnection) -> repo::Result<bool> + Copy + Send + 'static,
    ) {
        while self.background.transaction(Mode::Write, self.bulk_deadline(None), step).await
            == Ok(true)
        {}
    }

    /// Runs `step` until it is done in each workspace that `find` returns.
    async fn in_each_workspace(
        &self,
        find: impl FnOnce(&mut PgConnection) -> repo::Result<Vec<WorkspaceId>> + Send + 'static,
        step: impl Fn(&mut WorkspaceDb, Grant) -> repo::Result<bool> + Copy + Send + 'static,
    ) {
        let found = self.background.transaction(Mode::Snapshot, self.deadline(None), find).await;
        for workspace_id in found.unwrap_or_default() {
            let grant = Task::Upkeep.grant(workspace_id);
            self.until_done(move |conn| {
                WorkspaceDb::change(conn, workspace_id, |mut db| step(&mut db, grant))
            })
            .await;
        }
    }
}

fn purge_sealed(db: &mut WorkspaceDb, grant: Grant, sealed_before: Time) -> repo::Result<bool> {
    let expired = shortcuts::sealed_before(db, sealed_before, 1_000)?;
    // A deleted workspace is skipped, because no event may follow its deletion event.
    if expired.is_empty() || workspaces::find(db)?.is_none() {
        return Ok(false);
    }
    shortcuts::delete(db, grant, &expired.iter().map(|shortcut| shortcut.id).collect::<Vec<_>>())?;
    let event = |shortcut| NewEvent::of_shortcut(EventKind::ShortcutDeleted, Some(shortcut), None);
    events::append(db, None, CALLER, expired.iter().map(event).collect())?;
    Ok(true)
}
