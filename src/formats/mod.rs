//! The files that `import` reads and `export` writes. No network.

pub(crate) mod export;
pub(crate) mod import;

mod cell;
