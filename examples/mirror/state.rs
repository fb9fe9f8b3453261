//! A copy of workspaces, members and shared shortcuts, made from `ReadState` and kept by the feed.

use std::collections::BTreeMap;

use lora_access::v1::{read_state_response::Record, *};
use serde_json::{Map, Value, json};

/// In the form that events have.
pub type Fields = Map<String, Value>;

#[derive(Debug, Default, PartialEq)]
pub struct WorkspaceCopy {
    pub fields: Fields,
    /// By user id.
    pub members: BTreeMap<String, Fields>,
    /// By id. Not by slug, which two may share until the feed has caught up.
    pub shortcuts: BTreeMap<String, Fields>,
}

/// A real consumer stores all of this in one transaction, and so can stop anywhere.
#[derive(Debug, Default)]
pub struct Mirror {
    pub workspaces: BTreeMap<String, WorkspaceCopy>,
    pub resume_token: String,
    /// Set once `ReadState` has ended.
    pub cursor: Option<String>,
}

impl Mirror {
    pub fn load(&mut self, response: ReadStateResponse) {
        self.resume_token = response.resume_token;
        match response.record {
            Some(Record::Cursor(cursor)) => self.cursor = Some(cursor),
            Some(record) => self.workspaces.entry(response.workspace_id).or_default().load(record),
            None => {}
        }
    }

    pub fn follow(&mut self, response: WatchEventsResponse) {
        self.cursor = Some(response.cursor);
        match response.event {
            Some(event) if event.kind() == EventKind::WorkspaceDeleted => {
                self.workspaces.remove(&event.workspace_id);
            }
            Some(event) => {
                self.workspaces.entry(event.workspace_id.clone()).or_default().apply(event)
            }
            None => {}
        }
    }
}

impl WorkspaceCopy {
    pub fn load(&mut self, record: Record) {
        let owner = |id: String| (!id.is_empty()).then_some(id);
        match record {
            Record::Workspace(it) => {
                self.fields = fields(json!({
                    "plan": name(it.plan().as_str_name()), "name": it.name, "owner_user_id": it.owner_user_id,
                    "edit_restricted": it.edit_restricted, "delete_restricted": it.delete_restricted,
                }));
            }
            Record::Member(it) => {
                let (role, status) =
                    (name(it.role().as_str_name()), name(it.status().as_str_name()));
                let member = json!({ "email": it.email, "role": role, "status": status });
                self.members.insert(it.user_id, fields(member));
            }
            Record::Shortcut(it) => {
                let shortcut = json!({
                    "visibility": name(it.visibility().as_str_name()), "slug": it.slug,
                    "destination": it.destination, "description": it.description, "tags": it.tags,
                    "owner_user_id": owner(it.owner_user_id),
                });
                self.shortcuts.insert(it.id, fields(shortcut));
            }
            Record::Cursor(_) => {}
        }
    }

    fn apply(&mut self, event: Event) {
        use EventKind::*;
        let (kind, subject) = (event.kind(), event.subject_id);
        let after: Option<Fields> = serde_json::from_str(&event.after_json).ok();
        match (kind, after) {
            (
                WorkspaceCreated | WorkspaceUpdated | PlanChanged | OwnershipTransferred,
                Some(after),
            ) => {
                self.fields = after;
            }
            (
                MemberJoined | MemberRoleChanged | MemberSuspended | MemberReinstated
                | MemberEmailChanged,
                Some(after),
            ) => drop(self.members.insert(subject, after)),
            (MemberRemoved | MemberLeft, _) => drop(self.members.remove(&subject)),
            (ShortcutCreated | ShortcutUpdated | ShortcutTransferred | ShortcutDeleted, after) => {
                match after.filter(|after| after["visibility"] != "private") {
                    Some(after) => self.shortcuts.insert(subject, after),
                    None => self.shortcuts.remove(&subject),
                };
            }
            (ShortcutsReassigned, Some(after)) => {
                for shortcut in
                    self.shortcuts.values_mut().filter(|it| it["owner_user_id"] == subject)
                {
                    shortcut["owner_user_id"] = after["owner_user_id"].clone();
                }
            }
            // Nothing that is copied here, or a kind from a later release.
            _ => {}
        }
    }
}

fn fields(object: Value) -> Fields {
    serde_json::from_value(object).unwrap_or_default()
}

/// `MEMBER_STATUS_ACTIVE` is `active`.
fn name(constant: &str) -> String {
    constant.rsplit('_').next().unwrap_or_default().to_lowercase()
}
