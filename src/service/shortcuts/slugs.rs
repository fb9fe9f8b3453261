//! Gets a slug for a shortcut. An Admin may take one from a Private shortcut in two cases, so that nobody
//! can hold on to a company's link.

use crate::{
    domain::{EventKind, Shortcut, Slug, Visibility},
    policy::{self, Ask, Facts, Grant},
    repo::shortcuts,
    service::{Refusal, Result, transaction::Transaction},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Claim {
    /// Only a sealed shortcut gives way.
    New,
    /// The slug is the one that a deleted shortcut had, so any Private shortcut gives way.
    Back,
}

impl Claim {
    /// Returns the right to move the shortcut that has the slug, if it must give way.
    pub(super) fn against(self, holder: &Shortcut, facts: &Facts) -> Option<Grant> {
        let gives_way = holder.visibility == Visibility::Private
            && (self == Self::Back || holder.owner_user_id.is_none());
        policy::grant(facts, Ask::ReclaimSlug).ok().filter(|_| gives_way)
    }
}

impl Transaction<'_> {
    /// Leaves the slug free, or fails.
    pub(super) fn claim_slug(&mut self, facts: &Facts, slug: &Slug, claim: Claim) -> Result<()> {
        let Some(holder) = shortcuts::with_slug(&mut self.db, slug)? else {
            return Ok(());
        };
        let grant = claim.against(&holder, facts).ok_or(Refusal::SlugTaken)?;
        let mut moved = holder.clone();
        while shortcuts::with_slug(&mut self.db, &moved.slug)?.is_some() {
            moved.slug = slug.with_random_end();
        }
        self.replace_shortcut(grant, EventKind::ShortcutUpdated, &holder, moved).map(drop)
    }
}
