//! Checks a call's key or certificate against the keys file.

use std::{future::pending, sync::Arc};

use http::{HeaderMap, header::AUTHORIZATION};
use tokio::sync::watch;
use tonic::{Code, Status};

use super::{Caller, Callers, keys_file};
use crate::grpc::{Scope, failure};

/// The key or certificate that a call presents. It has not been looked up yet.
pub(crate) enum PresentedCredential {
    KeyHash([u8; 32]),
    /// The `authorization` header has another scheme. Such a call never falls back to its certificate.
    NotBearer,
    /// The names in the connection's verified certificate. It is empty if there is no certificate.
    Certificate(Arc<[String]>),
}

impl PresentedCredential {
    pub(crate) fn of(headers: &HeaderMap, certificate_names: &Arc<[String]>) -> Self {
        let Some(authorization) = headers.get(AUTHORIZATION) else {
            return Self::Certificate(certificate_names.clone());
        };
        match authorization.as_bytes().split_at_checked("bearer ".len()) {
            Some((scheme, key)) if scheme.eq_ignore_ascii_case(b"bearer ") => {
                Self::KeyHash(keys_file::hash(key.trim_ascii()))
            }
            _ => Self::NotBearer,
        }
    }

    pub(crate) fn identify<'a>(&self, callers: &'a Callers) -> Result<&'a Caller, Status> {
        let (caller, advice) = match self {
            Self::KeyHash(hash) => {
                (callers.by_key_hash(hash), "The caller key is unknown or was revoked.")
            }
            Self::Certificate(names) if !names.is_empty() => (
                callers.by_certificate(names),
                "No caller has a DNS or URI name of this client certificate.",
            ),
            Self::Certificate(_) | Self::NotBearer => {
                (None, "Send a caller key as `authorization: Bearer KEY`.")
            }
        };
        caller.ok_or_else(|| failure(Code::Unauthenticated, "UNAUTHENTICATED", advice))
    }

    /// Completes when the keys file stops granting `scope`, so that no stream outlives its key.
    pub(crate) async fn revoked(
        self,
        mut callers: watch::Receiver<Callers>,
        scope: Scope,
    ) -> Status {
        loop {
            let allowed = self
                .identify(&callers.borrow_and_update())
                .and_then(|caller| require(caller, scope));
            if let Err(status) = allowed {
                return status;
            }
            if callers.changed().await.is_err() {
                return pending().await;
            }
        }
    }
}

pub(crate) fn require(caller: &Caller, scope: Scope) -> Result<(), Status> {
    let has = |scope| caller.scopes.contains(&scope);
    if has(scope) || scope == Scope::Resolve && has(Scope::Read) {
        return Ok(());
    }
    let message =
        format!("This method needs the `{scope}` scope, which the caller `{}` lacks.", caller.name);
    Err(failure(Code::PermissionDenied, "SCOPE_MISSING", message))
}
