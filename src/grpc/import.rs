//! The handler of `ImportShortcuts`. A malformed row is refused without failing the others.

use futures_util::TryFutureExt;

use super::{
    enums::known,
    fields::{self, Parsed, draft, field, optional},
    messages::or_empty,
};
use crate::{
    domain::{OwnerEmail, Visibility},
    service::{App, Context, Error, ImportOutcome, ImportRow, RowOwner, UnknownOwner},
    v1,
};

pub(super) async fn import(
    app: &App,
    context: Context,
    request: v1::ImportShortcutsRequest,
) -> Parsed<v1::ImportShortcutsResponse> {
    fields::within_call_limit("rows", &request.rows, fields::MAX_ITEMS_IN_A_CALL)?;
    let unknown_owner = match field("unknown_owner", known(request.unknown_owner))? {
        v1::UnknownOwner::Unspecified | v1::UnknownOwner::Refuse => UnknownOwner::Refuse,
        v1::UnknownOwner::AssignToActor => UnknownOwner::AssignToActor,
        v1::UnknownOwner::LeaveOwnerless => UnknownOwner::LeaveOwnerless,
    };
    let rows = request.rows.into_iter().map(|given| row(&given, request.from_export));
    let import = |rows| {
        app.import(context, rows, unknown_owner, request.validate_only)
            .map_ok(|outcomes| outcomes.into_iter().map(Ok).collect())
    };
    let outcomes = fields::serve_valid(rows, import).await?;
    Ok(v1::ImportShortcutsResponse { results: outcomes.into_iter().map(result).collect() })
}

fn row(row: &v1::ImportRow, is_from_export: bool) -> Parsed<ImportRow> {
    let draft = draft(&row.slug, &row.destination, &row.description, &row.tags, row.visibility)?;
    let owner = match (optional("owner_email", &row.owner_email, OwnerEmail::parse)?, row.ownerless)
    {
        (None, false) => RowOwner::Actor,
        (Some(email), false) => RowOwner::Email(email),
        (None, true) if draft.visibility != Visibility::Private => RowOwner::Nobody,
        (_, true) => {
            return Err(Error::invalid(
                "ownerless",
                "must not be set for a Private row or with owner_email",
            ));
        }
    };
    let create_time = fields::time("create_time", row.create_time)?;
    Ok(ImportRow {
        draft,
        owner,
        create_time,
        update_time: fields::time("update_time", row.update_time)?,
        is_from_export,
    })
}

fn result(outcome: Parsed<ImportOutcome>) -> v1::ImportResult {
    let (outcome, id, error) = match outcome {
        Ok(ImportOutcome::Created(id)) => (v1::ImportOutcome::Created, id, None),
        Ok(ImportOutcome::AlreadyPresent(id)) => (v1::ImportOutcome::AlreadyPresent, id, None),
        Ok(ImportOutcome::Refused(refusal)) => {
            (v1::ImportOutcome::Refused, None, Some(refusal.into()))
        }
        Err(error) => (v1::ImportOutcome::Refused, None, Some(error)),
    };
    v1::ImportResult {
        outcome: outcome.into(),
        shortcut_id: or_empty(id.map(|id| id.to_string())),
        error: error.map(Into::into),
    }
}
