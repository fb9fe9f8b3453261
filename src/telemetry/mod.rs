//! The metrics and spans that the other layers record. `server/telemetry/` exports them.

mod metrics;
mod spans;

pub(crate) use metrics::{METRICS, MethodMetrics, code_name};
pub(crate) use spans::{ParentSpan, database_span, under_span};
