//! `check`: asks a running server for one decision.

use std::{io::Write, process::ExitCode, time::Duration};

use anyhow::anyhow;

use super::client::{ActorArgs, ConnectionArgs, describe};
use crate::{
    server::duration,
    v1::{Action, CheckRequest, CheckResponse},
};

#[derive(clap::Args)]
#[command(after_help = "Exits 0 if the action is allowed, 1 if it is denied, and 2 on an error.")]
pub(crate) struct Args {
    /// The action, such as edit-shortcut or ACTION_EDIT_SHORTCUT
    #[arg(long, env = "LORA_ACCESS_ACTION", value_parser = parse_action)]
    action: Action,

    #[command(flatten)]
    actor: ActorArgs,

    /// The shortcut, for a shortcut action
    #[arg(long, env = "LORA_ACCESS_SHORTCUT_ID", value_name = "ID")]
    shortcut_id: Option<String>,

    /// The member acted on, for a member action
    #[arg(long, env = "LORA_ACCESS_TARGET_USER_ID", value_name = "ID")]
    target_user_id: Option<String>,

    /// How long to wait for the answer
    #[arg(long, env = "LORA_ACCESS_TIMEOUT", value_name = "DURATION", default_value = "5s", value_parser = duration::timeout)]
    timeout: Duration,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let decision = ask(args).await?;
    let (verdict, exit) = if decision.allowed {
        ("allowed", ExitCode::SUCCESS)
    } else {
        ("denied", ExitCode::FAILURE)
    };
    let reason = decision.reason().as_str_name().trim_start_matches("REASON_");
    // The exit code carries the answer, so a failure to print, such as a closed pipe, is ignored.
    let _ = writeln!(std::io::stdout(), "{verdict} ({reason}): {}", decision.explanation);
    Ok(exit)
}

async fn ask(args: Args) -> anyhow::Result<CheckResponse> {
    let client = args.connection.client()?.with_timeout(args.timeout);
    let request = CheckRequest {
        actor: Some(args.actor.actor()),
        workspace_id: args.actor.workspace_id,
        action: args.action.into(),
        shortcut_id: args.shortcut_id.unwrap_or_default(),
        target_user_id: args.target_user_id.unwrap_or_default(),
    };
    client.call(request).await.map_err(|error| describe(&error))
}

fn parse_action(text: &str) -> anyhow::Result<Action> {
    let short_name = |name: &str| {
        let name = name.to_ascii_lowercase().replace('_', "-");
        name.trim_start_matches("action-").to_owned()
    };
    let actions = || (1..).map_while(|number| Action::try_from(number).ok());
    actions().find(|action| short_name(action.as_str_name()) == short_name(text)).ok_or_else(|| {
        let names: Vec<_> = actions().map(|action| short_name(action.as_str_name())).collect();
        anyhow!("the actions are {}", names.join(", "))
    })
}
