//! Configures the OTLP exporter and its resource attributes from the flags and the `OTEL_*` variables.

use std::{
    env,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use anyhow::{Context, ensure};
use http::Uri;
use opentelemetry::{Key, KeyValue};
use opentelemetry_otlp::WithExportConfig;
use opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    resource::{
        EnvResourceDetector, ResourceDetector, SdkProvidedResourceDetector,
        TelemetryResourceDetector,
    },
    trace::{SpanData, SpanExporter},
};
use tracing::{info, warn};

pub(super) const SERVICE_NAME: &str = "lora-access";

/// Logs when exports start and stop failing, which the SDK does not report.
#[derive(Debug)]
pub(super) struct Exporter {
    otlp: opentelemetry_otlp::SpanExporter,
    failing: AtomicBool,
}

impl Exporter {
    /// Returns `None` if no collector is named or tracing is turned off. The SDK reads neither switch, and
    /// would send to localhost by default.
    pub(super) fn configure(flag: Option<&str>) -> anyhow::Result<Option<Self>> {
        let is =
            |name, value: &str| variable(name).is_some_and(|set| set.eq_ignore_ascii_case(value));
        if is("OTEL_SDK_DISABLED", "true") || is("OTEL_TRACES_EXPORTER", "none") {
            return Ok(None);
        }
        let builder = opentelemetry_otlp::SpanExporter::builder().with_tonic();
        let otlp = if let Some(endpoint) = flag {
            ensure!(
                endpoint.parse::<Uri>().is_ok_and(|uri| uri.scheme_str() == Some("http")),
                "--otlp-endpoint must be the plain gRPC port of a collector, such as http://127.0.0.1:4317"
            );
            builder.with_endpoint(endpoint).build().context("cannot set up the OTLP exporter")?
        } else if otlp_variable("ENDPOINT").is_none() {
            return Ok(None);
        } else if otlp_variable("PROTOCOL").is_none_or(|name| name.eq_ignore_ascii_case("grpc"))
            && let Ok(otlp) = builder.build()
        {
            otlp
        } else {
            // A platform may set these for every process, so they must not stop this one.
            warn!("not tracing: the OTEL_EXPORTER_OTLP variables must name a plain gRPC collector");
            return Ok(None);
        };
        Ok(Some(Self { otlp, failing: AtomicBool::new(false) }))
    }
}

impl SpanExporter for Exporter {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let outcome = self.otlp.export(batch).await;
        match (self.failing.swap(outcome.is_err(), Relaxed), &outcome) {
            (false, Err(error)) => warn!(%error, "cannot export traces; dropping spans"),
            (true, Ok(())) => info!("exporting traces again"),
            _ => {}
        }
        outcome
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.otlp.set_resource(resource);
    }
}

/// Returns the resource attributes. Those that the SDK detects override our defaults.
pub(super) fn resource() -> Resource {
    // This detector ranks OTEL_SERVICE_NAME above OTEL_RESOURCE_ATTRIBUTES, so it goes last.
    let name = SdkProvidedResourceDetector.detect().get(&Key::new("service.name"));
    let name = name.filter(|name| !name.as_str().starts_with("unknown_service"));
    Resource::builder_empty()
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        .with_detectors(&[
            Box::new(TelemetryResourceDetector),
            Box::new(EnvResourceDetector::new()),
        ])
        .with_service_name(name.unwrap_or(SERVICE_NAME.into()))
        .build()
}

/// An empty variable counts as unset.
pub(super) fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn otlp_variable(setting: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{setting}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{setting}")))
}
