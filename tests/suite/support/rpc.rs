//! Every RPC by name, and macros that call one in a line.

use lora_access::v1::*;

use super::Person;

pub trait Rpc: prost::Message + Clone + Default + 'static {
    type Response: prost::Message + Clone + Default + std::fmt::Debug + 'static;
    const PATH: &str;

    /// Fills in `actor` and `workspace_id`, where the request has them and they are unset.
    fn by(self, person: &Person) -> Self;
}

macro_rules! rpcs {
    ($($service:ident.$name:ident($request:ident) -> $response:ident [$($field:ident)*];)*) => {
        /// The path of every RPC.
        pub const PATHS: &[&str] = &[$($name::PATH),*];
        $(
            pub type $name = $request;

            #[allow(unused_mut, unused_variables)]
            impl Rpc for $request {
                type Response = $response;
                const PATH: &str =
                    concat!("/lora.access.v1.", stringify!($service), "/", stringify!($name));

                fn by(mut self, person: &Person) -> Self {
                    $(if self.$field == Self::default().$field {
                        self.$field = person.$field.clone().field();
                    })*
                    self
                }
            }
        )*
    };
}

rpcs! {
    AnalyticsService.GetPersonalAnalytics(GetPersonalAnalyticsRequest) -> GetPersonalAnalyticsResponse [actor workspace_id];
    AnalyticsService.GetWorkspaceAnalytics(GetWorkspaceAnalyticsRequest) -> GetWorkspaceAnalyticsResponse [actor workspace_id];
    ComplianceService.ListAuditEvents(ListAuditEventsRequest) -> ListAuditEventsResponse [actor workspace_id];
    ComplianceService.ExportWorkspace(ExportWorkspaceRequest) -> ExportWorkspaceResponse [actor workspace_id];
    ComplianceService.GetSecuritySettings(GetSecuritySettingsRequest) -> GetSecuritySettingsResponse [actor workspace_id];
    ComplianceService.UpdateSecuritySettings(UpdateSecuritySettingsRequest) -> UpdateSecuritySettingsResponse [actor workspace_id];
    ComplianceService.RequestOauthApp(RequestOauthAppRequest) -> RequestOauthAppResponse [actor workspace_id];
    ComplianceService.ApproveOauthApp(ApproveOauthAppRequest) -> ApproveOauthAppResponse [actor workspace_id];
    ComplianceService.RevokeOauthApp(RevokeOauthAppRequest) -> RevokeOauthAppResponse [actor workspace_id];
    ComplianceService.ListOauthApps(ListOauthAppsRequest) -> ListOauthAppsResponse [actor workspace_id];
    EventService.WatchEvents(WatchEventsRequest) -> WatchEventsResponse [workspace_id];
    MembershipService.GetMember(GetMemberRequest) -> GetMemberResponse [actor workspace_id];
    MembershipService.ListMembers(ListMembersRequest) -> ListMembersResponse [actor workspace_id];
    MembershipService.ChangeMemberRole(ChangeMemberRoleRequest) -> ChangeMemberRoleResponse [actor workspace_id];
    MembershipService.SuspendMember(SuspendMemberRequest) -> SuspendMemberResponse [actor workspace_id];
    MembershipService.ReinstateMember(ReinstateMemberRequest) -> ReinstateMemberResponse [actor workspace_id];
    MembershipService.RemoveMember(RemoveMemberRequest) -> RemoveMemberResponse [actor workspace_id];
    MembershipService.PrepareLeave(PrepareLeaveRequest) -> PrepareLeaveResponse [actor workspace_id];
    MembershipService.LeaveWorkspace(LeaveWorkspaceRequest) -> LeaveWorkspaceResponse [actor workspace_id];
    MembershipService.TransferOwnership(TransferOwnershipRequest) -> TransferOwnershipResponse [actor workspace_id];
    MembershipService.InviteMember(InviteMemberRequest) -> InviteMemberResponse [actor workspace_id];
    MembershipService.ResendInvitation(ResendInvitationRequest) -> ResendInvitationResponse [actor workspace_id];
    MembershipService.RevokeInvitation(RevokeInvitationRequest) -> RevokeInvitationResponse [actor workspace_id];
    MembershipService.ListInvitations(ListInvitationsRequest) -> ListInvitationsResponse [actor workspace_id];
    MembershipService.AcceptInvitation(AcceptInvitationRequest) -> AcceptInvitationResponse [actor];
    MembershipService.DeclineInvitation(DeclineInvitationRequest) -> DeclineInvitationResponse [actor];
    PermissionService.Check(CheckRequest) -> CheckResponse [actor workspace_id];
    PermissionService.BatchCheck(BatchCheckRequest) -> BatchCheckResponse [];
    PermissionService.ListAllowedActions(ListAllowedActionsRequest) -> ListAllowedActionsResponse [actor workspace_id];
    PermissionService.ListAllowedShortcuts(ListAllowedShortcutsRequest) -> ListAllowedShortcutsResponse [actor workspace_id];
    PermissionService.ListAllowedMembers(ListAllowedMembersRequest) -> ListAllowedMembersResponse [actor workspace_id];
    ShortcutService.CreateShortcut(CreateShortcutRequest) -> CreateShortcutResponse [actor workspace_id];
    ShortcutService.GetShortcut(GetShortcutRequest) -> GetShortcutResponse [actor workspace_id];
    ShortcutService.ResolveShortcut(ResolveShortcutRequest) -> ResolveShortcutResponse [actor workspace_id];
    ShortcutService.ListShortcuts(ListShortcutsRequest) -> ListShortcutsResponse [actor workspace_id];
    ShortcutService.UpdateShortcut(UpdateShortcutRequest) -> UpdateShortcutResponse [actor workspace_id];
    ShortcutService.TransferShortcut(TransferShortcutRequest) -> TransferShortcutResponse [actor workspace_id];
    ShortcutService.DeleteShortcut(DeleteShortcutRequest) -> DeleteShortcutResponse [actor workspace_id];
    ShortcutService.ImportShortcuts(ImportShortcutsRequest) -> ImportShortcutsResponse [actor workspace_id];
    WorkspaceService.CreateWorkspace(CreateWorkspaceRequest) -> CreateWorkspaceResponse [actor];
    WorkspaceService.GetWorkspace(GetWorkspaceRequest) -> GetWorkspaceResponse [actor workspace_id];
    WorkspaceService.ListWorkspaces(ListWorkspacesRequest) -> ListWorkspacesResponse [actor];
    WorkspaceService.UpdateWorkspace(UpdateWorkspaceRequest) -> UpdateWorkspaceResponse [actor workspace_id];
    WorkspaceService.ChangePlan(ChangePlanRequest) -> ChangePlanResponse [actor workspace_id];
    WorkspaceService.DeleteWorkspace(DeleteWorkspaceRequest) -> DeleteWorkspaceResponse [actor workspace_id];
}

/// Converts what is short to write into a field's type.
pub trait Field<T> {
    fn field(self) -> T;
}

impl<T> Field<T> for T {
    fn field(self) -> T {
        self
    }
}

impl<T> Field<Option<T>> for T {
    fn field(self) -> Option<T> {
        Some(self)
    }
}

impl<const N: usize> Field<Vec<String>> for [&str; N] {
    fn field(self) -> Vec<String> {
        self.map(String::from).into()
    }
}

macro_rules! fields {
    ($target:ty: $($source:ty),*) => {$(
        impl Field<$target> for $source {
            fn field(self) -> $target {
                self.into()
            }
        }

        impl Field<Option<$target>> for $source {
            fn field(self) -> Option<$target> {
                Some(self.into())
            }
        }
    )*};
}

fields!(String: &str, &String);
fields!(i32: Action, Departure, EventKind, HandoffChoice, InvitationState, MemberStatus);
fields!(i32: OauthAppState, Plan, Role, UnknownOwner, Visibility);

/// Builds any message from the fields that matter: `message!(ImportRow { slug: "docs" })`.
/// An RPC's name stands for its request.
macro_rules! message {
    ($name:ident $({ $($field:ident $(: $value:expr)?),* $(,)? })?) => {{
        #[allow(unused_imports)]
        use {lora_access::v1::*, $crate::support::rpc::*};
        #[allow(clippy::needless_update)]
        let message = $name {
            $($($field: Field::field($crate::support::message!(@ $field $($value)?)),)*)?
            ..Default::default()
        };
        message
    }};
    (@ $field:ident) => { $field };
    (@ $field:ident $value:expr) => { $value };
}

/// Calls an RPC as a `Person`, or through a `Client`, and awaits its `Result`.
macro_rules! call {
    ($who:expr, $($request:tt)+) => {
        $who.call($crate::support::message!($($request)+)).await
    };
}

/// Like `call!`, for a call that must succeed.
macro_rules! ok {
    ($($call:tt)+) => {
        $crate::support::call!($($call)+).unwrap()
    };
}

pub(crate) use {call, message, ok};
