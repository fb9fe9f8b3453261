//! `lora-access dev`: the service on a private PostgreSQL cluster.

mod account;
mod cluster;
mod data_dir;
mod installation;
mod sample_calls;

use std::{
    io::{self, IsTerminal, Write},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::PathBuf,
    process::ExitCode,
    time::Duration,
};

use anyhow::{Context, ensure};
use clap::{Parser, builder::BoolishValueParser};
use secrecy::SecretString;
use tokio_util::sync::CancellationToken;
use tonic::transport::Endpoint;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use self::{cluster::Cluster, data_dir::DataDir};
use crate::{
    cli::{
        runtime::RuntimeArgs,
        service_args::{CacheArgs, ServiceArgs},
    },
    repo::migrations,
    server::{self, Server},
    service::App,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The address to serve on. Without --keys-file it must be loopback, and any user of the machine can call it
    #[arg(
        long,
        env = "LORA_ACCESS_LISTEN",
        value_name = "ADDR",
        default_value = "127.0.0.1:50051"
    )]
    listen: SocketAddr,

    /// An address for Connect's JSON and AuthZEN
    #[arg(long, env = "LORA_ACCESS_HTTP_LISTEN", value_name = "ADDR")]
    http_listen: Option<SocketAddr>,

    /// Require caller keys from this file, as `serve` does
    #[arg(long, env = "LORA_ACCESS_KEYS_FILE", value_name = "FILE")]
    keys_file: Option<PathBuf>,

    /// Where the database and postgres.log are kept, for one `dev` at a time. Delete it to start
    /// afresh
    #[arg(long, env = "LORA_ACCESS_DATA_DIR", value_name = "DIR", default_value = ".lora-access")]
    data_dir: PathBuf,

    /// Add a demo workspace, unless it is there, and print calls to try
    #[arg(long, env = "LORA_ACCESS_DEMO", value_parser = BoolishValueParser::new(), overrides_with = "demo")]
    demo: bool,

    #[command(flatten)]
    cache: CacheArgs,

    #[command(flatten)]
    pub(super) runtime: RuntimeArgs,
}

/// Parsed from no arguments, this gives the settings that `serve` has by default.
#[derive(Parser)]
struct Defaults {
    #[command(flatten)]
    service: ServiceArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    for address in args.http_listen.iter().chain([&args.listen]) {
        ensure!(
            address.ip().is_loopback() || args.keys_file.is_some(),
            "without --keys-file, dev asks for no caller keys and listens on loopback only, but {} is not loopback",
            address.ip()
        );
    }
    let mut settings = Defaults::try_parse_from(["dev"])?.service;
    settings.cache = args.cache;
    let log_calls = server::init_plain_logs();
    let stop = CancellationToken::new();
    let (signal, stopper) = (server::stop_signal()?, stop.clone());
    tokio::spawn(async move {
        signal.await;
        stopper.cancel();
    });

    let data_dir = DataDir::claim(&args.data_dir)?;
    let has_keys = args.keys_file.is_some();
    let config = server::Config::for_development(args.listen, args.http_listen, args.keys_file);
    let server = Server::bind(config).await?;
    let mut cluster = Cluster::prepare(&data_dir).await?;
    let outcome = async {
        cluster.start().await?;
        let url = cluster.url();
        tokio::select! {
            outcome = serve(server, &settings, url, args.demo, has_keys, log_calls, stop) => outcome,
            error = cluster.keep_running() => Err(error),
        }
    }
    .await;
    let stopped = cluster.stop().await;
    outcome.and(stopped).map(|()| ExitCode::SUCCESS)
}

async fn serve(
    server: Server,
    settings: &ServiceArgs,
    url: String,
    with_demo: bool,
    has_keys: bool,
    log_calls: impl FnOnce(),
    stop: CancellationToken,
) -> anyhow::Result<()> {
    let secret_url = SecretString::from(url.clone());
    let settings = settings.settings(secret_url.clone());
    tokio::task::spawn_blocking(move || migrations::run(&secret_url, Default::default()))
        .await?
        .context("cannot migrate the database")?;

    let (address, http_address) = (server.local_addr(), server.http_addr());
    let mut text = format!("listening on {address}\ndatabase at {url}\n");
    if let Some(address) = http_address {
        text += &format!("http listening on {address}\n");
    }
    // The demo comes first, so that a passing health check means that it is there.
    let app = App::start(settings);
    if with_demo {
        let demo = app.find_or_create_demo().await.context("cannot set up the demo workspace")?;
        text += &sample_calls::describe(
            &demo,
            reachable(address),
            http_address.map(reachable),
            has_keys,
        );
    }
    let announced = stop.run_until_cancelled(announce(reachable(address), text, log_calls));
    let served = server.run(app, stop.clone().cancelled_owned());
    tokio::try_join!(served, async { announced.await.transpose() }).map(drop)
}

/// Replaces an address such as `0.0.0.0` with one that can be called.
fn reachable(address: SocketAddr) -> SocketAddr {
    match address.ip() {
        ip if !ip.is_unspecified() => address,
        IpAddr::V4(_) => (Ipv4Addr::LOCALHOST, address.port()).into(),
        IpAddr::V6(_) => (Ipv6Addr::LOCALHOST, address.port()).into(),
    }
}

/// Prints once the service is ready, so that whoever waits for the address can call it at once.
async fn announce(
    address: SocketAddr,
    mut text: String,
    log_calls: impl FnOnce(),
) -> anyhow::Result<()> {
    let channel = Endpoint::from_shared(format!("http://{address}"))?.connect().await?;
    let mut health = HealthClient::new(channel);
    while health.check(HealthCheckRequest::default()).await?.get_ref().status()
        != ServingStatus::Serving
    {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    if io::stdout().is_terminal() {
        text += "\nCtrl-C stops the service and its database.\n";
    }
    // Until now the log was quiet, so that the text comes first.
    log_calls();
    // A closed pipe is no reason to stop serving.
    let _ = io::stdout().write_all(text.as_bytes());
    Ok(())
}
