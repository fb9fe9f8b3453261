//! What stands between the tables and PostgreSQL: connections, transactions, migrations and shards.

mod connections;
mod connector;
mod error;
pub(super) mod indexes;
pub(crate) mod migrations;
mod pool;
mod prepared;
mod reaper;
pub(super) mod sharding;
mod url;

pub(crate) use connections::Connections;
pub(crate) use connector::Connector;
pub(super) use connector::{ON_PRIMARY, ROW_ON_PRIMARY};
pub(crate) use error::Error;
pub(crate) use pool::{Mode, Pool};
pub(super) use prepared::Prepared;
pub(crate) use reaper::reap;
pub(crate) use url::DatabaseUrl;
