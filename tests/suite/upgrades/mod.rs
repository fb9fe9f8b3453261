//! Earlier and later releases.

mod later;
mod migrations;
pub mod released;
