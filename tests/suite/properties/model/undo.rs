//! Deleted shortcuts.

use super::{
    shortcuts::{cannot_work, clean_slug},
    *,
};

impl Space {
    pub(super) fn list_deleted(
        &self,
        call: &Call,
        request: &ListDeletedShortcutsRequest,
    ) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let allowed = self
            .deleted
            .iter()
            .filter(|it| self.authorize_deleted(call, Action::DeleteShortcut, it).is_ok());
        let is_wanted = |it: &&Shortcut| {
            ["", &self.deleted_by[&it.id]].contains(&request.deleted_by_user_id.as_str())
        };
        let listed = allowed.filter(is_wanted).map(|shortcut| DeletedShortcut {
            deleted_by_user_id: self.deleted_by[&shortcut.id].clone(),
            shortcut: Some(shortcut.clone()),
            delete_time: SOME_TIME,
            expire_time: SOME_TIME,
        });
        let mut listed = Vec::from_iter(listed);
        listed.sort_by_key(|it| it.shortcut.as_ref().map(|shortcut| shortcut.id.clone()));
        answer(ListDeletedShortcutsResponse { deleted_shortcuts: listed, ..Default::default() })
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
            updated_by_user_id: call.actor.user_id.clone(),
            ..old.clone()
        };
        if new.slug != old.slug {
            self.authorize_deleted(call, Action::EditShortcut, &old)?;
        }
        all_of([
            refuse_if(cannot_work(&new.slug, &new.destination), "INVALID_FIELD"),
            self.claim_slug(call, &new, new.slug == old.slug),
            if new.slug == old.slug { Ok(()) } else { self.is_no_loop(call, &new) },
        ])?;
        self.deleted.remove(place);
        self.add(call, new.clone());
        self.record(call, EventKind::ShortcutRestored, &new.id);
        answer(RestoreShortcutResponse { shortcut: Some(new) })
    }
}
