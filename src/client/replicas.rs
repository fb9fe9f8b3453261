//! Resolves the configured hosts to replicas, tracks which are up, and picks the one to call next.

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
/// While a replica is down, it is probed this often, and DNS is asked this often whether it has
/// been replaced.
const RECOVERY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Replicas {
    targets: Vec<Arc<Target>>,
    resolved: Mutex<Resolved>,
    /// This is held during a DNS look-up, so that concurrent calls share one.
    lookup_lock: tokio::sync::Mutex<()>,
    round_robin: AtomicUsize,
}

struct Resolved {
    replicas: Arc<[Arc<Replica>]>,
    resolved_at: Instant,
}

impl Replicas {
    pub(super) fn new(targets: Vec<Target>) -> Arc<Self> {
        Arc::new(Self {
            targets: targets.into_iter().map(Arc::new).collect(),
            resolved: Mutex::new(Resolved {
                replicas: Arc::default(),
                resolved_at: Instant::now(),
            }),
            lookup_lock: tokio::sync::Mutex::default(),
            // The rotation starts at random, or every short-lived client would call the same
            // replica.
            round_robin: AtomicUsize::new(rand::random::<u16>().into()),
        })
    }

    /// Picks a replica by round robin. It prefers replicas that are up, and among those the ones
    /// that this call has not `tried`.
    pub(super) async fn pick(
        self: &Arc<Self>,
        tried: &[SocketAddr],
    ) -> Result<Arc<Replica>, Error> {
        let replicas = self.current().await?;
        let rank = |replica: &Replica| (!replica.is_up(), tried.contains(&replica.address));
        let best = replicas.iter().map(|replica| rank(replica)).min();
        let candidates: Vec<_> = replicas.iter().filter(|it| Some(rank(it)) == best).collect();
        let turn = self.round_robin.fetch_add(1, Relaxed) % candidates.len().max(1);
        let picked = candidates.get(turn).copied().or(replicas.first());
        picked.cloned().ok_or_else(|| Error::connection("the server", "it has no address"))
    }

    pub(super) fn has_untried(&self, tried: &[SocketAddr]) -> bool {
        self.resolved.lock().replicas.iter().any(|it| it.is_up() && !tried.contains(&it.address))
    }

    /// Returns the known replicas. A call waits for DNS only while none is known. Later look-ups
    /// run in the background.
    async fn current(self: &Arc<Self>) -> Result<Arc<[Arc<Replica>]>, Error> {
        if self.resolved.lock().replicas.is_empty() {
            let _lookup_guard = self.lookup_lock.lock().await;
            if self.resolved.lock().replicas.is_empty() {
                self.look_up().await?;
            }
        }
        let mut resolved = self.resolved.lock();
        let all_up = resolved.replicas.iter().all(|replica| replica.is_up());
        if resolved.resolved_at.elapsed() > if all_up { LOOKUP_INTERVAL } else { RECOVERY_INTERVAL }
        {
            resolved.resolved_at = Instant::now();
            let this = self.clone();
            tokio::spawn(async move {
                if let Ok(_lookup_guard) = this.lookup_lock.try_lock() {
                    let _ = this.look_up().await;
                }
            });
        }
        Ok(resolved.replicas.clone())
    }

    /// Resolves every host again. A host that fails to resolve keeps its previous addresses.
    async fn look_up(&self) -> Result<(), Error> {
        let before = self.resolved.lock().replicas.clone();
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
        *self.resolved.lock() = Resolved { replicas: replicas.into(), resolved_at: Instant::now() };
        failure.map_or(Ok(()), Err)
    }
}

pub(super) struct Replica {
    pub(super) address: SocketAddr,
    target: Arc<Target>,
    channel: Mutex<Channel>,
    is_down: AtomicBool,
    has_probe_task: AtomicBool,
    connect_timed_out: Notify,
}

impl Replica {
    fn new(target: Arc<Target>, address: SocketAddr) -> Result<Arc<Self>, ConfigError> {
        Ok(Arc::new(Self {
            address,
            channel: Mutex::new(target.endpoint(address)?.connect_lazy()),
            target,
            is_down: AtomicBool::new(false),
            has_probe_task: AtomicBool::new(false),
            connect_timed_out: Notify::new(),
        }))
    }

    pub(super) fn grpc(&self) -> Grpc {
        Grpc::new(self.channel.lock().clone())
    }

    /// Runs an attempt, and fails it as soon as any attempt to connect to this replica times out.
    /// Otherwise tonic would make the calls queued for a silent address time out one after another.
    pub(super) async fn run_attempt<T>(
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

    /// Makes later calls use a new connection, which rereads the certificate files and which a load
    /// balancer may send elsewhere. Calls in flight keep the old connection.
    fn reconnect(&self) {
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

    /// Stops calls to this replica until it reports that it is ready, unless all the others are
    /// down too.
    pub(super) fn mark_down(self: &Arc<Self>) {
        self.is_down.store(true, Relaxed);
        if !self.has_probe_task.swap(true, Relaxed) {
            tokio::spawn(Self::probe_while_down(Arc::downgrade(self)));
        }
    }

    /// Probes the replica whenever it is down. The task runs until the replica is dropped, because
    /// a task that ended on recovery could miss the next `mark_down`.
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
