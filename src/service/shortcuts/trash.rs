//! Listing and restoring deleted shortcuts. Whoever may delete a shortcut may also restore it.

use crate::{
    domain::{
        Action, DeletedShortcut, EventKind, NewEvent, Page, PageRequest, Shortcut, ShortcutId,
        Slug, Subject, Time,
    },
    policy::{self, Denial, ShortcutAccess},
    repo::deleted_shortcuts,
    service::{App, Context, Error, Result},
};

impl App {
    pub(crate) async fn list_deleted_shortcuts(
        &self,
        context: Context,
        page: PageRequest<(Time, ShortcutId)>,
    ) -> Result<Page<DeletedShortcut>> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspace)?;
            let access = ShortcutAccess::new(&facts, &tx.actor.user_id, &[Action::DeleteShortcut]);
            Ok(deleted_shortcuts::list(&mut tx.db, &access, &page, tx.now)?)
        })
        .await
    }

    pub(crate) async fn restore_shortcut(
        &self,
        context: Context,
        id: ShortcutId,
        slug: Option<Slug>,
    ) -> Result<Shortcut> {
        self.change(context, move |tx| {
            let facts = tx.facts(&Subject::default())?;
            let deleted = deleted_shortcuts::find(&mut tx.db, id, tx.now)?;
            let facts = deleted.as_ref().map_or(facts, |it| facts.about(it, &tx.actor.user_id));
            let grant = policy::grant(&facts, Action::DeleteShortcut)?;
            let deleted = deleted.ok_or(Denial::ShortcutNotFound)?;

            let restored = Shortcut {
                slug: slug.unwrap_or_else(|| deleted.slug.clone()),
                version: deleted.version + 1,
                update_time: tx.now,
                ..deleted.clone()
            };
            if restored.slug != deleted.slug {
                // Otherwise, deleting and restoring would rename a shortcut without the right to edit it.
                policy::decide(&facts, Action::EditShortcut).verdict?;
            }
            restored
                .check_edit_of(&deleted)
                .map_err(|_| Error::invalid("slug", "must not be where the shortcut leads"))?;
            tx.require_free(&restored.slug)?;
            deleted_shortcuts::delete(&mut tx.db, grant, id)?;
            tx.add_shortcuts(grant, std::slice::from_ref(&restored))?;
            // The event leaves out the old slug, which may belong to another shortcut by now.
            let same = Some(&restored);
            tx.record(NewEvent::of_shortcut(EventKind::ShortcutRestored, same, same))?;
            Ok(restored)
        })
        .await
    }
}
