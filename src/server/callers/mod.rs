//! Who is calling, and whether they may.

mod keys_file;
mod proof;

pub(crate) use keys_file::{Caller, Callers, Credential};
pub(super) use proof::{Proof, require};
