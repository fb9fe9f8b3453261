//! Spans, as an OTLP collector receives them.

use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::{
    collector::trace::v1::{
        ExportTraceServiceRequest, ExportTraceServiceResponse,
        trace_service_server::{TraceService, TraceServiceServer},
    },
    trace::v1::{Span, span::SpanKind},
};
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

use super::tools::*;
use crate::support::{rpc::Rpc, *};

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const PARENT: &str = "b7ad6b7169203331";

#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<Span>>>);

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        let scopes = request
            .into_inner()
            .resource_spans
            .into_iter()
            .flat_map(|resource| resource.scope_spans);
        self.0.lock().unwrap().extend(scopes.flat_map(|scope| scope.spans));
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

/// Runs `calls` against a server that traces, stops it, and returns what it exported.
async fn spans_of(ratio: &str, calls: impl AsyncFnOnce(&Server, &Person)) -> Vec<Span> {
    let collector = Collector::default();
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let endpoint = format!("http://{}", incoming.local_addr().unwrap());
    tokio::spawn(
        tonic::transport::Server::builder()
            .serve_with_incoming(TraceServiceServer::new(collector.clone()), incoming),
    );
    let (mut server, owner) =
        start(&["--otlp-endpoint", &endpoint, "--trace-sample-ratio", ratio]).await;
    calls(&server, &owner).await;
    assert!(server.terminate().await.success());
    collector.0.lock().unwrap().clone()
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
    let spans = spans_of("0", async |server, owner| {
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
    .await;

    let [span] = &spans[..] else { panic!("{spans:?}") };
    assert_eq!(span.name, "lora.access.v1.ShortcutService/ResolveShortcut");
    assert_eq!(span.kind(), SpanKind::Server);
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
async fn the_ratio_starts_traces_but_not_for_probes_or_against_the_callers_choice() {
    let spans = spans_of("1", async |_, owner| {
        send_under(&format!("00-{TRACE}-{PARENT}-00"), owner, view(owner)).await.unwrap();
        probe(&owner.client, "liveness").await.unwrap();
    })
    .await;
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
