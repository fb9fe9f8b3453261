//! `ExportWorkspace`.

use futures_util::future::join_all;
use tonic::{Streaming, transport::Endpoint};

use super::{export_workspace_response::Record, *};

const BULK: usize = 2500;

async fn records(stream: Streaming<ExportWorkspaceResponse>) -> Vec<Record> {
    drain(stream).await.unwrap().into_iter().map(|response| response.record.unwrap()).collect()
}

/// More shortcuts than any buffer on the way holds. Returns the id of the last.
async fn fill(owner: &Person) -> String {
    let description = &"text ".repeat(100);
    let rows = (0..BULK).map(|n| {
        message!(ImportRow { slug: format!("s{n:04}"), destination: DESTINATION, description })
    });
    import(owner, rows).await.pop().unwrap()
}

/// An export that has taken its snapshot, and that moves only as fast as it is read.
async fn begin_export(server: &Server, owner: &Person) -> Streaming<ExportWorkspaceResponse> {
    let endpoint = Endpoint::from_shared(server.url()).unwrap().initial_stream_window_size(65_535);
    let reader = Person {
        client: Client::over(endpoint.connect_lazy(), Some(&server.key)),
        ..owner.clone()
    };
    let mut stream = reader.stream(message!(ExportWorkspace)).await.unwrap();
    stream.message().await.unwrap().unwrap();
    stream
}

#[tokio::test]
async fn an_export_holds_everything_but_tokens_and_other_peoples_private_shortcuts() {
    let Team { server: _server, owner, admin, member } =
        Team::on(patient_server(), Enterprise).await;
    let own = owner.shortcut("a-own", Visibility::Private).await;
    let unlisted = member.shortcut("b-unlisted", Visibility::Unlisted).await;
    let orphan = admin.shortcut("c-orphan", Visibility::Workspace).await;
    member.shortcut("secret", Visibility::Private).await;
    admin.shortcut("sealed-secret", Visibility::Private).await;
    ok!(owner, RemoveMember { user_id: &admin.id });
    let invited = Invited::by(&owner, Role::Admin).await;
    let app = ok!(owner, ApproveOauthApp { app_id: "app", name: "App" }).app.unwrap();

    let mut expected = vec![
        Record::Workspace(workspace(&owner).await),
        Record::SecuritySettings(ok!(owner, GetSecuritySettings).settings.unwrap()),
        Record::OauthApp(app),
    ];
    expected.extend(ok!(owner, ListMembers).members.into_iter().map(Record::Member));
    expected.extend(ok!(owner, ListInvitations).invitations.into_iter().map(Record::Invitation));
    for (shortcut, owner_email) in
        [(own, &*owner.email), (unlisted, &member.email), (reread(&owner, &orphan).await, "")]
    {
        expected.push(Record::Shortcut(message!(ExportedShortcut { shortcut, owner_email })));
    }
    let events = ok!(owner, ListAuditEvents).events;
    let audit_events = events.len() as i64;
    expected.extend(events.into_iter().rev().map(Record::AuditEvent));
    expected.push(Record::Summary(ExportSummary {
        oauth_apps: 1,
        members: 2,
        invitations: 3,
        shortcuts: 3,
        audit_events,
    }));

    let exported = records(owner.stream(message!(ExportWorkspace)).await.unwrap()).await;
    assert_eq!(exported, expected);
    let text = format!("{exported:?}");
    assert!(!text.contains("secret") && !text.contains(&invited.token));
}

#[tokio::test]
async fn an_export_is_one_snapshot_and_does_not_hold_up_changes() {
    let Team { server, owner, .. } = Team::on(patient_server(), Enterprise).await;
    let last = fill(&owner).await;
    let stream = begin_export(&server, &owner).await;
    ok!(owner, DeleteShortcut { shortcut_id: &last });
    owner.shortcut("too-late", Visibility::Workspace).await;

    let exported = records(stream).await;
    let shortcuts = exported.iter().filter_map(|record| match record {
        Record::Shortcut(exported) => exported.shortcut.as_ref(),
        _ => None,
    });
    assert!(
        shortcuts.map(|shortcut| shortcut.slug.clone()).eq((0..BULK).map(|n| format!("s{n:04}")))
    );
    let [.., Record::AuditEvent(newest), Record::Summary(summary)] = &exported[..] else {
        panic!("the export ends with {:?}", exported.last());
    };
    assert_eq!((newest.kind(), &newest.subject_id), (EventKind::ShortcutCreated, &last));
    assert_eq!(summary.shortcuts, BULK as i64);
}

#[tokio::test]
async fn stalled_or_vanished_readers_hold_few_transactions_and_not_for_long() {
    let Team { server, owner, .. } =
        Team::on(Server::on(&Database::fresh(), &["--export-stall-timeout", "1h"]), Enterprise)
            .await;
    fill(&owner).await;
    let mut sql = server.sql();
    let held = "pg_locks l JOIN pg_database d ON d.oid = l.database
                WHERE d.datname = current_database() AND l.relation = 'members'::regclass";

    let neighbour = owner.found(Enterprise).await;
    let vanishing = join_all((0..3).map(|_| begin_export(&server, &owner))).await;
    assert_eq!(sql.count(held), 3);
    let export =
        async |person: &Person| drain(person.stream(message!(ExportWorkspace)).await?).await;
    export(&owner).await.map(drop).fails(Code::ResourceExhausted, "OVERLOADED");
    export(&neighbour).await.unwrap();
    drop(vanishing);
    eventually("the abandoned exports end", async || sql.count(held) == 0).await;

    let strict = Server::on(&server.database, &["--export-stall-timeout", "1s"]);
    let stalled = begin_export(&strict, &owner).await;
    eventually("the stalled export ends", async || sql.count(held) == 0).await;
    drain(stalled).await.map(drop).fails(Code::DeadlineExceeded, "READER_TOO_SLOW");
}
