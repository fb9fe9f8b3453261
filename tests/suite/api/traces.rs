//! Who did what, as shortcuts and the audit log show it.

use super::*;

#[tokio::test]
async fn a_shortcut_says_who_gave_it_but_never_who_had_it_while_it_was_private() {
    let Team { server, owner, admin, member } = Team::start(Business).await;
    let gift = member.shortcut("payroll", Visibility::Private).await;
    let shortcut_id = &gift.id;
    let names = async || {
        let shortcut = reread(&owner, &gift).await;
        [shortcut.updated_by_user_id, shortcut.previous_owner_user_id]
    };
    ok!(member, TransferShortcut { shortcut_id, new_owner_user_id: &owner.id });
    assert_eq!(names().await, [&member.id, ""]);
    ok!(owner, UpdateShortcut { shortcut_id, visibility: Visibility::Workspace });
    assert_eq!(names().await, [&owner.id, ""]);
    ok!(admin, TransferShortcut { shortcut_id, new_owner_user_id: &member.id });
    assert_eq!(names().await, [&*admin.id, &owner.id]);
    server.sql().run(&format!(
        "UPDATE shortcuts SET owner_user_id = '{}' WHERE {}",
        admin.id,
        within(&owner)
    ));
    assert_eq!(names().await, ["", &*member.id]);
    ok!(member, UpdateShortcut { shortcut_id, description: "Repointed" });
    ok!(owner, EraseUser { user_id: &member.id });
    assert_eq!(names().await, ["", ""]);
}

#[tokio::test]
async fn a_shortcuts_history_has_the_departures_that_moved_it_and_no_other() {
    use EventKind::*;
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let [moved, given_away, private] = ["moved", "given-away", "private"];
    let moved = member.shortcut(moved, Visibility::Workspace).await;
    let given_away = member.shortcut(given_away, Visibility::Workspace).await;
    let private = member.shortcut(private, Visibility::Workspace).await;
    ok!(member, TransferShortcut { shortcut_id: &given_away.id, new_owner_user_id: &owner.id });
    ok!(member, UpdateShortcut { shortcut_id: &private.id, visibility: Visibility::Private });
    ok!(owner, RemoveMember { user_id: &member.id, transfer_shared_to_user_id: &admin.id });
    ok!(admin, LeaveWorkspace);
    ok!(owner, UpdateShortcut { shortcut_id: &moved.id, description: "Edited" });
    for (shortcut, expected) in [
        (moved, &[ShortcutUpdated, ShortcutsReassigned, ShortcutsReassigned, ShortcutCreated][..]),
        (given_away, &[ShortcutTransferred, ShortcutCreated]),
        (private, &[ShortcutUpdated, ShortcutCreated]),
    ] {
        for page_size in [1, 2, 100] {
            let rows = all!(owner, SearchHistory { subject_id: &shortcut.id, page_size }, rows);
            assert_eq!(
                Vec::from_iter(rows.into_iter().map(|row| row.event.unwrap().kind())),
                expected
            );
        }
    }
}

#[tokio::test]
async fn the_audit_log_names_the_app_that_acted_and_has_each_export() {
    let Team { server: _server, owner, admin, .. } = Team::start(Enterprise).await;
    ok!(owner, ApproveOauthApp { app_id: "backup" });
    let through_app = owner.with(|actor| actor.oauth_app_id = "backup".into());
    admin.stream(message!(ExportWorkspace)).await.map(drop).denied("OWNER_REQUIRED");
    drop(through_app.stream(message!(ExportWorkspace)).await.unwrap());
    let events = ok!(owner, ListAuditEvents { page_size: 2 }).events;
    let seen = events.iter().map(|it| (it.kind(), &*it.actor_user_id, &*it.oauth_app_id));
    assert_eq!(
        Vec::from_iter(seen),
        [
            (EventKind::WorkspaceExported, &*owner.id, "backup"),
            (EventKind::OauthAppApproved, &*owner.id, "")
        ]
    );
}

#[tokio::test]
async fn a_retry_shows_only_the_id_of_what_its_actor_may_no_longer_read() {
    let Team { server: _server, owner, admin, member } = Team::start(Enterprise).await;
    let id = admin.shortcut("docs", Visibility::Workspace).await.id;
    let edit = async || {
        ok!(member, UpdateShortcut { shortcut_id: &id, description: "Edited", request_id: "edit" })
            .shortcut
            .unwrap()
    };
    assert_eq!(edit().await, edit().await);
    ok!(admin, UpdateShortcut { shortcut_id: &id, visibility: Visibility::Private });
    assert_eq!(edit().await, message!(Shortcut { id: &id }));

    let owner = from(&owner, "192.0.2.1");
    let secure = async || {
        ok!(
            owner,
            UpdateSecuritySettings {
                ip_allowlist: allowlist(&["192.0.2.0/24"]),
                request_id: "secure"
            }
        )
        .settings
    };
    assert!(secure().await.is_some());
    ok!(
        owner,
        TransferOwnership { new_owner_user_id: &admin.id, departure: Departure::StayAsAdmin }
    );
    assert_eq!(secure().await, None);
}

#[tokio::test]
async fn support_finds_former_members_and_deleted_workspaces_but_nobody_who_was_erased() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let email = format!("{}@bücher.example", unique("zoe"));
    let gone = Person { email, ..owner.stranger("zoe") };
    owner.admit(&gone, Role::Member).await;
    ok!(owner, RemoveMember { user_id: &gone.id });
    let name = unique("Müller");
    let workspace = ok!(owner, UpdateWorkspace { name: &name }).workspace.unwrap();
    let searches = [
        message!(SearchWorkspaces { user_id: &gone.id }),
        message!(SearchWorkspaces { email: gone.email.replace("bücher", "xn--bcher-kva") }),
        message!(SearchWorkspaces { email: &member.email, plan: Business }),
        message!(SearchWorkspaces { query: name.replace('ü', "u") }),
    ];
    let found = async |include_former| {
        let mut found = Vec::new();
        for search in searches.clone() {
            found.push(
                owner
                    .call(SearchWorkspacesRequest { include_former, ..search })
                    .await
                    .unwrap()
                    .workspaces
                    .pop(),
            );
        }
        found
    };
    assert_eq!(found(false).await[..2], [None, None]);
    assert_eq!(found(true).await, vec![Some(workspace.clone()); 4]);

    ok!(owner, DeleteWorkspace);
    assert_eq!(found(false).await, vec![None; 4]);
    for deleted in found(true).await.into_iter().map(Option::unwrap) {
        assert_eq!(
            (&deleted.id, &deleted.name, &deleted.owner_user_id),
            (&workspace.id, &name, &owner.id)
        );
        assert!(deleted.delete_time.is_some());
    }
    ok!(owner, EraseUser { user_id: &gone.id });
    assert_eq!(found(true).await[..2], [None, None]);
}

#[tokio::test]
async fn an_erasure_reaches_an_invitation_that_was_never_accepted_and_says_what_it_did() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let Invited { person, id, .. } = Invited::by(&owner, Role::Member).await;
    ok!(owner, ResendInvitation { invitation_id: id });
    let counts = |erased: EraseUserResponse| (erased.invitation_count, erased.event_count);
    assert_eq!(counts(ok!(owner, EraseUser { user_id: &person.id })), (0, 0));
    call!(owner, EraseUser { user_id: &person.id, emails: ["nobody"] }).invalid("emails");
    for (validate_only, expected) in [(true, (1, 2)), (false, (1, 2)), (false, (0, 0))] {
        let emails = vec![person.email.to_uppercase()];
        assert_eq!(
            counts(ok!(owner, EraseUser { user_id: &person.id, emails, validate_only })),
            expected
        );
    }
    for table in ["invitations", "events", "requests", "past_emails"] {
        assert_eq!(
            server.sql().count(&format!("{table} t WHERE t::text LIKE '%{}%'", person.email)),
            0,
            "{table}"
        );
    }
}

#[tokio::test]
async fn a_watcher_can_follow_one_kind_from_now_on_and_always_has_a_cursor() {
    let Team { server: _server, owner, admin, member } =
        Team::on(Server::on(&Database::fresh(), &[]), Business).await;
    ok!(owner, RemoveMember { user_id: &admin.id });
    let kinds = vec![EventKind::MemberRemoved as i32];
    let watch = |workspace_id: &str| {
        message!(WatchEvents {
            workspace_id,
            kinds: kinds.clone(),
            start_at_end: true,
            heartbeats: true
        })
    };
    let mut streams = Vec::new();
    for request in [watch(""), watch(&owner.workspace_id)] {
        let mut stream = owner.client.stream(request.clone()).await.unwrap();
        let first = soon(stream.message()).await.unwrap().unwrap();
        assert_eq!(first.event, None);
        streams.push((request, first.cursor, stream));
    }
    ok!(owner, RemoveMember { user_id: &member.id });
    owner.shortcut("docs", Visibility::Workspace).await;
    for (request, cursor, mut stream) in streams {
        let removal = soon(stream.message()).await.unwrap().unwrap();
        assert_eq!(removal.event.as_ref().unwrap().subject_id, member.id);
        let heartbeat = soon(stream.message()).await.unwrap().unwrap();
        assert!(heartbeat.event.is_none() && heartbeat.cursor != removal.cursor);
        let mut resumed = owner
            .client
            .stream(WatchEventsRequest { cursor, heartbeats: false, ..request })
            .await
            .unwrap();
        assert_eq!(soon(resumed.message()).await.unwrap(), Some(removal));
    }
    owner
        .client
        .stream(message!(WatchEvents { kinds: vec![1, 999] }))
        .await
        .map(drop)
        .invalid("kinds");
}
