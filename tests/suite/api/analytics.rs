//! Counts of opens.

use chrono::{Days, Utc};
use futures_util::future::join_all;

use super::*;

async fn open(person: &Person, path: &str, times: usize) {
    join_all((0..times).map(async |_| ok!(person, ResolveShortcut { path }))).await;
}

/// Waits until so many opens of the person's own shortcuts are stored.
async fn personal(person: &Person, opens: i64) -> GetPersonalAnalyticsResponse {
    let analytics = eventually("the opens are counted", async || {
        Some(ok!(person, GetPersonalAnalytics)).filter(|analytics| analytics.total_opens >= opens)
    })
    .await;
    assert_eq!(analytics.total_opens, opens);
    assert_eq!(analytics.opens_by_day.iter().map(|day| day.opens).sum::<i64>(), opens);
    analytics
}

/// A new shortcut does not count as unused.
fn age_shortcuts(server: &Server, person: &Person) {
    backdate(&mut server.sql(), person, "shortcuts", "create_time", "31 days");
}

fn ranking(shortcuts: &[ShortcutOpens]) -> Vec<(&str, i64)> {
    shortcuts.iter().map(|shortcut| (&*shortcut.slug, shortcut.opens)).collect()
}

#[tokio::test]
async fn each_successful_resolve_counts_once_and_replicas_add_up() {
    let Team { server, owner, admin, member } = Team::start(Business).await;
    let replica = server.replica();
    let ids = import(
        &member,
        ["docs", "idle-1", "idle-2", "wiki"].map(|s| row(s, Visibility::Workspace)),
    )
    .await;
    age_shortcuts(&server, &owner);
    member.shortcut("new", Visibility::Workspace).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    call!(suspended, ResolveShortcut { path: "idle-1" }).denied("SUSPENDED");
    ok!(owner, GetShortcut { shortcut_id: &ids[1] });
    check_on(&owner, Action::OpenShortcut, &ids[1]).await;
    let far_admin = admin.via(&replica);
    tokio::join!(
        open(&admin, "wiki", 30),
        open(&far_admin, "wiki/page", 20),
        open(&member, "docs", 3)
    );

    let mine = personal(&member, 53).await;
    assert_eq!(ranking(&mine.owned_shortcuts), [("wiki", 50), ("docs", 3)]);
    assert_eq!(ranking(&mine.opened_shortcuts), [("docs", 3)]);
    assert_eq!(ranking(&personal(&admin, 0).await.opened_shortcuts), [("wiki", 50)]);

    let all = ok!(admin, GetWorkspaceAnalytics { ranking_size: 1 });
    assert_eq!((all.total_opens, all.active_users, all.opens_by_day), (53, 2, mine.opens_by_day));
    assert_eq!(ranking(&all.most_used_shortcuts), [("wiki", 50)]);
    let unused = all!(admin, GetWorkspaceAnalytics { page_size: 1 }, unused_shortcuts);
    assert_eq!(ranking(&unused), [("idle-1", 0), ("idle-2", 0)]);

    ok!(member, DeleteShortcut { shortcut_id: &ids[3] });
    let all = ok!(admin, GetWorkspaceAnalytics);
    assert_eq!((all.total_opens, ranking(&all.most_used_shortcuts)), (53, vec![("docs", 3)]));
}

#[tokio::test]
async fn a_clean_shutdown_stores_the_last_opens() {
    let Team { server, owner, .. } = Team::start(Business).await;
    owner.shortcut("docs", Visibility::Workspace).await;
    for total in [5, 10] {
        let mut replica = server.replica();
        open(&owner.via(&replica), "docs", 5).await;
        assert!(replica.terminate().await.success());
        assert_eq!(ok!(owner, GetWorkspaceAnalytics).total_opens, total);
    }
}

#[tokio::test]
async fn opens_made_while_private_never_enter_workspace_figures() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let hidden = member.shortcut("hidden-later", Visibility::Workspace).await;
    let shared = member.shortcut("shared-later", Visibility::Private).await;
    member.shortcut("never-opened", Visibility::Private).await;
    age_shortcuts(&server, &owner);
    open(&owner, "hidden-later", 2).await;
    open(&member, "shared-later", 5).await;
    ok!(member, UpdateShortcut { shortcut_id: hidden.id, visibility: Visibility::Private });
    ok!(member, UpdateShortcut { shortcut_id: shared.id, visibility: Visibility::Workspace });

    assert_eq!(
        ranking(&personal(&member, 7).await.owned_shortcuts),
        [("shared-later", 5), ("hidden-later", 2)]
    );
    let all = ok!(owner, GetWorkspaceAnalytics);
    assert_eq!((all.total_opens, all.active_users, all.most_used_shortcuts), (2, 1, vec![]));
    assert_eq!(ranking(&all.unused_shortcuts), [("shared-later", 0)]);
    assert_eq!(personal(&owner, 0).await.opened_shortcuts, []);
}

#[tokio::test]
async fn the_range_includes_both_ends_and_defaults_to_thirty_days() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    age_shortcuts(&server, &owner);
    let long_ago = (Utc::now().date_naive() - Days::new(40)).to_string();
    let (mut sql, workspace_id) = (server.sql(), &owner.workspace_id);
    for (day, count) in
        [("2020-01-01", 1), ("2020-01-02", 10), ("2020-01-31", 100), (&long_ago, 1000)]
    {
        sql.run(&format!(
            "INSERT INTO opens (workspace_id, shortcut_id, day, user_id, was_private, count)
             VALUES ('{workspace_id}', '{}', '{day}', 'sample', false, {count})",
            docs.id
        ));
    }
    for (start_date, end_date, total) in [
        ("", "", 0),
        ("", "2020-01-31", 110),
        ("2020-01-01", "2020-01-02", 11),
        (&long_ago, "", 1000),
    ] {
        let all = ok!(owner, GetWorkspaceAnalytics { start_date, end_date });
        assert_eq!((all.total_opens, all.unused_shortcuts.is_empty()), (total, total > 0));
        assert_eq!(ok!(owner, GetPersonalAnalytics { start_date, end_date }).total_opens, total);
    }
    let days = ok!(owner, GetWorkspaceAnalytics { end_date: "2020-01-31" }).opens_by_day;
    assert!(
        days.iter()
            .map(|day| (&*day.date, day.opens))
            .eq([("2020-01-02", 10), ("2020-01-31", 100)])
    );
    sql.run(&format!("DELETE FROM opens WHERE {}", within(&owner)));
    owner.shortcut("new", Visibility::Workspace).await;
    for start_date in ["2000-01-01", "9000-01-01"] {
        let all = ok!(owner, GetWorkspaceAnalytics { start_date, end_date: "9999-01-01" });
        assert_eq!(ranking(&all.unused_shortcuts), [("docs", 0)]);
    }
    call!(owner, GetWorkspaceAnalytics { start_date: "2020-02-01", end_date: "2020-01-31" })
        .invalid("start_date");
    call!(owner, GetPersonalAnalytics { end_date: "2021-02-29" }).invalid("end_date");
}

#[tokio::test]
async fn a_deleted_or_locked_workspace_does_not_keep_others_from_being_counted() {
    let Team { server, owner, .. } = Team::on(eager_server(), Business).await;
    let (deleted, locked) = (owner.found(Free).await, owner.found(Free).await);
    for person in [&deleted, &locked, &owner] {
        person.shortcut("docs", Visibility::Workspace).await;
    }
    let mut sql = server.sql();
    lock_workspace(&mut sql, &locked);
    for person in [&deleted, &locked, &owner] {
        open(person, "docs", 1).await;
    }
    ok!(deleted, DeleteWorkspace);
    personal(&owner, 1).await;
    sql.run("COMMIT");
    personal(&locked, 1).await;
    personal(&owner, 1).await;
}

#[tokio::test]
async fn a_later_page_repeats_the_totals_but_names_nothing_that_has_become_private() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    import(&owner, ["a", "b"].map(|slug| row(slug, Visibility::Workspace))).await;
    age_shortcuts(&server, &owner);
    let diary = member.shortcut("diary", Visibility::Workspace).await;
    owner.shortcut("docs", Visibility::Workspace).await;
    for path in ["diary", "docs"] {
        ok!(owner, ResolveShortcut { path });
    }
    let counted = async || {
        Some(ok!(owner, GetWorkspaceAnalytics { page_size: 1 })).filter(|it| it.total_opens == 2)
    };
    let first = eventually("the opens are counted", counted).await;

    server.sql().run(&format!("UPDATE opens SET count = 50 WHERE {}", within(&owner)));
    ok!(member, UpdateShortcut { shortcut_id: &diary.id, visibility: Visibility::Private });
    let second =
        ok!(owner, GetWorkspaceAnalytics { page_size: 1, page_token: first.next_page_token });
    assert_eq!((second.total_opens, &second.opens_by_day), (2, &first.opens_by_day));
    assert_eq!(second.most_used_shortcuts, first.most_used_shortcuts[1..]);
    assert_eq!(second.unused_shortcuts[0].slug, "b");
    assert_eq!(ok!(owner, GetWorkspaceAnalytics).total_opens, 100);
}

#[tokio::test]
async fn the_unused_are_found_behind_many_that_are_in_use() {
    let Team { server, owner, .. } = Team::start(Enterprise).await;
    import(&owner, (0..403).map(|n| row(&format!("s{n:03}"), Visibility::Workspace))).await;
    age_shortcuts(&server, &owner);
    server.sql().run(&format!(
        "INSERT INTO opens SELECT workspace_id, id, '{}', 'somebody', false, 1 FROM shortcuts
         WHERE {} AND slug NOT IN ('s000', 's400', 's402')",
        chrono::Utc::now().date_naive(),
        within(&owner)
    ));
    let unused = all!(owner, GetWorkspaceAnalytics { page_size: 1 }, unused_shortcuts);
    assert_eq!(Vec::from_iter(unused.iter().map(|it| &it.slug)), ["s000", "s400", "s402"]);
}
