//! Facts in memory. They may be read only by the [barrier](super::barrier), which first brings their
//! workspace up to date.
//!
//! A workspace's entries are all as of one [`Version`], its newest event. A row from any other version
//! is not kept, so a look-up that races a change, or reads a history that is then lost, leaves nothing.

use std::{
    hash::Hash,
    mem::size_of,
    time::{Duration, Instant},
};

use foldhash::fast::RandomState;
use quick_cache::{Lifecycle, OptionsBuilder, UnitWeighter, Weighter, unsync};
use siphasher::sip128::{Hasher128, SipHasher13};

use super::{
    changes::{Change, Changes, Version},
    load::{Found, Row},
};
use crate::{
    domain::{
        Destination, FactsKey, MemberStatus, Plan, Role, ShortcutId, ShortcutRef, Visibility,
        WorkspaceId,
    },
    telemetry::METRICS,
};

/// What the eviction policy adds to an entry: its links, its share of the index and of the ghosts.
const ENTRY_OVERHEAD: usize = 32;
const GHOSTS: f64 = 0.1;
const ENTRY_BYTES: u64 = (size_of::<(Digest, Entry)>() + ENTRY_OVERHEAD) as u64;
const WORKSPACE_BYTES: u64 = (size_of::<(WorkspaceId, Workspace)>() + 2 * ENTRY_OVERHEAD) as u64;
/// One part in this many is for the workspaces themselves.
const WORKSPACES_SHARE: u64 = 10;

#[derive(Debug, Clone, Copy)]
pub(crate) struct CacheLimits {
    /// Zero turns the cache off.
    pub(crate) bytes: u64,
    /// Bounds how long a change goes unseen that wrote no event.
    pub(crate) max_age: Duration,
}

/// Names one period in which a barrier has been told of every commit. Zero names none.
pub(super) type Epoch = u64;

/// A keyed hash that stands for a text, so that an entry has a fixed size whatever a caller asks about.
type Digest = [u64; 2];

pub(super) struct Cache {
    workspaces: unsync::Cache<WorkspaceId, Workspace, UnitWeighter, RandomState, CountEvictions>,
    entries: Entries,
    max_age: Duration,
    /// The last incarnation or epoch given out.
    serial: u64,
}

struct Entries {
    map: unsync::Cache<Digest, Entry, Bytes, RandomState, CountEvictions>,
    hasher: SipHasher13,
}

#[derive(Clone, Copy)]
struct Workspace {
    /// Part of each entry's key, so that forgetting the workspace makes them all unreachable.
    incarnation: u64,
    version: Version,
    /// The epoch in which `version` was confirmed, if no commit has been reported since.
    confirmed: Epoch,
    expiry: Instant,
    settings: Option<Settings>,
    /// Raised by every event that may have given a slug to a shortcut.
    slug_changes: u64,
}

#[derive(Clone, Copy)]
struct Settings {
    plan: Plan,
    edit_restricted: bool,
    delete_restricted: bool,
    two_factor_required: bool,
    ip_restricted: bool,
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
    Link(ShortcutId),
}

enum Entry {
    Member(Option<(Role, MemberStatus)>),
    Target(Option<Role>),
    /// Whether an app is approved, or an address allowed.
    Admitted(bool),
    /// With its owner's digest, or zeroes.
    Shortcut(Option<Visibility>, Digest),
    /// Events do not say which slug a Private shortcut had, so the [`Link`] must agree.
    Slug(ShortcutId),
    FreeSlug {
        slug_changes: u64,
    },
    Link(Box<Link>),
}

struct Link {
    slug: Digest,
    visibility: Visibility,
    owner: Digest,
    destination: Destination,
}

impl Cache {
    pub(super) fn new(limits: CacheLimits) -> Option<Self> {
        let for_workspaces = limits.bytes / WORKSPACES_SHARE;
        let workspaces = (for_workspaces / WORKSPACE_BYTES).max(1);
        let for_entries = limits.bytes - for_workspaces;
        let options = |count: u64, weight| {
            let mut options = OptionsBuilder::new();
            options.estimated_items_capacity(usize::try_from(count).ok()?);
            options.weight_capacity(weight).ghost_allocation(GHOSTS).build().ok()
        };
        let (hasher, [key0, key1]) = (RandomState::default(), rand::random());
        let mut map = unsync::Cache::with_options(
            options(for_entries / ENTRY_BYTES, for_entries).filter(|_| limits.bytes > 0)?,
            Bytes,
            hasher.clone(),
            CountEvictions,
        );
        // Growing would need the old and the new room at once. Pages count only once they are used.
        map.reserve(usize::try_from(for_entries / ENTRY_BYTES).ok()?);
        Some(Self {
            workspaces: unsync::Cache::with_options(
                options(workspaces, workspaces)?,
                UnitWeighter,
                hasher,
                CountEvictions,
            ),
            entries: Entries { map, hasher: SipHasher13::new_with_keys(key0, key1) },
            max_age: limits.max_age,
            serial: 0,
        })
    }

    /// Whether the barrier is worth asking: it may have the key, or its workspace has fallen behind.
    pub(super) fn is_promising(&self, key: &FactsKey) -> bool {
        self.workspaces.peek(&key.workspace_id).is_some_and(|workspace| {
            let has = |name| self.entries.map.contains_key(&self.entries.digest(workspace, name));
            let shortcut = key.subject.shortcut.as_ref().map(|shortcut| match shortcut {
                ShortcutRef::Id(id) => Name::Shortcut(*id),
                ShortcutRef::Slug(slug) => Name::Slug(slug.as_str()),
            });
            workspace.confirmed == 0
                || (shortcut.is_none_or(has) && has(Name::Member(key.actor.user_id.as_str())))
        })
    }

    pub(super) fn new_epoch(&mut self) -> Epoch {
        self.serial += 1;
        self.serial
    }

    /// Something has committed in the workspace.
    pub(super) fn doubt(&mut self, id: WorkspaceId) {
        if let Some(mut workspace) = self.workspaces.peek_mut(&id) {
            workspace.confirmed = 0;
        }
    }

    /// The version from which the workspace must catch up, if it is here and not confirmed.
    pub(super) fn doubted(
        &mut self,
        id: WorkspaceId,
        epoch: Epoch,
        now: Instant,
    ) -> Option<Version> {
        let workspace = self.workspaces.peek(&id)?;
        if workspace.expiry <= now {
            self.workspaces.remove(&id);
            return None;
        }
        (workspace.confirmed != epoch).then_some(workspace.version)
    }

    /// Applies all that followed `from`. `None` stands for changes that are not known.
    pub(super) fn catch_up(
        &mut self,
        id: WorkspaceId,
        from: Version,
        changes: Option<Changes>,
        epoch: Epoch,
    ) {
        let Some(mut workspace) =
            self.workspaces.peek(&id).copied().filter(|it| it.version == from)
        else {
            return;
        };
        let apply = |(version, change)| {
            workspace.version = version;
            self.entries.apply(&mut workspace, change)
        };
        if changes.and_then(|changes| changes.into_iter().try_for_each(apply)).is_none() {
            self.workspaces.remove(&id);
        } else if let Some(mut stored) = self.workspaces.peek_mut(&id) {
            *stored = Workspace { confirmed: epoch, ..workspace };
        }
    }

    pub(super) fn get(&self, key: &FactsKey, epoch: Epoch) -> Option<Found> {
        let workspace =
            self.workspaces.get(&key.workspace_id).filter(|it| it.confirmed == epoch)?;
        Some(self.entries.row(workspace, key)?.found(&key.actor, &key.subject))
    }

    pub(super) fn keep(&mut self, key: &FactsKey, row: &Row) {
        let version = Version::from_bytes(row.newest_event.as_deref());
        let id = key.workspace_id;
        if !self.workspaces.contains_key(&id) {
            // Spread out, so that workspaces that came together do not go together.
            let expiry = Instant::now() + self.max_age.mul_f64(rand::random_range(0.5..=1.0));
            let incarnation = self.new_epoch();
            let new = Workspace {
                incarnation,
                version,
                confirmed: 0,
                expiry,
                settings: None,
                slug_changes: 0,
            };
            self.workspaces.insert(id, new);
        }
        let Some(mut workspace) = self.workspaces.peek_mut(&id) else {
            return;
        };
        if workspace.version != version {
            workspace.confirmed = 0;
            return;
        }
        let &Row {
            plan,
            edit_restricted,
            delete_restricted,
            two_factor_required,
            ip_restricted,
            ..
        } = row;
        workspace.settings = Some(Settings {
            plan,
            edit_restricted,
            delete_restricted,
            two_factor_required,
            ip_restricted,
        });
        self.entries.keep(&workspace, key, row);
    }

    pub(super) fn report(&self) {
        let bytes = self.entries.map.weight() + self.workspaces.weight() * WORKSPACE_BYTES;
        METRICS.cache_bytes.set(bytes.cast_signed());
    }
}

impl Entries {
    fn digest(&self, workspace: &Workspace, name: Name) -> Digest {
        let mut hasher = self.hasher;
        (workspace.incarnation, name).hash(&mut hasher);
        let hash = hasher.finish128();
        [hash.h1, hash.h2]
    }

    /// `None` if the workspace has to be forgotten.
    fn apply(&mut self, workspace: &mut Workspace, change: Change) -> Option<()> {
        let names = match &change {
            Change::Nothing => vec![],
            Change::Settings => {
                workspace.settings = None;
                vec![]
            }
            Change::Member(user_id) => vec![Name::Member(user_id), Name::Target(user_id)],
            Change::App(app_id) => vec![Name::App(app_id)],
            Change::Shortcut(id) => {
                workspace.slug_changes += 1;
                vec![Name::Shortcut(*id), Name::Link(*id)]
            }
            Change::Anything => return None,
        };
        for name in names {
            self.map.remove(&self.digest(workspace, name));
        }
        Some(())
    }

    fn keep(&mut self, workspace: &Workspace, key: &FactsKey, row: &Row) {
        let FactsKey { actor, subject, .. } = key;
        let owner =
            row.owner.as_ref().map(|owner| self.digest(workspace, Name::Member(owner.as_str())));
        let owner = owner.unwrap_or_default();
        let slug = subject.slug().map(|slug| self.digest(workspace, Name::Slug(slug.as_str())));
        let mut put = |name: Name, entry| self.map.insert(self.digest(workspace, name), entry);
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
        match (&subject.shortcut, row.id.zip(row.visibility).zip(row.destination.clone()).zip(slug))
        {
            (None, _) => {}
            (Some(ShortcutRef::Id(id)), _) => {
                put(Name::Shortcut(*id), Entry::Shortcut(row.visibility, owner))
            }
            (Some(ShortcutRef::Slug(name)), Some((((id, visibility), destination), slug))) => {
                put(Name::Slug(name.as_str()), Entry::Slug(id));
                put(
                    Name::Link(id),
                    Entry::Link(Box::new(Link { slug, visibility, owner, destination })),
                );
            }
            (Some(ShortcutRef::Slug(name)), None) => {
                put(
                    Name::Slug(name.as_str()),
                    Entry::FreeSlug { slug_changes: workspace.slug_changes },
                );
            }
        }
    }

    /// The row that the tables would give, if every part of it is here.
    fn row(&self, workspace: &Workspace, key: &FactsKey) -> Option<Row> {
        let FactsKey { actor, subject, .. } = key;
        let Settings {
            plan,
            edit_restricted,
            delete_restricted,
            two_factor_required,
            ip_restricted,
        } = workspace.settings?;
        let get = |name| self.map.get(&self.digest(workspace, name));
        let admitted =
            |name| if let Entry::Admitted(admitted) = get(name)? { Some(*admitted) } else { None };
        let user = self.digest(workspace, Name::Member(actor.user_id.as_str()));
        let Entry::Member(membership) = self.map.get(&user)? else {
            return None;
        };
        let (visibility, owner, link) = match &subject.shortcut {
            None => (None, None, None),
            Some(ShortcutRef::Id(id)) => match get(Name::Shortcut(*id))? {
                Entry::Shortcut(visibility, owner) => (*visibility, Some(owner), None),
                _ => return None,
            },
            Some(ShortcutRef::Slug(slug)) => {
                let slug = self.digest(workspace, Name::Slug(slug.as_str()));
                match self.map.get(&slug)? {
                    Entry::FreeSlug { slug_changes } if *slug_changes == workspace.slug_changes => {
                        (None, None, None)
                    }
                    Entry::Slug(id) => match get(Name::Link(*id))? {
                        Entry::Link(link) if link.slug == slug => (
                            Some(link.visibility),
                            Some(&link.owner),
                            Some((*id, link.destination.clone())),
                        ),
                        _ => return None,
                    },
                    _ => return None,
                }
            }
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
            // The allocator rounds up by as much as a quarter.
            Entry::Link(link) => (size_of::<Link>() + link.destination.as_str().len()) * 5 / 4,
            _ => 0,
        };
        ENTRY_BYTES + held as u64
    }
}

#[derive(Clone)]
struct CountEvictions;

impl<K, V> Lifecycle<K, V> for CountEvictions {
    type RequestState = ();

    fn on_evict(&self, (): &mut (), _: K, _: V) {
        METRICS.cache_evictions.inc();
    }
}
