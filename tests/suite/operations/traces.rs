//! Spans, as an OTLP collector receives them.

use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::{
    collector::trace::v1::{
        ExportTraceServiceRequest, ExportTraceServiceResponse,
        trace_service_server::{TraceService, TraceServiceServer},
    },
    common::v1::any_value::Value,
    trace::v1::{ResourceSpans, Span, span::SpanKind, status::StatusCode},
};
use serde_json::json;
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

use super::tools::*;
use crate::support::{
    rpc::Rpc,
    web::{self, HTTP, Web},
    *,
};

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const PARENT: &str = "b7ad6b7169203331";

#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<ResourceSpans>>>);

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.0.lock().unwrap().extend(request.into_inner().resource_spans);
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

impl Collector {
    /// With its URL.
    fn start() -> (Self, String) {
        let collector = Self::default();
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
        let url = format!("http://{}", incoming.local_addr().unwrap());
        let service = TraceServiceServer::new(collector.clone());
        tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(service, incoming));
        (collector, url)
    }

    fn spans(&self, kind: SpanKind) -> Vec<Span> {
        let scopes =
            self.0.lock().unwrap().clone().into_iter().flat_map(|resource| resource.scope_spans);
        scopes.flat_map(|scope| scope.spans).filter(|span| span.kind() == kind).collect()
    }

    fn resource_attribute(&self, key: &str) -> String {
        let attributes = self.0.lock().unwrap()[0].resource.clone().unwrap().attributes;
        let attribute = attributes.into_iter().find(|attribute| attribute.key == key).unwrap();
        let Some(Value::StringValue(text)) = attribute.value.unwrap().value else {
            panic!("{key}")
        };
        text
    }
}

/// Runs `calls` against a server that traces, stops it, and returns what it exported.
async fn traced(ratio: &str, calls: impl AsyncFnOnce(&Server, &Person)) -> Collector {
    let (collector, url) = Collector::start();
    let (mut server, owner) =
        start(&["--otlp-endpoint", &url, "--trace-sample-ratio", ratio]).await;
    calls(&server, &owner).await;
    assert!(server.terminate().await.success());
    collector
}

/// What a server exports of one call. `URL` in a flag or variable stands for the collector's.
async fn one_call_with(flags: &[&str], variables: &[(&str, &str)]) -> (Collector, Server) {
    let (collector, url) = Collector::start();
    let fill = |text| if text == "URL" { url.as_str() } else { text };
    let flags: Vec<_> = flags.iter().copied().map(fill).collect();
    let variables: Vec<_> = variables.iter().map(|&(name, value)| (name, fill(value))).collect();
    let mut server = Server::with_env(&Database::shared(), &flags, &variables);
    ok!(Person::new(&server.client(), "user"), ListWorkspaces);
    assert!(server.terminate().await.success());
    (collector, server)
}

async fn send_under<R: Rpc>(
    traceparent: &str,
    person: &Person,
    request: R,
) -> Result<R::Response, Status> {
    person.client.send(with_header(request.by(person), "traceparent", traceparent)).await
}

#[tokio::test]
async fn a_sampled_call_continues_the_callers_trace_without_its_content() {
    let spans = traced("0", async |server, owner| {
        send_under(
            &format!("00-{TRACE}-{PARENT}-01"),
            owner,
            message!(ResolveShortcut { path: "hush" }),
        )
        .await
        .unwrap_err();
        assert_eq!(logged(server, "trace_id", TRACE).await["method"], "ResolveShortcut");
        send_under("nonsense", owner, view(owner)).await.unwrap();
    })
    .await
    .spans(SpanKind::Server);

    let [span] = &spans[..] else { panic!("{spans:?}") };
    assert_eq!(span.name, "lora.access.v1.ShortcutService/ResolveShortcut");
    assert_eq!([hex::encode(&span.trace_id), hex::encode(&span.parent_span_id)], [TRACE, PARENT]);
    let text = format!("{span:?}");
    assert!(
        text.contains("SHORTCUT_NOT_FOUND")
            && text.contains(Server::CALLER)
            && !text.contains("hush"),
        "{text}"
    );
}

#[tokio::test]
async fn a_span_names_its_protocol_and_a_failed_one_its_error() {
    let (collector, url) = Collector::start();
    let (mut server, owner) =
        start(&["--otlp-endpoint", &url, "--trace-sample-ratio=1", HTTP]).await;
    let (web, check) = (Web::of(&server), "/lora.access.v1.PermissionService/Check");
    let question = json!({
        "actor": { "userId": owner.id }, "workspaceId": owner.workspace_id, "action": "ACTION_VIEW_WORKSPACE"
    });
    web.post(check, &json!({})).await;
    web.send(web.request(check, &[("connect-timeout-ms", "0")]), question.to_string()).await;
    web.ask("evaluation", &web::evaluation(&view(&owner))).await;
    assert!(server.terminate().await.success());

    let mut spans = collector.spans(SpanKind::Server);
    spans.sort_by_key(|span| span.start_time_unix_nano);
    let summary = |span: &Span| {
        let text =
            |key| match span.attributes.iter().find(|it| it.key == key)?.value.clone()?.value? {
                Value::StringValue(text) => Some(text),
                other => panic!("{other:?}"),
            };
        let has_failed =
            span.status.as_ref().is_some_and(|status| status.code() == StatusCode::Error);
        assert_eq!(has_failed, text("error.type").is_some(), "{span:?}");
        [text("rpc.system.name"), text("error.type")].map(Option::unwrap_or_default)
    };
    let expected =
        [["grpc", ""], ["connectrpc", ""], ["connectrpc", "DEADLINE_EXCEEDED"], ["authzen", ""]];
    assert_eq!(spans.iter().map(summary).collect::<Vec<_>>(), expected);
}

#[tokio::test]
async fn the_ratio_starts_traces_but_not_for_probes_or_against_the_callers_choice() {
    let spans = traced("1", async |_, owner| {
        send_under(&format!("00-{TRACE}-{PARENT}-00"), owner, view(owner)).await.unwrap();
        probe(&owner.client, "liveness").await.unwrap();
    })
    .await
    .spans(SpanKind::Server);
    let [span] = &spans[..] else { panic!("{spans:?}") };
    assert_eq!(span.name, "lora.access.v1.WorkspaceService/CreateWorkspace");
    assert!(span.parent_span_id.is_empty());
}

#[tokio::test]
async fn a_dead_collector_is_logged_and_stops_neither_calls_nor_the_exit() {
    let (_socket, closed) = closed_port();
    let (mut server, owner) =
        start(&[&format!("--otlp-endpoint=http://{closed}"), "--trace-sample-ratio=1"]).await;
    assert!(owner.call(view(&owner)).await.unwrap().allowed);
    assert!(server.terminate().await.success());
    assert!(
        log_lines(&server)
            .iter()
            .any(|line| line["level"] == "WARN"
                && line["message"].as_str().unwrap().contains("spans"))
    );
}

#[tokio::test]
async fn an_invalid_traceparent_counts_as_none() {
    let invalid = [
        format!("00-{}-{PARENT}-00", "0".repeat(32)),
        format!("ff-{TRACE}-{PARENT}-00"),
        format!("00-{}-{PARENT}-00", "z".repeat(32)),
        "0".repeat(55),
    ];
    let collector = traced("1", async |_, owner| {
        for traceparent in &invalid {
            send_under(traceparent, owner, view(owner)).await.unwrap();
        }
    });
    let mut spans = collector.await.spans(SpanKind::Server);
    spans.retain(|span| span.name.ends_with("/Check") && span.parent_span_id.is_empty());
    assert_eq!(spans.len(), invalid.len());
}

#[tokio::test]
async fn a_check_a_read_and_a_change_each_have_one_child_span_for_the_database() {
    let collector = traced("0", async |_, owner| {
        let sampled = format!("00-{TRACE}-{PARENT}-01");
        send_under(&sampled, owner, view(owner)).await.unwrap();
        send_under(&sampled, owner, message!(GetWorkspace)).await.unwrap();
        send_under(&sampled, owner, message!(UpdateWorkspace { name: "New" })).await.unwrap();
    })
    .await;
    let (calls, children) = (collector.spans(SpanKind::Server), collector.spans(SpanKind::Client));
    assert_eq!([calls.len(), children.len()], [3, 3]);
    for call in calls {
        let child =
            children.iter().find(|child| child.parent_span_id == call.span_id).expect(&call.name);
        assert_eq!(child.name, if call.name.ends_with("/Check") { "facts" } else { "transaction" });
        assert_eq!(child.trace_id, call.trace_id);
        assert!(child.end_time_unix_nano <= call.end_time_unix_nano);
    }
}

#[tokio::test]
async fn the_standard_variables_choose_the_collector_and_the_sampler_or_turn_tracing_off() {
    let (endpoint, all) =
        (("OTEL_EXPORTER_OTLP_ENDPOINT", "URL"), ("OTEL_TRACES_SAMPLER", "always_on"));
    let flags = ["--otlp-endpoint", "URL", "--trace-sample-ratio=1"];
    let (_socket, closed) = closed_port();
    let elsewhere = ("OTEL_EXPORTER_OTLP_ENDPOINT", &*format!("http://{closed}"));
    for (flags, variables, spans) in [
        (&[][..], &[endpoint, all][..], 1),
        (&[], &[("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "URL"), elsewhere, all], 1),
        (&[], &[endpoint, ("OTEL_TRACES_SAMPLER", "always_off")], 0),
        (&flags, &[elsewhere, ("OTEL_TRACES_SAMPLER", "always_off")], 1),
        (&flags, &[("OTEL_SDK_DISABLED", "TRUE")], 0),
        (&flags, &[("OTEL_SDK_DISABLED", "false")], 1),
        (&flags, &[("OTEL_TRACES_EXPORTER", "none")], 0),
    ] {
        let (collector, _) = one_call_with(flags, variables).await;
        assert_eq!(collector.spans(SpanKind::Server).len(), spans, "{flags:?} {variables:?}");
    }

    let over_tls = ("OTEL_EXPORTER_OTLP_ENDPOINT", &*format!("https://{closed}"));
    for unusable in [[over_tls, all], [endpoint, ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf")]]
    {
        let (_, server) = one_call_with(&[], &unusable).await;
        assert!(server.logs().contains("not tracing"), "{unusable:?}");
    }
}

#[tokio::test]
async fn the_standard_variables_name_the_service() {
    let attributes = ("OTEL_RESOURCE_ATTRIBUTES", "service.name=authz,service.version=canary");
    for (variables, name, version) in [
        (&[][..], "lora-access", env!("CARGO_PKG_VERSION")),
        (&[attributes], "authz", "canary"),
        (&[attributes, ("OTEL_SERVICE_NAME", "named")], "named", "canary"),
    ] {
        let (collector, _) =
            one_call_with(&["--otlp-endpoint", "URL", "--trace-sample-ratio=1"], variables).await;
        assert_eq!(collector.resource_attribute("service.name"), name);
        assert_eq!(collector.resource_attribute("service.version"), version);
    }
}
