//! The database URL, split where libpq splits it.

use std::{env, net::IpAddr};

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use secrecy::{ExposeSecret, SecretString};

/// These go before the URL's own parameters, which therefore override them.
const DEFAULT_PARAMETERS: &str = "connect_timeout=3&keepalives_idle=10&keepalives_interval=5&keepalives_count=3\
    &tcp_user_timeout=25000";
const VERIFY_FULL: &str = "verify-full";
/// The `sslrootcert` that stands for the system's authorities. libpq knows it only from version 16.
const SYSTEM: &str = "system";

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
        let tls = self.tls_parameters(host);
        let tls = tls.iter().map(|(name, value)| (*name, value.as_str()));
        let overrides = tls.chain(overrides.iter().copied()).map(|(name, value)| {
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

    /// Makes libpq verify a server on another host, which by default it would not.
    fn tls_parameters(&self, host: &str) -> Vec<(&'static str, String)> {
        let named_mode = self.setting("sslmode", "PGSSLMODE");
        let named_file = self.setting("sslrootcert", "PGSSLROOTCERT");
        let names_system = named_file.as_deref() == Some(SYSTEM);
        let verifies = match named_mode.as_deref() {
            Some(VERIFY_FULL) => true,
            Some("disable") => false,
            // Anybody can get a certificate from a public authority, so only its name proves anything.
            Some(_) => names_system,
            None => names_system || !self.is_local(host),
        };
        let has_default_file =
            || env::home_dir().is_some_and(|home| home.join(".postgresql/root.crt").exists());
        let mut parameters = Vec::new();
        if verifies {
            parameters.push(("sslmode", VERIFY_FULL.to_owned()));
        }
        if names_system || (verifies && named_file.is_none() && !has_default_file()) {
            let bundle = openssl_probe::probe().cert_file;
            let bundle = bundle.map_or(SYSTEM.to_owned(), |path| path.display().to_string());
            parameters.push(("sslrootcert", bundle));
        }
        parameters
    }

    /// True if every name and address that libpq may use for `hosts` is a socket or loopback.
    fn is_local(&self, hosts: &str) -> bool {
        let in_url: Vec<_> = hosts.split(',').map(without_port).collect();
        let in_url = Some(decode(&in_url.join(","))).filter(|names| !names.is_empty());
        let names = self.parameter("host").or(in_url).or_else(|| env::var("PGHOST").ok());
        let addresses = self.setting("hostaddr", "PGHOSTADDR");
        let is_local = |name: &str| {
            name.is_empty()
                || name.starts_with(['/', '@'])
                || name.eq_ignore_ascii_case("localhost")
                || name.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
        };
        // A service file, which only libpq reads, may name any host.
        self.setting("service", "PGSERVICE").is_none()
            && names.iter().chain(&addresses).flat_map(|list| list.split(',')).all(is_local)
    }

    /// Words libpq's error for the user: without the password, and with advice if TLS is on by default.
    pub(super) fn explain(&self, host: &str, error: &str) -> String {
        let mut text = self.without_secrets(error.trim());
        if self.setting("sslmode", "PGSSLMODE").is_none() && !self.is_local(host) {
            text += " (a database on another host is reached with sslmode=verify-full; if that is \
                the cause, name its authority's file as sslrootcert in the URL, or name another sslmode)";
        }
        text
    }

    pub(super) fn application_name(&self) -> String {
        self.parameter("application_name")
            .or_else(|| env::var("PGAPPNAME").ok())
            .or_else(|| self.parameter("fallback_application_name"))
            .unwrap_or_else(|| "lora-access".to_owned())
    }

    fn parameter(&self, name: &str) -> Option<String> {
        let mut pairs = self.parameters.iter().rev().filter_map(|pair| pair.split_once('='));
        pairs.find(|(key, _)| decode(key) == name).map(|(_, value)| decode(value))
    }

    /// A parameter, or else its variable. An empty value names nothing.
    fn setting(&self, name: &str, variable: &str) -> Option<String> {
        self.parameter(name).or_else(|| env::var(variable).ok()).filter(|value| !value.is_empty())
    }

    /// libpq quotes a malformed URL, or the malformed part, in its errors.
    fn without_secrets(&self, message: &str) -> String {
        let in_address = self.credentials.trim_end_matches('@').split_once(':');
        let in_parameters = self.parameters.iter().filter_map(|pair| pair.split_once("password="));
        let secrets = in_address.into_iter().chain(in_parameters).map(|(_, secret)| secret);
        secrets
            .filter(|secret| !secret.is_empty())
            .fold(message.to_owned(), |message, secret| message.replace(secret, "***"))
    }
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn without_port(host: &str) -> &str {
    let parts = host.strip_prefix('[').map_or(host.split_once(':'), |ipv6| ipv6.split_once(']'));
    parts.map_or(host, |(name, _)| name)
}

fn has_numeric_port(host: &str) -> bool {
    let after_ipv6 = host.rsplit(']').next().unwrap_or(host);
    after_ipv6.split_once(':').is_none_or(|(_, port)| port.bytes().all(|b| b.is_ascii_digit()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_sockets_and_loopback_are_local_and_each_host_is_judged_by_itself() {
        for (address, expected) in [
            ("LocalHost:5432,127.0.0.2,[::1]:5432,[::ffff:127.0.0.1]/db", &[true; 4][..]),
            ("%2Frun%2Fpostgresql/db", &[true]),
            ("db.example.com/db?host=/run/postgresql", &[true]),
            ("localhost,db.example.com:5432/db", &[true, false]),
            ("192.0.2.1,[2001:db8::1],localhost.example.com,127.0.0.1.example.com", &[false; 4]),
            ("localhost/db?h%6Fst=db.example.com", &[false]),
            ("localhost/db?hostaddr=192.0.2.1", &[false]),
            ("localhost,db.example.com/db?port=1,2", &[false]),
            ("localhost%2Cdb.example.com/db", &[false]),
            ("/db?service=production", &[false]),
        ] {
            let url = DatabaseUrl::parse(&format!("postgres://lora@{address}").into()).unwrap();
            let actual: Vec<_> = url.hosts().iter().map(|host| url.is_local(host)).collect();
            assert_eq!(actual, expected, "{address}");
        }
    }
}
