//! Records one call's metrics, log line and trace span.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::time::Instant;
use tonic::{Code, Status};
use tonic_types::StatusExt;
use tracing::{Level, Span, error, error_span, field::display, info, warn};

use super::{logs::LogRateLimiter, traces::CallSpan};
use crate::{
    grpc::CAUSE_HEADER,
    service::DECISION_LOG,
    telemetry::{METRICS, MethodMetrics, code_name},
};

pub(crate) const X_REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// It records the call when it is dropped, so that an abandoned call is counted too.
pub(crate) struct CallTelemetry {
    metrics: &'static MethodMetrics,
    log_limiter: &'static LogRateLimiter,
    peer: SocketAddr,
    pub(crate) started: Instant,
    /// The caller's timeout. It is cleared once a stream has begun, since reaching it is then no failure.
    pub(crate) timeout: Option<Duration>,
    pub(crate) caller: Option<Arc<str>>,
    pub(crate) trace: Option<Box<CallSpan>>,
    /// The id that the caller sent. Without one, an id is generated when it is first needed.
    pub(crate) request_id: Option<HeaderValue>,
    log_span: Option<Span>,
    logs_success: bool,
    code: Code,
    /// The reason in the `ErrorInfo`. The status message is never kept, as it can quote Private content.
    reason: Option<String>,
    cause: Option<String>,
}

impl CallTelemetry {
    pub(crate) fn start(
        metrics: &'static MethodMetrics,
        log_limiter: &'static LogRateLimiter,
        peer: SocketAddr,
        headers: &HeaderMap,
    ) -> Self {
        Self {
            metrics,
            log_limiter,
            peer,
            started: Instant::now(),
            timeout: None,
            caller: None,
            trace: None,
            request_id: headers
                .get(X_REQUEST_ID)
                .filter(|id| is_safe_to_log(id.as_bytes()))
                .cloned(),
            log_span: None,
            logs_success: false,
            code: Code::Cancelled,
            reason: None,
            cause: None,
        }
    }

    /// Counts the call for its caller at once, so that a flood shows before any of it is refused.
    pub(crate) fn identify(&mut self, caller: Arc<str>) {
        METRICS.caller_calls.with_label_values(&[&*caller, self.metrics.label]).inc();
        self.caller = Some(caller);
    }

    /// Returns the log span for an admitted call. A call whose success is not logged, such as `Check`,
    /// gets none unless it is traced or decisions are logged.
    pub(crate) fn begin(&mut self, logs_success: bool) -> Span {
        self.logs_success = logs_success;
        let logs_decisions =
            || self.caller.is_some() && tracing::enabled!(target: DECISION_LOG, Level::INFO);
        if self.logs_success || self.trace.is_some() || logs_decisions() {
            self.log_span()
        } else {
            Span::none()
        }
    }

    pub(crate) fn succeed(&mut self) {
        self.code = Code::Ok;
    }

    pub(crate) fn fail(&mut self, status: &Status) {
        self.reason = status.get_details_error_info().map(|info| info.reason);
        self.code = match self.reason.as_deref() {
            // One such error is sent as INTERNAL, and a caller's mistake must not raise that alert.
            Some("COMPRESSION_UNSUPPORTED") => Code::Unimplemented,
            _ => status.code(),
        };
        let cause = status.metadata().get(CAUSE_HEADER);
        self.cause =
            cause.and_then(|cause| cause.to_str().ok()).map(|cause| cause.trim().to_owned());
        self.request_id.get_or_insert_with(new_request_id);
    }

    /// Puts the call's identity on every line logged inside it.
    fn log_span(&mut self) -> Span {
        let span = self.log_span.get_or_insert_with(|| {
            // The span has the error level, so that no log level filters it out.
            error_span!(
                "call",
                request_id = self.request_id.get_or_insert_with(new_request_id).to_str().ok(),
                method = self.metrics.label,
                caller = self.caller.as_deref(),
                trace_id = self.trace.as_ref().map(|trace| display(trace.trace_id())),
            )
        });
        span.clone()
    }

    fn log(&mut self, seconds: f64) {
        let _inside = self.log_span().entered();
        let (code, reason) = (code_name(self.code), self.reason.as_deref());
        let cause = self.cause.as_deref();
        let peer = (self.code != Code::Ok).then_some(display(self.peer));
        let duration_ms = (seconds * 1e6).round() / 1e3;
        match self.code {
            Code::Internal | Code::Unknown | Code::DataLoss => {
                error!(code, reason, cause, peer, duration_ms, "call")
            }
            Code::Unavailable
            | Code::DeadlineExceeded
            | Code::ResourceExhausted
            | Code::Unauthenticated => {
                warn!(code, reason, cause, peer, duration_ms, "call");
            }
            _ => info!(code, reason, peer, duration_ms, "call"),
        }
    }
}

impl Drop for CallTelemetry {
    fn drop(&mut self) {
        let elapsed = self.started.elapsed();
        if self.code == Code::Cancelled
            && self.timeout.is_some_and(|timeout| is_about_to_expire(timeout, elapsed))
        {
            self.code = Code::DeadlineExceeded;
            self.reason = Some(code_name(self.code).to_owned());
        }
        let seconds = elapsed.as_secs_f64();
        self.metrics.observe(self.code, seconds);
        let logged = match self.code {
            Code::Ok => self.logs_success,
            _ => self.log_limiter.allows_line(),
        };
        if logged {
            self.log(seconds);
        }
        if let Some(trace) = self.trace.take() {
            let request_id = self.request_id.as_ref().and_then(|id| id.to_str().ok());
            trace.end(self.code, self.reason.as_deref(), self.caller.as_deref(), request_id);
        }
    }
}

/// A client cancels a call at its deadline, and does not say why. Its timer started before ours and
/// it rounds the timeout up, so the cancellation usually arrives a little early.
fn is_about_to_expire(timeout: Duration, elapsed: Duration) -> bool {
    elapsed + (timeout / 5).clamp(Duration::from_millis(10), Duration::from_secs(1)) >= timeout
}

fn is_safe_to_log(request_id: &[u8]) -> bool {
    (1..=128).contains(&request_id.len())
        && request_id.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/+=".contains(byte))
}

fn new_request_id() -> HeaderValue {
    let id = format!("{:032x}", rand::random::<u128>());
    HeaderValue::try_from(id).unwrap_or(HeaderValue::from_static("unknown"))
}
