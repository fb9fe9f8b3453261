//! Traces a call's database work as a child of the call's span.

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

/// Runs `call` with `parent` as the parent of its database spans. A task that it spawns does not inherit it.
pub(crate) fn under_span<F: Future>(
    parent: Option<Box<ParentSpan>>,
    call: F,
) -> impl Future<Output = F::Output> {
    PARENT.scope(parent, call)
}

/// Starts a span that ends when it is dropped. If the call is not traced, this only reads a thread-local.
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
