//! Waiting until PostgreSQL shows that a statement is blocked by a lock.

use super::{Sql, eventually};

/// Waits until any statement in this database waits for a lock. In the shared database, use
/// [`until_blocked_by`].
pub async fn until_blocked(sql: &mut Sql) {
    eventually("a statement waits for the lock", async || {
        // A transaction otherwise keeps seeing its first reading of the view.
        sql.run("SELECT pg_stat_clear_snapshot()");
        sql.count(
            "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
        ) > 0
    })
    .await;
}

/// Waits until `count` statements are blocked by the open transaction of `holder`, directly or in a
/// queue behind each other. Other tests' locks in the same database do not count.
pub async fn until_blocked_by(holder: &mut Sql, count: u64) {
    // On Citus the statements wait on a worker, where the coordinator's own views do not see them.
    let (own_id, waits) = if holder.count("pg_extension WHERE extname = 'citus'") > 0 {
        ("citus_backend_gpid()", "SELECT waiting_gpid, blocking_gpid FROM citus_lock_waits")
    } else {
        (
            "pg_backend_pid()",
            "SELECT pid, unnest(pg_blocking_pids(pid)) FROM pg_locks WHERE NOT granted",
        )
    };
    let blocked = format!(
        "(WITH RECURSIVE waits (waiter, blocker) AS ({waits}), queue (id) AS (
            SELECT waiter FROM waits WHERE blocker = {own_id}
            UNION SELECT waiter FROM waits JOIN queue ON blocker = id
        ) SELECT id FROM queue) blocked"
    );
    eventually("the statements wait for the lock", async || holder.count(&blocked) >= count).await;
}
