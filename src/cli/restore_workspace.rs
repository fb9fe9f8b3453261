//! `restore-workspace`: brings one deleted workspace back from a backup.

use std::process::ExitCode;

use anyhow::Context;
use chrono::SecondsFormat;
use clap::builder::BoolishValueParser;

use super::{log_to_stderr, service_args::DatabaseArgs};
use crate::{
    domain::WorkspaceId,
    repo::{DatabaseUrl, backup::Summary},
    service::{Restoration, Restored},
};

#[derive(clap::Args)]
#[command(after_help = "Prints the copy's id on stdout. It is safe to run again.")]
pub(crate) struct Args {
    #[command(flatten)]
    database: DatabaseArgs,
    /// PostgreSQL URL of a restored backup from this or any earlier release. It is only read
    #[arg(long, env = "LORA_ACCESS_FROM_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    from_database_url: String,
    /// The id that the workspace had before it was deleted
    #[arg(long, env = "LORA_ACCESS_WORKSPACE_ID", value_parser = WorkspaceId::parse)]
    workspace_id: WorkspaceId,
    /// Print what would be copied, and change nothing
    #[arg(long, env = "LORA_ACCESS_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    log_to_stderr();
    let Args { database, from_database_url, workspace_id, dry_run } = args;
    let backup_url = from_database_url.into();
    DatabaseUrl::parse(&backup_url).context("--from-database-url")?;
    let restoration = Restoration { backup_url, workspace_id, dry_run };
    let (restored, summary) = restoration.run(database.url()?).await?;

    describe(&summary);
    match restored {
        Restored::NotYet => eprintln!("This was a dry run, so nothing was changed."),
        Restored::Now(id) => {
            eprintln!("Restored it under a new id. Pending invitations must be sent again.");
            println!("{id}");
        }
        Restored::Earlier(id) => {
            eprintln!("A restored copy exists already, so nothing was changed.");
            println!("{id}");
        }
    }
    eprintln!(
        "A copy undoes every change since the backup. Repeat the erasures (EraseUser) made since then,\n\
         and any removal, suspension, demotion, change of email or change to Private."
    );
    Ok(ExitCode::SUCCESS)
}

fn describe(summary: &Summary) {
    let Summary { name, members, shared_shortcuts, last_change, .. } = summary;
    eprintln!(
        "The backup has {:?}, with {members} member(s) and {shared_shortcuts} shared shortcut(s).",
        name.as_str()
    );
    if let Some(time) = last_change {
        eprintln!("Its audit log ends at {}.", time.to_rfc3339_opts(SecondsFormat::Micros, true));
    }
}
