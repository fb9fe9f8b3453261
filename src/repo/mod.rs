//! All SQL, mostly in one file for each table. This layer holds no rules. A function that changes a
//! workspace's state takes a [`crate::policy::Grant`], and goes through [`WorkspaceDb::write`].
//! Bookkeeping (events, retry outcomes and counts of opens) needs none.
//!
//! Queries use Diesel's query builder, unless a comment says what they gain from raw SQL.

mod matching;
mod postgres;
mod rows;
mod schema;
mod types;
mod workspace_db;

pub(crate) mod analytics;
pub(crate) mod audit_log;
pub(crate) mod backup;
pub(crate) mod deleted_shortcuts;
pub(crate) mod email_history;
pub(crate) mod erased_users;
pub(crate) mod events;
pub(crate) mod facts;
pub(crate) mod feed;
pub(crate) mod invitations;
pub(crate) mod locks;
pub(crate) mod mailboxes;
pub(crate) mod member_history;
pub(crate) mod members;
pub(crate) mod oauth_apps;
pub(crate) mod opens;
pub(crate) mod ownership;
pub(crate) mod redaction;
pub(crate) mod requests;
pub(crate) mod search;
pub(crate) mod search_keys;
pub(crate) mod security;
pub(crate) mod shortcuts;
pub(crate) mod tags;
pub(crate) mod workspace_search;
pub(crate) mod workspaces;

pub(crate) use diesel::PgConnection;
pub(crate) use facts::{Batching, CacheLimits, Reader};
pub(crate) use locks::{Locked, Priority};
pub(crate) use postgres::{
    Connections, Connector, Database, DatabaseUrl, Duty, Error, Lane, Mode, Pool, ReadOnly,
    Readiness, clock, is_frozen, migrations, reap,
};
pub(crate) use workspace_db::WorkspaceDb;

use diesel::{
    BoxableExpression,
    dsl::sql,
    pg::Pg,
    sql_types::{Bool, Text, Timestamptz},
};

use crate::domain::SortKey;

pub(crate) type Result<T> = std::result::Result<T, Error>;

fn to_json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::internal)
}

/// A `LIKE` pattern in which every character of `text` stands for itself.
fn containing(text: &str) -> String {
    format!("%{}%", text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_"))
}

/// Selects the rows that follow `after` in a list that is sorted by the columns `time` and `name`, both
/// descending. The query builder cannot compare rows, which is what lets an index scan start there.
fn older_than<Table>(
    (time, name): (&str, &str),
    after: Option<&SortKey>,
) -> Box<dyn BoxableExpression<Table, Pg, SqlType = Bool>> {
    // This repeats the condition of the partial index that serves the list.
    let index_condition = format!("{time} > '-infinity'");
    let Some(SortKey { time: Some(last_time), name: last_name }) = after.cloned() else {
        return Box::new(sql::<Bool>(&index_condition));
    };
    let start = sql::<Bool>(&format!("{index_condition} AND ({time}, {name}) < ("));
    Box::new(start.bind::<Timestamptz, _>(last_time).sql(", ").bind::<Text, _>(last_name).sql(")"))
}
