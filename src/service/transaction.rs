//! Runs a use case in a transaction. The [`Transaction`] asks the policy, and buffers the events that the
//! use case records.

use std::{mem::take, sync::Arc};

use futures_util::FutureExt;
use tokio::time::Instant;

use super::{App, Error, Refusal, Result, Retry};
use crate::{
    domain::{
        Action, Actor, AppId, Etag, FactsKey, Member, NewEvent, Subject, Time, UserId, Workspace,
        WorkspaceId,
    },
    policy::{self, Ask, Denial, Facts, Grant, Task},
    repo::{
        self, Lane, Locked, Mode, PgConnection, Priority, WorkspaceDb, events, locks, members,
        workspaces,
    },
    telemetry::database_span,
};

const EVENT_BATCH_SIZE: usize = 1_000;
const EVENT_BATCH_BYTES: usize = 1 << 20;

/// Who is calling, and about which workspace.
#[derive(Debug, Clone)]
pub(crate) struct Context<A = Actor> {
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) actor: A,
    pub(crate) caller: Arc<str>,
    pub(crate) deadline: Option<Instant>,
    pub(crate) retry: Option<Retry>,
}

/// Takes the place of the actor when a service calls on its own behalf.
#[derive(Debug, Clone, Copy)]
pub(crate) struct System;

/// The party on whose behalf a call is made: an [`Actor`] or the [`System`].
pub(crate) trait Principal: Send + Sync + 'static {
    fn user_id(&self) -> Option<&UserId> {
        None
    }

    fn app_id(&self) -> Option<&AppId> {
        None
    }
}

impl Principal for Actor {
    fn user_id(&self) -> Option<&UserId> {
        Some(&self.user_id)
    }

    fn app_id(&self) -> Option<&AppId> {
        self.app_id.as_ref()
    }
}

impl Principal for System {}

impl Context<System> {
    /// The context of an operator's command or of the service's own upkeep, which `caller` names in events.
    pub(super) fn of_operator(workspace_id: WorkspaceId, caller: &str) -> Self {
        Self { workspace_id, actor: System, caller: caller.into(), deadline: None, retry: None }
    }
}

impl<A: Principal> Context<A> {
    /// Runs `work` on the locked workspace, and writes the events that it recorded.
    pub(super) fn change<T, E: From<Error> + From<repo::Error>>(
        &self,
        conn: &mut PgConnection,
        locked: Locked,
        priority: &Priority,
        work: impl FnOnce(&mut Transaction<A>) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        WorkspaceDb::change(conn, locked, |db| {
            let mut tx = Transaction::new(db, self, priority);
            let outcome = work(&mut tx)?;
            tx.write_events()?;
            Ok(outcome)
        })
    }

    /// The same for a workspace that `work` creates.
    pub(super) fn create<T, E: From<Error> + From<repo::Error>>(
        &self,
        conn: &mut PgConnection,
        work: impl FnOnce(&mut Transaction<A>) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let locked = locks::lock_new(conn, self.workspace_id)?;
        self.change(conn, locked, &Priority::Ordinary, work)
    }
}

pub(super) struct Transaction<'c, A = Actor> {
    pub(super) db: WorkspaceDb<'c>,
    pub(super) actor: &'c A,
    pub(super) now: Time,
    pub(super) context: &'c Context<A>,
    priority: &'c Priority,
    audited: EventBuffer,
    unaudited: EventBuffer,
}

#[derive(Default)]
struct EventBuffer {
    events: Vec<NewEvent>,
    bytes: usize,
}

impl App {
    /// Runs `read` in one snapshot, so that it returns data from the same state in which it was authorized.
    pub(super) async fn read<A: Principal, T: Send + 'static>(
        &self,
        context: Context<A>,
        read: impl FnOnce(&mut Transaction<A>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let deadline = self.deadline(context.deadline);
        self.reads
            .transaction(Mode::SnapshotOf(context.workspace_id), deadline, move |conn| {
                read(&mut Transaction::reading(conn, &context))
            })
            .await
    }

    /// Runs `work` while holding the workspace's lock.
    pub(super) async fn locked<A: Principal, T: Send + 'static>(
        &self,
        deadline: Instant,
        context: Context<A>,
        work: impl FnOnce(&mut Transaction<A>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.locked_with(Priority::Ordinary, deadline, context, work).await
    }

    /// The priority of a suspension or removal. Only an actor who may do it goes first, or anybody could
    /// hold up the real ones. The change itself still decides under the lock.
    pub(super) async fn priority_over(
        &self,
        context: &Context,
        action: Action,
        target: &UserId,
    ) -> Priority {
        let Context { workspace_id, actor, deadline, .. } = context.clone();
        let key = FactsKey { workspace_id, actor, subject: Subject::member(target) };
        match self.reader.load_one(key, self.deadline(deadline)).await {
            Ok(found) if policy::decide(&found.facts, action).allowed() => Priority::TakesAccess {
                target: target.clone(),
                actor: Some(context.actor.user_id.clone()),
            },
            Ok(_) | Err(_) => Priority::Ordinary,
        }
    }

    pub(super) async fn locked_with<A: Principal, T: Send + 'static>(
        &self,
        priority: Priority,
        deadline: Instant,
        context: Context<A>,
        work: impl FnOnce(&mut Transaction<A>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let workspace_id = context.workspace_id;
        let lane = match &priority {
            Priority::Ordinary => Lane::Changes(workspace_id),
            Priority::TakesAccess { actor, .. } => Lane::TakesAccess(workspace_id, actor.clone()),
        };
        let _span = database_span("transaction");
        let admitted = self.writes.admit(lane, deadline).await?;
        let queued_as = priority.clone();
        let lock = move |conn: &mut PgConnection| locks::lock(conn, workspace_id, &queued_as);
        let work =
            move |conn: &mut PgConnection, locked| context.change(conn, locked, &priority, work);
        // In a task of its own, a change runs to its end even if its caller hangs up.
        let change = admitted.transaction_after(Mode::WriteTo(workspace_id), lock, work);
        tokio::spawn(change.boxed()).await.map_err(|_| repo::Error::INTERNAL)?
    }
}

pub(super) fn require_etag(etag: Etag, version: i64) -> Result<()> {
    if etag.admits(version) { Ok(()) } else { Err(Refusal::EtagMismatch.into()) }
}

impl<'c, A: Principal> Transaction<'c, A> {
    pub(super) fn reading(conn: &'c mut PgConnection, context: &'c Context<A>) -> Self {
        Self::new(WorkspaceDb::new(conn, context.workspace_id), context, &Priority::Ordinary)
    }

    fn new(db: WorkspaceDb<'c>, context: &'c Context<A>, priority: &'c Priority) -> Self {
        Self {
            now: db.now(),
            db,
            actor: &context.actor,
            context,
            priority,
            audited: EventBuffer::default(),
            unaudited: EventBuffer::default(),
        }
    }

    pub(super) fn record(&mut self, event: NewEvent) -> Result<()> {
        let buffer = if event.audited { &mut self.audited } else { &mut self.unaudited };
        buffer.bytes += event.text_bytes();
        buffer.events.push(event);
        if buffer.events.len() < EVENT_BATCH_SIZE && buffer.bytes < EVENT_BATCH_BYTES {
            return Ok(());
        }
        let full = take(buffer).events;
        self.append(full)
    }

    /// Writes the buffered events, whose timestamps are one microsecond apart. Audited events go first,
    /// because gaps between their timestamps would reveal how many Private shortcuts changed.
    pub(super) fn write_events(&mut self) -> Result<()> {
        let mut events = take(&mut self.audited).events;
        events.extend(take(&mut self.unaudited).events);
        self.append(events)
    }

    fn append(&mut self, new: Vec<NewEvent>) -> Result<()> {
        Ok(events::append(
            &mut self.db,
            (self.actor.user_id(), self.actor.app_id()),
            &self.context.caller,
            new,
        )?)
    }

    /// Ends a dry run, which is the real change rolled back, so that it fails in the same ways.
    pub(super) fn roll_back(&mut self) -> Result<()> {
        self.write_events()?;
        Ok(self.db.roll_back()?)
    }

    /// A long change calls this between its steps. It fails if the actor's own suspension or removal is
    /// waiting, so that nobody can keep their access by keeping the workspace busy.
    pub(super) fn give_way(&mut self) -> Result<()> {
        let own_target = match self.priority {
            Priority::TakesAccess { target, .. } => Some(target),
            Priority::Ordinary => None,
        };
        match self.actor.user_id() {
            Some(actor) if locks::is_flagged(&mut self.db, actor, own_target)? => {
                Err(repo::Error::Overloaded.into())
            }
            _ => Ok(()),
        }
    }

    pub(super) fn grant_for(&self, task: Task) -> Grant {
        task.grant(self.db.workspace_id)
    }

    pub(super) fn workspace(&mut self) -> Result<Workspace> {
        Ok(workspaces::find(&mut self.db)?.ok_or(Denial::NotAMember)?)
    }

    pub(super) fn member(&mut self, user_id: &UserId) -> Result<Member> {
        Ok(members::find(&mut self.db, user_id)?.ok_or(Denial::MemberNotFound)?)
    }
}

impl Transaction<'_> {
    pub(super) fn facts(&mut self, subject: &Subject) -> Result<Facts> {
        Ok(repo::facts::load(&mut self.db, self.actor, subject)?.facts)
    }

    pub(super) fn authorize(&mut self, ask: impl Into<Ask>) -> Result<(Grant, Facts)> {
        self.authorize_on(ask, &Subject::default())
    }

    pub(super) fn authorize_on(
        &mut self,
        ask: impl Into<Ask>,
        subject: &Subject,
    ) -> Result<(Grant, Facts)> {
        let facts = self.facts(subject)?;
        Ok((policy::grant(&facts, ask)?, facts))
    }
}
