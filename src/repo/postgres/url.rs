//! The database URL, split where libpq splits it.

use std::env;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use secrecy::{ExposeSecret, SecretString};

/// These go before the URL's own parameters, which therefore override them.
const DEFAULT_PARAMETERS: &str = "connect_timeout=3&keepalives_idle=10&keepalives_interval=5&keepalives_count=3\
    &tcp_user_timeout=25000";

/// This type is not `Debug`, because it holds the password.
#[derive(Clone)]
pub(crate) struct DatabaseUrl {
    /// The user name and password, including the `@`. Empty if the URL has none.
    credentials: String,
    hosts: Vec<String>,
    /// The database name, including the `/`. Empty if the URL has none.
    database: String,
    parameters: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum InvalidUrl {
    #[error("the database URL must start with postgres:// or postgresql://")]
    Scheme,
    #[error(
        "the database URL's host or port is malformed; percent-encode any '@' or '/' in its user name and password"
    )]
    Address,
}

impl DatabaseUrl {
    pub(crate) fn parse(url: &SecretString) -> Result<Self, InvalidUrl> {
        let Some(("postgres" | "postgresql", rest)) = url.expose_secret().trim().split_once("://")
        else {
            return Err(InvalidUrl::Scheme);
        };
        // A `?` before the `@` belongs to the password.
        let (credentials, rest) = match rest.match_indices(['@', '/']).next() {
            Some((at, "@")) => rest.split_at(at + 1),
            _ => ("", rest),
        };
        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = address.split_at(address.find('/').unwrap_or(address.len()));
        // libpq would take a piece of such a password for the host or port, and quote it in its error.
        if address.contains('@') || !hosts.split(',').all(has_numeric_port) {
            return Err(InvalidUrl::Address);
        }
        let mut url = Self {
            credentials: credentials.to_owned(),
            hosts: vec![hosts.to_owned()],
            database: database.to_owned(),
            parameters: query.split_terminator('&').map(str::to_owned).collect(),
        };
        // These are lists that must line up with the hosts, so libpq has to walk them itself.
        if ["host", "hostaddr", "port"].iter().all(|name| url.parameter(name).is_none()) {
            url.hosts = hosts.split(',').map(str::to_owned).collect();
        }
        Ok(url)
    }

    pub(super) fn hosts(&self) -> &[String] {
        &self.hosts
    }

    /// The URL with one of its hosts, and with `overrides` in place of its own values.
    pub(super) fn for_host(&self, host: &str, overrides: &[(&str, &str)]) -> SecretString {
        let Self { credentials, database, parameters, .. } = self;
        let overrides = overrides.iter().map(|(name, value)| {
            format!("{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC))
        });
        let query: String = parameters
            .iter()
            .cloned()
            .chain(overrides)
            .flat_map(|pair| ["&".into(), pair])
            .collect();
        // Without a path, libpq would look for the end of the credentials among the parameters.
        let path = if database.is_empty() { "/" } else { database };
        format!("postgres://{credentials}{host}{path}?{DEFAULT_PARAMETERS}{query}").into()
    }

    pub(super) fn application_name(&self) -> String {
        self.parameter("application_name")
            .or_else(|| env::var("PGAPPNAME").ok())
            .or_else(|| self.parameter("fallback_application_name"))
            .unwrap_or_else(|| "lora-access".to_owned())
    }

    fn parameter(&self, name: &str) -> Option<String> {
        let mut pairs = self.parameters.iter().rev();
        let value = pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?;
        Some(percent_decode_str(value).decode_utf8_lossy().into_owned())
    }

    /// libpq quotes a malformed URL, or the malformed part, in its errors.
    pub(super) fn without_secrets(&self, message: &str) -> String {
        let in_address = self.credentials.trim_end_matches('@').split_once(':');
        let in_parameters = self.parameters.iter().filter_map(|pair| pair.split_once("password="));
        let secrets = in_address.into_iter().chain(in_parameters).map(|(_, secret)| secret);
        secrets
            .filter(|secret| !secret.is_empty())
            .fold(message.to_owned(), |message, secret| message.replace(secret, "***"))
    }
}

fn has_numeric_port(host: &str) -> bool {
    let after_ipv6 = host.rsplit(']').next().unwrap_or(host);
    after_ipv6.split_once(':').is_none_or(|(_, port)| port.bytes().all(|b| b.is_ascii_digit()))
}
