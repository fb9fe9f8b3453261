//! The facts that a decision needs: inside a transaction by [`load`], and for `Check` by the [`Reader`].

mod batcher;
mod load;
mod reader;
mod sql;

pub(crate) use batcher::Batching;
pub(crate) use load::{Found, load};
pub(crate) use reader::Reader;
