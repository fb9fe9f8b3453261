//! Probes, reflection, shutdown and the age of connections.

use std::{cell::Cell, env, error::Error, fs, process::Command, time::Duration};

use futures_util::{future::join_all, stream};
use lora_access::v1::*;
use nix::sys::signal::Signal;
use tokio::{net::TcpStream, time::Instant};
use tonic::Code;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use super::{tools::*, wire::*};
use crate::support::{rpc::*, *};

/// Waits for readiness to turn, then checks every probe on both ports.
async fn probes_say(server: &Server, ready: bool) {
    until_ready(server, ready).await;
    for client in [Client::new(&server.url(), None), ops_client(server)] {
        assert!(probe(&client, "liveness").await.unwrap());
        assert_eq!(probe(&client, "readiness").await.unwrap(), ready);
        assert_eq!(probe(&client, "").await.unwrap(), ready);
        for service in PATHS.iter().filter_map(|path| path.split('/').nth(1)) {
            assert_eq!(probe(&client, service).await.unwrap(), ready, "{service}");
        }
        assert_eq!(probe(&client, "other").await.unwrap_err().code(), Code::NotFound);
    }
    assert_eq!(get(server, "/livez").await.0, 200);
    assert_eq!(get(server, "/readyz").await.0, if ready { 200 } else { 503 });
    assert_eq!(metric(server, "ready").await, Some(f64::from(u8::from(ready))));
}

#[tokio::test]
async fn readiness_follows_the_schema_and_the_database_both_ways_and_liveness_does_not() {
    let cluster = Cluster::start();
    let server = Server::on(&Database { url: cluster.url("postgres") }, &[OPS]);
    logged(&server, "message", "not ready").await;
    probes_say(&server, false).await;

    let database = Database::migrated(cluster.url("postgres"));
    probes_say(&server, true).await;
    cluster.stop_immediately();
    probes_say(&server, false).await;
    cluster.start_again();
    probes_say(&server, true).await;

    database.sql().run("DELETE FROM __diesel_schema_migrations");
    probes_say(&server, false).await;
}

#[tokio::test]
async fn the_ops_port_serves_none_of_the_api_even_with_a_key() {
    let (server, owner) = start(&[]).await;
    let client = Client::new(&format!("http://{}", server.ops_address.unwrap()), Some(&server.key));
    client.call(view(&owner)).await.fails(Code::Unimplemented, "UNKNOWN_METHOD");
    assert_eq!(get(&server, "/other").await.0, 404);
}

#[tokio::test]
async fn both_versions_of_reflection_list_and_describe_the_services_without_a_key() {
    let server = Server::start();
    let client = Client::new(&server.url(), None);
    macro_rules! reflect {
        ($version:ident) => {{
            use tonic_reflection::pb::$version::{
                ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
                server_reflection_request::MessageRequest,
                server_reflection_response::MessageResponse,
            };
            let requests = [
                MessageRequest::FileContainingSymbol("no.such.Symbol".into()),
                MessageRequest::FileByFilename("no/such.proto".into()),
                MessageRequest::FileContainingExtension(Default::default()),
                MessageRequest::ListServices(String::new()),
                MessageRequest::FileContainingSymbol("lora.access.v1.PermissionService".into()),
                MessageRequest::FileContainingSymbol("google.rpc.ErrorInfo".into()),
                MessageRequest::FileByFilename("google/protobuf/duration.proto".into()),
                MessageRequest::FileByFilename("google/protobuf/timestamp.proto".into()),
            ];
            let requests = requests.map(|request| ServerReflectionRequest {
                host: String::new(),
                message_request: Some(request),
            });
            let mut reflection = ServerReflectionClient::new(client.transport());
            let mut answers = reflection
                .server_reflection_info(stream::iter(requests))
                .await
                .unwrap()
                .into_inner();
            let mut next =
                async || answers.message().await.unwrap().unwrap().message_response.unwrap();
            for _ in 0..3 {
                let MessageResponse::ErrorResponse(error) = next().await else {
                    panic!("not an error")
                };
                assert_eq!(Code::from(error.error_code), Code::NotFound);
            }
            let MessageResponse::ListServicesResponse(list) = next().await else {
                panic!("not a list")
            };
            for path in PATHS.iter().chain(&["/grpc.health.v1.Health/Check"]) {
                assert!(
                    list.service
                        .iter()
                        .any(|service| path.starts_with(&format!("/{}/", service.name))),
                    "{path}"
                );
            }
            for _ in 0..4 {
                assert!(matches!(next().await, MessageResponse::FileDescriptorResponse(_)));
            }
        }};
    }
    reflect!(v1);
    reflect!(v1alpha);
}

/// Needs grpcurl, which `scripts/test` installs.
#[tokio::test]
async fn a_long_grpcurl_watch_counts_no_failure_and_can_still_decode_an_error() {
    let (server, owner) = start(&["--receive-timeout=1s"]).await;
    let path = format!("{}/.tools/bin:{}", env!("CARGO_MANIFEST_DIR"), env::var("PATH").unwrap());
    let mut grpcurl = Command::new("grpcurl");
    grpcurl.env("PATH", path).args([
        "-plaintext",
        &format!("-rpc-header=authorization: Bearer {}", server.key),
        &format!(r#"-d={{"workspace_id":"{}"}}"#, owner.workspace_id),
        &server.address.to_string(),
        &WatchEvents::PATH[1..],
    ]);
    let outlast_the_timeout_and_revoke = async {
        until_metric(&server, r#"calls_in_flight{lane="stream"}"#, 1.0).await;
        let stalled = Wire::to(&server).await.open(Check::PATH, &[]).await;
        stalled.outcome().await.fails(Code::DeadlineExceeded, "DEADLINE_EXCEEDED");
        fs::write(&server.keys_file, "").unwrap();
    };
    let ((_, _, error), ()) = tokio::join!(run(&mut grpcurl), outlast_the_timeout_and_revoke);

    assert!(error.contains(r#""reason":"#) && error.contains("lora.access"), "{error}");
    let cut = r#"calls_total{code="DEADLINE_EXCEEDED",method="Reflection"}"#;
    assert_eq!(metric(&server, cut).await, Some(0.0));
}

#[tokio::test]
async fn after_sigterm_the_server_reports_not_ready_and_keeps_serving_for_the_delay() {
    let (server, owner) = start(&["--drain-delay=1h"]).await;
    until_ready(&server, true).await;
    server.signal(Signal::SIGTERM);
    probes_say(&server, false).await;
    ok!(owner.via(&server), UpdateWorkspace { name: "Still served" });
}

#[tokio::test]
async fn a_drain_ends_streams_finishes_calls_in_flight_and_flushes_counters() {
    // With this timeout, the server exits in time only if nothing holds it up.
    let (mut server, owner) = start(&["--drain-timeout=1h", "--receive-timeout=1h"]).await;
    until_ready(&server, true).await;
    let mut events = owner.stream(message!(WatchEvents)).await.unwrap();
    let mut health = HealthClient::new(server.client().transport());
    let mut watch = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    let unknown = || HealthCheckRequest { service: "lora.Unknown".into() };
    assert_eq!(health.check(unknown()).await.unwrap_err().code(), Code::NotFound);
    let mut watch_unknown = health.watch(unknown()).await.unwrap().into_inner();
    assert_eq!(
        watch_unknown.message().await.unwrap().unwrap().status(),
        ServingStatus::ServiceUnknown
    );
    let _silent = TcpStream::connect(server.address).await.unwrap();
    owner.shortcut("docs", Visibility::Workspace).await;
    let wire = Wire::to(&server).await;
    let resolving = wire.open(ResolveShortcut::PATH, &[]).await;
    until_metric(&server, r#"calls_in_flight{lane="check"}"#, 1.0).await;

    server.signal(Signal::SIGTERM);
    assert_eq!(soon(watch.message()).await.unwrap().unwrap().status(), ServingStatus::NotServing);
    end_of(&mut watch).await.fails(Code::Unavailable, "SHUTTING_DOWN");
    end_of(&mut watch_unknown).await.fails(Code::Unavailable, "SHUTTING_DOWN");
    end_of(&mut events).await.fails(Code::Unavailable, "SHUTTING_DOWN");
    assert!(probe(&ops_client(&server), "liveness").await.unwrap());
    resolving
        .finish(&framed(&message!(ResolveShortcut { path: "docs" }).by(&owner)))
        .await
        .unwrap();

    assert!(server.exited().await.success());
    let replica = server.replica();
    assert_eq!(ok!(owner.via(&replica), GetWorkspaceAnalytics).total_opens, 1);
}

#[tokio::test]
async fn a_call_that_never_ends_cannot_hold_the_exit_past_the_drain_timeout() {
    let (mut server, _) = start(&["--drain-timeout=200ms", "--receive-timeout=1h"]).await;
    let wire = Wire::to(&server).await;
    let _endless = wire.open(Check::PATH, &prefix(100)).await;
    until_metric(&server, r#"calls_in_flight{lane="check"}"#, 1.0).await;
    server.signal(Signal::SIGINT);
    assert!(server.exited().await.success());
    assert!(server.logs().contains("cutting the remaining connections"));
}

#[tokio::test]
async fn an_old_connection_is_closed_but_only_after_its_calls_have_finished() {
    let (server, owner) = start(&["--max-connection-age=1s"]).await;
    let mut events = owner.stream(message!(WatchEvents)).await.unwrap();
    let wire = Wire::to(&server).await;
    let slow = wire.open(Check::PATH, &[]).await;
    // Two more connections grow old in turn, so the first two are well past their age.
    for _ in 0..2 {
        let mut idle = Wire::to(&server).await;
        soon(&mut idle.connection).await.unwrap().unwrap();
    }
    slow.finish(&framed(&view(&owner))).await.unwrap();
    soon(wire.connection).await.unwrap().unwrap();

    ok!(owner.via(&server), UpdateWorkspace { name: "Later" });
    while !soon(events.message())
        .await
        .unwrap()
        .unwrap()
        .event
        .unwrap()
        .after_json
        .contains("Later")
    {}
}

#[tokio::test]
async fn every_call_that_reaches_the_server_is_answered_while_connections_age() {
    let (server, owner) = start(&["--max-connection-age=150ms"]).await;
    let end = Instant::now() + Duration::from_secs(1);
    let answered = Cell::new(0.0);
    join_all((0..4).map(async |_| {
        while Instant::now() < end {
            match owner.call(view(&owner)).await {
                Ok(_) => answered.set(answered.get() + 1.0),
                // tonic's client drops a call that it has queued but not sent when GOAWAY arrives.
                Err(status) => assert!(status.source().is_some(), "{status}"),
            }
        }
    }))
    .await;
    assert!(answered.get() > 0.0);
    until_metric(&server, r#"calls_in_flight{lane="check"}"#, 0.0).await;
    let received = metric(&server, r#"call_duration_seconds_count{method="Check"}"#).await;
    assert_eq!(received, Some(answered.get()));
}
