//! Workspaces, their settings and their plans.

use super::*;

impl Model {
    pub(super) fn create_workspace(
        &mut self,
        call: &Call,
        request: &CreateWorkspaceRequest,
    ) -> Prediction {
        let serial = call.serial;
        let mut space = Space {
            workspace: Workspace {
                id: format!("$id/{serial}"),
                name: request.name.clone(),
                plan: request.plan().max(Plan::Free).into(),
                owner_user_id: call.actor.user_id.clone(),
                etag: format!("$etag/{serial}/1"),
                create_time: SOME_TIME,
                ..Default::default()
            },
            security: SecuritySettings {
                two_factor_required: false,
                ip_allowlist: Some(IpAllowlist::default()),
                etag: format!("$etag/{serial}.security/1"),
            },
            ..Default::default()
        };
        space.join(call, &call.actor.user_id, &request.owner_email, Role::Owner);
        let workspace = Some(space.workspace.clone());
        self.spaces.insert(space.workspace.id.clone(), space);
        answer(CreateWorkspaceResponse { workspace })
    }

    pub(super) fn list_workspaces(&self, call: &Call) -> Prediction {
        let user = &call.actor.user_id;
        let spaces = self.spaces.values();
        let mut joined: Vec<_> = spaces.filter(|space| space.members.contains_key(user)).collect();
        joined.sort_by_key(|space| members::seniority(&space.members[user]));
        let entry = |space: &Space| {
            let (workspace, denial) = match space.decide(&call.actor, Action::ViewWorkspace, "", "")
            {
                Reason::Role => (space.workspace.clone(), Reason::Unspecified),
                denial => {
                    let id = space.workspace.id.clone();
                    (Workspace { id, ..Default::default() }, denial)
                }
            };
            WorkspaceMembership {
                workspace: Some(workspace),
                member: space.shown(user),
                denial: denial.into(),
            }
        };
        answer(ListWorkspacesResponse {
            workspaces: joined.into_iter().map(entry).collect(),
            ..Default::default()
        })
    }
}

impl Space {
    pub(super) fn get_workspace(&self, call: &Call) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let workspace = Some(self.workspace.clone());
        answer(GetWorkspaceResponse { workspace })
    }

    pub(super) fn update_workspace(
        &mut self,
        call: &Call,
        request: &UpdateWorkspaceRequest,
    ) -> Prediction {
        self.authorize(call, Action::UpdateWorkspaceSettings)?;
        etag_matches(&request.etag, &self.workspace.etag)?;
        let workspace = self.edit_workspace(call, EventKind::WorkspaceUpdated, |workspace| {
            workspace.name = request.name.as_ref().unwrap_or(&workspace.name).clone();
            workspace.edit_restricted =
                request.edit_restricted.unwrap_or(workspace.edit_restricted);
            workspace.delete_restricted =
                request.delete_restricted.unwrap_or(workspace.delete_restricted);
        });
        answer(UpdateWorkspaceResponse { workspace })
    }

    pub(super) fn change_plan(&mut self, call: &Call, request: &ChangePlanRequest) -> Prediction {
        self.authorize(call, Action::ChangePlan)?;
        etag_matches(&request.etag, &self.workspace.etag)?;
        if self.clears_security(request.plan(), request.clear_security_settings) {
            refuse_if(call.actor.user_id != self.workspace.owner_user_id, "OWNER_REQUIRED")?;
            self.clear_security(call);
        }
        let upgrades = self.workspace.plan() == Plan::Free && request.plan() != Plan::Free;
        if upgrades && call.actor.user_id != self.workspace.owner_user_id {
            self.member_mut(&call.actor.user_id).set_role(Role::Admin);
        }
        let workspace = self.edit_workspace(call, EventKind::PlanChanged, |workspace| {
            workspace.plan = request.plan
        });
        refuse_if(self.security_denial(&call.actor).is_some(), "WOULD_LOCK_OUT")?;
        answer(ChangePlanResponse { workspace })
    }

    pub(super) fn clears_security(&self, plan: Plan, is_asked: bool) -> bool {
        is_asked && plan == Plan::Enterprise && self.workspace.plan() != Plan::Enterprise
    }

    pub(super) fn clear_security(&mut self, call: &Call) {
        let off = SecuritySettings {
            two_factor_required: false,
            ip_allowlist: Some(IpAllowlist::default()),
            ..self.security.clone()
        };
        if off != self.security {
            self.security = SecuritySettings { etag: shifted_etag(&off.etag, 1), ..off };
            self.record(call, EventKind::SecuritySettingsUpdated, &call.workspace_id);
        }
    }

    pub(super) fn edit_workspace(
        &mut self,
        call: &Call,
        kind: EventKind,
        edit: impl FnOnce(&mut Workspace),
    ) -> Option<Workspace> {
        let before = self.workspace.clone();
        edit(&mut self.workspace);
        if self.workspace != before {
            self.workspace.etag = shifted_etag(&before.etag, 1);
            self.record(call, kind, &before.id);
        }
        Some(self.workspace.clone())
    }
}
