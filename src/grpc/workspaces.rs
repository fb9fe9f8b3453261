//! The handlers of `WorkspaceService`.

use tonic::Request;

use super::{
    Handlers, Reply, enums,
    fields::{etag, field, if_set, optional_enum, required_enum},
    generated::workspace_service_server::WorkspaceService,
    incoming::{self, Incoming},
    paging::wire_page,
    reply,
};
use crate::{
    domain::{Email, Plan, WorkspaceId, WorkspaceName},
    service::{NewWorkspace, PlanChange, WorkspaceMembership, WorkspaceUpdate},
    v1,
};

#[tonic::async_trait]
impl WorkspaceService for Handlers {
    async fn create_workspace(
        &self,
        request: Request<v1::CreateWorkspaceRequest>,
    ) -> Reply<v1::CreateWorkspaceResponse> {
        let (context, request) = Incoming::new(request)?.change_in(WorkspaceId::generate())?;
        let new = NewWorkspace {
            name: field("name", WorkspaceName::parse(&request.name))?,
            owner_email: field("owner_email", Email::parse(&request.owner_email))?,
            plan: optional_enum("plan", request.plan)?.unwrap_or(Plan::Free),
        };
        reply(v1::CreateWorkspaceResponse {
            workspace: Some(self.app.create_workspace(context, new).await?.into()),
        })
    }

    async fn get_workspace(
        &self,
        request: Request<v1::GetWorkspaceRequest>,
    ) -> Reply<v1::GetWorkspaceResponse> {
        let (context, _) = incoming::read(request)?;
        reply(v1::GetWorkspaceResponse {
            workspace: Some(self.app.get_workspace(context).await?.into()),
        })
    }

    async fn list_workspaces(
        &self,
        request: Request<v1::ListWorkspacesRequest>,
    ) -> Reply<v1::ListWorkspacesResponse> {
        let mut incoming = Incoming::new(request)?;
        let (page, tokens) = incoming.page()?;
        let page = self.app.list_workspaces(incoming.actor, incoming.call.deadline, page).await?;
        let (workspaces, next_page_token) =
            wire_page(page, &tokens, |membership| membership.workspace_id);
        reply(v1::ListWorkspacesResponse { workspaces, next_page_token })
    }

    async fn update_workspace(
        &self,
        request: Request<v1::UpdateWorkspaceRequest>,
    ) -> Reply<v1::UpdateWorkspaceResponse> {
        let (context, request) = incoming::change(request)?;
        let update = WorkspaceUpdate {
            name: if_set("name", &request.name, WorkspaceName::parse)?,
            edit_restricted: request.edit_restricted,
            delete_restricted: request.delete_restricted,
        };
        let workspace = self.app.update_workspace(context, update, etag(&request.etag)?).await?;
        reply(v1::UpdateWorkspaceResponse { workspace: Some(workspace.into()) })
    }

    async fn change_plan(
        &self,
        request: Request<v1::ChangePlanRequest>,
    ) -> Reply<v1::ChangePlanResponse> {
        let (context, request) = incoming::change(request)?;
        let change = PlanChange {
            plan: required_enum("plan", request.plan)?,
            etag: etag(&request.etag)?,
            clear_security: request.clear_security_settings,
        };
        let workspace = self.app.change_plan(context, change, request.validate_only).await?;
        reply(v1::ChangePlanResponse { workspace: Some(workspace.into()) })
    }

    async fn delete_workspace(
        &self,
        request: Request<v1::DeleteWorkspaceRequest>,
    ) -> Reply<v1::DeleteWorkspaceResponse> {
        let (context, request) = incoming::change(request)?;
        self.app.delete_workspace(context, etag(&request.etag)?).await?;
        reply(v1::DeleteWorkspaceResponse {})
    }
}

impl From<WorkspaceMembership> for v1::WorkspaceMembership {
    fn from(membership: WorkspaceMembership) -> Self {
        let (workspace, denial) = match membership.workspace {
            Ok(workspace) => (workspace.into(), v1::Reason::Unspecified.into()),
            Err(denial) => {
                let only_id =
                    v1::Workspace { id: membership.workspace_id.to_string(), ..Default::default() };
                (only_id, enums::reason(Err(denial)))
            }
        };
        Self { workspace: Some(workspace), member: Some(membership.member.into()), denial }
    }
}
