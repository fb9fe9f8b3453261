//! The read path of `Check`: one route on PostgreSQL, and on Citus one for each worker, so that a
//! worker that is down or hung holds up only its own workspaces.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use futures_util::future::join_all;
use parking_lot::{Mutex, RwLock};
use tokio::time::{self, Instant};
use tokio_util::task::AbortOnDropHandle;

use super::{
    Batching, CacheLimits, Found,
    batcher::PATIENCE,
    cache::Cache,
    commits,
    route::{Route, Shared},
    sql::Form,
};
use crate::{
    domain::FactsKey,
    repo::{
        Connections, Error, Result,
        postgres::sharding::{self, NodeId, Shard},
    },
    telemetry::database_span,
};

const REFRESH_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct Reader {
    unsharded: Route,
    map: Arc<RwLock<ShardMap>>,
    _refresher: AbortOnDropHandle<()>,
}

/// Only groups the keys. The coordinator still routes each statement, so a map that is out of date
/// costs time and never gives a wrong answer.
#[derive(Default)]
struct ShardMap {
    shards: Vec<Shard>,
    routes: HashMap<NodeId, Arc<Route>>,
}

impl Reader {
    /// Learns how the database is laid out over `control`.
    pub(crate) fn start(control: &Connections, batching: Batching, limits: CacheLimits) -> Self {
        let shared = Shared {
            connector: control.connector().clone(),
            batching,
            cache: Cache::new(limits).map(|cache| Arc::new(Mutex::new(cache))),
            is_told_of_commits: Arc::default(),
        };
        let (map, unsharded) =
            (Arc::<RwLock<ShardMap>>::default(), Route::start(&shared, Form::Batch));
        let refresher = tokio::spawn(refresh(map.clone(), control.clone(), shared));
        Self { unsharded, map, _refresher: AbortOnDropHandle::new(refresher) }
    }

    /// One result for each key, in order.
    pub(crate) async fn load(&self, keys: Vec<FactsKey>, deadline: Instant) -> Vec<Result<Found>> {
        if keys.is_empty() {
            return Vec::new();
        }
        let _span = database_span("facts");
        if !self.is_sharded() {
            self.unsharded.load(None, keys, deadline).await
        } else {
            Box::pin(self.load_by_shard(keys, deadline)).await
        }
    }

    pub(crate) fn is_sharded(&self) -> bool {
        !self.map.read().shards.is_empty()
    }

    pub(crate) async fn load_one(&self, key: FactsKey, deadline: Instant) -> Result<Found> {
        self.load(vec![key], deadline).await.pop().ok_or(Error::INTERNAL)?
    }

    async fn load_by_shard(&self, keys: Vec<FactsKey>, deadline: Instant) -> Vec<Result<Found>> {
        let mut groups = BTreeMap::<_, (Vec<usize>, Vec<FactsKey>)>::new();
        for (index, key) in keys.into_iter().enumerate() {
            let (indexes, keys) = groups
                .entry(sharding::shard_of(&self.map.read().shards, key.workspace_id))
                .or_default();
            indexes.push(index);
            keys.push(key);
        }
        let load = async |(shard, (indexes, keys)): (Option<Shard>, (Vec<usize>, _))| {
            let route = shard.and_then(|shard| self.map.read().routes.get(&shard.node).cloned());
            indexes
                .into_iter()
                .zip(route.as_deref().unwrap_or(&self.unsharded).load(shard, keys, deadline).await)
        };
        let in_order: BTreeMap<_, _> =
            join_all(groups.into_iter().map(load)).await.into_iter().flatten().collect();
        in_order.into_values().collect()
    }
}

async fn refresh(map: Arc<RwLock<ShardMap>>, control: Connections, shared: Shared) {
    loop {
        let layout = |conn: &mut _| {
            Ok((sharding::shards(conn)?, commits::are_indexed_by_transaction(conn)?))
        };
        if let Ok((shards, are_indexed)) = control.read(PATIENCE, layout).await {
            shared.is_told_of_commits.store(are_indexed, Relaxed);
            let mut map = map.write();
            map.routes.retain(|node, _| shards.iter().any(|shard| shard.node == *node));
            for shard in &shards {
                let start = || Arc::new(Route::start(&shared, Form::ShardedBatch));
                map.routes.entry(shard.node).or_insert_with(start);
            }
            map.shards = shards;
        }
        time::sleep(REFRESH_INTERVAL).await;
    }
}
