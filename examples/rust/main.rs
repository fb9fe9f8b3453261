//! An HTTP service that shows a workspace's billing page only to those whom `Check` allows.
//! `examples/README.md` says how to run it.

use std::{env, error::Error, time::Duration};

use axum::{
    Router,
    extract::{Path, State},
    http::{HeaderMap, StatusCode},
    routing::get,
};
use lora_access::v1::{
    Action, Actor, CheckRequest, permission_service_client::PermissionServiceClient,
};
use tokio::net::TcpListener;
use tonic::{
    Code, Request,
    metadata::AsciiMetadataValue,
    transport::{Channel, Endpoint},
};

const CHECK_TIMEOUT: Duration = Duration::from_secs(5);

type Refusal = (StatusCode, String);

#[derive(Clone)]
struct Guard {
    permissions: PermissionServiceClient<Channel>,
    authorization: Option<AsciiMetadataValue>,
}

impl Guard {
    /// Succeeds only on an explicit allow: no answer is a refusal too.
    async fn require(
        &self,
        actor: Actor,
        workspace_id: &str,
        action: Action,
    ) -> Result<(), Refusal> {
        let mut request = Request::new(CheckRequest {
            actor: Some(actor),
            workspace_id: workspace_id.into(),
            action: action.into(),
            ..Default::default()
        });
        request.set_timeout(CHECK_TIMEOUT);
        if let Some(value) = &self.authorization {
            request.metadata_mut().insert("authorization", value.clone());
        }
        match self.permissions.clone().check(request).await {
            Ok(answer) if answer.get_ref().allowed => Ok(()),
            Ok(answer) => Err((StatusCode::FORBIDDEN, answer.into_inner().explanation)),
            Err(status) if status.code() == Code::InvalidArgument => {
                Err((StatusCode::BAD_REQUEST, status.message().into()))
            }
            Err(status) => {
                eprintln!("Check failed: {status}");
                Err((StatusCode::SERVICE_UNAVAILABLE, "Try again later.".into()))
            }
        }
    }
}

/// Stands in for authentication. A real service reads its session, and also fills in the address
/// and second factor, which Enterprise workspaces may demand.
fn signed_in_user(headers: &HeaderMap) -> Result<Actor, Refusal> {
    let user_id = headers.get("x-user-id").and_then(|id| id.to_str().ok());
    let user_id = user_id.ok_or((StatusCode::UNAUTHORIZED, "Send x-user-id.".into()))?;
    Ok(Actor { user_id: user_id.into(), ..Default::default() })
}

async fn billing(
    State(guard): State<Guard>,
    Path(workspace_id): Path<String>,
    headers: HeaderMap,
) -> Result<String, Refusal> {
    let actor = signed_in_user(&headers)?;
    guard.require(actor, &workspace_id, Action::ManageBilling).await?;
    Ok(format!("The billing page of workspace {workspace_id}"))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let listen = env::args().nth(1).unwrap_or("127.0.0.1:8080".into());
    let server = env::var("LORA_ACCESS_SERVER").unwrap_or("http://127.0.0.1:50051".into());
    let key = env::var("LORA_ACCESS_KEY").ok();
    let channel = Endpoint::from_shared(server)?.connect_timeout(CHECK_TIMEOUT).connect_lazy();
    let guard = Guard {
        permissions: PermissionServiceClient::new(channel),
        authorization: key.map(|key| format!("Bearer {key}").parse()).transpose()?,
    };

    let routes = Router::new().route("/workspaces/{id}/billing", get(billing));
    let listener = TcpListener::bind(listen).await?;
    println!("listening on {}", listener.local_addr()?);
    Ok(axum::serve(listener, routes.with_state(guard)).await?)
}
