//! Earlier and later releases.

mod later;
mod migrations;
mod released;
