//! Security settings, OAuth apps, the audit log and exports.

use lora_access::v1::export_workspace_response::Record;

use super::*;

/// The kinds for which the rules say exactly when an event is written.
pub const PREDICTED_KINDS: [EventKind; 18] = [
    EventKind::WorkspaceUpdated,
    EventKind::PlanChanged,
    EventKind::OwnershipTransferred,
    EventKind::MemberSuspended,
    EventKind::MemberReinstated,
    EventKind::MemberRemoved,
    EventKind::MemberLeft,
    EventKind::InvitationCreated,
    EventKind::InvitationResent,
    EventKind::InvitationRevoked,
    EventKind::InvitationAccepted,
    EventKind::InvitationDeclined,
    EventKind::ShortcutCreated,
    EventKind::ShortcutRestored,
    EventKind::SecuritySettingsUpdated,
    EventKind::OauthAppRequested,
    EventKind::OauthAppApproved,
    EventKind::OauthAppRevoked,
];

impl Space {
    pub(super) fn list_audit_events(
        &self,
        call: &Call,
        request: &ListAuditEventsRequest,
    ) -> Prediction {
        self.authorize(call, Action::ViewAuditLog)?;
        if !PREDICTED_KINDS.contains(&request.kind()) {
            return Ok(None);
        }
        let events = self.log.iter().rev().filter(|event| {
            event.kind == request.kind
                && ["", &event.actor_user_id].contains(&request.actor_user_id.as_str())
        });
        answer(ListAuditEventsResponse { events: events.cloned().collect(), ..Default::default() })
    }

    pub(super) fn export(&self, call: &Call) -> Prediction {
        self.authorize(call, Action::ExportWorkspace)?;
        let mut records = vec![
            Record::Workspace(self.workspace.clone()),
            Record::SecuritySettings(self.security.clone()),
        ];
        records.extend(self.apps.values().cloned().map(Record::OauthApp));
        records.extend(self.all_shown().map(Record::Member));
        let invitations = self.offers.iter().map(|offer| self.offered(offer));
        records.extend(invitations.map(Record::Invitation));
        for shortcut in self.by_slug(|shortcut| self.may(call, Action::OpenShortcut, shortcut)) {
            records.push(Record::Shortcut(ExportedShortcut {
                owner_email: self.shown(&shortcut.owner_user_id).unwrap_or_default().email,
                shortcut: Some(shortcut),
            }));
        }
        answer(records)
    }

    pub(super) fn get_security(&self, call: &Call) -> Prediction {
        self.authorize(call, Action::ManageSecuritySettings)?;
        let settings = Some(self.security.clone());
        answer(GetSecuritySettingsResponse { settings })
    }

    pub(super) fn update_security(
        &mut self,
        call: &Call,
        request: &UpdateSecuritySettingsRequest,
    ) -> Prediction {
        self.authorize(call, Action::ManageSecuritySettings)?;
        let old = self.security.clone();
        let mut new = SecuritySettings {
            two_factor_required: request.two_factor_required.unwrap_or(old.two_factor_required),
            ip_allowlist: request.ip_allowlist.clone().or(old.ip_allowlist),
            etag: old.etag,
        };
        all_of([
            etag_matches(&request.etag, &new.etag),
            refuse_if(rules::breach(&new, &call.actor).is_some(), "WOULD_LOCK_OUT"),
        ])?;
        if new != self.security {
            new.etag = shifted_etag(&new.etag, 1);
            self.security = new.clone();
            self.record(call, EventKind::SecuritySettingsUpdated, &call.workspace_id);
        }
        answer(UpdateSecuritySettingsResponse { settings: Some(new) })
    }

    fn edit_app(
        &mut self,
        call: &Call,
        id: &str,
        kind: EventKind,
        edit: impl FnOnce(&mut OauthApp),
    ) -> Option<OauthApp> {
        let mut app = self.apps.get(id).cloned().unwrap_or_default();
        (app.app_id, app.update_time) = (id.into(), SOME_TIME);
        edit(&mut app);
        if self.apps.insert(id.into(), app.clone()).as_ref() != Some(&app) {
            self.record(call, kind, id);
        }
        Some(app)
    }

    pub(super) fn request_app(
        &mut self,
        call: &Call,
        request: &RequestOauthAppRequest,
    ) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        refuse_if(self.workspace.plan() != Plan::Enterprise, "NOT_ON_PLAN")?;
        if let Some(OauthApp { app_id, state, .. }) = self.apps.get(&request.app_id).cloned() {
            let app = Some(OauthApp { app_id, state, ..Default::default() });
            return answer(RequestOauthAppResponse { app });
        }
        let app = self.edit_app(call, &request.app_id, EventKind::OauthAppRequested, |app| {
            app.set_state(OauthAppState::Requested);
            app.requester_user_id = call.actor.user_id.clone();
            (app.name, app.scopes) = (request.name.clone(), request.scopes.clone());
        });
        answer(RequestOauthAppResponse { app })
    }

    pub(super) fn approve_app(
        &mut self,
        call: &Call,
        request: &ApproveOauthAppRequest,
    ) -> Prediction {
        self.authorize(call, Action::ManageOauthApps)?;
        let app = self.edit_app(call, &request.app_id, EventKind::OauthAppApproved, |app| {
            app.set_state(OauthAppState::Approved);
            if !request.name.is_empty() {
                app.name = request.name.clone();
            }
            if !request.scopes.is_empty() {
                app.scopes = request.scopes.clone();
            }
        });
        answer(ApproveOauthAppResponse { app })
    }

    pub(super) fn revoke_app(
        &mut self,
        call: &Call,
        request: &RevokeOauthAppRequest,
    ) -> Prediction {
        self.authorize(call, Action::ManageOauthApps)?;
        refuse_if(!self.apps.contains_key(&request.app_id), "OAUTH_APP_NOT_FOUND")?;
        let app = self.edit_app(call, &request.app_id, EventKind::OauthAppRevoked, |app| {
            app.set_state(OauthAppState::Revoked);
        });
        answer(RevokeOauthAppResponse { app })
    }

    pub(super) fn list_apps(&self, call: &Call, request: &ListOauthAppsRequest) -> Prediction {
        self.authorize(call, Action::ManageOauthApps)?;
        let apps = self.apps.values().filter(|app| [0, app.state].contains(&request.state));
        answer(ListOauthAppsResponse { apps: apps.cloned().collect(), ..Default::default() })
    }
}
