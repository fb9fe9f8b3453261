//! Has PostgreSQL end the backends of abandoned connections.
//!
//! Nothing else would stop them: libpq cannot be interrupted, and no timeout covers a commit that waits
//! for a synchronous standby.

use std::time::Duration;

use diesel::{
    Connection, PgConnection, RunQueryDsl,
    connection::SimpleConnection,
    sql_types::{Array, Bool, Text},
};
use tokio::time::sleep;

use super::{
    Connections, Prepared, ReadOnly, primary,
    session::{AS_LOGIN_ROLE, BACKEND_NAME},
};
use crate::repo::Result;

const TIMEOUT: Duration = Duration::from_secs(2);
const INTERVAL: Duration = Duration::from_millis(250);

pub(crate) async fn reap(connections: Connections) {
    let database = connections.database();
    loop {
        let names = database.abandoned.names().await;
        let (asked, read_only) = (names.clone(), database.read_only());
        let end_all = move |conn: &mut PgConnection| {
            conn.transaction(|conn| terminate(conn, &asked, read_only))
        };
        if let Ok(found) = connections.read(TIMEOUT, end_all).await {
            let gone = names.iter().filter(|name| !found.contains(name));
            gone.for_each(|name| database.abandoned.mark_gone(name));
        }
        sleep(INTERVAL).await;
    }
}

/// Returns the names of the backends that were still there.
fn terminate(
    conn: &mut PgConnection,
    names: &[String],
    read_only: ReadOnly,
) -> Result<Vec<String>> {
    // Any other server would report that every backend is gone.
    primary::require(conn, read_only)?;
    conn.batch_execute(AS_LOGIN_ROLE)?;
    // `pg_cancel_backend` would make a waiting commit report success without its standby.
    let sql = format!(
        "SELECT name, pg_terminate_backend(pid)
         FROM pg_stat_activity, unnest(ARRAY[application_name, {BACKEND_NAME}]) name
         WHERE name = ANY ($1)"
    );
    let rows: Vec<(String, bool)> =
        Prepared::<(Text, Bool)>::new(&sql).bind::<Array<Text>>(names).load(conn)?;
    Ok(rows.into_iter().map(|(name, _)| name).collect())
}
