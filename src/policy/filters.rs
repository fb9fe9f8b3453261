//! List filters, derived by asking the policy about every class of row.

use strum::VariantArray;

use super::{Facts, Membership, ShortcutFacts, decide};
use crate::domain::{Action, MemberStatus, Role, UserId, Visibility};

/// The shortcuts that one actor may act on.
#[derive(Debug, Clone)]
pub(crate) struct ShortcutAccess {
    pub(crate) actor: UserId,
    /// Visibilities allowed among the actor's own.
    pub(crate) own: Vec<Visibility>,
    /// Visibilities allowed among the rest, ownerless and sealed ones included.
    pub(crate) others: Vec<Visibility>,
}

impl ShortcutAccess {
    /// For a caller that acts for nobody.
    pub(crate) fn shared() -> Self {
        let others = vec![Visibility::Workspace, Visibility::Unlisted];
        Self { actor: UserId::of_nobody(), own: Vec::new(), others }
    }

    /// Those on which every one of `actions` is allowed.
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
