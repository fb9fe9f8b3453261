//! `recover`: lets an operator restore access to a workspace whose Owner is gone or locked out.

use std::process::ExitCode;

use anyhow::anyhow;
use clap::builder::BoolishValueParser;

use super::{log_to_stderr, service_args::DatabaseArgs};
use crate::{
    domain::{Member, MemberStatus, Plan, UserId, WorkspaceId},
    service::{Error, Recovery, RecoveryChanges},
};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("remedy").required(true).multiple(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    database: DatabaseArgs,
    /// The workspace to recover
    #[arg(long, env = "LORA_ACCESS_WORKSPACE_ID", value_parser = WorkspaceId::parse)]
    workspace_id: WorkspaceId,
    /// Turn off the two-factor requirement and empty the IP allowlist. Below Enterprise, also lift the
    /// revocations of OAuth apps
    #[arg(long, env = "LORA_ACCESS_CLEAR_SECURITY", group = "remedy", value_parser = BoolishValueParser::new())]
    clear_security: bool,
    /// Make this member the Owner; the former Owner becomes a Member
    #[arg(long, env = "LORA_ACCESS_NEW_OWNER", group = "remedy", value_name = "USER_ID", value_parser = UserId::parse)]
    new_owner: Option<UserId>,
    /// Also suspend the former Owner, as when their account was stolen
    #[arg(long, env = "LORA_ACCESS_SUSPEND_FORMER_OWNER", requires = "new_owner", value_parser = BoolishValueParser::new())]
    suspend_former_owner: bool,
    /// Print what would change, and change nothing
    #[arg(long, env = "LORA_ACCESS_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    log_to_stderr();
    let Args { database, workspace_id, clear_security, new_owner, suspend_former_owner, dry_run } =
        args;
    let recovery =
        Recovery { workspace_id, clear_security, new_owner, suspend_former_owner, dry_run };
    let changes = recovery.run(database.url()?).await.map_err(|error| match &error {
        Error::Database(failure) => anyhow!("{}", failure.for_operator()),
        _ => error.into(),
    })?;

    let lines = describe(&changes, suspend_former_owner);
    lines.iter().for_each(|line| println!("{line}"));
    if suspend_former_owner && changes.succession.is_none() {
        println!("That member is the Owner already, so there is no former Owner to suspend.");
    }
    if lines.is_empty() {
        println!("Workspace {workspace_id} is already in that state.");
    } else if dry_run {
        println!("This was a dry run, so nothing was changed.");
    } else {
        println!("Recovered workspace {workspace_id}; its audit log records the change.");
    }
    Ok(ExitCode::SUCCESS)
}

/// Returns one line for each change.
fn describe(changes: &RecoveryChanges, suspends_former_owner: bool) -> Vec<String> {
    let name = |member: &Member| format!("{} <{}>", member.user_id.as_str(), member.email.as_str());
    let mut lines = Vec::new();
    if let Some(settings) = &changes.cleared_security {
        if settings.two_factor_required {
            lines.push("The two-factor requirement is turned off.".to_owned());
        }
        if !settings.ip_allowlist.is_empty() {
            lines.push(format!("The IP allowlist loses {}.", settings.ip_allowlist.join(", ")));
        }
    }
    for app in &changes.lifted_revocations {
        lines.push(format!("The app {} is no longer revoked.", app.app_id.as_str()));
    }
    if let Some(succession) = &changes.succession {
        let (former, new) = (&succession.former_owner, &succession.new_owner);
        let reinstated =
            if new.status == MemberStatus::Suspended { "is reinstated and " } else { "" };
        lines.push(format!("{} {reinstated}becomes the Owner.", name(new)));
        let fate = match (suspends_former_owner, succession.plan) {
            (true, _) => "a suspended Member",
            (false, Plan::Free) => "a Member, and so acts as an Admin on the Free plan",
            (false, _) => "a Member",
        };
        lines.push(format!("The former Owner, {}, becomes {fate}.", name(former)));
    }
    lines
}
