//! Changes that somebody makes in SQL, behind the service's back.

use super::{
    cache::{MISMATCHES, MISSES, OPS, warm},
    *,
};
use crate::support::rpc::Rpc;

const BY_HAND: &str = "kind = 'workspace_changed_by_hand'";

/// A check's reason, or where the slug `docs` leads.
async fn answer(server: &Server, person: &Person, question: &Option<CheckRequest>) -> String {
    let person = person.via(server);
    match question.clone() {
        Some(check) => format!("{:?}", person.call(check).await.unwrap().reason()),
        None => call!(person, ResolveShortcut { path: "docs" })
            .map_or_else(|status| reason(&status), |found| found.url),
    }
}

#[tokio::test]
async fn the_next_check_on_every_replica_sees_a_change_by_hand() {
    let replicas = [0; 2].map(|_| Server::on(&Database::shared(), &[OPS]));
    let Team { server, owner, admin, member } = Team::start(Enterprise).await;
    let [owner, admin, member] = [owner, admin, member].map(|it| from(&it, "192.0.2.1"));
    let (guest, app) = (from(&owner.stranger("guest"), "192.0.2.1"), "app");
    let through_app = member.with(|actor| actor.oauth_app_id = app.into());
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    ok!(owner, ApproveOauthApp { app_id: app });
    ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&["192.0.2.1"]) });
    let may = |action| Some(message!(Check { action }));
    let may_edit = Some(message!(Check { action: Action::EditShortcut, shortcut_id: &docs.id }));
    let (view, invite) = (may(Action::ViewWorkspace), may(Action::InviteAdmin));

    // `#` stands for the workspace's rows, `$W` for its id, and `$U` for the person who asks.
    #[rustfmt::skip]
    let changes = [
        (&admin, &invite, "UPDATE members SET role = 'member' # AND user_id = $U", "AdminRequired"),
        (&admin, &view, "UPDATE members SET status = 'suspended' # AND user_id = $U", "Suspended"),
        (&admin, &view, "DELETE FROM members # AND user_id = $U", "NotAMember"),
        (&guest, &view, "INSERT INTO members VALUES ($W, $U, 'member', 'active', $U, '2020-01-01')", "Role"),
        (&member, &may_edit, "UPDATE workspaces SET edit_restricted = true #", "EditRestricted"),
        (&member, &None, "UPDATE shortcuts SET destination = 'https://example.org' #", "https://example.org"),
        (&member, &may_edit, "UPDATE shortcuts SET visibility = 'private' #", "ShortcutNotFound"),
        (&member, &may_edit, "UPDATE shortcuts SET owner_user_id = $U #", "ShortcutOwner"),
        (&member, &None, "DELETE FROM shortcuts #", "SHORTCUT_NOT_FOUND"),
        (&through_app, &view, "UPDATE oauth_apps SET state = 'revoked' #", "OauthAppNotApproved"),
        (&member, &view, "DELETE FROM allowed_addresses #", "IpNotAllowed"),
        (&member, &invite, "UPDATE workspaces SET plan = 'free' #", "FreeOverride"),
        (&guest, &view, "BEGIN; SAVEPOINT s; DELETE FROM members # AND user_id = $U; ROLLBACK TO s;
            DELETE FROM members # AND user_id = $U; COMMIT", "NotAMember"),
        (&member, &view, "BEGIN; UPDATE events SET caller = 'redacted' #;
            DELETE FROM members # AND user_id = $U; COMMIT", "NotAMember"),
        (&owner, &view, "BEGIN; DELETE FROM oauth_apps #; DELETE FROM invitations #; DELETE FROM opens #; DELETE FROM members #;
            DELETE FROM workspaces #; COMMIT", "NotAMember"),
    ];
    for (count, (person, question, change, expected)) in (1..).zip(changes) {
        let mut sql = server.sql();
        for replica in &replicas {
            eventually("the answer comes from memory", async || {
                let misses = replica.metric(MISSES);
                assert_ne!(answer(replica, person, question).await, expected, "{change}");
                replica.metric(MISSES) == misses
            })
            .await;
        }
        let statements = change.replace('#', "WHERE workspace_id = $W");
        let quoted = |text: &str| format!("'{text}'");
        sql.run(
            &statements
                .replace("$W", &quoted(&owner.workspace_id))
                .replace("$U", &quoted(&person.id)),
        );
        for replica in &replicas {
            assert_eq!(answer(replica, person, question).await, expected, "{change}");
            assert_eq!(replica.metric(MISMATCHES), 0.0);
        }
        assert_eq!(sql.count(&format!("events WHERE {} AND {BY_HAND}", within(&owner))), count);
    }
}

#[tokio::test]
async fn a_change_by_hand_is_on_the_feed_but_not_in_the_audit_log() {
    let Team { server, owner, member, .. } = Team::start(Enterprise).await;
    member.shortcut("diary", Visibility::Private).await;
    let audited = ok!(owner, ListAuditEvents).events;
    let state = drain(owner.stream(message!(ReadState)).await.unwrap()).await.unwrap();
    let Some(read_state_response::Record::Cursor(cursor)) = &state.last().unwrap().record else {
        panic!("no cursor");
    };
    server.sql().run(&format!("UPDATE shortcuts SET slug = 'notes' WHERE {}", within(&owner)));
    assert_eq!(ok!(owner, ListAuditEvents).events, audited);

    ok!(owner, DeleteWorkspace);
    let feed = drain(owner.stream(message!(WatchEvents { cursor })).await.unwrap()).await.unwrap();
    let events: Vec<_> = feed.into_iter().filter_map(|response| response.event).collect();
    assert_eq!(kinds(&events), [EventKind::WorkspaceChangedByHand, EventKind::WorkspaceDeleted]);
    assert_eq!([&events[0].before_json, &events[0].after_json], ["", ""]);
}

#[tokio::test]
async fn a_truncation_is_seen_whatever_the_operators_role_and_search_path() {
    let database = Database::fresh();
    let Team { server, owner, admin, .. } =
        Team::on(Server::on(&database, &[OPS]), Enterprise).await;
    let app = admin.with(|actor| actor.oauth_app_id = "app".into());
    ok!(owner, ApproveOauthApp { app_id: "app" });
    let (mut sql, role) = (database.sql(), unique("operator").replace('-', "_"));
    sql.run(&format!(
        "CREATE ROLE {role}; GRANT TRUNCATE, DELETE, SELECT ON oauth_apps, members TO {role};
         SET ROLE {role}; SET search_path = ''"
    ));
    for (person, change, expected) in [
        (&app, "TRUNCATE public.oauth_apps", Reason::OauthAppNotApproved),
        (&admin, "DELETE FROM public.members WHERE role = 'admin'", Reason::NotAMember),
        (&owner, "RESET ROLE; TRUNCATE public.workspaces CASCADE", Reason::NotAMember),
    ] {
        assert_eq!(warm(&server, person, Action::ViewWorkspace).await, Reason::Role);
        sql.run(change);
        assert_eq!(check(person, Action::ViewWorkspace).await, expected, "{change}");
    }
}

#[tokio::test]
async fn no_call_of_the_service_counts_as_a_change_by_hand() {
    let scene = samples::Scene::start().await;
    scene.assert_all_succeed(&scene.samples()).await;
    let events = format!("events WHERE {} AND {BY_HAND}", within(&scene.team.owner));
    assert_eq!(scene.team.server.sql().count(&events), 0);
}

#[tokio::test]
async fn a_bulk_load_gets_no_event_and_is_seen_step_by_step() {
    let database = Database::fresh();
    let (server, mut sql) = (Server::on(&database, &[OPS]), database.sql());
    let owner =
        Person { workspace_id: MISSING_ID.into(), ..Person::new(&server.client(), "owner") };
    let member = Person { actor: actor("user-7"), ..owner.clone() };
    sql.run(&format!(
        "INSERT INTO workspaces (workspace_id, name, plan, owner_user_id, create_time)
            VALUES ('{MISSING_ID}', 'Loaded', 'basic', '{0}', now());
         INSERT INTO members VALUES ('{MISSING_ID}', '{0}', 'owner', 'active', 'o@example.com', now())",
        owner.id
    ));
    assert_eq!(warm(&server, &owner, Action::ViewWorkspace).await, Reason::Role);
    let ask = message!(Check { action: Action::ViewWorkspace }).by(&member);
    for _ in 0..3 {
        assert_eq!(ok!(member, BatchCheck { checks: vec![ask.clone(); 9] }).results.len(), 9);
    }
    sql.run(&format!(
        "BEGIN; INSERT INTO members SELECT '{MISSING_ID}', 'user-' || n, 'member', 'active', n, now()
            FROM generate_series(1, 1000) n;
         CREATE INDEX built_afterwards ON members (join_time); COMMIT"
    ));
    assert_eq!(check(&member, Action::ViewWorkspace).await, Reason::Role);
    assert_eq!(sql.count("events"), 0);

    assert_eq!(warm(&server, &member, Action::ViewWorkspace).await, Reason::Role);
    sql.run("DELETE FROM members WHERE role = 'member'");
    assert_eq!(check(&member, Action::ViewWorkspace).await, Reason::NotAMember);
    assert_eq!(sql.count("events"), 1);
}

#[tokio::test]
async fn a_transaction_that_writes_its_own_event_gets_no_second_one() {
    let Team { server, owner, admin, .. } = Team::start(Business).await;
    let (mut sql, scope) = (server.sql(), within(&owner));
    let last = sql.count(&format!("events WHERE {scope}"));
    sql.run(&format!(
        "BEGIN; DELETE FROM members WHERE {scope} AND user_id = '{0}';
         INSERT INTO events (workspace_id, sequence, create_time, id, audited, caller, subject_id, kind)
         VALUES ('{1}', {last} + 1, now(), '{MISSING_ID}', true, 'tests', '{0}', 'member_removed'); COMMIT",
        admin.id, owner.workspace_id,
    ));
    assert_eq!(sql.count(&format!("events WHERE {scope}")), last + 1);
}
