//! The keys of the cache's entries.

use std::{hash::Hash, net::IpAddr};

use siphasher::sip128::{Hasher128, SipHasher13};

use crate::domain::ShortcutId;

/// What an entry is about, within its workspace.
#[derive(Hash, Clone, Copy)]
pub(super) enum EntryKey<'a> {
    Member(&'a str),
    App(&'a str),
    Address(IpAddr),
    Shortcut(ShortcutId),
    Slug(&'a str),
}

/// The hash of an [`EntryKey`], which is stored in its place. Every key then takes the same memory,
/// however long a name the caller sends.
pub(super) type Digest = [u8; 16];

/// Hashes with a random secret, so that no caller can construct two keys with the same digest.
pub(super) struct Digester(SipHasher13);

impl Digester {
    pub(super) fn new() -> Self {
        Self(SipHasher13::new_with_key(&rand::random()))
    }

    pub(super) fn digest(&self, namespace: u64, key: EntryKey) -> Digest {
        let mut hasher = self.0;
        (namespace, key).hash(&mut hasher);
        hasher.finish128().as_bytes()
    }
}
