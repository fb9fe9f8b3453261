//! Clients that do not read their responses cost bounded memory, harm no other caller's checks,
//! and are disconnected. Clients that read slowly are not.

use std::time::Duration;

use futures_util::future::join_all;
use lora_access::v1::*;
use serde_json::json;
use tokio::{io::AsyncReadExt, time::sleep};
use tonic::Code;

use super::{
    stalled_client::{Http2Client, RawRequest},
    tools::*,
};
use crate::{
    api::helpers::import,
    support::{
        rpc::Rpc,
        web::{HTTP, Web, evaluation},
        *,
    },
};

const MIB: f64 = (1 << 20) as f64;
const UNSENT: &str = "unsent_response_bytes";
const DISCONNECTED: &str = "slow_readers_disconnected_total";
const NEVER_DISCONNECT: &str = "--send-timeout=1h";
const SHORTCUTS: usize = 250;

/// A workspace whose shortcuts make a page of 2 MB.
pub(super) struct LargePages {
    pub(super) server: Server,
    pub(super) owner: Person,
}

pub(super) fn large_row(number: usize) -> ImportRow {
    let destination = format!("{DESTINATION}/{}", "a".repeat(8000));
    message!(ImportRow { slug: format!("s{number}"), destination })
}

impl LargePages {
    pub(super) async fn start(flags: &[&str]) -> Self {
        let flags = [flags, &[OPS, HTTP, "--call-timeout=5m"]].concat();
        let server = Server::on(&Database::fresh(), &flags);
        let owner = Person::owner(&server.client(), Plan::Enterprise).await;
        import(&owner, (0..SHORTCUTS).map(large_row)).await;
        Self { server, owner }
    }

    fn page(&self) -> ListShortcutsRequest {
        message!(ListShortcuts { page_size: 1000 }).by(&self.owner)
    }

    pub(super) fn grpc_page(&self) -> RawRequest {
        RawRequest::grpc(&self.server, &self.page())
    }

    pub(super) fn json_page(&self) -> RawRequest {
        let Person { id, workspace_id, .. } = &self.owner;
        let page =
            json!({ "actor": { "userId": id }, "workspaceId": workspace_id, "pageSize": 1000 });
        RawRequest::json(&self.server, ListShortcutsRequest::PATH, &page)
    }

    pub(super) fn grpc_state(&self) -> RawRequest {
        RawRequest::grpc(&self.server, &message!(ReadState).by(&self.owner))
    }

    fn json_events(&self) -> RawRequest {
        let watch = json!({ "workspaceId": self.owner.workspace_id });
        RawRequest::json_stream(&self.server, WatchEventsRequest::PATH, &watch)
    }

    pub(super) fn batch_check(&self) -> BatchCheckRequest {
        message!(BatchCheck { checks: vec![view(&self.owner); 1000] })
    }

    fn authzen_batch(&self) -> RawRequest {
        let mut batch = evaluation(&view(&self.owner));
        batch["evaluations"] = vec![json!({}); 1000].into();
        RawRequest::json(&self.server, "/access/v1/evaluations", &batch)
    }

    async fn until(&self, series: &str, is_reached: impl Fn(f64) -> bool) {
        eventually(series, async || metric(&self.server, series).await.is_some_and(&is_reached))
            .await;
    }

    /// Leaves more pages unread than the budget holds, on several connections.
    async fn spend_the_budget(&self) -> Vec<Http2Client> {
        let page = self.grpc_page();
        let stall = async |_| Http2Client::with_window(&page, 0).await.send(&page, 10).await;
        let clients = join_all((0..4).map(stall)).await;
        self.until(UNSENT, |bytes| bytes >= 48.0 * MIB).await;
        self.until(r#"calls_in_flight{lane="call"}"#, |calls| calls == 0.0).await;
        clients
    }
}

#[tokio::test]
async fn one_connection_that_does_not_read_leaves_room_for_the_pages_of_others() {
    let pages = LargePages::start(&[NEVER_DISCONNECT]).await;
    for request in [pages.grpc_page(), pages.json_page()] {
        for client in [
            Http2Client::with_window(&request, 0).await,
            Http2Client::with_unread_socket(&request).await,
        ] {
            let client = client.send(&request, 30).await;
            pages.until(UNSENT, |bytes| bytes >= 24.0 * MIB).await;
            pages.until(r#"calls_in_flight{lane="call"}"#, |calls| calls == 0.0).await;
            assert_eq!(pages.owner.call(pages.page()).await.unwrap().shortcuts.len(), SHORTCUTS);
            assert!(pages.server.metric(UNSENT) < 32.0 * MIB);
            drop(client);
            pages.until(UNSENT, |bytes| bytes == 0.0).await;
        }
    }
}

#[tokio::test]
async fn a_spent_budget_refuses_large_reads_but_no_check_and_no_change() {
    let pages = LargePages::start(&[NEVER_DISCONNECT]).await;
    let (owner, web) = (&pages.owner, Web::of(&pages.server));
    let stalled = pages.spend_the_budget().await;

    // The error takes the place of the headers, or gRPC clients would not retry.
    owner.stream(pages.page()).await.map(drop).fails(Code::ResourceExhausted, "OVERLOADED");
    let mut refusal = String::new();
    pages.json_page().send_http1().await.read_to_string(&mut refusal).await.unwrap();
    assert!(refusal.starts_with("HTTP/1.1 429") && refusal.contains("OVERLOADED"), "{refusal}");

    assert!(owner.call(view(owner)).await.unwrap().allowed);
    assert_eq!(owner.call(pages.batch_check()).await.unwrap().results.len(), 1000);
    assert_eq!(web.ask("evaluation", &evaluation(&view(owner))).await["decision"], true);
    assert_eq!(ok!(owner, ListShortcuts { page_size: 2 }).shortcuts.len(), 2);
    let row =
        |number| message!(ImportRow { slug: format!("new{number}"), destination: DESTINATION });
    let imported = ok!(owner, ImportShortcuts { rows: (0..1000).map(row).collect::<Vec<_>>() });
    assert!(prost::Message::encoded_len(&imported) > 32 << 10, "it must exceed the reserve");

    drop(stalled);
    pages.until(UNSENT, |bytes| bytes == 0.0).await;
    owner.call(pages.page()).await.unwrap();
}

#[tokio::test]
async fn while_the_budget_is_spent_clients_that_do_not_read_are_disconnected_sooner() {
    // The test would give up before this timeout passed, but not before a sixth of it.
    let pages = LargePages::start(&["--send-timeout=70s"]).await;
    let _stalled = pages.spend_the_budget().await;
    eventually("a page is served", async || pages.owner.call(pages.page()).await.is_ok()).await;
    assert!(pages.server.metric(DISCONNECTED) > 0.0);
}

#[tokio::test]
async fn unread_checks_do_not_keep_other_checks_out() {
    let pages = LargePages::start(&[NEVER_DISCONNECT, "--max-checks=1"]).await;
    let (server, owner) = (&pages.server, &pages.owner);
    let mut stalled = Vec::new();
    let check = RawRequest::grpc(server, &view(owner));
    // Together these batches spend the budget for the responses of checks.
    for request in [check].into_iter().chain(vec![pages.authzen_batch(); 120]) {
        let mut client = Http2Client::with_window(&request, 0).await.send(&request, 1).await;
        let head = soon(client.responses.pop().unwrap()).await.unwrap();
        let is_refused = head.status() == 429;
        stalled.push((client, head));
        if is_refused {
            break;
        }
    }
    assert_eq!(stalled.last().unwrap().1.status(), 429);
    pages.until(UNSENT, |bytes| bytes >= 8.0 * MIB).await;

    assert!(owner.call(view(owner)).await.unwrap().allowed);
    let checks = vec![view(owner); 300];
    assert!(prost::Message::encoded_len(&ok!(owner, BatchCheck { checks })) > 4 << 10);
}

#[tokio::test]
async fn a_client_that_does_not_read_is_disconnected_in_every_protocol() {
    let pages = LargePages::start(&["--send-timeout=300ms"]).await;
    let export = RawRequest::grpc(&pages.server, &message!(ExportWorkspace).by(&pages.owner));
    let over_http = [pages.json_page(), pages.json_events(), pages.authzen_batch()];
    let (mut closed_windows, mut unread, mut http1) = (Vec::new(), Vec::new(), Vec::new());
    for request in [pages.grpc_page(), pages.grpc_state(), export].iter().chain(&over_http) {
        closed_windows.push(Http2Client::with_window(request, 0).await.send(request, 1).await);
        unread.push(Http2Client::with_unread_socket(request).await.send(request, 2).await);
    }
    for request in &over_http[..2] {
        http1.push(request.send_http1().await);
    }

    let clients = closed_windows.len() + unread.len() + http1.len();
    until_metric(&pages.server, DISCONNECTED, clients as f64).await;
    // Only the Owner's own connection is left.
    until_metric(&pages.server, "connections", 1.0).await;
    until_metric(&pages.server, UNSENT, 0.0).await;
    until_metric(&pages.server, r#"calls_in_flight{lane="stream"}"#, 0.0).await;
}

#[tokio::test]
async fn neither_a_byte_now_and_then_nor_other_calls_keep_an_unread_page_alive() {
    let pages = LargePages::start(&["--send-timeout=1s"]).await;
    let page = pages.grpc_page();
    let mut trickling = Http2Client::with_window(&page, 1).await.send(&page, 1).await;
    let mut body = soon(trickling.responses.pop().unwrap()).await.unwrap().into_body();
    soon(async {
        while let Ok(byte) = body.data().await.unwrap() {
            sleep(Duration::from_millis(20)).await;
            let _ = body.flow_control().release_capacity(byte.len());
        }
    })
    .await;

    // These small pages fit the window, so each of them is sent in full.
    let small_page = message!(ListShortcuts { page_size: 4 }).by(&pages.owner);
    let small_page = RawRequest::grpc(&pages.server, &small_page);
    let mut busy = Http2Client::with_window(&page, 64 << 10).await.send(&page, 1).await;
    soon(async {
        while !busy.connection.is_finished() {
            busy = busy.send(&small_page, 1).await;
            sleep(Duration::from_millis(100)).await;
        }
    })
    .await;
    assert_eq!(pages.server.metric(DISCONNECTED), 2.0);
}

#[tokio::test]
async fn a_slow_reader_gets_its_whole_page_and_an_idle_stream_stays_open() {
    let pages = LargePages::start(&["--send-timeout=1s"]).await;
    let quiet = pages.owner.found(Plan::Business).await;
    let mut idle = quiet.stream(message!(WatchEvents)).await.unwrap();
    // At 16 KiB a step, a page takes longer than even the timeout for streams.
    let pause = || sleep(Duration::from_millis(90));

    let over_http2 = async |request: RawRequest| {
        let mut client = Http2Client::with_window(&request, 16 << 10).await.send(&request, 1).await;
        let mut body = client.responses.pop().unwrap().await.unwrap().into_body();
        let (mut length, mut unreleased) = (0, 0);
        while let Some(data) = body.data().await {
            unreleased += data.unwrap().len();
            if unreleased == 16 << 10 {
                pause().await;
                body.flow_control().release_capacity(unreleased).unwrap();
                length += std::mem::take(&mut unreleased);
            }
        }
        assert_eq!(body.trailers().await.unwrap().unwrap()["grpc-status"], "0");
        length + unreleased
    };
    let over_http1 = async {
        let (mut socket, mut received) = (pages.json_page().send_http1().await, Vec::new());
        while (&mut socket).take(16 << 10).read_to_end(&mut received).await.unwrap() > 0 {
            pause().await;
        }
        assert!(received.ends_with(b"}"));
        received.len()
    };
    let reading = async {
        tokio::join!(over_http2(pages.grpc_page()), over_http2(pages.grpc_state()), over_http1)
    };
    let lengths: [usize; 3] = soon(reading).await.into();
    assert!(lengths.iter().all(|&length| length > SHORTCUTS * 8000), "{lengths:?}");

    let shortcut = quiet.shortcut("late", Visibility::Workspace).await;
    while soon(idle.message()).await.unwrap().unwrap().event.unwrap().subject_id != shortcut.id {}
    assert_eq!(pages.server.metric(DISCONNECTED), 0.0);
}

#[tokio::test]
async fn unread_streams_keep_to_their_budget_and_hold_no_database_connection() {
    let pages = LargePages::start(&[NEVER_DISCONNECT, "--pool-size=1"]).await;
    // The events now fill several pages, so each stream has a next one to load.
    let row = |number| message!(ImportRow { slug: format!("t{number}"), destination: DESTINATION });
    import(&pages.owner, (0..500).map(row)).await;
    let watch = RawRequest::grpc(&pages.server, &message!(WatchEvents).by(&pages.owner));
    let stall = async |_| Http2Client::with_window(&watch, 0).await.send(&watch, 40).await;
    let _stalled = join_all((0..4).map(stall)).await;

    let refused = r#"calls_total{code="RESOURCE_EXHAUSTED",method="WatchEvents"}"#;
    pages.until(refused, |calls| calls >= 26.0).await;
    pages.until(UNSENT, |bytes| (24.0 * MIB..32.0 * MIB).contains(&bytes)).await;
    soon(pages.owner.call(pages.page())).await.unwrap();

    // An export cannot be resumed, so it is never ended for lack of budget.
    let mut export = pages.owner.stream(message!(ExportWorkspace)).await.unwrap();
    end_of(&mut export).await.unwrap();
}

#[tokio::test]
async fn small_responses_and_errors_cannot_pile_up_without_bound() {
    let pages = LargePages::start(&[NEVER_DISCONNECT]).await;
    let (server, owner, page) = (&pages.server, &pages.owner, pages.grpc_page());
    let mut without_key = RawRequest::grpc(server, &view(owner));
    without_key.key.clear();
    let mut stalled = Vec::new();
    for _ in 0..2 {
        // The page fills the socket, so the errors have to wait behind it.
        let before = server.metric(UNSENT);
        let client = Http2Client::with_unread_socket(&page).await.send(&page, 1).await;
        pages.until(UNSENT, |bytes| bytes > before + MIB).await;
        stalled.push(client);
    }
    let stalled = join_all(stalled.into_iter().map(|client| client.send(&without_key, 3000))).await;
    pages.until(DISCONNECTED, |clients| clients > 0.0).await;
    pages.until(UNSENT, |bytes| bytes <= 24.0 * MIB).await;
    drop(stalled);
    until_metric(server, UNSENT, 0.0).await;

    let (check, before) = (RawRequest::grpc(server, &view(owner)), server.metric(DISCONNECTED));
    let mut stalled = Vec::new();
    while server.metric(DISCONNECTED) == before {
        assert!(stalled.len() < 30, "{} bytes are unsent", server.metric(UNSENT));
        let mut client = Http2Client::with_window(&check, 0).await.send(&check, 500).await;
        let heads = soon(join_all(client.responses.drain(..))).await;
        stalled.push((client, heads));
    }
    assert!(owner.call(view(owner)).await.unwrap().allowed);
}
