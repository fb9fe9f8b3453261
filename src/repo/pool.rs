//! Transactions on pooled connections, with a bounded queue and a deadline.

use std::{sync::Arc, time::Duration};

use diesel::{
    PgConnection,
    connection::{AnsiTransactionManager as Transactions, TransactionManager},
};
use parking_lot::Mutex;
use prometheus::IntGauge;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, oneshot},
    task::{self, JoinHandle},
    time::{self, Instant},
};

use super::{Connector, Error, Result, connection::ConnectError, error::log_failure};
use crate::metrics::METRICS;

const CONNECT_PATIENCE: Duration = Duration::from_secs(2);
/// How long work may outlast the call that wanted it before its connection counts as hung.
const GRACE: Duration = Duration::from_secs(2);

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
    connections: Arc<Connections>,
    running: Arc<Semaphore>,
    admitted: Semaphore,
}

impl Pool {
    pub(crate) fn new(connector: &Connector, size: u16, queue: usize) -> Self {
        METRICS.pool_limit.add(size.into());
        Self {
            connections: Arc::new(Connections {
                connector: connector.clone(),
                size,
                pool: Mutex::default(),
            }),
            running: Arc::new(Semaphore::new(size.into())),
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
        outcome.try_recv().map_err(|_| Error::Internal)?
    }

    async fn run(&self, mode: Mode, deadline: Instant, work: Work) -> Result<()> {
        let _admitted = self.admitted.try_acquire().map_err(|_| Error::Overloaded)?;
        let waiting = Counted::new(&METRICS.pool_waiting);
        let permit = self.running.clone().acquire_owned().await.map_err(|_| Error::Unavailable)?;
        drop(waiting);

        let connections = self.connections.clone();
        let thread = task::spawn_blocking(move || connections.transact(mode, deadline, work));
        let slot = (permit, Counted::new(&METRICS.pool_busy));
        Running { work: Some((thread, slot)), connections: self.connections.clone() }.finish().await
    }
}

type Slot = (OwnedSemaphorePermit, Counted);

/// Work on a blocking thread. If its caller goes away, it keeps its slot until it ends or counts as hung.
struct Running {
    work: Option<(JoinHandle<Result<()>>, Slot)>,
    connections: Arc<Connections>,
}

impl Running {
    async fn finish(mut self) -> Result<()> {
        let (thread, _) = self.work.as_mut().ok_or(Error::Internal)?;
        let outcome = thread.await;
        self.work = None;
        outcome.map_err(|_| Error::Internal)?
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let (Some((thread, slot)), Ok(runtime)) =
            (self.work.take(), tokio::runtime::Handle::try_current())
        else {
            return;
        };
        let connections = self.connections.clone();
        runtime.spawn(async move {
            if time::timeout(GRACE, thread).await.is_err() {
                log_failure("a connection stopped answering");
                connections.discard();
            }
            drop(slot);
        });
    }
}

struct Connections {
    connector: Connector,
    size: u16,
    pool: Mutex<Option<r2d2::Pool<Manager>>>,
}

impl Connections {
    fn transact(&self, mode: Mode, deadline: Instant, work: Work) -> Result<()> {
        let mut conn = self.begin(mode, deadline).or_else(|error| match error {
            Begin::DeadConnection => self.begin(mode, deadline),
            Begin::Failed(_) => Err(error),
        })?;
        let succeeded = work(&mut conn);
        let in_time = Instant::now() < deadline;
        if succeeded && in_time {
            return Ok(Transactions::commit_transaction(&mut *conn)?);
        }
        // A failed rollback marks the connection as broken, and the work's own error says more.
        let _ = Transactions::rollback_transaction(&mut *conn);
        if in_time { Ok(()) } else { Err(Error::DeadlineExceeded) }
    }

    fn begin(
        &self,
        mode: Mode,
        deadline: Instant,
    ) -> std::result::Result<r2d2::PooledConnection<Manager>, Begin> {
        let remaining = || deadline.saturating_duration_since(Instant::now());
        let pool = self.current();
        let mut conn = pool
            .get_timeout(remaining().min(CONNECT_PATIENCE))
            .map_err(|_| Begin::Failed(Error::Unavailable))?;
        let isolation = match mode {
            Mode::Snapshot => "REPEATABLE READ READ ONLY",
            Mode::Write => "READ COMMITTED",
        };
        // PostgreSQL frees our locks by itself if we vanish. Zero would turn the limits off.
        let limit = remaining().as_millis() + 1;
        let sql = format!(
            "BEGIN ISOLATION LEVEL {isolation}; SET LOCAL statement_timeout = {limit}; \
             SET LOCAL idle_in_transaction_session_timeout = {limit}"
        );
        match Transactions::begin_transaction_sql(&mut *conn, &sql).map_err(Error::from) {
            Ok(()) => Ok(conn),
            Err(error) => {
                // Whatever killed this connection most likely killed the idle ones too.
                self.discard();
                Err(if error == Error::Unavailable {
                    Begin::DeadConnection
                } else {
                    Begin::Failed(error)
                })
            }
        }
    }

    fn current(&self) -> r2d2::Pool<Manager> {
        let build = || {
            r2d2::Pool::builder()
                .max_size(self.size.into())
                .min_idle(Some(0))
                .test_on_check_out(false)
                .idle_timeout(Some(Duration::from_secs(60)))
                .connection_timeout(CONNECT_PATIENCE)
                .error_handler(Box::new(LogErrors))
                .build_unchecked(Manager(self.connector.clone()))
        };
        self.pool.lock().get_or_insert_with(build).clone()
    }

    /// Starts afresh. Work in progress keeps its connection.
    fn discard(&self) {
        self.pool.lock().take();
    }
}

enum Begin {
    DeadConnection,
    Failed(Error),
}

impl From<Begin> for Error {
    fn from(error: Begin) -> Self {
        match error {
            Begin::DeadConnection => Self::Unavailable,
            Begin::Failed(error) => error,
        }
    }
}

struct Manager(Connector);

impl r2d2::ManageConnection for Manager {
    type Connection = PgConnection;
    type Error = ConnectError;

    fn connect(&self) -> std::result::Result<PgConnection, ConnectError> {
        self.0.connect()
    }

    /// Not asked: `BEGIN` finds a dead connection without an extra round trip.
    fn is_valid(&self, _: &mut PgConnection) -> std::result::Result<(), ConnectError> {
        Ok(())
    }

    fn has_broken(&self, conn: &mut PgConnection) -> bool {
        Transactions::is_broken_transaction_manager(conn)
    }
}

#[derive(Debug)]
struct LogErrors;

impl r2d2::HandleError<ConnectError> for LogErrors {
    fn handle_error(&self, error: ConnectError) {
        log_failure(&error.to_string());
    }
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
