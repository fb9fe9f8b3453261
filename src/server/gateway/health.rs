//! The gRPC health service. Liveness is always true, and readiness follows the database.

use std::{collections::BTreeSet, convert::Infallible, time::Duration};

use futures_util::{
    StreamExt,
    stream::{self, BoxStream},
};
use http::Request;
use tokio::time::sleep;
use tonic::{Code, Response, Status, body::Body};
use tonic_health::{
    ServingStatus,
    pb::{
        HealthCheckRequest, HealthCheckResponse,
        health_check_response::ServingStatus::ServiceUnknown,
        health_server::{self, HealthServer},
    },
    server::{HealthReporter, HealthService},
};
use tower::Service;
use tracing::{info, warn};

use crate::{
    grpc::{RPCS, Responding},
    service::App,
    telemetry::METRICS,
};

const INTERVAL: Duration = Duration::from_secs(1);

/// The service names of `grpc.health.v1`. The empty name and those of the API's services mean
/// readiness.
#[derive(Clone, Copy, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Probe {
    /// The process answers
    Liveness,
    /// The database answers, its schema is current, and the server is not shutting down
    Readiness,
}

pub(crate) struct Health {
    reporter: HealthReporter,
    server: HealthServer<Probes>,
}

impl Health {
    /// The server starts out alive but not ready.
    pub(super) async fn new() -> Self {
        let reporter = HealthReporter::new();
        reporter.set_service_status(Probe::Liveness.to_string(), ServingStatus::Serving).await;
        let server =
            HealthServer::new(Probes(HealthService::from_health_reporter(reporter.clone())));
        let health = Self { reporter, server };
        health.set_ready(false).await;
        health
    }

    pub(super) fn serve(&self, request: Request<Body>) -> Responding {
        self.server.clone().call(request)
    }

    pub(crate) fn is_ready(&self) -> bool {
        METRICS.ready.get() == 1
    }

    pub(crate) async fn set_ready(&self, ready: bool) {
        let status = if ready { ServingStatus::Serving } else { ServingStatus::NotServing };
        METRICS.ready.set(ready.into());
        let readiness = Probe::Readiness.to_string();
        let services: BTreeSet<_> = RPCS.iter().map(|rpc| rpc.service).collect();
        for name in [readiness.as_str(), ""].into_iter().chain(services) {
            self.reporter.set_service_status(name, status).await;
        }
    }

    pub(crate) async fn follow(&self, app: &App) -> Infallible {
        let mut last = None;
        loop {
            let problem = app.readiness().await.err();
            if problem.is_none() != self.is_ready() {
                self.set_ready(problem.is_none()).await;
            }
            if last.as_ref() != Some(&problem) {
                match &problem {
                    None => info!("ready"),
                    Some(error) => warn!(error, "not ready"),
                }
            }
            last = Some(problem);
            sleep(INTERVAL).await;
        }
    }
}

/// tonic ends a `Watch` of an unknown service with an error. The specification wants it to stay open.
struct Probes(HealthService);

#[tonic::async_trait]
impl health_server::Health for Probes {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        request: tonic::Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        self.0.check(request).await
    }

    async fn watch(
        &self,
        request: tonic::Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        match self.0.watch(request).await {
            Err(status) if status.code() == Code::NotFound => {
                let unknown = HealthCheckResponse { status: ServiceUnknown.into() };
                Ok(Response::new(stream::iter([Ok(unknown)]).chain(stream::pending()).boxed()))
            }
            known => Ok(known?.map(StreamExt::boxed)),
        }
    }
}
