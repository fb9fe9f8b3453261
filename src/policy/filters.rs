//! Filters for list queries. Each is derived by asking the policy about every kind of row, so a
//! list cannot disagree with `Check`.

use strum::VariantArray;

use super::{Denial, Facts, Membership, ShortcutFacts, decide};
use crate::domain::{Action, MemberStatus, Role, Subject, UserId, Visibility};

/// The shortcuts that one actor may act on.
#[derive(Debug, Clone)]
pub(crate) struct ShortcutAccess {
    pub(crate) actor: UserId,
    /// The visibilities that are allowed among the actor's own shortcuts.
    pub(crate) own: Vec<Visibility>,
    /// The visibilities that are allowed among all other shortcuts, including ownerless and sealed ones.
    pub(crate) others: Vec<Visibility>,
}

impl ShortcutAccess {
    /// Selects every shared shortcut. This is for calls that a service makes with no actor.
    pub(crate) fn shared() -> Self {
        let others = vec![Visibility::Workspace, Visibility::Unlisted];
        Self { actor: UserId::of_nobody(), own: Vec::new(), others }
    }

    /// Selects every shortcut. This is for upkeep, which shows them to nobody.
    pub(crate) fn all() -> Self {
        Self { others: Visibility::VARIANTS.to_vec(), ..Self::shared() }
    }

    /// Selects the shortcuts on which the actor may do every one of `actions`.
    pub(crate) fn new(facts: &Facts, actor: &UserId, actions: &[Action]) -> Self {
        let visibilities = |owned_by_actor| {
            let allows = |&visibility: &Visibility| {
                let facts = Facts {
                    shortcut: Some(ShortcutFacts { visibility, owned_by_actor }),
                    ..*facts
                };
                actions.iter().all(|&action| decide(&facts, action).allowed())
            };
            Visibility::VARIANTS.iter().copied().filter(allows).collect()
        };
        Self { actor: actor.clone(), own: visibilities(true), others: visibilities(false) }
    }
}

/// The actions on `subject` that the policy allows. The facts must be about that subject.
pub(crate) fn allowed_actions(facts: &Facts, subject: &Subject) -> Vec<Action> {
    let mut actions = subject.applicable_actions();
    actions.retain(|&action| decide(facts, action).allowed());
    actions
}

/// The stored roles whose active holders may do `action`, to `shortcut` if it takes one.
pub(crate) fn roles_allowed(
    facts: &Facts,
    action: Action,
    shortcut: Option<ShortcutFacts>,
) -> Vec<Role> {
    let allows = |&role: &Role| {
        let member = facts.for_member(Some(Membership { role, status: MemberStatus::Active }));
        decide(&Facts { shortcut, ..member }, action).allowed()
    };
    Role::VARIANTS.iter().copied().filter(allows).collect()
}

/// Decides whether a search with no actor may learn who can act on the workspace, or on the shortcut
/// in `facts`. It sees only what a Member who owns nothing would see with the same address, second
/// factor and app. Every Private shortcut therefore looks missing, including the Owner's.
pub(crate) fn admit_subject_search(facts: &Facts) -> Result<(), Denial> {
    let membership = Some(Membership { role: Role::Member, status: MemberStatus::Active });
    let shortcut = facts.shortcut.map(|it| ShortcutFacts { owned_by_actor: false, ..it });
    let action = if shortcut.is_some() { Action::OpenShortcut } else { Action::ViewWorkspace };
    decide(&Facts { membership, shortcut, ..*facts }, action).verdict.map(drop)
}
