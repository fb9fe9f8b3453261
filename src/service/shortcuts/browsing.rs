//! Finding shortcuts and their tags.

use std::{collections::HashMap, hash::Hash};

use crate::{
    domain::{
        Action, Email, Page, PageRequest, SearchQuery, Shortcut, ShortcutFilter, ShortcutId,
        ShortcutOrder, Slug, SortKey, Subject, Tag, TypedName,
    },
    policy::{self, ShortcutAccess},
    repo::{WorkspaceDb, members, search, shortcuts, tags},
    service::{
        App, Context, Result,
        viewer::{Row, Viewer},
    },
};

const MAX_SUGGESTIONS: usize = 10;

#[derive(Debug)]
pub(crate) enum ShortcutKeys {
    Ids(Vec<ShortcutId>),
    Slugs(Vec<Slug>),
}

#[derive(Debug)]
pub(crate) struct ShortcutRow {
    pub(crate) shortcut: Shortcut,
    pub(crate) owner_email: Option<Email>,
    pub(crate) allowed_actions: Vec<Action>,
}

impl Row<Shortcut> for ShortcutRow {
    fn from_items(
        db: &mut WorkspaceDb,
        viewer: &Viewer,
        items: Vec<Shortcut>,
    ) -> Result<Vec<Self>> {
        let owners: Vec<_> = items.iter().filter_map(|it| it.owner_user_id.as_ref()).collect();
        let emails = members::emails_by_id(db, &owners)?;
        let row = |shortcut: Shortcut| {
            let facts = viewer.facts.about(&shortcut, viewer.user_id);
            Self {
                owner_email: shortcut.owner_user_id.as_ref().and_then(|it| emails.get(it).cloned()),
                allowed_actions: policy::allowed_actions(&facts, &Subject::shortcut(shortcut.id)),
                shortcut,
            }
        };
        Ok(items.into_iter().map(row).collect())
    }
}

impl App {
    /// Lists the shortcuts that the actor may both list and do `action` to.
    pub(crate) async fn list_shortcuts<R: Row<Shortcut>>(
        &self,
        context: Context,
        action: Action,
        filter: ShortcutFilter,
        order: ShortcutOrder,
        page: PageRequest<SortKey>,
    ) -> Result<Page<R>> {
        self.read(context, move |tx| {
            let viewer = tx.viewer(Action::ViewWorkspace)?;
            let access =
                ShortcutAccess::new(&viewer.facts, viewer.user_id, &[Action::ListShortcut, action]);
            let page = shortcuts::list_in_order(&mut tx.db, &access, &filter, order, &page)?;
            viewer.page(&mut tx.db, page)
        })
        .await
    }

    pub(crate) async fn search_shortcuts(
        &self,
        context: Context,
        query: Option<SearchQuery>,
        page: PageRequest<Slug>,
    ) -> Result<Page<Shortcut>> {
        self.read(context, move |tx| {
            let access = tx.viewer(Action::ViewWorkspace)?.listable_shortcuts();
            Ok(search::page(&mut tx.db, &access, query.as_ref(), &page)?)
        })
        .await
    }

    /// Returns the shortcuts that the actor may open, in the order of the keys.
    pub(crate) async fn get_shortcuts(
        &self,
        context: Context,
        keys: ShortcutKeys,
    ) -> Result<Vec<ShortcutRow>> {
        self.read(context, move |tx| {
            let viewer = tx.viewer(Action::ViewWorkspace)?;
            let mut found = keys.load(&mut tx.db)?;
            found.retain(|shortcut| {
                policy::decide(&viewer.facts.about(shortcut, viewer.user_id), Action::OpenShortcut)
                    .allowed()
            });
            ShortcutRow::from_items(&mut tx.db, &viewer, found)
        })
        .await
    }

    pub(crate) async fn suggest_shortcuts(
        &self,
        context: Context,
        typed: TypedName,
    ) -> Result<Vec<ShortcutRow>> {
        self.read(context, move |tx| {
            let viewer = tx.viewer(Action::ViewWorkspace)?;
            let access = viewer.listable_shortcuts();
            let mut slugs = shortcuts::slugs_spelled(&mut tx.db, &access, &typed.near_spellings())?;
            typed.sort_by_nearness(&mut slugs);
            slugs.truncate(MAX_SUGGESTIONS);
            let nearest = ShortcutKeys::Slugs(slugs).load(&mut tx.db)?;
            ShortcutRow::from_items(&mut tx.db, &viewer, nearest)
        })
        .await
    }

    pub(crate) async fn list_tags(
        &self,
        context: Context,
        prefix: Option<SearchQuery>,
        page: PageRequest<SortKey>,
    ) -> Result<Page<Tag>> {
        self.read(context, move |tx| {
            let access = tx.viewer(Action::ViewWorkspace)?.listable_shortcuts();
            Ok(tags::list(
                &mut tx.db,
                &access,
                prefix.as_ref().map_or("", SearchQuery::as_str),
                &page,
            )?)
        })
        .await
    }
}

impl ShortcutKeys {
    /// Loads the shortcuts that exist, whoever may see them, in the order of the keys.
    fn load(&self, db: &mut WorkspaceDb) -> Result<Vec<Shortcut>> {
        Ok(match self {
            Self::Ids(ids) => in_order_of(ids, &shortcuts::with_ids(db, ids)?, |it| &it.id),
            Self::Slugs(slugs) => {
                in_order_of(slugs, &shortcuts::with_slugs(db, &Vec::from_iter(slugs))?, |it| {
                    &it.slug
                })
            }
        })
    }
}

fn in_order_of<K: Eq + Hash>(
    keys: &[K],
    found: &[Shortcut],
    key_of: fn(&Shortcut) -> &K,
) -> Vec<Shortcut> {
    let by_key: HashMap<_, _> = found.iter().map(|it| (key_of(it), it)).collect();
    keys.iter().filter_map(|key| by_key.get(key).copied().cloned()).collect()
}
