//! `ReadState`: the present state, in short transactions, and the cursor that it follows from.
//!
//! The cursor is taken first, so a record may be newer than it. The events in between then apply a
//! second time, which does no harm since each holds the whole of its subject. A reassignment does not,
//! so [`owner_before`] allows for it.

use std::{collections::VecDeque, sync::Arc};

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use tokio::time::Instant;

use super::{App, RankedMember, Refusal, Result};
use crate::{
    domain::{
        Cursor, Event, PageRequest, Position, Shortcut, Slug, UserId, Workspace, WorkspaceId,
    },
    policy::ShortcutAccess,
    repo::{Mode, PgConnection, WorkspaceDb, events, feed, members, shortcuts, workspaces},
};

const PAGE_SIZE: usize = 500;
const REASSIGNMENTS_AT_ONCE: i64 = 16;

#[derive(Debug)]
pub(crate) enum StateRecord {
    Workspace(Workspace),
    Member(RankedMember),
    Shortcut(Shortcut),
    End(Cursor),
}

/// Where a stream stands after a record.
#[derive(Debug, Clone)]
pub(crate) struct StatePosition {
    cursor: Cursor,
    pub(crate) workspace_id: WorkspaceId,
    last: Last,
}

/// The last record sent of a workspace.
#[derive(Debug, Clone)]
enum Last {
    Workspace,
    Member(UserId),
    Shortcut(Slug),
}

impl Position for StatePosition {
    fn to_text(&self) -> String {
        let last = match &self.last {
            Last::Workspace => "w ".to_owned(),
            Last::Member(user_id) => format!("m {}", user_id.to_text()),
            Last::Shortcut(slug) => format!("s {}", slug.to_text()),
        };
        format!("{} {} {last}", self.cursor.to_text(), self.workspace_id)
    }

    fn from_text(text: &str) -> Option<Self> {
        let mut parts = text.splitn(4, ' ');
        let cursor = Cursor::from_text(parts.next()?)?;
        let workspace_id = WorkspaceId::from_text(parts.next()?)?;
        let last = match (parts.next()?, parts.next()?) {
            ("w", "") => Last::Workspace,
            ("m", user_id) => Last::Member(UserId::from_text(user_id)?),
            ("s", slug) => Last::Shortcut(Slug::from_text(slug)?),
            _ => return None,
        };
        Some(Self { cursor, workspace_id, last })
    }
}

type Records = Vec<(StateRecord, Option<StatePosition>)>;

struct Scan {
    app: Arc<App>,
    deadline: Option<Instant>,
    is_of_all: bool,
    cursor: Cursor,
    /// The workspaces to read next, each from after its last record if any was sent.
    queue: VecDeque<(WorkspaceId, Option<Last>)>,
    last_queued: Option<WorkspaceId>,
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
        let scan =
            Scan { app: self, deadline, is_of_all: only.is_none(), cursor, queue, last_queued };
        let pages = stream::try_unfold(scan, |mut scan| async move {
            Result::Ok(scan.next_page().await?.map(|records| (records, scan)))
        });
        let records = pages.map_ok(|records| stream::iter(records).map(Ok)).try_flatten();
        Ok(records.chain(stream::iter([Ok((StateRecord::End(cursor), None))])))
    }
}

fn newest_cursor(conn: &mut PgConnection, only: Option<WorkspaceId>) -> Result<Cursor> {
    let Some(workspace_id) = only else {
        let position = feed::bounds(conn)?.published_through;
        let own = feed::starting_at(conn, position, 0)?.pop();
        return Ok(Cursor { position, event_id: own.map(|event| event.id) });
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
        if self.queue.is_empty() && self.is_of_all {
            let page = PageRequest { size: PAGE_SIZE, after: self.last_queued };
            let list =
                move |conn: &mut PgConnection| workspaces::search(conn, &Default::default(), &page);
            let next = pool.transaction(Mode::Snapshot, deadline, list).await?.items;
            self.last_queued = next.last().map(|workspace| workspace.id);
            self.queue.extend(next.into_iter().map(|workspace| (workspace.id, None)));
        }
        let Some((workspace_id, last)) = self.queue.pop_front() else {
            return Ok(None);
        };
        let (cursor, is_of_all) = (self.cursor, self.is_of_all);
        let read = move |conn: &mut PgConnection| {
            let number =
                |event: &Event| if is_of_all { event.feed_position } else { Some(event.sequence) };
            let is_to_come = |event: &Event| number(event).is_none_or(|it| it > cursor.position);
            read_page(&mut WorkspaceDb::new(conn, workspace_id), last, is_to_come)
        };
        let (records, has_more) =
            pool.transaction(Mode::SnapshotOf(workspace_id), deadline, read).await?;
        if let Some((_, last)) = records.last().filter(|_| has_more) {
            self.queue.push_front((workspace_id, Some(last.clone())));
        }
        let placed = |(record, last)| (record, Some(StatePosition { cursor, workspace_id, last }));
        Ok(Some(records.into_iter().map(placed).collect()))
    }
}

/// Some records of one workspace, and whether more follow.
fn read_page(
    db: &mut WorkspaceDb,
    last: Option<Last>,
    is_to_come: impl Fn(&Event) -> bool,
) -> Result<(Vec<(StateRecord, Last)>, bool)> {
    let mut records = Vec::new();
    // If it has been deleted, the feed will say so.
    let Some(workspace) = workspaces::find(db)? else {
        return Ok((records, false));
    };
    let plan = workspace.plan;
    let (members_after, shortcuts_after) = match last {
        None => {
            records.push((StateRecord::Workspace(workspace), Last::Workspace));
            (Some(None), None)
        }
        Some(Last::Workspace) => (Some(None), None),
        Some(Last::Member(user_id)) => (Some(Some(user_id)), None),
        Some(Last::Shortcut(slug)) => (None, Some(slug)),
    };
    if let Some(after) = members_after {
        let page = members::list(db, &Default::default(), &PageRequest { size: PAGE_SIZE, after })?;
        for member in page.items {
            let last = Last::Member(member.user_id.clone());
            records.push((StateRecord::Member(RankedMember::new(member, plan)), last));
        }
        if page.has_more {
            return Ok((records, true));
        }
    }
    let page = PageRequest { size: PAGE_SIZE, after: shortcuts_after };
    let page = shortcuts::list(db, &ShortcutAccess::shared(), &Default::default(), &page)?;
    let to_come = reassignments(db, is_to_come)?;
    for mut shortcut in page.items {
        shortcut.owner_user_id = owner_before(&to_come, shortcut.owner_user_id);
        let last = Last::Shortcut(shortcut.slug.clone());
        records.push((StateRecord::Shortcut(shortcut), last));
    }
    Ok((records, page.has_more))
}

/// From whom to whom.
type Reassignment = (UserId, Option<UserId>);

/// Those that the feed has yet to deliver, oldest first.
fn reassignments(
    db: &mut WorkspaceDb,
    is_to_come: impl Fn(&Event) -> bool,
) -> Result<Vec<Reassignment>> {
    let (mut found, mut below) = (Vec::new(), i64::MAX);
    loop {
        let events = events::reassignments_before(db, below, REASSIGNMENTS_AT_ONCE)?;
        found.extend(events.iter().filter(|event| is_to_come(event)).filter_map(Event::reassigned));
        match events.last() {
            Some(oldest) if is_to_come(oldest) => below = oldest.sequence,
            _ => return Ok(found.into_iter().rev().collect()),
        }
    }
}

/// An owner whom these reassignments turn into `current`. That is `current`, unless they left and
/// came back: their departure would then take a shortcut that they were given only afterwards.
fn owner_before(reassignments: &[Reassignment], current: Option<UserId>) -> Option<UserId> {
    let leads_there = |start: &Option<&UserId>| {
        let end = reassignments.iter().fold(*start, |owner, (from, to)| {
            if owner == Some(from) { to.as_ref() } else { owner }
        });
        end == current.as_ref()
    };
    let mut candidates =
        [current.as_ref()].into_iter().chain(reassignments.iter().map(|(from, _)| Some(from)));
    // If none does, the shortcut has an event of its own to come, which names its owner.
    candidates.find(leads_there).unwrap_or(current.as_ref()).cloned()
}
