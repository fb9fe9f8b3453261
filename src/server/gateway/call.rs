//! The steps that every call goes through, on any port and in any protocol: it is admitted, its
//! request is read and answered, and its outcome is recorded.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use futures_util::{
    FutureExt,
    future::{BoxFuture, select_all},
};
use http::{HeaderMap, Request, Response};
use tokio::time::Instant;
use tonic::{Status, body::Body};
use tracing::Instrument;

use super::{
    Gateway, Peer,
    budgets::{Budget, Permit},
    message::MessageReader,
    methods::Method,
    response::{OpenStream, ResponseBody},
};
use crate::{
    grpc,
    server::{
        callers::{self, PresentedCredential},
        delivery::{Backlog, Lane},
        telemetry::CallTelemetry,
    },
    telemetry::under_span,
};

pub(super) struct ActiveCall {
    /// This holds the error if the call was refused on its headers.
    admission: Result<Admission, Status>,
    pub(super) telemetry: CallTelemetry,
    permit: Option<Permit>,
    /// Ends a stream early, with this status.
    interrupt: Option<BoxFuture<'static, Status>>,
}

#[derive(Clone, Copy)]
struct Admission {
    method: Method,
    receive_by: Instant,
}

/// What admitting a call needs to know about its protocol.
#[derive(Clone, Copy)]
pub(super) struct Protocol {
    /// The value of `rpc.system.name` in spans.
    pub(super) name: &'static str,
    /// Reads the caller's timeout from the header that carries it.
    pub(super) timeout: fn(&HeaderMap) -> Result<Option<Duration>, Status>,
}

impl ActiveCall {
    pub(super) fn refused(telemetry: CallTelemetry, status: Status) -> Self {
        Self { admission: Err(status), telemetry, permit: None, interrupt: None }
    }

    /// Decides on the headers alone. Only an admitted call has its body read.
    pub(super) fn admit(
        gateway: &'static Gateway,
        method: Method,
        peer: &Peer,
        request: &mut Request<impl Sized>,
        mut telemetry: CallTelemetry,
        protocol: Protocol,
    ) -> Self {
        let mut admit = || {
            let interrupt =
                authenticate(gateway, protocol, method, peer, request.headers(), &mut telemetry)?;
            let budget = gateway.budgets.of(method, peer.on_ops_port);
            let permit = budget.map(Budget::admit).transpose()?;
            telemetry.timeout = (protocol.timeout)(request.headers())?;
            Ok((permit, interrupt))
        };
        let (permit, interrupt) = match admit() {
            Ok(admitted) => admitted,
            Err(status) => return Self::refused(telemetry, status),
        };
        let deadline = telemetry.timeout.and_then(|timeout| telemetry.started.checked_add(timeout));
        if let Some(caller) = telemetry.caller.clone() {
            request.extensions_mut().insert(grpc::Call { caller, deadline });
        }
        let receive_by = telemetry.started + gateway.receive_timeout;
        let receive_by = deadline.map_or(receive_by, |deadline| deadline.min(receive_by));
        Self { admission: Ok(Admission { method, receive_by }), telemetry, permit, interrupt }
    }

    /// Runs `answer`, which reads the request and answers it, inside the call's log and trace spans.
    pub(super) async fn run<'a, T, Answer: Future<Output = Result<T, Status>>>(
        &'a mut self,
        answer: impl FnOnce(Method, MessageReader<'a>) -> Answer,
    ) -> Result<T, Status> {
        let Admission { method, receive_by } = self.admission.clone()?;
        let reader = MessageReader {
            method,
            limit: method.max_request_bytes(),
            permit: self.permit.as_mut(),
            receive_by,
        };
        let span = self.telemetry.begin(method.logs_success());
        let parent = self.telemetry.trace.as_ref().map(|trace| trace.as_parent());
        let answer = under_span(parent, answer(method, reader).instrument(span)).await;
        if method.streams() {
            // A deadline is an ordinary way to end a stream that has begun.
            self.telemetry.timeout = None;
        }
        answer
    }

    /// The lane that the response is charged to.
    pub(super) fn lane(&self) -> Lane {
        self.admission.as_ref().map_or(Lane::Keyless, |admission| admission.method.lane())
    }

    /// Builds the response in gRPC's framing. A unary call gives its permit back here, so a client
    /// that does not read cannot keep other calls from being admitted.
    pub(super) fn respond(
        self,
        answer: Result<Response<Body>, Status>,
        backlog: &Arc<Backlog>,
    ) -> Response<ResponseBody> {
        match (self.admission, answer) {
            (Err(status), _) | (_, Err(status)) => ResponseBody::error(status, self.telemetry),
            (Ok(Admission { method, .. }), Ok(response)) if method.streams() => {
                let stream = OpenStream {
                    method,
                    backlog: backlog.clone(),
                    interrupt: self.interrupt,
                    page: VecDeque::new(),
                    _permit: self.permit,
                };
                ResponseBody::streaming(response, self.telemetry, stream)
            }
            (Ok(Admission { method, .. }), Ok(response)) => {
                ResponseBody::unary(response, self.telemetry, method, backlog)
            }
        }
    }
}

/// Identifies the caller and checks its scope. For a stream, returns a future that completes when the
/// caller may no longer keep the stream open.
fn authenticate(
    gateway: &'static Gateway,
    protocol: Protocol,
    method: Method,
    peer: &Peer,
    headers: &HeaderMap,
    telemetry: &mut CallTelemetry,
) -> Result<Option<BoxFuture<'static, Status>>, Status> {
    peer.require_trusted()?;
    let mut interrupts = Vec::new();
    if method.streams() {
        interrupts.push(peer.certificate_rejected().boxed());
    }
    if let Some(scope) = method.scope() {
        if let Some(traces) = &gateway.traces {
            telemetry.trace = traces.start_span(protocol.name, method.full_name(), headers);
        }
        if let Some(callers) = &gateway.callers {
            let credential = PresentedCredential::of(headers, &peer.certificate_names);
            let known = callers.borrow();
            let caller = credential.identify(&known)?;
            telemetry.identify(caller.name.clone());
            callers::require(caller, scope)?;
            if method.streams() {
                interrupts.push(credential.revoked(callers.clone(), scope).boxed());
            }
        } else {
            telemetry.identify(gateway.anonymous.clone());
        }
    } else if method.streams() {
        interrupts.push(gateway.shutting_down().boxed());
    }
    Ok(method.streams().then(|| select_all(interrupts).map(|(status, ..)| status).boxed()))
}
