//! What a later release may write.

use lora_access::v1::{export_workspace_response::Record, *};

use crate::{
    api::{helpers::*, samples::Scene},
    support::*,
};

#[tokio::test]
async fn an_event_of_an_unknown_kind_reads_as_unspecified() {
    let server = Server::on(&Database::fresh(), &["--maintenance-interval=100ms"]);
    let owner = Person::owner(&server.client(), Plan::Enterprise).await;
    owner.shortcut("docs", Visibility::Workspace).await;
    server.sql().run("UPDATE events SET kind = 'from_the_future' WHERE sequence = 1");
    let expected = [EventKind::Unspecified, EventKind::MemberJoined, EventKind::ShortcutCreated];

    let mut audited = ok!(owner, ListAuditEvents).events;
    audited.reverse();
    assert_eq!(kinds(&audited), expected);
    assert_eq!(ok!(owner, ListAuditEvents { kind: EventKind::MemberJoined }).events.len(), 1);
    let records = drain(owner.stream(message!(ExportWorkspace)).await.unwrap()).await.unwrap();
    let exported = records.into_iter().filter_map(|response| match response.record {
        Some(Record::AuditEvent(event)) => Some(event),
        _ => None,
    });
    assert_eq!(exported.collect::<Vec<_>>(), audited);
    for workspace_id in [owner.workspace_id.as_str(), ""] {
        let mut feed = owner.client.stream(message!(WatchEvents { workspace_id })).await.unwrap();
        for event in &audited {
            assert_eq!(soon(feed.message()).await.unwrap().unwrap().event.as_ref(), Some(event));
        }
    }

    server.sql().run("UPDATE events SET create_time = create_time - interval '1 year'");
    let expired = async || server.sql().count("feed_bounds WHERE expired_through = 4") == 1;
    eventually("upkeep passes them", expired).await;
}

#[tokio::test]
async fn only_an_erasure_is_stored_under_a_more_general_kind() {
    let scene = Scene::on(Server::on(&Database::fresh(), &[])).await;
    scene.assert_all_succeed(&scene.samples()).await;
    let query =
        "SELECT DISTINCT kind || ' ' || exact_kind FROM events WHERE exact_kind IS NOT NULL";
    assert_eq!(scene.team.server.sql().column(query), ["member_removed user_erased"]);
}
