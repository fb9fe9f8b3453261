//! The demo workspace, made through the API as any caller would.

use anyhow::Context;
use tonic::transport::Channel;

use crate::v1::{
    AcceptInvitationRequest, Actor, CreateShortcutRequest, CreateWorkspaceRequest,
    DeleteWorkspaceRequest, InviteMemberRequest, ListShortcutsRequest, ListWorkspacesRequest, Plan,
    Role, UpdateWorkspaceRequest, Visibility, membership_service_client::MembershipServiceClient,
    shortcut_service_client::ShortcutServiceClient,
    workspace_service_client::WorkspaceServiceClient,
};

pub(super) const OWNER: &str = "demo-owner";
pub(super) const ADMIN: &str = "demo-admin";
pub(super) const MEMBER: &str = "demo-member";

const NAME: &str = "Demo";
/// The workspace gets its real name last, so that an interrupted attempt can be told apart.
const NAME_WHILE_INCOMPLETE: &str = "Demo (being set up)";

const HANDBOOK: &str = "handbook";
/// Owner, visibility, slug and destination.
#[rustfmt::skip]
const SHORTCUTS: [(&str, Visibility, &str, &str); 4] = [
    (OWNER, Visibility::Workspace, HANDBOOK, "https://wiki.example.com/handbook"),
    (ADMIN, Visibility::Workspace, "issue", "https://tracker.example.com/issues/{*}"),
    (ADMIN, Visibility::Unlisted, "offsite", "https://wiki.example.com/offsite"),
    (MEMBER, Visibility::Private, "notes", "https://notes.example.com/demo-member"),
];

pub(super) struct Demo {
    pub(super) workspace_id: String,
    /// A Workspace shortcut of the Owner's, unless it has been deleted since.
    pub(super) handbook_id: Option<String>,
}

/// Leaves a demo workspace from an earlier run as its user left it.
pub(super) async fn find_or_create(channel: Channel) -> anyhow::Result<Demo> {
    let workspace_id = match find(&channel).await? {
        Some(id) => id,
        None => create(&channel).await?,
    };
    let request = ListShortcutsRequest {
        actor: actor(OWNER),
        workspace_id: workspace_id.clone(),
        query: HANDBOOK.into(),
        ..Default::default()
    };
    let found = ShortcutServiceClient::new(channel).list_shortcuts(request).await?;
    let handbook = found.into_inner().shortcuts.into_iter().find(|found| found.slug == HANDBOOK);
    Ok(Demo { workspace_id, handbook_id: handbook.map(|shortcut| shortcut.id) })
}

/// Also deletes what an interrupted attempt left.
async fn find(channel: &Channel) -> anyhow::Result<Option<String>> {
    let mut workspaces = WorkspaceServiceClient::new(channel.clone());
    let mut request = ListWorkspacesRequest { actor: actor(OWNER), ..Default::default() };
    loop {
        let page = workspaces.list_workspaces(request.clone()).await?.into_inner();
        for workspace in page.workspaces.into_iter().filter_map(|entry| entry.workspace) {
            if workspace.name == NAME {
                return Ok(Some(workspace.id));
            }
            if workspace.name == NAME_WHILE_INCOMPLETE {
                let request = DeleteWorkspaceRequest {
                    actor: actor(OWNER),
                    workspace_id: workspace.id,
                    ..Default::default()
                };
                workspaces.delete_workspace(request).await?;
            }
        }
        if page.next_page_token.is_empty() {
            return Ok(None);
        }
        request.page_token = page.next_page_token;
    }
}

async fn create(channel: &Channel) -> anyhow::Result<String> {
    let mut workspaces = WorkspaceServiceClient::new(channel.clone());
    let request = CreateWorkspaceRequest {
        actor: actor(OWNER),
        name: NAME_WHILE_INCOMPLETE.into(),
        owner_email: email(OWNER),
        plan: Plan::Business.into(),
        ..Default::default()
    };
    let created = workspaces.create_workspace(request).await?.into_inner();
    let id = created.workspace.context("CreateWorkspace returned no workspace")?.id;

    admit(channel, &id, ADMIN, Role::Admin).await?;
    admit(channel, &id, MEMBER, Role::Member).await?;
    let mut shortcuts = ShortcutServiceClient::new(channel.clone());
    for (owner, visibility, slug, destination) in SHORTCUTS {
        let request = CreateShortcutRequest {
            actor: actor(owner),
            workspace_id: id.clone(),
            slug: slug.into(),
            destination: destination.into(),
            visibility: visibility.into(),
            ..Default::default()
        };
        shortcuts.create_shortcut(request).await?;
    }

    let request = UpdateWorkspaceRequest {
        actor: actor(OWNER),
        workspace_id: id.clone(),
        name: Some(NAME.into()),
        edit_restricted: Some(true),
        ..Default::default()
    };
    workspaces.update_workspace(request).await?;
    Ok(id)
}

async fn admit(
    channel: &Channel,
    workspace_id: &str,
    user: &str,
    role: Role,
) -> anyhow::Result<()> {
    let mut members = MembershipServiceClient::new(channel.clone());
    let request = InviteMemberRequest {
        actor: actor(OWNER),
        workspace_id: workspace_id.into(),
        email: email(user),
        role: role.into(),
        ..Default::default()
    };
    let request = AcceptInvitationRequest {
        actor: actor(user),
        token: members.invite_member(request).await?.into_inner().token,
        email: email(user),
        ..Default::default()
    };
    members.accept_invitation(request).await?;
    Ok(())
}

fn actor(user_id: &str) -> Option<Actor> {
    Some(Actor { user_id: user_id.into(), ..Default::default() })
}

fn email(user_id: &str) -> String {
    format!("{user_id}@example.com")
}
