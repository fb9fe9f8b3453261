//! The answer to a retry.

use super::*;

impl Space {
    /// A retry is denied to somebody who has since lost access, but a departure outlasts membership.
    pub(super) fn replay(&mut self, call: &Call, first: &str) -> Prediction {
        let is_guarded = match &call.request {
            Request::BatchInviteMembers(request) => {
                return self.invite_many_again(call, request, first);
            }
            Request::BatchChangeShortcuts(request) => {
                return self.change_many_again(call, request, first);
            }
            Request::ProvisionMembers(request) => return self.provision_again(request, first),
            request if request.is_for_nobody() => return Ok(Some(first.into())),
            Request::AnswerInvitation(request) => request.answer() == InvitationAnswer::Accept,
            Request::DeclineInvitation(_) => false,
            Request::CreateWorkspace(_)
            | Request::LeaveWorkspace(_)
            | Request::RemoveMember(_)
            | Request::TransferOwnership(_) => self.members.contains_key(&call.actor.user_id),
            _ => true,
        };
        if is_guarded {
            self.authorize(call, Action::ViewWorkspace)?;
        }
        self.withheld(call, first).unwrap_or_else(|| self.with_fresh_token(call, first))
    }

    /// The answer, if the actor may no longer read what the first one held.
    fn withheld(&self, call: &Call, first: &str) -> Option<Prediction> {
        let id = first.split('"').nth(1).unwrap_or_default();
        let may = |action| self.authorize(call, action).is_ok();
        let shortcut = || self.readable(call, id).is_none().then(|| message!(Shortcut { id }));
        let workspace = || (!may(Action::ViewWorkspace)).then(|| message!(Workspace { id }));
        let member = || (!self.members.contains_key(id)).then(|| message!(Member { user_id: id }));
        // An app with no name, scopes or requester looks like the answer to any member's request.
        let is_bare =
            first.contains(r#"name: "", scopes: []"#) && first.contains(r#"requester_user_id: """#);
        let app = || {
            (!may(Action::ManageOauthApps) && !is_bare).then(|| message!(OauthApp { app_id: id }))
        };
        Some(match &call.request {
            Request::CreateShortcut(_) => {
                answer(CreateShortcutResponse { shortcut: Some(shortcut()?) })
            }
            Request::UpdateShortcut(_) => {
                answer(UpdateShortcutResponse { shortcut: Some(shortcut()?) })
            }
            Request::TransferShortcut(_) => {
                answer(TransferShortcutResponse { shortcut: Some(shortcut()?) })
            }
            Request::RestoreShortcut(_) => {
                answer(RestoreShortcutResponse { shortcut: Some(shortcut()?) })
            }
            Request::CreateWorkspace(_) => {
                answer(CreateWorkspaceResponse { workspace: Some(workspace()?) })
            }
            Request::TransferOwnership(_) => {
                answer(TransferOwnershipResponse { workspace: Some(workspace()?) })
            }
            Request::ChangeMemberRole(_) => {
                answer(ChangeMemberRoleResponse { member: Some(member()?) })
            }
            Request::SuspendMember(_) => answer(SuspendMemberResponse { member: Some(member()?) }),
            Request::ReinstateMember(_) => {
                answer(ReinstateMemberResponse { member: Some(member()?) })
            }
            Request::ApproveOauthApp(_) => answer(ApproveOauthAppResponse { app: Some(app()?) }),
            Request::RevokeOauthApp(_) => answer(RevokeOauthAppResponse { app: Some(app()?) }),
            Request::UpdateSecuritySettings(_) if !may(Action::ManageSecuritySettings) => {
                answer(UpdateSecuritySettingsResponse::default())
            }
            Request::RevokeInvitation(_)
                if self.require_admin(call).is_err()
                    && !first.contains(&format!("{:?}", call.actor.user_id)) =>
            {
                answer(RevokeInvitationResponse { invitation: Some(message!(Invitation { id })) })
            }
            _ => return None,
        })
    }

    pub(super) fn readable(&self, call: &Call, id: &str) -> Option<Shortcut> {
        let live = self.shortcuts.iter().filter(|it| self.may(call, Action::OpenShortcut, it));
        let deleted = self
            .deleted
            .iter()
            .filter(|it| self.authorize_deleted(call, Action::DeleteShortcut, it).is_ok());
        live.chain(deleted).find(|it| it.id == id).cloned()
    }
}
