//! Outcomes kept for retries. They record a change that was granted, so they need no grant of their own.

use diesel::{
    prelude::*,
    sql_types::{Bytea, Jsonb, Text, Timestamptz, Uuid},
};
use serde_json::Value;

use super::{Result, WorkspaceDb, postgres::Prepared, schema::requests};
use crate::domain::{RequestId, Time, UserId};

pub(crate) struct Stored {
    pub(crate) fingerprint: Vec<u8>,
    pub(crate) outcome: Value,
}

/// Locks the row, which makes the retry's commit wait for a synchronous standby as the first try's did.
pub(crate) fn find(
    db: &mut WorkspaceDb,
    actor: &UserId,
    id: &RequestId,
    since: Time,
) -> Result<Option<Stored>> {
    let recent =
        requests::table.find((db.workspace_id, actor, id)).filter(requests::create_time.gt(since));
    let row = recent
        .select((requests::fingerprint, requests::outcome))
        .for_update()
        .get_result(db.conn)
        .optional()?;
    Ok(row.map(|(fingerprint, outcome)| Stored { fingerprint, outcome }))
}

/// Replaces an expired outcome that has not been purged yet.
pub(crate) fn save(
    db: &mut WorkspaceDb,
    actor: &UserId,
    id: &RequestId,
    stored: &Stored,
    time: Time,
) -> Result<()> {
    Prepared::<()>::new(
        "INSERT INTO requests (workspace_id, actor_user_id, request_id, fingerprint, outcome, create_time)
         VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (workspace_id, actor_user_id, request_id) DO UPDATE
         SET fingerprint = excluded.fingerprint, outcome = excluded.outcome, create_time = excluded.create_time",
    )
    .bind::<Uuid>(db.workspace_id)
    .bind::<Text>(actor)
    .bind::<Text>(id)
    .bind::<Bytea>(&stored.fingerprint)
    .bind::<Jsonb>(&stored.outcome)
    .bind::<Timestamptz>(time)
    .execute(db.conn)?;
    Ok(())
}

/// Removes a bounded number of the outcomes stored up to `time`. Returns whether any may be left.
pub(crate) fn purge_some(conn: &mut PgConnection, time: Time) -> Result<bool> {
    let expired =
        requests::table.filter(requests::create_time.le(time)).order(requests::create_time);
    let oldest: Vec<Time> = expired.select(requests::create_time).limit(10_000).load(conn)?;
    let Some(newest) = oldest.last() else {
        return Ok(false);
    };
    diesel::delete(requests::table.filter(requests::create_time.le(newest))).execute(conn)?;
    Ok(true)
}
