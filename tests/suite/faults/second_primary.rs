//! Two servers of one cluster that both take writes.

use std::sync::{
    Arc,
    atomic::{AtomicU16, Ordering::SeqCst},
};

use lora_access::v1::*;

use super::{
    failover::{assert_no_answer, on_ports, promote, until_unready_because},
    role_settings::owned_by_app,
    until_ready,
};
use crate::{
    api::{
        cache::{OPS, warm},
        helpers::check,
    },
    support::{proxy::Proxy, *},
};

/// A primary with a team, and a standby that has all of it.
struct Pair {
    old: Cluster,
    new: Cluster,
    team: Team,
}

impl Pair {
    async fn start() -> Self {
        let old = Cluster::start();
        let team =
            Team::on(Server::on(&Database::migrated(old.url("postgres")), &[]), Plan::Business)
                .await;
        Self { new: old.standby(), old, team }
    }

    fn replica(&self, hosts: &[&Cluster]) -> Server {
        Server::on(&on_ports(&Vec::from_iter(hosts.iter().map(|it| it.port()))), &[OPS])
    }

    async fn remove_admin(&self, server: &Server) {
        ok!(self.team.owner.via(server), RemoveMember { user_id: &self.team.admin.id });
    }

    async fn admins_right(&self, server: &Server) -> Option<Reason> {
        let decision = call!(self.team.admin.via(server), Check { action: Action::InviteAdmin });
        decision.ok().map(|decision| decision.reason())
    }
}

#[tokio::test]
async fn a_replica_never_returns_to_the_old_primary_and_a_new_replica_does_not_choose_it() {
    let pair = Pair::start().await;
    let (old, new) = (&pair.old, &pair.new);
    let server = pair.replica(&[old, new]);
    assert_eq!(warm(&server, &pair.team.admin, Action::InviteAdmin).await, Reason::Role);
    old.stop_immediately();
    promote(new);
    pair.remove_admin(&server).await;

    old.start_again();
    for replica in [&server, &pair.replica(&[old, new]), &pair.replica(&[new, old])] {
        assert_eq!(pair.admins_right(replica).await, Some(Reason::NotAMember));
    }
    new.stop_immediately();
    assert_no_answer(&pair.team.admin.via(&server)).await;
    until_unready_because(&server, "a restart of the replica clears this").await;

    new.start_again();
    until_ready(&server).await;
    assert_eq!(pair.admins_right(&server).await, Some(Reason::NotAMember));
}

#[tokio::test]
async fn a_standby_that_is_promoted_for_a_drill_is_not_chosen() {
    let pair = Pair::start().await;
    let (old, drill) = (&pair.old, &pair.new);
    let server = pair.replica(&[drill, old]);
    until_ready(&server).await;
    promote(drill);
    let before_any_change = pair.replica(&[drill, old]);
    until_ready(&before_any_change).await;
    pair.remove_admin(&pair.team.server).await;
    for replica in [&server, &before_any_change, &pair.replica(&[drill, old])] {
        assert_eq!(pair.admins_right(replica).await, Some(Reason::NotAMember));
    }
}

#[tokio::test]
async fn a_primary_that_only_refuses_logins_is_not_given_up_for_the_drill() {
    let old = Cluster::start();
    let (database, mut sql) = owned_by_app(&old);
    let database = Database::migrated(database.url);
    let Team { server: direct, owner, admin, .. } =
        Team::on(Server::on(&database, &[]), Plan::Business).await;
    let drill = old.standby();
    promote(&drill);
    ok!(owner, RemoveMember { user_id: &admin.id });
    drop(direct);
    let url = database.url.replace("app@", &format!("app@127.0.0.1:{},", drill.port()));
    let server = Server::on(&Database { url }, &[]);
    let kept = "pg_stat_activity WHERE usename = 'app' AND query LIKE '%JOIN events e ON%' AND now() - state_change > '2s'";
    eventually("a survey keeps its connection", async || sql.count(kept) > 0).await;

    sql.run("ALTER ROLE app NOLOGIN");
    let refusals = || old.logs().matches("not permitted to log in").count();
    eventually("several logins have failed", async || {
        assert_eq!(check(&admin.via(&server), Action::InviteAdmin).await, Reason::NotAMember);
        assert!(call!(admin.via(&server), ListMembers).is_err());
        refusals() >= 3
    })
    .await;
}

#[tokio::test]
async fn in_a_split_brain_a_replica_follows_the_changes_and_refuses_once_both_sides_have_some() {
    let pair = Pair::start().await;
    let (old, new) = (&pair.old, &pair.new);
    let server = pair.replica(&[old, new]);
    assert_eq!(warm(&server, &pair.team.admin, Action::InviteAdmin).await, Reason::Role);
    promote(new);
    pair.remove_admin(&pair.replica(&[new])).await;
    eventually("it moves up", async || {
        pair.admins_right(&server).await == Some(Reason::NotAMember)
    })
    .await;
    assert_eq!(server.metric("primaries_diverged"), 0.0);

    ok!(pair.team.owner, RemoveMember { user_id: &pair.team.member.id });
    for replica in [&server, &pair.replica(&[old, new])] {
        until_unready_because(replica, "two primaries have diverged").await;
        assert_no_answer(&pair.team.member.via(replica)).await;
        assert_eq!(replica.metric("primaries_diverged"), 1.0);
    }

    old.stop_immediately();
    until_ready(&server).await;
    assert_eq!(pair.admins_right(&server).await, Some(Reason::NotAMember));
    assert_eq!(server.metric("primaries_diverged"), 0.0);
}

#[tokio::test]
async fn behind_one_address_open_connections_follow_it_to_a_higher_timeline_but_not_back() {
    let pair = Pair::start().await;
    let port = Arc::new(AtomicU16::new(pair.old.port()));
    let current = port.clone();
    let proxy =
        Proxy::to_each(move || ([127, 0, 0, 1], current.load(SeqCst)).into(), |it| it.bytes.len());
    let server = Server::on(&on_ports(&[proxy.address.port()]), &[OPS]);
    assert_eq!(warm(&server, &pair.team.admin, Action::InviteAdmin).await, Reason::Role);

    promote(&pair.new);
    port.store(pair.new.port(), SeqCst);
    pair.remove_admin(&pair.replica(&[&pair.new])).await;
    eventually("it moves up", async || {
        pair.admins_right(&server).await == Some(Reason::NotAMember)
    })
    .await;

    port.store(pair.old.port(), SeqCst);
    until_unready_because(&server, "timeline").await;
    assert_no_answer(&pair.team.admin.via(&server)).await;
}

#[tokio::test]
async fn a_server_that_cannot_tell_its_timeline_is_used_and_logged_once() {
    let cluster = Cluster::start();
    let (database, mut sql) = owned_by_app(&cluster);
    sql.run("REVOKE EXECUTE ON FUNCTION pg_current_wal_lsn FROM PUBLIC");
    let server = Server::on(&Database::migrated(database.url), &[]);
    let Team { server, admin, .. } = Team::on(server, Plan::Business).await;
    assert_eq!(check(&admin, Action::InviteAdmin).await, Reason::Role);
    assert_eq!(server.logs().matches("cannot tell its timeline").count(), 1);
}
