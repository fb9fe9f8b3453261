//! What every test builds on: PostgreSQL, a real `serve` process, clients and fixtures.
//!
//! ```ignore
//! let Team { server: _server, owner, member, .. } = Team::start(Plan::Business).await;
//! let docs = member.shortcut("docs", Visibility::Private).await;
//! ok!(member, UpdateShortcut { shortcut_id: &docs.id, description: "Handbook" });
//! call!(owner, GetShortcut { shortcut_id: &docs.id }).fails(Code::NotFound, "SHORTCUT_NOT_FOUND");
//! ```

mod assertions;
mod client;
mod cluster;
pub mod contracts;
mod database;
mod fixtures;
mod locks;
mod manual;
mod pgbouncer;
pub mod proxy;
pub mod rpc;
mod server;
mod snapshot;
mod watchdog;
pub mod web;

pub use assertions::{Failure, PATIENCE, eventually, reason, soon};
pub use client::Client;
pub use cluster::Cluster;
pub use database::{Database, Sql};
pub use fixtures::{DESTINATION, Person, Team, actor, unique};
pub use locks::{until_blocked, until_blocked_by};
pub use manual::documented_commands;
pub use pgbouncer::PgBouncer;
pub(crate) use rpc::{call, message, ok};
pub use server::{SEVERAL_THREADS, Server, binary, succeed};
pub use snapshot::assert_checked_in;
pub use watchdog::Watchdog;
