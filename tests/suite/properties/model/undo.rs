//! Deleted shortcuts.

use super::{
    shortcuts::{cannot_work, clean_slug},
    *,
};

impl Space {
    pub(super) fn list_deleted(&self, call: &Call) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let allowed = self
            .deleted
            .iter()
            .filter(|it| self.authorize_deleted(call, Action::DeleteShortcut, it).is_ok());
        let listed = allowed.map(|shortcut| DeletedShortcut {
            shortcut: Some(shortcut.clone()),
            delete_time: SOME_TIME,
            expire_time: SOME_TIME,
        });
        answer(ListDeletedShortcutsResponse {
            deleted_shortcuts: listed.collect(),
            ..Default::default()
        })
    }

    pub(super) fn restore(&mut self, call: &Call, request: &RestoreShortcutRequest) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let place = self.deleted.iter().position(|it| it.id == request.shortcut_id);
        let place = place.ok_or(Reason::ShortcutNotFound)?;
        let old = self.deleted[place].clone();
        self.authorize_deleted(call, Action::DeleteShortcut, &old)?;
        let new = Shortcut {
            slug: request.slug.as_deref().and_then(clean_slug).unwrap_or(old.slug.clone()),
            etag: shifted_etag(&old.etag, 1),
            ..old.clone()
        };
        if new.slug != old.slug {
            self.authorize_deleted(call, Action::EditShortcut, &old)?;
        }
        all_of([
            refuse_if(cannot_work(&new.slug, &new.destination), "INVALID_FIELD"),
            self.slug_is_free(&new),
        ])?;
        self.deleted.remove(place);
        self.add(call, new.clone());
        self.record(call, EventKind::ShortcutRestored, &new.id);
        answer(RestoreShortcutResponse { shortcut: Some(new) })
    }
}
