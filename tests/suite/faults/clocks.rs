//! Replicas whose host's clock is wrong.

use std::process::Command;

use chrono::{TimeDelta, Utc};
use lora_access::v1::*;

use crate::{api::helpers::*, support::*};

fn with_clock(database: &Database, offset: &str) -> Server {
    let library = succeed(Command::new("faketime").args(["-f", "+0", "printenv", "LD_PRELOAD"]));
    let env = [
        ("LD_PRELOAD", library.trim()),
        ("FAKETIME", offset),
        ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
    ];
    let flags = ["--maintenance-interval=50ms", "--audit-retention=30d", "--opens-retention=30d"];
    Server::with_env(database, &flags, &env)
}

#[tokio::test]
async fn one_that_is_ahead_purges_nothing_early_and_stores_the_databases_time() {
    let Team { server, owner, admin, member } =
        Team::on(Server::on(&Database::fresh(), &[]), Plan::Business).await;
    let promote =
        message!(ChangeMemberRole { user_id: &admin.id, role: Role::Admin, request_id: "promote" });
    owner.call(promote.clone()).await.unwrap();
    ok!(owner, ChangeMemberRole { user_id: &admin.id, role: Role::Member });
    let deleted = owner.shortcut("deleted", Visibility::Workspace).await;
    ok!(owner, DeleteShortcut { shortcut_id: &deleted.id });
    let sealed = member.shortcut("sealed", Visibility::Private).await;
    ok!(owner, RemoveMember { user_id: &member.id });
    let invited = Invited::by(&owner, Role::Member).await;

    let ahead = with_clock(&server.database, "+40d");
    let (owner, mut sql) = (owner.via(&ahead), server.sql());
    // Publishing follows the purges in a round of upkeep, so the second time one round is complete.
    for slug in ["first", "second"] {
        owner.shortcut(slug, Visibility::Workspace).await;
        eventually("it is published", async || {
            sql.count("events WHERE feed_position IS NULL") == 0
        })
        .await;
    }
    assert!(
        ahead.logs().contains(&format!("{}", (Utc::now() + TimeDelta::days(40)).format("%Y-%m-")))
    );
    assert_eq!(sql.count("feed_bounds WHERE expired_through = 0"), 1);
    owner.call(promote).await.unwrap();
    assert_eq!(check(&admin, Action::InviteAdmin).await, Reason::AdminRequired);
    ok!(owner, RestoreShortcut { shortcut_id: &deleted.id });
    let person = invited.person.via(&ahead);
    assert_eq!(ok!(person, ListReceivedInvitations { email: &person.email }).invitations.len(), 1);
    Invited { person, ..invited }.accept().await.unwrap();
    assert_eq!(
        reread(&owner.admit(&member.via(&ahead), Role::Member).await, &sealed).await.slug,
        "sealed"
    );
    let mut feed = owner.stream(message!(WatchEvents)).await.unwrap();
    assert_eq!(
        soon(feed.message()).await.unwrap().unwrap().event.unwrap().kind(),
        EventKind::WorkspaceCreated
    );

    ok!(owner, ResolveShortcut { path: "first" });
    let late = Invited::by(&owner, Role::Member).await;
    let later = Invited::by(&owner.via(&server), Role::Member).await;
    assert!(late.id < later.id);
    eventually("the open counts", async || ok!(owner, GetWorkspaceAnalytics).total_opens == 1)
        .await;
    for (table, column) in [
        ("events", "create_time"),
        ("shortcuts", "update_time"),
        ("members", "join_time"),
        ("requests", "create_time"),
        ("invitations", "expire_time - interval '14 days'"),
        ("opens", "day"),
    ] {
        assert_eq!(sql.count(&format!("{table} WHERE {column} > now() + '1 hour'")), 0, "{table}");
    }
}

#[tokio::test]
async fn one_that_is_behind_honours_no_expired_invitation_seal_or_deletion() {
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&Database::fresh(), &[]), Plan::Business).await;
    let invited = Invited::by(&owner, Role::Admin).await;
    let deleted = owner.shortcut("deleted", Visibility::Workspace).await;
    ok!(owner, DeleteShortcut { shortcut_id: &deleted.id });
    let sealed = member.shortcut("sealed", Visibility::Private).await;
    ok!(owner, RemoveMember { user_id: &member.id });
    let (behind, mut sql) = (with_clock(&server.database, "-40d"), server.sql());
    for (table, column) in [
        ("invitations", "expire_time"),
        ("deleted_shortcuts", "delete_time"),
        ("shortcuts", "seal_time"),
    ] {
        backdate(&mut sql, &owner, table, column, "31 days");
    }

    let (owner, person) = (owner.via(&behind), invited.person.via(&behind));
    assert_eq!(ok!(person, ListReceivedInvitations { email: &person.email }).invitations, []);
    Invited { person, ..invited }.accept().await.blocked("INVITATION_NOT_PENDING");
    call!(owner, RestoreShortcut { shortcut_id: &deleted.id }).missing("SHORTCUT_NOT_FOUND");
    assert_hidden(&owner.admit(&member.via(&behind), Role::Member).await, &sealed).await;
}
