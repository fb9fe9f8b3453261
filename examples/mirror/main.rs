//! Keeps a copy of every workspace, as a search indexer would, and prints its size as it changes.

mod state;

use std::{env, error::Error, time::Duration};

use lora_access::v1::{event_service_client::EventServiceClient, *};
use state::Mirror;
use tonic::{Code, Request, Status, transport::Endpoint};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let server = env::var("LORA_ACCESS_SERVER").unwrap_or("http://127.0.0.1:50051".into());
    let key = format!("Bearer {}", env::var("LORA_ACCESS_KEY").unwrap_or_default())
        .parse::<tonic::metadata::AsciiMetadataValue>()?;
    let authorize = |mut request: Request<()>| {
        request.metadata_mut().insert("authorization", key.clone());
        Ok(request)
    };
    let mut client = EventServiceClient::with_interceptor(
        Endpoint::from_shared(server)?.connect_lazy(),
        authorize,
    );
    let mut mirror = Mirror::default();
    loop {
        let follow = async {
            if mirror.cursor.is_none() {
                let request = ReadStateRequest {
                    resume_token: mirror.resume_token.clone(),
                    ..Default::default()
                };
                let mut records = client.read_state(request).await?.into_inner();
                while let Some(record) = records.message().await? {
                    mirror.load(record);
                }
                report(&mirror);
            }
            let request = WatchEventsRequest {
                cursor: mirror.cursor.clone().unwrap_or_default(),
                ..Default::default()
            };
            let mut events = client.watch_events(request).await?.into_inner();
            while let Some(event) = events.message().await? {
                mirror.follow(event);
                report(&mirror);
            }
            Ok::<(), Status>(())
        };
        match follow.await.as_ref().map_err(Status::code) {
            // The feed no longer has what this copy lacks.
            Err(Code::OutOfRange) => mirror = Mirror::default(),
            Err(Code::Unauthenticated | Code::PermissionDenied) => {
                return Err("the key needs the watch scope".into());
            }
            _ => tokio::time::sleep(Duration::from_secs(1)).await,
        }
    }
}

fn report(mirror: &Mirror) {
    let copies = mirror.workspaces.values();
    let members: usize = copies.clone().map(|copy| copy.members.len()).sum();
    let shortcuts: usize = copies.map(|copy| copy.shortcuts.len()).sum();
    println!(
        "{} workspaces, {members} members, {shortcuts} shared shortcuts",
        mirror.workspaces.len()
    );
}
