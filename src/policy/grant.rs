//! The proof that a change was allowed. It opens only certain writes, in one workspace.

use crate::domain::{Topic, WorkspaceId};

/// A kind of write to a workspace. Each function in `repo` that writes names its kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Write {
    CreateWorkspace,
    UpdateWorkspace,
    DeleteWorkspace,
    Security,
    App,
    AddMember,
    UpdateMember,
    RemoveMember,
    Invitation,
    /// Gives an invitation a new token, and changes nothing else.
    InvitationToken,
    AddShortcut,
    UpdateShortcut,
    DeleteShortcut,
    /// Redacts or removes what no decision depends on: old events, opens, or a deleted workspace's rows.
    History,
}

impl Write {
    /// What the event that must accompany this write is about, if it needs one.
    pub(crate) fn topic(self) -> Option<Topic> {
        use Write::*;
        match self {
            CreateWorkspace | UpdateWorkspace | DeleteWorkspace => Some(Topic::Workspace),
            Security => Some(Topic::Security),
            App => Some(Topic::App),
            AddMember | UpdateMember | RemoveMember => Some(Topic::Member),
            Invitation => Some(Topic::Invitation),
            AddShortcut | UpdateShortcut | DeleteShortcut => Some(Topic::Shortcut),
            InvitationToken | History => None,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Grant {
    pub(super) workspace_id: WorkspaceId,
    pub(super) writes: &'static [Write],
}

impl Grant {
    pub(crate) fn opens(self, workspace_id: WorkspaceId, write: Write) -> bool {
        self.workspace_id == workspace_id && self.writes.contains(&write)
    }
}

/// A change that needs no membership. Anybody may create a workspace. The others are allowed by the
/// scope of the caller's key, or by access to the database.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Task {
    CreateWorkspace,
    SetPlan,
    Provision,
    ChangeEmail,
    Erase,
    RegainAccess,
    CopyFromBackup,
    Upkeep,
    Demo,
}

impl Task {
    pub(crate) fn grant(self, workspace_id: WorkspaceId) -> Grant {
        use Write::*;
        let writes: &[Write] = match self {
            Self::CreateWorkspace => &[CreateWorkspace, AddMember],
            Self::SetPlan => &[UpdateWorkspace, UpdateMember, Security],
            Self::Provision => &[AddMember, UpdateMember, Invitation],
            Self::ChangeEmail => &[UpdateMember, Invitation],
            Self::Erase => &[
                DeleteWorkspace,
                RemoveMember,
                Invitation,
                UpdateShortcut,
                DeleteShortcut,
                History,
            ],
            Self::RegainAccess => &[UpdateWorkspace, Security, App, UpdateMember],
            Self::CopyFromBackup => &[
                CreateWorkspace,
                UpdateWorkspace,
                Security,
                App,
                AddMember,
                UpdateMember,
                RemoveMember,
                AddShortcut,
                UpdateShortcut,
                DeleteShortcut,
                History,
            ],
            Self::Upkeep => &[DeleteShortcut, History],
            Self::Demo => &[UpdateWorkspace, AddMember, AddShortcut],
        };
        Grant { workspace_id, writes }
    }
}
