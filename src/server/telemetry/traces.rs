//! OTLP traces: one server span for each sampled call, under the caller's `traceparent`.

use std::time::Duration;

use http::{HeaderMap, HeaderName};
use opentelemetry::{
    Context, KeyValue, TraceId,
    propagation::{Extractor, TextMapPropagator},
    trace::{Span as _, SpanKind, Status, TraceContextExt, Tracer, TracerProvider},
};
use opentelemetry_sdk::{
    propagation::TraceContextPropagator,
    trace::{Sampler, SdkTracer, SdkTracerProvider, Span},
};
use tonic::Code;
use tracing::warn;

use super::exporter::{self, Exporter, SERVICE_NAME};
use crate::telemetry::{ParentSpan, code_name};

const DEFAULT_SAMPLE_RATIO: f64 = 0.01;
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Traces {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

impl Traces {
    /// Returns `None` if there is nowhere to send spans. The arguments win over the `OTEL_*` variables.
    pub(crate) fn start(
        endpoint: Option<&str>,
        sample_ratio: Option<f64>,
    ) -> anyhow::Result<Option<Self>> {
        let Some(exporter) = Exporter::configure(endpoint)? else {
            return Ok(None);
        };
        let mut builder = SdkTracerProvider::builder()
            .with_batch_exporter(exporter)
            .with_resource(exporter::resource());
        // By default, the SDK would sample every call.
        if sample_ratio.is_some() || exporter::variable("OTEL_TRACES_SAMPLER").is_none() {
            let roots = Sampler::TraceIdRatioBased(sample_ratio.unwrap_or(DEFAULT_SAMPLE_RATIO));
            builder = builder.with_sampler(Sampler::ParentBased(Box::new(roots)));
        }
        let provider = builder.build();
        Ok(Some(Self { tracer: provider.tracer(SERVICE_NAME), provider }))
    }

    /// Returns `None` unless the call is sampled.
    pub(crate) fn start_span(
        &self,
        system: &'static str,
        method: &'static str,
        headers: &HeaderMap,
    ) -> Option<Box<CallSpan>> {
        let parent =
            TraceContextPropagator::new().extract_with_context(&Context::new(), &Headers(headers));
        let span = self.tracer.span_builder(method).with_kind(SpanKind::Server);
        let mut span = span.start_with_context(&self.tracer, &parent);
        span.is_recording().then(|| {
            span.set_attributes([
                KeyValue::new("rpc.system.name", system),
                KeyValue::new("rpc.method", method),
            ]);
            Box::new(CallSpan { span, tracer: self.tracer.clone() })
        })
    }

    pub(crate) async fn flush(self) {
        let flushed =
            tokio::task::spawn_blocking(move || self.provider.shutdown_with_timeout(FLUSH_TIMEOUT));
        if !matches!(flushed.await, Ok(Ok(()))) {
            warn!("the collector did not take the last spans");
        }
    }
}

pub(crate) struct CallSpan {
    span: Span,
    tracer: SdkTracer,
}

impl CallSpan {
    pub(crate) fn trace_id(&self) -> TraceId {
        self.span.span_context().trace_id()
    }

    pub(crate) fn as_parent(&self) -> Box<ParentSpan> {
        let context = Context::new().with_remote_span_context(self.span.span_context().clone());
        Box::new(ParentSpan { tracer: self.tracer.clone(), context })
    }

    pub(crate) fn end(
        mut self,
        code: Code,
        reason: Option<&str>,
        caller: Option<&str>,
        request_id: Option<&str>,
    ) {
        for (key, value) in [
            ("rpc.response.status_code", Some(code_name(code))),
            ("error.type", is_server_fault(code).then(|| code_name(code))),
            ("lora_access.reason", reason),
            ("lora_access.caller", caller),
            ("lora_access.request_id", request_id),
        ] {
            if let Some(value) = value {
                self.span.set_attribute(KeyValue::new(key, value.to_owned()));
            }
        }
        if is_server_fault(code) {
            self.span.set_status(Status::error(code_name(code)));
        }
        self.span.end();
    }
}

fn is_server_fault(code: Code) -> bool {
    matches!(
        code,
        Code::Unknown
            | Code::DeadlineExceeded
            | Code::Unimplemented
            | Code::Internal
            | Code::Unavailable
            | Code::DataLoss
    )
}

struct Headers<'a>(&'a HeaderMap);

impl Extractor for Headers<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(HeaderName::as_str).collect()
    }
}
