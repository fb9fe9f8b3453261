//! The one door to the API: finds the method, names the caller, claims room and reads the request.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::{FutureExt, future::BoxFuture};
use http::{Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use tokio::{
    sync::watch,
    time::{Instant, sleep, timeout_at},
};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status, body::Body};
use tracing::Instrument;

use super::{
    auth::{self, Proof},
    callers::Callers,
    config::Config,
    health::Health,
    lanes::{Lane, Lanes},
    logs::FloodGuard,
    methods::{self, Kind, Method},
    metrics::{MethodMetrics, Metrics},
    record::Record,
    reflection::Reflection,
    reply::Reply,
    request,
    traces::Traces,
};
use crate::{
    grpc::{Api, Call, failure},
    service::App,
};

/// The other end of a connection.
#[derive(Default)]
pub(super) struct Peer {
    /// From its verified client certificate.
    pub(super) certificate_names: Arc<[String]>,
    /// The ops port has no TLS, so it serves only the methods that need no key.
    pub(super) on_ops_port: bool,
}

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
    pub(super) lanes: Lanes,
    pub(super) metrics: Metrics,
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
        let metrics = Metrics::register()?;
        let routes = methods::all().map(|method| {
            let metrics = metrics.for_method(method.label, !method.kind.streams());
            (format!("/{}", method.full_name), Route { method, metrics })
        });
        let routes = routes.collect();
        let health = Health::new(metrics.ready.clone()).await;
        Ok(Box::leak(Box::new(Self {
            routes,
            unknown_method: metrics.for_method("unknown", false),
            callers,
            anonymous: "anonymous".into(),
            api: Api::new(app),
            reflection: Reflection::new()?,
            traces,
            receive_timeout: config.receive_timeout,
            health,
            lanes: Lanes::new(config),
            flood_guard: FloodGuard::new(metrics.log_lines_dropped.clone()),
            metrics,
            closing: CancellationToken::new(),
        })))
    }

    /// Decides on the headers at once. Only an admitted call has its body read.
    pub(super) fn call(
        &'static self,
        peer: &Peer,
        mut request: Request<Incoming>,
    ) -> impl Future<Output = Response<Reply>> + use<> {
        let route = self.routes.get(request.uri().path());
        let route = route.filter(|route| !peer.on_ops_port || route.method.kind.scope().is_none());
        let metrics = route.map_or(&self.unknown_method, |route| &route.metrics);
        let mut record = Record::start(metrics, &self.flood_guard, request.headers());
        let admitted = match route {
            Some(route) => self
                .admit(&route.method, peer, &mut request, &mut record)
                .map(|admission| (route, admission)),
            None => Err(failure(
                Code::Unimplemented,
                "UNKNOWN_METHOD",
                "This port serves no such method.",
            )),
        };
        async move {
            let (answer, interrupt) = match admitted {
                Ok((route, admission)) => {
                    let span = record.begin(route.method.kind);
                    let answer =
                        self.answer(&route.method, request, admission.receive_by, &mut record);
                    (answer.instrument(span).await, admission.interrupt)
                }
                Err(status) => (Err(status), None),
            };
            Reply::wrap(answer.unwrap_or_else(Status::into_http), record, interrupt)
        }
    }

    fn admit(
        &'static self,
        method: &'static Method,
        peer: &Peer,
        request: &mut Request<Incoming>,
        record: &mut Record,
    ) -> Result<Admission, Status> {
        let mut revoked = None;
        if let Some(scope) = method.kind.scope() {
            if let Some(traces) = &self.traces {
                record.trace = traces.start_span(method, request.headers());
            }
            if let Some(callers) = &self.callers {
                let proof = Proof::of(request.headers(), &peer.certificate_names);
                let known = callers.borrow();
                let caller = proof.identify(&known)?;
                record.caller = Some(caller.name.clone());
                auth::require(caller, scope)?;
                if method.kind.streams() {
                    revoked = Some(proof.revoked(callers.clone(), scope).boxed());
                }
            } else {
                record.caller = Some(self.anonymous.clone());
            }
        }
        record.place = self.lanes.of(method.kind, peer.on_ops_port).map(Lane::enter).transpose()?;

        let timeout = request::timeout(request.headers())?;
        let deadline = timeout.and_then(|timeout| record.started.checked_add(timeout));
        if let Some(caller) = record.caller.clone() {
            request.extensions_mut().insert(Call { caller, deadline });
        }
        let receive_by = record.started + self.receive_timeout;
        Ok(Admission {
            receive_by: deadline.map_or(receive_by, |deadline| deadline.min(receive_by)),
            interrupt: revoked.or_else(|| self.end_of_open_stream(method.kind)),
        })
    }

    /// The API ends its own streams on shutdown; the standard services do not.
    fn end_of_open_stream(&'static self, kind: Kind) -> Option<BoxFuture<'static, Status>> {
        let lifetime = match kind {
            Kind::HealthWatch => Duration::MAX,
            Kind::ReflectionV1 | Kind::ReflectionV1Alpha => self.receive_timeout,
            Kind::Fast(_) | Kind::Unary(_) | Kind::Stream(_) | Kind::HealthCheck => return None,
        };
        Some(Box::pin(async move {
            match self.closing.run_until_cancelled(sleep(lifetime)).await {
                Some(()) => request::too_slow(),
                None => failure(
                    Code::Unavailable,
                    "SHUTTING_DOWN",
                    "This server is shutting down. Call again.",
                ),
            }
        }))
    }

    async fn answer(
        &self,
        method: &Method,
        request: Request<Incoming>,
        receive_by: Instant,
        record: &mut Record,
    ) -> Result<Response<Body>, Status> {
        let responding = if matches!(method.kind, Kind::ReflectionV1 | Kind::ReflectionV1Alpha) {
            self.reflection.serve(method.kind, request)
        } else {
            let (head, body) = request.into_parts();
            let reading =
                request::read_message(body, method.max_request_bytes, record.place.as_mut());
            let message =
                timeout_at(receive_by, reading).await.map_err(|_| request::too_slow())??;
            let request = Request::from_parts(head, Body::new(Full::new(message)));
            match method.kind.scope() {
                Some(_) => self.api.serve(request),
                None => self.health.serve(request),
            }
        };
        let Ok(response) = responding.await;
        Ok(response)
    }
}

struct Admission {
    receive_by: Instant,
    /// Ends a stream early, with this status.
    interrupt: Option<BoxFuture<'static, Status>>,
}
