//! Protobuf to domain types and back, and errors to statuses. No rules and no SQL.

mod analytics;
mod codec;
mod compliance;
mod departure;
mod enums;
mod events;
mod fields;
mod filters;
mod import;
mod incoming;
mod invitations;
mod membership;
mod messages;
mod paging;
mod permissions;
mod rpcs;
mod shortcuts;
mod status;
mod system;
mod workspaces;

#[allow(dead_code, clippy::all)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/server/lora.access.v1.rs"));
}

/// The handlers that `http/` calls without going through protobuf.
pub(crate) mod services {
    pub(crate) use super::generated::{
        membership_service_server::MembershipService, permission_service_server::PermissionService,
        workspace_service_server::WorkspaceService,
    };
}

use std::sync::Arc;

pub(crate) use codec::STREAM_CHUNK_BYTES;
pub(crate) use fields::{MAX_ITEMS_IN_A_CALL, within_call_limit};
pub(crate) use rpcs::{Class, RPCS, Responding, Rpc, Scope};
pub(crate) use status::{CAUSE_HEADER, failure, malformed};
use tokio::time::Instant;
use tonic::{Response, Status, body::Body};

use crate::service::App;

pub(crate) const DESCRIPTORS: &[u8] =
    include_bytes!(concat!(env!("OUT_DIR"), "/server/descriptors.bin"));
/// Flags, then the length in four bytes: gRPC's prefix and Connect's envelope alike.
pub(crate) const PREFIX_BYTES: usize = 5;

type Reply<T> = Result<Response<T>, Status>;

/// What the transport knows about a call. Every request carries one as an extension.
#[derive(Debug, Clone)]
pub(crate) struct Call {
    pub(crate) caller: Arc<str>,
    pub(crate) deadline: Option<Instant>,
}

/// Every service of `lora.access.v1`.
#[derive(Clone)]
pub(crate) struct Api(Arc<Handlers>);

pub(crate) struct Handlers {
    app: Arc<App>,
}

impl Api {
    pub(crate) fn new(app: Arc<App>) -> Self {
        Self(Arc::new(Handlers { app }))
    }

    pub(crate) fn handlers(&self) -> &Handlers {
        &self.0
    }

    /// `request` is in gRPC's framing, uncompressed, and has the RPC's path.
    pub(crate) fn serve(&self, rpc: &Rpc, request: http::Request<Body>) -> Responding {
        (rpc.serve)(self.0.clone(), request)
    }
}

fn reply<T>(message: T) -> Reply<T> {
    Ok(Response::new(message))
}
