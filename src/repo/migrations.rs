//! Bringing the schema up to date, and telling whether it is.

use anyhow::{Context, anyhow, ensure};
use diesel::{
    connection::SimpleConnection,
    migration::MigrationSource,
    pg::Pg,
    prelude::*,
    sql_types::{Bool, Text},
};
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use super::{Connector, Error, Result, prepared::Prepared, sharding};

const MIGRATIONS: EmbeddedMigrations = embed_migrations!();
/// "lora" in ASCII. Diesel takes no lock of its own.
const LOCK: &str = "SELECT pg_advisory_xact_lock(x'6c6f7261'::bigint)";

#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) migrations_applied: usize,
    pub(crate) tables_sharded: usize,
}

/// Applies what is missing, all or nothing. A database that is sharded stays so, new tables included.
pub(crate) fn run(connector: &Connector, distribute: bool) -> anyhow::Result<Report> {
    let migrate = |conn: &mut PgConnection| {
        conn.batch_execute(LOCK)?;
        let encoding: String =
            Prepared::<Text>::new("SELECT current_setting('server_encoding')").get_result(conn)?;
        ensure!(
            encoding == "UTF8",
            "the database's encoding is {encoding}; create it with ENCODING 'UTF8'"
        );
        let distribute = distribute || !sharding::shards(conn)?.is_empty();
        if distribute {
            sharding::prepare(conn)?;
        }
        let migrations_applied =
            conn.run_pending_migrations(MIGRATIONS).map_err(|error| anyhow!(error))?.len();
        let tables_sharded = if distribute { sharding::distribute(conn)? } else { 0 };
        Ok(Report { migrations_applied, tables_sharded })
    };
    connector
        .connect()?
        .build_transaction()
        .read_committed()
        .run(migrate)
        .context("nothing was changed")
}

/// A newer schema passes too, so that old replicas keep serving during an upgrade.
pub(crate) fn are_applied(conn: &mut PgConnection) -> Result<bool> {
    if !Prepared::<Bool>::new("SELECT to_regclass('__diesel_schema_migrations') IS NOT NULL")
        .get_result(conn)?
    {
        return Ok(false);
    }
    let applied: Vec<String> =
        Prepared::<Text>::new("SELECT version::text FROM __diesel_schema_migrations").load(conn)?;
    let known = MigrationSource::<Pg>::migrations(&MIGRATIONS).map_err(|_| Error::Internal)?;
    Ok(known.iter().all(|migration| applied.contains(&migration.name().version().to_string())))
}
