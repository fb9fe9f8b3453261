//! A replica stops in the middle of its transactions, and its connections stay open.

use futures_util::future::join_all;
use lora_access::v1::*;
use nix::sys::signal::Signal;

use super::lock_workspace;
use crate::{api::helpers::*, support::*};

/// The frozen replica's own deadlines are far away, so they free nothing.
const PATIENT: &str = "--call-timeout=10m";

#[tokio::test]
async fn its_queued_removals_do_not_each_get_the_lock_in_turn() {
    let Team { server, owner, admin, .. } =
        Team::on(Server::on(&Database::fresh(), &[]), Plan::Business).await;
    let frozen = Server::on(&server.database, &[PATIENT]);
    let pair = async |_| {
        (
            owner.add("admin", Role::Admin).await.via(&frozen),
            owner.add("target", Role::Member).await,
        )
    };
    let pairs = join_all((0..7).map(pair)).await;
    let mut holder = server.sql();
    lock_workspace(&mut holder, &owner.workspace_id);
    for (admin, target) in pairs {
        tokio::spawn(async move { call!(admin, RemoveMember { user_id: &target.id }) });
    }
    until_blocked_by(&mut holder, 7).await;
    frozen.signal(Signal::SIGSTOP);
    holder.run("COMMIT");

    // Seven pauses in a row would outlast this call's deadline.
    ok!(owner, SuspendMember { user_id: &admin.id });
    ok!(owner, UpdateWorkspace { name: "Free again" });
    assert_eq!(ok!(owner, ListMembers).members.len(), 17);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn it_loses_its_lock_while_the_database_is_sending_to_it() {
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&Database::fresh(), &[]), Plan::Business).await;
    let destination = format!("{DESTINATION}/{}", "x".repeat(8_000));
    let template = ok!(member, CreateShortcut { slug: "large", destination }).shortcut.unwrap();
    let [mut sql, mut holder] = [(); 2].map(|()| server.sql());
    let copies = "jsonb_build_object('id', gen_random_uuid(), 'slug', 'large-' || n, 'destination', repeat(t.destination, 4))";
    sql.run("SET lora_access.writes_own_events = on");
    multiply(&mut sql, "shortcuts", &format!("id = '{}'", template.id), 1_000, copies);

    // An import reads every shortcut whose slug it names, which is far more than a socket holds.
    let frozen = Server::on(&server.database, &[PATIENT]);
    let importer = member.via(&frozen);
    let rows =
        Vec::from_iter((1..=1_000).map(|n| row(&format!("large-{n}"), Visibility::Workspace)));
    // After this first call the statement is prepared, so it waits for the table only when it runs.
    ok!(importer, ImportShortcuts { rows: rows[..1].to_vec() });
    holder.run("BEGIN; LOCK shortcuts");
    tokio::spawn(async move { call!(importer, ImportShortcuts { rows }) });
    until_blocked_by(&mut holder, 1).await;
    frozen.signal(Signal::SIGSTOP);
    holder.run("COMMIT");
    let sending =
        "pg_stat_activity WHERE datname = current_database() AND wait_event = 'ClientWrite'";
    eventually("the socket is full", async || sql.count(sending) > 0).await;

    ok!(owner, SuspendMember { user_id: &member.id });
}

#[tokio::test]
async fn the_feed_goes_on_if_it_was_publishing() {
    let database = Database::fresh();
    let server = Server::on(&database, &["--maintenance-interval=1h"]);
    let owner = Person::owner(&server.client(), Plan::Basic).await;
    let mut holder = database.sql();
    owner.shortcut("first", Visibility::Workspace).await;
    holder.run("BEGIN; SELECT FROM events FOR UPDATE");
    let frozen = Server::on(&database, &[PATIENT]);
    until_blocked_by(&mut holder, 1).await;
    frozen.signal(Signal::SIGSTOP);
    holder.run("COMMIT");

    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    let mut feed = server.client().stream(message!(WatchEvents)).await.unwrap();
    while soon(feed.message()).await.unwrap().unwrap().event.unwrap().subject_id != docs.id {}
}

#[tokio::test]
async fn a_live_change_waits_for_a_lock_for_as_long_as_its_deadline_allows() {
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&Database::fresh(), &[PATIENT]), Plan::Business).await;
    let (mut holder, mut sql) = (server.sql(), server.sql());
    lock_workspace(&mut holder, &owner.workspace_id);
    let waiting = "SELECT xact_start FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    let (removed, ()) =
        tokio::join!(async { call!(owner, RemoveMember { user_id: &member.id }) }, async {
            let mut attempts = std::collections::HashSet::new();
            eventually("it has begun again twice", async || {
                attempts.extend(sql.column(waiting));
                attempts.len() > 2
            })
            .await;
            holder.run("COMMIT");
        });
    removed.unwrap();
    assert_eq!(check(&member, Action::ViewWorkspace).await, Reason::NotAMember);
}
