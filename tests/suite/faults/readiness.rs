//! Readiness follows what calls would get.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU16, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use futures_util::future::join_all;
use lora_access::v1::*;
use tonic_health::pb::health_check_response::ServingStatus;

use super::{
    failover::{on_ports, until_unready_because},
    probe,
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

#[tokio::test]
async fn a_replica_that_met_the_wrong_database_is_ready_again_once_calls_work() {
    let [right, wrong] = [(); 2].map(|()| Cluster::start());
    let database = Database::migrated(right.url("postgres"));
    // Then nothing but the missing schema tells the two apart.
    for cluster in [&right, &wrong] {
        Sql::connect(&cluster.url("postgres")).run(
            "CREATE ROLE app LOGIN IN ROLE pg_read_all_data, pg_write_all_data;
            REVOKE EXECUTE ON FUNCTION pg_current_wal_lsn FROM PUBLIC",
        );
    }
    let owner = Person::owner(&Server::on(&database, &[]).client(), Plan::Basic).await;
    let port = Arc::new(AtomicU16::new(wrong.port()));
    let current = port.clone();
    let proxy =
        Proxy::to_each(move || ([127, 0, 0, 1], current.load(SeqCst)).into(), |it| it.bytes.len());
    let url = on_ports(&[proxy.address.port()]).url.replace("postgres@", "app@");
    let server = Server::on(&Database { url }, &[]);
    until_unready_because(&server, "schema").await;

    port.store(right.port(), SeqCst);
    until_ready(&server).await;
    assert_eq!(check(&owner.via(&server), Action::DeleteWorkspace).await, Reason::Role);
}

#[tokio::test]
async fn when_logins_fail_calls_work_for_as_long_as_the_replica_is_ready() {
    let cluster = Cluster::start();
    let (database, mut sql) = owned_by_app(&cluster);
    let database = Database::migrated(database.url);
    let owner = Person::owner(&Server::on(&database, &[]).client(), Plan::Basic).await;
    let server = Server::on(&database, &[]);
    let owner = owner.via(&server);
    until_ready(&server).await;

    // This is refused in other words than a connection limit, as a changed password is.
    sql.run("ALTER ROLE app NOLOGIN");
    let mixed = async |_| {
        ok!(owner, UpdateWorkspace { name: unique("name") });
        ok!(owner, ListMembers);
        assert_eq!(check(&owner, Action::DeleteWorkspace).await, Reason::Role);
    };
    join_all((0..12).map(mixed)).await;
    assert_eq!(probe(&server, "readiness").await, ServingStatus::Serving);

    sql.run("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'app'");
    until_unready_because(&server, "log in").await;
    call!(owner, UpdateWorkspace { name: "Refused" }).unwrap_err();
    assert_eq!(probe(&server, "liveness").await, ServingStatus::Serving);
    sql.run("ALTER ROLE app LOGIN");
    until_ready(&server).await;
    mixed(0).await;
}

#[tokio::test]
async fn a_lost_privilege_or_an_exclusive_lock_makes_a_replica_unready_until_it_is_mended() {
    let cluster = Cluster::start();
    let (database, mut sql) = owned_by_app(&cluster);
    let server = Server::on(&Database::migrated(database.url), &[]);
    for (fault, cause, remedy) in [
        (
            "REVOKE INSERT ON events FROM app",
            "lacks a privilege on the table events",
            "GRANT INSERT ON events TO app",
        ),
        ("BEGIN; REINDEX INDEX members_pkey", "locked exclusively", "COMMIT"),
    ] {
        until_ready(&server).await;
        sql.run(fault);
        until_unready_because(&server, cause).await;
        sql.run(remedy);
    }
    until_ready(&server).await;
}

#[tokio::test]
async fn a_database_that_is_slow_but_answers_leaves_a_replica_ready() {
    let is_slow = Arc::new(AtomicBool::new(false));
    let slows = is_slow.clone();
    let (_proxy, url) = Proxy::to_database(&Database::fresh().url, move |chunk| {
        if slows.load(SeqCst) && chunk.is_reply {
            thread::sleep(Duration::from_millis(400));
        }
        chunk.bytes.len()
    });
    let server = Server::on(&Database { url }, &[OPS]);
    let owner = Person::owner(&server.client(), Plan::Basic).await;
    until_ready(&server).await;
    assert_eq!(warm(&server, &owner, Action::DeleteWorkspace).await, Reason::Role);

    // The test of readiness takes more round trips than fit its timeout.
    is_slow.store(true, SeqCst);
    let before = server.logs().matches("not ready").count();
    for _ in 0..16 {
        assert_eq!(check(&owner, Action::DeleteWorkspace).await, Reason::Role);
    }
    assert_eq!(server.logs().matches("not ready").count(), before);
}
