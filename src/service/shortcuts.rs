//! Creating, opening and changing shortcuts.

use super::{
    App, Context, Error, Refusal, Result,
    transaction::{Transaction, require_etag},
};
use crate::{
    domain::{
        self, Action, Description, Destination, Etag, EventKind, FactsKey, Invalid, NewEvent,
        OpenKey, Page, PageRequest, SearchQuery, Shortcut, ShortcutDraft, ShortcutId, ShortcutRef,
        Slug, Subject, Tag, TypedPath, UserId, Visibility,
    },
    policy::{self, Denial, Facts, Grant, ShortcutAccess},
    repo::{deleted_shortcuts, facts, search, shortcuts},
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
    /// A form that sends every field back should not need the right to change one that it left alone.
    fn authorize(&self, facts: &Facts) -> Result<Grant> {
        let edits = self.slug.is_some()
            || self.destination.is_some()
            || self.description.is_some()
            || self.tags.is_some();
        let current = facts.shortcut.map(|shortcut| shortcut.visibility);
        let grant = |action| policy::decide(facts, action).grant();
        Ok(match self.visibility {
            Some(visibility) if !edits => grant(policy::visibility_action(visibility)),
            Some(visibility) if Some(visibility) != current => {
                grant(Action::EditShortcut).and(grant(policy::visibility_action(visibility)))
            }
            Some(_) | None => grant(Action::EditShortcut),
        }?)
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

fn may(action: Action) -> impl FnOnce(&Facts) -> Result<Grant> {
    move |facts| Ok(policy::decide(facts, action).grant()?)
}

fn invalid_destination(cause: Invalid) -> Error {
    Error::Invalid { field: "destination".into(), cause }
}

impl App {
    pub(crate) async fn create_shortcut(
        &self,
        context: Context,
        draft: ShortcutDraft,
    ) -> Result<Shortcut> {
        self.change(context, move |tx| {
            // Not before: a retry of what version 0.1 created must still get its answer.
            draft.check_destination().map_err(invalid_destination)?;
            let (grant, _) = tx.authorize(Action::CreateShortcut)?;
            tx.require_free(&draft.slug)?;
            let shortcut = draft.into_shortcut(Some(tx.actor.user_id.clone()), tx.now);
            tx.add_shortcuts(grant, std::slice::from_ref(&shortcut)).and(Ok(shortcut))
        })
        .await
    }

    pub(crate) async fn get_shortcut(&self, context: Context, id: ShortcutId) -> Result<Shortcut> {
        self.read(context, move |tx| Ok(tx.shortcut(id, Action::OpenShortcut)?.1)).await
    }

    pub(crate) async fn search_shortcuts(
        &self,
        context: Context,
        query: Option<SearchQuery>,
        page: PageRequest<Slug>,
    ) -> Result<Page<Shortcut>> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::ViewWorkspace)?;
            let access = ShortcutAccess::new(&facts, &tx.actor.user_id, &[Action::ListShortcut]);
            Ok(search::page(&mut tx.db, &access, query.as_ref(), &page)?)
        })
        .await
    }

    /// `go/x` means the shortcut `go` if the actor can open one, and else `x`.
    pub(crate) async fn resolve(
        &self,
        context: Context,
        typed: TypedPath,
    ) -> Result<(ShortcutId, String)> {
        let Context { workspace_id, actor, deadline, .. } = context;
        let fallback = typed.without_go_prefix();
        let readings = || std::iter::once(&typed).chain(&fallback);
        let key = |reading: &TypedPath| {
            let subject =
                Subject { shortcut: Some(ShortcutRef::Slug(reading.slug.clone())), target: None };
            FactsKey { workspace_id, actor: actor.clone(), subject }
        };
        let found = self.reader.load(readings().map(key).collect(), self.deadline(deadline)).await;
        for (reading, found) in readings().zip(found) {
            let found = found?;
            match (policy::decide(&found.facts, Action::OpenShortcut).verdict, found.link) {
                (Ok(_), Some((shortcut_id, destination))) => {
                    let was_private =
                        found.facts.shortcut.is_none_or(|it| it.visibility == Visibility::Private);
                    let day = domain::now().date_naive();
                    self.opens.add(
                        workspace_id,
                        OpenKey { shortcut_id, day, user_id: actor.user_id, was_private },
                        1,
                    );
                    return Ok((shortcut_id, destination.resolve(reading)));
                }
                (Ok(_), None) | (Err(Denial::ShortcutNotFound), _) => {}
                (Err(denial), _) => return Err(denial.into()),
            }
        }
        Err(Denial::ShortcutNotFound.into())
    }

    pub(crate) async fn update_shortcut(
        &self,
        context: Context,
        id: ShortcutId,
        update: ShortcutUpdate,
        etag: Etag,
    ) -> Result<Shortcut> {
        self.change(context, move |tx| {
            let (grant, before) =
                tx.granted_shortcut(&Subject::shortcut(id), |facts| update.authorize(facts))?;
            require_etag(etag, before.version)?;
            let after = update.applied_to(before.clone());
            after.check_edit_of(&before).map_err(invalid_destination)?;
            if after.slug != before.slug {
                tx.require_free(&after.slug)?;
            }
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
    ) -> Result<Shortcut> {
        self.change(context, move |tx| {
            let subject = Subject { target: Some(new_owner.clone()), ..Subject::shortcut(id) };
            let (grant, before) = tx.granted_shortcut(&subject, may(Action::TransferShortcut))?;
            require_etag(etag, before.version)?;
            let after = Shortcut {
                owner_user_id: Some(tx.recipient(&new_owner)?.user_id),
                ..before.clone()
            };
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
        self.change(context, move |tx| {
            let (grant, shortcut) = tx.shortcut(id, Action::DeleteShortcut)?;
            require_etag(etag, shortcut.version)?;
            shortcuts::delete(&mut tx.db, grant, &[id])?;
            if shortcut.visibility != Visibility::Private {
                deleted_shortcuts::insert(&mut tx.db, grant, &shortcut, tx.now)?;
            }
            tx.record(NewEvent::of_shortcut(EventKind::ShortcutDeleted, Some(&shortcut), None))
        })
        .await
    }
}

impl Transaction<'_> {
    /// The shortcut, if the actor may do `action` to it.
    pub(super) fn shortcut(&mut self, id: ShortcutId, action: Action) -> Result<(Grant, Shortcut)> {
        self.granted_shortcut(&Subject::shortcut(id), may(action))
    }

    fn granted_shortcut(
        &mut self,
        subject: &Subject,
        authorize: impl FnOnce(&Facts) -> Result<Grant>,
    ) -> Result<(Grant, Shortcut)> {
        let (facts, shortcut) = facts::load_with_shortcut(&mut self.db, self.actor, subject)?;
        Ok((authorize(&facts)?, shortcut.ok_or(Error::INTERNAL)?))
    }

    pub(super) fn require_free(&mut self, slug: &Slug) -> Result<()> {
        if shortcuts::slug_is_taken(&mut self.db, slug)? {
            Err(Refusal::SlugTaken.into())
        } else {
            Ok(())
        }
    }

    pub(super) fn add_shortcuts(&mut self, grant: Grant, new: &[Shortcut]) -> Result<()> {
        shortcuts::insert(&mut self.db, grant, new)?;
        new.iter().try_for_each(|shortcut| {
            self.record(NewEvent::of_shortcut(EventKind::ShortcutCreated, None, Some(shortcut)))
        })
    }

    fn replace_shortcut(
        &mut self,
        grant: Grant,
        kind: EventKind,
        before: &Shortcut,
        after: Shortcut,
    ) -> Result<Shortcut> {
        if after == *before {
            return Ok(after);
        }
        let after = Shortcut { version: before.version + 1, update_time: self.now, ..after };
        shortcuts::update(&mut self.db, grant, &after)?;
        self.record(NewEvent::of_shortcut(kind, Some(before), Some(&after))).and(Ok(after))
    }
}
