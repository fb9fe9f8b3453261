//! Standbys, several hosts, and histories that the database no longer has.

use std::{fs, net::TcpListener};

use lora_access::v1::*;
use tonic::{Code, Status, Streaming};
use tonic_health::pb::health_check_response::ServingStatus;

use super::{probe, until_ready};
use crate::{
    api::cache::{OPS, warm},
    support::*,
};

pub fn on_ports(ports: &[u16]) -> Database {
    let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    Database { url: format!("postgres://postgres@{}/postgres", hosts.join(",")) }
}

pub fn promote(standby: &Cluster) {
    succeed(standby.tool("pg_ctl").arg("promote"));
}

/// Comes back as a standby that follows nobody, and so lags for ever.
fn demote(primary: &Cluster) {
    primary.stop_immediately();
    fs::write(primary.data_directory().join("standby.signal"), "").unwrap();
    primary.start_again();
}

pub async fn assert_no_answer(person: &Person) {
    let stranger = Person { workspace_id: uuid::Uuid::new_v4().to_string(), ..person.clone() };
    let check = message!(Check { action: Action::ViewWorkspace });
    let checks = [person, &stranger].map(|person| rpc::Rpc::by(check.clone(), person)).to_vec();
    for outcome in [
        person.call(check.clone()).await.map(drop),
        stranger.call(check).await.map(drop),
        call!(person, BatchCheck { checks }).map(drop),
        call!(person, ListMembers).map(drop),
        call!(person, UpdateWorkspace { name: "Stale" }).map(drop),
    ] {
        outcome.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
    }
}

pub async fn until_unready_because(server: &Server, cause: &str) {
    let says_why = |line: &str| line.contains("not ready") && line.contains(cause);
    eventually("the log names the cause", async || server.logs().lines().any(says_why)).await;
    assert_eq!(probe(server, "readiness").await, ServingStatus::NotServing);
}

#[tokio::test]
async fn after_a_switchover_the_old_primary_gives_no_answer_and_the_new_one_is_found() {
    let old = Cluster::start();
    let Team { server, owner, admin, .. } =
        Team::on(Server::on(&Database::migrated(old.url("postgres")), &[]), Plan::Business).await;
    let new = old.standby();
    let (first, second) = (old.port(), new.port());
    let in_parameters = format!(
        "postgres:///postgres?user=postgres&host=127.0.0.1,127.0.0.1&port={first},{second}"
    );
    let careless = on_ports(&[first, second]).url + "?target_session_attrs=any";
    let replicas = [on_ports(&[first, second]).url, in_parameters, careless]
        .map(|url| Server::on(&Database { url }, &[]));
    for replica in &replicas {
        assert!(ok!(admin.via(replica), Check { action: Action::InviteAdmin }).allowed);
    }

    demote(&old);
    for replica in &replicas {
        assert_no_answer(&admin.via(replica)).await;
    }
    promote(&new);
    ok!(owner.via(&replicas[0]), RemoveMember { user_id: &admin.id });
    for replica in &replicas {
        let decision = ok!(admin.via(replica), Check { action: Action::InviteAdmin });
        assert_eq!(decision.reason(), Reason::NotAMember);
        until_ready(replica).await;
    }
    assert_no_answer(&admin).await;
    until_unready_because(&server, "standby").await;
}

#[tokio::test]
async fn a_pooler_cannot_move_open_connections_to_a_standby_unnoticed() {
    assert_a_hidden_standby_gives_no_answer(|database| database).await;
}

#[tokio::test]
async fn the_statements_for_sharded_tables_notice_a_standby_too() {
    assert_a_hidden_standby_gives_no_answer(Database::listed_as_sharded).await;
}

#[tokio::test]
async fn a_barrier_that_is_not_told_of_commits_notices_a_standby_too() {
    assert_a_hidden_standby_gives_no_answer(|database| {
        database.sql().run("ALTER TABLE events ALTER COLUMN transaction_id DROP DEFAULT");
        database
    })
    .await;
}

async fn assert_a_hidden_standby_gives_no_answer(arrange: fn(Database) -> Database) {
    let cluster = Cluster::start();
    let database = arrange(Database::migrated(cluster.url("postgres")));
    let pooler = PgBouncer::before(&database, 10).await;
    let Team { server, admin, .. } = Team::on(Server::on(&pooler.database, &[]), Plan::Basic).await;
    ok!(admin, Check { action: Action::InviteAdmin });
    ok!(admin, ListMembers);
    // Only a server's first call runs on an old connection, so each way to the facts has its own.
    let [cached, uncached, rowless] = [OPS, "--check-cache-size=0", "--check-cache-size=0"]
        .map(|flag| Server::on(&pooler.database, &[flag]));
    warm(&cached, &admin, Action::InviteAdmin).await;
    let check = message!(Check { action: Action::InviteAdmin });
    let (from_memory, from_tables) = (admin.via(&cached), admin.via(&uncached));
    // A standby that lags may lack a whole workspace.
    let without_a_row =
        Person { workspace_id: uuid::Uuid::new_v4().to_string(), ..admin.via(&rowless) };
    let batch_of = async |person: &Person| {
        let checks = [person, &person.stranger("other")].map(|it| rpc::Rpc::by(check.clone(), it));
        call!(person, BatchCheck { checks: checks.to_vec() })
    };
    batch_of(&from_tables).await.unwrap();
    batch_of(&without_a_row).await.unwrap();

    // Frozen meanwhile, so that the servers keep the connections that they made to the primary.
    let signal_all = |signal| [&server, &cached, &uncached, &rowless].map(|it| it.signal(signal));
    signal_all(nix::sys::signal::Signal::SIGSTOP);
    demote(&cluster);
    eventually("the pooler reaches the standby", async || {
        <diesel::PgConnection as diesel::Connection>::establish(&pooler.database.url).is_ok()
    })
    .await;
    signal_all(nix::sys::signal::Signal::SIGCONT);
    from_memory.call(check.clone()).await.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
    batch_of(&from_tables).await.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
    batch_of(&without_a_row).await.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
    assert_no_answer(&admin).await;
    until_unready_because(&server, "standby").await;

    promote(&cluster);
    until_ready(&server).await;
    assert!(ok!(admin, Check { action: Action::InviteAdmin }).allowed);
}

#[tokio::test]
async fn a_silent_first_host_keeps_neither_a_replica_nor_recover_from_the_second() {
    // It completes handshakes and never reads.
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let silent = silent.local_addr().unwrap().port();
    let direct = url::Url::parse(&Database::fresh().url).unwrap();
    let (port, name) = (direct.port().unwrap(), direct.path());
    for url in [
        format!("postgres://postgres@127.0.0.1:{silent},127.0.0.1:{port}{name}"),
        format!("postgres://postgres@{name}?host=127.0.0.1,127.0.0.1&port={silent},{port}"),
    ] {
        let server = Server::on(&Database::migrated(url.clone()), &[]);
        until_ready(&server).await;
        let Team { server: _server, member, .. } = Team::on(server, Plan::Basic).await;
        let mut recover = binary();
        recover.args(["recover", "--database-url", &url, "--new-owner", &member.id]);
        succeed(recover.args(["--workspace-id", &member.workspace_id]));
        assert!(ok!(member, Check { action: Action::DeleteWorkspace }).allowed);
    }
}

/// A stream of one workspace or of all, and the cursor that a consumer would have stored.
struct Watcher {
    request: WatchEventsRequest,
    stream: Streaming<WatchEventsResponse>,
}

impl Watcher {
    async fn of_one_and_of_all(owner: &Person) -> [Self; 2] {
        let open = async |workspace_id: &str| {
            let request = message!(WatchEvents { workspace_id });
            Self { stream: owner.client.stream(request.clone()).await.unwrap(), request }
        };
        [open(&owner.workspace_id).await, open("").await]
    }

    async fn read_through(&mut self, shortcut: &Shortcut) -> WatchEventsRequest {
        loop {
            let response = soon(self.stream.message()).await.unwrap().unwrap();
            if response.event.unwrap().subject_id == shortcut.id {
                return WatchEventsRequest { cursor: response.cursor, ..self.request.clone() };
            }
        }
    }
}

async fn next_after(client: &Client, request: &WatchEventsRequest) -> Result<Event, Status> {
    let next = soon(client.stream(request.clone()).await?.message()).await?;
    Ok(next.unwrap().event.unwrap())
}

async fn shortcuts(owner: &Person, count: usize) -> Vec<Shortcut> {
    let mut made = Vec::new();
    for _ in 0..count {
        made.push(owner.shortcut(&unique("link"), Visibility::Workspace).await);
    }
    made
}

/// `lose` takes the database back to where it was at `fork`, under a replica that keeps running.
async fn assert_lost_history_fails<F>(
    server: &Server,
    fork: impl FnOnce() -> F,
    lose: impl FnOnce(F),
) {
    let owner = Person::owner(&server.client(), Plan::Business).await;
    let member = owner.add("member", Role::Member).await;
    let kept = shortcuts(&owner, 1).await;
    let [mut one, mut all] = Watcher::of_one_and_of_all(&owner).await;
    let sound = [one.read_through(&kept[0]).await, all.read_through(&kept[0]).await];
    let forked = fork();
    ok!(owner, ChangeMemberRole { user_id: &member.id, role: Role::Admin });
    let lost = shortcuts(&owner, 4).await;
    let void = [one.read_through(&lost[3]).await, all.read_through(&lost[3]).await];
    assert_eq!(warm(server, &member, Action::InviteAdmin).await, Reason::Role);

    // Frozen until new events have passed the lost ones, so that only their ids tell them apart.
    server.signal(nix::sys::signal::Signal::SIGSTOP);
    lose(forked);
    let other = server.replica();
    for request in &void {
        next_after(&other.client(), request).await.fails(Code::OutOfRange, "CURSOR_EXPIRED");
    }
    // As many events as were lost, and then more.
    let new = shortcuts(&owner.via(&other), 8).await;
    for request in &sound {
        assert_eq!(next_after(&other.client(), request).await.unwrap().subject_id, new[0].id);
    }
    server.signal(nix::sys::signal::Signal::SIGCONT);

    let decided = async || call!(member, Check { action: Action::InviteAdmin }).ok();
    assert_eq!(eventually("Check answers", decided).await.reason(), Reason::AdminRequired);
    for (mut watcher, request) in [one, all].into_iter().zip(&void) {
        // A poll that the freeze caught halfway ends the stream for that reason instead.
        let status = soon(watcher.stream.message()).await.expect_err("an event of another history");
        assert!(matches!(status.code(), Code::OutOfRange | Code::Unavailable), "{status}");
        next_after(&server.client(), request).await.fails(Code::OutOfRange, "CURSOR_EXPIRED");
    }
}

#[tokio::test]
async fn what_a_failover_lost_is_gone_from_checks_and_fails_its_streams_and_cursors() {
    let primary = Cluster::start();
    Database::migrated(primary.url("postgres"));
    let standby = primary.standby();
    let server =
        Server::on(&on_ports(&[primary.port(), standby.port()]), &[OPS, "--call-timeout=5m"]);
    let fork = || {
        let written =
            on_ports(&[primary.port()]).sql().column("SELECT pg_current_wal_insert_lsn()");
        on_ports(&[primary.port()]).sql().run("SELECT pg_switch_wal()");
        let replayed = format!("(SELECT) _ WHERE pg_last_wal_replay_lsn() >= '{}'", written[0]);
        let mut sql = on_ports(&[standby.port()]).sql();
        assert!((0..100_000).any(|_| sql.count(&replayed) == 1));
        standby.stop_immediately();
    };
    let lose = |()| {
        primary.stop_immediately();
        standby.start_again();
        promote(&standby);
    };
    assert_lost_history_fails(&server, fork, lose).await;
}

#[tokio::test]
async fn what_a_restore_undid_is_gone_from_checks_and_fails_its_streams_and_cursors() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let server = Server::on(&database, &[OPS, "--call-timeout=5m"]);
    let dump = cluster.data_directory().join("backup");
    let fork = || succeed(cluster.tool("pg_dump").args(["-Fc", &database.url, "-f"]).arg(&dump));
    let lose = |_| {
        // The frozen replica keeps its idle connections, but must not hold a lock.
        database.sql().run(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
             WHERE application_name = 'lora-access' AND state <> 'idle'",
        );
        succeed(cluster.tool("pg_restore").args(["--clean", "-1", "-d", &database.url]).arg(&dump));
    };
    assert_lost_history_fails(&server, fork, lose).await;
}
