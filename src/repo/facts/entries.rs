//! The cache's entries: a row of facts taken apart by what can change it, and put together again.

use std::{hash::Hash, mem::size_of};

use foldhash::fast::RandomState;
use quick_cache::{Lifecycle, Options, OptionsBuilder, Weighter, unsync};
use siphasher::sip128::{Hasher128, SipHasher13};

use super::{
    changes::Change,
    links::{ChangeCounts, Count, Link},
    load::Row,
};
use crate::{
    domain::{FactsKey, MemberStatus, Plan, Role, ShortcutId, ShortcutRef, Visibility},
    telemetry::METRICS,
};

/// What the eviction policy adds to an entry: its links, its share of the index and of the ghosts.
pub(super) const ENTRY_OVERHEAD: usize = 32;
const GHOSTS: f64 = 0.1;
/// One part in this many is for the [`ChangeCounts`].
const COUNTS_SHARE: u64 = 128;
const ENTRY_BYTES: u64 = (size_of::<(Digest, Entry)>() + ENTRY_OVERHEAD) as u64;

/// A keyed hash that stands for a text, so that an entry has a fixed size whatever a caller asks about.
pub(super) type Digest = [u8; 16];

/// What one workspace's entries hang on.
#[derive(Clone, Copy)]
pub(super) struct Root {
    /// Part of each entry's key, so that forgetting the root makes them all unreachable.
    incarnation: u64,
    settings: Option<Settings>,
    /// Of all its shortcuts, in this incarnation.
    shortcut_changes: Count,
}

impl Root {
    pub(super) fn new(incarnation: u64) -> Self {
        Self { incarnation, settings: None, shortcut_changes: 0 }
    }
}

pub(super) fn options(items: u64, weight: u64) -> Option<Options> {
    let mut options = OptionsBuilder::new();
    options.estimated_items_capacity(usize::try_from(items).ok()?);
    options.weight_capacity(weight).ghost_allocation(GHOSTS).build().ok()
}

#[derive(Clone, Copy)]
struct Settings {
    plan: Plan,
    edit_restricted: bool,
    delete_restricted: bool,
    two_factor_required: bool,
    ip_restricted: bool,
}

pub(super) struct Entries {
    map: unsync::Cache<Digest, Entry, Bytes, RandomState, CountEvictions>,
    changes: ChangeCounts,
    hasher: SipHasher13,
}

#[derive(Hash, Clone, Copy)]
enum Name<'a> {
    Member(&'a str),
    /// The same member, as the target of an action.
    Target(&'a str),
    App(&'a str),
    Address(std::net::IpAddr),
    Shortcut(ShortcutId),
    Slug(&'a str),
}

enum Entry {
    Member(Option<(Role, MemberStatus)>),
    Target(Option<Role>),
    /// Whether an app is approved, or an address allowed.
    Admitted(bool),
    Shortcut {
        visibility: Option<Visibility>,
        /// Zeroes for nobody.
        owner: Digest,
    },
    /// Holds while its shortcut's count of changes is the same.
    Slug {
        link: Link,
        visibility: Visibility,
        changes: Count,
    },
    /// Holds while the workspace's count is the same.
    FreeSlug(Count),
}

impl Entries {
    pub(super) fn new(bytes: u64) -> Option<Self> {
        let for_counts = bytes / COUNTS_SHARE;
        let changes = ChangeCounts::new(usize::try_from(for_counts).ok()?);
        let bytes = bytes - for_counts;
        let (items, [key0, key1]) = (bytes / ENTRY_BYTES, rand::random());
        let mut map = unsync::Cache::with_options(
            options(items, bytes)?,
            Bytes,
            RandomState::default(),
            CountEvictions,
        );
        // Growing would need the old and the new room at once. Pages count only once they are used.
        map.reserve(usize::try_from(items).ok()?);
        Some(Self { map, changes, hasher: SipHasher13::new_with_keys(key0, key1) })
    }

    pub(super) fn bytes(&self) -> u64 {
        self.map.weight() + self.changes.bytes() as u64
    }

    pub(super) fn is_full(&self) -> bool {
        self.map.weight() > self.map.capacity() / 20 * 19
    }

    /// The parts of a row that differ most from key to key.
    pub(super) fn main_parts(&self, root: &Root, key: &FactsKey) -> impl Iterator<Item = Digest> {
        let shortcut = key.subject.shortcut.as_ref().map(|shortcut| match shortcut {
            ShortcutRef::Id(id) => Name::Shortcut(*id),
            ShortcutRef::Slug(slug) => Name::Slug(slug.as_str()),
        });
        let names = shortcut.into_iter().chain([Name::Member(key.actor.user_id.as_str())]);
        names.map(|name| self.digest(root, name))
    }

    pub(super) fn has(&self, part: Digest) -> bool {
        self.map.contains_key(&part)
    }

    fn digest(&self, root: &Root, name: Name) -> Digest {
        let mut hasher = self.hasher;
        (root.incarnation, name).hash(&mut hasher);
        hasher.finish128().as_bytes()
    }

    /// `None` if the workspace has to be forgotten.
    pub(super) fn apply(&mut self, root: &mut Root, change: Change) -> Option<()> {
        let names = match &change {
            Change::Nothing => vec![],
            Change::Settings => {
                root.settings = None;
                vec![]
            }
            Change::Member(user_id) => vec![Name::Member(user_id), Name::Target(user_id)],
            Change::App(app_id) => vec![Name::App(app_id)],
            Change::Shortcut(id) => {
                root.shortcut_changes = root.shortcut_changes.checked_add(1)?;
                self.changes.add_one(self.digest(root, Name::Shortcut(*id)))?;
                vec![Name::Shortcut(*id)]
            }
            Change::Anything => return None,
        };
        for name in names {
            self.map.remove(&self.digest(root, name));
        }
        Some(())
    }

    pub(super) fn keep(&mut self, root: &mut Root, key: &FactsKey, row: &Row) {
        let &Row {
            plan,
            edit_restricted,
            delete_restricted,
            two_factor_required,
            ip_restricted,
            ..
        } = row;
        root.settings = Some(Settings {
            plan,
            edit_restricted,
            delete_restricted,
            two_factor_required,
            ip_restricted,
        });
        let FactsKey { actor, subject, .. } = key;
        let owner = row.owner.as_ref().map(|owner| self.digest(root, Name::Member(owner.as_str())));
        let owner = owner.unwrap_or_default();
        let by_slug =
            subject.slug().and_then(|slug| Some((slug, self.slug_entry(root, row, owner)?)));
        let mut put = |name: Name, entry| self.map.insert(self.digest(root, name), entry);
        put(Name::Member(actor.user_id.as_str()), Entry::Member(row.role.zip(row.status)));
        if let Some(target) = &subject.target {
            put(Name::Target(target.as_str()), Entry::Target(row.target_role));
        }
        if let Some(app_id) = &actor.app_id {
            put(Name::App(app_id.as_str()), Entry::Admitted(row.app_approved));
        }
        if let Some(address) = actor.address.filter(|_| row.ip_restricted) {
            put(Name::Address(address), Entry::Admitted(row.address_allowed));
        }
        if let Some((slug, entry)) = by_slug {
            put(Name::Slug(slug.as_str()), entry);
        }
        if let Some(&id) = subject.shortcut_id() {
            put(Name::Shortcut(id), Entry::Shortcut { visibility: row.visibility, owner });
        }
    }

    fn slug_entry(&self, root: &Root, row: &Row, owner: Digest) -> Option<Entry> {
        let Some(id) = row.id else {
            return Some(Entry::FreeSlug(root.shortcut_changes));
        };
        Some(Entry::Slug {
            link: Link::new(id, owner, row.destination.as_ref()?),
            visibility: row.visibility?,
            changes: self.changes_of(root, id)?,
        })
    }

    fn changes_of(&self, root: &Root, id: ShortcutId) -> Option<Count> {
        self.changes.of(self.digest(root, Name::Shortcut(id)))
    }

    /// The row that the tables would give, if every part of it is here.
    pub(super) fn row(&self, root: &Root, key: &FactsKey) -> Option<Row> {
        let FactsKey { actor, subject, .. } = key;
        let Settings {
            plan,
            edit_restricted,
            delete_restricted,
            two_factor_required,
            ip_restricted,
        } = root.settings?;
        let get = |name| self.map.get(&self.digest(root, name));
        let admitted =
            |name| if let Entry::Admitted(admitted) = get(name)? { Some(*admitted) } else { None };
        let user = self.digest(root, Name::Member(actor.user_id.as_str()));
        let Entry::Member(membership) = self.map.get(&user)? else {
            return None;
        };
        let (visibility, owner, link) = match &subject.shortcut {
            None => (None, None, None),
            Some(ShortcutRef::Id(id)) => match get(Name::Shortcut(*id))? {
                Entry::Shortcut { visibility, owner } => (*visibility, Some(owner), None),
                _ => return None,
            },
            Some(ShortcutRef::Slug(slug)) => match get(Name::Slug(slug.as_str()))? {
                Entry::Slug { link, visibility, changes } => {
                    let (id, owner, destination) = link.parts()?;
                    let found = (Some(*visibility), Some(owner), Some((id, destination)));
                    (self.changes_of(root, id)? == *changes).then_some(found)?
                }
                Entry::FreeSlug(changes) if *changes == root.shortcut_changes => (None, None, None),
                _ => return None,
            },
        };
        let target_role =
            match subject.target.as_ref().map(|target| get(Name::Target(target.as_str()))) {
                None => None,
                Some(Some(Entry::Target(role))) => *role,
                Some(_) => return None,
            };
        let ((role, status), (id, destination)) = (membership.unzip(), link.unzip());
        Some(Row {
            plan,
            edit_restricted,
            delete_restricted,
            two_factor_required,
            address_allowed: match actor.address {
                Some(address) if ip_restricted => admitted(Name::Address(address))?,
                _ => !ip_restricted,
            },
            app_approved: actor
                .app_id
                .as_ref()
                .map_or(Some(true), |app_id| admitted(Name::App(app_id.as_str())))?,
            role,
            status,
            target_role,
            visibility,
            owned: owner == Some(&user),
            id,
            destination,
            ip_restricted,
            owner: None,
            newest_event: None,
        })
    }
}

#[derive(Clone)]
struct Bytes;

impl Weighter<Digest, Entry> for Bytes {
    fn weight(&self, _: &Digest, entry: &Entry) -> u64 {
        let held = match entry {
            Entry::Slug { link, .. } => link.bytes(),
            _ => 0,
        };
        ENTRY_BYTES + held as u64
    }
}

#[derive(Clone)]
pub(super) struct CountEvictions;

impl<K, V> Lifecycle<K, V> for CountEvictions {
    type RequestState = ();

    fn on_evict(&self, (): &mut (), _: K, _: V) {
        METRICS.cache_evictions.inc();
    }
}
