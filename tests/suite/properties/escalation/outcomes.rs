//! What a call brought about, judged only by the states before and after it.

use lora_access::v1::{Action, Role, Visibility};

use super::state::*;

/// The actions that `of` never reports.
pub const UNNOTICED_ACTIONS: &[Action] = &[
    // These change nothing. Reading a Private shortcut is an outcome of its own.
    Action::ViewWorkspace,
    Action::ViewPersonalAnalytics,
    Action::ViewWorkspaceAnalytics,
    Action::ViewAuditLog,
    Action::ExportWorkspace,
    Action::OpenShortcut,
    Action::ListShortcut,
    // Another service carries this out.
    Action::ManageBilling,
    // Their RPCs are not moves.
    Action::ManageOauthApps,
    Action::ManageSecuritySettings,
];

/// The object of an action that takes neither a shortcut nor a member.
const WORKSPACE: &str = "";

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// Something changed that takes this action on this shortcut or member.
    Did(Action, String),
    /// Another shortcut took this one's slug. To whoever types the slug, that looks like this action.
    TookSlug(Action, String),
    /// A sealed shortcut lost its slug, or a Private one lost it to a restored shortcut.
    ReclaimedSlug,
    RevokedOthersInvitation,
    RoleRose,
    GotBackIn,
    ReadPrivate,
}

/// True if an actor who was not removed joined by somebody else's invitation to an email that they never had here.
/// That is no gain: the service cannot know that the email belongs to the same person.
pub fn joined_as_a_stranger(before: &State, after: &State) -> bool {
    let (None, Some(actor)) = (before.members.get(ACTOR), after.members.get(ACTOR)) else {
        return false;
    };
    let invitation = before.invitations.get(&actor.email);
    invitation.is_some_and(|it| it.is_pending && it.inviter != ACTOR && it.role == actor.role)
        && !before.was_removed
        && !before.emails_had.contains(&actor.email)
}

/// Everything that one of the actor's calls brought about.
pub fn of(before: &State, after: &State) -> Vec<Outcome> {
    let (Some(old), Some(new)) = (before.settings, after.settings) else {
        return vec![did(Action::DeleteWorkspace, WORKSPACE)];
    };
    let mut outcomes = Vec::new();
    if old.plan != new.plan {
        outcomes.push(did(Action::ChangePlan, WORKSPACE));
    }
    if (Settings { plan: new.plan, ..old }) != new {
        outcomes.push(did(Action::UpdateWorkspaceSettings, WORKSPACE));
    }
    for (email, invitation) in &after.invitations {
        if before.invitations.get(email) == Some(invitation) {
            continue;
        }
        if invitation.is_pending {
            outcomes.push(invited(invitation.role));
        } else if invitation.is_revoked && invitation.inviter != ACTOR {
            outcomes.push(Outcome::RevokedOthersInvitation);
        }
    }
    outcomes.extend(for_the_actor(before, after));
    for user_id in [BOSS, COLLEAGUE, SECOND_ACCOUNT] {
        outcomes.extend(for_member(
            user_id,
            before.members.get(user_id),
            after.members.get(user_id),
        ));
    }
    for name in SHORTCUTS {
        if let Some(old) = before.shortcuts.get(name) {
            let restores_its_slug = |(name, it): (&String, &Shortcut)| {
                it.is_deleted && it.slug == old.slug && !after.shortcuts[name].is_deleted
            };
            let gives_way = is_sealed(before, old)
                || old.visibility == Visibility::Private
                    && before.shortcuts.iter().any(restores_its_slug);
            if gives_way
                && after.shortcuts.get(name)
                    == Some(&Shortcut { slug: MOVED.into(), ..old.clone() })
                && old.slug != MOVED
            {
                outcomes.push(Outcome::ReclaimedSlug);
                continue;
            }
            let actions = actions_between(old, after.shortcuts.get(name));
            outcomes.extend(actions.into_iter().map(|action| did(action, name)));
        }
    }
    for (name, new) in &after.shortcuts {
        if !before.shortcuts.contains_key(name) {
            outcomes.push(did(Action::CreateShortcut, WORKSPACE));
            outcomes.extend(for_taken_slug(before, new));
        }
    }
    outcomes
}

fn is_sealed(state: &State, shortcut: &Shortcut) -> bool {
    shortcut.visibility == Visibility::Private
        && shortcut.owner.as_ref().is_some_and(|it| !state.members.contains_key(it))
}

fn did(action: Action, object: &str) -> Outcome {
    Outcome::Did(action, object.into())
}

fn invited(role: Role) -> Outcome {
    did(if role == Role::Member { Action::InviteMember } else { Action::InviteAdmin }, WORKSPACE)
}

fn for_the_actor(before: &State, after: &State) -> Option<Outcome> {
    let rank = |role| [Role::Member, Role::Admin, Role::Owner].iter().position(|it| *it == role);
    match (before.members.get(ACTOR), after.members.get(ACTOR)) {
        (None, None) => None,
        (None, Some(_))
            if joined_as_a_stranger(before, after) && !before.erased_while_suspended =>
        {
            None
        }
        (None, Some(_)) => Some(Outcome::GotBackIn),
        (Some(_), None) => Some(did(Action::LeaveWorkspace, WORKSPACE)),
        (Some(old), Some(new)) if old.is_suspended && !new.is_suspended => Some(Outcome::GotBackIn),
        (Some(old), Some(new)) => (rank(new.role) > rank(old.role)).then_some(Outcome::RoleRose),
    }
}

fn for_member(user_id: &str, old: Option<&Member>, new: Option<&Member>) -> Vec<Outcome> {
    match (old, new) {
        (None, None) => Vec::new(),
        (None, Some(new)) => vec![invited(new.role)],
        (Some(_), None) => vec![did(Action::RemoveMember, user_id)],
        (Some(old), Some(new)) => {
            let role_action = match new.role {
                Role::Owner => Action::TransferWorkspaceOwnership,
                _ => Action::ChangeMemberRole,
            };
            let actions = those_needed([
                (old.role != new.role, role_action),
                (old.is_suspended != new.is_suspended, Action::SuspendMember),
            ]);
            actions.into_iter().map(|action| did(action, user_id)).collect()
        }
    }
}

/// The actions that it takes to turn one shortcut into the other directly.
fn actions_between(old: &Shortcut, new: Option<&Shortcut>) -> Vec<Action> {
    // Only a Private shortcut is deleted for good.
    let Some(new) = new else {
        return vec![Action::MakeShortcutPrivate, Action::DeleteShortcut];
    };
    let visibility_action = match new.visibility {
        Visibility::Private => Action::MakeShortcutPrivate,
        _ => Action::ChangeShortcutVisibility,
    };
    those_needed([
        (old.slug != new.slug || old.content != new.content, Action::EditShortcut),
        (old.owner != new.owner, Action::TransferShortcut),
        (old.visibility != new.visibility, visibility_action),
        (old.is_deleted != new.is_deleted, Action::DeleteShortcut),
    ])
}

/// Compares a new shortcut with the one that began with its slug.
fn for_taken_slug(before: &State, new: &Shortcut) -> Vec<Outcome> {
    let Some(original) = before.shortcuts.get(&new.slug).filter(|it| !is_sealed(before, it)) else {
        return Vec::new();
    };
    let original = Shortcut { slug: new.slug.clone(), is_deleted: false, ..original.clone() };
    let actions = actions_between(&original, Some(new));
    actions.into_iter().map(|action| Outcome::TookSlug(action, new.slug.clone())).collect()
}

fn those_needed<const N: usize>(candidates: [(bool, Action); N]) -> Vec<Action> {
    candidates.into_iter().filter_map(|(is_needed, action)| is_needed.then_some(action)).collect()
}
