//! Earlier and later releases.

mod later;
mod migrations;
mod outcomes;
pub mod released;
