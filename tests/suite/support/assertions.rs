//! Assertions on errors, and waiting without guessing how long.

use std::{fmt::Debug, time::Duration};

use tokio::time::{Instant, sleep, timeout};
use tonic::{Code, Status};
use tonic_types::StatusExt;

/// How long anything may take. Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// The `ErrorInfo` reason, or nothing if the error has none.
pub fn reason(status: &Status) -> String {
    status.get_details_error_info().map(|info| info.reason).unwrap_or_default()
}

pub trait Failure: Sized {
    /// Asserts the code, the `ErrorInfo` and that there is a message.
    #[track_caller]
    fn fails(self, code: Code, reason: &str) -> Status;

    #[track_caller]
    fn denied(self, reason: &str) -> Status {
        self.fails(Code::PermissionDenied, reason)
    }

    /// Asserts INVALID_ARGUMENT with a `BadRequest` that names the field and a cause.
    #[track_caller]
    fn invalid(self, field: &str) -> Status {
        let status = self.fails(Code::InvalidArgument, "INVALID_FIELD");
        let details = status.get_details_bad_request().expect("a BadRequest");
        let violation = &details.field_violations[0];
        assert_eq!(violation.field, field, "{status}");
        assert_ne!(violation.description, "");
        status
    }
}

impl<T: Debug> Failure for Result<T, Status> {
    fn fails(self, code: Code, expected: &str) -> Status {
        let status = self.expect_err(expected);
        assert_eq!((status.code(), &*reason(&status)), (code, expected), "{}", status.message());
        assert_eq!(status.get_details_error_info().unwrap().domain, "lora.access");
        assert_ne!(status.message(), "");
        status
    }
}

/// `true` or `Some`.
pub trait Reached {
    type Value;
    fn reached(self) -> Option<Self::Value>;
}

impl Reached for bool {
    type Value = ();
    fn reached(self) -> Option<()> {
        self.then_some(())
    }
}

impl<T> Reached for Option<T> {
    type Value = T;
    fn reached(self) -> Self {
        self
    }
}

/// Polls until the probe gives `true` or `Some`: `eventually("it is gone", async || ...).await`.
pub async fn eventually<R: Reached>(what: &str, mut probe: impl AsyncFnMut() -> R) -> R::Value {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = probe().await.reached() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        sleep(Duration::from_millis(25)).await;
    }
}

/// Awaits a future that would hang if the test were failing.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    timeout(PATIENCE, future).await.expect("gave up waiting")
}
