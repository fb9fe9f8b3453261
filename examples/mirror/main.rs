//! Keeps a copy of every workspace, as a search indexer would, and prints its size as it changes.

mod state;

use futures_util::TryStreamExt;
use lora_access::{
    client::{Client, Config, Error},
    v1::{ReadStateRequest, WatchEventsRequest},
};
use state::Mirror;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Client::new(Config::from_env())?;
    loop {
        match keep_up(&client, &mut Mirror::default()).await {
            // The feed no longer has what this copy lacks.
            Err(error) if error.reason() == "CURSOR_EXPIRED" => eprintln!("starting again"),
            outcome => return Ok(outcome.map_err(|error| error.to_string())?),
        }
    }
}

/// Goes on from wherever the copy stands.
async fn keep_up(client: &Client, mirror: &mut Mirror) -> Result<(), Error> {
    if mirror.cursor.is_none() {
        let resume_token = mirror.resume_token.clone();
        let mut records = client.stream(ReadStateRequest { resume_token, ..Default::default() });
        while let Some(record) = records.try_next().await? {
            mirror.load(record);
        }
        report(mirror);
    }
    let cursor = mirror.cursor.clone().unwrap_or_default();
    let mut events = client.stream(WatchEventsRequest { cursor, ..Default::default() });
    while let Some(event) = events.try_next().await? {
        mirror.follow(event);
        report(mirror);
    }
    Ok(())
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
