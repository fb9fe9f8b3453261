//! What support, an operator's commands and the service's own upkeep do.

mod copy_from_backup;
mod demo;
mod regain_access;
mod support;
mod upkeep;

pub(crate) use copy_from_backup::{Difference, Restoration, Restored};
pub(crate) use demo::Demo;
pub(crate) use regain_access::{Recovery, RecoveryChanges};
