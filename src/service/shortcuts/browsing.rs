//! Finding shortcuts and their tags.

use crate::{
    domain::{
        Action, Email, Page, PageRequest, Search, SearchQuery, Shortcut, ShortcutFilter,
        ShortcutOrder, Slug, SortKey, Subject, Tag, TypedName,
    },
    policy::{self, ShortcutAccess},
    repo::{
        WorkspaceDb, members, search,
        shortcuts::{self, ShortcutKeys},
        tags,
    },
    service::{
        App, Context, Error, Result,
        viewer::{Row, Viewer},
    },
};

const MAX_SUGGESTIONS: usize = 10;
/// gRPC clients accept no larger response by default.
const MAX_BATCH_BYTES: usize = 4 << 20;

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
        let is_sharded = self.reader.is_sharded();
        self.read(context, move |tx| {
            let access = tx.viewer(Action::ViewWorkspace)?.listable_shortcuts();
            let search = query.as_ref().and_then(Search::new);
            Ok(search::page(&mut tx.db, &access, search, &page, is_sharded)?)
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
            let access =
                ShortcutAccess::new(&viewer.facts, viewer.user_id, &[Action::OpenShortcut]);
            let all =
                PageRequest::<()> { size: usize::MAX, max_bytes: MAX_BATCH_BYTES, after: None };
            let found = shortcuts::named(&mut tx.db, &access, &keys, &all)?;
            if found.has_more {
                let field =
                    if matches!(keys, ShortcutKeys::Ids(_)) { "shortcut_ids" } else { "slugs" };
                return Err(Error::invalid(
                    field,
                    "must name at most 4 MiB of shortcuts; ask for fewer at a time",
                ));
            }
            ShortcutRow::from_items(&mut tx.db, &viewer, found.items)
        })
        .await
    }

    pub(crate) async fn suggest_shortcuts(
        &self,
        context: Context,
        typed: TypedName,
    ) -> Result<Vec<ShortcutRow>> {
        let is_sharded = self.reader.is_sharded();
        self.read(context, move |tx| {
            let viewer = tx.viewer(Action::ViewWorkspace)?;
            let access = viewer.listable_shortcuts();
            let mut slugs = shortcuts::slugs_spelled(&mut tx.db, &access, &typed.near_spellings())?;
            typed.sort_by_nearness(&mut slugs);
            slugs.truncate(MAX_SUGGESTIONS);
            let (keys, page) = (ShortcutKeys::Slugs(slugs), PageRequest::first(MAX_SUGGESTIONS));
            let mut nearest = shortcuts::named(&mut tx.db, &access, &keys, &page)?.items;
            if let Some(start) = typed.slug.filter(|_| nearest.len() < MAX_SUGGESTIONS) {
                let search = Some(Search::in_slugs(&start));
                let mut longer =
                    search::page(&mut tx.db, &access, search, &page, is_sharded)?.items;
                longer.retain(|shortcut| nearest.iter().all(|near| near.id != shortcut.id));
                nearest.extend(longer);
                nearest.truncate(MAX_SUGGESTIONS);
            }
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
