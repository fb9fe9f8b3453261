//! Lifts the timeouts that a role or a database may have, which would stop a long command on every run.

use diesel::{PgConnection, QueryResult, connection::SimpleConnection};

/// Lifts them until the end of the current transaction.
pub(in crate::repo) fn lift_for_transaction(conn: &mut PgConnection) -> QueryResult<()> {
    lift(conn, "LOCAL")
}

/// Lifts them for good. Behind a pooler this would affect other clients instead.
pub(super) fn lift_for_session(conn: &mut PgConnection) -> QueryResult<()> {
    lift(conn, "SESSION")
}

fn lift(conn: &mut PgConnection, duration: &str) -> QueryResult<()> {
    // `transaction_timeout` exists only since PostgreSQL 17.
    conn.batch_execute(&format!(
        "SET {duration} statement_timeout = 0; SET {duration} lock_timeout = 0;
         SET {duration} idle_in_transaction_session_timeout = 0; SET {duration} idle_session_timeout = 0;
         DO $$ BEGIN
            IF current_setting('transaction_timeout', true) IS NOT NULL THEN
                SET {duration} transaction_timeout = 0;
            END IF;
         END $$"
    ))
}
