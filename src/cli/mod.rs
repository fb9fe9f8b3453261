//! The command line.

mod check;
mod client;
mod dev;
mod export;
mod health;
mod import;
mod keys;
mod migrate;
mod recover;
mod restore_workspace;
mod runtime;
mod serve;
mod service_args;
mod variables;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use self::runtime::RuntimeArgs;

/// The exit code of a failed command. `check` and `health` use 1 for "no".
const FAILURE: u8 = 2;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "only one is ever made")]
enum Command {
    /// Run on a private PostgreSQL, without caller keys, for development
    Dev(dev::Args),
    /// Bring the database's schema up to date. Safe to run again, and several times at once
    Migrate(migrate::Args),
    /// Run the server
    Serve(serve::Args),
    /// Make a key for a calling service
    Keys(keys::Args),
    /// Ask a running server whether a person may do something
    Check(check::Args),
    /// Probe a running server, on either port
    Health(health::Args),
    /// Add shortcuts from CSV or JSON: an export of ours or of another product
    Import(import::Args),
    /// Write a workspace as JSON Lines, or its shortcuts as CSV
    Export(export::Args),
    /// Get a workspace back after a lock-out or the loss of its Owner. Needs no server, and is audited
    Recover(recover::Args),
    /// Copy a deleted workspace from a restored backup into the live database, and print its new id
    RestoreWorkspace(restore_workspace::Args),
}

impl Command {
    fn runtime_args(&self) -> RuntimeArgs {
        match self {
            Self::Dev(args) => args.runtime,
            Self::Serve(args) => args.runtime,
            _ => RuntimeArgs::default(),
        }
    }

    async fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Dev(args) => dev::run(args).await,
            Self::Migrate(args) => migrate::run(args).await,
            Self::Serve(args) => serve::run(args).await,
            Self::Keys(args) => keys::run(args).await,
            Self::Check(args) => check::run(args).await,
            Self::Health(args) => health::run(args).await,
            Self::Import(args) => import::run(args).await,
            Self::Export(args) => export::run(args).await,
            Self::Recover(args) => recover::run(args).await,
            Self::RestoreWorkspace(args) => restore_workspace::run(args).await,
        }
    }
}

/// Starts the logs of a command that works on the database without a server.
fn log_to_stderr() {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .with_target(false)
        .init();
}

/// Runs the `lora-access` command line.
pub fn main() -> ExitCode {
    let flags = variables::without_empty_variables(Cli::command()).get_matches();
    let command = Cli::from_arg_matches(&flags).unwrap_or_else(|error| error.exit()).command;
    let outcome = command.runtime_args().build().map_err(Into::into).and_then(|runtime| {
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
