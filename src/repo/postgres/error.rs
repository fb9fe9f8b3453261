//! Database failures, reduced to what a caller may learn.

use std::{
    borrow::Cow,
    sync::atomic::{AtomicI64, Ordering},
};

use diesel::result::{DatabaseErrorKind, Error as DieselError};

use super::connector::STANDBY;
use crate::telemetry::METRICS;

/// For the operator: it can name hosts, but never quotes a row.
type Cause = Cow<'static, str>;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Error {
    #[error("The database is unavailable; retry shortly.")]
    Unavailable(Cause),
    #[error("Too many calls are waiting; retry shortly.")]
    Overloaded,
    #[error("The deadline passed before the database answered.")]
    DeadlineExceeded,
    #[error("The service failed; its log has the cause.")]
    Internal(Cause),
}

impl Error {
    /// For what only a bug can bring about.
    pub(crate) const INTERNAL: Self = Self::Internal(Cow::Borrowed("a result went missing"));

    pub(crate) fn unavailable(cause: impl ToString) -> Self {
        Self::Unavailable(report(cause.to_string()))
    }

    pub(crate) fn internal(cause: impl ToString) -> Self {
        Self::Internal(report(cause.to_string()))
    }

    pub(crate) fn cause(&self) -> Option<&str> {
        match self {
            Self::Unavailable(cause) | Self::Internal(cause) => Some(cause),
            Self::Overloaded | Self::DeadlineExceeded => None,
        }
    }
}

impl From<DieselError> for Error {
    fn from(error: DieselError) -> Self {
        let DieselError::DatabaseError(kind, information) = error else {
            return Self::internal(error);
        };
        // PostgreSQL's own messages can quote rows, so only libpq's, which have no code, are kept.
        let Some(code) = information.sqlstate() else {
            return Self::unavailable(information.message());
        };
        let cause =
            format!("SQLSTATE {code} {}", information.constraint_name().unwrap_or_default());
        match (kind, code.as_str(), code.class().as_str()) {
            (DatabaseErrorKind::ClosedConnection, ..) => Self::unavailable(cause),
            (_, "22P02", _) if information.message().contains(STANDBY) => {
                Self::unavailable(STANDBY)
            }
            (_, "57014", _) => {
                report(cause);
                Self::DeadlineExceeded
            }
            // Lost connections, read-only servers, deadlocks, full disks, locks, shutdowns and I/O
            // errors, and a schema that is not migrated yet.
            (_, _, "08" | "25" | "40" | "53" | "55" | "57" | "58") | (_, "42P01" | "42703", _) => {
                Self::unavailable(cause)
            }
            _ => Self::internal(cause),
        }
    }
}

/// Counts every failure but logs one a second, since an outage fails thousands of calls.
fn report(cause: String) -> Cause {
    static LAST_LOGGED: AtomicI64 = AtomicI64::new(0);
    let cause = cause.trim().to_owned();
    METRICS.database_errors.inc();
    let second = chrono::Utc::now().timestamp();
    if LAST_LOGGED.swap(second, Ordering::Relaxed) != second {
        tracing::error!(cause, "database failure");
    }
    cause.into()
}
