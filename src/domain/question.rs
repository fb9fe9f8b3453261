//! The inputs of a permission check: who is asking, in which workspace, and about what.

use strum::VariantArray;

use super::{Action, Actor, Object, ShortcutId, Slug, UserId, WorkspaceId};

/// The shortcut and the member that a check is about. A check on the workspace itself has neither.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Subject {
    pub(crate) shortcut: Option<ShortcutRef>,
    pub(crate) target: Option<UserId>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum ShortcutRef {
    Id(ShortcutId),
    Slug(Slug),
}

/// Identifies the facts to load for one decision.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct FactsKey {
    pub(crate) workspace_id: WorkspaceId,
    pub(crate) actor: Actor,
    pub(crate) subject: Subject,
}

impl Subject {
    pub(crate) fn shortcut(id: ShortcutId) -> Self {
        Self { shortcut: Some(ShortcutRef::Id(id)), target: None }
    }

    pub(crate) fn member(user_id: &UserId) -> Self {
        Self { shortcut: None, target: Some(user_id.clone()) }
    }

    /// The actions that can be asked about this subject.
    pub(crate) fn applicable_actions(&self) -> Vec<Action> {
        let applies = |action: &Action| match (&self.shortcut, &self.target) {
            (Some(_), _) => action.object() == Object::Shortcut,
            (None, Some(_)) => action.object() == Object::Member,
            (None, None) => action.object() != Object::Shortcut,
        };
        Action::VARIANTS.iter().copied().filter(applies).collect()
    }

    pub(crate) fn shortcut_id(&self) -> Option<&ShortcutId> {
        match &self.shortcut {
            Some(ShortcutRef::Id(id)) => Some(id),
            Some(ShortcutRef::Slug(_)) | None => None,
        }
    }

    pub(crate) fn slug(&self) -> Option<&Slug> {
        match &self.shortcut {
            Some(ShortcutRef::Slug(slug)) => Some(slug),
            Some(ShortcutRef::Id(_)) | None => None,
        }
    }
}
