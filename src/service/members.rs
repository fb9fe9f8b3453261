//! Reading members and changing their role or status.

use serde::{Deserialize, Serialize};

use super::{App, Context, MemberRow, Result, rows::Row, transaction::Transaction};
use crate::{
    domain::{
        Action, AssignableRole, EventKind, Member, MemberFilter, MemberOrder, MemberStatus,
        NewEvent, Page, PageRequest, Plan, Role, SortKey, Subject, UserId,
    },
    policy::{Denial, Facts, Grant, Membership},
    repo::{WorkspaceDb, members},
};

/// A member, with the role that they act in under the workspace's plan.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RankedMember {
    pub(crate) member: Member,
    pub(crate) effective_role: Role,
}

impl RankedMember {
    pub(super) fn new(member: Member, plan: Plan) -> Self {
        Self { effective_role: Membership::from(&member).effective_role(plan), member }
    }
}

pub(super) fn plan_in(facts: &Facts) -> Result<Plan> {
    Ok(facts.workspace.ok_or(Denial::NotAMember)?.plan)
}

impl App {
    pub(crate) async fn get_member(
        &self,
        context: Context,
        user_id: UserId,
    ) -> Result<RankedMember> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspace)?;
            Ok(RankedMember::new(tx.member(&user_id)?, plan_in(&facts)?))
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
    ) -> Result<RankedMember> {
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
    ) -> Result<RankedMember> {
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
    ) -> Result<RankedMember> {
        self.change(context, move |tx| {
            let (grant, facts) = tx.authorize_on(action, &Subject::member(&user_id))?;
            let before = tx.member(&user_id)?;
            let after = change(before.clone());
            if after != before {
                let event = save_member(&mut tx.db, grant, kind, &before, &after)?;
                tx.record(event)?;
            }
            Ok(RankedMember::new(after, plan_in(&facts)?))
        })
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

/// Stores a member's new role or status. Returns the event to record.
pub(super) fn save_member(
    db: &mut WorkspaceDb,
    grant: Grant,
    kind: EventKind,
    before: &Member,
    after: &Member,
) -> Result<NewEvent> {
    members::update(db, grant, after)?;
    Ok(NewEvent::new(kind, after.user_id.as_str(), Some(before), Some(after)))
}
