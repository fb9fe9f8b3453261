//! Log lines and traces, and what each call adds to them.

mod call;
mod exporter;
mod logs;
mod traces;

pub(super) use call::{CallTelemetry, X_REQUEST_ID};
pub(super) use logs::LogRateLimiter;
pub(crate) use logs::{LogArgs, init_plain_logs};
pub(super) use traces::Traces;
