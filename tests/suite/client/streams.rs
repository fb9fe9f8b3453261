//! Pages and streams.

use std::{convert::Infallible, net::SocketAddr};

use futures_util::{StreamExt, TryStreamExt};
use hyper::{server::conn::http2, service::service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use lora_access::{client::Streaming, v1::*};
use tokio::net::TcpListener;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use super::{
    client_of,
    relay::{Relay, UNCUT},
};
use crate::{
    operations::tools::start,
    support::{rpc::Rpc, *},
};

const SHORTCUTS: usize = 300;
/// More than a frame of HTTP/2, so that some responses arrive, and less than they are in all.
const BYTES_LET_THROUGH: u64 = 40_000;

async fn filled_workspace() -> (Server, Person) {
    let (server, owner) = start(&[]).await;
    let (destination, description) = (DESTINATION, &"x".repeat(100));
    let row = |n| message!(ImportRow { slug: format!("link{n:03}"), destination, description });
    ok!(owner, ImportShortcuts { rows: (0..SHORTCUTS).map(row).collect::<Vec<_>>() });
    (server, owner)
}

async fn all<R: Streaming>(address: SocketAddr, key: &str, request: R) -> Vec<R::Response> {
    soon(client_of(&[address], key).stream(request).try_collect()).await.unwrap()
}

#[tokio::test]
async fn pages_go_on_over_connections_that_keep_breaking() {
    let (server, owner) = filled_workspace().await;
    let relay = Relay::over(&[(server.address, BYTES_LET_THROUGH)]).await;
    let request = message!(ListShortcuts { page_size: 40 }).by(&owner);
    let pages = client_of(&[relay.address], &server.key).pages(request);
    let listed: Vec<_> = soon(pages.map_ok(|page| page.shortcuts).try_concat()).await.unwrap();
    assert_eq!(listed, ok!(owner, ListShortcuts { page_size: 1000 }).shortcuts);
    assert!(relay.connections() > 1);
}

#[tokio::test]
async fn the_state_and_the_feed_resume_with_nothing_skipped_or_repeated() {
    let (server, owner) = filled_workspace().await;
    let relay = Relay::over(&[(server.address, BYTES_LET_THROUGH)]).await;
    let state = message!(ReadState).by(&owner);
    let whole = all(server.address, &server.key, state.clone()).await;
    assert_eq!(whole.len(), SHORTCUTS + 3);
    assert_eq!(all(relay.address, &server.key, state).await, whole);
    let connections = relay.connections();
    assert!(connections > 1);

    ok!(owner, DeleteWorkspace);
    let feed = message!(WatchEvents).by(&owner);
    let whole = all(server.address, &server.key, feed.clone()).await;
    assert!(whole.len() > SHORTCUTS);
    assert_eq!(all(relay.address, &server.key, feed).await, whole);
    assert!(relay.connections() > connections + 1);
}

#[tokio::test]
async fn an_export_that_is_cut_short_ends_with_an_error() {
    let (server, owner) = filled_workspace().await;
    let relay = Relay::over(&[(server.address, BYTES_LET_THROUGH), (server.address, UNCUT)]).await;
    let client = client_of(&[relay.address], &server.key);
    let mut records: Vec<_> = client.stream(message!(ExportWorkspace).by(&owner)).collect().await;
    assert_eq!(records.pop().unwrap().unwrap_err().reason(), "CONNECTION_FAILED");
    assert!(records.iter().all(Result::is_ok));
}

/// Answers every call as a replica of 0.1.0 answers a later release's cursor.
async fn first_release() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let refuse = service_fn(async |_| {
        let details = ErrorDetails::with_bad_request_violation("cursor", "is damaged");
        let status = Status::with_error_details(Code::InvalidArgument, "No.", details);
        Ok::<_, Infallible>(status.into_http::<String>())
    });
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let http2 = http2::Builder::new(TokioExecutor::new());
            tokio::spawn(http2.serve_connection(TokioIo::new(stream), refuse));
        }
    });
    address
}

#[tokio::test]
async fn a_refused_cursor_is_tried_on_other_replicas_a_few_times() {
    let (server, owner) = start(&[]).await;
    let mut events = owner.stream(message!(WatchEvents)).await.unwrap();
    let cursor = soon(events.message()).await.unwrap().unwrap().cursor;
    let feed = message!(WatchEvents { cursor }).by(&owner);
    let (old, older) = (first_release().await, first_release().await);
    let balancer = Relay::over(&[(old, UNCUT), (older, UNCUT), (server.address, UNCUT)]).await;
    for replicas in [&[old, older, server.address][..], &[balancer.address]] {
        let mut events = client_of(replicas, &server.key).stream(feed.clone());
        let next = soon(events.try_next()).await;
        assert_eq!(next.unwrap().unwrap().event.unwrap().kind(), EventKind::MemberJoined);
    }

    let damaged = message!(WatchEvents { cursor: "damaged" });
    let mut events = client_of(&[server.address], &server.key).stream(damaged);
    assert_eq!(soon(events.try_next()).await.unwrap_err().reason(), "INVALID_FIELD");
    assert!(events.next().await.is_none());
}
