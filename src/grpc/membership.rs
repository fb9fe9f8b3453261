//! MembershipService.

use tonic::Request;

use super::{
    Handlers, Reply,
    enums::known,
    fields::{self, Parsed, etag, field, missing, optional, optional_enum, required_enum},
    generated::membership_service_server::MembershipService,
    incoming::{self, Incoming},
    invitations,
    messages::or_empty,
    paging::wire_page,
    reply,
};
use crate::{
    domain::{
        AssignableRole, Email, InvitationId, InvitationToken, MemberFilter, MemberStatus, Role,
        ShortcutId, UserId,
    },
    service::{Credential, Departure, Error, Handoff, LeaveRequirement, Settlement},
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

    async fn list_members(
        &self,
        request: Request<v1::ListMembersRequest>,
    ) -> Reply<v1::ListMembersResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let filter = MemberFilter {
            roles: optional_enum("role", request.role)?.map(|role| vec![role]),
            or_user: None,
            status: optional_enum("status", request.status)?,
            query: fields::query(&request.query)?,
        };
        let page = self.app.list_members(context, filter, page).await?;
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
        let member = self
            .app
            .change_role(context, user_id, assignable(required_enum("role", request.role)?)?)
            .await?;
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
        self.app
            .remove_member(
                context,
                user_id(&request.user_id)?,
                heir(&request.transfer_shared_to_user_id)?,
            )
            .await?;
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
        let (context, request) = incoming::change(request)?;
        let email = field("email", Email::parse_typed(&request.email))?;
        let role = assignable(optional_enum("role", request.role)?.unwrap_or(Role::Member))?;
        let (invitation, token) = self.app.invite(context, email, role).await?;
        reply(v1::InviteMemberResponse {
            invitation: Some(invitation.into()),
            token: token.expose().to_owned(),
        })
    }

    async fn resend_invitation(
        &self,
        request: Request<v1::ResendInvitationRequest>,
    ) -> Reply<v1::ResendInvitationResponse> {
        let (context, request) = incoming::change(request)?;
        let (invitation, token) =
            self.app.resend_invitation(context, invitation_id(&request.invitation_id)?).await?;
        reply(v1::ResendInvitationResponse {
            invitation: Some(invitation.into()),
            token: token.expose().to_owned(),
        })
    }

    async fn revoke_invitation(
        &self,
        request: Request<v1::RevokeInvitationRequest>,
    ) -> Reply<v1::RevokeInvitationResponse> {
        let (context, request) = incoming::change(request)?;
        let invitation =
            self.app.revoke_invitation(context, invitation_id(&request.invitation_id)?).await?;
        reply(v1::RevokeInvitationResponse { invitation: Some(invitation.into()) })
    }

    async fn list_invitations(
        &self,
        request: Request<v1::ListInvitationsRequest>,
    ) -> Reply<v1::ListInvitationsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let page = self
            .app
            .list_invitations(context, optional_enum("state", request.state)?, page)
            .await?;
        let (invitations, next_page_token) = wire_page(page, &tokens, |invitation| invitation.id);
        reply(v1::ListInvitationsResponse { invitations, next_page_token })
    }

    async fn accept_invitation(
        &self,
        request: Request<v1::AcceptInvitationRequest>,
    ) -> Reply<v1::AcceptInvitationResponse> {
        let incoming = Incoming::new(request)?;
        let token = token(&incoming.message.token)?;
        let (context, request) = incoming.change_in(token.workspace_id)?;
        let (workspace, member) = self
            .app
            .accept_invitation(context, Credential::Token(token), email(&request.email)?)
            .await?;
        reply(v1::AcceptInvitationResponse {
            workspace: Some(workspace.into()),
            member: Some(member.into()),
        })
    }

    async fn decline_invitation(
        &self,
        request: Request<v1::DeclineInvitationRequest>,
    ) -> Reply<v1::DeclineInvitationResponse> {
        let incoming = Incoming::new(request)?;
        let token = token(&incoming.message.token)?;
        let (context, request) = incoming.change_in(token.workspace_id)?;
        self.app
            .decline_invitation(context, Credential::Token(token), email(&request.email)?)
            .await?;
        reply(v1::DeclineInvitationResponse {})
    }

    async fn batch_invite_members(
        &self,
        request: Request<v1::BatchInviteMembersRequest>,
    ) -> Reply<v1::BatchInviteMembersResponse> {
        let (context, request) = incoming::change(request)?;
        let role = assignable(optional_enum("role", request.role)?.unwrap_or(Role::Member))?;
        reply(invitations::invite_many(&self.app, context, &request.emails, role).await?)
    }

    async fn preview_invitation(
        &self,
        request: Request<v1::PreviewInvitationRequest>,
    ) -> Reply<v1::PreviewInvitationResponse> {
        let incoming = Incoming::system(request)?;
        let token = token(&incoming.message.token)?;
        let (context, _) = incoming.read_in(token.workspace_id);
        let (workspace, invitation, inviter_email) =
            self.app.preview_invitation(context, token).await?;
        let v1::Invitation { email, role, state, expire_time, .. } = invitation.into();
        let (workspace_name, inviter_email) = (workspace.name.into(), or_empty(inviter_email));
        reply(v1::PreviewInvitationResponse {
            workspace_name,
            inviter_email,
            email,
            role,
            state,
            expire_time,
        })
    }

    async fn list_received_invitations(
        &self,
        request: Request<v1::ListReceivedInvitationsRequest>,
    ) -> Reply<v1::ListReceivedInvitationsResponse> {
        let mut incoming = Incoming::new(request)?;
        let (page, tokens) = incoming.page()?;
        let Incoming { message, actor, call } = incoming;
        let page = self
            .app
            .list_received_invitations(actor, call.deadline, email(&message.email)?, page)
            .await?;
        let (invitations, next_page_token) =
            wire_page(page, &tokens, |received| received.invitation.id);
        reply(v1::ListReceivedInvitationsResponse { invitations, next_page_token })
    }

    async fn answer_invitation(
        &self,
        request: Request<v1::AnswerInvitationRequest>,
    ) -> Reply<v1::AnswerInvitationResponse> {
        reply(invitations::answer(&self.app, Incoming::new(request)?).await?)
    }
}

fn user_id(text: &str) -> Parsed<UserId> {
    field("user_id", UserId::parse(text))
}

fn email(text: &str) -> Parsed<Email> {
    field("email", Email::parse(text))
}

fn token(text: &str) -> Parsed<InvitationToken> {
    field("token", InvitationToken::parse(text))
}

fn invitation_id(text: &str) -> Parsed<InvitationId> {
    field("invitation_id", InvitationId::parse(text))
}

fn assignable(role: Role) -> Parsed<AssignableRole> {
    field("role", AssignableRole::parse(role))
}

fn heir(text: &str) -> Parsed<Option<UserId>> {
    optional("transfer_shared_to_user_id", text, UserId::parse)
}

fn departure(request: &v1::TransferOwnershipRequest) -> Parsed<Departure> {
    let role = match field("departure", known(request.departure))? {
        v1::Departure::Unspecified => return Err(missing("departure")),
        v1::Departure::Leave => {
            return settlement(&request.handoffs, &request.transfer_shared_to_user_id)
                .map(Departure::Leave);
        }
        v1::Departure::StayAsAdmin => Role::Admin,
        v1::Departure::StayAsMember => Role::Member,
    };
    let only_for_leaving =
        |name| Err(Error::invalid(name, "must be empty unless the departure is LEAVE"));
    if !request.handoffs.is_empty() {
        return only_for_leaving("handoffs");
    }
    if !request.transfer_shared_to_user_id.is_empty() {
        return only_for_leaving("transfer_shared_to_user_id");
    }
    assignable(role).map(Departure::Stay)
}

fn settlement(handoffs: &[v1::Handoff], shared_to: &str) -> Parsed<Settlement> {
    let mut settlement = Settlement { shared_to: heir(shared_to)?, ..Default::default() };
    for (index, handoff) in handoffs.iter().enumerate() {
        let name = |part: &str| format!("handoffs[{index}].{part}");
        let recipient =
            optional(&name("new_owner_user_id"), &handoff.new_owner_user_id, UserId::parse)?;
        let choice = match (field(&name("choice"), known(handoff.choice))?, recipient) {
            (v1::HandoffChoice::Unspecified, _) => return Err(missing(&name("choice"))),
            (v1::HandoffChoice::Release, None) => Handoff::Release,
            (v1::HandoffChoice::Delete, None) => Handoff::Delete,
            (v1::HandoffChoice::Transfer, Some(recipient)) => Handoff::Transfer(recipient),
            _ => {
                return Err(Error::invalid(
                    name("new_owner_user_id"),
                    "must be given with TRANSFER, and only then",
                ));
            }
        };
        let earlier = match optional(&name("shortcut_id"), &handoff.shortcut_id, ShortcutId::parse)?
        {
            Some(id) => settlement.named.insert(id, choice),
            None => settlement.rest.replace(choice),
        };
        if earlier.is_some() {
            return Err(Error::invalid(name("shortcut_id"), "repeats that of an earlier handoff"));
        }
    }
    Ok(settlement)
}
