//! OTLP traces: one server span for each sampled call, under the caller's `traceparent`.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use anyhow::{Context as _, ensure};
use http::{HeaderMap, HeaderName, Uri};
use opentelemetry::{
    Context, KeyValue, TraceId,
    propagation::{Extractor, TextMapPropagator},
    trace::{Span as _, SpanKind, Status, TraceContextExt, Tracer, TracerProvider},
};
use opentelemetry_otlp::WithExportConfig;
use opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    propagation::TraceContextPropagator,
    trace::{Sampler, SdkTracer, SdkTracerProvider, Span, SpanData, SpanExporter},
};
use tonic::Code;
use tracing::{info, warn};

use crate::telemetry::code_name;

const SERVICE_NAME: &str = "lora-access";
const TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Traces {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
    sample_ratio: f64,
}

impl Traces {
    pub(crate) fn start(endpoint: &str, sample_ratio: f64) -> anyhow::Result<Self> {
        ensure!(
            endpoint.parse::<Uri>().is_ok_and(|uri| uri.scheme_str() == Some("http")),
            "--otlp-endpoint must be the plain gRPC port of a collector, such as http://127.0.0.1:4317"
        );
        let exporter = opentelemetry_otlp::SpanExporter::builder()
            .with_tonic()
            .with_endpoint(endpoint)
            .build()
            .context("cannot set up the OTLP exporter")?;
        let name = std::env::var("OTEL_SERVICE_NAME").unwrap_or_else(|_| SERVICE_NAME.to_owned());
        let resource = Resource::builder()
            .with_service_name(name)
            .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")));
        let provider = SdkTracerProvider::builder()
            .with_batch_exporter(Reporting { exporter, failing: AtomicBool::new(false) })
            // `start_span` samples, before anything is allocated.
            .with_sampler(Sampler::AlwaysOn)
            .with_resource(resource.build())
            .build();
        Ok(Self { tracer: provider.tracer(SERVICE_NAME), provider, sample_ratio })
    }

    /// Follows the caller's choice to sample; without one, samples by the ratio.
    pub(crate) fn start_span(
        &self,
        method: &'static str,
        headers: &HeaderMap,
    ) -> Option<Box<CallSpan>> {
        let parent = match headers.get(TRACEPARENT) {
            Some(traceparent) if is_unsampled(traceparent.as_bytes()) => return None,
            Some(_) => Some(
                TraceContextPropagator::new()
                    .extract_with_context(&Context::new(), &Headers(headers)),
            ),
            None => None,
        };
        let parent = parent
            .filter(|parent| parent.span().span_context().is_valid())
            .or_else(|| rand::random_bool(self.sample_ratio).then(Context::new))?;
        let span = self
            .tracer
            .span_builder(method)
            .with_kind(SpanKind::Server)
            .with_attributes([
                KeyValue::new("rpc.system.name", "grpc"),
                KeyValue::new("rpc.method", method),
            ])
            .start_with_context(&self.tracer, &parent);
        Some(Box::new(CallSpan(span)))
    }

    pub(crate) async fn flush(self) {
        let flushed =
            tokio::task::spawn_blocking(move || self.provider.shutdown_with_timeout(FLUSH_TIMEOUT));
        if !matches!(flushed.await, Ok(Ok(()))) {
            warn!("the collector did not take the last spans");
        }
    }
}

/// Sampling is the lowest bit of the flags, which end a version 00 `traceparent`.
fn is_unsampled(traceparent: &[u8]) -> bool {
    let flags = traceparent.get(54).and_then(|&digit| char::from(digit).to_digit(16));
    flags.is_some_and(|flags| flags & 1 == 0)
}

pub(crate) struct CallSpan(Span);

impl CallSpan {
    pub(crate) fn trace_id(&self) -> TraceId {
        self.0.span_context().trace_id()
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
            ("lora_access.reason", reason),
            ("lora_access.caller", caller),
            ("lora_access.request_id", request_id),
        ] {
            if let Some(value) = value {
                self.0.set_attribute(KeyValue::new(key, value.to_owned()));
            }
        }
        if is_server_fault(code) {
            self.0.set_status(Status::error(code_name(code)));
        }
        self.0.end();
    }
}

fn is_server_fault(code: Code) -> bool {
    matches!(
        code,
        Code::Unknown
            | Code::DeadlineExceeded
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

/// Logs when exports start and stop failing, which the SDK keeps to itself.
#[derive(Debug)]
struct Reporting {
    exporter: opentelemetry_otlp::SpanExporter,
    failing: AtomicBool,
}

impl SpanExporter for Reporting {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let outcome = self.exporter.export(batch).await;
        match (self.failing.swap(outcome.is_err(), Relaxed), &outcome) {
            (false, Err(error)) => warn!(%error, "cannot export traces; dropping spans"),
            (true, Ok(())) => info!("exporting traces again"),
            _ => {}
        }
        outcome
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}
