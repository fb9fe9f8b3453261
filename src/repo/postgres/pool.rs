//! Transactions, with a bounded queue and a deadline.

use std::sync::Arc;

use diesel::{
    PgConnection,
    connection::{AnsiTransactionManager as Transactions, TransactionManager},
};
use prometheus::IntGauge;
use tokio::{
    sync::{Semaphore, oneshot},
    time::{self, Instant},
};

use super::{Connections, Database, Duty, Error, ReadOnly, connections::Checkout};
use crate::{
    domain::WorkspaceId,
    repo::Result,
    telemetry::{METRICS, database_span},
};

/// The planner assumes that every workspace has the average size, so it would read and sort all of a
/// large one to get one page. These settings make it walk an index. They also inflate the cost of an
/// unavoidable scan, which would trigger JIT compilation.
pub(super) const WALK_INDEXES: &str =
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL jit = off";

/// Turns off the triggers that give a change by hand its event. The first setting passes the second on
/// to Citus workers.
pub(super) const WRITES_OWN_EVENTS: &str = "SET LOCAL citus.propagate_set_commands = 'local'; \
    SET LOCAL lora_access.writes_own_events = 'on';";

/// A transaction's isolation, and the Citus workers on which it tests for the primary.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Mode {
    /// Reads any workspaces from one snapshot. It tests every worker.
    Snapshot,
    /// Reads one workspace from one snapshot. It tests that workspace's worker.
    SnapshotOf(WorkspaceId),
    /// Like `WriteTo`, for background work and for a workspace that has no id yet. It tests no worker,
    /// so that one worker's outage does not stop the work on the others.
    Write,
    /// Changes one workspace, and tests its worker. Each statement sees the latest commits, so
    /// whatever is read after taking a lock is current.
    WriteTo(WorkspaceId),
}

/// Returns whether to commit.
type Work = Box<dyn FnOnce(&mut PgConnection) -> bool + Send>;

pub(crate) struct Pool {
    connections: Connections,
    admitted: Semaphore,
}

impl Pool {
    pub(crate) fn new(database: &Arc<Database>, size: u16, queue: usize) -> Self {
        METRICS.pool_limit.add(size.into());
        Self {
            connections: Connections::new(database, Duty::Transactions, size),
            admitted: Semaphore::new(usize::from(size) + queue),
        }
    }

    /// Commits if `work` succeeds before the deadline, and rolls back otherwise.
    pub(crate) async fn transaction<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        mode: Mode,
        deadline: Instant,
        work: impl FnOnce(&mut PgConnection) -> std::result::Result<T, E> + Send + 'static,
    ) -> std::result::Result<T, E> {
        let (sender, mut outcome) = oneshot::channel();
        let work: Work = Box::new(move |conn| {
            let outcome = work(conn);
            let succeeded = outcome.is_ok();
            sender.send(outcome).is_ok() && succeeded
        });
        time::timeout_at(deadline, self.run(mode, deadline, work))
            .await
            .map_err(|_| Error::DeadlineExceeded)??;
        outcome.try_recv().map_err(|_| Error::INTERNAL)?
    }

    async fn run(&self, mode: Mode, deadline: Instant, work: Work) -> Result<()> {
        let _span = database_span("transaction");
        let _admitted = self.admitted.try_acquire().map_err(|_| Error::Overloaded)?;
        let waiting = Counted::new(&METRICS.pool_waiting);
        let lease = self.connections.lease(|| Counted::new(&METRICS.pool_busy)).await?;
        drop(waiting);
        let read_only = self.connections.database().read_only();
        lease.run(move |checkout| transact(checkout, mode, read_only, deadline, work)).await
    }
}

fn transact(
    checkout: &mut Checkout,
    mode: Mode,
    read_only: ReadOnly,
    deadline: Instant,
    work: Work,
) -> Result<()> {
    let (conn, ()) = checkout.start(|conn| begin(conn, mode, read_only, deadline))?;
    let succeeded = work(conn);
    let in_time = Instant::now() < deadline;
    if succeeded && in_time {
        return Ok(Transactions::commit_transaction(conn)?);
    }
    // A failed rollback marks the connection as broken, and the work's own error says more.
    let _ = Transactions::rollback_transaction(conn);
    if in_time { Ok(()) } else { Err(Error::DeadlineExceeded) }
}

/// Begins the transaction and tests for the primary, in one round trip.
fn begin(
    conn: &mut PgConnection,
    mode: Mode,
    read_only: ReadOnly,
    deadline: Instant,
) -> Result<()> {
    let (isolation, allow_read_only, settings) = match mode {
        Mode::Snapshot | Mode::SnapshotOf(_) => {
            ("REPEATABLE READ READ ONLY", read_only.is_allowed(), "")
        }
        // A write would fail on a read-only session anyway. Failing here also replaces the session.
        Mode::Write | Mode::WriteTo(_) => ("READ COMMITTED", false, WRITES_OWN_EVENTS),
    };
    let test = format!("require_primary({allow_read_only})");
    let on_shards =
        |condition: &str| format!("SELECT FROM workspaces WHERE {test} AND {condition}");
    let on_workers = match mode {
        Mode::Write => String::new(),
        // No row meets this condition, but Citus has to ask every shard.
        Mode::Snapshot => on_shards(&format!("workspace_id < '{}'", uuid::Uuid::nil())),
        Mode::SnapshotOf(id) | Mode::WriteTo(id) => on_shards(&format!("workspace_id = '{id}'")),
    };
    // With these limits PostgreSQL frees our locks if we vanish. Zero would turn them off.
    let limit = deadline.saturating_duration_since(Instant::now()).as_millis() + 1;
    let sql = format!(
        "BEGIN ISOLATION LEVEL {isolation}; SET LOCAL statement_timeout = {limit}; \
         SET LOCAL idle_in_transaction_session_timeout = {limit}; {WALK_INDEXES}; \
         {settings} SELECT {test}; {on_workers}"
    );
    Transactions::begin_transaction_sql(conn, &sql).map_err(|error| {
        // The transaction may have begun without Diesel knowing, so the connection must not be reused.
        Transactions::transaction_manager_status_mut(conn).set_in_error();
        error.into()
    })
}

/// Adds one to a gauge while it lives.
struct Counted(&'static IntGauge);

impl Counted {
    fn new(gauge: &'static IntGauge) -> Self {
        gauge.inc();
        Self(gauge)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}
