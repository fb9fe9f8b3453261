//! Finds and describes workspaces for support, and explains what one person may do.

use tokio::time::Instant;

use crate::{
    domain::{
        Action, Actor, InvitationState, MemberFilter, MemberStatus, Page, PageRequest, Shortcut,
        ShortcutRef, Slug, Subject, Time, Workspace, WorkspaceFilter, WorkspaceId,
    },
    policy::{self, Decision},
    repo::{
        self, Mode, PgConnection, WorkspaceDb, email_history, invitations, members, shortcuts,
        workspace_search, workspaces,
    },
    service::{App, Context, InvitationRow, PersonRef, RankedMember, Refusal, Result, System},
};

#[derive(Debug)]
pub(crate) struct Explanation {
    pub(crate) workspace: Workspace,
    pub(crate) member: Option<RankedMember>,
    pub(crate) shortcut: Option<Shortcut>,
    pub(crate) decisions: Vec<(Action, Decision)>,
    /// The pending invitation of somebody who is not a member.
    pub(crate) invitation: Option<InvitationRow>,
}

#[derive(Debug)]
pub(crate) struct WorkspaceSummary {
    pub(crate) workspace: Workspace,
    pub(crate) active_members: i64,
    pub(crate) suspended_members: i64,
    pub(crate) pending_invitations: i64,
}

impl App {
    pub(crate) async fn describe_workspace(
        &self,
        context: Context<System>,
    ) -> Result<WorkspaceSummary> {
        self.read(context, |tx| {
            let db = &mut tx.db;
            let with_status =
                |status| MemberFilter { status: Some(status), ..MemberFilter::default() };
            Ok(WorkspaceSummary {
                workspace: workspaces::find(db)?.ok_or(Refusal::WorkspaceNotFound)?,
                active_members: members::count(db, &with_status(MemberStatus::Active))?,
                suspended_members: members::count(db, &with_status(MemberStatus::Suspended))?,
                pending_invitations: invitations::count_pending(db, tx.now)?,
            })
        })
        .await
    }

    pub(crate) async fn search_workspaces(
        &self,
        deadline: Option<Instant>,
        filter: WorkspaceFilter,
        include_former: bool,
        page: PageRequest<WorkspaceId>,
    ) -> Result<Page<(Workspace, Option<Time>)>> {
        let search = move |conn: &mut PgConnection| {
            Ok(if include_former {
                workspace_search::including_former(conn, &filter, &page)?
            } else {
                workspace_search::current(conn, &filter, &page)?.map(|workspace| (workspace, None))
            })
        };
        self.reads.transaction(Mode::Snapshot, self.deadline(deadline), search).await
    }

    /// `assumed` supplies the address, the second factor and the app. Its user id must be nobody's.
    pub(crate) async fn explain_access(
        &self,
        context: Context<System>,
        person: PersonRef,
        assumed: Actor,
        slug: Option<Slug>,
    ) -> Result<Explanation> {
        self.read(context, move |tx| {
            let db = &mut tx.db;
            let workspace = workspaces::find(db)?.ok_or(Refusal::WorkspaceNotFound)?;
            let member = person.find(db)?;
            let invitation =
                if member.is_none() { pending_invitation(db, &workspace, &person)? } else { None };
            let actor = match &member {
                Some(member) => Actor { user_id: member.user_id.clone(), ..assumed },
                None => assumed,
            };
            let subject = Subject { shortcut: slug.map(ShortcutRef::Slug), target: None };
            let facts = policy::as_seen_by_support(repo::facts::load(db, &actor, &subject)?.facts);
            let shortcut = match subject.slug().filter(|_| facts.shortcut.is_some()) {
                Some(slug) => shortcuts::with_slug(db, slug)?,
                None => None,
            };
            let decide = |action| (action, policy::decide(&facts, action));
            Ok(Explanation {
                member: member.map(|member| RankedMember::new(member, workspace.plan)),
                workspace,
                shortcut,
                invitation,
                decisions: subject.applicable_actions().into_iter().map(decide).collect(),
            })
        })
        .await
    }
}

fn pending_invitation(
    db: &mut WorkspaceDb,
    workspace: &Workspace,
    person: &PersonRef,
) -> Result<Option<InvitationRow>> {
    let emails = match person {
        PersonRef::Id(user_id) => email_history::in_workspace(db, user_id)?,
        PersonRef::Email(email) => email.readings().cloned().collect(),
    };
    let mut items = invitations::find_open(db, &Vec::from_iter(&emails), db.now())?;
    items.retain(|invitation| invitation.state == InvitationState::Pending);
    let rows = InvitationRow::page(db, workspace, Page { items, has_more: false })?;
    Ok(rows.items.into_iter().min_by_key(|row| row.is_blocked))
}
