//! The web app's RPCs. The model test compares their rows, orders and counts in random workspaces.

use super::*;

fn row_slugs(rows: Vec<ShortcutRow>) -> String {
    Vec::from_iter(rows.into_iter().map(|row| row.shortcut.unwrap().slug)).join(" ")
}

#[tokio::test]
async fn a_rows_actions_are_those_that_check_allows_for_every_plan_role_and_toggle() {
    let Team { server: _server, owner, admin, member } = Team::start(Free).await;
    let gone = owner.add("gone", Role::Member).await;
    for (person, name) in [(&owner, "o"), (&admin, "a"), (&member, "m"), (&gone, "g")] {
        import(person, VISIBILITIES.map(|v| row(&format!("{name}{}", v as i32), v))).await;
    }
    ok!(owner, RemoveMember { user_id: &gone.id });
    add_suspended(&owner, Role::Admin).await;
    let slugs = ["o1", "o2", "a1", "a2", "m1", "m2", "m3", "g1", "g2"];
    for (plan, is_restricted) in
        [Free, Basic, Business, Enterprise].map(|it| [(it, false), (it, true)]).concat()
    {
        ok!(owner, SetPlan { plan });
        ok!(
            owner,
            UpdateWorkspace { edit_restricted: is_restricted, delete_restricted: is_restricted }
        );
        for person in [&owner, &admin, &member] {
            let rows =
                [ok!(person, BrowseShortcuts).rows, ok!(person, BatchGetShortcuts { slugs }).rows]
                    .concat();
            assert!(rows.len() > 12);
            for row in rows {
                let shortcut_id = row.shortcut.unwrap().id;
                assert_eq!(
                    row.allowed_actions,
                    ok!(person, ListAllowedActions { shortcut_id }).actions
                );
            }
            for row in ok!(person, BrowseMembers).rows {
                let target_user_id = row.member.unwrap().user_id;
                assert_eq!(
                    row.allowed_actions,
                    ok!(person, ListAllowedActions { target_user_id }).actions
                );
            }
        }
    }
}

#[tokio::test]
async fn shortcuts_with_equal_times_are_paged_without_loss_in_every_order() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let ids =
        import(&owner, ["a", "b", "c", "d"].map(|slug| row(slug, Visibility::Workspace))).await;
    owner.shortcut("aa", Visibility::Workspace).await;
    ok!(owner, UpdateShortcut { shortcut_id: &ids[1], description: "Changed" });
    for (order, expected) in [
        (ShortcutOrder::Unspecified, "a aa b c d"),
        (ShortcutOrder::Newest, "aa d c b a"),
        (ShortcutOrder::RecentlyUpdated, "b aa d c a"),
    ] {
        for page_size in 1..=5 {
            assert_eq!(
                row_slugs(all!(owner, BrowseShortcuts { order, page_size }, rows)),
                expected
            );
        }
    }
    let page_token = ok!(owner, BrowseShortcuts { page_size: 1 }).next_page_token;
    call!(owner, BrowseShortcuts { order: ShortcutOrder::Newest, page_token })
        .invalid("page_token");
    call!(owner, BrowseShortcuts { order: 9 }).invalid("order");
}

#[tokio::test]
async fn a_member_learns_of_an_unlisted_shortcut_only_by_its_exact_name() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let (destination, visibility) = (DESTINATION, Visibility::Unlisted);
    ok!(owner, CreateShortcut { slug: "merger", destination, visibility, tags: ["deal"] });
    for (person, expected) in [(&owner, 1), (&member, 0)] {
        assert_eq!(ok!(person, BrowseShortcuts).rows.len(), expected);
        assert_eq!(ok!(person, ListTags).tags.len(), expected);
        for path in ["merger", "mergers", "mer"] {
            assert_eq!(ok!(person, SuggestShortcuts { path }).rows.len(), expected);
        }
        let counts = ok!(person, BrowseMembers).rows.into_iter().map(|row| row.shortcut_count);
        assert_eq!(counts.sum::<i64>(), expected as i64);
        assert_eq!(
            ok!(person, BatchGetShortcuts { slugs: ["merger"] }).rows[0].owner_email,
            owner.email
        );
    }
}

#[tokio::test]
async fn a_batch_keeps_the_order_asked_and_counts_no_open() {
    let Team { server: _server, owner, member, .. } = Team::on(eager_server(), Business).await;
    let ids = import(
        &owner,
        [
            row("a", Visibility::Workspace),
            row("b", Visibility::Workspace),
            row("p", Visibility::Private),
        ],
    )
    .await;
    let shortcut_ids = [&ids[1], MISSING_ID, &ids[2], &ids[0]];
    assert_eq!(row_slugs(ok!(member, BatchGetShortcuts { shortcut_ids }).rows), "b a");
    assert_eq!(row_slugs(ok!(owner, BatchGetShortcuts { slugs: ["go/P", "x", "a"] }).rows), "p a");
    assert_eq!(ok!(owner, BatchGetShortcuts { slugs: ["a"; 1000] }).rows.len(), 1000);
    call!(owner, BatchGetShortcuts { slugs: ["a"; 1001] }).invalid("slugs");
    call!(owner, BatchGetShortcuts { shortcut_ids, slugs: ["a"] }).invalid("slugs");

    ok!(owner, ResolveShortcut { path: "b" });
    let opens =
        async || Some(ok!(owner, GetWorkspaceAnalytics).total_opens).filter(|opens| *opens > 0);
    assert_eq!(eventually("the open is counted", opens).await, 1);
}

#[tokio::test]
async fn a_suggestion_forgives_one_slip_and_any_separators() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let slugs = ["payroll", "all-hands", "oncall", "on-calls", "cafe"];
    import(&owner, slugs.map(|slug| row(slug, Visibility::Workspace))).await;
    let long = "é".repeat(100_000);
    for (path, expected, slug) in [
        ("payorll", "payroll", "payorll"),
        ("payrolls", "payroll", "payrolls"),
        ("ayroll/2026?x#y", "payroll", "ayroll"),
        ("http://go/PayrolK", "payroll", "payrolk"),
        ("payrоll", "payroll", ""),
        ("pyarlol", "", "pyarlol"),
        ("allhands", "all-hands", "allhands"),
        ("All Hands!", "all-hands", "all-hands"),
        ("all%20hands", "all-hands", "all-hands"),
        ("all_hands", "all-hands", "all_hands"),
        ("all.hnads", "all-hands", "all.hnads"),
        ("on call", "oncall on-calls", "on-call"),
        ("café", "cafe", "cafe"),
        ("", "", ""),
        ("\0'%_\\", "", ""),
        ("%ff", "", ""),
        (&long, "", ""),
    ] {
        let answer = ok!(member, SuggestShortcuts { path });
        assert_eq!([row_slugs(answer.rows), answer.slug], [expected, slug], "{path:.20}");
    }
}

#[tokio::test]
async fn near_misses_are_followed_by_the_slugs_with_a_word_that_starts_so() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let slugs =
        ["onboarding-checklist", "eng_onboarding.2026", "onboardin", "reonboarding", "q", "az"];
    import(&owner, slugs.map(|slug| row(slug, Visibility::Workspace))).await;
    for (slug, visibility) in
        [("a-onboarding", Visibility::Private), ("b-onboarding", Visibility::Unlisted)]
    {
        owner.shortcut(slug, visibility).await;
    }
    let (destination, description) = ("example.com/onboarding", "Onboarding");
    ok!(owner, CreateShortcut { slug: "wiki", destination, description, tags: ["onboarding"] });
    import(&owner, (10..30).map(|n| row(&format!("team-{n}-rota"), Visibility::Workspace))).await;
    let ten_rotas = Vec::from_iter((10..20).map(|n| format!("team-{n}-rota"))).join(" ");
    for (path, expected) in [
        ("onboarding", "onboardin onboarding-checklist eng_onboarding.2026"),
        ("ONB/x", "onboardin onboarding-checklist eng_onboarding.2026"),
        ("check", "onboarding-checklist"),
        ("onboarding%20check", "onboarding-checklist"),
        ("onboardingcheck", "onboarding-checklist"),
        ("2026", "eng_onboarding.2026"),
        ("rota", &ten_rotas),
        ("boarding", ""),
        ("example", ""),
        ("z", ""),
        ("é", "eng_onboarding.2026"),
        ("Q", "q"),
    ] {
        assert_eq!(row_slugs(ok!(member, SuggestShortcuts { path }).rows), expected, "{path}");
    }
}

#[tokio::test]
async fn hidden_shortcuts_take_none_of_the_ten_suggestions() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let visibility =
        |letter| if letter < 'm' { Visibility::Private } else { Visibility::Workspace };
    import(&owner, ('a'..='z').map(|letter| row(&format!("q{letter}"), visibility(letter)))).await;
    assert_eq!(
        row_slugs(ok!(member, SuggestShortcuts { path: "qz" }).rows),
        "qz qm qn qo qp qq qr qs qt qu"
    );
}

#[tokio::test]
async fn each_tag_is_listed_once_in_its_first_spelling() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let lists =
        [["Équipe", "100%", "on call"], ["équipe", "Ops", "ON CALL"], ["İK", "ΟΔΟΣ", "ops"]];
    for (n, tags) in lists.into_iter().enumerate() {
        ok!(
            owner,
            CreateShortcut {
                slug: format!("s{n}"),
                destination: DESTINATION,
                description: "one\nother",
                tags
            }
        );
    }
    let tags = async |prefix| all!(owner, ListTags { prefix, page_size: 1 }, tags).join(",");
    assert_eq!(tags("").await, "100%,İK,on call,Ops,Équipe,ΟΔΟΣ");
    for (prefix, expected) in
        [("O", "on call,Ops"), ("É", "Équipe"), ("οδος", "ΟΔΟΣ"), ("%", ""), ("call", "")]
    {
        assert_eq!(tags(prefix).await, expected);
    }
}

#[tokio::test]
async fn the_audit_log_names_people_who_left_but_not_those_who_were_erased() {
    let Team { server: _server, owner, admin, member } = Team::start(Enterprise).await;
    let shortcut_id = &member.shortcut("docs", Visibility::Workspace).await.id;
    ok!(admin, UpdateShortcut { shortcut_id, description: "Changed" });
    ok!(admin, RemoveMember { user_id: &member.id });
    let emails = async |request: SearchAuditEventsRequest| {
        let rows = owner.call(request).await.unwrap().rows;
        Vec::from_iter(
            rows.into_iter().map(|row| format!("{} {}", row.actor_email, row.subject_email)),
        )
    };
    let kinds = [EventKind::ShortcutCreated, EventKind::ShortcutUpdated].map(i32::from).to_vec();
    let history = message!(SearchAuditEvents { subject_id: shortcut_id, kinds });
    let removal = message!(SearchAuditEvents { kind: EventKind::MemberRemoved });
    assert_eq!(emails(history.clone()).await.last(), Some(&format!("{} ", member.email)));
    assert_eq!(emails(removal.clone()).await, [format!("{} {}", admin.email, member.email)]);

    ok!(owner, EraseUser { user_id: &member.id });
    assert_eq!(emails(history).await.last().unwrap(), " ");
    assert_eq!(emails(removal).await, [format!("{} ", admin.email)]);
}
