//! Limits and settings that an administrator may have put on our role or database.

use futures_util::future::join_all;
use lora_access::v1::*;

use super::until_ready;
use crate::{api::helpers::check, support::*};

/// An empty database that belongs to the role `app`, which is no superuser. Also returns a superuser's
/// connection to it.
pub fn owned_by_app(cluster: &Cluster) -> (Database, Sql) {
    let mut sql = Sql::connect(&cluster.url("postgres"));
    sql.run("CREATE ROLE app LOGIN");
    sql.run("CREATE DATABASE lora OWNER app");
    let url = cluster.url("lora");
    (Database { url: url.replace("postgres@", "app@") }, Sql::connect(&url))
}

#[tokio::test]
async fn at_a_connection_limit_every_kind_of_call_shares_the_open_connections() {
    for (limited, limit) in [("ROLE app", 7), ("DATABASE lora", 4), ("ROLE app", 1)] {
        let cluster = Cluster::start();
        let (database, mut sql) = owned_by_app(&cluster);
        Database::migrated(database.url.clone());
        let setup = Server::on(&database, &[]);
        let first = Person::owner(&setup.client(), Plan::Basic).await;
        let owners = join_all((0..12).map(|_| first.found(Plan::Basic))).await;
        drop(setup);
        let ours = "pg_stat_activity WHERE usename = 'app'";
        eventually("its connections are closed", async || sql.count(ours) == 0).await;
        sql.run(&format!("ALTER {limited} CONNECTION LIMIT {limit}"));
        let server = Server::on(&database, &[]);
        until_ready(&server).await;
        let owners: Vec<_> = owners.iter().map(|owner| owner.via(&server)).collect();

        let list = async |owner: &Person| drop(ok!(owner, ListMembers));
        let write =
            async |owner: &Person| drop(ok!(owner, UpdateWorkspace { name: unique("name") }));
        let decide = async |owner: &Person| {
            assert_eq!(check(owner, Action::DeleteWorkspace).await, Reason::Role);
        };
        // The first burst leaves the connections idle in a pool that the second cannot use by itself.
        join_all(owners.iter().cycle().take(60).map(list)).await;
        join_all(owners.iter().map(write)).await;
        let mixed = async |owner| tokio::join!(list(owner), write(owner), decide(owner));
        join_all(owners.iter().cycle().take(48).map(mixed)).await;
        mixed(&owners[0]).await;
        assert!(server.logs().contains("connection limit"), "{limited} {limit}");
        until_ready(&server).await;
    }
}

#[tokio::test]
async fn a_roles_timeouts_do_not_stop_migrate_and_behind_a_pooler_the_error_says_what_to_do() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let (mut sql, mut holder) = (database.sql(), database.sql());
    let timeouts = sql.column(
        "SELECT name FROM pg_settings WHERE name IN ('statement_timeout', 'lock_timeout',
            'transaction_timeout', 'idle_in_transaction_session_timeout', 'idle_session_timeout')",
    );
    for name in timeouts {
        sql.run(&format!("ALTER ROLE postgres SET {name} = '1s'"));
    }
    sql.run("DROP INDEX events_by_transaction");
    // A concurrent build waits for this transaction.
    holder.run("BEGIN; LOCK events IN ROW EXCLUSIVE MODE");
    let migrate = |url: &str| {
        let mut command = binary();
        command.args(["migrate", "--database-url", url]);
        tokio::task::spawn_blocking(move || command.output().unwrap())
    };

    let pooler = PgBouncer::before(&database, 5).await;
    let refused = soon(migrate(&pooler.database.url)).await.unwrap();
    let message = String::from_utf8(refused.stderr).unwrap();
    assert!(!refused.status.success() && message.contains("not through a pooler"), "{message}");

    let direct = migrate(&database.url);
    let outlasts = "pg_stat_activity WHERE wait_event_type = 'Lock' AND now() - query_start > '2s'";
    eventually("the build outlasts the timeouts", async || {
        direct.is_finished() || sql.count(outlasts) == 1
    })
    .await;
    holder.run("COMMIT");
    let output = soon(direct).await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(
        sql.count("pg_index WHERE indexrelid = 'events_by_transaction'::regclass AND indisvalid"),
        1
    );
}

#[tokio::test]
async fn search_works_without_standard_conforming_strings() {
    let database = Database::empty();
    let mut sql = database.sql();
    let name = sql.column("SELECT quote_ident(current_database())").remove(0);
    sql.run(&format!("ALTER DATABASE {name} SET standard_conforming_strings = off"));
    let server = Server::on(&Database::migrated(database.url.clone()), &[]);
    let owner = Person::owner(&server.client(), Plan::Basic).await;
    for (slug, description, query) in
        [("rooms", "東京の会議室", "会議"), ("travel", "公司旅行政策", "旅行")]
    {
        let created = ok!(owner, CreateShortcut { slug, description, destination: DESTINATION });
        assert_eq!(ok!(owner, SearchShortcuts { query }).shortcuts, [created.shortcut.unwrap()]);
    }
}
