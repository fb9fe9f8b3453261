//! Reads and changes an Enterprise workspace's security settings.

use crate::{
    domain::{Action, Allowlist, Etag, EventKind, NewEvent, SecuritySettings, Subject},
    policy::{self, Grant},
    repo::security,
    service::{
        App, Context, Principal, Refusal, Result, Shown,
        transaction::{Transaction, require_etag},
    },
};

#[derive(Debug)]
pub(crate) struct SecurityUpdate {
    pub(crate) two_factor_required: Option<bool>,
    pub(crate) allowlist: Option<Allowlist>,
}

impl App {
    pub(crate) async fn get_security(&self, context: Context) -> Result<SecuritySettings> {
        self.read(context, |tx| {
            tx.authorize(Action::ManageSecuritySettings)?;
            Ok(security::get(&mut tx.db)?)
        })
        .await
    }

    pub(crate) async fn update_security(
        &self,
        context: Context,
        update: SecurityUpdate,
        etag: Etag,
    ) -> Result<Shown<SecuritySettings>> {
        self.change(context, move |tx| {
            let (grant, _) = tx.authorize(Action::ManageSecuritySettings)?;
            let before = security::get(&mut tx.db)?;
            require_etag(etag, before.version)?;
            let after = tx.replace_security(grant, &before, update)?;
            // The same request must still be allowed under the new settings, or they are rolled back.
            if !policy::decide(&tx.facts(&Subject::default())?, Action::ManageSecuritySettings)
                .allowed()
            {
                return Err(Refusal::WouldLockOut.into());
            }
            Ok(after)
        })
        .await
    }
}

impl<A: Principal> Transaction<'_, A> {
    pub(crate) fn clear_security(&mut self, grant: Grant) -> Result<()> {
        let before = security::get(&mut self.db)?;
        let off = SecurityUpdate {
            two_factor_required: Some(false),
            allowlist: Some(Allowlist::default()),
        };
        self.replace_security(grant, &before, off).map(drop)
    }

    /// Stores the update and records the event, unless nothing changes. Returns the new settings.
    pub(crate) fn replace_security(
        &mut self,
        grant: Grant,
        before: &SecuritySettings,
        update: SecurityUpdate,
    ) -> Result<SecuritySettings> {
        let mut after = SecuritySettings {
            two_factor_required: update.two_factor_required.unwrap_or(before.two_factor_required),
            ip_allowlist: update
                .allowlist
                .as_ref()
                .map_or(before.ip_allowlist.as_slice(), Allowlist::entries)
                .to_vec(),
            version: before.version,
        };
        if after == *before {
            return Ok(after);
        }
        after.version += 1;
        security::update(&mut self.db, grant, after.two_factor_required, after.version)?;
        if let Some(allowlist) = &update.allowlist {
            security::replace_allowlist(&mut self.db, grant, allowlist)?;
        }
        let (kind, id) = (EventKind::SecuritySettingsUpdated, self.db.workspace_id);
        self.record(NewEvent::new(kind, id, Some(before), Some(&after))).and(Ok(after))
    }
}
