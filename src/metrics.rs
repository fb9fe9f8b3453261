//! Prometheus metrics of everything below the transport. No label holds a caller's text.

use std::sync::{LazyLock, OnceLock};

use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    core::Collector,
};
use strum::VariantArray;

use crate::{
    domain::Action,
    policy::{Decision, Denial, Ground},
};

pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

const REASONS: usize = Ground::VARIANTS.len() + Denial::VARIANTS.len();

pub(crate) struct Metrics {
    decisions: IntCounterVec,
    /// By action and reason, so that counting a decision needs no look-up by name.
    decision_counters: Vec<OnceLock<IntCounter>>,
    pub(crate) check_batch_size: Histogram,
    pub(crate) pool_busy: IntGauge,
    pub(crate) pool_limit: IntGauge,
    pub(crate) pool_waiting: IntGauge,
    pub(crate) feed_lag: Histogram,
    pub(crate) opens_dropped: IntCounter,
    pub(crate) database_errors: IntCounter,
}

#[expect(
    clippy::expect_used,
    reason = "fails only on a malformed or repeated name, which are constants"
)]
fn register<C: Collector + Clone + 'static>(collector: prometheus::Result<C>) -> C {
    collector
        .and_then(|collector| prometheus::register(Box::new(collector.clone())).map(|()| collector))
        .expect("a valid metric")
}

impl Metrics {
    fn new() -> Self {
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("lora_access");
        let histogram = |name, help, buckets: &[f64]| {
            register(Histogram::with_opts(
                HistogramOpts::from(opts(name, help)).buckets(buckets.to_vec()),
            ))
        };
        let pool = register(IntGaugeVec::new(
            opts("pool_connections", "Pooled database connections."),
            &["state"],
        ));
        Self {
            decisions: register(IntCounterVec::new(
                opts("decisions_total", "Answers of Check and BatchCheck."),
                &["action", "reason"],
            )),
            decision_counters: vec![OnceLock::new(); Action::VARIANTS.len() * REASONS],
            check_batch_size: histogram(
                "check_batch_size",
                "Checks that shared one database round trip.",
                &[1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0, 1024.0],
            ),
            pool_busy: pool.with_label_values(&["busy"]),
            pool_limit: pool.with_label_values(&["limit"]),
            pool_waiting: register(IntGauge::with_opts(opts(
                "pool_waiting",
                "Calls waiting for a connection.",
            ))),
            feed_lag: histogram(
                "feed_lag_seconds",
                "Time from an event to its delivery to a watcher.",
                &[0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, 300.0, 3600.0],
            ),
            opens_dropped: register(IntCounter::with_opts(opts(
                "opens_dropped_total",
                "Opens not counted because the buffer was full.",
            ))),
            database_errors: register(IntCounter::with_opts(opts(
                "database_errors_total",
                "Failed connections and statements.",
            ))),
        }
    }

    pub(crate) fn count_decision(&self, action: Action, decision: Decision) {
        let reason = match decision.verdict {
            Ok(ground) => ground as usize,
            Err(denial) => Ground::VARIANTS.len() + denial as usize,
        };
        if let Some(counter) = self.decision_counters.get(action as usize * REASONS + reason) {
            let labelled = || {
                let action = <&str>::from(action).to_ascii_uppercase();
                self.decisions.with_label_values(&[action.as_str(), decision.reason()])
            };
            counter.get_or_init(labelled).inc();
        }
    }
}
