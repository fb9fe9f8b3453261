//! Having PostgreSQL end the backends of connections that were given up.
//!
//! No timeout covers a commit that waits for a synchronous standby, and libpq cannot be interrupted.

use std::{future::pending, sync::Arc, time::Duration};

use diesel::{
    PgConnection, RunQueryDsl,
    sql_types::{Array, Bool, Text},
};
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    time::sleep,
};

use super::{Connections, ON_PRIMARY, Prepared};
use crate::repo::Result;

/// Names a row of `pg_stat_activity` for good, which its process id alone does not.
pub(super) const BACKEND_NAME: &str = "pid || ' ' || extract(epoch FROM backend_start)";
const PATIENCE: Duration = Duration::from_secs(2);
const INTERVAL: Duration = Duration::from_millis(250);

/// How to find a connection's backend: [`BACKEND_NAME`], or behind a pooler its application name.
/// `None` if the pooler does not pass that on.
#[derive(Clone)]
pub(super) struct Backend(pub(super) Option<Arc<str>>);

#[derive(Default)]
pub(super) struct Abandoned {
    backends: Mutex<Vec<(Arc<str>, oneshot::Sender<()>)>>,
    added: Notify,
}

impl Abandoned {
    /// Completes once the primary has no such backend.
    pub(super) async fn end(&self, backend: Backend) {
        let Backend(Some(name)) = backend else {
            return pending().await;
        };
        let (waiter, gone) = oneshot::channel();
        self.backends.lock().push((name, waiter));
        self.added.notify_one();
        let _dropped = gone.await;
    }
}

pub(crate) async fn reap(connections: Connections) {
    let abandoned = &connections.connector().abandoned;
    loop {
        abandoned.backends.lock().retain(|(_, waiter)| !waiter.is_closed());
        let names: Arc<[String]> =
            abandoned.backends.lock().iter().map(|(name, _)| name.to_string()).collect();
        if names.is_empty() {
            abandoned.added.notified().await;
            continue;
        }
        let asked = names.clone();
        if let Ok(found) = connections.read(PATIENCE, move |conn| terminate(conn, &asked)).await {
            let is_in = |list: &[String], name: &str| list.iter().any(|listed| listed == name);
            abandoned
                .backends
                .lock()
                .retain(|(name, _)| is_in(&found, name) || !is_in(&names, name));
        }
        sleep(INTERVAL).await;
    }
}

/// Returns those of the backends that were still there.
fn terminate(conn: &mut PgConnection, names: &[String]) -> Result<Vec<String>> {
    // Not a cancel, which makes such a commit report success without its standby.
    let sql = format!(
        "SELECT name, pg_terminate_backend(pid)
         FROM pg_stat_activity, unnest(ARRAY[application_name, {BACKEND_NAME}]) name
         WHERE name = ANY ($1) AND {ON_PRIMARY}"
    );
    let rows: Vec<(String, bool)> =
        Prepared::<(Text, Bool)>::new(&sql).bind::<Array<Text>>(names).load(conn)?;
    Ok(rows.into_iter().map(|(name, _)| name).collect())
}
