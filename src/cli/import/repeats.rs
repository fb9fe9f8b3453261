//! Decides which row to send when a file has the same slug more than once.
//!
//! The server cannot do this. A dry run stores nothing, so the server would miss a slug that is
//! repeated in a later batch, and the dry run would differ from the real one.

use std::{
    collections::BTreeMap,
    hash::{BuildHasher, RandomState},
    num::NonZeroU64,
};

use super::report::Outcome;
use crate::{
    domain::{Destination, Slug, Visibility},
    formats::import::{RefusedRow, Row},
};

/// Among rows with the same slug, the first with the highest priority is sent. Visibility is
/// compared first, so a slug that is Private anywhere in the file is never shared, even if the
/// Private row is refused.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    visibility: Visibility,
    is_valid: bool,
    has_original_slug: bool,
}

impl Priority {
    fn of(row: &Row) -> Self {
        Self {
            visibility: row.visibility,
            is_valid: Destination::parse(&row.destination).is_ok(),
            has_original_slug: row.renamed_from.is_none(),
        }
    }
}

/// The hash is a byte array and not a `u64`, so that a pair of hash and priority needs no padding.
type SlugHash = [u8; 8];

/// Finds the repeated slugs in the pass before the upload. It keeps only a few bytes for each row.
#[derive(Default)]
pub(super) struct SlugCounter {
    hasher: RandomState,
    priorities: Vec<(SlugHash, Priority)>,
}

impl SlugCounter {
    pub(super) fn count(&mut self, row: &Result<Row, RefusedRow>) {
        let (slug, priority) = match *row {
            Ok(ref row) => (&row.slug, Priority::of(row)),
            Err(RefusedRow { ref slug, visibility, .. }) => {
                (slug, Priority { visibility, is_valid: false, has_original_slug: false })
            }
        };
        if let Ok(slug) = Slug::parse(slug) {
            self.priorities.push((self.hasher.hash_one(slug).to_le_bytes(), priority));
        }
    }

    /// Returns the repeated slugs, and how many rows will be sent with each visibility.
    pub(super) fn into_repeats(mut self) -> (Repeats, BTreeMap<Visibility, u64>) {
        self.priorities.sort_unstable();
        let (mut slugs, mut counts) = (Vec::new(), BTreeMap::new());
        for run in self.priorities.chunk_by(|a, b| a.0 == b.0) {
            if let [others @ .., (hash, priority)] = run {
                *counts.entry(priority.visibility).or_default() += u64::from(priority.is_valid);
                let slug = RepeatedSlug { hash: *hash, highest: *priority, sent: None };
                slugs.extend(others.first().map(|_| slug));
            }
        }
        (Repeats { hasher: self.hasher, slugs }, counts)
    }
}

pub(super) struct Repeats {
    hasher: RandomState,
    /// The slugs that appear more than once, sorted by hash.
    slugs: Vec<RepeatedSlug>,
}

struct RepeatedSlug {
    hash: SlugHash,
    highest: Priority,
    /// The line of the row that was sent, and a hash of its content.
    sent: Option<(NonZeroU64, u64)>,
}

impl Repeats {
    /// Returns the outcome of a row that must not be sent, or `None` to send it. A malformed row is
    /// sent, so that the server says what is wrong with it.
    pub(super) fn check(&mut self, line: u64, row: &Row) -> Option<Outcome> {
        let hash = self.hasher.hash_one(Slug::parse(&row.slug).ok()?).to_le_bytes();
        let index = self.slugs.binary_search_by_key(&hash, |slug| slug.hash).ok()?;
        let RepeatedSlug { highest, sent, .. } = self.slugs.get_mut(index)?;
        let destination = Destination::parse(&row.destination).ok()?;
        let owner = (row.owner_email.to_lowercase(), row.ownerless);
        let content = self.hasher.hash_one((destination, row.visibility, owner));
        let cause = match *sent {
            Some((first_line, first)) if first == content => {
                return Some(Outcome::Repeated { first_line: first_line.get() });
            }
            Some((first_line, _)) => format!(
                "line {first_line} has the same slug with another destination, visibility or owner"
            ),
            None if row.visibility < highest.visibility => {
                "another row has this slug and is, or may be, less widely shared; remove one of \
                 them, or pass --default-visibility private"
                    .into()
            }
            None if Priority::of(row) < *highest => "its new slug is that of a later row".into(),
            None => {
                *sent = NonZeroU64::new(line).map(|line| (line, content));
                return None;
            }
        };
        Some(Outcome::Refused(cause))
    }
}
