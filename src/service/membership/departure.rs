//! Leaving, removal and handing the workspace to a new Owner.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use strum::VariantArray;

use crate::{
    domain::{
        Action, AssignableRole, Etag, EventKind, Member, MemberStatus, NewEvent, OwnerFilter, Page,
        PageRequest, Role, Shortcut, ShortcutFilter, ShortcutId, Slug, Subject, UserId, Visibility,
        Workspace,
    },
    policy::{self, Denial, Facts, Grant, Membership, ShortcutAccess},
    repo::{
        Priority, members,
        ownership::{self, Batch},
        shortcuts,
    },
    service::{
        App, Context, Error, Principal, Refusal, Result,
        transaction::{Outcome, Transaction, replay_to_former_member, require_etag},
    },
};

/// How long a removed member's Private shortcuts are kept in case the member rejoins.
pub(crate) const SEAL_TERM: TimeDelta = TimeDelta::days(30);

/// What a leaver does with one of their Private shortcuts.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Handoff {
    Release,
    Transfer(UserId),
    Delete,
}

/// What becomes of a leaver's shortcuts.
#[derive(Debug, Default)]
pub(crate) struct Settlement {
    pub(crate) named: BTreeMap<ShortcutId, Handoff>,
    /// Applies to every Private shortcut that is not in `named`.
    pub(crate) rest: Option<Handoff>,
    /// Who gets the leaver's shared shortcuts. If this is `None`, they become ownerless.
    pub(crate) shared_to: Option<UserId>,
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

impl App {
    pub(crate) async fn prepare_leave(
        &self,
        context: Context,
        page: PageRequest<Slug>,
    ) -> Result<(LeaveRequirement, Page<Shortcut>)> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspace)?;
            Ok((tx.leave_requirement(&facts)?, tx.own_private_shortcuts(&facts, &page)?))
        })
        .await
    }

    pub(crate) async fn leave(&self, context: Context, settlement: Settlement) -> Result<()> {
        self.depart(Priority::Ordinary, context, |tx| tx.leave(settlement)).await
    }

    pub(crate) async fn remove_member(
        &self,
        context: Context,
        user_id: UserId,
        shared_to: Option<UserId>,
    ) -> Result<()> {
        let priority = self.priority_over(&context, Action::RemoveMember, &user_id).await;
        self.depart(priority, context, move |tx| {
            let (grant, _) = tx.authorize_on(Action::RemoveMember, &Subject::member(&user_id))?;
            tx.require_recipients(&user_id, &shared_to)?;
            tx.end_membership(grant, EventKind::MemberRemoved, &user_id, shared_to.as_ref())
        })
        .await
    }

    pub(crate) async fn transfer_ownership(
        &self,
        context: Context,
        new_owner: UserId,
        departure: Departure,
        etag: Etag,
    ) -> Result<Workspace> {
        self.depart(Priority::Ordinary, context, move |tx| {
            let (grant, _) =
                tx.authorize_on(Action::TransferWorkspaceOwnership, &Subject::member(&new_owner))?;
            let workspace = tx.workspace()?;
            require_etag(etag, workspace.version)?;
            let new_owner = tx.recipient(&new_owner)?;
            let role = match departure {
                Departure::Stay(role) => role.role(),
                Departure::Leave(_) => Role::Member,
            };
            let workspace = tx.replace_owner(grant, &workspace, &new_owner, role)?;
            if let Departure::Leave(settlement) = departure {
                tx.leave(settlement)?;
            }
            Ok(workspace)
        })
        .await
    }

    /// Runs a change that may rewrite any number of shortcuts, and may end the actor's own membership.
    async fn depart<T: Outcome>(
        &self,
        priority: Priority,
        context: Context,
        apply: impl FnOnce(&mut Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let deadline = self.bulk_deadline(context.deadline);
        self.locked_with(priority, deadline, context, |tx| tx.once(apply, replay_to_former_member))
            .await
    }
}

impl Transaction<'_> {
    fn leave_requirement(&mut self, facts: &Facts) -> Result<LeaveRequirement> {
        if policy::decide(facts, Action::LeaveWorkspace).allowed() {
            return Ok(LeaveRequirement::None);
        }
        if !members::are_several(&mut self.db)? {
            return Ok(LeaveRequirement::DeleteWorkspace);
        }
        let plan = facts.plan()?;
        let acts_as_admin = |&role: &Role| {
            Membership { role, status: MemberStatus::Active }.effective_role(plan) == Role::Admin
        };
        let roles: Vec<_> = Role::VARIANTS.iter().copied().filter(acts_as_admin).collect();
        let suggested =
            members::longest_standing(&mut self.db, &roles)?.map(|member| member.user_id);
        Ok(LeaveRequirement::TransferOwnership { suggested })
    }

    fn own_private_shortcuts(
        &mut self,
        facts: &Facts,
        page: &PageRequest<Slug>,
    ) -> Result<Page<Shortcut>> {
        let access = ShortcutAccess::new(facts, &self.actor.user_id, &[Action::ListShortcut]);
        let filter = ShortcutFilter {
            owner: Some(OwnerFilter::User(self.actor.user_id.clone())),
            visibility: Some(Visibility::Private),
            ..Default::default()
        };
        Ok(shortcuts::list(&mut self.db, &access, &filter, page)?)
    }

    fn leave(&mut self, settlement: Settlement) -> Result<()> {
        let Settlement { named, rest, shared_to } = settlement;
        let (grant, facts) = self.authorize(Action::LeaveWorkspace)?;
        let leaver = &self.actor.user_id;
        let recipients = named.values().chain(&rest).filter_map(|handoff| match handoff {
            Handoff::Transfer(recipient) => Some(recipient),
            Handoff::Release | Handoff::Delete => None,
        });
        self.require_recipients(leaver, recipients.chain(&shared_to))?;
        // Whatever can refuse the call comes before its heavy work, which holds up the whole workspace.
        if !ownership::are_all_private_of(&mut self.db, leaver, named.keys())? {
            return Err(Denial::ShortcutNotFound.into());
        }
        if rest.is_none() && ownership::has_more_private_than(&mut self.db, leaver, named.len())? {
            return Err(Refusal::UnsettledPrivateShortcuts.into());
        }

        let mut page = PageRequest::streamed();
        loop {
            let private = self.own_private_shortcuts(&facts, &page)?;
            let has_more = page.advance(&private, |shortcut| shortcut.slug.clone());
            let mut groups = BTreeMap::<_, Vec<_>>::new();
            for shortcut in private.items {
                let handoff = named.get(&shortcut.id).or(rest.as_ref()).ok_or(Error::INTERNAL)?;
                groups.entry(handoff).or_default().push(shortcut);
            }
            for (handoff, group) in groups {
                self.give_way()?;
                self.settle(grant, handoff, &group)?;
            }
            if !has_more {
                return self.end_membership(
                    grant,
                    EventKind::MemberLeft,
                    leaver,
                    shared_to.as_ref(),
                );
            }
        }
    }

    fn settle(&mut self, grant: Grant, handoff: &Handoff, group: &[Shortcut]) -> Result<()> {
        let ids: Vec<_> = group.iter().map(|shortcut| shortcut.id).collect();
        let (kind, owner_and_visibility) = match handoff {
            Handoff::Release => {
                (EventKind::ShortcutUpdated, Some((&self.actor.user_id, Visibility::Workspace)))
            }
            Handoff::Transfer(recipient) => {
                (EventKind::ShortcutTransferred, Some((recipient, Visibility::Private)))
            }
            Handoff::Delete => (EventKind::ShortcutDeleted, None),
        };
        match owner_and_visibility {
            Some(new) => ownership::hand_over(&mut self.db, grant, &ids, new, self.now)?,
            None => shortcuts::delete(&mut self.db, grant, &ids)?,
        }
        group.iter().try_for_each(|before| {
            let after = owner_and_visibility.map(|(owner, visibility)| Shortcut {
                owner_user_id: Some(owner.clone()),
                visibility,
                ..before.clone()
            });
            self.record(NewEvent::of_shortcut(kind, Some(before), after.as_ref()))
        })
    }

    fn require_recipients<'u>(
        &mut self,
        departing: &UserId,
        recipients: impl IntoIterator<Item = &'u UserId>,
    ) -> Result<()> {
        let recipients = Vec::from_iter(BTreeSet::from_iter(recipients));
        if recipients.is_empty() {
            return Ok(());
        }
        let mut statuses = BTreeMap::new();
        for some in recipients.chunks(1_000) {
            statuses.extend(
                members::with_ids(&mut self.db, some)?
                    .into_iter()
                    .map(|it| (it.user_id, it.status)),
            );
        }
        for recipient in recipients {
            let status = statuses.get(recipient).ok_or(Denial::MemberNotFound)?;
            if *status != MemberStatus::Active || recipient == departing {
                return Err(Refusal::RecipientNotActive.into());
            }
        }
        Ok(())
    }
}

impl<A: Principal> Transaction<'_, A> {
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

    /// A removal seals the person's Private shortcuts. A leaver's must be settled, or the schema refuses this.
    pub(crate) fn end_membership(
        &mut self,
        grant: Grant,
        kind: EventKind,
        user_id: &UserId,
        recipient: Option<&UserId>,
    ) -> Result<()> {
        let member = self.member(user_id)?;
        self.take_shortcuts(grant, user_id, recipient, kind == EventKind::MemberRemoved)?;
        self.revoke_invitations_to(grant, &member.email)?;
        members::delete(&mut self.db, grant, user_id)?;
        self.record(NewEvent::new(kind, user_id.as_str(), Some(&member), None))
    }

    /// Passes a person's shared shortcuts to `recipient`, or to nobody.
    pub(crate) fn take_shortcuts(
        &mut self,
        grant: Grant,
        user_id: &UserId,
        recipient: Option<&UserId>,
        seals_private: bool,
    ) -> Result<()> {
        let (mut sealed, mut shared) = (0, 0);
        let mut next = Batch::first(&mut self.db, user_id)?;
        while let Some(batch) = next {
            self.give_way()?;
            if seals_private {
                sealed += batch.seal(&mut self.db, grant, self.now)?;
            }
            shared += batch.reassign_shared(&mut self.db, grant, recipient, self.now)?;
            next = batch.next(&mut self.db)?;
        }
        if sealed > 0 {
            self.record(NewEvent::sealing(EventKind::ShortcutsSealed, user_id))?;
        }
        if shared > 0 {
            self.record(NewEvent::reassignment(user_id, recipient, shared))?;
        }
        Ok(())
    }
}
