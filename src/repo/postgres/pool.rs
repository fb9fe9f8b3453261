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

use super::{Connections, Connector, Error, ROW_ON_PRIMARY, connections::Checkout};
use crate::{
    repo::Result,
    telemetry::{METRICS, database_span},
};

/// The planner takes every workspace for an average one, and would read and sort the whole of a large
/// one for a page. With these it walks an index. JIT would wake at the cost of a scan that it cannot avoid.
const WALK_INDEXES: &str =
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL jit = off";

#[derive(Debug, Clone, Copy)]
pub(crate) enum Mode {
    /// Every statement sees the same moment.
    Snapshot,
    /// Every statement sees the latest commits, so that what follows a lock is current.
    Write,
}

/// Says whether to commit.
type Work = Box<dyn FnOnce(&mut PgConnection) -> bool + Send>;

pub(crate) struct Pool {
    connections: Connections,
    admitted: Semaphore,
}

impl Pool {
    pub(crate) fn new(connector: &Arc<Connector>, size: u16, queue: usize) -> Self {
        METRICS.pool_limit.add(size.into());
        Self {
            connections: Connections::new(connector, size),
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
        lease.run(move |checkout| transact(checkout, mode, deadline, work)).await
    }
}

fn transact(checkout: &mut Checkout, mode: Mode, deadline: Instant, work: Work) -> Result<()> {
    let (conn, ()) = checkout.start(|conn| begin(conn, mode, deadline))?;
    let succeeded = work(conn);
    let in_time = Instant::now() < deadline;
    if succeeded && in_time {
        return Ok(Transactions::commit_transaction(conn)?);
    }
    // A failed rollback marks the connection as broken, and the work's own error says more.
    let _ = Transactions::rollback_transaction(conn);
    if in_time { Ok(()) } else { Err(Error::DeadlineExceeded) }
}

fn begin(conn: &mut PgConnection, mode: Mode, deadline: Instant) -> Result<()> {
    let isolation = match mode {
        Mode::Snapshot => "REPEATABLE READ READ ONLY",
        Mode::Write => "READ COMMITTED",
    };
    // PostgreSQL frees our locks by itself if we vanish. Zero would turn the limits off.
    let limit = deadline.saturating_duration_since(Instant::now()).as_millis() + 1;
    let sql = format!(
        "BEGIN ISOLATION LEVEL {isolation}; SELECT {ROW_ON_PRIMARY}; SET LOCAL statement_timeout = {limit}; \
         SET LOCAL idle_in_transaction_session_timeout = {limit}; {WALK_INDEXES}"
    );
    Transactions::begin_transaction_sql(conn, &sql).map_err(|error| {
        // The transaction may have begun, which Diesel would not know.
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
