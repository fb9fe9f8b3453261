//! The other end of a connection.

use std::{future::pending, sync::Arc};

use tokio::sync::SetOnce;
use tonic::Status;

use crate::server::delivery::Backlog;

pub(crate) struct Peer {
    /// From its verified client certificate.
    pub(crate) certificate_names: Arc<[String]>,
    /// Set once that certificate can no longer be trusted, to the answer for all its calls.
    pub(crate) certificate_lapse: Option<Arc<SetOnce<Status>>>,
    /// The ops port has no TLS, so it serves only the methods that need no key.
    pub(crate) on_ops_port: bool,
    pub(crate) backlog: Arc<Backlog>,
}

impl Peer {
    /// A peer on the gRPC or HTTP port that has shown no certificate.
    pub(crate) fn new(backlog: Arc<Backlog>) -> Self {
        Self {
            certificate_names: Arc::default(),
            certificate_lapse: None,
            on_ops_port: false,
            backlog,
        }
    }

    pub(super) fn require_trusted(&self) -> Result<(), Status> {
        self.certificate_lapse.as_deref().and_then(SetOnce::get).cloned().map_or(Ok(()), Err)
    }

    pub(crate) fn certificate_lapsed(&self) -> impl Future<Output = Status> + use<> {
        let lapse = self.certificate_lapse.clone();
        async move {
            match lapse {
                Some(lapse) => lapse.wait().await.clone(),
                None => pending().await,
            }
        }
    }
}
