//! The test that a connection leads to the database that takes the writes.
//!
//! A standby, a read-only database and a logical replication subscriber can all lack changes that
//! were acknowledged elsewhere. The SQL function `require_primary` raises an error on each of them.
//! Every transaction and every statement outside a transaction calls it, because a database can change
//! its role, and a pooler can move a connection, at any time.

use diesel::{
    Connection, PgConnection, QueryResult, RunQueryDsl, define_sql_function,
    result::Error as DieselError, select, sql_types::Bool,
};

use super::sqlstate;

/// The SQLSTATE that `require_primary` raises.
const NOT_PRIMARY: &str = "55L01";

define_sql_function!(fn require_primary(allow_read_only: Bool) -> Bool);

/// What to do with a database that has `default_transaction_read_only` on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ReadOnly {
    Refuse,
    /// The operator has frozen writes on purpose, and no other database takes them.
    Allow,
}

impl ReadOnly {
    /// The argument of `require_primary`.
    pub(in crate::repo) fn is_allowed(self) -> bool {
        self == Self::Allow
    }
}

/// Runs the test as a statement of its own.
pub(super) fn require(conn: &mut PgConnection, read_only: ReadOnly) -> QueryResult<()> {
    select(require_primary(read_only.is_allowed())).execute(conn).map(drop)
}

/// Whether a database that has passed the test under [`ReadOnly::Allow`] takes no writes.
pub(crate) fn is_frozen(conn: &mut PgConnection) -> bool {
    conn.transaction(|conn| require(conn, ReadOnly::Refuse))
        .is_err_and(|error| refusal(&error).is_some())
}

/// Why the test refused the database, if that is what `error` reports.
pub(super) fn refusal(error: &DieselError) -> Option<&str> {
    match error {
        DieselError::DatabaseError(_, details) if sqlstate::is(error, NOT_PRIMARY) => {
            Some(details.message())
        }
        _ => None,
    }
}
