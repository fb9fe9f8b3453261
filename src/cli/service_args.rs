//! Flags that several commands share.

use std::{env, time::Duration};

use anyhow::{Context, anyhow, ensure};
use bytesize::ByteSize;
use clap::{builder::BoolishValueParser, value_parser};
use secrecy::SecretString;

use crate::{
    repo::{Batching, CacheLimits, DatabaseUrl, ReadOnly},
    server::duration,
    service::Settings,
};

#[derive(clap::Args)]
pub(crate) struct DatabaseArgs {
    /// PostgreSQL URL, as libpq reads it; DATABASE_URL is used if this is not set. Prefer a
    /// variable: other users of the machine can see flags
    #[arg(long, env = "LORA_ACCESS_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database_url: Option<String>,
}

impl DatabaseArgs {
    pub(crate) fn url(&self) -> anyhow::Result<SecretString> {
        let fallback = || env::var("DATABASE_URL").ok().filter(|url| !url.is_empty());
        let url = self.database_url.clone().or_else(fallback);
        let url = url.context("no database given: pass --database-url or set DATABASE_URL")?.into();
        DatabaseUrl::parse(&url)?;
        Ok(url)
    }
}

#[derive(clap::Args)]
pub(crate) struct ServiceArgs {
    /// Connections for changes, and as many again for reads
    #[arg(long, env = "LORA_ACCESS_POOL_SIZE", default_value_t = 8, value_parser = value_parser!(u16).range(1..=200))]
    pool_size: u16,
    /// Connections for Check, BatchCheck and ResolveShortcut; on Citus, this many for each worker
    #[arg(long, env = "LORA_ACCESS_CHECK_CONNECTIONS", default_value_t = 2, value_parser = value_parser!(u16).range(1..=64))]
    check_connections: u16,
    /// A batch takes no further call once it holds this many checks
    #[arg(long, env = "LORA_ACCESS_CHECK_BATCH_SIZE", default_value_t = 512, value_parser = value_parser!(u16).range(1..=10_000))]
    check_batch_size: u16,
    #[command(flatten)]
    pub(crate) cache: CacheArgs,
    /// Prepare no named statements. A pooler is detected without this
    #[arg(long, env = "LORA_ACCESS_NO_STATEMENT_CACHE", value_parser = BoolishValueParser::new())]
    no_statement_cache: bool,
    /// Answer checks and reads from a read-only database. If another database is taking the writes,
    /// those answers are stale
    #[arg(long, env = "LORA_ACCESS_ALLOW_READ_ONLY_DATABASE", value_parser = BoolishValueParser::new())]
    allow_read_only_database: bool,
    /// Longest time for a call without a shorter deadline; one that begins or ends a membership may take 30 times this
    #[arg(long, env = "LORA_ACCESS_CALL_TIMEOUT", default_value = "10s", value_parser = duration::database_timeout)]
    call_timeout: Duration,
    /// How many shortcuts one person may create in a workspace, so that their removal always finishes in time
    #[arg(
        long,
        env = "LORA_ACCESS_MAX_SHORTCUTS_PER_PERSON",
        value_name = "N",
        default_value_t = 1_500_000
    )]
    max_shortcuts_per_person: u32,
    /// How many invitations one Free workspace may send or resend in 24 hours, on all replicas together
    #[arg(
        long,
        env = "LORA_ACCESS_MAX_FREE_INVITATIONS",
        default_value_t = 1_000,
        value_name = "N"
    )]
    max_free_invitations: u32,
    /// How far back WatchEvents can resume
    #[arg(long, env = "LORA_ACCESS_FEED_RETENTION", default_value = "7d", value_parser = duration::period)]
    feed_retention: Duration,
    /// How long audit events are kept, and never less than --feed-retention [default: the workspace's life]
    #[arg(long, env = "LORA_ACCESS_AUDIT_RETENTION", value_parser = duration::period)]
    audit_retention: Option<Duration>,
    /// How long counts of opens are kept, in whole UTC days [default: the workspace's life]
    #[arg(long, env = "LORA_ACCESS_OPENS_RETENTION", value_parser = duration::period)]
    opens_retention: Option<Duration>,
    /// Time between purges of sealed shortcuts, deleted workspaces and old request ids
    #[arg(long, env = "LORA_ACCESS_MAINTENANCE_INTERVAL", default_value = "60s", value_parser = duration::period)]
    maintenance_interval: Duration,
    /// How long an export waits for a reader that has stopped reading
    #[arg(long, env = "LORA_ACCESS_EXPORT_STALL_TIMEOUT", default_value = "30s", value_parser = duration::database_timeout)]
    export_stall_timeout: Duration,
}

#[derive(Clone, clap::Args)]
pub(crate) struct CacheArgs {
    /// Memory for the facts of checks and resolves, such as 512MiB; 0 turns the cache off
    #[arg(long, env = "LORA_ACCESS_CHECK_CACHE_SIZE", value_name = "SIZE", default_value = "100MiB", value_parser = cache_size)]
    check_cache_size: u64,
    /// Longest time for which the cache can miss a change made in SQL with the tables' triggers turned off
    #[arg(long, env = "LORA_ACCESS_CHECK_CACHE_MAX_AGE", value_name = "DURATION", default_value = "15m", value_parser = duration::period)]
    check_cache_max_age: Duration,
}

fn cache_size(text: &str) -> anyhow::Result<u64> {
    let size: ByteSize = text.parse().map_err(|_| anyhow!("must be a size, such as 128MiB"))?;
    ensure!(size <= ByteSize::gib(64), "must be at most 64GiB");
    Ok(size.as_u64())
}

impl ServiceArgs {
    pub(crate) fn settings(&self, url: SecretString) -> Settings {
        Settings {
            database_url: url,
            read_only: if self.allow_read_only_database {
                ReadOnly::Allow
            } else {
                ReadOnly::Refuse
            },
            statement_cache: !self.no_statement_cache,
            pool_size: self.pool_size,
            batching: Batching {
                connections: self.check_connections,
                size: self.check_batch_size.into(),
            },
            cache: CacheLimits {
                bytes: self.cache.check_cache_size,
                max_age: self.cache.check_cache_max_age,
            },
            call_timeout: self.call_timeout,
            max_shortcuts_per_person: self.max_shortcuts_per_person,
            max_free_invitations: self.max_free_invitations,
            feed_retention: self.feed_retention,
            audit_retention: self.audit_retention,
            opens_retention: self.opens_retention,
            maintenance_interval: self.maintenance_interval,
            export_stall_timeout: self.export_stall_timeout,
        }
    }
}
