//! `ListDeletedShortcuts` and `RestoreShortcut`.

use super::{erasure::rows_holding, *};

async fn deleted_by(person: &Person, slug: &str, visibility: Visibility) -> Shortcut {
    let shortcut = person.shortcut(slug, visibility).await;
    ok!(person, DeleteShortcut { shortcut_id: &shortcut.id });
    shortcut
}

async fn restorable(person: &Person) -> Vec<Shortcut> {
    let deleted = all!(person, ListDeletedShortcuts { page_size: 2 }, deleted_shortcuts);
    deleted.into_iter().map(|it| it.shortcut.unwrap()).collect()
}

async fn restore(person: &Person, shortcut: &Shortcut) -> Result<Shortcut, Status> {
    Ok(call!(person, RestoreShortcut { shortcut_id: &shortcut.id })?.shortcut.unwrap())
}

#[tokio::test]
async fn a_restored_shortcut_has_its_id_content_owner_and_counts() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let (destination, description, tags) = (DESTINATION, "Handbook", ["HR", "eng"]);
    let created = ok!(owner, CreateShortcut { slug: "docs", destination, description, tags });
    let docs = created.shortcut.unwrap();
    ok!(member, ResolveShortcut { path: "docs" });
    let owned = async || ok!(owner, GetPersonalAnalytics).owned_shortcuts;
    eventually("the open is counted", async || !owned().await.is_empty()).await;
    let counts = owned().await;

    ok!(member, DeleteShortcut { shortcut_id: &docs.id });
    assert_hidden(&owner, &docs).await;
    assert_eq!(check_on(&owner, Action::OpenShortcut, &docs.id).await, Reason::ShortcutNotFound);
    let listed = ok!(member, ListDeletedShortcuts).deleted_shortcuts.remove(0);
    assert_eq!(listed.shortcut.as_ref(), Some(&docs));
    let term = listed.expire_time.unwrap().seconds - listed.delete_time.unwrap().seconds;
    assert_eq!(term, 30 * 24 * 3600);

    let back = restore(&member, &docs).await.unwrap();
    assert_ne!(back.etag, docs.etag);
    assert_eq!(
        back,
        Shortcut {
            etag: back.etag.clone(),
            update_time: back.update_time,
            updated_by_user_id: member.id.clone(),
            ..docs
        }
    );
    assert_eq!(reread(&owner, &back).await, back);
    assert_eq!(owned().await, counts);
    assert_eq!(ok!(member, ResolveShortcut { path: "docs" }).shortcut_id, back.id);
    assert_eq!(restorable(&owner).await, []);
    restore(&owner, &back).await.missing("SHORTCUT_NOT_FOUND");
}

#[tokio::test]
async fn whoever_could_delete_it_today_may_list_and_restore_it() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let shared = deleted_by(&owner, "shared", Visibility::Workspace).await;
    let unlisted = deleted_by(&owner, "unlisted", Visibility::Unlisted).await;
    let own = deleted_by(&member, "own", Visibility::Unlisted).await;
    assert_eq!(slugs(&restorable(&admin).await), ["own", "unlisted", "shared"]);
    assert_eq!(slugs(&restorable(&member).await), ["own", "shared"]);
    restore(&member, &unlisted).await.denied("ADMIN_REQUIRED");

    ok!(owner, UpdateWorkspace { delete_restricted: true });
    assert_eq!(slugs(&restorable(&member).await), ["own"]);
    restore(&member, &shared).await.denied("DELETE_RESTRICTED");
    assert_eq!(restore(&member, &own).await.unwrap().visibility(), Visibility::Unlisted);
    restore(&admin, &shared).await.unwrap();
    ok!(owner, ChangePlan { plan: Free });
    restore(&member, &unlisted).await.unwrap();
}

#[tokio::test]
async fn a_private_shortcut_is_deleted_for_good_even_if_it_was_once_restored() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let born_private = deleted_by(&member, "secret", Visibility::Private).await;
    let made_private = deleted_by(&member, "was-shared", Visibility::Workspace).await;
    restore(&member, &made_private).await.unwrap();
    ok!(member, UpdateShortcut { shortcut_id: &made_private.id, visibility: Visibility::Private });
    restore(&owner, &made_private).await.missing("SHORTCUT_NOT_FOUND");
    ok!(member, DeleteShortcut { shortcut_id: &made_private.id });
    for person in [&owner, &member] {
        assert_eq!(restorable(person).await, []);
        restore(person, &born_private).await.missing("SHORTCUT_NOT_FOUND");
        restore(person, &made_private).await.missing("SHORTCUT_NOT_FOUND");
    }
    assert_eq!(server.sql().count(&format!("deleted_shortcuts WHERE {}", within(&owner))), 0);
}

#[tokio::test]
async fn the_slug_is_free_meanwhile_and_a_restore_can_take_another() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let created = ok!(owner, CreateShortcut { slug: "docs", destination: "http://go/manual" });
    let docs = created.shortcut.unwrap();
    let shortcut_id = &docs.id;
    ok!(owner, DeleteShortcut { shortcut_id });
    let namesake = deleted_by(&member, "docs", Visibility::Workspace).await;
    assert_eq!(restorable(&owner).await, [namesake.clone(), docs.clone()]);

    restore(&member, &namesake).await.unwrap();
    let taken = restore(&owner, &docs).await.conflicts("SLUG_TAKEN");
    ok!(member, UpdateShortcut { shortcut_id: &namesake.id, visibility: Visibility::Private });
    assert_eq!(restore(&member, &docs).await.conflicts("SLUG_TAKEN").message(), taken.message());
    call!(owner, RestoreShortcut { shortcut_id, slug: "manual" }).invalid("slug");
    ok!(owner, RestoreShortcut { shortcut_id, slug: " go/Old-Docs" });
    assert_eq!(&ok!(member, ResolveShortcut { path: "old-docs" }).shortcut_id, shortcut_id);
}

#[tokio::test]
async fn restoring_under_another_slug_needs_the_right_to_edit() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    ok!(owner, UpdateWorkspace { edit_restricted: true });
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    let shortcut_id = &docs.id;
    ok!(member, DeleteShortcut { shortcut_id });
    call!(member, RestoreShortcut { shortcut_id, slug: "manual" }).denied("EDIT_RESTRICTED");
    assert_eq!(slugs(&restorable(&owner).await), ["docs"]);

    // Another spelling of the same slug is not an edit.
    let back = ok!(member, RestoreShortcut { shortcut_id, slug: " go/Docs" }).shortcut.unwrap();
    assert_eq!(back.slug, "docs");

    // The right is needed even if the old slug has been taken.
    ok!(member, DeleteShortcut { shortcut_id });
    let own = member.shortcut("docs", Visibility::Workspace).await;
    call!(member, RestoreShortcut { shortcut_id, slug: "manual" }).denied("EDIT_RESTRICTED");
    ok!(admin, RestoreShortcut { shortcut_id, slug: "manual" });

    ok!(member, DeleteShortcut { shortcut_id: &own.id });
    ok!(member, RestoreShortcut { shortcut_id: &own.id, slug: "mine" });
}

#[tokio::test]
async fn an_owner_who_has_gone_does_not_get_it_back_even_after_rejoining() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let left = deleted_by(&member, "left", Visibility::Unlisted).await;
    let removed = deleted_by(&admin, "removed", Visibility::Workspace).await;
    let resting = owner.add("resting", Role::Member).await;
    let suspended = deleted_by(&resting, "suspended", Visibility::Workspace).await;
    ok!(member, LeaveWorkspace { transfer_shared_to_user_id: &owner.id });
    ok!(owner, RemoveMember { user_id: &admin.id });
    ok!(owner, SuspendMember { user_id: &resting.id });
    owner.admit(&member, Role::Member).await;

    assert_eq!(slugs(&restorable(&member).await), ["suspended", "removed"]);
    restore(&member, &left).await.denied("ADMIN_REQUIRED");
    let listed = restorable(&owner).await;
    assert_eq!(Vec::from_iter(listed.iter().map(|it| &*it.owner_user_id)), [&*resting.id, "", ""]);
    for (shortcut, owner_id) in [(left, ""), (removed, ""), (suspended, &resting.id)] {
        assert_eq!(restore(&owner, &shortcut).await.unwrap().owner_user_id, owner_id);
    }
}

#[tokio::test]
async fn erasing_its_owner_leaves_it_restorable_and_without_their_id() {
    let Team { server, owner, admin, member } = Team::start(Business).await;
    let docs = deleted_by(&member, "docs", Visibility::Workspace).await;
    deleted_by(&admin, "wiki", Visibility::Workspace).await;
    ok!(admin, LeaveWorkspace);
    for person in [&member, &admin] {
        ok!(server.client(), EraseUser { user_id: &person.id });
        let mut rows = rows_holding(&mut server.sql(), &person.id);
        rows.retain(|row| row.starts_with("deleted_shortcuts"));
        assert_eq!(rows, [""; 0]);
    }
    assert_eq!(restore(&owner, &docs).await.unwrap().owner_user_id, "");
}

#[tokio::test]
async fn a_restore_is_recorded_as_a_creation_and_then_as_itself() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    let docs = deleted_by(&owner, "docs", Visibility::Workspace).await;
    ok!(member, RestoreShortcut { shortcut_id: &docs.id, slug: "manual" });
    let events = ok!(owner, ListAuditEvents { actor_user_id: &member.id, page_size: 2 }).events;
    assert_eq!(kinds(&events), [EventKind::ShortcutRestored, EventKind::ShortcutCreated]);
    assert!(events.iter().all(|event| event.subject_id == docs.id));
    for json in [&events[0].before_json, &events[0].after_json, &events[1].after_json] {
        assert_eq!(parse(json)["slug"], "manual");
    }
}

#[tokio::test]
async fn of_two_restores_at_once_exactly_one_succeeds() {
    let Team { server, owner, admin, .. } = Team::start(Business).await;
    let replica = server.replica();
    let far = admin.via(&replica);
    for round in 0..10 {
        let shortcut = deleted_by(&owner, &format!("s{round}"), Visibility::Workspace).await;
        let (here, there) = tokio::join!(restore(&owner, &shortcut), restore(&far, &shortcut));
        assert_ne!(here.is_ok(), there.is_ok());
        here.and(there).missing("SHORTCUT_NOT_FOUND");
    }
}

#[tokio::test]
async fn pages_skip_none_of_those_deleted_at_the_same_moment() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let mut ids =
        import(&owner, (0..5).map(|n| row(&format!("s{n}"), Visibility::Workspace))).await;
    for shortcut_id in &ids {
        ok!(owner, DeleteShortcut { shortcut_id });
    }
    let mut sql = server.sql();
    let (now, scope) = (sql.column("SELECT now()").remove(0), within(&owner));
    sql.run(&format!("UPDATE deleted_shortcuts SET delete_time = '{now}' WHERE {scope}"));
    ids.sort();
    assert_eq!(Vec::from_iter(restorable(&owner).await.into_iter().rev().map(|it| it.id)), ids);
}

#[tokio::test]
async fn it_goes_for_good_after_thirty_days_or_with_its_workspace() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let mut sql = server.sql();
    let old = deleted_by(&owner, "old", Visibility::Workspace).await;
    backdate(&mut sql, &owner, "deleted_shortcuts", "delete_time", "2 hours");
    deleted_by(&owner, "recent", Visibility::Workspace).await;
    backdate(&mut sql, &owner, "deleted_shortcuts", "delete_time", "29 days 23 hours");
    assert_eq!(slugs(&restorable(&owner).await), ["recent"]);
    restore(&owner, &old).await.missing("SHORTCUT_NOT_FOUND");

    let _purger = eager_server();
    let stored = format!("SELECT slug FROM deleted_shortcuts WHERE {}", within(&owner));
    eventually("the old one is purged", async || sql.column(&stored) == ["recent"]).await;
    ok!(owner, DeleteWorkspace);
    eventually("the other is purged", async || sql.column(&stored).is_empty()).await;
}
