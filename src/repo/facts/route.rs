//! The way to the facts on one database node: from memory behind the barrier, or else by a look-up.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use diesel::PgConnection;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::{
    Found,
    barrier::Barrier,
    batcher::Batcher,
    cache::Cache,
    load::{Row, load_rows},
    sql::Form,
};
use crate::{
    domain::FactsKey,
    repo::{
        Connections, Connector, Error, Result,
        postgres::sharding::{self, Shard},
    },
    telemetry::METRICS,
};

/// One is in use. The other takes over while that one hangs.
const BARRIER_CONNECTIONS: u16 = 2;
/// A key costs the barrier so little that its batches may be this many times larger.
const BARRIER_BATCHES: usize = 4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Batching {
    pub(crate) connections: u16,
    /// A batch takes no further call once it has this many keys.
    pub(crate) size: usize,
}

/// What all the routes of a replica share.
#[derive(Clone)]
pub(super) struct Shared {
    pub(super) connector: Arc<Connector>,
    pub(super) batching: Batching,
    pub(super) cache: Option<Arc<Mutex<Cache>>>,
    pub(super) is_told_of_commits: Arc<AtomicBool>,
}

/// The facts, or else the key again.
type Remembered = std::result::Result<Found, Box<FactsKey>>;

pub(super) struct Route {
    memory: Option<(Arc<Mutex<Cache>>, Batcher<Remembered>)>,
    /// Of the last call for which the cache could be asked.
    was_promising: AtomicBool,
    tables: Batcher<Result<Found>>,
}

impl Route {
    pub(super) fn start(shared: &Shared, form: Form) -> Self {
        let Shared { connector, batching, cache, is_told_of_commits } = shared.clone();
        let memory = cache.clone().map(|cache| {
            let barrier =
                Barrier { cache: cache.clone(), form, is_told_of_commits, seen: Mutex::default() };
            let read = move |conn: &mut PgConnection, keys: &[FactsKey]| {
                let found = barrier.read(conn, keys)?;
                METRICS.cache_hits.inc_by(found.iter().flatten().count() as u64);
                Ok(found
                    .into_iter()
                    .zip(keys)
                    .map(|(found, key)| found.ok_or_else(|| Box::new(key.clone())))
                    .collect())
            };
            let connections = Connections::new(&connector, BARRIER_CONNECTIONS);
            (cache, Batcher::start(connections, 1, BARRIER_BATCHES * batching.size, read))
        });
        let connections = Connections::new(&connector, batching.connections);
        let read = move |conn: &mut PgConnection, keys: &[FactsKey]| {
            look_up(conn, form, keys, cache.as_deref())
        };
        Self {
            memory,
            was_promising: AtomicBool::default(),
            tables: Batcher::start(connections, batching.connections, batching.size, read),
        }
    }

    /// One result for each key, in order.
    pub(super) async fn load(
        &self,
        shard: Option<Shard>,
        keys: Vec<FactsKey>,
        deadline: Instant,
    ) -> Vec<Result<Found>> {
        let count = keys.len();
        self.try_load(shard, keys, deadline).await.unwrap_or_else(|error| vec![Err(error); count])
    }

    async fn try_load(
        &self,
        shard: Option<Shard>,
        keys: Vec<FactsKey>,
        deadline: Instant,
    ) -> Result<Vec<Result<Found>>> {
        let barrier = self.memory.as_ref().filter(|(cache, _)| {
            // A batch holds the lock for a long time, and the runtime's thread must not wait for a guess.
            let Some(mut cache) = cache.try_lock() else {
                return self.was_promising.load(Relaxed);
            };
            let is_promising = keys.iter().any(|key| cache.is_promising(key));
            self.was_promising.store(is_promising, Relaxed);
            is_promising
        });
        let Some((_, barrier)) = barrier else {
            return self.tables.load(shard, keys, deadline).await;
        };
        let mut missing = Vec::new();
        let remembered = barrier.load(shard, keys, deadline).await?.into_iter();
        let found: Vec<_> =
            remembered.map(|found| found.map_err(|key| missing.push(*key)).ok()).collect();
        let mut looked_up = match missing.is_empty() {
            true => Vec::new().into_iter(),
            false => self.tables.load(shard, missing, deadline).await?.into_iter(),
        };
        Ok(found
            .into_iter()
            .map(|found| found.map(Ok).or_else(|| looked_up.next()).unwrap_or(Err(Error::INTERNAL)))
            .collect())
    }
}

fn look_up(
    conn: &mut PgConnection,
    form: Form,
    keys: &[FactsKey],
    cache: Option<&Mutex<Cache>>,
) -> Result<Vec<Result<Found>>> {
    // A key that several calls ask about is looked up once.
    let mut distinct = IndexSet::with_capacity_and_hasher(keys.len(), RandomState::default());
    let indexes: Vec<_> = keys.iter().map(|key| distinct.insert_full(key).0).collect();
    let distinct = Vec::from_iter(distinct);
    let keeper = cache.filter(|cache| cache.lock().wants_rows(&distinct));
    let rows = match load_rows(conn, form, &distinct, keeper.is_some()) {
        Err(Error::Internal(_)) => {
            // The shard map may not be here yet, as after a start or when the tables have just been sharded.
            let form = if sharding::shards(conn)?.is_empty() { form } else { Form::ShardedBatch };
            load_apart(conn, form, &distinct, keeper.is_some())?
        }
        rows => rows?.into_iter().map(Ok).collect(),
    };
    if let Some(mut cache) = keeper.map(Mutex::lock) {
        for (key, row) in distinct.iter().zip(&rows) {
            row.iter().flatten().for_each(|row| cache.keep(key, row));
        }
        cache.report();
    }
    METRICS.cache_misses.inc_by(keys.len() as u64);
    let found = |(key, index): (&FactsKey, usize)| {
        let row = rows.get(index).ok_or(Error::INTERNAL)?.clone()?;
        Ok(row.map_or(Found::NOTHING, |row| row.found(&key.actor, &key.subject)))
    };
    Ok(keys.iter().zip(indexes).map(found).collect())
}

/// If the database is there but the statement fails, halves the batch until the failure is confined
/// to the keys that cause it.
fn load_apart(
    conn: &mut PgConnection,
    form: Form,
    keys: &[&FactsKey],
    to_keep: bool,
) -> Result<Vec<Result<Option<Row>>>> {
    match load_rows(conn, form, keys, to_keep) {
        Ok(rows) => Ok(rows.into_iter().map(Ok).collect()),
        Err(Error::Internal(_)) if keys.len() > 1 => {
            let (first, second) = keys.split_at(keys.len() / 2);
            Ok([load_apart(conn, form, first, to_keep)?, load_apart(conn, form, second, to_keep)?]
                .concat())
        }
        Err(error @ Error::Internal(_)) => Ok(vec![Err(error)]),
        Err(error) => Err(error),
    }
}
