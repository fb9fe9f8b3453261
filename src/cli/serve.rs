//! `serve`: the production server.

use std::{io::Write, process::ExitCode};

use super::{
    runtime::RuntimeArgs,
    service_args::{DatabaseArgs, ServiceArgs},
};
use crate::{
    server::{Config, LogArgs, Server, stop_signal},
    service::App,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    database: DatabaseArgs,
    #[command(flatten)]
    server: Config,
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten)]
    logs: LogArgs,
    #[command(flatten)]
    pub(super) runtime: RuntimeArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.logs.init();
    let stop = stop_signal()?;
    let settings = args.service.settings(args.database.url()?);
    let server = Server::bind(args.server).await?;
    // A closed stdout is no reason not to serve.
    let _ = writeln!(std::io::stdout(), "listening on {}", server.local_addr());
    if let Some(addr) = server.ops_addr() {
        let _ = writeln!(std::io::stdout(), "ops listening on {addr}");
    }
    if let Some(addr) = server.http_addr() {
        let _ = writeln!(std::io::stdout(), "http listening on {addr}");
    }
    server.run(App::start(settings), stop).await?;
    Ok(ExitCode::SUCCESS)
}
