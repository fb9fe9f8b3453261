//! Builds the TLS configuration of the gRPC and HTTP ports from PEM files.

use std::sync::Arc;

use anyhow::{Context, anyhow, bail, ensure};
use rustls::{
    RootCertStore, ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::{WebPkiClientVerifier, danger::ClientCertVerifier},
};
use tokio_rustls::TlsAcceptor;
use x509_parser::parse_x509_certificate;

use crate::{server::reload::FromFiles, telemetry::METRICS};

pub(crate) struct Tls {
    pub(super) acceptor: TlsAcceptor,
    /// This one also offers HTTP/1.1 in ALPN.
    pub(super) http_acceptor: TlsAcceptor,
    pub(super) client_verifier: Arc<dyn ClientCertVerifier>,
    /// When the server's certificate expires, in Unix seconds.
    expiry: i64,
}

impl FromFiles for Tls {
    const LABEL: &str = "tls";

    // The PEM parser's errors quote their input, which may be a private key, so they are dropped.
    fn from_files(files: &[Vec<u8>]) -> anyhow::Result<Self> {
        let [chain, key, client_ca @ ..] = files else {
            bail!("TLS needs both a certificate and its key");
        };
        let chain = certificates(chain).context("the certificate file")?;
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| anyhow!("the key file holds no unencrypted PEM private key"))?;
        let expiry = chain
            .first()
            .and_then(|leaf| parse_x509_certificate(leaf).ok())
            .map(|(_, leaf)| leaf.validity().not_after.timestamp())
            .context("the certificate is not valid X.509")?;

        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = match client_ca.first() {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(pem) => {
                let mut roots = RootCertStore::empty();
                for authority in certificates(pem).context("the client CA file")? {
                    roots.add(authority).context("the client CA file")?;
                }
                WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                    .build()?
            }
        };
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier.clone())
            .with_single_cert(chain, key)
            .context("the key does not fit the certificate")?;
        config.alpn_protocols = vec![b"h2".to_vec()];
        // A resumed session skips the check of the client's certificate, so it could outlive that certificate.
        config.session_storage = Arc::new(rustls::server::NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        let acceptor = Arc::new(config.clone()).into();
        config.alpn_protocols.push(b"http/1.1".to_vec());
        Ok(Self {
            acceptor,
            http_acceptor: Arc::new(config).into(),
            client_verifier: verifier,
            expiry,
        })
    }

    fn report(&self) {
        METRICS.certificate_expiry.with_label_values::<&str>(&[]).set(self.expiry);
    }
}

fn certificates(pem: &[u8]) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(pem)
        .collect::<Result<_, _>>()
        .map_err(|_| anyhow!("it is not valid PEM"))?;
    ensure!(!certificates.is_empty(), "it holds no PEM certificate");
    Ok(certificates)
}
