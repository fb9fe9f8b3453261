//! `ReadState` streams the current state, and ends with the cursor from which to watch for changes.
//!
//! The cursor is taken first and the records are then read in short transactions, so a record may be
//! newer than the cursor. The consumer then applies some events a second time. That is harmless, because
//! an event holds the whole new state of its subject. The exception is a reassignment, which moves all
//! shortcuts of a departing member. [`owner_before`] compensates for it.

use std::{collections::VecDeque, sync::Arc};

use futures_util::{Stream, StreamExt, stream};
use tokio::time::Instant;

use crate::{
    domain::{
        Cursor, Event, PageRequest, Position, Shortcut, Slug, UserId, Workspace, WorkspaceId,
    },
    policy::ShortcutAccess,
    repo::{
        Mode, PgConnection, WorkspaceDb, events, feed, members, shortcuts, workspace_search,
        workspaces,
    },
    service::{App, RankedMember, Refusal, Result, paged_stream::flatten_pages},
};

const WORKSPACES_AT_ONCE: usize = 500;
const REASSIGNMENT_BATCH_SIZE: i64 = 16;

#[derive(Debug)]
pub(crate) enum StateRecord {
    Workspace(Workspace),
    Member(RankedMember),
    Shortcut(Shortcut),
    End(Cursor),
}

/// The content of a resume token: where the stream continues after a record.
#[derive(Debug, Clone)]
pub(crate) struct StatePosition {
    cursor: Cursor,
    pub(crate) workspace_id: WorkspaceId,
    last: LastRecord,
}

/// The last record that was sent for a workspace. The workspace comes first, then members, then shortcuts.
#[derive(Debug, Clone)]
enum LastRecord {
    Workspace,
    Member(UserId),
    Shortcut(Slug),
}

impl Position for StatePosition {
    fn to_text(&self) -> String {
        let last = match &self.last {
            LastRecord::Workspace => "w ".to_owned(),
            LastRecord::Member(user_id) => format!("m {}", user_id.to_text()),
            LastRecord::Shortcut(slug) => format!("s {}", slug.to_text()),
        };
        format!("{} {} {last}", self.cursor.to_text(), self.workspace_id)
    }

    fn from_text(text: &str) -> Option<Self> {
        let mut parts = text.splitn(4, ' ');
        let cursor = Cursor::from_text(parts.next()?)?;
        let workspace_id = WorkspaceId::from_text(parts.next()?)?;
        let last = match (parts.next()?, parts.next()?) {
            ("w", "") => LastRecord::Workspace,
            ("m", user_id) => LastRecord::Member(UserId::from_text(user_id)?),
            ("s", slug) => LastRecord::Shortcut(Slug::from_text(slug)?),
            _ => return None,
        };
        Some(Self { cursor, workspace_id, last })
    }
}

type Records = Vec<(StateRecord, Option<StatePosition>)>;

struct Scan {
    app: Arc<App>,
    deadline: Option<Instant>,
    all_workspaces: bool,
    cursor: Cursor,
    /// The workspaces still to be read. One that was partly sent continues after its last record.
    queue: VecDeque<(WorkspaceId, Option<LastRecord>)>,
    last_queued: Option<WorkspaceId>,
    page: PageRequest<()>,
}

impl App {
    pub(crate) async fn read_state(
        self: Arc<Self>,
        only: Option<WorkspaceId>,
        resume: Option<StatePosition>,
        deadline: Option<Instant>,
    ) -> Result<impl Stream<Item = Result<(StateRecord, Option<StatePosition>)>>> {
        let (cursor, first) = match resume {
            Some(StatePosition { cursor, workspace_id, last }) => {
                self.require_watchable(only, cursor, deadline).await?;
                (cursor, Some((workspace_id, Some(last))))
            }
            None => {
                let newest = move |conn: &mut PgConnection| newest_cursor(conn, only);
                let mode = only.map_or(Mode::Snapshot, Mode::SnapshotOf);
                let cursor = self.reads.transaction(mode, self.deadline(deadline), newest).await?;
                (cursor, only.map(|workspace_id| (workspace_id, None)))
            }
        };
        let last_queued = first.as_ref().map(|(workspace_id, _)| *workspace_id);
        let queue = first.into_iter().collect();
        let scan = Scan {
            app: self,
            deadline,
            all_workspaces: only.is_none(),
            cursor,
            queue,
            last_queued,
            page: PageRequest::streamed(),
        };
        let pages = stream::try_unfold(scan, |mut scan| async move {
            Result::Ok(scan.next_page().await?.map(|records| (records, scan)))
        });
        let records = flatten_pages(pages);
        Ok(records.chain(stream::iter([Ok((StateRecord::End(cursor), None))])))
    }
}

pub(super) fn newest_cursor(conn: &mut PgConnection, only: Option<WorkspaceId>) -> Result<Cursor> {
    let Some(workspace_id) = only else {
        let position = feed::bounds(conn)?.published_through;
        let event = feed::starting_at(conn, position, &PageRequest::first(1))?
            .items
            .pop()
            .filter(|event| event.feed_position == Some(position));
        return Ok(Cursor { position, event_id: event.map(|event| event.id) });
    };
    let db = &mut WorkspaceDb::new(conn, workspace_id);
    workspaces::find(db)?.ok_or(Refusal::WorkspaceNotFound)?;
    Ok(events::newest(db)?.map_or(Cursor::default(), |event| Cursor::at(event.sequence, &event)))
}

impl Scan {
    async fn next_page(&mut self) -> Result<Option<Records>> {
        if self.app.streams_ending.is_cancelled() {
            return Err(Refusal::ShuttingDown.into());
        }
        let (pool, deadline) = (&self.app.reads, self.app.deadline(self.deadline));
        if self.queue.is_empty() && self.all_workspaces {
            let page = PageRequest::new(WORKSPACES_AT_ONCE, self.last_queued);
            let list = move |conn: &mut PgConnection| {
                workspace_search::current(conn, &Default::default(), &page)
            };
            let next = pool.transaction(Mode::Snapshot, deadline, list).await?.items;
            self.last_queued = next.last().map(|workspace| workspace.id);
            self.queue.extend(next.into_iter().map(|workspace| (workspace.id, None)));
        }
        let Some((workspace_id, last)) = self.queue.pop_front() else {
            return Ok(None);
        };
        let (cursor, all_workspaces, page) = (self.cursor, self.all_workspaces, self.page.clone());
        let read = move |conn: &mut PgConnection| {
            let number = |event: &Event| {
                if all_workspaces { event.feed_position } else { Some(event.sequence) }
            };
            let is_after_cursor =
                |event: &Event| number(event).is_none_or(|it| it > cursor.position);
            read_page(&mut WorkspaceDb::new(conn, workspace_id), last, &page, is_after_cursor)
        };
        let (records, has_more) =
            pool.transaction(Mode::SnapshotOf(workspace_id), deadline, read).await?;
        if let Some((_, last)) = records.last().filter(|_| has_more) {
            self.page.fit_to(records.len());
            self.queue.push_front((workspace_id, Some(last.clone())));
        }
        let with_position =
            |(record, last)| (record, Some(StatePosition { cursor, workspace_id, last }));
        Ok(Some(records.into_iter().map(with_position).collect()))
    }
}

/// Reads the next records of one workspace, and returns whether more follow. `is_after_cursor` tells
/// whether the consumer will still get an event from the feed.
fn read_page(
    db: &mut WorkspaceDb,
    last: Option<LastRecord>,
    page: &PageRequest<()>,
    is_after_cursor: impl Fn(&Event) -> bool,
) -> Result<(Vec<(StateRecord, LastRecord)>, bool)> {
    let mut records = Vec::new();
    // If the workspace has been deleted, the consumer will learn that from the feed.
    let Some(workspace) = workspaces::find(db)? else {
        return Ok((records, false));
    };
    let plan = workspace.plan;
    let (members_after, shortcuts_after) = match last {
        None => {
            records.push((StateRecord::Workspace(workspace), LastRecord::Workspace));
            (Some(None), None)
        }
        Some(LastRecord::Workspace) => (Some(None), None),
        Some(LastRecord::Member(user_id)) => (Some(Some(user_id)), None),
        Some(LastRecord::Shortcut(slug)) => (None, Some(slug)),
    };
    if let Some(after) = members_after {
        let page = members::list(db, &Default::default(), &page.after(after))?;
        for member in page.items {
            let last = LastRecord::Member(member.user_id.clone());
            records.push((StateRecord::Member(RankedMember::new(member, plan)), last));
        }
        if page.has_more {
            return Ok((records, true));
        }
    }
    let page = page.after(shortcuts_after);
    let page = shortcuts::list(db, &ShortcutAccess::shared(), &Default::default(), &page)?;
    let pending = reassignments(db, is_after_cursor)?;
    for mut shortcut in page.items {
        shortcut.owner_user_id = owner_before(&pending, shortcut.owner_user_id);
        let last = LastRecord::Shortcut(shortcut.slug.clone());
        records.push((StateRecord::Shortcut(shortcut), last));
    }
    Ok((records, page.has_more))
}

/// The previous owner of the shortcuts, and their new owner if there is one.
type Reassignment = (UserId, Option<UserId>);

/// Returns the reassignments that come after the cursor, oldest first.
fn reassignments(
    db: &mut WorkspaceDb,
    is_after_cursor: impl Fn(&Event) -> bool,
) -> Result<Vec<Reassignment>> {
    let (mut found, mut below) = (Vec::new(), i64::MAX);
    loop {
        let events = events::reassignments_before(db, below, REASSIGNMENT_BATCH_SIZE)?;
        found.extend(
            events.iter().filter(|event| is_after_cursor(event)).filter_map(Event::reassigned),
        );
        match events.last() {
            Some(oldest) if is_after_cursor(oldest) => below = oldest.sequence,
            _ => return Ok(found.into_iter().rev().collect()),
        }
    }
}

/// Returns the owner to report, such that applying `reassignments` leads to the `current` owner.
///
/// Usually that is `current`. But suppose Ann left, her shortcuts went to Bob, and she came back and was
/// given this shortcut. If we reported Ann, the consumer would replay her departure and move it to Bob.
fn owner_before(reassignments: &[Reassignment], current: Option<UserId>) -> Option<UserId> {
    let leads_to_current = |start: &Option<&UserId>| {
        let end = reassignments.iter().fold(*start, |owner, (from, to)| {
            if owner == Some(from) { to.as_ref() } else { owner }
        });
        end == current.as_ref()
    };
    let mut candidates =
        [current.as_ref()].into_iter().chain(reassignments.iter().map(|(from, _)| Some(from)));
    // If no candidate fits, the consumer will get an event about this shortcut that names its owner.
    candidates.find(leads_to_current).unwrap_or(current.as_ref()).cloned()
}
