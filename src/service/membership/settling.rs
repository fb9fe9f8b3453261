//! Settles the Private shortcuts of somebody who leaves, or who was removed with `allow_settling`.

use std::collections::{HashMap, hash_map::Entry};

use crate::{
    domain::{
        Email, EventKind, MemberStatus, NewEvent, PageRequest, Shortcut, ShortcutId, UserId,
        Visibility,
    },
    policy::{Denial, Grant},
    repo::{
        ownership::{self, PrivateOf},
        shortcuts,
    },
    service::{Error, ItemError, PersonRef, Refusal, Result, transaction::Transaction},
};

/// What becomes of a Private shortcut.
#[derive(Debug, Clone)]
pub(crate) enum Choice<Recipient = PersonRef> {
    Release,
    Transfer(Recipient),
    Delete,
}

#[derive(Debug)]
pub(crate) struct Handoff {
    /// `None` stands for every Private shortcut that no other handoff names.
    pub(crate) shortcut_id: Option<ShortcutId>,
    pub(crate) choice: Choice,
}

/// What becomes of a leaver's shortcuts.
#[derive(Debug)]
pub(crate) struct Settlement {
    /// They are in the order of the request, and no two have the same `shortcut_id`.
    pub(crate) handoffs: Vec<Handoff>,
    /// Who gets the leaver's shared shortcuts. If this is `None`, they become ownerless.
    pub(crate) shared_to: Option<UserId>,
}

type Choices = HashMap<Option<ShortcutId>, Choice<UserId>>;

impl Transaction<'_> {
    pub(super) fn settle(
        &mut self,
        grant: Grant,
        private: PrivateOf,
        settlement: &Settlement,
    ) -> Result<()> {
        let heir = settlement.shared_to.as_ref();
        self.require_heir(private.user_id, heir)?;
        // Whatever can refuse the call comes before its heavy work, which holds up the whole workspace.
        let choices = self.checked_choices(private, &settlement.handoffs)?;
        let mut page = PageRequest::streamed();
        loop {
            let found = private.list(&mut self.db, &page)?;
            let has_more = page.advance(&found, |shortcut| shortcut.slug.clone());
            if !found.items.is_empty() {
                self.settle_some(grant, &found.items, &choices, heir)?;
                self.give_way()?;
            }
            if !has_more {
                return Ok(());
            }
        }
    }

    fn checked_choices(&mut self, private: PrivateOf, handoffs: &[Handoff]) -> Result<Choices> {
        let in_item = |index: usize, named: &str, cause: Error| Error::InItem {
            item: format!("handoffs[{index}] ({named})"),
            cause: cause.into(),
        };
        let (mut choices, mut recipients) = (Choices::new(), HashMap::new());
        for (index, Handoff { shortcut_id, choice }) in handoffs.iter().enumerate() {
            let choice = match choice {
                Choice::Release => Choice::Release,
                Choice::Delete => Choice::Delete,
                Choice::Transfer(person) => {
                    Choice::Transfer(match recipients.entry(person.key()) {
                        Entry::Occupied(known) => UserId::clone(known.get()),
                        Entry::Vacant(place) => {
                            self.give_way()?;
                            let found = ItemError::catch(self.recipient(private.user_id, person))?;
                            let named = place.key().1;
                            place
                                .insert(found.map_err(|it| in_item(index, named, it.into()))?)
                                .clone()
                        }
                    })
                }
            };
            choices.insert(*shortcut_id, choice);
        }
        let named =
            || handoffs.iter().enumerate().filter_map(|(index, it)| Some((index, it.shortcut_id?)));
        let theirs = private.among(&mut self.db, &Vec::from_iter(named().map(|(_, id)| id)))?;
        if let Some((index, id)) = named().find(|(_, id)| !theirs.contains(id)) {
            return Err(in_item(index, &id.to_string(), Denial::ShortcutNotFound.into()));
        }
        if !choices.contains_key(&None) && private.are_more_than(&mut self.db, theirs.len())? {
            return Err(Refusal::UnsettledPrivateShortcuts.into());
        }
        Ok(choices)
    }

    fn settle_some(
        &mut self,
        grant: Grant,
        some: &[Shortcut],
        choices: &Choices,
        heir: Option<&UserId>,
    ) -> Result<()> {
        let (mut changed, mut deleted) = (Vec::new(), Vec::new());
        for before in some {
            let choice =
                choices.get(&Some(before.id)).or(choices.get(&None)).ok_or(Error::INTERNAL)?;
            let (kind, visibility, owner, by) = match choice {
                Choice::Delete => {
                    deleted.push(before.id);
                    self.record(NewEvent::of_shortcut(
                        EventKind::ShortcutDeleted,
                        Some(before),
                        None,
                    ))?;
                    continue;
                }
                // Naming the leaver would tell everybody who had it while it was Private.
                Choice::Release => (EventKind::ShortcutUpdated, Visibility::Workspace, heir, None),
                Choice::Transfer(to) => (
                    EventKind::ShortcutTransferred,
                    Visibility::Private,
                    Some(to),
                    Some(&self.actor.user_id),
                ),
            };
            let after = Shortcut { visibility, owner_user_id: owner.cloned(), ..before.clone() };
            self.record(NewEvent::of_shortcut(kind, Some(before), Some(&after)))?;
            changed.push(after.following(before, by, self.now));
        }
        ownership::hand_over(&mut self.db, grant, &changed)?;
        Ok(shortcuts::delete(&mut self.db, grant, &deleted)?)
    }

    pub(super) fn require_heir(&mut self, departing: &UserId, heir: Option<&UserId>) -> Result<()> {
        heir.map_or(Ok(()), |heir| {
            self.recipient(departing, &PersonRef::Id(heir.clone())).map(drop)
        })
    }

    fn recipient(&mut self, departing: &UserId, person: &PersonRef) -> Result<UserId> {
        let member = person.find(&mut self.db)?.ok_or(Denial::MemberNotFound)?;
        if member.status != MemberStatus::Active || member.user_id == *departing {
            return Err(Refusal::RecipientNotActive.into());
        }
        Ok(member.user_id)
    }
}

impl PersonRef {
    /// Whether it is an email, and its text.
    fn key(&self) -> (bool, &str) {
        match self {
            Self::Id(user_id) => (false, user_id.as_str()),
            Self::Email(email) => (true, email.readings().next().map_or("", Email::as_str)),
        }
    }
}
