//! Workspaces and who is in them.

mod accounts;
mod departure;
mod erasure;
mod invitations;
mod invitees;
mod members;
mod workspaces;

pub(super) use departure::SEAL_TERM;
pub(crate) use departure::{Departure, Handoff, LeaveRequirement, Settlement};
pub(crate) use erasure::Erasure;
pub(crate) use invitees::{Credential, Received};
pub(crate) use members::{MemberRow, RankedMember};
pub(crate) use workspaces::{NewWorkspace, WorkspaceMembership, WorkspaceUpdate};
