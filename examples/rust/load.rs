//! The Rust caller of the fault tests. `examples/README.md` describes it.

use std::{
    env,
    error::Error,
    fs,
    path::PathBuf,
    sync::Mutex,
    time::{Duration, UNIX_EPOCH},
};

use futures_util::future::join_all;
use lora_access::{
    client::{self, Client, Config},
    v1::*,
};
use tokio::time::sleep;

const WORKERS: usize = 4;

struct Caller {
    directory: PathBuf,
    key_and_client: Mutex<Option<(String, Client)>>,
}

impl Caller {
    /// The key may be rotated while the test runs.
    fn client(&self) -> Client {
        let key = fs::read_to_string(self.directory.join("key")).expect("a key");
        let mut current = self.key_and_client.lock().expect("no panic");
        current.take_if(|(earlier, _)| *earlier != key);
        let connect = || {
            let mut config = Config::from_env();
            config.key = Some(key.clone());
            (key, Client::new(config).expect("valid settings"))
        };
        current.get_or_insert_with(connect).1.clone()
    }

    async fn create_workspace(&self) -> Result<String, client::Error> {
        let name = format!("{:032x}", rand::random::<u128>());
        let owner_email = "rust@example.com".into();
        let create =
            CreateWorkspaceRequest { actor: actor(), name, owner_email, ..Default::default() };
        Ok(self.client().call(create).await?.workspace.unwrap_or_default().id)
    }

    async fn call_steadily(&self, check: &CheckRequest) {
        for number in 0_u64.. {
            let start = UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
            let outcome = match number % 10 {
                0 => self.create_workspace().await.map(drop),
                _ => self.client().require(check.clone()).await,
            };
            match outcome {
                Ok(()) => println!("{start} ok"),
                Err(error) => println!("{start} failed: {error}"),
            }
            sleep(Duration::from_millis(50)).await;
        }
    }

    async fn call_hastily(&self, check: &CheckRequest) {
        loop {
            if self.directory.join("hasty").exists() {
                let timeout = Duration::from_micros(rand::random_range(1..2_000));
                let outcome = self.client().with_timeout(timeout).call(check.clone()).await;
                if outcome.is_err_and(|error| error.code() == tonic::Code::DeadlineExceeded) {
                    println!("timeout");
                }
            }
            sleep(Duration::from_millis(10)).await;
        }
    }
}

fn actor() -> Option<Actor> {
    Some(Actor { user_id: "rust".into(), ..Default::default() })
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let directory = env::args().nth(1).ok_or("give the directory that holds the key")?.into();
    let caller = Caller { directory, key_and_client: Mutex::default() };
    let (workspace_id, action) = (caller.create_workspace().await?, Action::DeleteWorkspace.into());
    let check = CheckRequest { actor: actor(), workspace_id, action, ..Default::default() };
    let worker = async |_| tokio::join!(caller.call_steadily(&check), caller.call_hastily(&check));
    join_all((0..WORKERS).map(worker)).await;
    Ok(())
}
