//! Database failures, reduced to what a caller may learn.

use std::sync::atomic::{AtomicI64, Ordering};

use diesel::result::{DatabaseErrorKind, Error as DieselError};

use crate::metrics::METRICS;

/// The cause is logged where the error is made, and goes no further.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Error {
    #[error("The database is unavailable; retry shortly.")]
    Unavailable,
    #[error("Too many calls are waiting; retry shortly.")]
    Overloaded,
    #[error("The deadline passed before the database answered.")]
    DeadlineExceeded,
    #[error("The service failed; its log has the cause.")]
    Internal,
}

impl From<DieselError> for Error {
    fn from(error: DieselError) -> Self {
        let DieselError::DatabaseError(kind, information) = error else {
            log_failure(&error.to_string());
            return Self::Internal;
        };
        // PostgreSQL's own messages can quote rows, so only libpq's, which have no code, are logged.
        let Some(code) = information.sqlstate() else {
            log_failure(information.message());
            return Self::Unavailable;
        };
        log_failure(&format!(
            "SQLSTATE {code} {}",
            information.constraint_name().unwrap_or_default()
        ));
        match (kind, code.as_str(), code.class().as_str()) {
            (DatabaseErrorKind::ClosedConnection, ..) => Self::Unavailable,
            (_, "57014", _) => Self::DeadlineExceeded,
            // Lost connections, read-only standbys, deadlocks, full disks, locks, shutdowns and I/O
            // errors, and a schema that is not migrated yet.
            (_, _, "08" | "25" | "40" | "53" | "55" | "57" | "58") | (_, "42P01" | "42703", _) => {
                Self::Unavailable
            }
            _ => Self::Internal,
        }
    }
}

/// Counts every failure but logs one a second, since an outage fails thousands of calls.
pub(super) fn log_failure(cause: &str) {
    static LAST_LOGGED: AtomicI64 = AtomicI64::new(0);
    METRICS.database_errors.inc();
    let second = chrono::Utc::now().timestamp();
    if LAST_LOGGED.swap(second, Ordering::Relaxed) != second {
        tracing::error!(cause = cause.trim(), "database failure");
    }
}
