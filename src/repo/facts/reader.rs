//! The read path of `Check`: one batcher on PostgreSQL, and on Citus one for each worker, so that a
//! worker that is down or hung holds up only its own workspaces.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::Duration,
};

use futures_util::future::join_all;
use parking_lot::RwLock;
use tokio::time::{self, Instant};
use tokio_util::task::AbortOnDropHandle;

use super::{
    Batching, Found,
    batcher::{Batcher, PATIENCE},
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

const ROUTES_REFRESH: Duration = Duration::from_secs(5);

pub(crate) struct Reader {
    unsharded: Batcher,
    routes: Arc<RwLock<Routes>>,
    _refresher: AbortOnDropHandle<()>,
}

/// Only groups the keys. The coordinator still routes each statement, so a route that is out of date
/// costs time and never gives a wrong answer.
#[derive(Default)]
struct Routes {
    shards: Vec<Shard>,
    batchers: HashMap<NodeId, Arc<Batcher>>,
}

impl Reader {
    /// Reads the shard map over `control`.
    pub(crate) fn start(control: &Connections, batching: Batching) -> Self {
        let routes = Arc::<RwLock<Routes>>::default();
        let refresher = tokio::spawn(refresh(routes.clone(), control.clone(), batching));
        Self {
            unsharded: Batcher::start(control.connector(), batching, Form::Batch),
            routes,
            _refresher: AbortOnDropHandle::new(refresher),
        }
    }

    /// One result for each key, in order.
    pub(crate) async fn load(&self, keys: Vec<FactsKey>, deadline: Instant) -> Vec<Result<Found>> {
        if keys.is_empty() {
            return Vec::new();
        }
        let _span = database_span("facts");
        if self.routes.read().shards.is_empty() {
            self.unsharded.load(keys, deadline).await
        } else {
            Box::pin(self.load_by_worker(keys, deadline)).await
        }
    }

    pub(crate) async fn load_one(&self, key: FactsKey, deadline: Instant) -> Result<Found> {
        self.load(vec![key], deadline).await.pop().ok_or(Error::INTERNAL)?
    }

    async fn load_by_worker(&self, keys: Vec<FactsKey>, deadline: Instant) -> Vec<Result<Found>> {
        let mut groups = BTreeMap::<_, (Vec<usize>, Vec<FactsKey>)>::new();
        for (index, key) in keys.into_iter().enumerate() {
            let (indexes, keys) = groups
                .entry(sharding::node_of(&self.routes.read().shards, key.workspace_id))
                .or_default();
            indexes.push(index);
            keys.push(key);
        }
        let load = async |(node, (indexes, keys)): (Option<NodeId>, (Vec<usize>, _))| {
            let batcher = node.and_then(|node| self.routes.read().batchers.get(&node).cloned());
            indexes
                .into_iter()
                .zip(batcher.as_deref().unwrap_or(&self.unsharded).load(keys, deadline).await)
        };
        let in_order: BTreeMap<_, _> =
            join_all(groups.into_iter().map(load)).await.into_iter().flatten().collect();
        in_order.into_values().collect()
    }
}

async fn refresh(routes: Arc<RwLock<Routes>>, control: Connections, batching: Batching) {
    loop {
        if let Ok(shards) = control.read(PATIENCE, sharding::shards).await {
            let mut routes = routes.write();
            routes.batchers.retain(|node, _| shards.iter().any(|shard| shard.node == *node));
            for shard in &shards {
                let start =
                    || Arc::new(Batcher::start(control.connector(), batching, Form::ShardedBatch));
                routes.batchers.entry(shard.node).or_insert_with(start);
            }
            routes.shards = shards;
        }
        time::sleep(ROUTES_REFRESH).await;
    }
}
