//! `restore-workspace`: brings one deleted workspace back from a backup.

use std::process::ExitCode;

use anyhow::Context;
use chrono::SecondsFormat;
use clap::builder::BoolishValueParser;

use super::{log_to_stderr, service_args::DatabaseArgs};
use crate::{
    domain::{Time, UserId, WorkspaceId},
    repo::{DatabaseUrl, backup::Summary},
    service::{Difference, Restoration, Restored},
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
    /// Make this member the copy's Owner, if the last one has been erased
    #[arg(long, env = "LORA_ACCESS_NEW_OWNER", value_name = "USER_ID", value_parser = UserId::parse)]
    new_owner: Option<UserId>,
    /// Print how the copy would differ from the backup, and change nothing
    #[arg(long, env = "LORA_ACCESS_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    log_to_stderr();
    let Args { database, from_database_url, workspace_id, new_owner, dry_run } = args;
    let backup_url = from_database_url.into();
    DatabaseUrl::parse(&backup_url).context("--from-database-url")?;
    let restoration = Restoration { backup_url, workspace_id, new_owner, dry_run };
    let (restored, summary) = restoration.run(database.url()?).await?;

    describe(&summary);
    match restored {
        Restored::NotYet(differences) => {
            list(&differences);
            eprintln!("This was a dry run, so nothing was changed.");
        }
        Restored::Now(id, differences) => {
            list(&differences);
            eprintln!("Restored it under a new id. Pending invitations must be sent again.");
            println!("{id}");
        }
        Restored::Earlier(id) => {
            eprintln!("A restored copy exists already, so nothing was changed.");
            println!("{id}");
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn describe(summary: &Summary) {
    let Summary { name, members, shared_shortcuts, last_change, .. } = summary;
    eprintln!(
        "The backup has {:?}, with {members} member(s) and {shared_shortcuts} shared shortcut(s).",
        name.as_str()
    );
    if let Some(time) = last_change {
        eprintln!("Its audit log ends at {}.", exactly(time));
    }
}

fn list(differences: &[Difference]) {
    differences.iter().for_each(|difference| eprintln!("- {}", sentence(difference)));
    eprintln!(
        "Private shortcuts are not listed. One that changed hands after the backup is sealed, because \
         the backup lacks what its new owner was given."
    );
}

fn sentence(difference: &Difference) -> String {
    use Difference::*;
    match difference {
        Unknown(until) => format!(
            "What happened from the end of the backup until {} is unknown, apart from erasures made with \
             0.1.3 or later. Repeat that period's removals, suspensions, demotions and changes to Private.",
            until.as_ref().map_or("the deletion".into(), exactly)
        ),
        ChangedByHand(time) => {
            format!("What was changed by hand in SQL at {} is unknown.", exactly(time))
        }
        Plan(plan) => format!("The plan is {plan:?}."),
        EditRestricted => "Editing is restricted.".into(),
        DeleteRestricted => "Deleting is restricted.".into(),
        TwoFactorRequired => "A second factor is required.".into(),
        Allowlist(ranges) => format!("The IP allowlist is {}.", ranges.join(", ")),
        App(app_id, state) => format!("The app {} is {}.", app_id.as_str(), <&str>::from(state)),
        Owner(user_id) => format!("{} is the Owner.", user_id.as_str()),
        Demoted(user_id, role) => format!("{} has the role {role:?}.", user_id.as_str()),
        Suspended(user_id) => format!("{} is suspended.", user_id.as_str()),
        EmailChanged(user_id) => format!("{} has their last email.", user_id.as_str()),
        Removed(user_id) => {
            format!("{} is no member, and their shared shortcuts are ownerless.", user_id.as_str())
        }
        Rejoined(user_id) => format!(
            "{} left and came back, so their shared shortcuts are ownerless.",
            user_id.as_str()
        ),
        Erased(user_id) => format!("{} is erased.", user_id.as_str()),
        JoinedLater(user_id) => {
            format!("{} joined after the backup, and must be invited again.", user_id.as_str())
        }
        Deleted(slug) => format!("go/{} is deleted.", slug.as_str()),
        NoLongerShared(id) => format!("The shortcut {id} is no longer shared."),
        Shared(slug, visibility, owner) => format!(
            "go/{} is {visibility:?}, and belongs to {}.",
            slug.as_str(),
            owner.as_ref().map_or("nobody", UserId::as_str)
        ),
    }
}

fn exactly(time: &Time) -> String {
    time.to_rfc3339_opts(SecondsFormat::Micros, true)
}
