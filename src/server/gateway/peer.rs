//! What the server knows about the client of one connection.

use std::{future::pending, net::SocketAddr, sync::Arc};

use tokio::sync::{Semaphore, SetOnce};
use tonic::Status;

use crate::server::delivery::Backlog;

pub(crate) struct Peer {
    pub(crate) address: SocketAddr,
    /// The DNS and URI names in its verified client certificate.
    pub(crate) certificate_names: Arc<[String]>,
    /// Once that certificate can no longer be trusted, this holds the error for all of its calls.
    pub(crate) certificate_rejection: Option<Arc<SetOnce<Status>>>,
    /// The ops port has no TLS, so it serves only the methods that need no key.
    pub(crate) on_ops_port: bool,
    pub(crate) backlog: Arc<Backlog>,
    /// This gains a permit for each HTTP/2 request that was cancelled or answered before its end.
    pub(crate) unfinished_requests: Arc<Semaphore>,
}

impl Peer {
    /// A peer on the gRPC or HTTP port that has shown no certificate.
    pub(crate) fn new(address: SocketAddr, backlog: Arc<Backlog>) -> Self {
        Self {
            address,
            certificate_names: Arc::default(),
            certificate_rejection: None,
            on_ops_port: false,
            backlog,
            unfinished_requests: Arc::new(Semaphore::new(0)),
        }
    }

    pub(super) fn require_trusted(&self) -> Result<(), Status> {
        self.certificate_rejection.as_deref().and_then(SetOnce::get).cloned().map_or(Ok(()), Err)
    }

    pub(crate) fn certificate_rejected(&self) -> impl Future<Output = Status> + use<> {
        let rejection = self.certificate_rejection.clone();
        async move {
            match rejection {
                Some(rejection) => rejection.wait().await.clone(),
                None => pending().await,
            }
        }
    }
}
