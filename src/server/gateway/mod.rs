//! The one door to the API: finds the method, names the caller, claims budget and reads the request.

mod budgets;
mod gzip;
mod health;
mod http_port;
mod http_request;
mod methods;
mod peer;
mod reflection;
mod request;
mod response;

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::{
    FutureExt,
    future::{BoxFuture, select_all},
};
use http::{HeaderMap, Request, Response, StatusCode};
use http_body_util::Full;
use hyper::body::Incoming;
use tokio::{
    sync::watch,
    time::{Instant, timeout_at},
};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status, body::Body};
use tracing::Instrument;

pub(crate) use self::health::Probe;
use self::{
    budgets::{Budget, Budgets, Permit},
    health::Health,
    methods::Method,
    reflection::Reflection,
    response::ResponseBody,
};
pub(super) use self::{http_port::HttpPort, http_request::LINGER, peer::Peer};
use super::{
    Config,
    callers::{self, Callers, Proof},
    telemetry::{CallTelemetry, FloodGuard, Traces},
};
use crate::{
    grpc::{Api, Call, failure, malformed},
    service::App,
    telemetry::{MethodMetrics, under_span},
};

struct Route {
    method: Method,
    metrics: MethodMetrics,
}

/// Lives as long as the process, so that calls borrow it without counting references.
pub(super) struct Gateway {
    routes: HashMap<String, Route>,
    unknown_method: MethodMetrics,
    /// `None` lets everybody in, as `anonymous`.
    callers: Option<watch::Receiver<Callers>>,
    anonymous: Arc<str>,
    api: Api,
    reflection: Reflection,
    traces: Option<Traces>,
    receive_timeout: Duration,
    pub(super) health: Health,
    pub(super) budgets: Budgets,
    pub(super) flood_guard: FloodGuard,
    /// Cancelled when the server stops taking connections.
    pub(super) closing: CancellationToken,
}

impl Gateway {
    pub(super) async fn new(
        config: &Config,
        app: Arc<App>,
        callers: Option<watch::Receiver<Callers>>,
        traces: Option<Traces>,
    ) -> anyhow::Result<&'static Self> {
        let routes = Method::all().map(|method| {
            let metrics = MethodMetrics::new(method.label(), !method.streams());
            (format!("/{}", method.full_name()), Route { method, metrics })
        });
        let routes = routes.collect();
        let health = Health::new().await;
        Ok(Box::leak(Box::new(Self {
            routes,
            unknown_method: MethodMetrics::new("unknown", false),
            callers,
            anonymous: "anonymous".into(),
            api: Api::new(app),
            reflection: Reflection::new()?,
            traces,
            receive_timeout: config.receive_timeout,
            health,
            budgets: Budgets::new(config),
            flood_guard: FloodGuard::new(),
            closing: CancellationToken::new(),
        })))
    }

    /// Decides on the headers at once. Only an admitted call has its body read.
    pub(super) fn call(
        &'static self,
        peer: &Peer,
        mut request: Request<Incoming>,
    ) -> impl Future<Output = Response<ResponseBody>> + use<> {
        let route = self.routes.get(request.uri().path());
        let route = route.filter(|route| !peer.on_ops_port || route.method.scope().is_none());
        let metrics = route.map_or(&self.unknown_method, |route| &route.metrics);
        let mut telemetry = CallTelemetry::start(metrics, &self.flood_guard, request.headers());
        let is_grpc = request::is_grpc(&request);
        // gRPC fails with 200 too, which any other client would take for success.
        let (admitted, http_status) = match route {
            Some(route) if is_grpc => {
                let admission =
                    self.admit(route.method, peer, &mut request, &mut telemetry, request::timeout);
                (admission.map(|admission| (route, admission)), StatusCode::OK)
            }
            Some(_) => (
                Err(malformed("This port takes a POST of application/grpc.")),
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
            ),
            None => (
                Err(unknown_method()),
                if is_grpc { StatusCode::OK } else { StatusCode::NOT_FOUND },
            ),
        };
        async move {
            let (answer, permit, interrupt) = match admitted {
                Ok((route, mut admission)) => {
                    let span = telemetry.begin(route.method.logs_success());
                    let answer = self.answer(route.method, request, &mut admission);
                    let parent = telemetry.trace.as_ref().map(|trace| trace.as_parent());
                    let answer = under_span(parent, answer.instrument(span)).await;
                    if route.method.streams() {
                        // A deadline is an ordinary way to end a stream that has begun.
                        telemetry.timeout = None;
                    }
                    (answer, admission.permit, admission.interrupt)
                }
                Err(status) => (Err(status), None, None),
            };
            let mut response = answer.unwrap_or_else(Status::into_http);
            *response.status_mut() = http_status;
            ResponseBody::wrap(response, telemetry, permit, interrupt)
        }
    }

    fn admit(
        &'static self,
        method: Method,
        peer: &Peer,
        request: &mut Request<impl Sized>,
        telemetry: &mut CallTelemetry,
        timeout: impl FnOnce(&HeaderMap) -> Result<Option<Duration>, Status>,
    ) -> Result<Admission, Status> {
        peer.require_trusted()?;
        let mut interrupts = Vec::new();
        if method.streams() {
            interrupts.push(peer.certificate_lapsed().boxed());
        }
        if let Some(scope) = method.scope() {
            if let Some(traces) = &self.traces {
                telemetry.trace = traces.start_span(method.full_name(), request.headers());
            }
            if let Some(callers) = &self.callers {
                let proof = Proof::of(request.headers(), &peer.certificate_names);
                let known = callers.borrow();
                let caller = proof.identify(&known)?;
                telemetry.caller = Some(caller.name.clone());
                callers::require(caller, scope)?;
                if method.streams() {
                    interrupts.push(proof.revoked(callers.clone(), scope).boxed());
                }
            } else {
                telemetry.caller = Some(self.anonymous.clone());
            }
        } else if method.streams() {
            interrupts.push(self.shutting_down().boxed());
        }
        let permit = self.budgets.of(method, peer.on_ops_port).map(Budget::admit).transpose()?;

        telemetry.timeout = timeout(request.headers())?;
        let deadline = telemetry.timeout.and_then(|timeout| telemetry.started.checked_add(timeout));
        if let Some(caller) = telemetry.caller.clone() {
            request.extensions_mut().insert(Call { caller, deadline });
        }
        let receive_by = telemetry.started + self.receive_timeout;
        Ok(Admission {
            permit,
            receive_by: deadline.map_or(receive_by, |deadline| deadline.min(receive_by)),
            interrupt: method
                .streams()
                .then(|| select_all(interrupts).map(|(status, ..)| status).boxed()),
        })
    }

    /// The API ends its own streams on shutdown; the standard services do not. They have no other
    /// limit: grpcurl keeps its reflection stream for as long as the call that it makes.
    async fn shutting_down(&self) -> Status {
        self.closing.cancelled().await;
        failure(Code::Unavailable, "SHUTTING_DOWN", "This server is shutting down. Call again.")
    }

    async fn answer(
        &self,
        method: Method,
        request: Request<Incoming>,
        admission: &mut Admission,
    ) -> Result<Response<Body>, Status> {
        let gzip_announced = gzip::is_announced(request.headers())?;
        let responding = if matches!(method, Method::ReflectionV1 | Method::ReflectionV1Alpha) {
            self.reflection.serve(method, request)
        } else {
            let (mut head, body) = request.into_parts();
            if gzip_announced {
                gzip::withdraw(&mut head.headers);
            }
            let reading = request::read_message(
                body,
                gzip_announced,
                method.max_request_bytes(),
                admission.permit.as_mut(),
            );
            let message = timeout_at(admission.receive_by, reading)
                .await
                .map_err(|_| request::too_slow())??;
            let request = Request::from_parts(head, Body::new(Full::new(message)));
            match method {
                Method::Api(rpc) => self.api.serve(rpc, request),
                _ => self.health.serve(request),
            }
        };
        let Ok(response) = responding.await;
        Ok(response)
    }
}

fn unknown_method() -> Status {
    failure(Code::Unimplemented, "UNKNOWN_METHOD", "This port serves no such method.")
}

struct Admission {
    permit: Option<Permit>,
    receive_by: Instant,
    /// Ends a stream early, with this status.
    interrupt: Option<BoxFuture<'static, Status>>,
}
