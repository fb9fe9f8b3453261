//! Makes checks and changes through the Rust client until it is killed, and prints one line for each.
//! The argument is a file with the caller key, which may change meanwhile.

use std::{env, error::Error, fs, time::Duration};

use lora_access::{
    client::{Client, Config},
    v1::*,
};

const PAUSE: Duration = Duration::from_millis(50);

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let key_file = env::args().nth(1).ok_or("give the key's file")?;
    let connect = |key: &str| {
        let mut config = Config::from_env();
        config.key = Some(key.to_owned());
        Client::new(config)
    };
    let mut key = fs::read_to_string(&key_file)?;
    let mut client = connect(&key)?;
    let actor = Some(Actor { user_id: "rust-load".into(), ..Default::default() });
    let create = CreateWorkspaceRequest {
        actor: actor.clone(),
        name: "Rust load".into(),
        owner_email: "rust-load@example.com".into(),
        ..Default::default()
    };
    let workspace_id = client.call(create).await?.workspace.ok_or("no workspace")?.id;

    for round in 0_u64.. {
        let current_key = fs::read_to_string(&key_file)?;
        if current_key != key {
            (client, key) = (connect(&current_key)?, current_key);
        }
        let (actor, workspace_id) = (actor.clone(), workspace_id.clone());
        let outcome = if round.is_multiple_of(10) {
            let name = Some(format!("Round {round}"));
            let rename = UpdateWorkspaceRequest { actor, workspace_id, name, ..Default::default() };
            client.call(rename).await.map(drop)
        } else {
            let action = Action::DeleteWorkspace.into();
            client.require(CheckRequest { actor, workspace_id, action, ..Default::default() }).await
        };
        match outcome {
            Ok(()) => println!("ok"),
            Err(error) => println!("failed: {error}"),
        }
        tokio::time::sleep(PAUSE).await;
    }
    Ok(())
}
