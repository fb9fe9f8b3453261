//! Pages and streams.

use std::net::SocketAddr;

use futures_util::{StreamExt, TryStreamExt};
use lora_access::client::Streaming;

use super::{client_of, cutting};
use crate::{
    operations::tools::start,
    support::{rpc::Rpc, *},
};

const SHORTCUTS: usize = 300;
/// More than a frame of HTTP/2, so that some responses arrive, and less than they are in all.
const BYTES_LET_THROUGH: usize = 40_000;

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
    let relay = cutting(&server, usize::MAX, BYTES_LET_THROUGH);
    let request = message!(ListShortcuts { page_size: 40 }).by(&owner);
    let pages = client_of(&[relay.address], &server.key).pages(request);
    let listed: Vec<_> = soon(pages.map_ok(|page| page.shortcuts).try_concat()).await.unwrap();
    assert_eq!(listed, ok!(owner, ListShortcuts { page_size: 1000 }).shortcuts);
    assert!(relay.connections() > 1);
}

#[tokio::test]
async fn the_state_and_the_feed_resume_with_nothing_skipped_or_repeated() {
    let (server, owner) = filled_workspace().await;
    let relay = cutting(&server, usize::MAX, BYTES_LET_THROUGH);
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
    let relay = cutting(&server, 1, BYTES_LET_THROUGH);
    let client = client_of(&[relay.address], &server.key);
    let mut records: Vec<_> = client.stream(message!(ExportWorkspace).by(&owner)).collect().await;
    assert_eq!(records.pop().unwrap().unwrap_err().reason(), "CONNECTION_FAILED");
    assert!(records.iter().all(Result::is_ok));
}

#[tokio::test]
async fn a_stream_with_a_damaged_cursor_ends_with_that_error() {
    let (server, _) = start(&[]).await;
    let damaged = message!(WatchEvents { cursor: "damaged" });
    let mut events = client_of(&[server.address], &server.key).stream(damaged);
    assert_eq!(soon(events.try_next()).await.unwrap_err().reason(), "INVALID_FIELD");
    assert!(events.next().await.is_none());
}
