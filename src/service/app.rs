//! The running service: its connections and background work.

use std::{sync::Arc, time::Duration};

use futures_util::FutureExt;
use secrecy::SecretString;
use tokio::{sync::Notify, time::Instant};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{OpenCounter, RecentTotals, feed::IdleWatchers};
use crate::repo::{
    self, Batching, CacheLimits, Connections, Connector, Database, Duty, Pool, ReadOnly, Reader,
    Readiness,
};

const QUEUED_CALLS: usize = 1_024;
/// An export holds its connection for a long time, so few may run at once and none is queued.
const CONCURRENT_EXPORTS: u16 = 4;
/// One or two are normally in use. The rest are spares, because ending a hung one takes another.
const CONTROL_CONNECTIONS: u16 = 16;
/// How many times `call_timeout` a call may take if its work grows with the workspace.
const BULK_ALLOWANCE: u32 = 30;

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub(crate) database_url: SecretString,
    pub(crate) read_only: ReadOnly,
    pub(crate) statement_cache: bool,
    pub(crate) pool_size: u16,
    pub(crate) batching: Batching,
    pub(crate) cache: CacheLimits,
    pub(crate) call_timeout: Duration,
    pub(crate) max_shortcuts_per_person: u32,
    pub(crate) max_free_invitations: u32,
    pub(crate) feed_retention: Duration,
    pub(crate) audit_retention: Option<Duration>,
    pub(crate) opens_retention: Option<Duration>,
    pub(crate) maintenance_interval: Duration,
    pub(crate) export_stall_timeout: Duration,
}

/// Each kind of work has its own connections, so that none can starve another.
pub(crate) struct App {
    pub(super) settings: Settings,
    pub(super) reader: Reader,
    pub(super) reads: Pool,
    pub(super) writes: Pool,
    pub(super) exports: Pool,
    pub(super) background: Pool,
    /// These check readiness, read the shard map and end abandoned backends.
    control: Connections,
    readiness: Readiness,
    pub(super) idle_watchers: IdleWatchers,
    pub(super) opens: OpenCounter,
    pub(super) recent_totals: RecentTotals,
    pub(super) upkeep_wanted: Notify,
    pub(super) streams_ending: CancellationToken,
    pub(super) stopping: CancellationToken,
    tasks: TaskTracker,
}

impl App {
    /// Connects on first use, so that a replica can start before its database.
    pub(crate) fn start(settings: Settings) -> Arc<Self> {
        let app = Arc::new(Self::new(settings));
        app.tasks.spawn(app.clone().flush_opens_until_stopped());
        for task in [
            app.clone().keep_up().boxed(),
            app.clone().keep_search_keys_current().boxed(),
            app.clone().look_out_for_events().boxed(),
            repo::reap(app.control.clone()).boxed(),
            app.control.database().clone().follow_primary().boxed(),
        ] {
            app.tasks.spawn(app.stopping.clone().run_until_cancelled_owned(task));
        }
        app
    }

    fn new(settings: Settings) -> Self {
        let url = settings.database_url.clone();
        let connector = Connector::for_serving(url, settings.read_only, settings.statement_cache);
        let database = &Database::new(connector);
        let control = Connections::new(database, Duty::Control, CONTROL_CONNECTIONS);
        Self {
            reader: Reader::start(&control, settings.batching, settings.cache),
            reads: Pool::new(database, settings.pool_size, QUEUED_CALLS),
            writes: Pool::new(database, settings.pool_size, QUEUED_CALLS),
            exports: Pool::new(database, CONCURRENT_EXPORTS, 0),
            background: Pool::new(database, 2, 2),
            readiness: Readiness::new(control.clone()),
            control,
            idle_watchers: IdleWatchers::default(),
            opens: OpenCounter::default(),
            recent_totals: RecentTotals::default(),
            upkeep_wanted: Notify::new(),
            streams_ending: CancellationToken::new(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            settings,
        }
    }

    /// The error is the cause, for the operator.
    pub(crate) async fn readiness(&self) -> Result<(), String> {
        self.readiness.test().await.map_err(|error| error.for_operator().to_owned())
    }

    pub(crate) fn end_streams(&self) {
        self.streams_ending.cancel();
    }

    /// Stops background work and stores the opens counted so far.
    pub(crate) async fn stop(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }

    pub(super) fn deadline(&self, callers: Option<Instant>) -> Instant {
        sooner(callers, self.settings.call_timeout)
    }

    pub(super) fn bulk_deadline(&self, callers: Option<Instant>) -> Instant {
        sooner(callers, self.settings.call_timeout * BULK_ALLOWANCE)
    }
}

pub(super) fn sooner(callers: Option<Instant>, limit: Duration) -> Instant {
    let ours = Instant::now() + limit;
    callers.map_or(ours, |callers| callers.min(ours))
}
