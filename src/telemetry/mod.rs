//! What any layer may record. `server/telemetry/` writes it out.

mod metrics;
mod spans;

pub(crate) use metrics::{METRICS, MethodMetrics, code_name};
pub(crate) use spans::{ParentSpan, database_span, under_span};
