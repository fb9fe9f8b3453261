//! The span of a call's database work, under the span of the call.

use opentelemetry::{
    Context, KeyValue,
    trace::{SpanKind, Tracer},
};
use opentelemetry_sdk::trace::{SdkTracer, Span};

tokio::task_local! {
    static PARENT: Option<Box<ParentSpan>>;
}

pub(crate) struct ParentSpan {
    pub(crate) tracer: SdkTracer,
    pub(crate) context: Context,
}

/// The parent does not follow into a task that `call` spawns.
pub(crate) fn under_span<F: Future>(
    parent: Option<Box<ParentSpan>>,
    call: F,
) -> impl Future<Output = F::Output> {
    PARENT.scope(parent, call)
}

/// Ends when it is dropped. A call that is not traced pays for one thread-local read.
#[must_use]
pub(crate) fn database_span(name: &'static str) -> Option<Box<Span>> {
    let start = |parent: &Option<Box<ParentSpan>>| {
        let ParentSpan { tracer, context } = parent.as_deref()?;
        let span = tracer
            .span_builder(name)
            .with_kind(SpanKind::Client)
            .with_attributes([KeyValue::new("db.system.name", "postgresql")]);
        Some(Box::new(span.start_with_context(tracer, context)))
    };
    PARENT.try_with(start).ok().flatten()
}
