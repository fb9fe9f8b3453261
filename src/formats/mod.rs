//! The file formats that `import` reads and `export` writes. Nothing here uses the network.

pub(crate) mod export;
pub(crate) mod import;

mod cell;
