//! The invitation handlers of `MembershipService`.

use std::sync::Arc;

use tonic::Request;

use super::{
    Reply,
    enums::{self, known},
    fields::{self, Parsed, field, missing, optional, optional_enum},
    incoming::{self, Incoming},
    messages::{item, or_empty},
    paging::wire_page,
    reply,
};
use crate::{
    domain::{Email, Invitation, InvitationId, InvitationToken, WorkspaceId},
    service::{App, Credential, Received},
    v1,
};

const MAX_INVITATIONS_IN_A_CALL: usize = 100;

pub(super) async fn invite(
    app: &App,
    request: Request<v1::InviteMemberRequest>,
) -> Reply<v1::InviteMemberResponse> {
    let (context, request) = incoming::change(request)?;
    let email = field("email", Email::parse_invited(&request.email))?;
    let role = fields::joining_role(request.role)?;
    let (invitation, token) = app.invite(context, email, role).await?;
    reply(v1::InviteMemberResponse {
        invitation: Some(invitation.into()),
        token: token.expose().to_owned(),
    })
}

pub(super) async fn resend(
    app: &App,
    request: Request<v1::ResendInvitationRequest>,
) -> Reply<v1::ResendInvitationResponse> {
    let (context, request) = incoming::change(request)?;
    let (invitation, token) =
        app.resend_invitation(context, invitation_id(&request.invitation_id)?).await?;
    reply(v1::ResendInvitationResponse {
        invitation: Some(invitation.into()),
        token: token.expose().to_owned(),
    })
}

pub(super) async fn revoke(
    app: &App,
    request: Request<v1::RevokeInvitationRequest>,
) -> Reply<v1::RevokeInvitationResponse> {
    let (context, request) = incoming::change(request)?;
    let invitation = app.revoke_invitation(context, invitation_id(&request.invitation_id)?).await?;
    reply(v1::RevokeInvitationResponse { invitation: Some(invitation.into()) })
}

pub(super) async fn list(
    app: &App,
    request: Request<v1::ListInvitationsRequest>,
) -> Reply<v1::ListInvitationsResponse> {
    let (context, request, page, tokens) = incoming::list(request)?;
    let page = app.list_invitations(context, optional_enum("state", request.state)?, page).await?;
    let (invitations, next_page_token) = wire_page(page, &tokens, |row| row.invitation.id);
    reply(v1::ListInvitationsResponse { invitations, next_page_token })
}

pub(super) async fn accept(
    app: &App,
    request: Request<v1::AcceptInvitationRequest>,
) -> Reply<v1::AcceptInvitationResponse> {
    let incoming = Incoming::new(request)?;
    let token = token(&incoming.message.token)?;
    let (context, request) = incoming.change_in(token.workspace_id)?;
    let (workspace, member) =
        app.accept_invitation(context, Credential::Token(token), email(&request.email)?).await?;
    reply(v1::AcceptInvitationResponse {
        workspace: Some(workspace.into()),
        member: Some(member.into()),
    })
}

pub(super) async fn decline(
    app: &App,
    request: Request<v1::DeclineInvitationRequest>,
) -> Reply<v1::DeclineInvitationResponse> {
    let incoming = Incoming::new(request)?;
    let token = token(&incoming.message.token)?;
    let (context, request) = incoming.change_in(token.workspace_id)?;
    app.decline_invitation(context, Credential::Token(token), email(&request.email)?).await?;
    reply(v1::DeclineInvitationResponse {})
}

pub(super) async fn invite_many(
    app: &App,
    request: Request<v1::BatchInviteMembersRequest>,
) -> Reply<v1::BatchInviteMembersResponse> {
    let (context, request) = incoming::change(request)?;
    let role = fields::joining_role(request.role)?;
    fields::within_call_limit("emails", &request.emails, MAX_INVITATIONS_IN_A_CALL)?;
    let emails = request.emails.iter().map(|text| field("emails", Email::parse_invited(text)));
    let issued =
        fields::serve_valid(emails, |emails| app.invite_many(context, emails, role)).await?;
    let result = |issued: Parsed<(Invitation, Arc<InvitationToken>)>| {
        let token = or_empty(issued.as_ref().ok().map(|(_, token)| token.expose()));
        let (invitation, error) = item(issued.map(|(invitation, _)| invitation));
        v1::InviteResult { invitation, token, error }
    };
    reply(v1::BatchInviteMembersResponse { results: issued.into_iter().map(result).collect() })
}

pub(super) async fn preview(
    app: &App,
    request: Request<v1::PreviewInvitationRequest>,
) -> Reply<v1::PreviewInvitationResponse> {
    let incoming = Incoming::system(request)?;
    let token = token(&incoming.message.token)?;
    let (context, _) = incoming.read_in(token.workspace_id);
    let (workspace, invitation, inviter_email) = app.preview_invitation(context, token).await?;
    let v1::Invitation { email, role, state, expire_time, blocked, .. } = invitation.into();
    let (workspace_name, inviter_email) = (workspace.name.into(), or_empty(inviter_email));
    reply(v1::PreviewInvitationResponse {
        workspace_name,
        inviter_email,
        email,
        role,
        state,
        expire_time,
        blocked,
    })
}

pub(super) async fn list_received(
    app: &App,
    request: Request<v1::ListReceivedInvitationsRequest>,
) -> Reply<v1::ListReceivedInvitationsResponse> {
    let mut incoming = Incoming::new(request)?;
    let (page, tokens) = incoming.page()?;
    let Incoming { message, actor, call } = incoming;
    let page =
        app.list_received_invitations(actor, call.deadline, email(&message.email)?, page).await?;
    let (invitations, next_page_token) =
        wire_page(page, &tokens, |received| received.row.invitation.id);
    reply(v1::ListReceivedInvitationsResponse { invitations, next_page_token })
}

pub(super) async fn answer(
    app: &App,
    request: Request<v1::AnswerInvitationRequest>,
) -> Reply<v1::AnswerInvitationResponse> {
    let incoming = Incoming::new(request)?;
    let request = &incoming.message;
    let id = invitation_id(&request.invitation_id)?;
    let email = email(&request.email)?;
    let accepts = match field("answer", known(request.answer))? {
        v1::InvitationAnswer::Unspecified => return Err(missing("answer").into()),
        v1::InvitationAnswer::Accept => true,
        v1::InvitationAnswer::Decline => false,
    };
    let workspace_id = match optional("workspace_id", &request.workspace_id, WorkspaceId::parse)? {
        Some(workspace_id) => workspace_id,
        None => app.workspace_inviting(incoming.call.deadline, email.clone(), id).await?,
    };
    let (context, _) = incoming.change_in(workspace_id)?;
    if !accepts {
        app.decline_invitation(context, Credential::Id(id), email).await?;
        return reply(v1::AnswerInvitationResponse::default());
    }
    let (workspace, member) = app.accept_invitation(context, Credential::Id(id), email).await?;
    reply(v1::AnswerInvitationResponse {
        workspace: Some(workspace.into()),
        member: Some(member.into()),
    })
}

/// Parses a verified email, from which nothing may be dropped.
fn email(text: &str) -> Parsed<Email> {
    field("email", Email::parse(text))
}

fn token(text: &str) -> Parsed<InvitationToken> {
    field("token", InvitationToken::parse(text))
}

fn invitation_id(text: &str) -> Parsed<InvitationId> {
    field("invitation_id", InvitationId::parse(text))
}

impl From<Received> for v1::ReceivedInvitation {
    fn from(Received { workspace, row, denial }: Received) -> Self {
        let workspace_id = workspace.id.to_string();
        match denial {
            None => Self {
                invitation: Some(row.into()),
                workspace_id,
                workspace_name: workspace.name.into(),
                denial: v1::Reason::Unspecified.into(),
            },
            Some(denial) => Self {
                invitation: Some(v1::Invitation {
                    id: row.invitation.id.to_string(),
                    ..Default::default()
                }),
                workspace_id,
                workspace_name: String::new(),
                denial: enums::reason(Err(denial)),
            },
        }
    }
}
