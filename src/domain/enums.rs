//! The domain's enums. Their snake_case names are stored in the database, so they must not change.

macro_rules! named_enum {
    ($($(#[$meta:meta])* $name:ident { $($variant:ident),* $(,)? })*) => {$(
        $(#[$meta])*
        #[derive(
            Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
            strum::EnumString, strum::IntoStaticStr, strum::VariantArray,
        )]
        #[serde(rename_all = "snake_case")]
        #[strum(serialize_all = "snake_case")]
        pub(crate) enum $name { $($variant),* }
    )*};
}

/// Passes the enums to a macro. `grpc` maps each to the protobuf enum of the same name in this way.
macro_rules! with_named_enums {
    ($macro:ident) => {
        $macro! {
            /// The roles are ordered from the lowest rank to the highest.
            Role { Member, Admin, Owner }
            Plan { Free, Basic, Business, Enterprise }
            MemberStatus { Active, Suspended }
            Visibility { Workspace, Unlisted, Private }
            InvitationState { Pending, Accepted, Declined, Revoked, Expired }
            OauthAppState { Requested, Approved, Revoked }
            Action {
                ViewWorkspace, CreateShortcut, InviteMember, ViewPersonalAnalytics, LeaveWorkspace,
                InviteAdmin, UpdateWorkspaceSettings, ViewWorkspaceAnalytics, ManageBilling, ChangePlan,
                DeleteWorkspace, ViewAuditLog, ExportWorkspace, ManageOauthApps, ManageSecuritySettings,
                ChangeMemberRole, SuspendMember, RemoveMember, TransferWorkspaceOwnership,
                OpenShortcut, ListShortcut, EditShortcut, DeleteShortcut, TransferShortcut,
                ChangeShortcutVisibility, MakeShortcutPrivate,
            }
            EventKind {
                WorkspaceCreated, WorkspaceUpdated, WorkspaceDeleted, PlanChanged, OwnershipTransferred,
                MemberJoined, MemberRoleChanged, MemberSuspended, MemberReinstated, MemberRemoved, MemberLeft,
                InvitationCreated, InvitationResent, InvitationRevoked, InvitationAccepted, InvitationDeclined,
                ShortcutCreated, ShortcutUpdated, ShortcutTransferred, ShortcutDeleted,
                ShortcutsReassigned, ShortcutsSealed, ShortcutsUnsealed,
                SecuritySettingsUpdated, OauthAppRequested, OauthAppApproved, OauthAppRevoked,
                MemberEmailChanged, UserErased, InvitationErased, ShortcutRestored, WorkspaceChangedByHand,
                WorkspaceExported,
            }
        }
    };
}
pub(crate) use with_named_enums;

with_named_enums!(named_enum);

/// A role that an invitation or a role change can give: any role but Owner.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct AssignableRole(Role);

impl AssignableRole {
    pub(crate) fn parse(role: Role) -> Result<Self, super::Invalid> {
        match role {
            Role::Member | Role::Admin => Ok(Self(role)),
            Role::Owner => Err(super::Invalid::new(
                "must be Member or Admin; only TransferOwnership makes an Owner",
            )),
        }
    }

    pub(crate) fn role(self) -> Role {
        self.0
    }
}

/// What an action is done to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Object {
    Workspace,
    Member,
    Shortcut,
}

impl Action {
    pub(crate) fn object(self) -> Object {
        use Action::*;
        match self {
            ViewWorkspace
            | CreateShortcut
            | InviteMember
            | ViewPersonalAnalytics
            | LeaveWorkspace
            | InviteAdmin
            | UpdateWorkspaceSettings
            | ViewWorkspaceAnalytics
            | ManageBilling
            | ChangePlan
            | DeleteWorkspace
            | ViewAuditLog
            | ExportWorkspace
            | ManageOauthApps
            | ManageSecuritySettings => Object::Workspace,
            ChangeMemberRole | SuspendMember | RemoveMember | TransferWorkspaceOwnership => {
                Object::Member
            }
            OpenShortcut
            | ListShortcut
            | EditShortcut
            | DeleteShortcut
            | TransferShortcut
            | ChangeShortcutVisibility
            | MakeShortcutPrivate => Object::Shortcut,
        }
    }

    pub(crate) fn takes_target(self) -> bool {
        self.object() == Object::Member || self == Self::TransferShortcut
    }
}
