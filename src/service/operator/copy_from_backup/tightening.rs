//! Gives each person, shortcut and setting of a copy the stricter of its state in the backup and its last state.

use serde_json::json;

use super::{
    RestoreError, Result,
    later_history::{LastShortcut, LaterHistory},
};
use crate::{
    domain::{
        Allowlist, AppId, AppName, EventKind, Member, MemberStatus, NewEvent, OauthApp,
        OauthAppState, PageRequest, Plan, Role, Shortcut, ShortcutId, Slug, Time, UserId,
        Visibility, Workspace,
    },
    policy::{Grant, ShortcutAccess},
    repo::{
        backup::BATCH_ROWS,
        deleted_shortcuts, events, members, oauth_apps,
        ownership::{self, Reassignment},
        redaction, security, shortcuts,
    },
    service::{Error, SecurityUpdate, ShortcutKeys, System, transaction::Transaction},
};

/// How the copy differs from the backup. None is about a shortcut that the backup has as Private.
#[derive(Debug)]
pub(crate) enum Difference {
    /// What happened after the backup is unknown, up to this time or else up to the deletion.
    Unknown(Option<Time>),
    ChangedByHand(Time),
    Plan(Plan),
    EditRestricted,
    DeleteRestricted,
    TwoFactorRequired,
    Allowlist(Vec<String>),
    App(AppId, OauthAppState),
    Owner(UserId),
    Demoted(UserId, Role),
    Suspended(UserId),
    EmailChanged(UserId),
    Removed(UserId),
    Rejoined(UserId),
    Erased(UserId),
    JoinedLater(UserId),
    /// It is deleted, and can be restored.
    Deleted(Slug),
    /// It is Private, or deleted for good.
    NoLongerShared(ShortcutId),
    Shared(Slug, Visibility, Option<UserId>),
}

pub(super) struct Tightening<'a, 'c> {
    tx: &'a mut Transaction<'c, System>,
    grant: Grant,
    later: &'a LaterHistory,
    differences: Vec<Difference>,
}

impl<'a, 'c> Tightening<'a, 'c> {
    pub(super) fn apply(
        tx: &'a mut Transaction<'c, System>,
        grant: Grant,
        later: &'a LaterHistory,
        new_owner: Option<&UserId>,
    ) -> Result<Vec<Difference>> {
        let mut copy = Self { tx, grant, later, differences: Vec::new() };
        if later.workspace.is_none() || later.unknown_until.is_some() {
            copy.differences.push(Difference::Unknown(later.unknown_until));
        }
        copy.differences
            .extend(later.changes_by_hand.iter().copied().map(Difference::ChangedByHand));
        let owner = copy.choose_owner(new_owner)?;
        copy.settings()?;
        copy.security()?;
        copy.apps()?;
        copy.shortcuts()?;
        copy.members(&owner)?;
        copy.install_owner(&owner, new_owner.is_some())?;
        copy.tx.write_events()?;
        let of_invitations = events::of_invitations(&mut copy.tx.db)?.into_iter();
        let erased = of_invitations.filter(|(_, id)| later.may_have_erased(id));
        redaction::empty_emails_in_events(&mut copy.tx.db, grant, erased.map(|it| it.0).collect())?;
        Ok(copy.differences)
    }

    /// Leaves the copy without an Owner for now, unless the backup's stays.
    fn choose_owner(&mut self, new_owner: Option<&UserId>) -> Result<UserId> {
        let in_backup = self.tx.workspace()?.owner_user_id;
        let last = self.later.workspace.as_ref().map_or(&in_backup, |it| &it.owner_user_id);
        let is_erased = self.later.erased.contains(last);
        let can_be_added =
            matches!(self.later.members.get(last), Some(Some(it)) if !it.email.as_str().is_empty());
        let is_gone =
            !can_be_added && (is_erased || members::find(&mut self.tx.db, last)?.is_none());
        let owner = match (is_gone, new_owner) {
            (true, None) => return Err(RestoreError::OwnerIsGone),
            (false, Some(_)) => return Err(RestoreError::OwnerIsNotGone),
            (true, Some(named)) => named,
            (false, None) => last,
        };
        if *owner != in_backup || self.later.erased.contains(owner) {
            // `members` lowers this further if their last event says so.
            let role = if self.later.members.contains_key(&in_backup) {
                Role::Admin
            } else {
                Role::Member
            };
            let before = self.tx.member(&in_backup)?;
            let after = Member { role, ..before.clone() };
            self.tx.replace_member(self.grant, EventKind::MemberRoleChanged, &before, &after)?;
        }
        Ok(owner.clone())
    }

    fn install_owner(&mut self, owner: &UserId, is_named: bool) -> Result<()> {
        let before = match (members::find(&mut self.tx.db, owner)?, self.later.members.get(owner)) {
            (Some(member), _) => member,
            (None, _) if is_named => return Err(RestoreError::NewOwnerIsNoMember),
            (None, Some(Some(last))) => {
                let member =
                    self.tx.enrol(self.grant, owner.clone(), last.email.clone(), Role::Member)?;
                self.tx.unseal(self.grant, owner)?;
                member
            }
            (None, _) => return Err(RestoreError::OwnerIsGone),
        };
        let active = Member { status: MemberStatus::Active, ..before.clone() };
        self.tx.replace_member(self.grant, EventKind::MemberReinstated, &before, &active)?;
        let after = Member { role: Role::Owner, ..active.clone() };
        self.tx.replace_member(self.grant, EventKind::MemberRoleChanged, &active, &after)?;
        let workspace = self.tx.workspace()?;
        self.note_if(workspace.owner_user_id != *owner, || Difference::Owner(owner.clone()));
        let owned = Workspace { owner_user_id: owner.clone(), ..workspace.clone() };
        self.tx.replace_workspace(
            self.grant,
            EventKind::OwnershipTransferred,
            &workspace,
            owned,
        )?;
        Ok(())
    }

    /// The plan is the last one. Neither of two plans is the stricter in every respect.
    fn settings(&mut self) -> Result<()> {
        let Some(last) = &self.later.workspace else { return Ok(()) };
        let before = self.tx.workspace()?;
        self.note_if(last.plan != before.plan, || Difference::Plan(last.plan));
        self.note_if(last.edit_restricted && !before.edit_restricted, || {
            Difference::EditRestricted
        });
        self.note_if(last.delete_restricted && !before.delete_restricted, || {
            Difference::DeleteRestricted
        });
        let on_plan = Workspace { plan: last.plan, ..before.clone() };
        let on_plan =
            self.tx.replace_workspace(self.grant, EventKind::PlanChanged, &before, on_plan)?;
        let after = Workspace {
            edit_restricted: before.edit_restricted || last.edit_restricted,
            delete_restricted: before.delete_restricted || last.delete_restricted,
            ..on_plan.clone()
        };
        self.tx.replace_workspace(self.grant, EventKind::WorkspaceUpdated, &on_plan, after)?;
        Ok(())
    }

    fn security(&mut self) -> Result<()> {
        let Some(last) = &self.later.security else { return Ok(()) };
        let before = security::get(&mut self.tx.db)?;
        let parse = |ranges| Allowlist::parse(ranges).map_err(|_| Error::INTERNAL);
        let last_list = parse(&last.ip_allowlist)?;
        let update = SecurityUpdate {
            two_factor_required: Some(before.two_factor_required || last.two_factor_required),
            // An empty list would allow every address.
            allowlist: Some(
                parse(&before.ip_allowlist)?.intersection(&last_list).unwrap_or(last_list),
            ),
        };
        let after = self.tx.replace_security(self.grant, &before, update)?;
        self.note_if(after.two_factor_required != before.two_factor_required, || {
            Difference::TwoFactorRequired
        });
        self.note_if(after.ip_allowlist != before.ip_allowlist, || {
            Difference::Allowlist(after.ip_allowlist.clone())
        });
        Ok(())
    }

    fn apps(&mut self) -> Result<()> {
        for (app_id, &state) in &self.later.apps {
            let before = oauth_apps::find(&mut self.tx.db, app_id)?;
            let kind = match (before.as_ref().map(|app| app.state), state) {
                (Some(OauthAppState::Revoked), _) => continue,
                (_, OauthAppState::Revoked) => EventKind::OauthAppRevoked,
                (Some(OauthAppState::Approved), OauthAppState::Requested) => {
                    EventKind::OauthAppRequested
                }
                _ => continue,
            };
            let app = before.clone().unwrap_or_else(|| OauthApp {
                app_id: app_id.clone(),
                name: AppName::from_storage(String::new()),
                scopes: Vec::new(),
                state,
                requester_user_id: None,
                update_time: self.tx.now,
            });
            self.tx.replace_app(self.grant, kind, before, OauthApp { state, ..app })?;
            self.differences.push(Difference::App(app_id.clone(), state));
        }
        Ok(())
    }

    fn members(&mut self, owner: &UserId) -> Result<()> {
        // An erasure reads the emails from the events.
        self.tx.write_events()?;
        for user_id in &self.later.erased {
            let was_there = self.tx.repeat_erasure(user_id)?;
            self.note_if(was_there, || Difference::Erased(user_id.clone()));
        }
        // In this order, an email is free before somebody else takes it.
        let mut people = Vec::from_iter(&self.later.members);
        people.sort_by_key(|(_, last)| last.as_ref().map(|member| member.time));
        for (user_id, last) in people {
            match (members::find(&mut self.tx.db, user_id)?, last) {
                (None, Some(_)) if user_id != owner && !self.later.erased.contains(user_id) => {
                    self.differences.push(Difference::JoinedLater(user_id.clone()));
                }
                // The copy must know of the removal, or a provisioning service could add them.
                (None, None) if !self.later.erased.contains(user_id) => {
                    let removal =
                        NewEvent::without_fields(EventKind::MemberRemoved, user_id.as_str());
                    self.tx.record(NewEvent {
                        audited: false,
                        before: Some(json!({})),
                        ..removal
                    })?;
                }
                (None, _) => {}
                (Some(_), None) => {
                    // Their sealed shortcuts get no new 30 days.
                    let departure =
                        self.later.departures.get(user_id).copied().unwrap_or(self.tx.now);
                    let now = std::mem::replace(&mut self.tx.now, departure);
                    self.tx.end_membership(self.grant, EventKind::MemberRemoved, user_id, None)?;
                    self.tx.now = now;
                    self.differences.push(Difference::Removed(user_id.clone()));
                }
                (Some(before), Some(last)) => {
                    let role = before.role.min(last.role);
                    let demoted = Member { role, ..before.clone() };
                    self.change(
                        EventKind::MemberRoleChanged,
                        &before,
                        &demoted,
                        Difference::Demoted(user_id.clone(), role),
                    )?;
                    let suspended =
                        Member { status: before.status.max(last.status), ..demoted.clone() };
                    self.change(
                        EventKind::MemberSuspended,
                        &demoted,
                        &suspended,
                        Difference::Suspended(user_id.clone()),
                    )?;
                    if members::with_emails(&mut self.tx.db, &[&last.email])?.is_empty() {
                        let moved = Member { email: last.email.clone(), ..suspended.clone() };
                        self.change(
                            EventKind::MemberEmailChanged,
                            &suspended,
                            &moved,
                            Difference::EmailChanged(user_id.clone()),
                        )?;
                    }
                }
            }
        }
        Ok(())
    }

    fn change(
        &mut self,
        kind: EventKind,
        before: &Member,
        after: &Member,
        difference: Difference,
    ) -> Result<()> {
        self.note_if(before != after, || difference);
        Ok(self.tx.replace_member(self.grant, kind, before, after)?)
    }

    fn shortcuts(&mut self) -> Result<()> {
        // Rejoining does not give shared shortcuts back.
        for user_id in self.later.departures.keys() {
            let has_rejoined = matches!(self.later.members.get(user_id), Some(Some(_)));
            if has_rejoined && members::find(&mut self.tx.db, user_id)?.is_some() {
                self.tx.take_shortcuts(
                    self.grant,
                    user_id,
                    Reassignment { previous_owner: Some(user_id), ..Default::default() },
                    false,
                )?;
                deleted_shortcuts::disown(&mut self.tx.db, self.grant, user_id)?;
                self.differences.push(Difference::Rejoined(user_id.clone()));
            }
        }
        let all = PageRequest::<()> { size: usize::MAX, max_bytes: usize::MAX, after: None };
        for ids in Vec::from_iter(self.later.shortcuts.keys().copied()).chunks(BATCH_ROWS) {
            let (db, keys) = (&mut self.tx.db, ShortcutKeys::Ids(ids.to_vec()));
            let live = shortcuts::named(db, &ShortcutAccess::all(), &keys, &all)?.items;
            let deleted =
                deleted_shortcuts::with_ids(db, ids)?.into_iter().map(|it| it.shortcut).collect();
            for (found, was_deleted) in [(live, false), (deleted, true)] {
                for shortcut in found {
                    let last = self.later.shortcuts.get(&shortcut.id).ok_or(Error::INTERNAL)?;
                    if shortcut.visibility.max(last.visibility) == Visibility::Private {
                        self.private_shortcut(shortcut, was_deleted, last)?;
                    } else {
                        self.shared_shortcut(shortcut, was_deleted, last)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn shared_shortcut(
        &mut self,
        before: Shortcut,
        was_deleted: bool,
        last: &LastShortcut,
    ) -> Result<()> {
        let mut owner = last.owner_user_id.clone();
        if let Some(user_id) = &owner
            && (self.later.departures.get(user_id).is_some_and(|time| *time > last.time)
                || members::find(&mut self.tx.db, user_id)?.is_none())
        {
            owner = None;
        }
        let visibility = before.visibility.max(last.visibility);
        let after = Shortcut { visibility, owner_user_id: owner.clone(), ..before.clone() };
        if was_deleted || last.is_deleted {
            self.note_if(!was_deleted, || Difference::Deleted(before.slug.clone()));
            self.remove(&before, was_deleted)?;
            deleted_shortcuts::insert(&mut self.tx.db, self.grant, &[&after], None, last.time)?;
            return Ok(self.tx.record(NewEvent::of_shortcut(
                EventKind::ShortcutDeleted,
                Some(&after),
                None,
            ))?);
        }
        self.note_if(after != before, || {
            Difference::Shared(before.slug.clone(), visibility, owner)
        });
        self.tx.replace_shortcut(self.grant, EventKind::ShortcutUpdated, &before, after)?;
        Ok(())
    }

    /// The shortcut is Private in the backup, in its last event, or in both.
    fn private_shortcut(
        &mut self,
        before: Shortcut,
        was_deleted: bool,
        last: &LastShortcut,
    ) -> Result<()> {
        let was_shared = before.visibility != Visibility::Private;
        self.note_if(was_shared, || Difference::NoLongerShared(before.id));
        // What the backup holds of a Private shortcut may be more than its later owner was given.
        let keeper = if was_shared { &last.owner_user_id } else { &before.owner_user_id };
        let is_erased = keeper.as_ref().is_some_and(|it| self.later.erased.contains(it));
        if was_deleted || last.is_deleted || is_erased {
            self.remove(&before, was_deleted)?;
            let event = NewEvent::private_deletion(before.id, None);
            return Ok(self.tx.record(NewEvent { audited: was_shared, ..event })?);
        }
        // Without a keeper it is sealed already.
        let Some(keeper) = keeper.clone() else { return Ok(()) };
        let owner = last.owner_user_id.clone().filter(|owner| *owner == keeper);
        let after =
            Shortcut { visibility: Visibility::Private, owner_user_id: owner, ..before.clone() };
        if after.owner_user_id.is_some() && members::find(&mut self.tx.db, &keeper)?.is_some() {
            self.tx.replace_shortcut(self.grant, EventKind::ShortcutUpdated, &before, after)?;
            return Ok(());
        }
        ownership::seal_for(&mut self.tx.db, self.grant, before.id, &keeper)?;
        let sealed = Shortcut { owner_user_id: None, ..after };
        Ok(self.tx.record(NewEvent::of_shortcut(
            EventKind::ShortcutUpdated,
            Some(&before),
            Some(&sealed),
        ))?)
    }

    fn remove(&mut self, shortcut: &Shortcut, was_deleted: bool) -> Result<()> {
        Ok(if was_deleted {
            deleted_shortcuts::delete(&mut self.tx.db, self.grant, &[shortcut.id])
        } else {
            shortcuts::delete(&mut self.tx.db, self.grant, &[shortcut.id])
        }?)
    }

    fn note_if(&mut self, is_different: bool, difference: impl FnOnce() -> Difference) {
        self.differences.extend(is_different.then(difference));
    }
}
