//! Creating, editing and transferring shortcuts.

use super::*;

#[tokio::test]
async fn a_slug_is_normalised_or_refused_with_the_offending_character() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    let create =
        async |slug: &str| call!(member, CreateShortcut { slug, destination: DESTINATION });
    for (typed, slug) in [
        (" All-Hands\t", "all-hands"),
        ("allhands", "allhands"),
        ("/q3-2026", "q3-2026"),
        ("go/wiki", "wiki"),
        ("GO/Maps", "maps"),
        ("go", "go"),
        ("All_Hands", "all_hands"),
        ("v1.2", "v1.2"),
    ] {
        assert_eq!(create(typed).await.unwrap().shortcut.unwrap().slug, slug);
    }
    create("go/ALL-hands").await.conflicts("SLUG_TAKEN");
    // The Kelvin sign lower-cases to an ASCII k.
    for character in ['~', '/', '+', 'é', '\u{212A}'] {
        let status = create(&format!("a{character}b")).await.invalid("slug");
        assert!(status.message().contains(character), "{status}");
    }
    for slug in ["-a", "a-", "a--b", "a b", "a.", "_a", "a..b", "a-_b", "..", "go/", " "] {
        create(slug).await.invalid("slug");
    }
}

#[tokio::test]
async fn a_destination_is_http_or_https_and_kept_byte_for_byte() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    let create = async |destination: &str| {
        let created = call!(member, CreateShortcut { slug: unique("s"), destination })?;
        Ok::<_, Status>(reread(&member, &created.shortcut.unwrap()).await.destination)
    };
    for kept in [
        "http://example.com",
        "HTTPS://Example.com:443/a/../%7e?b=%2f#C",
        "https://example.com/é/{*}",
    ] {
        assert_eq!(create(kept).await.unwrap(), kept);
    }
    for bare in ["example.com/x", "example.com:8443/x", "example.com/?next=http://example.org"] {
        assert_eq!(create(bare).await.unwrap(), format!("https://{bare}"));
    }
    for refused in [
        "javascript:alert(1)",
        "data:text/html,x",
        "ftp://example.com",
        "file:///notes.txt",
        "mailto:someone@example.com",
        "https://",
        "https://{*}.example.com",
        "https://example.com{*}",
        "https://example.com/a\r\nb",
    ] {
        create(refused).await.invalid("destination");
    }
}

#[tokio::test]
async fn an_edit_changes_only_what_it_sets_and_never_the_owner() {
    let Team { server: _server, admin, member, .. } = Team::start(Business).await;
    let tags = [" eng ", "docs", "eng"];
    let created = ok!(
        admin,
        CreateShortcut { slug: "docs", destination: DESTINATION, description: "Text", tags }
    );
    let created = created.shortcut.unwrap();
    assert_eq!((created.visibility(), &created.owner_user_id), (Visibility::Workspace, &admin.id));
    assert_eq!(created.tags, ["eng", "docs"]);

    let shortcut_id = &created.id;
    let edited = ok!(member, UpdateShortcut { shortcut_id, slug: "manual" }).shortcut.unwrap();
    assert_ne!(edited.update_time, created.update_time);
    let (slug, etag, update_time) = ("manual".into(), edited.etag.clone(), edited.update_time);
    assert_eq!(
        edited,
        Shortcut {
            slug,
            etag,
            update_time,
            updated_by_user_id: member.id.clone(),
            ..created.clone()
        }
    );
    call!(member, ResolveShortcut { path: "docs" }).missing("SHORTCUT_NOT_FOUND");

    ok!(member, UpdateShortcut { shortcut_id, description: "", tags: TagList::default() });
    let cleared = reread(&admin, &created).await;
    assert_eq!((&*cleared.slug, &*cleared.description, cleared.tags.len()), ("manual", "", 0));
}

#[tokio::test]
async fn an_edit_that_also_changes_visibility_needs_both_permissions() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    let edit = async |person: &Person, visibility: Visibility| {
        call!(person, UpdateShortcut { shortcut_id: &docs.id, description: "Edited", visibility })
    };
    edit(&member, Visibility::Unlisted).await.denied("ADMIN_REQUIRED");
    edit(&admin, Visibility::Private).await.denied("SHORTCUT_OWNER_REQUIRED");
    assert_eq!(reread(&owner, &docs).await, docs);
    edit(&member, Visibility::Workspace).await.unwrap();
    edit(&owner, Visibility::Private).await.unwrap();
    assert_hidden(&admin, &docs).await;
}

#[tokio::test]
async fn a_taken_slug_says_no_more_when_the_shortcut_is_private() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let mine = owner.shortcut("mine", Visibility::Workspace).await;
    let theirs = member.shortcut("taken", Visibility::Workspace).await;
    let errors = async || {
        let create = call!(owner, CreateShortcut { slug: "taken", destination: DESTINATION });
        let rename = call!(owner, UpdateShortcut { shortcut_id: &mine.id, slug: "taken" });
        [create.map(drop), rename.map(drop)]
            .map(|result| result.conflicts("SLUG_TAKEN").details().to_vec())
    };
    let while_shared = errors().await;
    ok!(member, UpdateShortcut { shortcut_id: &theirs.id, visibility: Visibility::Private });
    assert_eq!(errors().await, while_shared);

    owner.found(Free).await.shortcut("taken", Visibility::Workspace).await;
    ok!(member, DeleteShortcut { shortcut_id: &theirs.id });
    owner.shortcut("taken", Visibility::Workspace).await;
}

#[tokio::test]
async fn a_transfer_goes_at_once_to_an_active_member_and_keeps_the_visibility() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let private = owner.shortcut("private", Visibility::Private).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    let give = async |heir: &str| {
        call!(owner, TransferShortcut { shortcut_id: &private.id, new_owner_user_id: heir })
    };
    give("nobody").await.missing("MEMBER_NOT_FOUND");
    give(&suspended.id).await.blocked("RECIPIENT_NOT_ACTIVE");
    let given = give(&member.id).await.unwrap().shortcut.unwrap();
    assert_eq!((given.visibility(), &given.owner_user_id), (Visibility::Private, &member.id));
    assert_eq!(reread(&member, &private).await, given);
    assert_hidden(&owner, &private).await;
}

#[tokio::test]
async fn a_chain_of_links_that_the_actor_may_open_cannot_lead_back() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let link = |slug: &str, to: &str| ImportRow {
        destination: format!("http://go/{to}"),
        ..row(slug, Visibility::Workspace)
    };
    let ids = import(&owner, [link("a", "b/more"), link("b", "C"), link("d", "a")]).await;
    call!(member, CreateShortcut { slug: "c", destination: "https://go/a?x" })
        .invalid("destination");
    call!(member, UpdateShortcut { shortcut_id: &ids[1], destination: "http://go/d" })
        .invalid("destination");
    call!(member, UpdateShortcut { shortcut_id: &ids[2], slug: "c" }).invalid("destination");
    for _ in 0..2 {
        let rows = vec![link("c", "a"), link("x", "y"), link("y", "x")];
        let results = ok!(member, ImportShortcuts { rows, request_id: "again" }).results;
        assert_eq!(endings(results.iter().map(|it| &it.error)), "INVALID_FIELD OK INVALID_FIELD");
    }
    // A refusal would tell where this one leads.
    ok!(owner, UpdateShortcut { shortcut_id: &ids[1], visibility: Visibility::Private });
    ok!(member, CreateShortcut { slug: "c", destination: "http://go/a" });
    ok!(
        owner,
        UpdateShortcut {
            shortcut_id: &ids[1],
            description: "Still editable",
            destination: "http://go/C"
        }
    );
}

#[tokio::test]
async fn an_imported_time_in_the_future_becomes_the_time_of_the_import() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let future = Some(prost_types::Timestamp { seconds: 253_402_300_799, nanos: 0 });
    import(
        &owner,
        [ImportRow {
            create_time: future,
            update_time: future,
            ..row("future", Visibility::Workspace)
        }],
    )
    .await;
    owner.shortcut("later", Visibility::Workspace).await;
    for order in [ShortcutOrder::Newest, ShortcutOrder::RecentlyUpdated] {
        assert_eq!(
            ok!(owner, BrowseShortcuts { order }).rows[0].shortcut.as_ref().unwrap().slug,
            "later"
        );
    }
}
