//! One workspace's events. Nothing here changes what an event says.

use diesel::{
    pg::Pg,
    prelude::*,
    sql_types::{Json, Nullable, Text, Timestamptz, Uuid},
};
use serde_json::json;

use super::{Result, Tx, prepared::Prepared, schema::events};
use crate::domain::{self, Event, EventKind, NewEvent, Page, PageRequest, Time, UserId};

#[derive(Debug, Default)]
pub(crate) struct AuditFilter {
    pub(crate) actor: Option<UserId>,
    pub(crate) kind: Option<EventKind>,
    pub(crate) start: Option<Time>,
    pub(crate) end: Option<Time>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Order {
    OldestFirst,
    NewestFirst,
}

fn all<'a>(tx: &Tx) -> events::BoxedQuery<'a, Pg> {
    events::table.filter(events::workspace_id.eq(tx.workspace_id)).into_boxed()
}

fn load(tx: &mut Tx, query: events::BoxedQuery<'_, Pg>) -> Result<Vec<Event>> {
    Ok(query.select(Event::as_select()).load(tx.conn)?)
}

/// The caller holds the workspace's lock, so the numbering follows the order of commits.
pub(crate) fn append(
    tx: &mut Tx,
    actor: Option<&UserId>,
    caller: &str,
    new: Vec<NewEvent>,
) -> Result<()> {
    let row = |(n, event): (i64, NewEvent)| {
        json!({
            "n": n, "id": uuid::Uuid::new_v4(), "audited": event.audited, "kind": event.kind,
            "subject_id": event.subject_id, "before": event.before, "after": event.after,
        })
    };
    // Citus needs the first condition on `l` to run this on a shard, and the second to pick one.
    Prepared::<()>::new(
        "INSERT INTO events (workspace_id, actor_user_id, caller, sequence, create_time, id, audited, kind,
            subject_id, before, after)
         SELECT w.workspace_id, $2, $3, coalesce(last.sequence, 0) + e.n,
            greatest(last.create_time, $4) + e.n * interval '1 microsecond',
            e.id, e.audited, e.kind, e.subject_id, e.before, e.after
         FROM workspaces w
         LEFT JOIN LATERAL (
            SELECT sequence, create_time FROM events l WHERE l.workspace_id = w.workspace_id AND l.workspace_id = $1
            ORDER BY sequence DESC LIMIT 1) last ON true,
         json_to_recordset($5) e (
            n bigint, id uuid, audited boolean, kind text, subject_id text, before jsonb, after jsonb)
         WHERE w.workspace_id = $1",
    )
    .bind::<Uuid>(tx.workspace_id)
    .bind::<Nullable<Text>>(actor)
    .bind::<Text>(caller)
    .bind::<Timestamptz>(domain::now())
    .bind::<Json>((1..).zip(new).map(row).collect::<serde_json::Value>())
    .execute(tx.conn)?;
    Ok(())
}

pub(crate) fn list_audited(
    tx: &mut Tx,
    filter: &AuditFilter,
    order: Order,
    page: &PageRequest<Time>,
) -> Result<Page<Event>> {
    let mut query = all(tx).filter(events::audited).limit(page.row_limit());
    query = match (order, page.after) {
        (_, None) => query,
        (Order::OldestFirst, Some(after)) => query.filter(events::create_time.gt(after)),
        (Order::NewestFirst, Some(after)) => query.filter(events::create_time.lt(after)),
    };
    query = match order {
        Order::OldestFirst => query.order(events::create_time),
        Order::NewestFirst => query.order(events::create_time.desc()),
    };
    if let Some(actor) = &filter.actor {
        query = query.filter(events::actor_user_id.eq(actor));
    }
    if let Some(kind) = filter.kind {
        query = query.filter(events::kind.eq(kind));
    }
    if let Some(start) = filter.start {
        query = query.filter(events::create_time.ge(start));
    }
    if let Some(end) = filter.end {
        query = query.filter(events::create_time.lt(end));
    }
    Ok(page.page_of(load(tx, query)?))
}

/// The event numbered `sequence`, if it is there, and those after it.
pub(crate) fn starting_at(tx: &mut Tx, sequence: i64, limit: i64) -> Result<Vec<Event>> {
    load(tx, all(tx).filter(events::sequence.ge(sequence)).order(events::sequence).limit(limit))
}

pub(crate) fn last_before(tx: &mut Tx, time: Time) -> Result<Option<Event>> {
    let older = all(tx).filter(events::create_time.lt(time));
    Ok(load(tx, older.order(events::create_time.desc()).limit(1))?.pop())
}
