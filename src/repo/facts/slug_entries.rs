//! What the cache stores for a slug, and how such an entry is invalidated.
//!
//! An event does not reveal the slug of a Private shortcut, so it cannot find the entry to remove.
//! Instead it increments its shortcut's change count, and an entry with an older count is ignored.

use uuid::Uuid;

use super::entry_key::Digest;
use crate::domain::{Destination, ShortcutId};

/// A number of events about shortcuts.
pub(super) type ChangeCount = u32;

/// A shortcut's id, owner and destination in one allocation, which takes a third less memory than two.
pub(super) struct PackedLink(Box<[u8]>);

impl PackedLink {
    pub(super) fn new(id: ShortcutId, owner: Digest, destination: &Destination) -> Self {
        let parts = [id.0.as_bytes(), owner.as_slice(), destination.as_str().as_bytes()];
        Self(parts.concat().into())
    }

    pub(super) fn unpack(&self) -> Option<(ShortcutId, &Digest, Destination)> {
        let (id, rest) = self.0.split_first_chunk()?;
        let (owner, destination) = rest.split_first_chunk()?;
        let destination = Destination::from_storage(str::from_utf8(destination).ok()?.to_owned());
        Some((ShortcutId(Uuid::from_bytes(*id)), owner, destination))
    }

    /// The size as mimalloc rounds it up. It has four size classes between two powers of two.
    pub(super) fn bytes(&self) -> usize {
        self.0.len().next_multiple_of((self.0.len().next_power_of_two() / 8).max(16))
    }
}

/// A fixed array of counters, indexed by a shortcut's digest, so that no count is ever evicted. If two
/// shortcuts share a counter, a change to one only causes a cache miss for the other.
pub(super) struct ChangeCounts(Vec<ChangeCount>);

impl ChangeCounts {
    pub(super) fn new(bytes: usize) -> Self {
        Self(vec![0; bytes.div_ceil(size_of::<ChangeCount>())])
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.0.as_slice())
    }

    pub(super) fn get(&self, shortcut: Digest) -> Option<ChangeCount> {
        self.0.get(self.index(shortcut)?).copied()
    }

    /// Returns `None` if the counter would overflow.
    pub(super) fn increment(&mut self, shortcut: Digest) -> Option<()> {
        let index = self.index(shortcut)?;
        let count = self.0.get_mut(index)?;
        *count = count.checked_add(1)?;
        Some(())
    }

    fn index(&self, shortcut: Digest) -> Option<usize> {
        usize::from_le_bytes(*shortcut.first_chunk()?).checked_rem(self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_never_wraps_around_to_an_earlier_value() {
        let (mut counts, shortcut) = (ChangeCounts(vec![ChangeCount::MAX - 1]), Digest::default());
        assert_eq!(counts.increment(shortcut), Some(()));
        assert_eq!(counts.increment(shortcut), None);
        assert_eq!(counts.get(shortcut), Some(ChangeCount::MAX));
    }
}
