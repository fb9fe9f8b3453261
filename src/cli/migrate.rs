//! `migrate`: brings the schema up to date.

use std::process::ExitCode;

use super::service_args::DatabaseArgs;
use crate::service;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    database: DatabaseArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    match service::migrate(&args.database.url()?)? {
        0 => println!("The schema is up to date."),
        count => println!("Applied {count} migration(s)."),
    }
    Ok(ExitCode::SUCCESS)
}
