//! One function for each use case, grouped by subject. A change locks its workspace, loads facts, decides,
//! writes and records its event, all in one transaction: see `transaction`.

mod app;
mod compliance;
mod error;
mod feed;
mod membership;
mod operator;
mod paged_stream;
mod permissions;
mod retries;
mod shortcuts;
mod transaction;
mod viewer;

pub(crate) use app::{App, Settings};
pub(crate) use compliance::*;
pub(crate) use error::{Error, Fault, ItemError, MAX_NAMED_WORKSPACES, Refusal};
pub(crate) use feed::*;
pub(crate) use membership::*;
pub(crate) use operator::*;
pub(crate) use permissions::{DECISION_LOG, Question};
pub(crate) use retries::{Retry, Shown};
pub(crate) use shortcuts::*;
pub(crate) use transaction::{Context, Principal, System};

type Result<T> = std::result::Result<T, Error>;
