//! Rows that repeat a slug of the same file. Only one is sent: a dry run stores nothing, so the
//! server could not see a repeat across two batches, and would predict wrongly.

use std::{
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, RandomState},
};

use super::report::Outcome;
use crate::{
    domain::{Destination, Slug, Visibility},
    formats::import::{Refusal, Row},
};

/// Of the rows with one slug, the first with the greatest claim gets it. So a slug that is private
/// anywhere in the file is never shared, even if that row is refused.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    visibility: Visibility,
    is_readable: bool,
    is_as_written: bool,
}

impl Claim {
    fn of(row: &Row) -> Self {
        Self {
            visibility: row.visibility,
            is_readable: Destination::parse(&row.destination).is_ok(),
            is_as_written: row.renamed_from.is_none(),
        }
    }
}

/// Bytes, so that a row's hash and claim take no padding.
type SlugHash = [u8; 8];

/// Finds the slugs that repeat, at a few bytes a row, so that only those need remembering.
#[derive(Default)]
pub(super) struct Census {
    hasher: RandomState,
    claims: Vec<(SlugHash, Claim)>,
}

impl Census {
    pub(super) fn count(&mut self, row: &Result<Row, Refusal>) {
        let (slug, claim) = match *row {
            Ok(ref row) => (&row.slug, Claim::of(row)),
            Err(Refusal { ref slug, visibility, .. }) => {
                (slug, Claim { visibility, is_readable: false, is_as_written: false })
            }
        };
        if let Ok(slug) = Slug::parse(slug) {
            self.claims.push((self.hasher.hash_one(slug).to_le_bytes(), claim));
        }
    }

    /// Also returns how many rows will be sent with each visibility.
    pub(super) fn into_repeats(mut self) -> (Repeats, BTreeMap<Visibility, u64>) {
        self.claims.sort_unstable();
        let (mut greatest, mut counts) = (HashMap::new(), BTreeMap::new());
        for run in self.claims.chunk_by(|a, b| a.0 == b.0) {
            if let [others @ .., (hash, claim)] = run {
                *counts.entry(claim.visibility).or_default() += u64::from(claim.is_readable);
                greatest.extend(others.first().map(|_| (*hash, *claim)));
            }
        }
        (Repeats { hasher: self.hasher, greatest, firsts: HashMap::new() }, counts)
    }
}

pub(super) struct Repeats {
    hasher: RandomState,
    greatest: HashMap<SlugHash, Claim>,
    /// The line of the row that was sent, and a hash of what it says.
    firsts: HashMap<Slug, (u64, u64)>,
}

impl Repeats {
    /// `None` for a row to send. If it is malformed, the server will say what is wrong.
    pub(super) fn check(&mut self, line: u64, row: &Row) -> Option<Outcome> {
        let slug = Slug::parse(&row.slug).ok()?;
        let greatest = *self.greatest.get(&self.hasher.hash_one(&slug).to_le_bytes())?;
        let destination = Destination::parse(&row.destination).ok()?;
        let owner = (row.owner_email.to_lowercase(), row.ownerless);
        let content = self.hasher.hash_one((destination, row.visibility, owner));
        let cause = match self.firsts.get(&slug) {
            Some(&(first_line, first)) if first == content => {
                return Some(Outcome::Repeated { first_line });
            }
            Some((first_line, _)) => format!(
                "line {first_line} has the same slug with another destination, visibility or owner"
            ),
            None if row.visibility < greatest.visibility => {
                "another row has this slug and is, or may be, less widely shared; remove one of \
                 them, or pass --default-visibility private"
                    .into()
            }
            None if Claim::of(row) < greatest => "its new slug is that of a later row".into(),
            None => {
                self.firsts.insert(slug, (line, content));
                return None;
            }
        };
        Some(Outcome::Refused(cause))
    }
}
