//! Protobuf to domain types and back, and errors to statuses. No rules and no SQL.

mod analytics;
mod codec;
mod compliance;
mod enums;
mod events;
mod fields;
mod import;
mod incoming;
mod membership;
mod messages;
mod paging;
mod permissions;
mod shortcuts;
mod status;
mod workspaces;

#[allow(dead_code, clippy::all)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/server/lora.access.v1.rs"));
}

use std::{convert::Infallible, sync::Arc};

use futures_util::future::BoxFuture;
use generated::{
    analytics_service_server::AnalyticsServiceServer,
    compliance_service_server::ComplianceServiceServer, event_service_server::EventServiceServer,
    membership_service_server::MembershipServiceServer,
    permission_service_server::PermissionServiceServer,
    shortcut_service_server::ShortcutServiceServer,
    workspace_service_server::WorkspaceServiceServer,
};
pub(crate) use status::failure;
use tokio::time::Instant;
use tonic::{Code, Response, Status, body::Body};
use tower::Service;

use crate::service::App;

pub(crate) const DESCRIPTORS: &[u8] =
    include_bytes!(concat!(env!("OUT_DIR"), "/server/descriptors.bin"));
/// Room for 1,000 import rows with the longest destination and description.
pub(crate) const LARGEST_IMPORT: usize = 16 << 20;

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

struct Handlers {
    app: Arc<App>,
}

impl Api {
    pub(crate) fn new(app: Arc<App>) -> Self {
        Self(Arc::new(Handlers { app }))
    }

    pub(crate) fn serve(
        &self,
        request: http::Request<Body>,
    ) -> BoxFuture<'static, Result<http::Response<Body>, Infallible>> {
        let handlers = self.0.clone();
        let rpc = request
            .uri()
            .path()
            .strip_prefix("/lora.access.v1.")
            .and_then(|rpc| rpc.split_once('/'));
        match rpc.unwrap_or_default() {
            ("PermissionService", _) => PermissionServiceServer::from_arc(handlers).call(request),
            ("ShortcutService", "ImportShortcuts") => ShortcutServiceServer::from_arc(handlers)
                .max_decoding_message_size(LARGEST_IMPORT)
                .call(request),
            ("ShortcutService", _) => ShortcutServiceServer::from_arc(handlers).call(request),
            ("WorkspaceService", _) => WorkspaceServiceServer::from_arc(handlers).call(request),
            ("MembershipService", _) => MembershipServiceServer::from_arc(handlers).call(request),
            ("AnalyticsService", _) => AnalyticsServiceServer::from_arc(handlers).call(request),
            ("ComplianceService", _) => ComplianceServiceServer::from_arc(handlers).call(request),
            ("EventService", _) => EventServiceServer::from_arc(handlers).call(request),
            _ => Box::pin(async {
                Ok(failure(Code::Unimplemented, "UNKNOWN_METHOD", "There is no such RPC.")
                    .into_http())
            }),
        }
    }
}

fn reply<T>(message: T) -> Reply<T> {
    Ok(Response::new(message))
}
