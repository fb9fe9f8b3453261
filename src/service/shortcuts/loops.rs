//! Finds chains of go links that lead back to where they began. It follows only the links that the actor
//! may open, so that a refusal says nothing about somebody else's Private shortcut.

use std::collections::{HashMap, HashSet};

use crate::{
    domain::{Action, Destination, LEADS_BACK, Shortcut, Slug},
    policy::{self, Facts},
    repo::shortcuts,
    service::{Error, Result, transaction::Transaction},
};

/// A browser gives up long before this.
const MAX_HOPS: usize = 200;
const MAX_LOADED: usize = 20_000;

/// The slugs that each shortcut's destination may open. `None` means that the actor can open no such shortcut.
pub(super) struct Links(HashMap<Slug, Option<Vec<Slug>>>);

impl Links {
    /// Loads the shortcuts that can be reached from these destinations.
    pub(super) fn load<'d>(
        tx: &mut Transaction,
        facts: &Facts,
        destinations: impl IntoIterator<Item = &'d Destination>,
    ) -> Result<Self> {
        let mut next: HashSet<_> =
            destinations.into_iter().flat_map(Destination::go_targets).collect();
        let mut links = HashMap::new();
        for _ in 0..MAX_HOPS {
            let slugs = Vec::from_iter(next.drain().filter(|slug| !links.contains_key(slug)));
            if slugs.is_empty() || links.len() > MAX_LOADED {
                break;
            }
            links.extend(slugs.iter().map(|slug| (slug.clone(), None)));
            shortcuts::for_each_with_slug(&mut tx.db, &Vec::from_iter(&slugs), |found| {
                if policy::decide(&facts.about(&found, &tx.actor.user_id), Action::OpenShortcut)
                    .allowed()
                {
                    let targets = found.destination.go_targets();
                    next.extend(targets.iter().cloned());
                    links.insert(found.slug, Some(targets));
                }
            })?;
        }
        Ok(Self(links))
    }

    /// Notes a shortcut that is about to be created.
    pub(super) fn add(&mut self, shortcut: &Shortcut) {
        self.0.insert(shortcut.slug.clone(), Some(shortcut.destination.go_targets()));
    }

    pub(super) fn lead_back(&self, own: &Slug, destination: &Destination) -> bool {
        let is_there = |slug: &&Slug| *slug == own || matches!(self.0.get(*slug), Some(Some(_)));
        let first = destination.go_targets();
        let hops = std::iter::successors(first.iter().find(is_there), |&slug| {
            self.0.get(slug)?.as_ref()?.iter().find(is_there)
        });
        hops.take(MAX_HOPS).any(|slug| slug == own)
    }
}

impl Transaction<'_> {
    /// `before` is the same shortcut as it is stored, if it is.
    pub(super) fn refuse_loop(
        &mut self,
        facts: &Facts,
        before: Option<&Shortcut>,
        after: &Shortcut,
        field: &str,
    ) -> Result<()> {
        if before.is_some_and(|it| (&it.slug, &it.destination) == (&after.slug, &after.destination))
        {
            return Ok(());
        }
        let mut links = Links::load(self, facts, [&after.destination])?;
        links.0.extend(before.map(|it| (it.slug.clone(), None)));
        if links.lead_back(&after.slug, &after.destination) {
            return Err(Error::invalid(field, LEADS_BACK));
        }
        Ok(())
    }
}
