//! Paging, search and filters.

use super::*;

#[tokio::test]
async fn pages_hold_every_item_once_in_order_at_any_size() {
    let Team { server: _server, owner, admin, member } = Team::start(Enterprise).await;
    let sorted = ["a", "a-b", "a0", "ab", "b", "z"];
    import(&owner, sorted.iter().rev().map(|slug| row(slug, Visibility::Workspace))).await;
    for app_id in ["b", "a", "C"] {
        ok!(owner, ApproveOauthApp { app_id, name: "App" });
    }
    let (people, action) = ([&admin.id, &member.id, &owner.id], Action::ViewWorkspace);
    let events = ok!(owner, ListAuditEvents).events;
    for page_size in [1, 2, 3, 6, 7] {
        assert_eq!(slugs(&all!(member, ListShortcuts { page_size }, shortcuts)), sorted);
        assert_eq!(user_ids(&all!(member, ListMembers { page_size }, members)), people);
        assert_eq!(
            user_ids(&all!(member, ListAllowedMembers { action, page_size }, members)),
            people
        );
        assert_eq!(all!(owner, ListAuditEvents { page_size }, events), events);
        assert!(
            all!(owner, ListOauthApps { page_size }, apps)
                .iter()
                .map(|app| &app.app_id)
                .eq(["C", "a", "b"])
        );
    }
}

#[tokio::test]
async fn changes_between_pages_neither_repeat_nor_skip_the_rest() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let ids =
        import(&owner, ["b", "c", "d", "e"].map(|slug| row(slug, Visibility::Workspace))).await;
    let page_token = ok!(owner, ListShortcuts { page_size: 2 }).next_page_token;
    owner.shortcut("a", Visibility::Workspace).await;
    for shortcut_id in &ids[..2] {
        ok!(owner, DeleteShortcut { shortcut_id });
    }
    let replica = server.replica();
    assert_eq!(
        slugs(&ok!(owner.via(&replica), ListShortcuts { page_token }).shortcuts),
        ["d", "e"]
    );
}

#[tokio::test]
async fn a_page_token_works_only_for_the_list_that_gave_it() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    import(&owner, ["a", "b"].map(|slug| row(slug, Visibility::Workspace))).await;
    let page_token = &ok!(owner, ListShortcuts { page_size: 1 }).next_page_token;
    call!(member, ListShortcuts { page_token }).invalid("page_token");
    call!(owner.found(Free).await, ListShortcuts { page_token }).invalid("page_token");
    call!(owner, ListShortcuts { page_token, query: "b" }).invalid("page_token");
    call!(owner, ListMembers { page_token }).invalid("page_token");
    for length in 1..page_token.len() {
        call!(owner, ListShortcuts { page_token: &page_token[..length] }).invalid("page_token");
    }
}

#[tokio::test]
async fn private_shortcuts_past_the_last_page_leave_no_token() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    owner.shortcut("a", Visibility::Workspace).await;
    member.shortcut("b", Visibility::Private).await;
    assert_eq!(ok!(owner, ListShortcuts { page_size: 1 }).next_page_token, "");
}

#[tokio::test]
async fn search_finds_literal_text_in_slug_description_and_tags_in_any_case() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let rows = [
        ("payroll", "Paid at 100% on the 1st", ["Finance", "hr"]),
        ("wiki", "ÉCOLE notes_2026", ["docs", "pay"]),
        ("zoo", r"C:\animals", ["fun", "hrs"]),
    ];
    let rows = rows.map(|(slug, description, tags)| {
        message!(ImportRow { slug, destination: DESTINATION, description, tags })
    });
    import(&owner, rows).await;
    let cases: [(&str, &[&str]); 9] = [
        ("PAY", &["payroll", "wiki"]),
        ("finance", &["payroll"]),
        ("école", &["wiki"]),
        ("%", &["payroll"]),
        ("_", &["wiki"]),
        ("\\", &["zoo"]),
        ("example.com", &[]),
        ("payroll paid", &[]),
        ("docspay", &[]),
    ];
    for (query, expected) in cases {
        assert_eq!(
            slugs(&all!(member, ListShortcuts { query, page_size: 1 }, shortcuts)),
            expected,
            "{query}"
        );
    }
    assert_eq!(slugs(&ok!(member, ListShortcuts { tag: "hr" }).shortcuts), ["payroll"]);

    let shortcut_id = ok!(owner, ResolveShortcut { path: "zoo" }).shortcut_id;
    ok!(owner, UpdateShortcut { shortcut_id, description: "Aquarium" });
    assert_eq!(slugs(&ok!(member, ListShortcuts { query: "aqua" }).shortcuts), ["zoo"]);
    assert_eq!(ok!(member, ListShortcuts { query: "animals" }).shortcuts, []);
}

#[tokio::test]
async fn shortcut_filters_narrow_a_list_and_never_widen_it() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    for (person, name) in [(&owner, "o"), (&admin, "a"), (&member, "m")] {
        import(person, VISIBILITIES.map(|v| row(&format!("{name}{}", v as i32), v))).await;
    }
    ok!(owner, RemoveMember { user_id: &admin.id });
    let cases: [(&Person, ListShortcutsRequest, &[&str]); 7] = [
        (&owner, message!(ListShortcuts { owner_user_id: &member.id }), &["m1", "m2"]),
        (&member, message!(ListShortcuts { owner_user_id: &owner.id }), &["o1"]),
        (&owner, message!(ListShortcuts { ownerless: true }), &["a1", "a2"]),
        (&member, message!(ListShortcuts { ownerless: true }), &["a1"]),
        (&owner, message!(ListShortcuts { visibility: Visibility::Private }), &["o3"]),
        (&member, message!(ListShortcuts { visibility: Visibility::Unlisted }), &["m2"]),
        (&owner, message!(ListShortcuts { visibility: Visibility::Private, query: "m" }), &[]),
    ];
    for (person, request, expected) in cases {
        assert_eq!(slugs(&person.call(request).await.unwrap().shortcuts), expected);
    }
}

#[tokio::test]
async fn members_are_filtered_by_stored_role_status_and_text() {
    let Team { server: _server, owner, admin, member } = Team::start(Free).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    let named = Person { email: "first_last@example.org".into(), ..owner.stranger("Zed") };
    owner.admit(&named, Role::Admin).await;
    let cases = [
        (message!(ListMembers { role: Role::Admin }), vec![&named.id, &admin.id]),
        (message!(ListMembers { status: MemberStatus::Suspended }), vec![&suspended.id]),
        (
            message!(ListMembers { role: Role::Member, status: MemberStatus::Active }),
            vec![&member.id],
        ),
        (message!(ListMembers { query: "EXAMPLE.ORG" }), vec![&named.id]),
        (message!(ListMembers { query: "zED" }), vec![&named.id]),
        (message!(ListMembers { query: "_" }), vec![&named.id]),
    ];
    for (request, expected) in cases {
        assert_eq!(user_ids(&member.call(request).await.unwrap().members), expected);
    }
}

#[tokio::test]
async fn a_page_of_very_large_shortcuts_ends_early_and_fits_a_default_client() {
    let Team { server: _server, owner, .. } = Team::on(patient_server(), Business).await;
    let destination = format!("{DESTINATION}/{}", "x".repeat(8_000));
    let large = |n| ImportRow {
        destination: destination.clone(),
        ..row(&format!("s{n:03}"), Visibility::Workspace)
    };
    for start in (0..600).step_by(100) {
        import(&owner, (start..start + 100).map(large)).await;
    }

    let first = ok!(owner, ListShortcuts { page_size: 1000 });
    assert!(first.shortcuts.len() < 600 && !first.next_page_token.is_empty());
    let second = ok!(owner, ListShortcuts { page_size: 1000, page_token: first.next_page_token });
    assert_eq!(second.next_page_token, "");
    let listed = first.shortcuts.into_iter().chain(second.shortcuts);
    assert!(listed.map(|it| it.slug).eq((0..600).map(|n| format!("s{n:03}"))));
}
