//! The server's own metrics. Every label value comes from a fixed list, never from a caller.

use std::sync::OnceLock;

use prometheus::{
    Histogram, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec,
    register_histogram_vec, register_int_counter, register_int_counter_vec, register_int_gauge,
    register_int_gauge_vec,
};
use tonic::Code;

const DURATION_BUCKETS: [f64; 15] =
    [0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

/// In the order of their numbers.
const CODE_NAMES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

/// The name that the gRPC specification gives a code.
pub(crate) fn code_name(code: Code) -> &'static str {
    CODE_NAMES.get(code as usize).unwrap_or(&"UNKNOWN")
}

#[derive(Clone)]
pub(super) struct Metrics {
    calls: IntCounterVec,
    durations: HistogramVec,
    pub(super) calls_in_flight: IntGaugeVec,
    pub(super) connections: IntGauge,
    pub(super) refused_at_limit: IntCounter,
    pub(super) failed_handshakes: IntCounter,
    pub(super) ready: IntGauge,
    pub(super) reload_failing: IntGaugeVec,
    /// A vector without labels, so that the series is absent without TLS.
    pub(super) certificate_expiry: IntGaugeVec,
    pub(super) log_lines_dropped: IntCounter,
}

impl Metrics {
    pub(super) fn register() -> prometheus::Result<Self> {
        let refused = register_int_counter_vec!(
            "lora_access_connections_refused_total",
            "Connections closed before their first call.",
            &["cause"]
        )?;
        Ok(Self {
            calls: register_int_counter_vec!(
                "lora_access_calls_total",
                "Calls finished.",
                &["method", "code"]
            )?,
            durations: register_histogram_vec!(
                "lora_access_call_duration_seconds",
                "Time from a unary call's headers to its status.",
                &["method"],
                DURATION_BUCKETS.to_vec()
            )?,
            calls_in_flight: register_int_gauge_vec!(
                "lora_access_calls_in_flight",
                "Calls admitted and not finished.",
                &["lane"]
            )?,
            connections: register_int_gauge!(
                "lora_access_connections",
                "Open connections to the gRPC port."
            )?,
            refused_at_limit: refused.with_label_values(&["limit"]),
            failed_handshakes: refused.with_label_values(&["handshake"]),
            ready: register_int_gauge!("lora_access_ready", "1 while the readiness probe passes.")?,
            reload_failing: register_int_gauge_vec!(
                "lora_access_reload_failing",
                "1 while the files on disk are unusable and an older version is in use.",
                &["files"]
            )?,
            certificate_expiry: register_int_gauge_vec!(
                "lora_access_certificate_expiry_timestamp_seconds",
                "When the server certificate in use expires.",
                &[]
            )?,
            log_lines_dropped: register_int_counter!(
                "lora_access_log_lines_dropped_total",
                "Lines about failures left out of the log during a flood."
            )?,
        })
    }

    pub(super) fn for_method(&self, label: &'static str, timed: bool) -> MethodMetrics {
        let metrics = MethodMetrics {
            label,
            calls: self.calls.clone(),
            by_code: Default::default(),
            duration: timed.then(|| self.durations.with_label_values(&[label])),
        };
        // A rate needs a zero to start from, or the first failure of a kind goes unseen.
        for code in [
            Code::Ok,
            Code::Internal,
            Code::Unavailable,
            Code::DeadlineExceeded,
            Code::ResourceExhausted,
        ] {
            metrics.counter(code);
        }
        metrics
    }
}

/// One method's series, looked up once rather than on every call.
pub(super) struct MethodMetrics {
    pub(super) label: &'static str,
    calls: IntCounterVec,
    by_code: [OnceLock<IntCounter>; CODE_NAMES.len()],
    duration: Option<Histogram>,
}

impl MethodMetrics {
    fn counter(&self, code: Code) -> Option<&IntCounter> {
        let slot = self.by_code.get(code as usize)?;
        Some(slot.get_or_init(|| self.calls.with_label_values(&[self.label, code_name(code)])))
    }

    pub(super) fn observe(&self, code: Code, seconds: f64) {
        if let Some(counter) = self.counter(code) {
            counter.inc();
        }
        if let Some(duration) = &self.duration {
            duration.observe(seconds);
        }
    }
}
