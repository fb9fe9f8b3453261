//! The PostgreSQL error codes that we treat specially.

use diesel::result::Error as DieselError;

pub(super) const UNDEFINED_TABLE: &str = "42P01";
pub(super) const UNDEFINED_FUNCTION: &str = "42883";
pub(in crate::repo) const LOCK_NOT_AVAILABLE: &str = "55P03";
/// A statement timeout raises this too.
pub(super) const QUERY_CANCELED: &str = "57014";
/// `pg_terminate_backend` raises this too.
pub(super) const ADMIN_SHUTDOWN: &str = "57P01";
/// What `statement_timeout`, `lock_timeout` and `transaction_timeout` raise.
pub(super) const TIMEOUTS: [&str; 3] = [QUERY_CANCELED, LOCK_NOT_AVAILABLE, "25P04"];

pub(in crate::repo) fn is(error: &DieselError, code: &str) -> bool {
    matches!(error, DieselError::DatabaseError(_, details)
        if details.sqlstate().is_some_and(|found| found.as_str() == code))
}

/// Whether the server refused the statement itself, and not for a lost connection, a conflict, a lack of
/// resources, a timeout or a shutdown.
pub(super) fn is_lasting(error: &DieselError) -> bool {
    matches!(error, DieselError::DatabaseError(_, details)
        if details.sqlstate().is_some_and(|code| !["08", "40", "53", "57"].contains(&code.class().as_str())))
}
