//! Workspaces, roles and shortcut permissions for Lora.
//!
//! [`client`] calls the service with the messages of [`v1`]. Depend on the crate with
//! `default-features = false` to get both without Diesel or libpq.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

/// Messages and clients of the protobuf package `lora.access.v1`.
///
/// Any release may add fields to a message and values to an enum. So end every struct literal with
/// `..Default::default()`, every struct pattern with `..`, and every `match` with a `_` arm.
#[allow(clippy::large_enum_variant)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/lora.access.v1.rs"));
}

// Each module depends only on those after it. `tests/suite/layers.rs` checks this.
#[cfg(feature = "server")]
mod cli;

pub mod client;

#[cfg(feature = "server")]
mod server;

#[cfg(feature = "server")]
mod http;

#[cfg(feature = "server")]
mod grpc;

#[cfg(feature = "server")]
mod service;

#[cfg(feature = "server")]
mod repo;

#[cfg(feature = "server")]
mod telemetry;

#[cfg(feature = "server")]
mod formats;

#[cfg(feature = "server")]
mod policy;

#[cfg(feature = "server")]
mod domain;

#[cfg(feature = "server")]
#[doc(hidden)]
pub use cli::main;
