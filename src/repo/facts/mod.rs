//! The facts that a decision needs: inside a transaction by [`load`], and for `Check` by the [`Reader`].

mod barrier;
mod batcher;
mod cache;
mod changes;
mod commits;
mod entries;
mod links;
mod load;
mod reader;
mod route;
mod sql;

pub(crate) use cache::CacheLimits;
pub(crate) use load::{Found, load, load_with_shortcut};
pub(crate) use reader::Reader;
pub(crate) use route::Batching;
