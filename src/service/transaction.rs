//! Runs a use case in a transaction. The [`Transaction`] asks the policy, buffers the events that the
//! use case records, and stores the outcome so that a retry gets the same answer.

use std::{mem::take, sync::Arc};

use chrono::TimeDelta;
use futures_util::FutureExt;
use serde::{Serialize, de::DeserializeOwned};
use tokio::time::Instant;

use super::{App, Error, Refusal, Result};
use crate::{
    domain::{
        Action, Actor, Etag, FactsKey, Member, MemberStatus, NewEvent, RequestId, Subject, Time,
        UserId, Workspace, WorkspaceId,
    },
    policy::{self, Ask, Denial, Facts, Grant, Task},
    repo::{
        self, Locked, Mode, PgConnection, Priority, WorkspaceDb, events, locks, members, requests,
        workspaces,
    },
    telemetry::database_span,
};

pub(super) const RETRY_WINDOW: TimeDelta = TimeDelta::hours(24);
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
    fn user_id(&self) -> Option<&UserId>;
}

impl Principal for Actor {
    fn user_id(&self) -> Option<&UserId> {
        Some(&self.user_id)
    }
}

impl Principal for System {
    fn user_id(&self) -> Option<&UserId> {
        None
    }
}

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

    /// Returns the user id under which this call's `request_id` is stored. A service with no actor gets an
    /// id that starts with a control character, which no person's id can contain.
    fn requester(&self) -> UserId {
        let service = || UserId::from_storage(format!("\u{1}{}", self.caller));
        self.actor.user_id().cloned().unwrap_or_else(service)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Retry {
    pub(crate) id: RequestId,
    /// A digest of the request's content.
    pub(crate) fingerprint: Vec<u8>,
}

pub(super) struct Transaction<'c, A = Actor> {
    pub(super) db: WorkspaceDb<'c>,
    pub(super) actor: &'c A,
    pub(super) now: Time,
    context: &'c Context<A>,
    priority: &'c Priority,
    audited: EventBuffer,
    unaudited: EventBuffer,
}

#[derive(Default)]
struct EventBuffer {
    events: Vec<NewEvent>,
    bytes: usize,
}

/// What a change returns. It is stored, to answer a retry.
pub(super) trait Outcome: Serialize + DeserializeOwned + Send + 'static {}
impl<T: Serialize + DeserializeOwned + Send + 'static> Outcome for T {}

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

    /// Applies a change under the workspace's lock, or replays its stored outcome if the call is a retry.
    pub(super) async fn change<T: Outcome>(
        &self,
        context: Context,
        apply: impl FnOnce(&mut Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.locked(self.deadline(context.deadline), context, |tx| tx.once(apply, replay_to_member))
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
        let (workspace_id, writes) = (context.workspace_id, self.writes.clone());
        // The span starts here because the task spawned below does not inherit the trace.
        let _span = database_span("transaction");
        let turn = self.write_queues.wait(workspace_id, &priority, deadline).await?;
        let queued_as = priority.clone();
        let lock = move |conn: &mut PgConnection| locks::lock(conn, workspace_id, &queued_as);
        let work =
            move |conn: &mut PgConnection, locked| context.change(conn, locked, &priority, work);
        // A cancelled call keeps its connection until the transaction ends. Running the change in its own
        // task makes it keep its turn in the queue for just as long.
        let change = async move {
            let _turn = turn;
            writes.transaction_after(Mode::WriteTo(workspace_id), deadline, lock, work).await
        };
        tokio::spawn(change.boxed()).await.map_err(|_| repo::Error::INTERNAL)?
    }
}

/// A stored outcome is shown again only to somebody who may still see the workspace.
pub(super) fn replay_to_member<T>(tx: &mut Transaction, outcome: T) -> Result<T> {
    tx.authorize(Action::ViewWorkspace).and(Ok(outcome))
}

/// Also shows the stored outcome to a non-member, for changes that can end the actor's own membership.
pub(super) fn replay_to_former_member<T>(tx: &mut Transaction, outcome: T) -> Result<T> {
    match policy::decide(&tx.facts(&Subject::default())?, Action::ViewWorkspace).verdict {
        Ok(_) | Err(Denial::NotAMember) => Ok(outcome),
        Err(denial) => Err(denial.into()),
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

    /// Applies a change, writes its events and stores its outcome. If the call is a retry, this passes
    /// the stored outcome to `replay` instead.
    pub(super) fn once<T: Outcome>(
        &mut self,
        apply: impl FnOnce(&mut Self) -> Result<T>,
        replay: impl FnOnce(&mut Self, T) -> Result<T>,
    ) -> Result<T> {
        if let Some(outcome) = self.earlier_outcome()? {
            return replay(self, outcome);
        }
        let outcome = apply(self)?;
        self.write_events()?;
        if let Some(retry) = &self.context.retry {
            let outcome = serde_json::to_value(&outcome).map_err(|_| repo::Error::INTERNAL)?;
            let stored = requests::Stored { fingerprint: retry.fingerprint.clone(), outcome };
            requests::save(&mut self.db, &self.context.requester(), &retry.id, &stored, self.now)?;
        }
        Ok(outcome)
    }

    pub(super) fn earlier_outcome<T: Outcome>(&mut self) -> Result<Option<T>> {
        let Some(retry) = &self.context.retry else {
            return Ok(None);
        };
        match requests::find(
            &mut self.db,
            &self.context.requester(),
            &retry.id,
            self.now - RETRY_WINDOW,
        )? {
            None => Ok(None),
            Some(stored) if stored.fingerprint != retry.fingerprint => {
                Err(Refusal::RequestIdReused.into())
            }
            Some(stored) => {
                Ok(Some(serde_json::from_value(stored.outcome).map_err(|_| repo::Error::INTERNAL)?))
            }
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
        Ok(events::append(&mut self.db, self.actor.user_id(), &self.context.caller, new)?)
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

    /// Returns a member who is to receive a shortcut or the workspace, and who must therefore be active.
    pub(super) fn recipient(&mut self, user_id: &UserId) -> Result<Member> {
        let member = self.member(user_id)?;
        match member.status {
            MemberStatus::Active => Ok(member),
            MemberStatus::Suspended => Err(Refusal::RecipientNotActive.into()),
        }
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
