//! What an operator relies on: keys, TLS, probes, shutdown, limits, telemetry and the commands.

mod callers;
mod cancellation;
mod commands;
mod database_tls;
mod lifecycle;
mod limits;
mod logs;
#[cfg(target_os = "linux")]
mod memory_of_calls;
mod metrics;
#[cfg(target_os = "linux")]
mod peak_memory;
mod protocol;
mod revocation;
mod runbook;
mod stalled_client;
pub mod tls;
pub mod tools;
mod traces;
mod unread_responses;
mod wire;
