//! `migrate`: brings the schema up to date.

use std::process::ExitCode;

use clap::builder::BoolishValueParser;

use super::service_args::DatabaseArgs;
use crate::repo::migrations;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    database: DatabaseArgs,
    /// Also shard the tables by workspace; needs Citus, and blocks calls while rows are copied
    #[arg(long, env = "LORA_ACCESS_DISTRIBUTE", value_parser = BoolishValueParser::new())]
    distribute: bool,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .with_target(false)
        .init();
    let url = args.database.url()?;
    let report = migrations::run(&url, args.distribute)?;
    match report.migrations_applied {
        0 => println!("The schema is up to date."),
        count => println!("Applied {count} migration(s)."),
    }
    if report.indexes_built > 0 {
        println!("Built {} index(es).", report.indexes_built);
    }
    match report.tables_sharded {
        0 if args.distribute => println!("Every table is sharded already."),
        0 => {}
        count => println!("Sharded {count} table(s) by workspace."),
    }
    Ok(ExitCode::SUCCESS)
}
