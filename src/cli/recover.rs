//! `recover`: lets an operator restore access to a workspace whose Owner is gone or locked out.

use std::process::ExitCode;

use anyhow::anyhow;
use clap::builder::BoolishValueParser;

use super::service_args::DatabaseArgs;
use crate::{
    domain::{UserId, WorkspaceId},
    service::{Error, Recovery},
};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("remedy").required(true).multiple(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    database: DatabaseArgs,
    /// The workspace to recover
    #[arg(long, env = "LORA_ACCESS_WORKSPACE_ID", value_parser = WorkspaceId::parse)]
    workspace_id: WorkspaceId,
    /// Turn off the two-factor requirement and empty the IP allowlist
    #[arg(long, env = "LORA_ACCESS_CLEAR_SECURITY", group = "remedy", value_parser = BoolishValueParser::new())]
    clear_security: bool,
    /// Make this member the Owner; the former Owner becomes a Member
    #[arg(long, env = "LORA_ACCESS_NEW_OWNER", group = "remedy", value_name = "USER_ID", value_parser = UserId::parse)]
    new_owner: Option<UserId>,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(false).init();
    let Args { database, workspace_id, clear_security, new_owner } = args;
    let recovery = Recovery { workspace_id, clear_security, new_owner };
    let with_cause = |error: Error| match &error {
        Error::Database(failure) => {
            anyhow!("{}", failure.cause().unwrap_or("the database did not answer in time"))
        }
        _ => error.into(),
    };
    if recovery.apply(database.url()?).await.map_err(with_cause)? {
        println!("Recovered workspace {workspace_id}; its audit log records the change.");
    } else {
        println!("Workspace {workspace_id} is already in that state.");
    }
    Ok(ExitCode::SUCCESS)
}
