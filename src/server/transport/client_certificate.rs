//! A caller's verified certificate: its names, and how long it can be trusted.

use std::time::Duration;

use chrono::Utc;
use rustls::{CertificateError, ServerConnection, pki_types::CertificateDer};
use tokio::{sync::watch, time::sleep};
use tonic::{Code, Status};
use x509_parser::{extensions::GeneralName, parse_x509_certificate};

use super::Tls;
use crate::grpc::failure;

pub(super) struct ClientCertificate {
    leaf: CertificateDer<'static>,
    intermediates: Vec<CertificateDer<'static>>,
}

impl ClientCertificate {
    pub(super) fn of(connection: &ServerConnection) -> Option<Self> {
        let (leaf, intermediates) = connection.peer_certificates()?.split_first()?;
        Some(Self { leaf: leaf.clone(), intermediates: intermediates.to_vec() })
    }

    /// Returns the DNS and URI subject alternative names.
    pub(super) fn names(&self) -> Option<Vec<String>> {
        let (_, leaf) = parse_x509_certificate(&self.leaf).ok()?;
        let names = &leaf.subject_alternative_name().ok()??.value.general_names;
        let names = names.iter().filter_map(|name| match name {
            GeneralName::DNSName(name) | GeneralName::URI(name) => Some((*name).to_owned()),
            _ => None,
        });
        Some(names.collect())
    }

    /// Completes when a new handshake would refuse this certificate: it has expired, or its
    /// authority has been removed.
    pub(super) async fn rejected(&self, mut tls: watch::Receiver<Tls>) -> Status {
        loop {
            let next_expiry = self.until_next_expiry();
            tokio::select! {
                Ok(()) = tls.changed() => {}
                () = sleep(next_expiry) => {}
            }
            match tls.borrow_and_update().verify_client(&self.leaf, &self.intermediates) {
                Ok(()) => {}
                // Clients retry UNAVAILABLE, and by then usually have a renewed certificate.
                Err(rustls::Error::InvalidCertificate(
                    CertificateError::Expired | CertificateError::ExpiredContext { .. },
                )) => {
                    let message =
                        "This connection's client certificate has expired. Connect again.";
                    return failure(Code::Unavailable, "CERTIFICATE_EXPIRED", message);
                }
                Err(_) => {
                    let message = "The authority of this client certificate is no longer trusted.";
                    return failure(Code::Unauthenticated, "UNAUTHENTICATED", message);
                }
            }
        }
    }

    /// One second is added because a certificate is still valid during its last second.
    fn until_next_expiry(&self) -> Duration {
        let now = Utc::now().timestamp();
        let seconds = self.intermediates.iter().chain([&self.leaf]).filter_map(|certificate| {
            let (_, certificate) = parse_x509_certificate(certificate).ok()?;
            u64::try_from(certificate.validity().not_after.timestamp() + 1 - now).ok()
        });
        Duration::from_secs(seconds.min().unwrap_or(0).max(1))
    }
}
