//! The invitation RPCs that take more than a line or two.

use super::{
    enums::{self, known},
    fields::{self, Parsed, field, missing, optional},
    incoming::Incoming,
};
use crate::{
    domain::{AssignableRole, Email, InvitationId, WorkspaceId},
    service::{App, Context, Credential, Error, Received},
    v1,
};

const MAX_INVITATIONS_IN_A_CALL: usize = 100;

pub(super) async fn invite_many(
    app: &App,
    context: Context,
    typed: &[String],
    role: AssignableRole,
) -> Parsed<v1::BatchInviteMembersResponse> {
    fields::within_call_limit("emails", typed, MAX_INVITATIONS_IN_A_CALL)?;
    let parsed: Vec<_> =
        typed.iter().map(|text| field("emails", Email::parse_typed(text))).collect();
    let emails = parsed.iter().flatten().cloned().collect();
    let mut issued = app.invite_many(context, emails, role).await?.into_iter();
    let result =
        |parsed: Parsed<Email>| match parsed.and_then(|_| issued.next().ok_or(Error::INTERNAL)?) {
            Ok((invitation, token)) => v1::InviteResult {
                invitation: Some(invitation.into()),
                token: token.expose().to_owned(),
                error: None,
            },
            Err(error) => v1::InviteResult { error: Some(error.into()), ..Default::default() },
        };
    Ok(v1::BatchInviteMembersResponse { results: parsed.into_iter().map(result).collect() })
}

pub(super) async fn answer(
    app: &App,
    incoming: Incoming<v1::AnswerInvitationRequest>,
) -> Parsed<v1::AnswerInvitationResponse> {
    let request = &incoming.message;
    let id = field("invitation_id", InvitationId::parse(&request.invitation_id))?;
    let email = field("email", Email::parse(&request.email))?;
    let accepts = match field("answer", known(request.answer))? {
        v1::InvitationAnswer::Unspecified => return Err(missing("answer")),
        v1::InvitationAnswer::Accept => true,
        v1::InvitationAnswer::Decline => false,
    };
    let workspace_id = match optional("workspace_id", &request.workspace_id, WorkspaceId::parse)? {
        Some(workspace_id) => workspace_id,
        None => app.workspace_inviting(incoming.call.deadline, email.clone(), id).await?,
    };
    let (context, _) = incoming.change_in(workspace_id)?;
    if !accepts {
        return app
            .decline_invitation(context, Credential::Id(id), email)
            .await
            .map(|()| Default::default());
    }
    let (workspace, member) = app.accept_invitation(context, Credential::Id(id), email).await?;
    Ok(v1::AnswerInvitationResponse {
        workspace: Some(workspace.into()),
        member: Some(member.into()),
    })
}

impl From<Received> for v1::ReceivedInvitation {
    fn from(Received { workspace, invitation, denial }: Received) -> Self {
        let workspace_id = workspace.id.to_string();
        match denial {
            None => Self {
                invitation: Some(invitation.into()),
                workspace_id,
                workspace_name: workspace.name.into(),
                denial: v1::Reason::Unspecified.into(),
            },
            Some(denial) => Self {
                invitation: Some(v1::Invitation {
                    id: invitation.id.to_string(),
                    ..Default::default()
                }),
                workspace_id,
                workspace_name: String::new(),
                denial: enums::reason(Err(denial)),
            },
        }
    }
}
