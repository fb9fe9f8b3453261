//! No call loads more than it needs, however much is stored. Each test stores enough to pass the limit
//! if the call loaded it all.

use futures_util::future::join_all;
use lora_access::v1::*;
use tonic::Code;

use crate::{api::helpers::*, support::*};

const MAX_MIB: usize = 200;

/// `DATA_TIMES=10` runs these tests with ten times the data.
fn scaled(count: u32) -> u32 {
    count * std::env::var("DATA_TIMES").map_or(1, |times| times.parse().unwrap())
}

async fn team() -> Team {
    Team::on(Server::on(&Database::fresh(), &[]), Plan::Enterprise).await
}

fn assert_bounded(server: Server) {
    let peak = server.peak_memory_mib();
    println!("{}: {peak} MiB", std::thread::current().name().unwrap());
    assert!(peak < MAX_MIB, "{peak} MiB");
    server.database.remove();
}

/// About 50 KB.
fn large_shortcut(fill: char) -> UpdateShortcutRequest {
    let text = |length| String::from_iter(vec![fill; length]);
    message!(UpdateShortcut {
        destination: format!("{DESTINATION}/{}", text(8_000)),
        description: text(1_000),
        tags: TagList { tags: (0..50).map(|n| format!("{n}{}", text(48))).collect() }
    })
}

async fn add_large(person: &Person, visibility: Visibility) -> String {
    let shortcut_id = person.shortcut("large", visibility).await.id;
    let change =
        UpdateShortcutRequest { shortcut_id, request_id: "large".into(), ..large_shortcut('😀') };
    person.call(change).await.unwrap().shortcut.unwrap().id
}

#[tokio::test]
async fn an_erasure_among_somebody_elses_stored_outcomes() {
    let Team { server, owner, member, admin } = team().await;
    add_large(&admin, Visibility::Private).await;
    member.shortcut("mine", Visibility::Private).await;
    let (mut sql, copy) = (server.sql(), "jsonb_build_object('request_id', 'copy' || n)");
    multiply(&mut sql, "requests", "request_id = 'large'", scaled(5_000), copy);
    ok!(owner.client, EraseUser { user_id: &member.id });
    assert_eq!(sql.count("requests WHERE request_id LIKE 'copy%'"), u64::from(scaled(5_000)));
    assert_bounded(server);
}

#[tokio::test]
async fn received_invitations_behind_revoked_ones() {
    let Team { server, owner, .. } = team().await;
    let invited = Invited::by(&owner, Role::Member).await;
    let copy = "jsonb_build_object('id', md5(n::text)::uuid, 'state', 'revoked', 'token_hash', sha256(n::text::bytea))";
    multiply(&mut server.sql(), "invitations", "state = 'pending'", scaled(60_000), copy);
    let (person, email) = (&invited.person, &invited.person.email);
    let list = async |_| ok!(person, ListReceivedInvitations { email, page_size: 1 });
    for page in join_all((0..8).map(list)).await {
        assert_eq!((page.invitations.len(), &*page.next_page_token), (1, ""));
    }
    assert_bounded(server);
}

#[tokio::test]
async fn batches_that_name_one_large_shortcut_many_times() {
    let Team { server, owner, .. } = team().await;
    let id = add_large(&owner, Visibility::Workspace).await;
    let get =
        async |times| call!(owner, BatchGetShortcuts { shortcut_ids: vec![id.clone(); times] });
    for refusal in join_all([1000; 8].map(get)).await {
        assert!(refusal.fails(Code::InvalidArgument, "INVALID_FIELD").message().contains("4 MiB"));
    }
    assert_eq!(get(50).await.unwrap().rows.len(), 50);
    assert_bounded(server);
}

#[tokio::test]
async fn an_import_row_with_millions_of_empty_tags() {
    let Team { server, owner, .. } = team().await;
    let rows = vec![message!(ImportRow { slug: "a", tags: vec![String::new(); 8_000_000] })];
    let status = call!(owner, ImportShortcuts { rows }).unwrap_err();
    assert!(status.message().contains("items"), "{status}");
    assert_bounded(server);
}

#[tokio::test]
async fn twenty_watchers_of_large_edits() {
    let Team { server, owner, .. } = team().await;
    let shortcut_id = add_large(&owner, Visibility::Workspace).await;
    owner.call(UpdateShortcutRequest { shortcut_id, ..large_shortcut('🙂') }).await.unwrap();
    let (mut sql, edits) = (server.sql(), scaled(150));
    let last = "sequence = (SELECT max(sequence) FROM events)";
    let copy = "jsonb_build_object('sequence', t.sequence + n, 'id', md5(n::text)::uuid, 'feed_position', NULL)";
    multiply(&mut sql, "events", last, edits, copy);
    let stored = sql.count("events");
    let watch = async |number| {
        let workspace_id = if number % 2 == 0 { &*owner.workspace_id } else { "" };
        let mut feed =
            server.client().stream(message!(WatchEvents { workspace_id })).await.unwrap();
        for _ in 0..stored {
            soon(feed.message()).await.unwrap().unwrap().event.unwrap();
        }
    };
    join_all((0..20).map(watch)).await;
    assert_bounded(server);
}
