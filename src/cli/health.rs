//! `health`: probes a running server.

use std::{io::Write, process::ExitCode, time::Duration};

use tonic_health::pb::health_check_response::ServingStatus;

use super::client::{ConnectionArgs, describe};
use crate::server::{Probe, duration};

#[derive(clap::Args)]
#[command(
    after_help = "Exits 0 if the server reports SERVING, 1 if it does not, and 2 on an error."
)]
pub(crate) struct Args {
    /// The probe to ask
    #[arg(long, env = "LORA_ACCESS_SERVICE", default_value = "readiness")]
    service: Probe,

    /// How long to wait for the answer
    #[arg(long, env = "LORA_ACCESS_TIMEOUT", value_name = "DURATION", default_value = "5s", value_parser = duration::timeout)]
    timeout: Duration,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let client = args.connection.client()?.with_timeout(args.timeout);
    let status =
        client.health(&args.service.to_string()).await.map_err(|error| describe(&error))?;
    let _ = writeln!(std::io::stdout(), "{}", status.as_str_name());
    Ok(if status == ServingStatus::Serving { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
