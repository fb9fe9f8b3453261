//! What the cache keeps for a slug. Events do not say which slug a Private shortcut had, so none can
//! remove it. It holds for as long as no change to its shortcut has been counted.

use uuid::Uuid;

use super::entries::Digest;
use crate::domain::{Destination, ShortcutId};

/// A number of events about shortcuts.
pub(super) type Count = u32;

/// A shortcut's id, owner and destination in one allocation, which takes a third less room than two.
pub(super) struct Link(Box<[u8]>);

impl Link {
    pub(super) fn new(id: ShortcutId, owner: Digest, destination: &Destination) -> Self {
        let parts = [id.0.as_bytes(), owner.as_slice(), destination.as_str().as_bytes()];
        Self(parts.concat().into())
    }

    pub(super) fn parts(&self) -> Option<(ShortcutId, &Digest, Destination)> {
        let (id, rest) = self.0.split_first_chunk()?;
        let (owner, destination) = rest.split_first_chunk()?;
        let destination = Destination::from_storage(str::from_utf8(destination).ok()?.to_owned());
        Some((ShortcutId(Uuid::from_bytes(*id)), owner, destination))
    }

    /// The allocator has four sizes for each doubling.
    pub(super) fn bytes(&self) -> usize {
        self.0.len().next_multiple_of((self.0.len().next_power_of_two() / 8).max(16))
    }
}

/// Counts the changes to each shortcut in a fixed room, so that no count is ever evicted. Shortcuts that
/// share a counter cost each other a look-up, and nothing worse.
pub(super) struct ChangeCounts(Vec<Count>);

impl ChangeCounts {
    pub(super) fn new(bytes: usize) -> Self {
        Self(vec![0; bytes.div_ceil(size_of::<Count>())])
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.0.as_slice())
    }

    pub(super) fn of(&self, shortcut: Digest) -> Option<Count> {
        self.0.get(self.place(shortcut)?).copied()
    }

    /// `None` if it could not be counted.
    pub(super) fn add_one(&mut self, shortcut: Digest) -> Option<()> {
        let place = self.place(shortcut)?;
        let count = self.0.get_mut(place)?;
        *count = count.checked_add(1)?;
        Some(())
    }

    fn place(&self, shortcut: Digest) -> Option<usize> {
        usize::from_le_bytes(*shortcut.first_chunk()?).checked_rem(self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_never_comes_round_to_an_earlier_value() {
        let (mut counts, shortcut) = (ChangeCounts(vec![Count::MAX - 1]), Digest::default());
        assert_eq!(counts.add_one(shortcut), Some(()));
        assert_eq!(counts.add_one(shortcut), None);
        assert_eq!(counts.of(shortcut), Some(Count::MAX));
    }
}
