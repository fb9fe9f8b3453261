//! Workspaces and who is in them.

mod accounts;
mod departure;
mod erasure;
mod invitations;
mod invitees;
mod members;
mod plans;
mod provisioning;
mod settling;
mod workspaces;

pub(super) use departure::SEAL_TERM;
pub(crate) use departure::{Departure, LeaveRequirement, Removal};
pub(crate) use erasure::Erasure;
pub(crate) use invitations::InvitationRow;
pub(crate) use invitees::{Credential, Received};
pub(crate) use members::{MemberRow, PersonRef, RankedMember};
pub(crate) use plans::PlanChange;
pub(crate) use provisioning::Provision;
pub(crate) use settling::{Choice, Handoff, Settlement};
pub(crate) use workspaces::{NewWorkspace, WorkspaceMembership, WorkspaceUpdate};
