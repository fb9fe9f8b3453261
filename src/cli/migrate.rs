//! `migrate`: brings the schema up to date.

use std::process::ExitCode;

use anyhow::bail;
use clap::builder::BoolishValueParser;
use tokio::task::spawn_blocking;

use super::{log_to_stderr, service_args::DatabaseArgs};
use crate::{
    repo::migrations::{self, Options},
    server::stop_signal,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    database: DatabaseArgs,
    /// Also shard the tables by workspace; needs Citus, and blocks calls while rows are copied
    #[arg(long, env = "LORA_ACCESS_DISTRIBUTE", value_parser = BoolishValueParser::new())]
    distribute: bool,
    /// Keep trying while the database is unreachable or takes no writes, instead of failing
    #[arg(long, env = "LORA_ACCESS_WAIT_FOR_DATABASE", value_parser = BoolishValueParser::new())]
    wait_for_database: bool,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    log_to_stderr();
    let (url, stop) = (args.database.url()?, stop_signal()?);
    let options =
        Options { distribute: args.distribute, wait_for_database: args.wait_for_database };
    // The first process of a container ignores SIGTERM unless it catches it.
    let report = tokio::select! {
        report = spawn_blocking(move || migrations::run(&url, options)) => report??,
        () = stop => bail!("interrupted; it is safe to run migrate again"),
    };
    match report.migrations_applied {
        0 => println!("The schema is up to date."),
        count => println!("Applied {count} migration(s)."),
    }
    if report.indexes_built > 0 {
        println!("Built {} index(es).", report.indexes_built);
    }
    if report.shortcuts_keyed > 0 {
        println!("Computed the search keys of {} shortcut(s).", report.shortcuts_keyed);
    }
    match report.tables_sharded {
        0 if args.distribute => println!("Every table is sharded already."),
        0 => {}
        count => println!("Sharded {count} table(s) by workspace."),
    }
    Ok(ExitCode::SUCCESS)
}
