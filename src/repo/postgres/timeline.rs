//! Chooses among several writable servers that descend from one cluster.
//!
//! A promotion gives a standby a higher timeline. That does not make it the right server: one that was
//! promoted for a drill has it too. So the events decide, and the lower timeline wins a tie.

use std::{collections::HashMap, sync::Once};

use diesel::{
    prelude::*,
    sql_types::{Array, BigInt, Nullable, Uuid},
};

use super::{
    Prepared,
    session::{Failure, Session},
    sqlstate,
};

/// This many of the last published events are compared, and as many unpublished ones.
const COMPARED_EVENTS: usize = 2_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Queryable)]
pub(super) struct Timeline {
    /// The system identifier, which a cluster shares with its standbys.
    system: i64,
    number: i64,
}

impl Timeline {
    /// Returns `None` if the server cannot tell. It must run outside a transaction, since it may fail.
    pub(super) fn of(conn: &mut PgConnection) -> QueryResult<Option<Self>> {
        static REPORTED: Once = Once::new();
        // `pg_control_checkpoint` would show the old timeline for a while after a promotion.
        let statement = Prepared::<(BigInt, BigInt)>::new(
            "SELECT system_identifier, ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::bigint
             FROM pg_control_system()",
        );
        match statement.get_result(conn) {
            Err(error) if sqlstate::is_lasting(&error) => {
                REPORTED.call_once(|| {
                    tracing::warn!(%error, "the database cannot tell its timeline, so a second primary would go unnoticed");
                });
                Ok(None)
            }
            timeline => timeline.map(Some),
        }
    }
}

/// The highest timeline of each cluster that this process has served from.
#[derive(Clone, Default)]
pub(super) struct Served(HashMap<i64, i64>);

impl Served {
    pub(super) fn note(&mut self, timeline: Option<Timeline>) {
        self.0.extend(timeline.map(|it| (it.system, it.number)));
    }

    /// Chooses within the cluster of the first of these primaries.
    pub(super) fn choose(&self, mut primaries: Vec<Session>) -> Result<Session, Failure> {
        let Some(Timeline { system, .. }) = primaries.first().and_then(|it| it.timeline) else {
            return primaries.into_iter().next().ok_or(Failure::Silent);
        };
        primaries.retain(|it| it.timeline.is_some_and(|timeline| timeline.system == system));
        primaries.sort_by_key(number);
        let highest_served = self.0.get(&system).copied().unwrap_or(0);
        let mut passed_over: Vec<_> =
            primaries.extract_if(.., |it| number(it) < highest_served).collect();
        let mut candidates = primaries.into_iter();
        let Some(mut chosen) = candidates.next() else {
            let lower = passed_over.last().map_or(0, number);
            return Err(Failure::WrongDatabase(format!(
                "the server is on timeline {lower}, but this replica has served from timeline \
                 {highest_served}; if that server is the right one, a restart of the replica clears this"
            )));
        };
        for mut higher in candidates {
            if has_event_missing_from(&mut higher.conn, &mut chosen.conn)? {
                std::mem::swap(&mut chosen, &mut higher);
                passed_over.push(higher);
            }
        }
        for other in &mut passed_over {
            if has_event_missing_from(&mut other.conn, &mut chosen.conn)? {
                return Err(Failure::Diverged(format!(
                    "two primaries have diverged: {} (timeline {}) has changes that {} (timeline {}) lacks; \
                     stop the wrong one",
                    other.host,
                    number(other),
                    chosen.host,
                    number(&chosen),
                )));
            }
        }
        Ok(chosen)
    }
}

fn number(session: &Session) -> i64 {
    session.timeline.map_or(0, |it| it.number)
}

/// The two servers share their history up to a promotion, so only the newest events can differ.
fn has_event_missing_from(one: &mut PgConnection, other: &mut PgConnection) -> QueryResult<bool> {
    let newest = |condition: &str, order: &str| {
        format!(
            "(SELECT workspace_id, sequence, id, feed_position FROM events
              WHERE feed_position {condition} ORDER BY {order} DESC LIMIT {COMPARED_EVENTS})"
        )
    };
    let sql =
        [newest("IS NULL", "create_time"), newest("> 0", "feed_position")].join(" UNION ALL ");
    let events: Vec<(uuid::Uuid, i64, uuid::Uuid, Option<i64>)> =
        match Prepared::<(Uuid, BigInt, Uuid, Nullable<BigInt>)>::new(&sql).load(one) {
            Err(error) if sqlstate::is(&error, sqlstate::UNDEFINED_TABLE) => return Ok(false),
            events => events?,
        };
    let expired_through: i64 =
        Prepared::<BigInt>::new("SELECT expired_through FROM feed_bounds").get_result(other)?;
    let found: Vec<(uuid::Uuid, i64, uuid::Uuid)> = Prepared::<(Uuid, BigInt, Uuid)>::new(
        "SELECT e.workspace_id, e.sequence, e.id FROM unnest($1, $2) k (workspace_id, sequence)
         JOIN events e ON e.workspace_id = k.workspace_id AND e.sequence = k.sequence",
    )
    .bind::<Array<Uuid>>(Vec::from_iter(events.iter().map(|(workspace_id, ..)| workspace_id)))
    .bind::<Array<BigInt>>(Vec::from_iter(events.iter().map(|(_, sequence, ..)| sequence)))
    .load(other)?;
    let found: HashMap<_, _> = found
        .into_iter()
        .map(|(workspace_id, sequence, id)| ((workspace_id, sequence), id))
        .collect();
    Ok(events.into_iter().any(|(workspace_id, sequence, id, position)| {
        match found.get(&(workspace_id, sequence)) {
            Some(others_id) => *others_id != id,
            // An event that has expired from the other's feed may have been pruned there.
            None => position.is_none_or(|position| position > expired_through),
        }
    }))
}
