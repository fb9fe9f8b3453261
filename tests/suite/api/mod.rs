//! The RPCs, with expectations typed from the documented rules. These tests also pass when
//! `TEST_DATABASE_URL` is a Citus coordinator or PgBouncer.

mod agreement;
mod analytics;
mod audit;
mod bad_input;
mod batches;
mod billing;
mod browsing;
mod bulk;
mod by_hand;
pub mod cache;
mod decisions;
pub mod erasure;
mod export;
mod feed;
pub mod fields;
mod finding;
mod freshness;
pub mod helpers;
mod import;
mod invitations;
mod invitees;
mod leaving;
mod limits;
mod lists;
mod members;
mod one_owner;
mod races;
mod recover;
mod resolving;
mod restore_later_changes;
mod restore_workspace;
mod retries;
pub mod samples;
mod search;
mod search_keys;
mod security;
mod settling;
mod shortcuts;
mod state;
mod support_calls;
mod system;
pub mod taking_access;
mod traces;
mod typed_text;
mod undo;
mod workspaces;

use std::time::Duration;

use lora_access::v1::{Plan::*, *};
use serde_json::{Value, json};
use tonic::{Code, Status};

use self::helpers::*;
use crate::support::*;
