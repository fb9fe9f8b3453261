//! One function for each use case. A change locks its workspace, loads facts, decides, writes and records
//! its event, all in one transaction: see `transaction`.

mod analytics;
mod app;
mod audit;
mod browsing;
mod demo;
mod departure;
mod erasure;
mod error;
mod explanation;
mod export;
mod import;
mod invitations;
mod invitees;
mod members;
mod oauth_apps;
mod open_counter;
mod paged_stream;
mod permissions;
mod recovery;
mod restoration;
mod rows;
mod security;
mod shortcuts;
mod state;
mod system;
mod transaction;
mod undo;
mod upkeep;
mod watch;
mod workspaces;
mod write_queue;

pub(crate) use app::{App, Settings};
pub(crate) use browsing::ShortcutKeys;
pub(crate) use demo::Demo;
pub(crate) use departure::{Departure, Handoff, LeaveRequirement, Settlement};
pub(crate) use erasure::Erasure;
pub(crate) use error::{Error, Fault, MAX_NAMED_WORKSPACES, Refusal};
pub(crate) use explanation::PersonRef;
pub(crate) use export::ExportRecord;
pub(crate) use import::{ImportOutcome, ImportRow, RowOwner, UnknownOwner};
pub(crate) use invitees::{Credential, Received};
pub(crate) use members::RankedMember;
pub(crate) use oauth_apps::AppDetails;
pub(crate) use permissions::{DECISION_LOG, Question};
pub(crate) use recovery::{Recovery, RecoveryChanges};
pub(crate) use restoration::{Restoration, Restored};
pub(crate) use rows::{EventRow, MemberRow, ShortcutRow};
pub(crate) use security::SecurityUpdate;
pub(crate) use shortcuts::ShortcutUpdate;
pub(crate) use state::StateRecord;
pub(crate) use transaction::{Context, Principal, Retry, System};
pub(crate) use workspaces::{NewWorkspace, WorkspaceMembership, WorkspaceUpdate};

type Result<T> = std::result::Result<T, Error>;
