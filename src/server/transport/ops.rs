//! The ops port serves gRPC health, and metrics and probes over HTTP. It has no TLS and needs no key.

use std::{convert::Infallible, pin::pin, time::Duration};

use bytes::Bytes;
use futures_util::{
    FutureExt,
    future::{Abortable, Either, ready},
};
use http::{HeaderValue, Method, Request, Response, StatusCode, header::CONTENT_TYPE};
use http_body_util::{Either as EitherBody, Full};
use hyper::{body::Incoming, service::service_fn};
use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    server::conn::auto,
};
use prometheus::TextEncoder;
use tokio::{
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};
use tonic::body::Body;

use super::listener::accept;
use crate::server::{
    delivery::{ChargedBody, Lane, WatchedConnection},
    gateway::{Gateway, Peer},
};

const MAX_CONNECTIONS: usize = 256;
/// Probes and scrapes are short, so one limit on age covers idle and stalled clients alike.
const MAX_AGE: Duration = Duration::from_secs(20);
const GRACE: Duration = Duration::from_secs(10);

pub(crate) async fn serve(socket: TcpListener, gateway: &'static Gateway) {
    let mut connections = JoinSet::new();
    loop {
        let (stream, address) = accept(&socket).await;
        while connections.try_join_next().is_some() {}
        if connections.len() < MAX_CONNECTIONS {
            let WatchedConnection { backlog, close, .. } = gateway.watchdog.watch(address);
            let peer = Peer { on_ops_port: true, ..Peer::new(address, backlog) };
            connections.spawn(Abortable::new(serve_connection(stream, peer, gateway), close));
        }
    }
}

async fn serve_connection(stream: TcpStream, peer: Peer, gateway: &'static Gateway) {
    let _ = stream.set_nodelay(true);
    let service = service_fn(move |request: Request<Incoming>| {
        let response = if request.method() == Method::POST {
            Either::Left(
                gateway.call(&peer, request).map(|response| response.map(EitherBody::Left)),
            )
        } else {
            let page = page(request.uri().path(), gateway);
            let page = ChargedBody::wrap(page, peer.backlog.clone(), Lane::Keyless);
            Either::Right(ready(page.map(EitherBody::Right)))
        };
        response.map(Ok::<_, Infallible>)
    });
    let builder = auto::Builder::new(TokioExecutor::new());
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    if timeout(MAX_AGE, &mut connection).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(GRACE, connection).await;
    }
}

fn page(path: &str, gateway: &Gateway) -> Response<Body> {
    let (status, text) = match path {
        "/metrics" => {
            gateway.budgets.report();
            match TextEncoder::new().encode_to_string(&prometheus::gather()) {
                Ok(text) => (StatusCode::OK, text),
                Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")),
            }
        }
        "/livez" => (StatusCode::OK, "alive\n".into()),
        "/readyz" if gateway.health.is_ready() => (StatusCode::OK, "ready\n".into()),
        "/readyz" => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n".into()),
        _ => (StatusCode::NOT_FOUND, "try /metrics, /livez or /readyz\n".into()),
    };
    let mut response = Response::new(Body::new(Full::new(Bytes::from(text))));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(prometheus::TEXT_FORMAT));
    response
}
