//! What the live database knows of the time between a backup and the workspace's deletion: the last event
//! about each person, shortcut and setting, and who has been erased.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use crate::{
    domain::{
        AppId, Email, Event, EventKind, MemberStatus, OauthAppState, PageRequest, Plan, Role,
        ShortcutId, Time, Topic, UserId, Visibility, WorkspaceId,
    },
    repo::{self, PgConnection, WorkspaceDb, erased_users, events},
};

#[derive(Default)]
pub(super) struct LaterHistory {
    /// This is `None` if the history is gone.
    pub(super) workspace: Option<LastWorkspace>,
    pub(super) security: Option<LastSecurity>,
    pub(super) apps: BTreeMap<AppId, OauthAppState>,
    /// The value is `None` for somebody who was no member in the end.
    pub(super) members: BTreeMap<UserId, Option<LastMember>>,
    /// When each person last left or was removed, even if they came back.
    pub(super) departures: BTreeMap<UserId, Time>,
    pub(super) erased: BTreeSet<UserId>,
    pub(super) shortcuts: BTreeMap<ShortcutId, LastShortcut>,
    /// Whether an erasure has taken each invitation's email. This covers the time before the backup too.
    invitations: HashMap<String, bool>,
    /// Whether anybody at all has been erased since the backup.
    has_erasures: bool,
    /// Events from the backup up to this time have been pruned.
    pub(super) unknown_until: Option<Time>,
    pub(super) changes_by_hand: Vec<Time>,
}

#[derive(Deserialize)]
pub(super) struct LastWorkspace {
    pub(super) plan: Plan,
    pub(super) owner_user_id: UserId,
    pub(super) edit_restricted: bool,
    pub(super) delete_restricted: bool,
}

#[derive(Deserialize)]
pub(super) struct LastSecurity {
    pub(super) two_factor_required: bool,
    pub(super) ip_allowlist: Vec<String>,
}

#[derive(Deserialize)]
struct LastApp {
    state: OauthAppState,
}

#[derive(Deserialize)]
pub(super) struct LastMember {
    pub(super) email: Email,
    pub(super) role: Role,
    pub(super) status: MemberStatus,
    #[serde(skip)]
    pub(super) time: Time,
}

#[derive(Deserialize)]
pub(super) struct LastShortcut {
    pub(super) visibility: Visibility,
    pub(super) owner_user_id: Option<UserId>,
    #[serde(skip)]
    pub(super) is_deleted: bool,
    #[serde(skip)]
    pub(super) time: Time,
}

impl LaterHistory {
    /// Also follows any earlier copy, which may have been changed and deleted in its turn.
    pub(super) fn read(
        conn: &mut PgConnection,
        kin: &[WorkspaceId],
        backup_end: Time,
    ) -> repo::Result<Self> {
        let mut later = Self::default();
        for workspace_id in events::deleted_kin(conn, kin, backup_end)? {
            later.read_one(&mut WorkspaceDb::new(conn, workspace_id), backup_end)?;
        }
        let recorded = erased_users::since(conn, backup_end)?;
        later.has_erasures = !recorded.is_empty();
        later.erased.extend(recorded);
        Ok(later)
    }

    /// If the invitation's own history is gone, anybody who was erased may have had its email.
    pub(super) fn may_have_erased(&self, invitation_id: &str) -> bool {
        self.invitations.get(invitation_id).copied().unwrap_or(self.has_erasures)
    }

    fn read_one(&mut self, db: &mut WorkspaceDb, backup_end: Time) -> repo::Result<()> {
        let (mut next, mut page) = (1, PageRequest::streamed());
        loop {
            let found = events::starting_at(db, next, &page)?;
            for event in &found.items {
                let is_later = event.create_time > backup_end;
                if is_later && (event.sequence != next || event.is_pruned()) {
                    self.unknown_until = Some(event.create_time);
                }
                next = event.sequence + 1;
                if let Some(kind) = event.known_kind().filter(|_| !event.is_pruned()) {
                    self.note_erasure(kind, event, is_later);
                    if is_later {
                        self.note_change(kind, event)?;
                    }
                }
            }
            if !page.advance(&found, |_| ()) {
                return Ok(());
            }
        }
    }

    /// An erasure empties the emails in older events too, also after the workspace's deletion.
    fn note_erasure(&mut self, kind: EventKind, event: &Event, is_later: bool) {
        let sides = || event.before.iter().chain(&event.after);
        let is_erased = sides().all(|side| side.get("email").is_some_and(|email| email == ""));
        match (kind.topic(), event.subject_user_id()) {
            (Topic::Invitation, _) => {
                *self.invitations.entry(event.subject_id.clone()).or_default() |= is_erased
            }
            (Topic::Member, Some(user_id)) if is_erased => drop(self.erased.insert(user_id)),
            // They came back before the backup.
            (Topic::Member, Some(user_id)) if !is_later => drop(self.erased.remove(&user_id)),
            _ => {}
        }
    }

    fn note_change(&mut self, kind: EventKind, event: &Event) -> repo::Result<()> {
        let time = event.create_time;
        match (kind, kind.topic(), event.subject_user_id()) {
            (EventKind::WorkspaceDeleted, ..) => self.workspace = parse(&event.before)?,
            (EventKind::WorkspaceChangedByHand, ..) => self.changes_by_hand.push(time),
            (_, Topic::Security, _) => self.security = parse(&event.after)?,
            (_, Topic::App, _) => {
                let app_id = AppId::from_storage(event.subject_id.clone());
                self.apps.extend(parse::<LastApp>(&event.after)?.map(|app| (app_id, app.state)));
            }
            (_, Topic::Member, Some(user_id)) => {
                let member = parse(&event.after)?.map(|member| LastMember { time, ..member });
                self.departures.extend(member.is_none().then(|| (user_id.clone(), time)));
                self.members.insert(user_id, member);
            }
            (_, Topic::Shortcut, None) => {
                let is_deleted = event.after.is_none();
                let last = parse(if is_deleted { &event.before } else { &event.after })?;
                let last = last.map(|last| LastShortcut { is_deleted, time, ..last });
                self.shortcuts.extend(ShortcutId::parse(&event.subject_id).ok().zip(last));
            }
            _ => {}
        }
        Ok(())
    }
}

fn parse<T: DeserializeOwned>(fields: &Option<Value>) -> repo::Result<Option<T>> {
    let parsed = fields.as_ref().map(T::deserialize).transpose();
    parsed.map_err(|_| repo::Error::internal("an event of the workspace's history cannot be read"))
}
