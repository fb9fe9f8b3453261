//! Rows that repeat a slug of the same file. Only the first is sent: a dry run stores nothing, so
//! the server could not see a repeat across two batches, and would predict wrongly.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
};

use crate::{
    domain::{Destination, Slug},
    formats::import::Row,
};

/// Finds the slugs that may repeat, at four bytes a row, so that only those need remembering.
#[derive(Default)]
pub(super) struct Census {
    hasher: RandomState,
    hashes: Vec<u32>,
}

impl Census {
    pub(super) fn count(&mut self, row: &Row) {
        if let Ok(slug) = Slug::parse(&row.slug) {
            self.hashes.push(self.hasher.hash_one(slug) as u32);
        }
    }

    pub(super) fn into_repeats(mut self) -> Repeats {
        self.hashes.sort_unstable();
        let runs = self.hashes.chunk_by(|a, b| a == b);
        Repeats {
            suspects: runs.filter_map(|run| run.get(1).copied()).collect(),
            hasher: self.hasher,
            firsts: HashMap::new(),
        }
    }
}

pub(super) struct Repeats {
    hasher: RandomState,
    suspects: HashSet<u32>,
    /// The line of each suspect's first row, and a hash of what that row says.
    firsts: HashMap<Slug, (u64, u64)>,
}

pub(super) struct Repeat {
    pub(super) first_line: u64,
    /// In destination, visibility and owner.
    pub(super) agrees: bool,
}

impl Repeats {
    /// A row with a malformed slug or destination claims nothing. The server will say what is wrong.
    pub(super) fn check(&mut self, line: u64, row: &Row) -> Option<Repeat> {
        let slug = Slug::parse(&row.slug).ok()?;
        if !self.suspects.contains(&(self.hasher.hash_one(&slug) as u32)) {
            return None;
        }
        let destination = Destination::parse(&row.destination).ok()?;
        let owner = (row.owner_email.to_lowercase(), row.ownerless);
        let content = self.hasher.hash_one((destination, row.visibility, owner));
        let first = self.firsts.get(&slug).copied();
        if first.is_none() {
            self.firsts.insert(slug, (line, content));
        }
        first.map(|(first_line, first_content)| Repeat {
            first_line,
            agrees: first_content == content,
        })
    }
}
