//! Deleting shortcuts, and listing and restoring deleted ones. Whoever may delete a shortcut may also restore it.

use super::slugs::Claim;
use crate::{
    domain::{
        Action, DeletedShortcut, EventKind, NewEvent, Page, PageRequest, Shortcut, ShortcutId,
        Slug, Subject, Time, TrashFilter, Visibility,
    },
    policy::{self, Denial, Grant, ShortcutAccess},
    repo::{deleted_shortcuts, shortcuts},
    service::{App, Context, Error, Result, Shown, transaction::Transaction},
};

impl App {
    pub(crate) async fn list_deleted_shortcuts(
        &self,
        context: Context,
        filter: TrashFilter,
        page: PageRequest<(Time, ShortcutId)>,
    ) -> Result<Page<DeletedShortcut>> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspace)?;
            let access = ShortcutAccess::new(&facts, &tx.actor.user_id, &[Action::DeleteShortcut]);
            Ok(deleted_shortcuts::list(&mut tx.db, &access, &filter, &page)?)
        })
        .await
    }

    pub(crate) async fn restore_shortcut(
        &self,
        context: Context,
        id: ShortcutId,
        slug: Option<Slug>,
    ) -> Result<Shown<Shortcut>> {
        self.change(context, move |tx| {
            let facts = tx.facts(&Subject::default())?;
            let deleted = deleted_shortcuts::restorable(&mut tx.db, &[id])?.pop();
            let facts = deleted.as_ref().map_or(facts, |it| facts.about(it, &tx.actor.user_id));
            let grant = policy::grant(&facts, Action::DeleteShortcut)?;
            let deleted = deleted.ok_or(Denial::ShortcutNotFound)?;

            let restored =
                Shortcut { slug: slug.unwrap_or_else(|| deleted.slug.clone()), ..deleted.clone() };
            let restored = restored.following(&deleted, Some(&tx.actor.user_id), tx.now);
            if restored.slug == deleted.slug {
                tx.claim_slug(&facts, &restored.slug, Claim::Back)?;
            } else {
                // Otherwise, deleting and restoring would rename a shortcut without the right to edit it.
                policy::decide(&facts, Action::EditShortcut).verdict?;
                restored
                    .check_edit_of(&deleted)
                    .map_err(|_| Error::invalid("slug", "must not be where the shortcut leads"))?;
                tx.claim_slug(&facts, &restored.slug, Claim::New)?;
                tx.refuse_loop(&facts, None, &restored, "slug")?;
            }
            tx.bring_back(grant, std::slice::from_ref(&restored)).and(Ok(restored))
        })
        .await
    }
}

impl Transaction<'_> {
    pub(super) fn delete_shortcuts(&mut self, grant: Grant, all: &[Shortcut]) -> Result<()> {
        shortcuts::delete(&mut self.db, grant, &Vec::from_iter(all.iter().map(|it| it.id)))?;
        let shared = Vec::from_iter(all.iter().filter(|it| it.visibility != Visibility::Private));
        deleted_shortcuts::insert(
            &mut self.db,
            grant,
            &shared,
            Some(&self.actor.user_id),
            self.now,
        )?;
        all.iter().try_for_each(|it| {
            self.record(NewEvent::of_shortcut(EventKind::ShortcutDeleted, Some(it), None))
        })
    }

    /// Their slugs must be free.
    pub(super) fn bring_back(&mut self, grant: Grant, restored: &[Shortcut]) -> Result<()> {
        deleted_shortcuts::delete(
            &mut self.db,
            grant,
            &Vec::from_iter(restored.iter().map(|it| it.id)),
        )?;
        shortcuts::insert(&mut self.db, grant, restored)?;
        restored.iter().map(Some).try_for_each(|same| {
            self.record(NewEvent::of_shortcut(EventKind::ShortcutCreated, None, same))?;
            // The event leaves out the old slug, which may belong to another shortcut by now.
            self.record(NewEvent::of_shortcut(EventKind::ShortcutRestored, same, same))
        })
    }
}
