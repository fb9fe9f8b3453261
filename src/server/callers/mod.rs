//! Identifies the calling service, and checks that it has the scope that a method needs.

mod authentication;
mod keys_file;

pub(super) use authentication::{PresentedCredential, require};
pub(crate) use keys_file::{Caller, CallerCredential, Callers};
