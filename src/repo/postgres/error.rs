//! Database failures, reduced to what a caller may learn.

use std::{
    borrow::Cow,
    sync::atomic::{AtomicI64, Ordering::Relaxed},
};

use diesel::result::{DatabaseErrorKind, Error as DieselError};

use super::{connector::ConnectError, primary, sqlstate};
use crate::telemetry::METRICS;

/// Text for the operator. It can name hosts, but never quotes a row.
type Cause = Cow<'static, str>;

/// A wrong database is logged again only after it has not been met for this many seconds.
const REFUSAL_LOG_GAP: i64 = 10;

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
    /// Only a bug can cause this error.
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

    /// What a command prints. Unlike a caller, its user may learn the cause.
    pub(crate) fn for_operator(&self) -> &str {
        self.cause().unwrap_or("the database did not answer in time")
    }
}

impl From<ConnectError> for Error {
    fn from(error: ConnectError) -> Self {
        if !error.found_only_wrong_databases() {
            return Self::unavailable(error);
        }
        // The readiness check gets the same error, and logs it once.
        METRICS.database_errors.inc();
        Self::Unavailable(error.to_string().into())
    }
}

impl From<DieselError> for Error {
    fn from(error: DieselError) -> Self {
        if let Some(reason) = primary::refusal(&error) {
            return Self::Unavailable(report_refusal(reason));
        }
        let DieselError::DatabaseError(kind, details) = error else {
            return Self::internal(error);
        };
        // PostgreSQL's own messages can quote rows, so only libpq's, which have no code, are kept.
        let Some(code) = details.sqlstate() else {
            return Self::unavailable(details.message());
        };
        let cause = format!("SQLSTATE {code} {}", details.constraint_name().unwrap_or_default());
        match (kind, code.as_str(), code.class().as_str()) {
            (DatabaseErrorKind::ClosedConnection, ..) => Self::unavailable(cause),
            (_, sqlstate::QUERY_CANCELED, _) => {
                report(cause);
                Self::DeadlineExceeded
            }
            // These classes cover lost connections, read-only servers, deadlocks, full disks, locks,
            // shutdowns and I/O errors.
            (_, _, "08" | "25" | "40" | "53" | "55" | "57" | "58") => Self::unavailable(cause),
            // A table, column or function is missing.
            (_, sqlstate::UNDEFINED_TABLE | "42703" | sqlstate::UNDEFINED_FUNCTION, _) => {
                Self::unavailable(cause + "(the schema is out of date; run `lora-access migrate`)")
            }
            (_, "42501", _) => {
                Self::internal(cause + "(the role lacks a privilege, or row-level security is on)")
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
    if LAST_LOGGED.swap(second, Relaxed) != second {
        tracing::error!(cause, "database failure");
    }
    cause.into()
}

/// Counts every refusal but logs only the first. Readiness would not show that of a Citus worker.
fn report_refusal(reason: &str) -> Cause {
    static LAST_SEEN: AtomicI64 = AtomicI64::new(0);
    METRICS.database_errors.inc();
    let second = chrono::Utc::now().timestamp();
    if second - LAST_SEEN.swap(second, Relaxed) > REFUSAL_LOG_GAP {
        tracing::error!(cause = reason, "database refused");
    }
    reason.to_owned().into()
}
