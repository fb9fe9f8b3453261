//! Reads and changes an Enterprise workspace's security settings.

use super::{App, Context, Refusal, Result, transaction::require_etag};
use crate::{
    domain::{Action, Allowlist, Etag, EventKind, NewEvent, SecuritySettings, Subject},
    policy::{self, Grant},
    repo::{WorkspaceDb, security},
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
    ) -> Result<SecuritySettings> {
        self.change(context, move |tx| {
            let (grant, _) = tx.authorize(Action::ManageSecuritySettings)?;
            let before = security::get(&mut tx.db)?;
            require_etag(etag, before.version)?;
            let (after, event) = save_security(&mut tx.db, grant, &before, update)?;
            // The same request must still be allowed under the new settings, or they are rolled back.
            if !policy::decide(&tx.facts(&Subject::default())?, Action::ManageSecuritySettings)
                .allowed()
            {
                return Err(Refusal::WouldLockOut.into());
            }
            event.map_or(Ok(()), |event| tx.record(event)).and(Ok(after))
        })
        .await
    }
}

/// Stores the update. Returns the new settings and, if they changed, the event to record.
pub(super) fn save_security(
    db: &mut WorkspaceDb,
    grant: Grant,
    before: &SecuritySettings,
    update: SecurityUpdate,
) -> Result<(SecuritySettings, Option<NewEvent>)> {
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
        return Ok((after, None));
    }
    after.version += 1;
    security::update(db, grant, after.two_factor_required, after.version)?;
    if let Some(allowlist) = &update.allowlist {
        security::replace_allowlist(db, grant, allowlist)?;
    }
    let event = NewEvent::new(
        EventKind::SecuritySettingsUpdated,
        db.workspace_id,
        Some(before),
        Some(&after),
    );
    Ok((after, Some(event)))
}
