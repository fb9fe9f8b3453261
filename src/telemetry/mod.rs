//! What any layer may record. `server/telemetry/` writes it out.

mod metrics;

pub(crate) use metrics::{METRICS, MethodMetrics, code_name};
