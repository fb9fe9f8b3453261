//! Leaving, removal and handing the workspace to a new Owner.

use chrono::TimeDelta;

use crate::{
    domain::{
        Action, AssignableRole, Etag, Event, EventKind, Member, MemberStatus, NewEvent, Page,
        PageRequest, Recordable, Role, Shortcut, Slug, Subject, UserId, Workspace,
    },
    policy::{self, Denial, Facts, Grant, Membership},
    repo::{
        member_history, members,
        ownership::{Batch, PrivateOf, Reassignment},
    },
    service::{
        App, Context, Principal, Refusal, Result, Settlement, Shown,
        retries::replay_to_former_member,
        transaction::{Transaction, require_etag},
    },
};

/// How long a removed member's Private shortcuts are kept in case the member rejoins or settles them.
pub(crate) const SEAL_TERM: TimeDelta = TimeDelta::days(30);

#[derive(Debug)]
pub(crate) struct Removal {
    pub(crate) user_id: UserId,
    pub(crate) shared_to: Option<UserId>,
    pub(crate) allow_settling: bool,
}

#[derive(Debug)]
pub(crate) enum Departure {
    Stay(AssignableRole),
    Leave(Settlement),
}

#[derive(Debug)]
pub(crate) enum LeaveRequirement {
    None,
    TransferOwnership { suggested: Option<UserId> },
    DeleteWorkspace,
}

/// A change here may rewrite any number of shortcuts, and may end the actor's own membership.
impl App {
    pub(crate) async fn prepare_leave(
        &self,
        context: Context,
        page: PageRequest<Slug>,
    ) -> Result<(LeaveRequirement, Page<Shortcut>)> {
        self.read(context, move |tx| {
            let facts = tx.facts(&Subject::default())?;
            if tx.removal_to_settle(&facts)?.is_some() {
                return Ok((LeaveRequirement::None, tx.own_sealed().list(&mut tx.db, &page)?));
            }
            policy::decide(&facts, Action::ViewWorkspace).verdict?;
            Ok((tx.leave_requirement(&facts)?, tx.own_private().list(&mut tx.db, &page)?))
        })
        .await
    }

    pub(crate) async fn leave(&self, context: Context, settlement: Settlement) -> Result<()> {
        self.locked(self.bulk_deadline(context.deadline), context, move |tx| {
            tx.once(|tx| tx.leave(&settlement), replay_to_former_member)
        })
        .await
    }

    pub(crate) async fn remove_member(&self, context: Context, removal: Removal) -> Result<()> {
        let Removal { user_id, shared_to, allow_settling } = removal;
        let priority = self.priority_over(&context, Action::RemoveMember, &user_id).await;
        let remove = move |tx: &mut Transaction| {
            let (grant, _) = tx.authorize_on(Action::RemoveMember, &Subject::member(&user_id))?;
            tx.require_heir(&user_id, shared_to.as_ref())?;
            let (member, kind) = (tx.member(&user_id)?, EventKind::MemberRemoved);
            let event = match (allow_settling, member.status) {
                (false, _) => NewEvent::new(kind, user_id.as_str(), Some(&member), None),
                (true, MemberStatus::Active) => {
                    NewEvent::with_settling(kind, &user_id, member.fields())
                }
                (true, MemberStatus::Suspended) => return Err(Refusal::TargetSuspended.into()),
            };
            tx.delete_member(grant, &member, tx.reassignment(&user_id, shared_to.as_ref()), event)
        };
        self.locked_with(priority, self.bulk_deadline(context.deadline), context, |tx| {
            tx.once(remove, replay_to_former_member)
        })
        .await
    }

    pub(crate) async fn transfer_ownership(
        &self,
        context: Context,
        new_owner: UserId,
        departure: Departure,
        etag: Etag,
    ) -> Result<Shown<Workspace>> {
        let transfer = move |tx: &mut Transaction| {
            let (grant, _) =
                tx.authorize_on(Action::TransferWorkspaceOwnership, &Subject::member(&new_owner))?;
            let workspace = tx.workspace()?;
            require_etag(etag, workspace.version)?;
            let new_owner = tx.member(&new_owner)?;
            let role = match departure {
                Departure::Stay(role) => role.role(),
                Departure::Leave(_) => Role::Member,
            };
            let workspace = tx.replace_owner(grant, &workspace, &new_owner, role)?;
            if let Departure::Leave(settlement) = departure {
                tx.leave(&settlement)?;
            }
            Ok(workspace)
        };
        self.locked(self.bulk_deadline(context.deadline), context, |tx| {
            tx.show_once(transfer, replay_to_former_member)
        })
        .await
    }
}

impl<'c> Transaction<'c> {
    fn own_private(&self) -> PrivateOf<'c> {
        PrivateOf { user_id: &self.actor.user_id, sealed_after: None }
    }

    fn own_sealed(&self) -> PrivateOf<'c> {
        PrivateOf { sealed_after: Some(self.now - SEAL_TERM), ..self.own_private() }
    }

    /// Returns the actor's removal if they may still settle after it. Any later change of their membership
    /// ends that right, and settling is one.
    fn removal_to_settle(&mut self, facts: &Facts) -> Result<Option<(Grant, Event)>> {
        if facts.membership.is_some() {
            return Ok(None);
        }
        let removal = member_history::newest_change(&mut self.db, &self.actor.user_id)?
            .filter(|event| event.allows_settling() && event.create_time > self.now - SEAL_TERM);
        removal.map(|event| Ok((policy::admit_settler(facts)?, event))).transpose()
    }

    fn leave_requirement(&mut self, facts: &Facts) -> Result<LeaveRequirement> {
        if policy::decide(facts, Action::LeaveWorkspace).allowed() {
            return Ok(LeaveRequirement::None);
        }
        if members::best_status(&mut self.db)?.is_none() {
            return Ok(LeaveRequirement::DeleteWorkspace);
        }
        let mut suggested = None;
        for role in [Role::Admin, Role::Member] {
            let acts_as =
                Membership { role, status: MemberStatus::Active }.effective_role(facts.plan()?);
            if suggested.is_none() && acts_as == Role::Admin {
                suggested = members::longest_standing(&mut self.db, role)?.map(|it| it.user_id);
            }
        }
        Ok(LeaveRequirement::TransferOwnership { suggested })
    }

    fn leave(&mut self, settlement: &Settlement) -> Result<()> {
        let (facts, leaver) = (self.facts(&Subject::default())?, &self.actor.user_id);
        if let Some((grant, removal)) = self.removal_to_settle(&facts)? {
            self.settle(grant, self.own_sealed(), settlement)?;
            let member = removal.before.unwrap_or_default();
            return self.record(NewEvent::with_settling(EventKind::MemberLeft, leaver, member));
        }
        let grant = match policy::grant(&facts, Action::LeaveWorkspace) {
            Err(Denial::OwnershipTransferRequired) => {
                Err(Denial::for_leaving_owner(members::best_status(&mut self.db)?))
            }
            grant => grant,
        }?;
        self.settle(grant, self.own_private(), settlement)?;
        self.end_membership(grant, EventKind::MemberLeft, leaver, settlement.shared_to.as_ref())
    }
}

impl<'c, A: Principal> Transaction<'c, A> {
    /// Makes an active member the Owner.
    pub(crate) fn replace_owner(
        &mut self,
        grant: Grant,
        workspace: &Workspace,
        new_owner: &Member,
        former_owners_role: Role,
    ) -> Result<Workspace> {
        let former = self.member(&workspace.owner_user_id)?;
        // The demotion comes first, because the schema allows no second Owner even for a moment.
        for (before, role) in [(&former, former_owners_role), (new_owner, Role::Owner)] {
            let after = Member { role, ..before.clone() };
            self.replace_member(grant, EventKind::MemberRoleChanged, before, &after)?;
        }
        let after = Workspace { owner_user_id: new_owner.user_id.clone(), ..workspace.clone() };
        self.replace_workspace(grant, EventKind::OwnershipTransferred, workspace, after)
    }

    pub(crate) fn end_membership(
        &mut self,
        grant: Grant,
        kind: EventKind,
        user_id: &UserId,
        heir: Option<&UserId>,
    ) -> Result<()> {
        let member = self.member(user_id)?;
        let event = NewEvent::new(kind, user_id.as_str(), Some(&member), None);
        self.delete_member(grant, &member, self.reassignment(user_id, heir), event)
    }

    fn reassignment<'a>(&self, from: &'a UserId, to: Option<&'a UserId>) -> Reassignment<'a>
    where
        'c: 'a,
    {
        Reassignment { to, by: self.actor.user_id(), previous_owner: Some(from) }
    }

    /// A removal seals the person's Private shortcuts. A leaver's must be settled, or the schema refuses this.
    pub(super) fn delete_member(
        &mut self,
        grant: Grant,
        member: &Member,
        reassignment: Reassignment,
        event: NewEvent,
    ) -> Result<()> {
        self.take_shortcuts(
            grant,
            &member.user_id,
            reassignment,
            event.kind == EventKind::MemberRemoved,
        )?;
        self.revoke_invitations_to(grant, &[&member.email])?;
        members::delete(&mut self.db, grant, &member.user_id)?;
        self.record(event)
    }

    /// Passes a person's shared shortcuts to another member, or to nobody.
    pub(crate) fn take_shortcuts(
        &mut self,
        grant: Grant,
        user_id: &UserId,
        reassignment: Reassignment,
        seals_private: bool,
    ) -> Result<()> {
        let (mut sealed, mut shared) = (0, 0);
        let mut next = Batch::first(&mut self.db, user_id)?;
        while let Some(batch) = next {
            self.give_way()?;
            if seals_private {
                sealed += batch.seal(&mut self.db, grant, self.now)?;
            }
            shared += batch.reassign_shared(&mut self.db, grant, reassignment, self.now)?;
            next = batch.next(&mut self.db)?;
        }
        if sealed > 0 {
            self.record(NewEvent::sealing(EventKind::ShortcutsSealed, user_id))?;
        }
        if shared > 0 {
            self.record(NewEvent::reassignment(user_id, reassignment.to, shared))?;
        }
        Ok(())
    }
}
