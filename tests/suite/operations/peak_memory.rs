//! The server's peak memory under the worst load that its default limits admit. To see the figures, run
//! `scripts/test peak_memory -- --nocapture`.

use futures_util::{StreamExt, future::join_all, stream};
use lora_access::v1::*;

use super::{
    stalled_client::{Http2Client, RawRequest},
    unread_responses::{LargePages, large_row},
    wire::{Wire, prefix},
};
use crate::{
    api::helpers::{lock_workspace, multiply},
    support::{rpc::Rpc, *},
};

const MIB: usize = 1 << 20;

/// Sends the calls with closed windows, and waits until each has its headers or is disconnected.
async fn leave_unread(
    request: &RawRequest,
    connections: usize,
    calls_each: usize,
) -> impl Sized + use<> {
    join_all((0..connections).map(async |_| {
        let mut client = Http2Client::with_window(request, 0).await.send(request, calls_each).await;
        (join_all(client.responses.drain(..)).await, client)
    }))
    .await
}

#[tokio::test]
async fn five_hundred_unread_pages_keep_the_server_under_250_mib() {
    let mut peaks = Vec::new();
    for (port, connections) in [("gRPC", 1), ("gRPC", 500), ("HTTP", 1), ("HTTP", 500)] {
        let pages = LargePages::start(&[]).await;
        let request = if port == "gRPC" { pages.grpc_page() } else { pages.json_page() };
        let _unread = leave_unread(&request, connections, 500 / connections).await;
        let peak = pages.server.peak_memory_mib();
        println!("{port} port, {connections} connections: {peak} MiB");
        peaks.push(peak);
    }
    assert!(peaks.iter().all(|&peak| peak < 250), "{peaks:?}");
}

#[tokio::test]
async fn a_full_cache_and_every_budget_spent_fit_the_memory_limit_of_the_manifests() {
    // The longer timeouts only keep every budget spent until the last one is.
    let pages = LargePages::start(&["--receive-timeout=1h", "--send-timeout=1h"]).await;
    let (server, owner) = (&pages.server, &pages.owner);
    let report = |step| println!("{step}: {} MiB", server.peak_memory_mib());

    // Importing this many would take minutes. They also make every page as large as a page can be.
    let mut sql = server.sql();
    let copy = "jsonb_build_object('id', gen_random_uuid(), 'slug', 'c' || n)";
    multiply(&mut sql, "shortcuts", "slug = 's0'", 14_000, copy);
    while server.metric("check_cache_evictions_total") == 0.0 {
        let resolve = async |n| drop(ok!(owner, ResolveShortcut { path: format!("c{n}") }));
        stream::iter(1..=14_000).for_each_concurrent(16, resolve).await;
    }
    // A tenth of the cache is set aside for workspaces.
    assert!(server.metric("check_cache_bytes") > (85 * MIB) as f64);
    report("with a full cache");

    // The imports are decoded and wait for a lock. The other requests lack their last byte.
    lock_workspace(&mut sql, owner);
    let rows: Vec<_> = (0..1000).map(large_row).collect();
    let waiting = message!(ImportShortcuts { rows }).by(owner);
    let waiting = RawRequest::grpc(server, &waiting);
    let _imports = Http2Client::with_window(&waiting, 0).await.send(&waiting, 4).await;
    until_blocked_by(&mut sql, 2).await;
    let wire = Wire::to(server).await;
    let unfinished = [prefix(4 * MIB), vec![0; 4 * MIB - 1]].concat();
    let paths = [CheckRequest::PATH, CheckRequest::PATH, WatchEventsRequest::PATH];
    let _unfinished = join_all(paths.map(|path| wire.open(path, &unfinished))).await;

    // A batch of empty checks is a small request with a large response.
    let batch = message!(BatchCheck { checks: vec![CheckRequest::default(); 1000] });
    let _batches = leave_unread(&RawRequest::grpc(server, &batch), 50, 4).await;
    let _streams = leave_unread(&pages.grpc_state(), 250, 1).await;
    let _pages = leave_unread(&pages.json_page(), 500, 1).await;
    report("and large requests and responses");

    let check = message!(Check { action: Action::ViewWorkspace }).by(owner);
    let small = [
        RawRequest::grpc(server, &check),
        RawRequest::grpc(server, &message!(GetWorkspace).by(owner)),
        RawRequest::json(server, "/no-such-method", &serde_json::Value::Null),
    ];
    let mut unread = Vec::new();
    for request in small.iter().cycle().take(60) {
        unread.push(leave_unread(request, 1, 400).await);
    }
    report("and small responses");

    let manifest = include_str!("../../../deploy/kubernetes/base/deployment.yaml");
    let (_, limits) = manifest.rsplit_once("limits:").unwrap();
    let (_, limit) = limits.split_once("memory: ").unwrap();
    let limit: usize = limit.split_once("Mi").unwrap().0.parse().unwrap();
    assert!(server.peak_memory_mib() < limit);
}
