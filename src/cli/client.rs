//! What the commands that call a running server share.

use std::{error::Error, path::PathBuf, time::Duration};

use anyhow::{Context, anyhow, bail, ensure};
use clap::builder::BoolishValueParser;
use secrecy::{ExposeSecret, SecretString};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};
use tonic_types::StatusExt;

use crate::{server::read_file, telemetry::code_name, v1};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings notice a server that has gone silent in the middle of a long call.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

/// A channel that adds the caller key to each call.
pub(crate) type Connection = InterceptedService<Channel, Authorization>;

#[derive(Clone)]
pub(crate) struct Authorization(Option<AsciiMetadataValue>);

impl Interceptor for Authorization {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

#[derive(clap::Args)]
pub(crate) struct ConnectionArgs {
    /// The server, as http://HOST:PORT, https://HOST:PORT or HOST:PORT
    #[arg(
        long,
        env = "LORA_ACCESS_SERVER",
        value_name = "URL",
        default_value = "http://127.0.0.1:50051",
        hide_env_values = true
    )]
    server: String,

    /// Caller key. Prefer the variable: other users of the machine can see flags
    #[arg(long, env = "LORA_ACCESS_KEY", hide_env_values = true)]
    key: Option<SecretString>,

    /// PEM authorities to trust; required for https. For a public one, name the system's bundle
    #[arg(long, env = "LORA_ACCESS_CA_FILE", value_name = "FILE")]
    ca_file: Option<PathBuf>,

    /// PEM client certificate, for a server that requires one
    #[arg(
        long,
        env = "LORA_ACCESS_CLIENT_CERT_FILE",
        value_name = "FILE",
        requires = "client_key_file"
    )]
    client_cert_file: Option<PathBuf>,

    /// PEM private key of the client certificate
    #[arg(
        long,
        env = "LORA_ACCESS_CLIENT_KEY_FILE",
        value_name = "FILE",
        requires = "client_cert_file",
        hide_env_values = true
    )]
    client_key_file: Option<PathBuf>,
}

impl ConnectionArgs {
    pub(crate) async fn connect(&self) -> anyhow::Result<Connection> {
        let authorization = self.authorization()?;
        let endpoint = self.endpoint().await?;
        let channel = endpoint.connect().await.map_err(|error| {
            anyhow!("cannot connect to {}: {}", self.server, root_cause(&error))
        })?;
        Ok(InterceptedService::new(channel, authorization))
    }

    fn authorization(&self) -> anyhow::Result<Authorization> {
        let key = self.key.as_ref().map(|key| key.expose_secret().trim());
        let Some(key) = key.filter(|key| !key.is_empty()) else {
            return Ok(Authorization(None));
        };
        let mut value = AsciiMetadataValue::try_from(format!("Bearer {key}"))
            .map_err(|_| anyhow!("--key holds a character that no key has"))?;
        value.set_sensitive(true);
        Ok(Authorization(Some(value)))
    }

    async fn endpoint(&self) -> anyhow::Result<Endpoint> {
        ensure!(
            !self.server.contains('@'),
            "--server takes no user or password; pass the key with --key"
        );
        // grpcurl takes a bare HOST:PORT, so people type that here too.
        let url = match (self.server.contains("://"), &self.ca_file) {
            (true, _) => self.server.clone(),
            (false, None) => format!("http://{}", self.server),
            (false, Some(_)) => format!("https://{}", self.server),
        };
        let endpoint = Endpoint::from_shared(url)
            .map_err(|_| anyhow!("--server must look like http://HOST:PORT"))?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEP_ALIVE);
        match (endpoint.uri().scheme_str(), &self.ca_file) {
            (Some("http"), None) if self.client_cert_file.is_none() => Ok(endpoint),
            (Some("http"), _) => {
                bail!("certificates were given, so --server must start with https://")
            }
            (Some("https"), None) => {
                bail!("an https server needs --ca-file, the authority that signed its certificate")
            }
            (Some("https"), Some(ca_file)) => {
                let mut tls = ClientTlsConfig::new()
                    .timeout(CONNECT_TIMEOUT)
                    .ca_certificate(Certificate::from_pem(read_file(ca_file).await?));
                if let (Some(cert), Some(key)) = (&self.client_cert_file, &self.client_key_file) {
                    tls = tls.identity(Identity::from_pem(
                        read_file(cert).await?,
                        read_file(key).await?,
                    ));
                }
                endpoint.tls_config(tls).context("cannot use the certificate files")
            }
            _ => bail!("--server must start with http:// or https://"),
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct ActorArgs {
    /// The workspace to act in
    #[arg(long, env = "LORA_ACCESS_WORKSPACE_ID", value_name = "ID")]
    pub(crate) workspace_id: String,

    /// The person to act as
    #[arg(long, env = "LORA_ACCESS_USER_ID", value_name = "ID")]
    user_id: String,

    /// The person's address, for a workspace with an IP allowlist
    #[arg(long, env = "LORA_ACCESS_IP_ADDRESS", value_name = "IP")]
    ip_address: Option<String>,

    /// The person has passed a second factor
    #[arg(long, env = "LORA_ACCESS_TWO_FACTOR_VERIFIED", value_parser = BoolishValueParser::new())]
    two_factor_verified: bool,

    /// The OAuth app that the person acts through
    #[arg(long, env = "LORA_ACCESS_OAUTH_APP_ID", value_name = "ID")]
    oauth_app_id: Option<String>,
}

impl ActorArgs {
    pub(crate) fn actor(&self) -> v1::Actor {
        v1::Actor {
            user_id: self.user_id.clone(),
            ip_address: self.ip_address.clone().unwrap_or_default(),
            two_factor_verified: self.two_factor_verified,
            oauth_app_id: self.oauth_app_id.clone().unwrap_or_default(),
        }
    }
}

/// A failed call, in one line for a person.
pub(crate) fn describe(status: &Status) -> anyhow::Error {
    let code = code_name(status.code());
    match (status.get_details_error_info(), status.source()) {
        (Some(info), _) if info.reason != code => {
            anyhow!("{} ({code}, {})", status.message(), info.reason)
        }
        (None, Some(source)) => anyhow!(
            "the connection to the server failed: {}. Check that it is running, and whether it expects TLS or a client certificate",
            root_cause(source)
        ),
        _ => anyhow!("{} ({code})", status.message()),
    }
}

/// Gives up on a server that takes longer than `limit` to connect and answer.
pub(crate) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = anyhow::Result<T>>,
) -> anyhow::Result<T> {
    tokio::time::timeout(limit, call).await.map_err(|_| {
        anyhow!("the server did not answer within {}", humantime::format_duration(limit))
    })?
}

fn root_cause<'a>(mut error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
