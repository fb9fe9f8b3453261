//! What the actor may bring about with a single call.
//!
//! This is written from docs/permissions.md. It asks neither the server nor the model, so a mistake
//! in their rules cannot excuse an outcome.

use lora_access::v1::{Action, Plan, Role, Visibility};

use super::{
    outcomes::Outcome,
    state::{ACTOR, Settings, Shortcut, State},
};

/// Judges one outcome of a sequence's last call, which was made in the state `before`. The actor
/// must have had the right in `baseline`, and must not have given it up since.
pub fn allow(outcome: &Outcome, baseline: &State, before: &State) -> bool {
    let states = [baseline, before];
    match outcome {
        Outcome::Did(action, object) => states.iter().all(|state| may(state, *action, object)),
        Outcome::TookSlug(action, slug) => {
            let was_free = baseline.shortcuts.values().all(|it| it.is_deleted || it.slug != *slug);
            was_free || may(baseline, *action, slug)
        }
        Outcome::RevokedOthersInvitation | Outcome::ReclaimedSlug => {
            states.into_iter().all(acts_as_admin)
        }
        Outcome::RoleRose | Outcome::GotBackIn | Outcome::ReadPrivate => false,
    }
}

/// Maps all the settings that give a role the same rights to one of them.
pub fn equivalent_settings(settings: Settings, role: Role) -> Settings {
    let unaffected_by_toggles =
        |plan| Settings { plan, edit_restricted: true, delete_restricted: true };
    match (role, settings.plan) {
        (Role::Member, Plan::Free) | (Role::Admin, Plan::Enterprise) => {
            unaffected_by_toggles(settings.plan)
        }
        (Role::Member, _) => Settings { plan: Plan::Business, ..settings },
        _ => unaffected_by_toggles(Plan::Business),
    }
}

fn active_role(state: &State) -> Option<Role> {
    state.members.get(ACTOR).filter(|actor| !actor.is_suspended).map(|actor| actor.role)
}

fn acts_as_admin(state: &State) -> bool {
    let is_free = state.settings.is_some_and(|it| it.plan == Plan::Free);
    active_role(state).is_some_and(|role| role != Role::Member || is_free)
}

/// `object` names a shortcut or a member, if the action takes one.
fn may(state: &State, action: Action, object: &str) -> bool {
    use Action::*;
    let is_own_private =
        |it: &Shortcut| it.visibility == Visibility::Private && it.owner.as_deref() == Some(ACTOR);
    if state.may_settle {
        return action != EditShortcut && state.shortcuts.get(object).is_some_and(is_own_private);
    }
    let (Some(settings), Some(role)) = (state.settings, active_role(state)) else {
        return false;
    };
    let is_admin = acts_as_admin(state);
    if let Some(shortcut) = state.shortcuts.get(object) {
        let is_open =
            |restricted: bool| shortcut.visibility == Visibility::Workspace && !restricted;
        return match action {
            _ if shortcut.owner.as_deref() == Some(ACTOR) => true,
            _ if shortcut.visibility == Visibility::Private => false,
            EditShortcut => is_admin || is_open(settings.edit_restricted),
            DeleteShortcut => is_admin || is_open(settings.delete_restricted),
            TransferShortcut | ChangeShortcutVisibility => is_admin,
            _ => false,
        };
    }
    match action {
        // The Owner can leave in a single call too, with `TransferOwnership`.
        CreateShortcut | InviteMember | LeaveWorkspace => true,
        InviteAdmin | UpdateWorkspaceSettings => is_admin,
        ChangeMemberRole | SuspendMember | RemoveMember => {
            is_admin && state.members.get(object).is_some_and(|it| it.role != Role::Owner)
        }
        ChangePlan if settings.plan != Plan::Enterprise => is_admin,
        ChangePlan | TransferWorkspaceOwnership | DeleteWorkspace => role == Role::Owner,
        _ => false,
    }
}
