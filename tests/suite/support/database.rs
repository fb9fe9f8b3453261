//! Migrated databases, and direct SQL for what no RPC can do or show.

use std::{
    env,
    sync::{LazyLock, Once},
};

use diesel::{
    connection::{CacheSize, SimpleConnection},
    prelude::*,
    sql_types::Text,
};

use super::{Cluster, binary, succeed, unique};

static CLUSTER: LazyLock<Cluster> = LazyLock::new(Cluster::start);

static SHARED: LazyLock<Database> = LazyLock::new(|| match env::var("TEST_DATABASE_URL") {
    Ok(url) if !url.is_empty() => Database::migrated(url),
    _ => Database::fresh(),
});

#[derive(Clone)]
pub struct Database {
    pub url: String,
}

impl Database {
    /// `TEST_DATABASE_URL`, or else one for this process. Other tests and earlier runs have data
    /// in it, so touch only your own workspaces and users.
    pub fn shared() -> Self {
        SHARED.clone()
    }

    /// A migrated database that nobody else uses, on this process's private cluster.
    pub fn fresh() -> Self {
        static TEMPLATE: Once = Once::new();
        TEMPLATE.call_once(|| drop(Self::migrated(Self::create("migrated", "template0").url)));
        Self::create(&unique("fresh"), "migrated")
    }

    /// Like `fresh`, but never migrated.
    pub fn empty() -> Self {
        Self::create(&unique("empty"), "template0")
    }

    /// Runs `lora-access migrate` on any database, such as one on a `Cluster` of your own.
    pub fn migrated(url: String) -> Self {
        succeed(binary().args(["migrate", "--database-url", &url]));
        Self { url }
    }

    /// Lists the tables as four shards on two workers, so that servers send the statements meant for Citus.
    pub fn listed_as_sharded(self) -> Self {
        self.sql().run(
            "CREATE TABLE pg_dist_partition ();
             CREATE TABLE pg_dist_placement AS SELECT shardid, shardid % 2 AS groupid FROM generate_series(1, 4) shardid;
             CREATE TABLE pg_dist_shard AS SELECT shardid, 'workspaces'::regclass AS logicalrelid,
                ((shardid - 2) * 2 ^ 30 - 1)::text AS shardmaxvalue FROM pg_dist_placement",
        );
        self
    }

    /// For one from `fresh` that nothing uses any more.
    pub fn remove(&self) {
        let name = self.url.rsplit('/').next().unwrap();
        Sql::connect(&CLUSTER.url("postgres")).run(&format!(r#"DROP DATABASE "{name}" (FORCE)"#));
    }

    pub fn sql(&self) -> Sql {
        Sql::connect(&self.url)
    }

    fn create(name: &str, template: &str) -> Self {
        Sql::connect(&CLUSTER.url("postgres"))
            .run(&format!(r#"CREATE DATABASE "{name}" TEMPLATE {template}"#));
        Self { url: CLUSTER.url(name) }
    }
}

/// A blocking connection. Hold a transaction open with `run("BEGIN; ...")`.
pub struct Sql(pub PgConnection);

impl Sql {
    pub fn connect(url: &str) -> Self {
        let mut connection = PgConnection::establish(url).expect("the database is reachable");
        connection.set_prepared_statement_cache_size(CacheSize::Disabled);
        Self(connection)
    }

    /// Runs one or more statements.
    #[track_caller]
    pub fn run(&mut self, statements: &str) {
        if let Err(error) = self.try_run(statements) {
            panic!("{statements}: {error}");
        }
    }

    pub fn try_run(&mut self, statements: &str) -> QueryResult<()> {
        self.0.batch_execute(statements)
    }

    /// The first column of each row, as text. NULL is `NULL`.
    #[track_caller]
    pub fn column(&mut self, query: &str) -> Vec<String> {
        #[derive(QueryableByName)]
        struct Row {
            #[diesel(sql_type = Text)]
            value: String,
        }
        let wrapped = format!("SELECT coalesce(q.v::text, 'NULL') AS value FROM ({query}) q (v)");
        match diesel::sql_query(wrapped).load::<Row>(&mut self.0) {
            Ok(rows) => rows.into_iter().map(|row| row.value).collect(),
            Err(error) => panic!("{query}: {error}"),
        }
    }

    /// `count("members WHERE role = 'owner'")`.
    #[track_caller]
    pub fn count(&mut self, from: &str) -> u64 {
        self.column(&format!("SELECT count(*) FROM {from}"))[0].parse().unwrap()
    }
}
