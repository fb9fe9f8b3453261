//! Turns the items of a list into the rows that a screen shows. Each list has one use case, and its
//! RPCs differ only in the type of [`Row`] that they ask for.

use super::{Result, transaction::Transaction};
use crate::{
    domain::{Action, Page, UserId},
    policy::{Facts, ShortcutAccess},
    repo::WorkspaceDb,
};

/// The person who looks at a list. The rows are built in the snapshot that these facts come from.
pub(crate) struct Viewer<'a> {
    pub(super) user_id: &'a UserId,
    pub(super) facts: Facts,
}

impl<'c> Transaction<'c> {
    /// Returns the actor as a viewer, if they may do `action`.
    pub(super) fn viewer(&mut self, action: Action) -> Result<Viewer<'c>> {
        let actor = self.actor;
        Ok(Viewer { user_id: &actor.user_id, facts: self.authorize(action)?.1 })
    }
}

impl Viewer<'_> {
    pub(super) fn listable_shortcuts(&self) -> ShortcutAccess {
        ShortcutAccess::new(&self.facts, self.user_id, &[Action::ListShortcut])
    }

    pub(super) fn page<T, R: Row<T>>(
        &self,
        db: &mut WorkspaceDb,
        page: Page<T>,
    ) -> Result<Page<R>> {
        Ok(Page { items: R::from_items(db, self, page.items)?, has_more: page.has_more })
    }
}

pub(crate) trait Row<Item>: Sized + Send + 'static {
    /// Builds all rows with a fixed number of queries.
    fn from_items(db: &mut WorkspaceDb, viewer: &Viewer, items: Vec<Item>) -> Result<Vec<Self>>;
}

impl<Item: Send + 'static> Row<Item> for Item {
    fn from_items(_: &mut WorkspaceDb, _: &Viewer, items: Vec<Item>) -> Result<Vec<Self>> {
        Ok(items)
    }
}
