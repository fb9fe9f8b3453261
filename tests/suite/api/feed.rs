//! `WatchEvents`.

use std::collections::HashMap;

use futures_util::future::join_all;
use tonic::Streaming;

use super::*;

/// Remembers its place, as a consumer would.
struct Watcher {
    stream: Streaming<WatchEventsResponse>,
    cursor: String,
}

impl Watcher {
    async fn open(server: &Server, workspace_id: &str, cursor: &str) -> Result<Self, Status> {
        let stream =
            soon(server.client().stream(message!(WatchEvents { workspace_id, cursor }))).await?;
        Ok(Self { stream, cursor: cursor.into() })
    }

    async fn next(&mut self) -> Result<Event, Status> {
        let response = soon(self.stream.message()).await?.expect("the stream is open");
        self.cursor = response.cursor;
        Ok(response.event.unwrap())
    }

    /// Every event up to and including the first of this kind in the person's workspace.
    async fn until(&mut self, person: &Person, kind: EventKind) -> Vec<Event> {
        let mut events = Vec::new();
        loop {
            let event = self.next().await.unwrap();
            let found = event.workspace_id == person.workspace_id && event.kind() == kind;
            events.push(event);
            if found {
                return events;
            }
        }
    }
}

async fn first(server: &Server, workspace_id: &str, cursor: &str) -> Result<Event, Status> {
    Watcher::open(server, workspace_id, cursor).await?.next().await
}

#[tokio::test]
async fn idle_watchers_read_nothing_themselves_and_each_wakes_for_its_own_events() {
    let server = Server::on(&Database::fresh(), &[]);
    let busy = Person::owner(&server.client(), Free).await;
    let quiet = busy.found(Free).await;
    let mut watchers = Vec::new();
    for id in [&busy.workspace_id, &quiet.workspace_id, ""].repeat(20) {
        let mut watcher = Watcher::open(&server, id, "").await.unwrap();
        let last = if id == busy.workspace_id { &busy } else { &quiet };
        watcher.until(last, EventKind::MemberJoined).await;
        watchers.push(watcher);
    }
    let mut news = Box::pin(join_all(watchers.iter_mut().map(Watcher::next)));

    // The lock catches whoever looks for events. Once all are idle, only the lookout does.
    let mut sql = server.sql();
    let only_one_looks = async || {
        sql.run("BEGIN; LOCK TABLE events");
        until_blocked_by(&mut sql, 1).await;
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        let blocked = sql.count("pg_locks WHERE relation = 'events'::regclass AND NOT granted");
        sql.run("COMMIT");
        blocked == 1
    };
    tokio::select! {
        _ = &mut news => panic!("nothing has changed"),
        () = eventually("one transaction looks for all", only_one_looks) => {}
    }

    let docs = busy.shortcut("docs", Visibility::Workspace).await;
    let wiki = quiet.shortcut("wiki", Visibility::Workspace).await;
    let subjects = Vec::from_iter(news.await.into_iter().map(|it| it.unwrap().subject_id));
    assert_eq!(subjects, [docs.id.as_str(), &wiki.id, &docs.id].repeat(20));
}

#[tokio::test]
async fn a_workspace_is_followed_live_resumed_on_another_replica_and_ends_with_its_deletion() {
    let (server, replica) = (Server::start(), eager_server());
    let owner = Person::owner(&server.client(), Free).await;
    let id = &owner.workspace_id;
    let mut watcher = Watcher::open(&server, id, "").await.unwrap();
    let founding = watcher.until(&owner, EventKind::MemberJoined).await;
    assert_eq!(kinds(&founding), [EventKind::WorkspaceCreated, EventKind::MemberJoined]);
    owner.found(Free).await;
    let docs = owner.via(&replica).shortcut("docs", Visibility::Workspace).await;
    let live = watcher.next().await.unwrap();
    assert_eq!((live.kind(), &live.subject_id), (EventKind::ShortcutCreated, &docs.id));

    ok!(owner, ChangePlan { plan: Basic });
    ok!(owner, DeleteWorkspace);
    let (mut sql, row) = (server.sql(), format!("shortcuts WHERE {}", within(&owner)));
    eventually("the workspace is purged", async || sql.count(&row) == 0).await;
    let resumed = Watcher::open(&replica, id, &watcher.cursor).await.unwrap();
    let rest = drain(resumed.stream).await.unwrap();
    assert_eq!(drain(watcher.stream).await.unwrap(), rest);
    let events: Vec<_> = rest.iter().filter_map(|response| response.event.clone()).collect();
    assert_eq!(kinds(&events), [EventKind::PlanChanged, EventKind::WorkspaceDeleted]);

    let after_the_end = Watcher::open(&server, id, &rest[1].cursor).await.unwrap();
    assert_eq!(drain(after_the_end.stream).await.unwrap(), []);
}

#[tokio::test]
async fn every_change_writes_the_events_that_describe_it() {
    use EventKind::*;
    let scene = samples::Scene::start().await;
    let Team { server, owner, .. } = &scene.team;
    scene.assert_all_succeed(&scene.samples()).await;
    let mut watcher = Watcher::open(server, &owner.workspace_id, "").await.unwrap();
    watcher.until(owner, WorkspaceUpdated).await;
    #[rustfmt::skip]
    let expected = [
        ShortcutCreated, ShortcutUpdated, ShortcutTransferred, ShortcutDeleted,
        ShortcutCreated, ShortcutRestored, ShortcutUpdated, ShortcutCreated, WorkspaceExported,
        OauthAppRequested, OauthAppApproved, OauthAppRevoked,
        InvitationCreated, InvitationResent, InvitationRevoked,
        InvitationAccepted, MemberJoined, InvitationDeclined,
        InvitationCreated, InvitationCreated, InvitationAccepted, MemberJoined,
        MemberEmailChanged, MemberRemoved, InvitationErased, UserErased, MemberJoined,
        MemberRoleChanged, MemberSuspended, MemberReinstated, ShortcutsReassigned, MemberRemoved, MemberLeft,
        SecuritySettingsUpdated, PlanChanged, PlanChanged,
        MemberRoleChanged, MemberRoleChanged, OwnershipTransferred, ShortcutsReassigned, MemberLeft,
        WorkspaceDeleted,
    ];
    assert_eq!(kinds(&watcher.until(owner, WorkspaceDeleted).await), expected);
}

#[tokio::test]
async fn an_unknown_workspace_or_another_streams_cursor_is_refused() {
    let Team { server, owner, .. } = Team::start(Free).await;
    let other = owner.found(Free).await;
    let mut watcher = Watcher::open(&server, &owner.workspace_id, "").await.unwrap();
    watcher.next().await.unwrap();
    first(&server, MISSING_ID, "").await.missing("WORKSPACE_NOT_FOUND");
    first(&server, &other.workspace_id, &watcher.cursor).await.invalid("cursor");
    first(&server, "", &watcher.cursor).await.invalid("cursor");
}

#[tokio::test]
async fn the_feed_of_all_workspaces_skips_nothing_when_an_earlier_change_commits_last() {
    let flags = ["--call-timeout", "5m"];
    let servers = [(); 2].map(|()| Server::on(&Database::shared(), &flags));
    let slow = Person::owner(&servers[0].client(), Free).await;
    let clients = servers.each_ref().map(Server::client);
    let writers = join_all((0..4).map(|n| Person::owner(&clients[n % 2], Free))).await;

    // A change stores its request id last. This uncommitted row makes it wait there, with its
    // event written, while later changes commit.
    let mut sql = servers[0].sql();
    sql.run(&format!(
        "BEGIN; INSERT INTO requests
            (workspace_id, actor_user_id, request_id, fingerprint, outcome, create_time)
         VALUES ('{}', '{}', 'held', '', 'null', now())",
        slow.workspace_id, slow.id
    ));
    let late = slow.clone();
    let late =
        tokio::spawn(
            async move { ok!(late, UpdateWorkspace { name: "Late", request_id: "held" }) },
        );
    until_blocked_by(&mut sql, 1).await;

    let write = async |writer: &Person| {
        for batch in 0..5 {
            join_all((0..4).map(async |n| {
                writer.shortcut(&format!("s{batch}-{n}"), Visibility::Private).await
            }))
            .await;
        }
        ok!(writer, ChangePlan { plan: Basic });
    };
    // Reads until every writer is done, moving to the other replica now and then.
    let read = async {
        let mut watcher = Watcher::open(&servers[0], "", "").await.unwrap();
        let (mut seen, mut done) = (Vec::new(), 0);
        while done < writers.len() {
            let event = watcher.next().await.unwrap();
            if writers.iter().chain([&slow]).any(|person| person.workspace_id == event.workspace_id)
            {
                done += usize::from(event.kind() == EventKind::PlanChanged);
                seen.push(event);
                if seen.len() % 15 == 0 {
                    watcher =
                        Watcher::open(&servers[seen.len() % 2], "", &watcher.cursor).await.unwrap();
                }
            }
        }
        (watcher, seen)
    };
    let ((mut watcher, mut seen), _) = tokio::join!(read, join_all(writers.iter().map(write)));
    assert!(!late.is_finished(), "the change is held open");
    sql.run("ROLLBACK");
    late.await.unwrap();
    seen.extend(watcher.until(&slow, EventKind::WorkspaceUpdated).await);

    let mut by_workspace = HashMap::<_, Vec<_>>::new();
    for event in seen {
        by_workspace.entry(event.workspace_id).or_default().push(event.id);
    }
    for person in writers.iter().chain([&slow]) {
        let written = sql
            .column(&format!("SELECT id FROM events WHERE {} ORDER BY sequence", within(person)));
        assert_eq!(by_workspace[&person.workspace_id], written);
    }
}

#[tokio::test]
async fn the_feed_tells_that_a_private_shortcut_changed_but_not_what_it_holds() {
    let Team { server, owner, admin, member } = Team::start(Business).await;
    let (slug, destination, description, tags) =
        ("secret", "https://secret.example.com", "secret", ["secret"]);
    let visibility = Visibility::Private;
    let created = ok!(member, CreateShortcut { slug, destination, description, tags, visibility });
    let shortcut_id = &created.shortcut.unwrap().id;
    ok!(member, UpdateShortcut { shortcut_id, slug: "secret-2" });
    ok!(member, TransferShortcut { shortcut_id, new_owner_user_id: &admin.id });
    ok!(owner, RemoveMember { user_id: &admin.id });
    owner.admit(&admin, Role::Member).await;
    ok!(
        admin,
        UpdateShortcut {
            shortcut_id,
            slug: "open",
            destination: DESTINATION,
            description: "",
            tags: TagList::default(),
            visibility: Visibility::Workspace
        }
    );
    ok!(admin, UpdateShortcut { shortcut_id, slug, visibility });
    ok!(
        admin,
        LeaveWorkspace { handoffs: vec![message!(Handoff { choice: HandoffChoice::Delete })] }
    );
    ok!(owner, DeleteWorkspace);

    let mut watcher = Watcher::open(&server, &owner.workspace_id, "").await.unwrap();
    let mut events = watcher.until(&owner, EventKind::WorkspaceDeleted).await;
    assert!(!format!("{events:?}{}", server.logs()).contains("secret"), "{events:?}");
    events.retain(|event| event.kind().as_str_name().contains("SHORTCUT"));
    use EventKind::*;
    let expected = [
        ShortcutCreated,
        ShortcutUpdated,
        ShortcutTransferred,
        ShortcutsSealed,
        ShortcutsUnsealed,
        ShortcutUpdated,
        ShortcutUpdated,
        ShortcutDeleted,
    ];
    assert_eq!(kinds(&events), expected);
    assert_eq!(
        parse(&events[0].after_json),
        json!({ "visibility": "private", "owner_user_id": member.id })
    );
}

#[tokio::test]
async fn a_cursor_expires_only_when_events_after_it_have_and_the_audit_log_keeps_them() {
    let flags = ["--feed-retention", "1h", "--maintenance-interval", "100ms"];
    let server = Server::on(&Database::fresh(), &flags);
    let deleted = Person::owner(&server.client(), Free).await;
    ok!(deleted, DeleteWorkspace);
    let owner = deleted.found(Enterprise).await;
    ok!(owner, UpdateWorkspace { name: "Old" });
    let mut cursors = Vec::new();
    for workspace_id in ["", &owner.workspace_id] {
        let mut watcher = Watcher::open(&server, workspace_id, "").await.unwrap();
        watcher.until(&owner, EventKind::WorkspaceCreated).await;
        let behind = watcher.cursor.clone();
        watcher.until(&owner, EventKind::WorkspaceUpdated).await;
        cursors.push((workspace_id, behind, watcher.cursor));
    }

    let mut sql = server.sql();
    backdate(&mut sql, &deleted, "events", "create_time", "2 hours");
    backdate(&mut sql, &owner, "events", "create_time", "2 hours");
    ok!(owner, ChangePlan { plan: Basic });
    for (workspace_id, behind, caught_up) in cursors {
        eventually("the cursor expires", async || {
            first(&server, workspace_id, &behind).await.is_err()
        })
        .await;
        first(&server, workspace_id, &behind).await.fails(Code::OutOfRange, "CURSOR_EXPIRED");
        for cursor in [&caught_up, ""] {
            assert_eq!(
                first(&server, workspace_id, cursor).await.unwrap().kind(),
                EventKind::PlanChanged
            );
        }
    }
    let remains = format!("events WHERE {}", within(&deleted));
    eventually("a deleted workspace's events are purged", async || sql.count(&remains) == 0).await;
    ok!(owner, ChangePlan { plan: Enterprise });
    assert_eq!(ok!(owner, ListAuditEvents { kind: EventKind::WorkspaceUpdated }).events.len(), 1);
}
