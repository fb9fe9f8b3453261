//! The change feed. Events are numbered without gaps, so a watcher can tell that it skips none.

use std::{sync::Arc, time::Duration};

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use tokio::time::{self, Instant};

use super::{App, Refusal, Result};
use crate::{
    domain::{self, Event, EventKind, Time, WorkspaceId},
    metrics::METRICS,
    repo::{Mode, PgConnection, Tx, events, feed},
};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
const EVENTS_AT_ONCE: i64 = 250;

/// An event and the cursor that resumes after it.
type Delivery = (Event, i64);

#[derive(Debug)]
struct Batch {
    deliveries: Vec<Delivery>,
    cursor: i64,
    /// The workspace is deleted and nothing follows.
    is_last: bool,
}

/// Where to read from. Retention is tested only at the start: a watcher that has begun at the oldest
/// retained event may go on for as long as the events are there.
#[derive(Debug, Clone, Copy)]
enum Place {
    Start(Option<i64>),
    After(i64),
}

impl App {
    /// Fails at once if the cursor or the workspace is no good.
    pub(crate) async fn watch(
        self: Arc<Self>,
        workspace_id: Option<WorkspaceId>,
        cursor: Option<i64>,
        deadline: Option<Instant>,
    ) -> Result<impl Stream<Item = Result<Delivery>>> {
        let first = self.next_batch(workspace_id, Place::Start(cursor), deadline).await?;
        let next = (!first.is_last).then_some(first.cursor);
        let rest = stream::try_unfold((self, next), move |(app, cursor)| async move {
            let Some(cursor) = cursor else {
                return Result::Ok(None);
            };
            let batch = app.streams_ending.run_until_cancelled(app.await_events(
                workspace_id,
                cursor,
                deadline,
            ));
            let batch = batch.await.ok_or(Refusal::ShuttingDown)??;
            Ok(Some((batch.deliveries, (app, (!batch.is_last).then_some(batch.cursor)))))
        });
        let batches = stream::iter([Ok(first.deliveries)]).chain(rest);
        Ok(batches.map_ok(|batch| stream::iter(batch).map(Ok)).try_flatten().inspect_ok(
            |(event, _)| {
                METRICS.feed_lag.observe((domain::now() - event.create_time).as_seconds_f64());
            },
        ))
    }

    async fn await_events(
        &self,
        workspace_id: Option<WorkspaceId>,
        cursor: i64,
        deadline: Option<Instant>,
    ) -> Result<Batch> {
        loop {
            let batch = self.next_batch(workspace_id, Place::After(cursor), deadline).await?;
            if batch.is_last || !batch.deliveries.is_empty() {
                return Ok(batch);
            }
            time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn next_batch(
        &self,
        workspace_id: Option<WorkspaceId>,
        place: Place,
        deadline: Option<Instant>,
    ) -> Result<Batch> {
        let deadline = self.deadline(deadline);
        let Some(workspace_id) = workspace_id else {
            self.reads.transaction(Mode::Write, deadline, feed::publish_some).await?;
            return self
                .reads
                .transaction(Mode::Snapshot, deadline, move |conn| read_all(conn, place))
                .await;
        };
        let retained_since = self.retained_since();
        let read = move |conn: &mut PgConnection| {
            read_one(&mut Tx::new(conn, workspace_id), place, retained_since)
        };
        self.reads.transaction(Mode::Snapshot, deadline, read).await
    }

    pub(super) fn retained_since(&self) -> Time {
        domain::now() - self.settings.feed_retention
    }
}

fn read_one(tx: &mut Tx, place: Place, retained_since: Time) -> Result<Batch> {
    let cursor = match place {
        Place::Start(Some(cursor)) | Place::After(cursor) => cursor,
        Place::Start(None) => {
            events::last_before(tx, retained_since)?.map_or(0, |event| event.sequence)
        }
    };
    let mut events = events::starting_at(tx, cursor, EVENTS_AT_ONCE)?;
    // The cursor's own event comes too. Without it the history was purged, or restored from a backup.
    match (events.first(), place) {
        (None, Place::Start(None)) => return Err(Refusal::WorkspaceNotFound.into()),
        (None, _) => return Err(Refusal::CursorExpired.into()),
        (Some(_), _) => {}
    }
    let is_last = events.last().is_some_and(|event| event.kind == EventKind::WorkspaceDeleted);
    events.retain(|event| event.sequence > cursor);
    if matches!(place, Place::Start(_))
        && events.first().is_some_and(|event| event.create_time < retained_since)
    {
        return Err(Refusal::CursorExpired.into());
    }
    Ok(Batch { is_last, ..unbroken_run(events, cursor, |event| Some(event.sequence)) })
}

fn read_all(conn: &mut PgConnection, place: Place) -> Result<Batch> {
    let bounds = feed::bounds(conn)?;
    let cursor = match place {
        Place::Start(Some(cursor)) | Place::After(cursor) => cursor,
        Place::Start(None) => bounds.expired_through,
    };
    let events = if cursor == bounds.published_through {
        Vec::new()
    } else {
        feed::after(conn, cursor, EVENTS_AT_ONCE)?
    };
    let batch = unbroken_run(events, cursor, |event| event.feed_position);
    match place {
        Place::Start(_)
            if !(bounds.expired_through..=bounds.published_through).contains(&cursor) =>
        {
            Err(Refusal::CursorExpired.into())
        }
        Place::After(_) if cursor < bounds.expired_through && batch.deliveries.is_empty() => {
            Err(Refusal::CursorExpired.into())
        }
        Place::Start(_) | Place::After(_) => Ok(batch),
    }
}

/// Stops at a gap, which on Citus means that a shard has yet to see a commit.
fn unbroken_run(events: Vec<Event>, cursor: i64, number: impl Fn(&Event) -> Option<i64>) -> Batch {
    let numbered = events.into_iter().zip(cursor + 1..i64::MAX);
    let deliveries: Vec<_> =
        numbered.take_while(|(event, expected)| number(event) == Some(*expected)).collect();
    Batch {
        cursor: deliveries.last().map_or(cursor, |(_, number)| *number),
        deliveries,
        is_last: false,
    }
}
