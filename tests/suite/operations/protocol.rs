//! Compressed requests, and requests that are not gRPC.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use futures_util::stream;
use lora_access::v1::permission_service_client::PermissionServiceClient;
use prost::Message;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tonic::{Code, codec::CompressionEncoding::Gzip};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};

use super::{tools::*, wire::*};
use crate::support::{rpc::*, *};

const MIB: usize = 1 << 20;

fn gzip(message: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(message).unwrap();
    encoder.finish().unwrap()
}

fn flagged(compressed: &[u8]) -> Vec<u8> {
    [&[1], &prefix(compressed.len())[1..], compressed].concat()
}

/// A compressed change of exactly this size, whose `request_id` the service refuses.
fn compressed_change(owner: &Person, size: usize) -> Vec<u8> {
    let mut request = message!(UpdateWorkspace { request_id: "a".repeat(size) }).by(owner);
    request.request_id.truncate(2 * size - request.encoded_len());
    assert_eq!(request.encoded_len(), size);
    flagged(&gzip(&request.encode_to_vec()))
}

#[tokio::test]
async fn a_client_that_compresses_everything_is_served() {
    let (_server, owner) = start(&[]).await;
    let transport = || owner.client.transport();
    let mut permissions = PermissionServiceClient::new(transport()).send_compressed(Gzip);
    let checks = [view(&owner), view(&owner.stranger("other"))];
    let single = permissions.check(view(&owner)).await.unwrap();
    assert!(single.get_ref().allowed);
    assert_eq!(single.metadata().get("grpc-accept-encoding").unwrap(), "identity,gzip");
    let batch = message!(BatchCheck {
        checks: checks.iter().cycle().take(1000).cloned().collect::<Vec<_>>()
    });
    let compressed = permissions.batch_check(batch.clone()).await.unwrap().into_inner();
    assert_eq!(compressed, owner.call(batch).await.unwrap());

    let mut health = HealthClient::new(transport()).send_compressed(Gzip);
    health.check(HealthCheckRequest::default()).await.unwrap();
    let list = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut reflection = ServerReflectionClient::new(transport()).send_compressed(Gzip);
    let answers = reflection.server_reflection_info(stream::iter([list])).await.unwrap();
    assert!(answers.into_inner().message().await.unwrap().is_some());
}

#[tokio::test]
async fn the_limits_and_the_budget_apply_to_a_request_after_decompression() {
    let (server, owner) = start(&["--receive-timeout=1h"]).await;
    let wire = Wire::to(&server).await.with("grpc-encoding", "gzip");
    wire.call(UpdateWorkspace::PATH, &compressed_change(&owner, 4 * MIB))
        .await
        .invalid("request_id");
    for (path, body) in [
        (UpdateWorkspace::PATH, compressed_change(&owner, 4 * MIB + 1)),
        (BatchCheck::PATH, flagged(&gzip(&[0x0a, 0].repeat(131_073)))),
        ("/grpc.health.v1.Health/Check", flagged(&gzip(&[0; 4097]))),
    ] {
        wire.call(path, &body).await.fails(Code::InvalidArgument, "MESSAGE_TOO_LARGE");
    }

    let small_on_the_wire = compressed_change(&owner, 64 << 10);
    assert!(small_on_the_wire.len() < 4096);
    until_metric(&server, r#"calls_in_flight{lane="call"}"#, 0.0).await;
    let _first = wire.open(ImportShortcuts::PATH, &prefix(16 * MIB)).await;
    let _second = wire.open(ImportShortcuts::PATH, &prefix(16 * MIB)).await;
    // Once a later call on the same connection is answered, both lengths have been read.
    wire.call(Check::PATH, &framed(&view(&owner))).await.unwrap();
    wire.call(UpdateWorkspace::PATH, &small_on_the_wire)
        .await
        .fails(Code::ResourceExhausted, "OVERLOADED");
}

#[tokio::test]
async fn damaged_gzip_is_the_callers_error_and_another_encoding_is_told_what_to_use() {
    let (server, owner) = start(&[]).await;
    let wire = Wire::to(&server).await.with("grpc-encoding", "gzip");
    let good = gzip(&view(&owner).encode_to_vec());
    let mut wrong_checksum = good.clone();
    wrong_checksum[good.len() - 5] ^= 1;
    let trailing = [&good[..], b"more"].concat();
    for bad in
        [&b"not gzip at all"[..], &good[..good.len() - 1], &good[..20], &wrong_checksum, &trailing]
    {
        wire.call(Check::PATH, &flagged(bad))
            .await
            .fails(Code::InvalidArgument, "MALFORMED_REQUEST");
    }
    wire.call(Check::PATH, &flagged(&good)).await.unwrap();

    let wire = wire.with("grpc-encoding", "zstd");
    let refusal = wire.call(Check::PATH, &flagged(&good)).await;
    let refusal = refusal.fails(Code::Unimplemented, "COMPRESSION_UNSUPPORTED");
    assert_eq!(refusal.metadata().get("grpc-accept-encoding").unwrap(), "identity,gzip");
}

#[tokio::test]
async fn what_is_not_grpc_gets_404_or_415_and_never_200() {
    let (server, owner) = start(&[]).await;
    let mut wire = Wire::to(&server).await;
    for grpc in ["application/grpc+proto", "Application/GRPC; charset=utf-8"] {
        wire = wire.with("content-type", grpc);
        wire.call(Check::PATH, &framed(&view(&owner))).await.unwrap();
    }
    assert_eq!(wire.head_of("GET", Check::PATH).await.status, 415);
    assert_eq!(wire.head_of("GET", "/readyz").await.status, 404);
    for other in ["", "application/json", "application/grpc-web", "application/grpc+json"] {
        wire = wire.with("content-type", other);
        assert_eq!(wire.head_of("POST", Check::PATH).await.status, 415, "{other}");
        assert_eq!(wire.head_of("POST", "/readyz").await.status, 404, "{other}");
    }
    wire.headers.clear();
    assert_eq!(wire.head_of("GET", "/readyz").await.status, 404);

    for path in ["/", "/readyz"] {
        let (status, text) = get_from(server.address, path).await;
        assert!(status == 404 && text.contains("--ops-listen"), "{status} {text}");
    }
}

#[tokio::test]
async fn a_client_that_speaks_tls_or_http1_to_a_plain_grpc_port_is_counted_and_never_served() {
    let (server, owner) = start(&[]).await;
    let message = framed(&view(&owner));
    let head = format!(
        "POST {} HTTP/1.1\r\nauthorization: Bearer {}\r\ncontent-type: application/grpc\r\n\
         content-length: {}\r\n\r\n",
        Check::PATH,
        server.key,
        message.len()
    );
    let tls_hello = b"\x16\x03\x01\x02\x00\x01".to_vec();
    for (request, status) in [([head.into(), message].concat(), " 404 "), (tls_hello, " 400 ")] {
        let mut socket = TcpStream::connect(server.address).await.unwrap();
        socket.write_all(&request).await.unwrap();
        let mut response = String::new();
        soon(socket.read_to_string(&mut response)).await.unwrap();
        assert!(response.contains(status), "{response}");
    }
    until_metric(&server, r#"connections_refused_total{cause="handshake"}"#, 2.0).await;
    assert_eq!(metric(&server, "protocol_errors_total").await, Some(0.0));
}

#[tokio::test]
async fn an_http1_client_that_sends_its_whole_request_first_still_hears_an_early_refusal() {
    let server = Server::on(&Database::shared(), &[web::HTTP]);
    for connection in ["keep-alive", "close"] {
        let head = format!(
            "POST {} HTTP/1.1\r\nconnection: {connection}\r\ncontent-type: application/json\r\n\
             content-length: {}\r\n\r\n",
            Check::PATH,
            8 * MIB
        );
        let mut socket = TcpStream::connect(server.http_address.unwrap()).await.unwrap();
        socket.write_all(&[head.into(), vec![b' '; 8 * MIB]].concat()).await.unwrap();
        let mut status = [0; 12];
        soon(socket.read_exact(&mut status)).await.unwrap();
        assert_eq!(&status, b"HTTP/1.1 401");
    }
}
