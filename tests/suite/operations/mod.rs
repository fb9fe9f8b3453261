//! What an operator relies on: keys, TLS, probes, shutdown, limits, telemetry and the commands.

mod callers;
mod commands;
mod lifecycle;
mod limits;
mod logs;
mod metrics;
mod protocol;
pub mod tls;
pub mod tools;
mod traces;
mod wire;
