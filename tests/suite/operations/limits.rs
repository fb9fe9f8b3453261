//! Bounds on calls, bytes, connections and time, and requests that are not proper gRPC.

use futures_util::future::join_all;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tonic::Code;
use tonic_types::StatusExt;

use super::{tools::*, wire::*};
use crate::support::{rpc::*, *};

const MIB: usize = 1 << 20;

#[tokio::test]
async fn a_spent_budget_refuses_at_once_and_leaves_the_other_budgets_and_probes_alone() {
    let (server, owner) =
        start(&["--max-checks=1", "--max-calls=1", "--max-streams=1", "--receive-timeout=1h"])
            .await;
    let wire = Wire::to(&server).await;
    let fill = async |path, lane| {
        let series = format!(r#"calls_in_flight{{lane="{lane}"}}"#);
        until_metric(&server, &series, 0.0).await;
        let held = wire.open(path, &[]).await;
        until_metric(&server, &series, 1.0).await;
        // No body is ever sent, so the refusal cannot have waited for one.
        let refusal =
            wire.open(path, &[]).await.outcome().await.fails(Code::ResourceExhausted, "OVERLOADED");
        assert!(refusal.get_details_retry_info().is_some());
        held
    };

    let _stream = fill(WatchEvents::PATH, "stream").await;
    ok!(owner, GetWorkspace);
    let _write = fill(UpdateWorkspace::PATH, "call").await;
    owner.call(view(&owner)).await.unwrap();
    let check = fill(Check::PATH, "check").await;
    assert!(probe(&owner.client, "liveness").await.unwrap());

    drop(check);
    until_metric(&server, r#"calls_total{code="CANCELLED",method="Check"}"#, 1.0).await;
    until_metric(&server, r#"calls_in_flight{lane="check"}"#, 0.0).await;
    owner.call(view(&owner)).await.unwrap();
}

#[tokio::test]
async fn thousands_of_refusals_neither_cost_the_connection_nor_flood_the_log() {
    let (server, _) = start(&[]).await;
    let wire = Wire::to(&server).await.with("authorization", "Bearer wrong");
    let refused = async |_| {
        let call = wire.open(Check::PATH, &[]).await;
        tokio::task::yield_now().await;
        call.finish(&prefix(0)).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
    };
    for _ in 0..3 {
        join_all((0..1000).map(refused)).await;
    }
    eventually("each refusal is either logged or counted", async || {
        let dropped = metric(&server, "log_lines_dropped_total").await.unwrap() as usize;
        dropped > 0
            && dropped + server.logs().matches(r#""code":"UNAUTHENTICATED""#).count() == 3000
    })
    .await;
}

#[tokio::test]
async fn large_requests_share_a_budget_that_small_ones_do_not_need() {
    let (server, owner) = start(&["--receive-timeout=1h"]).await;
    let wire = Wire::to(&server).await;
    let held = join_all(
        [prefix(16 * MIB), prefix(16 * MIB)]
            .iter()
            .map(|start| wire.open(ImportShortcuts::PATH, start)),
    )
    .await;
    let row = message!(ImportRow {
        slug: "docs",
        destination: format!("{DESTINATION}/{}", "a".repeat(8000))
    });
    let import =
        |rows| message!(ImportShortcuts { rows: vec![row.clone(); rows], validate_only: true });

    // Once a later call on the same connection is answered, both lengths have been read.
    wire.call(Check::PATH, &framed(&view(&owner))).await.unwrap();
    owner.call(import(1)).await.fails(Code::ResourceExhausted, "OVERLOADED");
    ok!(owner, UpdateWorkspace { name: "Small" });

    drop(held);
    until_metric(&server, r#"calls_in_flight{lane="call"}"#, 0.0).await;
    let above_the_usual_limit = import(600);
    assert_eq!(owner.call(above_the_usual_limit).await.unwrap().results.len(), 600);
}

#[tokio::test]
async fn a_request_that_is_not_one_protobuf_message_is_the_callers_error() {
    let (server, owner) = start(&[]).await;
    let wire = Wire::to(&server).await;
    let good = framed(&view(&owner));
    let not_utf8 = [&prefix(3)[..], &[0x12, 1, 0xff]].concat();
    for path in [Check::PATH, WatchEvents::PATH, "/grpc.health.v1.Health/Check"] {
        for body in [&[][..], &good.repeat(2), &prefix(0).repeat(2), &[&good[..], &[0]].concat()] {
            wire.call(path, body).await.fails(Code::Unimplemented, "MALFORMED_REQUEST");
        }
    }
    for body in [
        &good[..3],
        &good[..good.len() - 1],
        &[&prefix(2)[..], &[0xff, 0xff]].concat(),
        &not_utf8,
        br#"{"action": 1}"#,
    ] {
        wire.call(Check::PATH, body).await.fails(Code::InvalidArgument, "MALFORMED_REQUEST");
    }
    for (path, limit) in [
        (Check::PATH, 4 * MIB),
        (ImportShortcuts::PATH, 16 * MIB),
        ("/grpc.health.v1.Health/Check", 4096),
    ] {
        let refusal = wire.open(path, &prefix(limit + 1)).await.outcome().await;
        assert!(
            refusal
                .fails(Code::InvalidArgument, "MESSAGE_TOO_LARGE")
                .message()
                .contains(&limit.to_string())
        );
    }
    for path in
        ["/", "/lora.access.v1.PermissionService/check", "/lora.access.v1.PermissionService/Check/"]
    {
        wire.call(path, &good).await.fails(Code::Unimplemented, "UNKNOWN_METHOD");
    }
    wire.call(Check::PATH, &[&[1], &good[1..]].concat())
        .await
        .fails(Code::Internal, "COMPRESSION_UNSUPPORTED");
    // The alert on INTERNAL is for our own faults.
    until_metric(&server, r#"calls_total{code="UNIMPLEMENTED",method="Check"}"#, 5.0).await;
    assert_eq!(metric(&server, r#"calls_total{code="INTERNAL",method="Check"}"#).await, Some(0.0));

    let mut trickle = wire.open(Check::PATH, &[]).await;
    good.chunks(3).for_each(|chunk| trickle.send(chunk));
    trickle.finish(&[]).await.unwrap();

    let wire = wire.with("grpc-timeout", "soon");
    wire.call(Check::PATH, &good).await.fails(Code::InvalidArgument, "MALFORMED_REQUEST");
}

#[tokio::test]
async fn a_message_of_exactly_the_limit_reaches_the_service() {
    let (_server, owner) = start(&[]).await;
    let mut request = message!(ImportShortcuts { request_id: "a".repeat(16 * MIB) }).by(&owner);
    request.request_id.truncate(32 * MIB - prost::Message::encoded_len(&request));
    assert_eq!(prost::Message::encoded_len(&request), 16 * MIB);
    owner.call(request).await.invalid("request_id");
}

#[tokio::test]
async fn a_vast_list_of_empty_items_is_refused_before_it_is_decoded() {
    let wire_of = |items| [prefix(2 * items), [0x0a, 0].repeat(items)].concat();
    let server = Server::start();
    let wire = Wire::to(&server).await;
    wire.call(BatchCheck::PATH, &wire_of(131_072)).await.invalid("checks");
    wire.call(BatchCheck::PATH, &wire_of(131_073))
        .await
        .fails(Code::InvalidArgument, "MESSAGE_TOO_LARGE");
}

#[tokio::test]
async fn a_stalled_handshake_or_body_is_cut_off() {
    let server = Server::on(&Database::shared(), &["--receive-timeout=1s"]);
    let wire = Wire::to(&server).await;
    let paths = [Check::PATH, "/grpc.health.v1.Health/Check"];
    let calls = join_all(paths.map(async |path| wire.open(path, &prefix(100)).await)).await;

    let mut stalled = TcpStream::connect(server.address).await.unwrap();
    stalled.write_all(b"PRI * HTTP").await.unwrap();
    assert_eq!(soon(stalled.read(&mut [0])).await.unwrap(), 0);
    for call in calls {
        call.outcome().await.fails(Code::DeadlineExceeded, "DEADLINE_EXCEEDED");
    }
}

#[tokio::test]
async fn the_callers_deadline_covers_the_wait_for_its_body() {
    let server = Server::on(&Database::shared(), &["--receive-timeout=1h"]);
    let wire = Wire::to(&server).await.with("grpc-timeout", "50m");
    wire.open(Check::PATH, &[])
        .await
        .outcome()
        .await
        .fails(Code::DeadlineExceeded, "DEADLINE_EXCEEDED");
}

#[tokio::test]
async fn connections_beyond_the_limit_are_closed_until_one_ends() {
    let server = Server::on(&Database::shared(), &[OPS, "--max-connections=1"]);
    let first = TcpStream::connect(server.address).await.unwrap();
    until_metric(&server, "connections", 1.0).await;
    probe(&server.client(), "liveness").await.unwrap_err();
    assert!(metric(&server, r#"connections_refused_total{cause="limit"}"#).await >= Some(1.0));

    drop(first);
    until_metric(&server, "connections", 0.0).await;
    assert!(probe(&server.client(), "liveness").await.unwrap());
}
