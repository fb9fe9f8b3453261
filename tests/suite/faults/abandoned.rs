//! The database takes work and does not finish it.

use std::collections::HashSet;

use futures_util::future::join_all;
use lora_access::v1::*;
use tonic::Code;

use super::{role_settings::owned_by_app, until_blocked, until_ready};
use crate::support::*;

const FLAGS: [&str; 3] = ["--call-timeout=1s", "--pool-size=2", "--check-connections=2"];

/// Keeps calls coming until more backends have been stuck than `bound`, which must never be
/// passed at once. Then they must all go, although what they wait for is still not there.
async fn assert_bounded_and_ended(sql: &mut Sql, bound: usize, stuck: &str, calls: impl AsyncFn()) {
    let query = format!("SELECT pid FROM pg_stat_activity WHERE {stuck}");
    let mut seen = HashSet::new();
    let watch = eventually("stuck connections are replaced", async || {
        let now = sql.column(&query);
        assert!(now.len() <= bound, "{now:?}");
        seen.extend(now);
        seen.len() > bound
    });
    let flood = async {
        loop {
            calls().await;
        }
    };
    tokio::select! { () = watch => {}, () = flood => {} }
    eventually("PostgreSQL ends them", async || sql.column(&query).is_empty()).await;
}

async fn commits_wait_for_a_standby(direct: &Database, database: &Database) {
    let setup = Server::on(database, &[]);
    let first = Person::owner(&setup.client(), Plan::Basic).await;
    let server = Server::on(database, &FLAGS);
    let owners = join_all((0..8).map(async |_| first.found(Plan::Basic).await.via(&server))).await;
    drop(setup);
    let mut sql = direct.sql();
    let mut require = |names: &str| {
        sql.run(&format!("ALTER SYSTEM SET synchronous_standby_names = '{names}'"));
        sql.run("SELECT pg_reload_conf()");
    };
    require("absent");
    let rename = async |owner: &Person| call!(owner, UpdateWorkspace { name: unique("name") });
    eventually("commits wait", async || rename(&owners[0]).await.is_err()).await;

    let renames = async || {
        for outcome in join_all(owners.iter().map(rename)).await {
            outcome.fails(Code::DeadlineExceeded, "DEADLINE_EXCEEDED");
        }
    };
    // Two for changes, and two for upkeep.
    let stuck = "wait_event = 'SyncRep'";
    assert_bounded_and_ended(&mut direct.sql(), 4, stuck, renames).await;
    assert!(ok!(owners[0], Check { action: Action::ViewWorkspace }).allowed);

    require("");
    eventually("changes work again", async || rename(&owners[0]).await.is_ok()).await;
}

#[tokio::test]
async fn commits_that_wait_for_an_absent_standby_take_no_more_connections_and_are_ended() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    commits_wait_for_a_standby(&database, &database).await;
}

#[tokio::test]
async fn a_retry_waits_for_the_standby_too_even_where_there_is_no_workspace_to_lock() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let server = Server::on(&database, &["--call-timeout=2s"]);
    let owner = Person::owner(&server.client(), Plan::Basic).await;
    let (other, mut sql) = (owner.found(Plan::Basic).await, database.sql());
    let create = async || {
        call!(owner, CreateWorkspace { name: "New", owner_email: &owner.email, request_id: "c" })
    };
    let delete = async || call!(owner, DeleteWorkspace { request_id: "d" });
    let erase = async || call!(owner, EraseUser { user_id: "nobody", request_id: "e" });
    create().await.unwrap();
    delete().await.unwrap();
    erase().await.unwrap();
    eventually("it is purged", async || sql.count("workspaces") == 2).await;

    sql.run("ALTER SYSTEM SET synchronous_standby_names = 'absent'");
    sql.run("SELECT pg_reload_conf()");
    eventually("commits wait", async || {
        call!(other, UpdateWorkspace { name: unique("name") }).is_err()
    })
    .await;
    let (created, deleted, erased) = tokio::join!(create(), delete(), erase());
    for outcome in [created.map(drop), deleted.map(drop), erased.map(drop)] {
        outcome.fails(Code::DeadlineExceeded, "DEADLINE_EXCEEDED");
    }
}

#[tokio::test]
async fn such_commits_are_ended_behind_a_pooler_too() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let pooler = PgBouncer::before(&database, 20).await;
    commits_wait_for_a_standby(&database, &pooler.database).await;
}

#[tokio::test]
async fn such_commits_are_ended_when_the_login_role_switches_to_another() {
    let cluster = Cluster::start();
    let (database, mut sql) = owned_by_app(&cluster);
    sql.run("CREATE ROLE login LOGIN IN ROLE app; ALTER ROLE login SET role = app");
    let database = Database::migrated(database.url.replace("app@", "login@"));
    commits_wait_for_a_standby(&Database { url: cluster.url("lora") }, &database).await;
}

#[tokio::test]
async fn at_a_connection_limit_such_commits_leave_connections_for_checks_and_for_ending_them() {
    let cluster = Cluster::start();
    let (database, mut sql) = owned_by_app(&cluster);
    let database = Database::migrated(database.url);
    let owner = Person::owner(&Server::on(&database, &[]).client(), Plan::Basic).await;
    let server = Server::on(&database, &["--call-timeout=3s", "--maintenance-interval=1h"]);
    let owner = owner.via(&server);
    // Background work has a far later deadline, so it must not be among the commits that hang.
    let unpublished = "events WHERE feed_position IS NULL";
    eventually("the events are published", async || sql.count(unpublished) == 0).await;
    sql.run("ALTER ROLE app CONNECTION LIMIT 7");
    sql.run("ALTER SYSTEM SET synchronous_standby_names = 'absent'");
    sql.run("SELECT pg_reload_conf()");
    let create = async |_| call!(owner, CreateWorkspace { name: "New", owner_email: &owner.email });
    eventually("commits wait", async || create(0).await.is_err()).await;

    let writes_and_checks = async || {
        tokio::join!(join_all((0..12).map(create)), async {
            for _ in 0..20 {
                assert!(ok!(owner, Check { action: Action::ViewWorkspace }).allowed);
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            }
        });
    };
    assert_bounded_and_ended(&mut sql, 6, "wait_event = 'SyncRep'", writes_and_checks).await;
}

#[tokio::test]
async fn checks_behind_a_table_lock_take_no_more_connections_and_are_ended() {
    let database = Database::fresh();
    let server = Server::on(&database, &[FLAGS.as_slice(), &["--check-cache-size=0"]].concat());
    let owner = Person::owner(&Server::on(&database, &[]).client(), Plan::Basic).await.via(&server);
    until_ready(&server).await;
    let mut holder = database.sql();
    holder.run("BEGIN; LOCK members");

    let check = async || call!(owner, Check { action: Action::ViewWorkspace });
    let checks = async || assert!(check().await.is_err());
    let stuck = "datname = current_database() AND wait_event_type = 'Lock'";
    assert_bounded_and_ended(&mut database.sql(), 2, stuck, checks).await;

    holder.run("COMMIT");
    eventually("checks work again", async || check().await.is_ok()).await;
}

#[tokio::test]
async fn deleting_a_workspace_does_not_deadlock_with_the_flush_of_its_opens() {
    let database = Database::fresh();
    let server = Server::on(&database, &["--call-timeout=5m"]);
    let owner = Person::owner(&server.client(), Plan::Basic).await;
    let mut made = Vec::new();
    for slug in ["one", "two"] {
        made.push(owner.shortcut(slug, Visibility::Workspace).await);
    }
    made.sort_by(|a, b| a.id.cmp(&b.id));
    let (mut holder, mut sql) = (database.sql(), database.sql());
    ok!(owner, ResolveShortcut { path: &made[1].slug });
    eventually("the open is stored", async || sql.count("opens") == 1).await;

    // The flush adds a row, whose foreign key is checked last, and then waits to update another.
    holder.run("BEGIN; LOCK opens IN SHARE MODE");
    for shortcut in &made {
        ok!(owner, ResolveShortcut { path: &shortcut.slug });
    }
    until_blocked(&mut sql).await;
    let mut row_holder = database.sql();
    row_holder.run("BEGIN; SELECT FROM opens FOR UPDATE");
    holder.run("COMMIT");
    let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event IN ('transactionid', 'tuple')";
    eventually("the flush waits", async || sql.count(waiting) == 1).await;
    let (deleted, ()) = tokio::join!(async { call!(owner, DeleteWorkspace) }, async {
        eventually("the deletion waits too", async || sql.count(waiting) == 2).await;
        row_holder.run("COMMIT");
    });

    deleted.unwrap();
    assert_eq!(sql.count("opens"), 0);
    assert!(!server.logs().contains("40P01"), "{}", server.logs());
}
