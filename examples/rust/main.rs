//! An HTTP service that shows a workspace's billing page only to those whom `Check` allows.
//! `examples/README.md` says how to run it.

use std::{env, error::Error};

use axum::{
    Router,
    extract::{Path, State},
    http::{HeaderMap, StatusCode},
    routing::get,
};
use lora_access::{
    client::{self, Client, Config},
    v1::{Action, Actor, CheckRequest},
};
use tokio::net::TcpListener;
use tonic::Code;

type Refusal = (StatusCode, String);

/// No answer is a refusal too.
fn refusal(error: client::Error) -> Refusal {
    match error {
        client::Error::Denied(decision) => (StatusCode::FORBIDDEN, decision.explanation),
        _ if error.code() == Code::InvalidArgument => {
            (StatusCode::BAD_REQUEST, error.message().into())
        }
        _ => {
            eprintln!("Check failed: {error}");
            (StatusCode::SERVICE_UNAVAILABLE, "Try again later.".into())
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
    State(access): State<Client>,
    Path(workspace_id): Path<String>,
    headers: HeaderMap,
) -> Result<String, Refusal> {
    let check = CheckRequest {
        actor: Some(signed_in_user(&headers)?),
        workspace_id: workspace_id.clone(),
        action: Action::ManageBilling.into(),
        ..Default::default()
    };
    access.require(check).await.map_err(refusal)?;
    Ok(format!("The billing page of workspace {workspace_id}"))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let listen = env::args().nth(1).unwrap_or("127.0.0.1:8080".into());
    let access = Client::new(Config::from_env())?;

    let routes = Router::new().route("/workspaces/{id}/billing", get(billing));
    let listener = TcpListener::bind(listen).await?;
    println!("listening on {}", listener.local_addr()?);
    Ok(axum::serve(listener, routes.with_state(access)).await?)
}
