//! Reading members and changing their role or status.

use std::collections::HashMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::{
    domain::{
        Action, AssignableRole, Email, EventKind, Member, MemberFilter, MemberOrder, MemberStatus,
        NewEvent, OwnerEmail, Page, PageRequest, Plan, Role, SortKey, Subject, UserId,
    },
    policy::{self, Grant, Membership},
    repo::{Priority, WorkspaceDb, member_history, members, opens, ownership, shortcuts},
    service::{
        App, Context, Principal, Result, SEAL_TERM, Shown,
        retries::replay_to_member,
        transaction::Transaction,
        viewer::{Row, Viewer},
    },
};

/// How a request names a person.
#[derive(Debug, Clone)]
pub(crate) enum PersonRef {
    Id(UserId),
    Email(OwnerEmail),
}

impl PersonRef {
    pub(crate) fn find(&self, db: &mut WorkspaceDb) -> Result<Option<Member>> {
        Ok(match self {
            Self::Id(user_id) => members::find(db, user_id)?,
            Self::Email(email) => members::at_email(db, email)?,
        })
    }
}

/// A member, with the role that they act in under the workspace's plan.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RankedMember {
    pub(crate) member: Member,
    pub(crate) effective_role: Role,
}

impl RankedMember {
    pub(crate) fn new(member: Member, plan: Plan) -> Self {
        Self { effective_role: Membership::from(&member).effective_role(plan), member }
    }
}

impl Row<Member> for RankedMember {
    fn from_items(_: &mut WorkspaceDb, viewer: &Viewer, items: Vec<Member>) -> Result<Vec<Self>> {
        let plan = viewer.facts.plan()?;
        Ok(items.into_iter().map(|member| Self::new(member, plan)).collect())
    }
}

#[derive(Debug)]
pub(crate) struct MemberRow {
    pub(crate) ranked: RankedMember,
    pub(crate) allowed_actions: Vec<Action>,
    pub(crate) shortcut_count: i64,
    pub(crate) inviter_user_id: Option<UserId>,
    pub(crate) last_open_date: Option<NaiveDate>,
}

impl Row<Member> for MemberRow {
    fn from_items(db: &mut WorkspaceDb, viewer: &Viewer, items: Vec<Member>) -> Result<Vec<Self>> {
        let user_ids: Vec<_> = items.iter().map(|member| &member.user_id).collect();
        let counts = shortcuts::count_by_owner(db, &viewer.listable_shortcuts(), &user_ids)?;
        let (counts, plan) = (HashMap::<_, _>::from_iter(counts), viewer.facts.plan()?);
        let (mut inviters, mut last_days) = (HashMap::new(), HashMap::new());
        if policy::decide(&viewer.facts, Action::ViewWorkspaceAnalytics).allowed() {
            (inviters, last_days) =
                (member_history::inviters(db, &user_ids)?, opens::last_days(db, &user_ids)?);
        }
        let row = |member: Member| {
            let facts = viewer.facts.aimed_at(&member, viewer.user_id);
            Self {
                allowed_actions: policy::allowed_actions(&facts, &Subject::member(&member.user_id)),
                shortcut_count: counts.get(&member.user_id).copied().unwrap_or(0),
                inviter_user_id: inviters.remove(&member.user_id),
                last_open_date: last_days.remove(&member.user_id),
                ranked: RankedMember::new(member, plan),
            }
        };
        Ok(items.into_iter().map(row).collect())
    }
}

impl App {
    pub(crate) async fn get_member(
        &self,
        context: Context,
        user_id: UserId,
    ) -> Result<RankedMember> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspace)?;
            Ok(RankedMember::new(tx.member(&user_id)?, facts.plan()?))
        })
        .await
    }

    pub(crate) async fn list_members(
        &self,
        context: Context,
        filter: MemberFilter,
        page: PageRequest<UserId>,
    ) -> Result<Page<RankedMember>> {
        self.read(context, move |tx| member_page(tx, &filter, MemberOrder::UserId, &page.by_name()))
            .await
    }

    /// Returns a page, and how many members match the filter.
    pub(crate) async fn browse_members(
        &self,
        context: Context,
        filter: MemberFilter,
        order: MemberOrder,
        page: PageRequest<SortKey>,
    ) -> Result<(Page<MemberRow>, i64)> {
        self.read(context, move |tx| {
            Ok((member_page(tx, &filter, order, &page)?, members::count(&mut tx.db, &filter)?))
        })
        .await
    }

    pub(crate) async fn change_role(
        &self,
        context: Context,
        user_id: UserId,
        role: AssignableRole,
    ) -> Result<Shown<RankedMember>> {
        let change = move |member| Member { role: role.role(), ..member };
        self.change_member(
            context,
            user_id,
            Action::ChangeMemberRole,
            EventKind::MemberRoleChanged,
            change,
        )
        .await
    }

    pub(crate) async fn set_status(
        &self,
        context: Context,
        user_id: UserId,
        status: MemberStatus,
    ) -> Result<Shown<RankedMember>> {
        let kind = match status {
            MemberStatus::Active => EventKind::MemberReinstated,
            MemberStatus::Suspended => EventKind::MemberSuspended,
        };
        self.change_member(context, user_id, Action::SuspendMember, kind, move |member| Member {
            status,
            ..member
        })
        .await
    }

    async fn change_member(
        &self,
        context: Context,
        user_id: UserId,
        action: Action,
        kind: EventKind,
        change: impl FnOnce(Member) -> Member + Send + 'static,
    ) -> Result<Shown<RankedMember>> {
        let priority = match kind {
            EventKind::MemberSuspended => self.priority_over(&context, action, &user_id).await,
            _ => Priority::Ordinary,
        };
        let apply = move |tx: &mut Transaction| {
            let (grant, facts) = tx.authorize_on(action, &Subject::member(&user_id))?;
            let before = tx.member(&user_id)?;
            let after = change(before.clone());
            tx.replace_member(grant, kind, &before, &after)?;
            Ok(RankedMember::new(after, facts.plan()?))
        };
        let deadline = self.deadline(context.deadline);
        self.locked_with(priority, deadline, context, |tx| tx.show_once(apply, replay_to_member))
            .await
    }
}

fn member_page<R: Row<Member>>(
    tx: &mut Transaction,
    filter: &MemberFilter,
    order: MemberOrder,
    page: &PageRequest<SortKey>,
) -> Result<Page<R>> {
    let viewer = tx.viewer(Action::ViewWorkspace)?;
    let page = members::list_in_order(&mut tx.db, filter, order, page)?;
    viewer.page(&mut tx.db, page)
}

impl<A: Principal> Transaction<'_, A> {
    pub(crate) fn enrol(
        &mut self,
        grant: Grant,
        user_id: UserId,
        email: Email,
        role: Role,
    ) -> Result<Member> {
        let member =
            Member { user_id, email, role, status: MemberStatus::Active, join_time: self.now };
        members::insert(&mut self.db, grant, std::slice::from_ref(&member))?;
        let kind = EventKind::MemberJoined;
        self.record(NewEvent::new(kind, member.user_id.as_str(), None, Some(&member)))
            .and(Ok(member))
    }

    /// Gives a person who has returned their Private shortcuts back.
    pub(crate) fn unseal(&mut self, grant: Grant, user_id: &UserId) -> Result<()> {
        if ownership::unseal(&mut self.db, grant, user_id, self.now - SEAL_TERM)? > 0 {
            self.record(NewEvent::sealing(EventKind::ShortcutsUnsealed, user_id))?;
        }
        Ok(())
    }

    /// Stores a member's new role, status or email and records the event, unless nothing has changed.
    pub(crate) fn replace_member(
        &mut self,
        grant: Grant,
        kind: EventKind,
        before: &Member,
        after: &Member,
    ) -> Result<()> {
        if after == before {
            return Ok(());
        }
        members::update(&mut self.db, grant, after)?;
        self.record(NewEvent::new(kind, after.user_id.as_str(), Some(before), Some(after)))
    }
}
