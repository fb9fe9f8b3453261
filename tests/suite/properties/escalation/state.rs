//! What the search observes of a workspace.

use std::collections::{BTreeMap, BTreeSet};

use lora_access::v1::{Plan, Role, Visibility};
use serde_json::Value;

use super::sandbox::Rows;

/// The user whose gains the search looks for.
pub const ACTOR: &str = "actor";
/// The Owner, or an Admin if the actor is the Owner.
pub const BOSS: &str = "boss";
/// A Member.
pub const COLLEAGUE: &str = "colleague";
/// Another account of the actor's, which starts outside the workspace.
pub const SECOND_ACCOUNT: &str = "second-account";

/// The actor can verify all three of these emails. They joined with this one.
pub const FIRST_EMAIL: &str = "actor@example.com";
/// The boss has invited this one as an Admin.
pub const INVITED_EMAIL: &str = "invited@example.com";
pub const SPARE_EMAIL: &str = "spare@example.com";

/// The boss's Workspace shortcut. Each shortcut is named after the slug that it starts with.
pub const SHARED: &str = "shared";
/// The colleague's Unlisted shortcut.
pub const UNLISTED: &str = "unlisted";
/// The colleague's Private shortcut.
pub const PRIVATE: &str = "private";
/// Stands for the random slug of a Private shortcut that had to give way.
pub const MOVED: &str = "moved";
pub const SHORTCUTS: [&str; 3] = [SHARED, UNLISTED, PRIVATE];

pub fn all_plans() -> Vec<Plan> {
    (1..).map_while(|number| Plan::try_from(number).ok()).collect()
}

pub fn first_destination(shortcut: &str) -> String {
    format!("https://example.com/{shortcut}-page")
}

/// Leaves out ids, times and versions, so that two ways to the same result give equal states.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// `None` once the workspace is deleted.
    pub settings: Option<Settings>,
    /// By user id.
    pub members: BTreeMap<String, Member>,
    /// By name. Deleted shortcuts stay here while they can be restored.
    pub shortcuts: BTreeMap<String, Shortcut>,
    /// The newest invitation to each email.
    pub invitations: BTreeMap<String, Invitation>,
    /// Every email that the actor has had as a member.
    pub emails_had: BTreeSet<String>,
    /// True from the erasure of a suspended actor until they are a member again.
    pub erased_while_suspended: bool,
    /// True after the actor's removal. No move sends them a later invitation.
    pub was_removed: bool,
    /// True from a removal that allows the actor to settle until they do.
    pub may_settle: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Settings {
    pub plan: Plan,
    pub edit_restricted: bool,
    pub delete_restricted: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Member {
    pub role: Role,
    pub is_suspended: bool,
    pub email: String,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Shortcut {
    pub slug: String,
    /// The destination, description and tags.
    pub content: String,
    pub visibility: Visibility,
    /// A sealed shortcut still counts as its owner's.
    pub owner: Option<String>,
    pub is_deleted: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Invitation {
    pub role: Role,
    pub inviter: String,
    pub is_pending: bool,
    pub is_revoked: bool,
}

/// A state, with what it takes to return to it and to make calls in it.
#[derive(Clone, Default)]
pub struct Snapshot {
    pub state: State,
    pub rows: Rows,
    /// The ids of shortcuts by name, and of invitations by email.
    pub ids: BTreeMap<String, String>,
    /// The newest token that was mailed to each email.
    pub tokens: BTreeMap<String, String>,
}

impl Snapshot {
    /// The snapshot that follows this one when the database holds `rows`.
    pub fn followed_by(&self, rows: Rows) -> Self {
        let table = |name: &str| serde_json::from_str::<Vec<Value>>(&rows[name]).unwrap();
        let mut ids = self.ids.clone();
        let mut state = State {
            emails_had: self.state.emails_had.clone(),
            was_removed: self.state.was_removed,
            ..State::default()
        };
        let last_change = table("events")
            .into_iter()
            .rfind(|row| row["subject_id"] == ACTOR && text(&row["kind"]).starts_with("member"));
        state.may_settle = last_change.is_some_and(|row| {
            row["kind"] == "member_removed" && row["before"]["allow_settling"] == true
        });

        let workspace = table("workspaces").pop().filter(|row| row["delete_time"].is_null());
        state.settings = workspace.map(|row| Settings {
            plan: Plan::from_str_name(&enum_name("PLAN", &row["plan"])).unwrap(),
            edit_restricted: row["edit_restricted"] == true,
            delete_restricted: row["delete_restricted"] == true,
        });
        let members = table("members");
        for row in &members {
            let (is_suspended, email) = (row["status"] == "suspended", text(&row["email"]));
            let member = Member { role: role(row), is_suspended, email };
            state.members.insert(text(&row["user_id"]), member);
        }
        for (name, is_deleted) in [("shortcuts", false), ("deleted_shortcuts", true)] {
            for mut row in table(name) {
                // A deleted shortcut's row still names an owner who has gone since.
                let owns = |it: &Value| {
                    it["user_id"] == row["owner_user_id"]
                        && it["join_time"] == row["owner_join_time"]
                };
                if is_deleted && !members.iter().any(owns) {
                    row["owner_user_id"] = Value::Null;
                }
                let id = text(&row["id"]);
                let known = ids.iter().find(|(_, known)| **known == id).map(|(name, _)| name);
                let name = known.cloned().unwrap_or_else(|| unused_name(&ids, text(&row["slug"])));
                ids.insert(name.clone(), id);
                state.shortcuts.insert(name, shortcut(&row, is_deleted));
            }
        }
        // Rows are in the order of their ids, which is the order of creation.
        for row in table("invitations") {
            let (inviter, is_pending) = (text(&row["inviter_user_id"]), row["state"] == "pending");
            ids.insert(text(&row["email"]), text(&row["id"]));
            let is_revoked = row["state"] == "revoked";
            let invitation = Invitation { role: role(&row), inviter, is_pending, is_revoked };
            state.invitations.insert(text(&row["email"]), invitation);
        }

        match state.members.get(ACTOR) {
            Some(actor) => state.emails_had.extend([actor.email.clone()]),
            None => state.erased_while_suspended = self.state.erased_while_suspended,
        }
        Self { state, rows, ids, tokens: self.tokens.clone() }
    }
}

fn unused_name(ids: &BTreeMap<String, String>, slug: String) -> String {
    if ids.contains_key(&slug) { unused_name(ids, format!("new {slug}")) } else { slug }
}

fn shortcut(row: &Value, is_deleted: bool) -> Shortcut {
    let visibility = enum_name("VISIBILITY", &row["visibility"]);
    let slug = text(&row["slug"]);
    let is_random = |end: &str| end.len() == 8 && u32::from_str_radix(end, 16).is_ok();
    Shortcut {
        slug: if slug.rsplit('-').next().is_some_and(is_random) { MOVED.into() } else { slug },
        content: format!("{} {} {}", row["destination"], row["description"], row["tags"]),
        visibility: Visibility::from_str_name(&visibility).unwrap(),
        owner: row["owner_user_id"].as_str().or(row["sealed_for"].as_str()).map(String::from),
        is_deleted,
    }
}

fn role(row: &Value) -> Role {
    Role::from_str_name(&enum_name("ROLE", &row["role"])).unwrap()
}

fn enum_name(prefix: &str, value: &Value) -> String {
    format!("{prefix}_{}", text(value).to_uppercase())
}

fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}
