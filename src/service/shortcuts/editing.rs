//! Creating, changing and deleting shortcuts.

use super::slugs::Claim;
use crate::{
    domain::{
        Action, Description, Destination, Etag, EventKind, Invalid, NewEvent, Shortcut,
        ShortcutDraft, ShortcutId, Slug, Subject, Tag, UserId, Visibility,
    },
    policy::{self, Facts, Grant},
    repo::{facts, ownership, shortcuts},
    service::{
        App, Context, Error, Principal, Refusal, Result, Shown,
        retries::replay_to_member,
        transaction::{Transaction, require_etag},
    },
};

#[derive(Debug)]
pub(crate) struct ShortcutUpdate {
    pub(crate) slug: Option<Slug>,
    pub(crate) destination: Option<Destination>,
    pub(crate) description: Option<Description>,
    pub(crate) tags: Option<Vec<Tag>>,
    pub(crate) visibility: Option<Visibility>,
}

impl ShortcutUpdate {
    /// Editing, unless the visibility is the only field that is set.
    fn main_action(&self) -> Action {
        let edits = self.slug.is_some()
            || self.destination.is_some()
            || self.description.is_some()
            || self.tags.is_some();
        self.visibility.filter(|_| !edits).map_or(Action::EditShortcut, policy::visibility_action)
    }

    fn applied_to(self, shortcut: Shortcut) -> Shortcut {
        Shortcut {
            slug: self.slug.unwrap_or(shortcut.slug),
            destination: self.destination.unwrap_or(shortcut.destination),
            description: self.description.unwrap_or(shortcut.description),
            tags: self.tags.unwrap_or(shortcut.tags),
            visibility: self.visibility.unwrap_or(shortcut.visibility),
            ..shortcut
        }
    }
}

fn invalid_destination(cause: Invalid) -> Error {
    Error::Invalid { field: "destination".into(), cause }
}

impl App {
    pub(crate) async fn create_shortcut(
        &self,
        context: Context,
        draft: ShortcutDraft,
    ) -> Result<Shown<Shortcut>> {
        let limit = self.settings.max_shortcuts_per_person;
        self.change(context, move |tx| {
            // This check comes after the look-up of a retry. A stored outcome may hold a
            // destination that is refused today, and its retry must still get it.
            draft.check_destination().map_err(invalid_destination)?;
            let (grant, facts) = tx.authorize(Action::CreateShortcut)?;
            let shortcut =
                draft.into_shortcut(Some(tx.actor.user_id.clone()), &tx.actor.user_id, tx.now);
            tx.claim_slug(&facts, &shortcut.slug, Claim::New)?;
            tx.refuse_loop(&facts, None, &shortcut, "destination")?;
            tx.require_room(1, limit)?;
            tx.add_shortcuts(grant, std::slice::from_ref(&shortcut)).and(Ok(shortcut))
        })
        .await
    }

    pub(crate) async fn update_shortcut(
        &self,
        context: Context,
        id: ShortcutId,
        update: ShortcutUpdate,
        etag: Etag,
    ) -> Result<Shown<Shortcut>> {
        self.change(context, move |tx| {
            let (grant, facts, before) =
                tx.authorize_on_shortcut(update.main_action(), &Subject::shortcut(id))?;
            // A form may send back every field, so an unchanged visibility needs no further right.
            if let Some(visibility) = update.visibility.filter(|&it| it != before.visibility) {
                policy::decide(&facts, policy::visibility_action(visibility)).verdict?;
            }
            require_etag(etag, before.version)?;
            let after = update.applied_to(before.clone());
            after.check_edit_of(&before).map_err(invalid_destination)?;
            if after.slug != before.slug {
                tx.claim_slug(&facts, &after.slug, Claim::New)?;
            }
            tx.refuse_loop(&facts, Some(&before), &after, "destination")?;
            tx.replace_shortcut(grant, EventKind::ShortcutUpdated, &before, after)
        })
        .await
    }

    pub(crate) async fn transfer_shortcut(
        &self,
        context: Context,
        id: ShortcutId,
        new_owner: UserId,
        etag: Etag,
    ) -> Result<Shown<Shortcut>> {
        self.change(context, move |tx| {
            let subject = Subject { target: Some(new_owner.clone()), ..Subject::shortcut(id) };
            let (grant, _, before) =
                tx.authorize_on_shortcut(Action::TransferShortcut, &subject)?;
            require_etag(etag, before.version)?;
            let after = Shortcut { owner_user_id: Some(new_owner), ..before.clone() };
            tx.replace_shortcut(grant, EventKind::ShortcutTransferred, &before, after)
        })
        .await
    }

    pub(crate) async fn delete_shortcut(
        &self,
        context: Context,
        id: ShortcutId,
        etag: Etag,
    ) -> Result<()> {
        let delete = move |tx: &mut Transaction| {
            let (grant, shortcut) = tx.shortcut(id, Action::DeleteShortcut)?;
            require_etag(etag, shortcut.version)?;
            tx.delete_shortcuts(grant, &[shortcut])
        };
        self.locked(self.deadline(context.deadline), context, move |tx| {
            tx.once(delete, replay_to_member)
        })
        .await
    }
}

impl Transaction<'_> {
    /// Returns the shortcut if the actor may do `action` to it.
    pub(crate) fn shortcut(&mut self, id: ShortcutId, action: Action) -> Result<(Grant, Shortcut)> {
        let (grant, _, shortcut) = self.authorize_on_shortcut(action, &Subject::shortcut(id))?;
        Ok((grant, shortcut))
    }

    /// Like `authorize_on`, but the statement that loads the facts also loads the shortcut.
    fn authorize_on_shortcut(
        &mut self,
        action: Action,
        subject: &Subject,
    ) -> Result<(Grant, Facts, Shortcut)> {
        let (facts, shortcut) = facts::load_with_shortcut(&mut self.db, self.actor, subject)?;
        Ok((policy::grant(&facts, action)?, facts, shortcut.ok_or(Error::INTERNAL)?))
    }

    /// Without a limit, somebody could own so much that their removal would not finish in time.
    pub(super) fn require_room(&mut self, more: usize, limit: u32) -> Result<()> {
        let is_full = match u32::try_from(more).ok().and_then(|more| limit.checked_sub(more)) {
            Some(_) if more == 0 => false,
            Some(allowed) => ownership::owns_more_than(&mut self.db, &self.actor.user_id, allowed)?,
            None => true,
        };
        if is_full { Err(Refusal::ShortcutLimitReached.into()) } else { Ok(()) }
    }

    pub(crate) fn add_shortcuts(&mut self, grant: Grant, new: &[Shortcut]) -> Result<()> {
        shortcuts::insert(&mut self.db, grant, new)?;
        new.iter().try_for_each(|shortcut| {
            self.record(NewEvent::of_shortcut(EventKind::ShortcutCreated, None, Some(shortcut)))
        })
    }
}

impl<A: Principal> Transaction<'_, A> {
    pub(crate) fn replace_shortcut(
        &mut self,
        grant: Grant,
        kind: EventKind,
        before: &Shortcut,
        after: Shortcut,
    ) -> Result<Shortcut> {
        if after == *before {
            return Ok(after);
        }
        let after = after.following(before, self.actor.user_id(), self.now);
        shortcuts::update(&mut self.db, grant, before, &after)?;
        self.record(NewEvent::of_shortcut(kind, Some(before), Some(&after))).and(Ok(after))
    }
}
