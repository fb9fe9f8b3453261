//! What must hold for any input. The parsers are private to the service, so their source is included.

#![warn(unused_crate_dependencies)]

// Only the binaries use this dependency.
use libfuzzer_sys as _;

#[allow(dead_code, unused_imports)]
#[path = "../../src/domain/mod.rs"]
mod domain;
#[allow(dead_code)]
#[path = "../../src/formats"]
mod formats {
    pub(crate) mod cell;
    pub(crate) mod import;
}

mod files;
mod paths;
mod tokens;

pub use files::{export_import, import};
pub use paths::{resolve, slug};
pub use tokens::token;

/// Cuts an input into texts at NUL bytes, so that seeds stay plain files. The last takes the rest.
fn texts<const N: usize>(input: &[u8]) -> Option<[&str; N]> {
    let texts: Vec<&str> = str::from_utf8(input).ok()?.splitn(N, '\0').collect();
    texts.try_into().ok()
}
