//! The handlers of `MembershipService`. Those for invitations only call [`invitations`].

use tonic::Request;

use super::{
    Handlers, Reply,
    departure::{departure, heir, settlement},
    enums::known,
    fields::{Parsed, etag, field, required_enum},
    filters::HasFilter,
    generated::membership_service_server::MembershipService,
    incoming, invitations,
    messages::or_empty,
    paging::wire_page,
    reply,
};
use crate::{
    domain::{AssignableRole, MemberOrder, MemberStatus, UserId},
    service::{LeaveRequirement, Removal},
    v1,
};

#[tonic::async_trait]
impl MembershipService for Handlers {
    async fn get_member(
        &self,
        request: Request<v1::GetMemberRequest>,
    ) -> Reply<v1::GetMemberResponse> {
        let (context, request) = incoming::read(request)?;
        let member = self.app.get_member(context, user_id(&request.user_id)?).await?;
        reply(v1::GetMemberResponse { member: Some(member.into()) })
    }

    async fn browse_members(
        &self,
        request: Request<v1::BrowseMembersRequest>,
    ) -> Reply<v1::BrowseMembersResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let order = match field("order", known(request.order))? {
            v1::MemberOrder::Unspecified | v1::MemberOrder::Email => MemberOrder::Email,
            v1::MemberOrder::Newest => MemberOrder::Newest,
        };
        let (page, total_count) =
            self.app.browse_members(context, request.filter()?, order, page).await?;
        let (rows, next_page_token) =
            wire_page(page, &tokens, |row| order.key_of(&row.ranked.member));
        reply(v1::BrowseMembersResponse { rows, next_page_token, total_count })
    }

    async fn list_members(
        &self,
        request: Request<v1::ListMembersRequest>,
    ) -> Reply<v1::ListMembersResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let page = self.app.list_members(context, request.filter()?, page).await?;
        let (members, next_page_token) =
            wire_page(page, &tokens, |ranked| ranked.member.user_id.clone());
        reply(v1::ListMembersResponse { members, next_page_token })
    }

    async fn change_member_role(
        &self,
        request: Request<v1::ChangeMemberRoleRequest>,
    ) -> Reply<v1::ChangeMemberRoleResponse> {
        let (context, request) = incoming::change(request)?;
        let user_id = user_id(&request.user_id)?;
        let role = field("role", AssignableRole::parse(required_enum("role", request.role)?))?;
        let member = self.app.change_role(context, user_id, role).await?;
        reply(v1::ChangeMemberRoleResponse { member: Some(member.into()) })
    }

    async fn suspend_member(
        &self,
        request: Request<v1::SuspendMemberRequest>,
    ) -> Reply<v1::SuspendMemberResponse> {
        let (context, request) = incoming::change(request)?;
        let member = self
            .app
            .set_status(context, user_id(&request.user_id)?, MemberStatus::Suspended)
            .await?;
        reply(v1::SuspendMemberResponse { member: Some(member.into()) })
    }

    async fn reinstate_member(
        &self,
        request: Request<v1::ReinstateMemberRequest>,
    ) -> Reply<v1::ReinstateMemberResponse> {
        let (context, request) = incoming::change(request)?;
        let member =
            self.app.set_status(context, user_id(&request.user_id)?, MemberStatus::Active).await?;
        reply(v1::ReinstateMemberResponse { member: Some(member.into()) })
    }

    async fn remove_member(
        &self,
        request: Request<v1::RemoveMemberRequest>,
    ) -> Reply<v1::RemoveMemberResponse> {
        let (context, request) = incoming::change(request)?;
        let removal = Removal {
            user_id: user_id(&request.user_id)?,
            shared_to: heir(&request.transfer_shared_to_user_id)?,
            allow_settling: request.allow_settling,
        };
        self.app.remove_member(context, removal).await?;
        reply(v1::RemoveMemberResponse {})
    }

    async fn prepare_leave(
        &self,
        request: Request<v1::PrepareLeaveRequest>,
    ) -> Reply<v1::PrepareLeaveResponse> {
        let (context, _, page, tokens) = incoming::list(request)?;
        let (requirement, page) = self.app.prepare_leave(context, page).await?;
        let (requirement, suggested) = match requirement {
            LeaveRequirement::None => (v1::LeaveRequirement::None, None),
            LeaveRequirement::TransferOwnership { suggested } => {
                (v1::LeaveRequirement::TransferOwnership, suggested)
            }
            LeaveRequirement::DeleteWorkspace => (v1::LeaveRequirement::DeleteWorkspace, None),
        };
        let (private_shortcuts, next_page_token) =
            wire_page(page, &tokens, |shortcut| shortcut.slug.clone());
        reply(v1::PrepareLeaveResponse {
            requirement: requirement.into(),
            suggested_owner_user_id: or_empty(suggested),
            private_shortcuts,
            next_page_token,
        })
    }

    async fn leave_workspace(
        &self,
        request: Request<v1::LeaveWorkspaceRequest>,
    ) -> Reply<v1::LeaveWorkspaceResponse> {
        let (context, request) = incoming::change(request)?;
        self.app
            .leave(context, settlement(&request.handoffs, &request.transfer_shared_to_user_id)?)
            .await?;
        reply(v1::LeaveWorkspaceResponse {})
    }

    async fn transfer_ownership(
        &self,
        request: Request<v1::TransferOwnershipRequest>,
    ) -> Reply<v1::TransferOwnershipResponse> {
        let (context, request) = incoming::change(request)?;
        let new_owner = field("new_owner_user_id", UserId::parse(&request.new_owner_user_id))?;
        let workspace = self
            .app
            .transfer_ownership(context, new_owner, departure(&request)?, etag(&request.etag)?)
            .await?;
        reply(v1::TransferOwnershipResponse { workspace: Some(workspace.into()) })
    }

    async fn invite_member(
        &self,
        request: Request<v1::InviteMemberRequest>,
    ) -> Reply<v1::InviteMemberResponse> {
        invitations::invite(&self.app, request).await
    }

    async fn resend_invitation(
        &self,
        request: Request<v1::ResendInvitationRequest>,
    ) -> Reply<v1::ResendInvitationResponse> {
        invitations::resend(&self.app, request).await
    }

    async fn revoke_invitation(
        &self,
        request: Request<v1::RevokeInvitationRequest>,
    ) -> Reply<v1::RevokeInvitationResponse> {
        invitations::revoke(&self.app, request).await
    }

    async fn list_invitations(
        &self,
        request: Request<v1::ListInvitationsRequest>,
    ) -> Reply<v1::ListInvitationsResponse> {
        invitations::list(&self.app, request).await
    }

    async fn accept_invitation(
        &self,
        request: Request<v1::AcceptInvitationRequest>,
    ) -> Reply<v1::AcceptInvitationResponse> {
        invitations::accept(&self.app, request).await
    }

    async fn decline_invitation(
        &self,
        request: Request<v1::DeclineInvitationRequest>,
    ) -> Reply<v1::DeclineInvitationResponse> {
        invitations::decline(&self.app, request).await
    }

    async fn batch_invite_members(
        &self,
        request: Request<v1::BatchInviteMembersRequest>,
    ) -> Reply<v1::BatchInviteMembersResponse> {
        invitations::invite_many(&self.app, request).await
    }

    async fn preview_invitation(
        &self,
        request: Request<v1::PreviewInvitationRequest>,
    ) -> Reply<v1::PreviewInvitationResponse> {
        invitations::preview(&self.app, request).await
    }

    async fn list_received_invitations(
        &self,
        request: Request<v1::ListReceivedInvitationsRequest>,
    ) -> Reply<v1::ListReceivedInvitationsResponse> {
        invitations::list_received(&self.app, request).await
    }

    async fn answer_invitation(
        &self,
        request: Request<v1::AnswerInvitationRequest>,
    ) -> Reply<v1::AnswerInvitationResponse> {
        invitations::answer(&self.app, request).await
    }
}

fn user_id(text: &str) -> Parsed<UserId> {
    field("user_id", UserId::parse(text))
}
