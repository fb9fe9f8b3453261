//! Requesting, approving and revoking OAuth apps.

use crate::{
    domain::{
        Action, AppId, AppName, AppScope, EventKind, NewEvent, OauthApp, OauthAppState, Page,
        PageRequest,
    },
    policy::{Ask, Grant},
    repo::oauth_apps,
    service::{App, Context, Principal, Refusal, Result, Shown, transaction::Transaction},
};

#[derive(Debug)]
pub(crate) struct AppDetails {
    pub(crate) app_id: AppId,
    pub(crate) name: Option<AppName>,
    pub(crate) scopes: Vec<AppScope>,
}

impl App {
    /// Only the Owner may read or change an existing record, so a request learns just its state.
    pub(crate) async fn request_app(
        &self,
        context: Context,
        details: AppDetails,
    ) -> Result<Shown<OauthApp>> {
        self.change(context, move |tx| {
            let (grant, _) = tx.authorize(Ask::RequestOauthApp)?;
            if let Some(OauthApp { app_id, state, .. }) =
                oauth_apps::find(&mut tx.db, &details.app_id)?
            {
                let only_id = AppDetails { app_id, name: None, scopes: Vec::new() };
                return Ok(tx.build_app(only_id, None, state));
            }
            let requested = OauthApp {
                requester_user_id: Some(tx.actor.user_id.clone()),
                ..tx.build_app(details, None, OauthAppState::Requested)
            };
            tx.replace_app(grant, EventKind::OauthAppRequested, None, requested)
        })
        .await
    }

    pub(crate) async fn approve_app(
        &self,
        context: Context,
        details: AppDetails,
    ) -> Result<Shown<OauthApp>> {
        self.change(context, move |tx| {
            let (grant, _) = tx.authorize(Action::ManageOauthApps)?;
            let before = oauth_apps::find(&mut tx.db, &details.app_id)?;
            let after = tx.build_app(details, before.as_ref(), OauthAppState::Approved);
            tx.replace_app(grant, EventKind::OauthAppApproved, before, after)
        })
        .await
    }

    pub(crate) async fn revoke_app(
        &self,
        context: Context,
        app_id: AppId,
    ) -> Result<Shown<OauthApp>> {
        self.change(context, move |tx| {
            let (grant, _) = tx.authorize(Action::ManageOauthApps)?;
            let before = oauth_apps::find(&mut tx.db, &app_id)?.ok_or(Refusal::OauthAppNotFound)?;
            let after = OauthApp { state: OauthAppState::Revoked, ..before.clone() };
            tx.replace_app(grant, EventKind::OauthAppRevoked, Some(before), after)
        })
        .await
    }

    pub(crate) async fn list_apps(
        &self,
        context: Context,
        state: Option<OauthAppState>,
        page: PageRequest<AppId>,
    ) -> Result<Page<OauthApp>> {
        self.read(context, move |tx| {
            tx.authorize(Action::ManageOauthApps)?;
            Ok(oauth_apps::list(&mut tx.db, state, &page)?)
        })
        .await
    }
}

impl<A: Principal> Transaction<'_, A> {
    /// Builds an app from `details`, and takes any field that they omit from the `stored` app.
    fn build_app(
        &self,
        details: AppDetails,
        stored: Option<&OauthApp>,
        state: OauthAppState,
    ) -> OauthApp {
        let AppDetails { app_id, name, scopes } = details;
        OauthApp {
            name: name
                .or(stored.map(|app| app.name.clone()))
                .unwrap_or_else(|| AppName::from_storage(String::new())),
            scopes: stored.filter(|_| scopes.is_empty()).map_or(scopes, |app| app.scopes.clone()),
            requester_user_id: stored.and_then(|app| app.requester_user_id.clone()),
            update_time: stored.map_or(self.now, |app| app.update_time),
            app_id,
            state,
        }
    }

    /// Saves the app and records the event, unless nothing has changed.
    pub(crate) fn replace_app(
        &mut self,
        grant: Grant,
        kind: EventKind,
        before: Option<OauthApp>,
        after: OauthApp,
    ) -> Result<OauthApp> {
        if before.as_ref() == Some(&after) {
            return Ok(after);
        }
        let after = OauthApp { update_time: self.now, ..after };
        oauth_apps::save(&mut self.db, grant, &after)?;
        self.record(NewEvent::new(kind, after.app_id.as_str(), before.as_ref(), Some(&after)))
            .and(Ok(after))
    }
}
