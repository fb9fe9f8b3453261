//! Finds and describes workspaces for support, and explains what one person may do.

use tokio::time::Instant;

use crate::{
    domain::{
        Action, Actor, Member, MemberFilter, MemberStatus, OwnerEmail, Page, PageRequest, Shortcut,
        ShortcutRef, Slug, Subject, UserId, Workspace, WorkspaceFilter, WorkspaceId,
    },
    policy::{self, Decision},
    repo::{self, Mode, PgConnection, WorkspaceDb, invitations, members, shortcuts, workspaces},
    service::{App, Context, RankedMember, Refusal, Result, System},
};

/// How support names the person.
#[derive(Debug)]
pub(crate) enum PersonRef {
    Id(UserId),
    Email(OwnerEmail),
}

#[derive(Debug)]
pub(crate) struct Explanation {
    pub(crate) workspace: Workspace,
    pub(crate) member: Option<RankedMember>,
    pub(crate) shortcut: Option<Shortcut>,
    pub(crate) decisions: Vec<(Action, Decision)>,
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
        page: PageRequest<WorkspaceId>,
    ) -> Result<Page<Workspace>> {
        let search = move |conn: &mut PgConnection| Ok(workspaces::search(conn, &filter, &page)?);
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
            let member = find_member(db, &person)?;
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
                decisions: subject.applicable_actions().into_iter().map(decide).collect(),
            })
        })
        .await
    }
}

fn find_member(db: &mut WorkspaceDb, person: &PersonRef) -> Result<Option<Member>> {
    let email = match person {
        PersonRef::Id(user_id) => return Ok(members::find(db, user_id)?),
        PersonRef::Email(email) => email,
    };
    for reading in email.readings() {
        // Two members may be stored with two spellings of one mailbox. The exact one wins.
        let holders = members::with_emails(db, &[reading])?;
        if let Some(member) = holders.into_iter().max_by_key(|member| member.email == *reading) {
            return Ok(Some(member));
        }
    }
    Ok(None)
}
