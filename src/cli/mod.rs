//! The command line.

mod migrate;
mod recover;
mod service_args;

use std::process::ExitCode;

use clap::Parser;
use tokio::runtime::{Builder, Runtime};

/// Distinct from 1, which `check` and `health` use for "no".
const FAILURE: u8 = 2;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "made once")]
enum Command {
    /// Bring the database's schema up to date
    Migrate(migrate::Args),
    /// Get a workspace back after a lock-out or the loss of its Owner
    Recover(recover::Args),
}

impl Command {
    async fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Migrate(args) => migrate::run(args).await,
            Self::Recover(args) => recover::run(args).await,
        }
    }
}

/// The whole of the `lora-access` binary.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let outcome = runtime().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(command.run());
        // A thread may be stuck on a database connection that was given up.
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(FAILURE)
    })
}

/// Half the cores go to the database threads, which the calls wait for anyway.
fn runtime() -> std::io::Result<Runtime> {
    let workers = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
    Builder::new_multi_thread()
        .worker_threads(workers)
        .enable_all()
        .build()
}
