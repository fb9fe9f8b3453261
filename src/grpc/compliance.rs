//! The handlers of `ComplianceService`.

use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use tonic::{Request, Status};

use super::{
    Handlers, Reply,
    fields::{Parsed, etag, field, optional, optional_enum},
    filters::HasFilter,
    generated::compliance_service_server::ComplianceService,
    incoming,
    messages::or_empty,
    paging::wire_page,
    reply,
};
use crate::{
    domain::{self, Allowlist, AppId, AppName, AppScope, Event},
    service::{AppDetails, EventRow, ExportRecord, SecurityUpdate, Shown},
    v1::{self, export_workspace_response::Record},
};

#[tonic::async_trait]
impl ComplianceService for Handlers {
    type ExportWorkspaceStream = BoxStream<'static, Result<v1::ExportWorkspaceResponse, Status>>;

    async fn search_audit_events(
        &self,
        request: Request<v1::SearchAuditEventsRequest>,
    ) -> Reply<v1::SearchAuditEventsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let page = self.app.list_audit_events(context, request.filter()?, page).await?;
        let (rows, next_page_token) =
            wire_page(page, &tokens, |row: &EventRow| row.event.create_time);
        reply(v1::SearchAuditEventsResponse { rows, next_page_token })
    }

    async fn list_audit_events(
        &self,
        request: Request<v1::ListAuditEventsRequest>,
    ) -> Reply<v1::ListAuditEventsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let page = self.app.list_audit_events(context, request.filter()?, page).await?;
        let (events, next_page_token) = wire_page(page, &tokens, |event: &Event| event.create_time);
        reply(v1::ListAuditEventsResponse { events, next_page_token })
    }

    async fn export_workspace(
        &self,
        request: Request<v1::ExportWorkspaceRequest>,
    ) -> Reply<Self::ExportWorkspaceStream> {
        let (context, _) = incoming::read(request)?;
        let mut records =
            self.app.clone().export(context).map_ok(Into::into).map_err(Status::from).boxed();
        // Waiting for the first record makes a denial fail the call itself, as it does for every
        // other RPC, and not a stream that has already started.
        let first = records.try_next().await?;
        reply(stream::iter(first).map(Ok).chain(records).boxed())
    }

    async fn get_security_settings(
        &self,
        request: Request<v1::GetSecuritySettingsRequest>,
    ) -> Reply<v1::GetSecuritySettingsResponse> {
        let (context, _) = incoming::read(request)?;
        reply(v1::GetSecuritySettingsResponse {
            settings: Some(self.app.get_security(context).await?.into()),
        })
    }

    async fn update_security_settings(
        &self,
        request: Request<v1::UpdateSecuritySettingsRequest>,
    ) -> Reply<v1::UpdateSecuritySettingsResponse> {
        let (context, request) = incoming::change(request)?;
        let update = SecurityUpdate {
            two_factor_required: request.two_factor_required,
            allowlist: field(
                "ip_allowlist",
                request.ip_allowlist.map(|list| Allowlist::parse(&list.ranges)).transpose(),
            )?,
        };
        let settings = match self.app.update_security(context, update, etag(&request.etag)?).await?
        {
            Shown::Whole(settings) => Some(settings.into()),
            Shown::Id(_) => None,
        };
        reply(v1::UpdateSecuritySettingsResponse { settings })
    }

    async fn request_oauth_app(
        &self,
        request: Request<v1::RequestOauthAppRequest>,
    ) -> Reply<v1::RequestOauthAppResponse> {
        let (context, request) = incoming::change(request)?;
        let app = self
            .app
            .request_app(context, app_details(&request.app_id, &request.name, &request.scopes)?)
            .await?;
        // Without a requester, this stands for an existing record, of which only the state is shown.
        let mut app = v1::OauthApp::from(app);
        app.update_time.take_if(|_| app.requester_user_id.is_empty());
        reply(v1::RequestOauthAppResponse { app: Some(app) })
    }

    async fn approve_oauth_app(
        &self,
        request: Request<v1::ApproveOauthAppRequest>,
    ) -> Reply<v1::ApproveOauthAppResponse> {
        let (context, request) = incoming::change(request)?;
        let app = self
            .app
            .approve_app(context, app_details(&request.app_id, &request.name, &request.scopes)?)
            .await?;
        reply(v1::ApproveOauthAppResponse { app: Some(app.into()) })
    }

    async fn revoke_oauth_app(
        &self,
        request: Request<v1::RevokeOauthAppRequest>,
    ) -> Reply<v1::RevokeOauthAppResponse> {
        let (context, request) = incoming::change(request)?;
        let app =
            self.app.revoke_app(context, field("app_id", AppId::parse(&request.app_id))?).await?;
        reply(v1::RevokeOauthAppResponse { app: Some(app.into()) })
    }

    async fn list_oauth_apps(
        &self,
        request: Request<v1::ListOauthAppsRequest>,
    ) -> Reply<v1::ListOauthAppsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let page =
            self.app.list_apps(context, optional_enum("state", request.state)?, page).await?;
        let (apps, next_page_token) = wire_page(page, &tokens, |app| app.app_id.clone());
        reply(v1::ListOauthAppsResponse { apps, next_page_token })
    }
}

fn app_details(app_id: &str, name: &str, scopes: &[String]) -> Parsed<AppDetails> {
    Ok(AppDetails {
        app_id: field("app_id", AppId::parse(app_id))?,
        name: optional("name", name, AppName::parse)?,
        scopes: field("scopes", domain::parse_list(scopes, AppScope::parse))?,
    })
}

impl From<ExportRecord> for v1::ExportWorkspaceResponse {
    fn from(record: ExportRecord) -> Self {
        let record = match record {
            ExportRecord::Workspace(workspace) => Record::Workspace(workspace.into()),
            ExportRecord::Security(settings) => Record::SecuritySettings(settings.into()),
            ExportRecord::OauthApp(app) => Record::OauthApp(app.into()),
            ExportRecord::Member(member) => Record::Member(member.into()),
            ExportRecord::Invitation(invitation) => Record::Invitation(invitation.into()),
            ExportRecord::Shortcut(shortcut, email) => Record::Shortcut(v1::ExportedShortcut {
                shortcut: Some(shortcut.into()),
                owner_email: or_empty(email),
            }),
            ExportRecord::AuditEvent(event) => Record::AuditEvent(event.into()),
            ExportRecord::Summary { oauth_apps, members, invitations, shortcuts, audit_events } => {
                Record::Summary(v1::ExportSummary {
                    oauth_apps,
                    members,
                    invitations,
                    shortcuts,
                    audit_events,
                })
            }
        };
        Self { record: Some(record) }
    }
}
