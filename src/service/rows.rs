//! Turns the items of a list into the rows that a screen shows. Each list has one use case, and its
//! RPCs differ only in the type of [`Row`] that they ask for.

use std::collections::HashMap;

use super::{RankedMember, Result, members::plan_in, transaction::Transaction};
use crate::{
    domain::{Action, Email, Event, Member, Page, Shortcut, Subject, UserId},
    policy::{self, Facts, ShortcutAccess},
    repo::{WorkspaceDb, events, members, shortcuts},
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
        let emails = emails_of_members(db, &owners)?;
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

impl Row<Member> for RankedMember {
    fn from_items(_: &mut WorkspaceDb, viewer: &Viewer, items: Vec<Member>) -> Result<Vec<Self>> {
        let plan = plan_in(&viewer.facts)?;
        Ok(items.into_iter().map(|member| Self::new(member, plan)).collect())
    }
}

#[derive(Debug)]
pub(crate) struct MemberRow {
    pub(crate) ranked: RankedMember,
    pub(crate) allowed_actions: Vec<Action>,
    pub(crate) shortcut_count: i64,
}

impl Row<Member> for MemberRow {
    fn from_items(db: &mut WorkspaceDb, viewer: &Viewer, items: Vec<Member>) -> Result<Vec<Self>> {
        let user_ids: Vec<_> = items.iter().map(|member| &member.user_id).collect();
        let counts = shortcuts::count_by_owner(db, &viewer.listable_shortcuts(), &user_ids)?;
        let (counts, plan) = (HashMap::<_, _>::from_iter(counts), plan_in(&viewer.facts)?);
        let row = |member: Member| {
            let facts = viewer.facts.aimed_at(&member, viewer.user_id);
            Self {
                allowed_actions: policy::allowed_actions(&facts, &Subject::member(&member.user_id)),
                shortcut_count: counts.get(&member.user_id).copied().unwrap_or(0),
                ranked: RankedMember::new(member, plan),
            }
        };
        Ok(items.into_iter().map(row).collect())
    }
}

/// An event, with the emails of the people in it.
#[derive(Debug)]
pub(crate) struct EventRow {
    pub(crate) event: Event,
    pub(crate) actor_email: Option<Email>,
    pub(crate) subject_email: Option<Email>,
}

impl Row<Event> for EventRow {
    fn from_items(db: &mut WorkspaceDb, _: &Viewer, items: Vec<Event>) -> Result<Vec<Self>> {
        Self::from_events(db, items)
    }
}

impl EventRow {
    pub(super) fn from_events(db: &mut WorkspaceDb, items: Vec<Event>) -> Result<Vec<Self>> {
        let people_in = |event: &Event| [event.actor_user_id.clone(), event.subject_user_id()];
        let people: Vec<UserId> = items.iter().flat_map(people_in).flatten().collect();
        let mut unnamed: Vec<_> = people.iter().collect();
        let mut emails = emails_of_members(db, &unnamed)?;
        unnamed.retain(|user_id| !emails.contains_key(*user_id));
        emails.extend(events::last_emails(db, &unnamed)?);
        let row = |event: Event| {
            let [actor_email, subject_email] =
                people_in(&event).map(|user_id| emails.get(&user_id?).cloned());
            Self { event, actor_email, subject_email }
        };
        Ok(items.into_iter().map(row).collect())
    }
}

fn emails_of_members(db: &mut WorkspaceDb, user_ids: &[&UserId]) -> Result<HashMap<UserId, Email>> {
    Ok(members::with_ids(db, user_ids)?.into_iter().map(|it| (it.user_id, it.email)).collect())
}
