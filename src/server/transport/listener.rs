//! The gRPC port: accepts connections, shakes hands, and retires them by age or on shutdown.

use std::{
    convert::Infallible, future::poll_fn, io, net::SocketAddr, pin::pin, sync::Arc, task::Poll,
    time::Duration,
};

use futures_util::FutureExt;
use hyper::{server::conn::http2, service::service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    sync::{SetOnce, watch},
    task::JoinSet,
    time::{Instant, sleep, sleep_until},
};
use tokio_util::task::AbortOnDropHandle;
use tracing::{info, warn};

use super::{client_certificate::ClientCertificate, preface::Prefaced, tls::Tls};
use crate::{
    server::{
        Config,
        gateway::{Gateway, Peer},
    },
    telemetry::METRICS,
};

const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(30);
const KEEP_ALIVE_TIMEOUT: Duration = Duration::from_secs(20);
/// How long a handshake may still take once the server is closing.
const LAST_HANDSHAKES: Duration = Duration::from_secs(1);

pub(crate) struct Listener {
    gateway: &'static Gateway,
    tls: Option<watch::Receiver<Tls>>,
    http2: http2::Builder<TokioExecutor>,
    max_connections: usize,
    max_age: Duration,
    handshake_timeout: Duration,
}

impl Listener {
    pub(crate) fn new(
        gateway: &'static Gateway,
        tls: Option<watch::Receiver<Tls>>,
        config: &Config,
    ) -> Arc<Self> {
        // More than the budgets hold, so that the excess is refused rather than queued in the client.
        let streams = 2 * (config.max_checks + config.max_calls + config.max_streams).max(512);
        let mut http2 = http2::Builder::new(TokioExecutor::new());
        http2
            .timer(TokioTimer::new())
            .auto_date_header(false)
            .keep_alive_interval(KEEP_ALIVE_INTERVAL)
            .keep_alive_timeout(KEEP_ALIVE_TIMEOUT)
            .max_concurrent_streams(streams)
            // Under overload honest clients cancel calls in bulk, and keep sending bodies of calls
            // already refused. The default limits would drop their whole connection for it.
            .max_pending_accept_reset_streams(streams as usize)
            .max_local_error_reset_streams(1 << 16);
        Arc::new(Self {
            gateway,
            tls,
            http2,
            max_connections: config.max_connections as usize,
            max_age: config.max_connection_age,
            handshake_timeout: config.receive_timeout,
        })
    }

    /// Completes when the server is closing and the last connection has ended. Dropping the future
    /// cuts every connection.
    pub(crate) async fn serve(self: Arc<Self>, socket: TcpListener) {
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                biased;
                () = self.gateway.closing.cancelled() => break,
                Some(_) = connections.join_next() => {}
                (stream, addr) = accept(&socket) => {
                    if connections.len() < self.max_connections {
                        connections.spawn(self.clone().connect(stream, addr));
                    } else {
                        METRICS.refused_at_limit.inc();
                    }
                }
            }
            METRICS.connections.set(connections.len() as i64);
        }
        drop(socket);
        while connections.join_next().await.is_some() {
            METRICS.connections.set(connections.len() as i64);
        }
    }

    async fn connect(self: Arc<Self>, stream: TcpStream, addr: SocketAddr) {
        // A bare connect and close is a load balancer's probe, not a failure.
        if let Err(error) = self.shake_hands_and_serve(stream).await
            && !matches!(
                error.kind(),
                io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset
            )
        {
            METRICS.failed_handshakes.inc();
            if self.gateway.flood_guard.allows_line() {
                info!(peer = %addr, %error, "handshake failed");
            }
        }
    }

    async fn shake_hands_and_serve(&self, stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let deadline = Instant::now() + self.handshake_timeout;
        let Some(mut tls) = self.tls.clone() else {
            let stream = self.in_time(deadline, Prefaced::read(stream)).await?;
            self.serve_calls(stream, Peer::default()).await;
            return Ok(());
        };
        // From here on a reload counts as a change, even one during the handshake.
        let acceptor = tls.borrow_and_update().acceptor.clone();
        let stream = self.in_time(deadline, acceptor.accept(stream)).await?;
        let certificate = ClientCertificate::of(stream.get_ref().1);
        let stream = self.in_time(deadline, Prefaced::read(stream)).await?;
        let Some(certificate) = certificate else {
            self.serve_calls(stream, Peer::default()).await;
            return Ok(());
        };

        let lapse = Arc::new(SetOnce::new());
        let peer = Peer {
            certificate_names: certificate.names().unwrap_or_default().into(),
            certificate_lapse: Some(lapse.clone()),
            on_ops_port: false,
        };
        let _watching = AbortOnDropHandle::new(tokio::spawn(async move {
            let _ = lapse.set(certificate.lapsed(tls).await);
        }));
        self.serve_calls(stream, peer).await;
        Ok(())
    }

    async fn in_time<T>(
        &self,
        deadline: Instant,
        step: impl Future<Output = io::Result<T>>,
    ) -> io::Result<T> {
        let closed = self.gateway.closing.cancelled().then(|()| sleep(LAST_HANDSHAKES));
        tokio::select! {
            outcome = step => outcome,
            () = sleep_until(deadline) => Err(io::ErrorKind::TimedOut.into()),
            () = closed => Err(io::ErrorKind::TimedOut.into()),
        }
    }

    async fn serve_calls(
        &self,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        peer: Peer,
    ) {
        let gateway = self.gateway;
        let certificate_lapsed = peer.certificate_lapsed();
        let service =
            service_fn(move |request| gateway.call(&peer, request).map(Ok::<_, Infallible>));
        let mut connection = pin!(self.http2.serve_connection(TokioIo::new(stream), service));
        // The jitter keeps clients that connected together from reconnecting together.
        let age = self.max_age.mul_f64(rand::random_range(0.9..1.1));
        // A token of its own, or every connection would take one shared lock each time it wakes.
        let closing = gateway.closing.child_token();
        tokio::select! {
            biased;
            _ = after_ready_tasks(&mut connection) => return,
            () = sleep(age) => {}
            () = closing.cancelled() => {}
            _ = certificate_lapsed => {}
        }
        // GOAWAY sends new calls elsewhere. Those in flight, streams included, run to their end.
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }
}

/// Goes to the back of the run queue before each poll. Tokio would otherwise run a connection as soon
/// as one of its calls has answered, and pay a system call for every answer of a batch.
fn after_ready_tasks<F: Future + Unpin>(mut connection: F) -> impl Future<Output = F::Output> {
    let mut has_yielded = false;
    poll_fn(move |context| {
        has_yielded = !has_yielded;
        if has_yielded {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        connection.poll_unpin(context)
    })
}

/// The next connection. Errors, such as running out of file descriptors, pass with time.
pub(super) async fn accept(socket: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match socket.accept().await {
            Ok(accepted) => return accepted,
            Err(error) => {
                warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
