//! The handlers of `SystemService`.

use tonic::Request;

use super::{
    Handlers, Reply,
    enums::{self, WireEnum},
    fields::{self, Parsed, etag, field, optional, optional_enum, required_enum},
    filters::HasFilter,
    generated::system_service_server::SystemService,
    incoming::Incoming,
    paging::wire_page,
    reply,
};
use crate::{
    domain::{
        self, Action, Actor, AppId, Email, OwnerEmail, Slug, UserId, WorkspaceFilter, WorkspaceId,
    },
    policy::Decision,
    service::{Context, Erasure, Error, PersonRef},
    v1,
};

#[tonic::async_trait]
impl SystemService for Handlers {
    async fn set_plan(&self, request: Request<v1::SetPlanRequest>) -> Reply<v1::SetPlanResponse> {
        let incoming = Incoming::system(request)?;
        let workspace_id = incoming.parse_workspace_id()?;
        let (context, request) = incoming.change_in(workspace_id)?;
        let plan = required_enum("plan", request.plan)?;
        let upgrader =
            optional("upgraded_by_user_id", &request.upgraded_by_user_id, UserId::parse)?;
        let workspace = self.app.set_plan(context, plan, upgrader, etag(&request.etag)?).await?;
        reply(v1::SetPlanResponse { workspace: Some(workspace.into()) })
    }

    async fn describe_workspace(
        &self,
        request: Request<v1::DescribeWorkspaceRequest>,
    ) -> Reply<v1::DescribeWorkspaceResponse> {
        let incoming = Incoming::system(request)?;
        let workspace_id = incoming.parse_workspace_id()?;
        let described = self.app.describe_workspace(incoming.read_in(workspace_id).0).await?;
        reply(v1::DescribeWorkspaceResponse {
            workspace: Some(described.workspace.into()),
            active_member_count: described.active_members,
            suspended_member_count: described.suspended_members,
            pending_invitation_count: described.pending_invitations,
        })
    }

    async fn search_workspaces(
        &self,
        request: Request<v1::SearchWorkspacesRequest>,
    ) -> Reply<v1::SearchWorkspacesResponse> {
        let mut incoming = Incoming::system(request)?;
        let (page, tokens) = incoming.page()?;
        let request = incoming.message;
        let filter = WorkspaceFilter {
            query: fields::query(&request.query)?,
            user_id: optional("user_id", &request.user_id, UserId::parse)?,
            email: optional("email", &request.email, OwnerEmail::parse)?,
            plan: optional_enum("plan", request.plan)?,
        };
        let page = self.app.search_workspaces(incoming.call.deadline, filter, page).await?;
        let (workspaces, next_page_token) = wire_page(page, &tokens, |workspace| workspace.id);
        reply(v1::SearchWorkspacesResponse { workspaces, next_page_token })
    }

    async fn explain_access(
        &self,
        request: Request<v1::ExplainAccessRequest>,
    ) -> Reply<v1::ExplainAccessResponse> {
        let incoming = Incoming::system(request)?;
        let workspace_id = incoming.parse_workspace_id()?;
        let (context, request) = incoming.read_in(workspace_id);
        let assumed = Actor {
            user_id: UserId::of_nobody(),
            address: optional("ip_address", &request.ip_address, domain::parse_address)?,
            two_factor_verified: request.two_factor_verified,
            app_id: optional("oauth_app_id", &request.oauth_app_id, AppId::parse)?,
        };
        let slug = optional("slug", &request.slug, Slug::of_link)?;
        let explained = self.app.explain_access(context, person(&request)?, assumed, slug).await?;
        reply(v1::ExplainAccessResponse {
            workspace: Some(explained.workspace.into()),
            member: explained.member.map(Into::into),
            shortcut: explained.shortcut.map(Into::into),
            decisions: explained.decisions.into_iter().map(action_decision).collect(),
        })
    }

    async fn search_history(
        &self,
        request: Request<v1::SearchHistoryRequest>,
    ) -> Reply<v1::SearchHistoryResponse> {
        let mut incoming = Incoming::system(request)?;
        let workspace_id = incoming.parse_workspace_id()?;
        let (page, tokens) = incoming.page()?;
        let (context, request) = incoming.read_in(workspace_id);
        let page = self.app.search_history(context, request.filter()?, page).await?;
        let (rows, next_page_token) = wire_page(page, &tokens, |row| row.event.create_time);
        reply(v1::SearchHistoryResponse { rows, next_page_token })
    }

    async fn update_user_email(
        &self,
        request: Request<v1::UpdateUserEmailRequest>,
    ) -> Reply<v1::UpdateUserEmailResponse> {
        let incoming = Incoming::system(request)?;
        let user_id = field("user_id", UserId::parse(&incoming.message.user_id))?;
        let (context, request) = incoming.change_in(Context::pseudo_workspace_of(&user_id))?;
        let email = field("email", Email::parse(&request.email))?;
        let conflicts = self.app.update_user_email(context, user_id, email).await?;
        reply(v1::UpdateUserEmailResponse { conflicting_workspace_ids: id_strings(conflicts) })
    }

    async fn erase_user(
        &self,
        request: Request<v1::EraseUserRequest>,
    ) -> Reply<v1::EraseUserResponse> {
        let incoming = Incoming::system(request)?;
        let user_id = field("user_id", UserId::parse(&incoming.message.user_id))?;
        let (context, request) = incoming.change_in(Context::pseudo_workspace_of(&user_id))?;
        let erasure = Erasure { user_id, delete_sole_workspaces: request.delete_sole_workspaces };
        let outcome = self.app.erase_user(context, erasure, request.validate_only).await?;
        reply(v1::EraseUserResponse {
            left_workspace_ids: id_strings(outcome.left),
            deleted_workspace_ids: id_strings(outcome.deleted),
        })
    }
}

fn person(request: &v1::ExplainAccessRequest) -> Parsed<PersonRef> {
    let user_id = optional("user_id", &request.user_id, UserId::parse)?;
    match (user_id, optional("email", &request.email, OwnerEmail::parse)?) {
        (Some(user_id), None) => Ok(PersonRef::Id(user_id)),
        (None, Some(email)) => Ok(PersonRef::Email(email)),
        (Some(_), Some(_)) => {
            Err(Error::invalid("email", "must not be given together with user_id"))
        }
        (None, None) => Err(Error::invalid("user_id", "or email must be given")),
    }
}

fn action_decision((action, decision): (Action, Decision)) -> v1::ActionDecision {
    v1::ActionDecision {
        action: action.to_wire(),
        allowed: decision.allowed(),
        reason: enums::reason(decision.verdict),
        explanation: decision.explanation(action).to_owned(),
    }
}

fn id_strings(ids: impl IntoIterator<Item = WorkspaceId>) -> Vec<String> {
    ids.into_iter().map(|id| id.to_string()).collect()
}
