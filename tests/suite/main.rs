//! Tests of the real binary, through a gRPC client, against real PostgreSQL.

mod api;
mod client;
mod commands;
mod faults;
mod files;
mod http;
mod layers;
mod operations;
mod properties;
mod reference;
mod retention;
mod schema;
mod support;
mod upgrades;
