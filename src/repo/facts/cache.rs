//! Facts in memory. They may be read only by the [barrier](super::barrier), which first brings their
//! workspace up to date.
//!
//! A workspace's entries are all as of one [`Version`], its newest event. A row from any other version
//! is not kept, so a look-up that races a change, or reads a history that is then lost, leaves nothing.

use std::{
    hint::black_box,
    mem::{size_of, take},
    time::{Duration, Instant},
};

use foldhash::{HashSet, fast::RandomState};
use quick_cache::{UnitWeighter, unsync};

use super::{
    changes::{Event, Version},
    entries::{self, CountEvictions, ENTRY_OVERHEAD, Entries, Root},
    load::{Found, Row},
};
use crate::{
    domain::{FactsKey, WorkspaceId},
    telemetry::METRICS,
};

const WORKSPACE_BYTES: u64 = (size_of::<(WorkspaceId, Workspace)>() + 2 * ENTRY_OVERHEAD) as u64;
/// One part in this many is for the workspaces themselves.
const WORKSPACES_SHARE: u64 = 10;
const FETCHED_AT_ONCE: usize = 64;
/// How many keys the hit rate is an average of.
const RECENT_KEYS: f32 = 128.0;
const NEARLY_ALWAYS: f32 = 0.9;
/// Below this hit rate, the barrier's round trips cost more than they save.
const SELDOM: f32 = 0.4;
/// A look-up in more than these is a sign of load, under which a cold cache fills more slowly.
const FEW_WORKSPACES: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(crate) struct CacheLimits {
    /// Zero turns the cache off.
    pub(crate) bytes: u64,
    /// Bounds how long a change goes unseen that wrote no event.
    pub(crate) max_age: Duration,
}

/// Names one period in which a barrier has been told of every commit. Zero names none.
pub(super) type Epoch = u64;

pub(super) struct Cache {
    workspaces: unsync::Cache<WorkspaceId, Workspace, UnitWeighter, RandomState, CountEvictions>,
    entries: Entries,
    max_age: Duration,
    /// The last incarnation or epoch given out.
    serial: u64,
    hit_rate: f32,
}

#[derive(Clone, Copy)]
struct Workspace {
    root: Root,
    version: Version,
    /// The epoch in which `version` was confirmed, if it has followed every commit since.
    confirmed: Epoch,
    /// A look-up has met another version, so nothing is kept until the barrier catches up.
    is_behind: bool,
    expiry: Instant,
}

impl Cache {
    pub(super) fn new(limits: CacheLimits) -> Option<Self> {
        let for_workspaces = limits.bytes / WORKSPACES_SHARE;
        let workspaces = (for_workspaces / WORKSPACE_BYTES).max(1);
        let options = entries::options(workspaces, workspaces).filter(|_| limits.bytes > 0)?;
        Some(Self {
            workspaces: unsync::Cache::with_options(
                options,
                UnitWeighter,
                RandomState::default(),
                CountEvictions,
            ),
            entries: Entries::new(limits.bytes - for_workspaces)?,
            max_age: limits.max_age,
            serial: 0,
            hit_rate: NEARLY_ALWAYS,
        })
    }

    /// Whether asking the barrier first is likely to pay. Either way the answer is the same.
    pub(super) fn is_promising(&mut self, key: &FactsKey) -> bool {
        // A probe would cost the runtime's thread more than the rare miss does.
        if self.hit_rate > NEARLY_ALWAYS {
            return true;
        }
        let workspace = self.workspaces.peek(&key.workspace_id);
        let is_behind = workspace.is_some_and(|workspace| workspace.is_behind);
        let is_here = workspace.is_some_and(|it| {
            self.entries.main_parts(&it.root, key).all(|part| self.entries.has(part))
        });
        let is_promising = is_behind || (is_here && self.hit_rate > SELDOM);
        if !is_promising {
            self.note(is_here);
        }
        is_promising
    }

    fn note(&mut self, is_hit: bool) {
        self.hit_rate += (f32::from(is_hit) - self.hit_rate) / RECENT_KEYS;
    }

    /// Whether a look-up should fetch what keeping its rows takes, which costs it half as much again.
    /// While that seldom pays, only some do: a key that is asked for often still gets in.
    pub(super) fn wants_rows(&self, keys: &[&FactsKey]) -> bool {
        let workspaces = || HashSet::from_iter(keys.iter().map(|key| key.workspace_id)).len();
        self.hit_rate > SELDOM
            || (!self.entries.is_full() && workspaces() <= FEW_WORKSPACES)
            || rand::random_ratio(1, 4)
    }

    pub(super) fn new_epoch(&mut self) -> Epoch {
        self.serial += 1;
        self.serial
    }

    /// Applies an event that has just committed, if it is the next. Otherwise the workspace is doubted.
    pub(super) fn follow(&mut self, event: Event, epoch: Epoch) {
        let Some(mut workspace) = self.workspaces.peek_mut(&event.workspace_id) else {
            return;
        };
        let from = workspace.version;
        if take(&mut workspace.confirmed) == epoch && event.version.follows(from) {
            drop(workspace);
            self.catch_up(event.workspace_id, from, Some(vec![event]), epoch);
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

    /// Applies all that followed `from`. `None` stands for events that are not known.
    pub(super) fn catch_up(
        &mut self,
        id: WorkspaceId,
        from: Version,
        events: Option<Vec<Event>>,
        epoch: Epoch,
    ) {
        let Some(mut workspace) =
            self.workspaces.peek(&id).copied().filter(|it| it.version == from)
        else {
            return;
        };
        let apply = |Event { version, change, .. }| {
            workspace.version = version.follows(workspace.version).then_some(version)?;
            self.entries.apply(&mut workspace.root, change)
        };
        if events.and_then(|events| events.into_iter().try_for_each(apply)).is_none() {
            self.workspaces.remove(&id);
        } else if let Some(mut stored) = self.workspaces.peek_mut(&id) {
            *stored = Workspace { confirmed: epoch, is_behind: false, ..workspace };
        }
    }

    /// The facts for each key, in order, where all are here and confirmed.
    pub(super) fn get_each(&mut self, keys: &[FactsKey], epoch: Epoch) -> Vec<Option<Found>> {
        let (mut found, mut parts) = (Vec::with_capacity(keys.len()), Vec::new());
        for keys in keys.chunks(FETCHED_AT_ONCE) {
            for key in keys {
                if let Some(workspace) = self.workspaces.peek(&key.workspace_id) {
                    parts.extend(self.entries.main_parts(&workspace.root, key));
                }
            }
            // Waiting for RAM is most of a key's cost. In a loop this tight, the waits overlap.
            black_box(parts.drain(..).filter(|&part| self.entries.has(part)).count());
            found.extend(keys.iter().map(|key| self.get(key, epoch)));
        }
        found
    }

    fn get(&mut self, key: &FactsKey, epoch: Epoch) -> Option<Found> {
        let workspace = self.workspaces.get(&key.workspace_id).filter(|it| it.confirmed == epoch);
        let row = workspace.and_then(|workspace| self.entries.row(&workspace.root, key));
        self.note(row.is_some());
        Some(row?.found(&key.actor, &key.subject))
    }

    pub(super) fn keep(&mut self, key: &FactsKey, row: &Row) {
        let version = Version::from_bytes(row.newest_event.as_deref());
        let id = key.workspace_id;
        if !self.workspaces.contains_key(&id) {
            // Spread out, so that workspaces that came together do not go together.
            let expiry = Instant::now() + self.max_age.mul_f64(rand::random_range(0.5..=1.0));
            let root = Root::new(self.new_epoch());
            let new = Workspace { root, version, confirmed: 0, is_behind: false, expiry };
            self.workspaces.insert(id, new);
        }
        let Some(mut workspace) = self.workspaces.peek_mut(&id) else {
            return;
        };
        if workspace.version != version {
            (workspace.confirmed, workspace.is_behind) = (0, true);
            return;
        }
        self.entries.keep(&mut workspace.root, key, row);
    }

    pub(super) fn report(&self) {
        let bytes = self.entries.bytes() + self.workspaces.weight() * WORKSPACE_BYTES;
        METRICS.cache_bytes.set(bytes.cast_signed());
    }
}
