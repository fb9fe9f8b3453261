//! Opening connections, and giving up on those that hang.
//!
//! libpq blocks its thread and cannot be interrupted, so a connection that stops answering is
//! abandoned together with its thread, which ends when the socket does.

use std::{sync::Arc, time::Duration};

use diesel::{Connection, PgConnection, connection::CacheSize};
use secrecy::{ExposeSecret, SecretString};
use tokio::{sync::Semaphore, task, time};

use super::{Error, Result, error::log_failure};

/// Placed before the URL's own parameters, which therefore win.
const DEFAULT_PARAMETERS: &str = "connect_timeout=3&keepalives_idle=10&keepalives_interval=5&keepalives_count=3\
    &tcp_user_timeout=25000&fallback_application_name=lora-access";
const MAX_ABANDONED: usize = 16;

#[derive(Debug, Clone)]
pub(crate) struct DatabaseUrl(SecretString);

#[derive(Debug, thiserror::Error)]
pub(crate) enum InvalidUrl {
    #[error("the database URL must start with postgres:// or postgresql://")]
    Scheme,
    #[error("percent-encode any '@', '/' or '?' in the database URL's user name and password")]
    Credentials,
}

impl DatabaseUrl {
    pub(crate) fn parse(url: &SecretString) -> std::result::Result<Self, InvalidUrl> {
        let url = url.expose_secret().trim();
        let Some(("postgres" | "postgresql", rest)) = url.split_once("://") else {
            return Err(InvalidUrl::Scheme);
        };
        // libpq would take a piece of such a password for the host, and quote it in its error.
        let credentials = rest.rsplit_once('@').map_or("", |(credentials, _)| credentials);
        let is_in_parameters =
            credentials.split_once('?').is_some_and(|(_, query)| query.contains('='));
        if !is_in_parameters && credentials.contains(['@', '/', '?']) {
            return Err(InvalidUrl::Credentials);
        }
        let (address, parameters) = url.split_once('?').unwrap_or((url, ""));
        let url = format!("{address}?{DEFAULT_PARAMETERS}&{parameters}");
        Ok(Self(url.trim_end_matches('&').into()))
    }

    /// libpq quotes a malformed URL, or the malformed part, in its errors.
    fn without_secrets(&self, message: &str) -> String {
        let url = self.0.expose_secret();
        let (address, parameters) = url.split_once('?').unwrap_or((url, ""));
        let in_address =
            address.split_once('@').and_then(|(credentials, _)| credentials.splitn(3, ':').nth(2));
        let in_parameters =
            parameters.split('&').filter_map(|pair| Some(pair.split_once("password=")?.1));
        let secrets =
            in_address.into_iter().chain(in_parameters).filter(|secret| !secret.is_empty());
        secrets.fold(message.to_owned(), |message, secret| message.replace(secret, "***"))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Connector {
    pub(crate) url: SecretString,
    pub(crate) statement_cache: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot connect to the database: {0}")]
pub(crate) struct ConnectError(String);

impl Connector {
    pub(super) fn connect(&self) -> std::result::Result<PgConnection, ConnectError> {
        let url = DatabaseUrl::parse(&self.url).map_err(|error| ConnectError(error.to_string()))?;
        let mut conn = PgConnection::establish(url.0.expose_secret())
            .map_err(|error| ConnectError(url.without_secrets(error.to_string().trim())))?;
        if !self.statement_cache {
            conn.set_prepared_statement_cache_size(CacheSize::Disabled);
        }
        Ok(conn)
    }
}

impl From<ConnectError> for Error {
    fn from(error: ConnectError) -> Self {
        log_failure(&error.to_string());
        Self::Unavailable
    }
}

/// A connection outside the pools, for reads that nothing else may hold up.
pub(crate) struct Dedicated {
    connector: Arc<Connector>,
    conn: Option<PgConnection>,
    threads: Arc<Semaphore>,
}

impl Dedicated {
    pub(crate) fn new(connector: &Connector) -> Self {
        Self {
            connector: Arc::new(connector.clone()),
            conn: None,
            threads: Arc::new(Semaphore::new(MAX_ABANDONED)),
        }
    }

    /// Runs `read`, a second time on a new connection if the old one turns out to be dead.
    pub(crate) async fn read<T: Send + 'static>(
        &mut self,
        patience: Duration,
        read: impl Fn(&mut PgConnection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let thread = self.threads.clone().try_acquire_owned().map_err(|_| Error::Unavailable)?;
        let (connector, old) = (self.connector.clone(), self.conn.take());
        let attempt = move |mut conn: PgConnection| match read(&mut conn) {
            Err(Error::Unavailable) => Err(Error::Unavailable),
            outcome => Ok((conn, outcome)),
        };
        let work = task::spawn_blocking(move || {
            let _thread = thread;
            old.ok_or(Error::Unavailable)
                .and_then(&attempt)
                .or_else(|_| attempt(connector.connect()?))
        });
        let Ok(finished) = time::timeout(patience, work).await else {
            log_failure("a connection stopped answering");
            return Err(Error::Unavailable);
        };
        let (conn, outcome) = finished.map_err(|_| Error::Internal)??;
        self.conn = Some(conn);
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_connection_error_quotes_the_password() {
        for url in [
            "postgres://u:hunter%zz2@127.0.0.1:1/db",
            "postgres://u:hunter2@[127.0.0.1/db",
            "postgres://127.0.0.1:1/db?password=hunter%zz2",
            "postgres://u:x@hunter2@127.0.0.1:1/db",
            "postgres://u:hunter/2@127.0.0.1:1/db",
        ] {
            let message = Connector { url: url.into(), statement_cache: true }
                .connect()
                .err()
                .unwrap()
                .to_string();
            assert!(!message.contains("hunter"), "{message}");
        }
    }
}
