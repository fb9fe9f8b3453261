//! The replicas behind the server's names, and which of them to call next.

use std::{
    net::SocketAddr,
    pin::pin,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use futures_util::future::{Either, select};
use parking_lot::Mutex;
use tokio::{
    sync::Notify,
    time::{Instant, sleep, timeout},
};
use tonic::{ConnectError, Request, Status, codegen::http::uri::PathAndQuery, transport::Channel};
pub(super) use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tonic_prost::ProstCodec;

use super::{
    Error,
    config::{CONNECT_TIMEOUT, ConfigError, Target},
    error::{is_caused_by, not_ready},
};

pub(super) type Grpc = tonic::client::Grpc<Channel>;

const LOOKUP_INTERVAL: Duration = Duration::from_secs(30);
/// While a replica is down: how often to probe it, and to look up whether it has been replaced.
const RECOVERY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Replicas {
    targets: Vec<Arc<Target>>,
    known: Mutex<Known>,
    /// Held during a look-up, so that calls share one.
    looking_up: tokio::sync::Mutex<()>,
    turn: AtomicUsize,
}

struct Known {
    replicas: Arc<[Arc<Replica>]>,
    looked_up: Instant,
}

impl Replicas {
    pub(super) fn new(targets: Vec<Target>) -> Arc<Self> {
        Arc::new(Self {
            targets: targets.into_iter().map(Arc::new).collect(),
            known: Mutex::new(Known { replicas: Arc::default(), looked_up: Instant::now() }),
            looking_up: tokio::sync::Mutex::default(),
            // Or every short-lived client would call the same replica.
            turn: AtomicUsize::new(rand::random::<u16>().into()),
        })
    }

    /// Takes turns among the best: those that are up, and of those the ones not yet `tried`.
    pub(super) async fn pick(
        self: &Arc<Self>,
        tried: &[SocketAddr],
    ) -> Result<Arc<Replica>, Error> {
        let replicas = self.current().await?;
        let rank = |replica: &Replica| (!replica.is_up(), tried.contains(&replica.address));
        let best = replicas.iter().map(|replica| rank(replica)).min();
        let candidates: Vec<_> = replicas.iter().filter(|it| Some(rank(it)) == best).collect();
        let turn = self.turn.fetch_add(1, Relaxed) % candidates.len().max(1);
        let picked = candidates.get(turn).copied().or(replicas.first());
        picked.cloned().ok_or_else(|| Error::connection("the server", "it has no address"))
    }

    pub(super) fn has_untried(&self, tried: &[SocketAddr]) -> bool {
        self.known.lock().replicas.iter().any(|it| it.is_up() && !tried.contains(&it.address))
    }

    /// Only the first look-up is waited for.
    async fn current(self: &Arc<Self>) -> Result<Arc<[Arc<Replica>]>, Error> {
        if self.known.lock().replicas.is_empty() {
            let _alone = self.looking_up.lock().await;
            if self.known.lock().replicas.is_empty() {
                self.look_up().await?;
            }
        }
        let mut known = self.known.lock();
        let all_up = known.replicas.iter().all(|replica| replica.is_up());
        if known.looked_up.elapsed() > if all_up { LOOKUP_INTERVAL } else { RECOVERY_INTERVAL } {
            known.looked_up = Instant::now();
            let this = self.clone();
            tokio::spawn(async move {
                if let Ok(_alone) = this.looking_up.try_lock() {
                    let _ = this.look_up().await;
                }
            });
        }
        Ok(known.replicas.clone())
    }

    /// A name that cannot be looked up keeps the addresses that it had.
    async fn look_up(&self) -> Result<(), Error> {
        let before = self.known.lock().replicas.clone();
        let (mut replicas, mut failure) = (Vec::new(), None);
        for target in &self.targets {
            let own = || before.iter().filter(|replica| Arc::ptr_eq(&replica.target, target));
            let replica_at = |address| match own().find(|replica| replica.address == address) {
                Some(replica) => Ok(replica.clone()),
                None => Replica::new(target.clone(), address).map_err(|error| error.to_string()),
            };
            let addresses = target.addresses().await.map_err(|error| error.to_string());
            match addresses.and_then(|all| all.into_iter().map(replica_at).collect()) {
                Ok::<Vec<_>, _>(found) => replicas.extend(found),
                Err(cause) => {
                    replicas.extend(own().cloned());
                    failure = Some(Error::connection(&target.origin, cause));
                }
            }
        }
        let failure = failure.filter(|_| replicas.is_empty());
        *self.known.lock() = Known { replicas: replicas.into(), looked_up: Instant::now() };
        failure.map_or(Ok(()), Err)
    }
}

pub(super) struct Replica {
    pub(super) address: SocketAddr,
    target: Arc<Target>,
    channel: Mutex<Channel>,
    is_down: AtomicBool,
    is_probed: AtomicBool,
    connect_timed_out: Notify,
}

impl Replica {
    fn new(target: Arc<Target>, address: SocketAddr) -> Result<Arc<Self>, ConfigError> {
        Ok(Arc::new(Self {
            address,
            channel: Mutex::new(target.endpoint(address)?.connect_lazy()),
            target,
            is_down: AtomicBool::new(false),
            is_probed: AtomicBool::new(false),
            connect_timed_out: Notify::new(),
        }))
    }

    pub(super) fn grpc(&self) -> Grpc {
        Grpc::new(self.channel.lock().clone())
    }

    /// tonic would make each call that is queued for a silent address wait out a timeout of its
    /// own, one after another. Here they all end with the first.
    pub(super) async fn attend<T>(
        &self,
        attempt: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        let started = Instant::now();
        match select(pin!(attempt), pin!(self.connect_timed_out.notified())).await {
            Either::Left((outcome, _)) => outcome.inspect_err(|status| {
                if is_caused_by::<ConnectError>(status) && started.elapsed() >= CONNECT_TIMEOUT {
                    self.connect_timed_out.notify_waiters();
                }
            }),
            Either::Right(_) => Err(Status::from_error("connecting timed out".into())),
        }
    }

    /// Later calls get a new connection, which a balancer may lead elsewhere, with the certificate
    /// files as they are now. Calls in flight keep theirs.
    pub(super) fn reconnect(&self) {
        if let Ok(endpoint) = self.target.endpoint(self.address) {
            *self.channel.lock() = endpoint.connect_lazy();
        }
    }

    fn is_up(&self) -> bool {
        !self.is_down.load(Relaxed)
    }

    pub(super) fn mark_up(&self) {
        self.is_down.store(false, Relaxed);
    }

    /// It gets no calls until it reports ready, unless all the others are down too.
    pub(super) fn mark_down(self: &Arc<Self>) {
        self.is_down.store(true, Relaxed);
        if !self.is_probed.swap(true, Relaxed) {
            tokio::spawn(Self::probe_while_down(Arc::downgrade(self)));
        }
    }

    /// Runs for as long as the replica is known, so that no change of state can be missed.
    async fn probe_while_down(this: Weak<Self>) {
        loop {
            sleep(RECOVERY_INTERVAL).await;
            let Some(this) = this.upgrade() else { return };
            if this.is_up() {
                continue;
            }
            match timeout(CONNECT_TIMEOUT, health(this.grpc(), "readiness")).await {
                Ok(Ok(ServingStatus::Serving)) => this.mark_up(),
                _ => this.reconnect(),
            }
        }
    }
}

pub(super) async fn health(mut grpc: Grpc, service: &str) -> Result<ServingStatus, Status> {
    grpc.ready().await.map_err(not_ready)?;
    let request = Request::new(HealthCheckRequest { service: service.into() });
    let path = PathAndQuery::from_static("/grpc.health.v1.Health/Check");
    let codec = ProstCodec::<_, HealthCheckResponse>::default();
    Ok(grpc.unary(request, path, codec).await?.into_inner().status())
}
