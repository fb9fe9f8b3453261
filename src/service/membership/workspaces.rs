//! Creating, changing and deleting workspaces.

use tokio::time::Instant;

use crate::{
    domain::{
        Action, Actor, Email, Etag, EventKind, FactsKey, Member, NewEvent, Page, PageRequest, Plan,
        Role, Subject, Time, Workspace, WorkspaceId, WorkspaceName,
    },
    policy::{self, Denial, Grant, Task},
    repo::{Mode, PgConnection, locks, workspaces},
    service::{
        App, Context, Principal, RankedMember, Result, Retry, Shown,
        retries::{RETRY_WINDOW, replay_to_former_member},
        transaction::{Transaction, require_etag},
    },
};

#[derive(Debug)]
pub(crate) struct NewWorkspace {
    pub(crate) name: WorkspaceName,
    pub(crate) owner_email: Email,
    pub(crate) plan: Plan,
}

#[derive(Debug)]
pub(crate) struct WorkspaceUpdate {
    pub(crate) name: Option<WorkspaceName>,
    pub(crate) edit_restricted: Option<bool>,
    pub(crate) delete_restricted: Option<bool>,
}

/// One of the actor's memberships.
#[derive(Debug)]
pub(crate) struct WorkspaceMembership {
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) member: RankedMember,
    /// Holds the denial if the actor may not view the workspace.
    pub(crate) workspace: std::result::Result<Workspace, Denial>,
}

impl App {
    /// The context holds a random workspace id. If the call has a `request_id`, the id is derived from
    /// that instead.
    pub(crate) async fn create_workspace(
        &self,
        mut context: Context,
        new: NewWorkspace,
    ) -> Result<Shown<Workspace>> {
        let deadline = self.deadline(context.deadline);
        let create = move |conn: &mut PgConnection| {
            if let Some(retry) = context.retry.clone() {
                let digest = request_digest(&context.actor, &retry);
                let now = locks::lock_creation(conn, digest.as_u64_pair().0.cast_signed())?;
                context.workspace_id = id_on_day(digest, now - RETRY_WINDOW);
                let mut yesterday = Transaction::reading(conn, &context);
                if let Some(workspace) = yesterday.earlier_outcome()? {
                    let workspace = replay_to_former_member(&mut yesterday, workspace)?;
                    return yesterday.show_again(workspace);
                }
                context.workspace_id = id_on_day(digest, now);
            }
            context.create(conn, |tx| {
                tx.show_once(|tx| tx.create_with_owner(new), replay_to_former_member)
            })
        };
        self.writes.transaction(Mode::Write, deadline, create).await
    }

    pub(crate) async fn get_workspace(&self, context: Context) -> Result<Workspace> {
        self.read(context, |tx| {
            tx.authorize(Action::ViewWorkspace)?;
            tx.workspace()
        })
        .await
    }

    pub(crate) async fn list_workspaces(
        &self,
        actor: Actor,
        deadline: Option<Instant>,
        page: PageRequest<WorkspaceId>,
    ) -> Result<Page<WorkspaceMembership>> {
        let (deadline, user_id) = (self.deadline(deadline), actor.user_id.clone());
        let list = move |conn: &mut PgConnection| workspaces::list_for_user(conn, &user_id, &page);
        let Page { items, has_more } =
            self.reads.transaction(Mode::Snapshot, deadline, list).await?;

        let key = |(workspace, _): &(Workspace, Member)| FactsKey {
            workspace_id: workspace.id,
            actor: actor.clone(),
            subject: Subject::default(),
        };
        let found = self.reader.load(items.iter().map(key).collect(), deadline).await;
        let mut memberships = Vec::with_capacity(items.len());
        for ((workspace, member), found) in items.into_iter().zip(found) {
            memberships.push(WorkspaceMembership {
                workspace_id: workspace.id,
                member: RankedMember::new(member, workspace.plan),
                workspace: policy::decide(&found?.facts, Action::ViewWorkspace)
                    .verdict
                    .and(Ok(workspace)),
            });
        }
        Ok(Page { items: memberships, has_more })
    }

    pub(crate) async fn update_workspace(
        &self,
        context: Context,
        update: WorkspaceUpdate,
        etag: Etag,
    ) -> Result<Shown<Workspace>> {
        self.change(context, move |tx| {
            let (grant, before) = tx.workspace_for(Action::UpdateWorkspaceSettings, etag)?;
            let after = Workspace {
                name: update.name.unwrap_or_else(|| before.name.clone()),
                edit_restricted: update.edit_restricted.unwrap_or(before.edit_restricted),
                delete_restricted: update.delete_restricted.unwrap_or(before.delete_restricted),
                ..before.clone()
            };
            tx.replace_workspace(grant, EventKind::WorkspaceUpdated, &before, after)
        })
        .await
    }

    /// This transaction removes all the rows of a small workspace. Background maintenance removes
    /// the rest of a large one.
    pub(crate) async fn delete_workspace(&self, context: Context, etag: Etag) -> Result<()> {
        let delete = move |tx: &mut Transaction| {
            let (grant, workspace) = tx.workspace_for(Action::DeleteWorkspace, etag)?;
            tx.delete_workspace(grant, &workspace)
        };
        let deadline = self.deadline(context.deadline);
        if self
            .locked(deadline, context, move |tx| tx.once(delete, replay_to_former_member))
            .await?
        {
            self.upkeep_wanted.notify_one();
        }
        Ok(())
    }
}

fn request_digest(actor: &Actor, retry: &Retry) -> uuid::Uuid {
    WorkspaceId::derived_from(&format!("{}\0{}", actor.user_id.as_str(), retry.id.as_str())).0
}

/// A retry finds its first outcome under the workspace's id, so the id must follow from the request.
/// The day is part of it so that a `request_id` is free again once its window has passed.
fn id_on_day(request: uuid::Uuid, time: Time) -> WorkspaceId {
    WorkspaceId::derived_from(&format!("{request}\0{}", time.date_naive()))
}

impl Transaction<'_> {
    pub(crate) fn create_with_owner(&mut self, new: NewWorkspace) -> Result<Workspace> {
        let grant = self.grant_for(Task::CreateWorkspace);
        let workspace = Workspace {
            id: self.db.workspace_id,
            name: new.name,
            plan: new.plan,
            owner_user_id: self.actor.user_id.clone(),
            edit_restricted: false,
            delete_restricted: false,
            version: 1,
            create_time: self.now,
        };
        workspaces::insert(&mut self.db, grant, &workspace)?;
        self.record(NewEvent::new(
            EventKind::WorkspaceCreated,
            workspace.id,
            None,
            Some(&workspace),
        ))?;
        self.enrol(grant, workspace.owner_user_id.clone(), new.owner_email, Role::Owner)?;
        Ok(workspace)
    }

    fn workspace_for(&mut self, action: Action, etag: Etag) -> Result<(Grant, Workspace)> {
        let (grant, _) = self.authorize(action)?;
        let workspace = self.workspace()?;
        require_etag(etag, workspace.version)?;
        Ok((grant, workspace))
    }
}

impl<A: Principal> Transaction<'_, A> {
    pub(crate) fn replace_workspace(
        &mut self,
        grant: Grant,
        kind: EventKind,
        before: &Workspace,
        after: Workspace,
    ) -> Result<Workspace> {
        if after == *before {
            return Ok(after);
        }
        let after = Workspace { version: before.version + 1, ..after };
        workspaces::update(&mut self.db, grant, &after)?;
        self.record(NewEvent::new(kind, after.id, Some(before), Some(&after))).and(Ok(after))
    }

    /// Returns true if rows are left for background maintenance to purge.
    /// No event may be recorded afterwards.
    pub(super) fn delete_workspace(&mut self, grant: Grant, workspace: &Workspace) -> Result<bool> {
        self.write_events()?;
        self.record(NewEvent::new(
            EventKind::WorkspaceDeleted,
            workspace.id,
            Some(workspace),
            None,
        ))?;
        self.write_events()?;
        workspaces::mark_deleted(&mut self.db, grant, self.now)?;
        Ok(workspaces::purge_some(&mut self.db, grant)?)
    }
}
