//! What a later release may write.

use lora_access::v1::{export_workspace_response::Record, *};

use crate::{
    api::{helpers::*, samples::Scene},
    support::*,
};

#[tokio::test]
async fn an_event_of_an_unknown_kind_reads_as_its_stand_in_or_as_unspecified() {
    let server = Server::on(&Database::fresh(), &["--maintenance-interval=100ms"]);
    let owner = Person::owner(&server.client(), Plan::Enterprise).await;
    owner.shortcut("docs", Visibility::Workspace).await;
    server.sql().run(
        "UPDATE events SET kind = 'from_the_future' WHERE sequence = 1;
         UPDATE events SET exact_kind = 'from_the_future' WHERE sequence = 2",
    );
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
    let expired = async || server.sql().count("feed_bounds WHERE expired_through = 3") == 1;
    eventually("upkeep passes them", expired).await;
}

#[tokio::test]
async fn every_event_is_stored_under_a_kind_that_the_first_release_knows() {
    let scene = Scene::on(Server::on(&Database::fresh(), &[])).await;
    scene.assert_all_succeed(&scene.samples()).await;
    let mut sql = scene.team.server.sql();
    let is_of_first_release = |name: &String| {
        let kind = EventKind::from_str_name(&format!("EVENT_KIND_{}", name.to_uppercase()));
        kind.expect(name) <= EventKind::OauthAppRevoked
    };
    assert!(sql.column("SELECT kind FROM events").iter().all(is_of_first_release));
    let later = sql.column("SELECT DISTINCT exact_kind FROM events WHERE exact_kind IS NOT NULL");
    let added = (EventKind::OauthAppRevoked as i32 + 1..)
        .map_while(|number| EventKind::try_from(number).ok());
    assert_eq!(later.len(), added.count(), "{later:?}");
}
