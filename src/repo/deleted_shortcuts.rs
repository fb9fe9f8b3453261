//! Shared shortcuts that were deleted, and can be restored.

use std::collections::HashMap;

use diesel::{
    dsl::sql,
    pg::Pg,
    prelude::*,
    sql_types::{Nullable, Text, Timestamptz, Uuid},
};

use super::{
    Result, WorkspaceDb, members,
    postgres::Prepared,
    rows::Rows,
    schema::deleted_shortcuts as deleted,
    to_json,
    types::{Columns, RowOf, probe_each},
};
use crate::{
    domain::{DeletedShortcut, Page, PageRequest, Shortcut, ShortcutId, Time, UserId},
    policy::{Grant, ShortcutAccess, Write},
};

const PURGE_ROWS: i64 = 5_000;

fn restorable<'a>(db: &WorkspaceDb, now: Time) -> deleted::BoxedQuery<'a, Pg> {
    let here = deleted::table.filter(deleted::workspace_id.eq(db.workspace_id));
    here.filter(deleted::delete_time.gt(now - DeletedShortcut::TERM)).into_boxed()
}

/// If a shortcut's owner has left since the deletion, it is returned without an owner. Comparing the
/// join times keeps it ownerless even if that person has rejoined.
fn load<P>(
    db: &mut WorkspaceDb,
    query: deleted::BoxedQuery<'_, Pg>,
    page: &PageRequest<P>,
) -> Result<Page<DeletedShortcut>> {
    let shortcut = sql::<RowOf<Shortcut>>(Shortcut::LIST);
    let rows: Page<(Shortcut, Option<Time>, Time)> = query
        .select((shortcut, deleted::owner_join_time, deleted::delete_time))
        .read_page(db.conn, page)?;
    let owners: Vec<_> =
        rows.items.iter().filter_map(|(it, ..)| it.owner_user_id.as_ref()).collect();
    let joined: HashMap<_, _> =
        members::with_ids(db, &owners)?.into_iter().map(|it| (it.user_id, it.join_time)).collect();
    let with_current_owner = |(mut shortcut, join_time, delete_time): (Shortcut, _, _)| {
        shortcut.owner_user_id.take_if(|owner| joined.get(owner).copied() != join_time);
        DeletedShortcut { shortcut, delete_time }
    };
    Ok(rows.map(with_current_owner))
}

fn join_time(db: &mut WorkspaceDb, user_id: &UserId) -> Result<Option<Time>> {
    Ok(members::find(db, user_id)?.map(|member| member.join_time))
}

/// This ignores who is asking, so the caller must consult the policy before showing the result.
pub(crate) fn find(db: &mut WorkspaceDb, id: ShortcutId, now: Time) -> Result<Option<Shortcut>> {
    // The expiry is tested here rather than in SQL, so that the planner always picks the primary key.
    let row = deleted::table.find((db.workspace_id, id)).into_boxed();
    Ok(load(db, row, &PageRequest::<()>::first(1))?
        .items
        .pop()
        .filter(|it| it.expire_time() > now)
        .map(|it| it.shortcut))
}

/// Those of these shortcuts that are in the table, as they were deleted.
pub(crate) fn among(db: &mut WorkspaceDb, ids: &[ShortcutId]) -> Result<Vec<Shortcut>> {
    let keys = Vec::from_iter(ids.iter().map(ToString::to_string));
    probe_each(db, "deleted_shortcuts", "id = key::uuid", &keys)
}

/// Lists the most recently deleted shortcuts first.
pub(crate) fn list(
    db: &mut WorkspaceDb,
    access: &ShortcutAccess,
    page: &PageRequest<(Time, ShortcutId)>,
    now: Time,
) -> Result<Page<DeletedShortcut>> {
    let own = deleted::owner_user_id
        .eq(&access.actor)
        .and(deleted::owner_join_time.eq(join_time(db, &access.actor)?))
        .and(deleted::visibility.eq_any(&access.own));
    let mut query = restorable(db, now);
    // Without the OR, PostgreSQL can use the index on the owner instead of scanning the workspace.
    query = if access.others.is_empty() {
        query.filter(own)
    } else {
        query.filter(deleted::visibility.eq_any(&access.others).or(own))
    };
    if let Some((time, id)) = page.after {
        query = query
            .filter(deleted::delete_time.le(time))
            .filter(deleted::delete_time.lt(time).or(deleted::id.lt(id)));
    }
    let query = query.order((deleted::delete_time.desc(), deleted::id.desc()));
    load(db, query.limit(page.row_limit()), page)
}

/// The shortcut must be shared. The schema refuses a Private one.
pub(crate) fn insert(
    db: &mut WorkspaceDb,
    grant: Grant,
    shortcut: &Shortcut,
    time: Time,
) -> Result<()> {
    let owner = shortcut.owner_user_id.as_ref();
    let owner_join_time = owner.map(|owner| join_time(db, owner)).transpose()?.flatten();
    let columns = Shortcut::LIST;
    let sql = format!(
        "INSERT INTO deleted_shortcuts (workspace_id, owner_join_time, delete_time, {columns})
         SELECT w.workspace_id, $3, $4, s.{}
         FROM workspaces w, json_populate_record(NULL::deleted_shortcuts, $2::json) s WHERE w.workspace_id = $1",
        columns.replace(", ", ", s."),
    );
    let statement = Prepared::<()>::new(&sql)
        .bind::<Uuid>(db.workspace_id)
        .bind::<Text>(to_json(shortcut)?)
        .bind::<Nullable<Timestamptz>>(owner_join_time)
        .bind::<Timestamptz>(time);
    db.write(grant, Write::DeleteShortcut, statement).map(drop)
}

pub(crate) fn delete(db: &mut WorkspaceDb, grant: Grant, id: ShortcutId) -> Result<()> {
    db.write(
        grant,
        Write::AddShortcut,
        diesel::delete(deleted::table.find((db.workspace_id, id))),
    )?;
    Ok(())
}

/// Removes the person as the owner of all their deleted shortcuts.
pub(crate) fn disown(db: &mut WorkspaceDb, grant: Grant, user_id: &UserId) -> Result<()> {
    let owned = deleted::workspace_id.eq(db.workspace_id).and(deleted::owner_user_id.eq(user_id));
    let nobody =
        (deleted::owner_user_id.eq(None::<&UserId>), deleted::owner_join_time.eq(None::<Time>));
    db.write(grant, Write::History, diesel::update(deleted::table.filter(owned)).set(nobody))?;
    Ok(())
}

/// Removes one batch of the shortcuts that can no longer be restored. Returns true if more may be left.
pub(crate) fn purge_some(conn: &mut PgConnection, now: Time) -> Result<bool> {
    let up_to = |time| deleted::table.filter(deleted::delete_time.le(time));
    let expired = up_to(now - DeletedShortcut::TERM).order(deleted::delete_time);
    let oldest: Vec<Time> = expired.select(deleted::delete_time).limit(PURGE_ROWS).load(conn)?;
    let Some(&newest) = oldest.last() else {
        return Ok(false);
    };
    diesel::delete(up_to(newest)).execute(conn)?;
    Ok(true)
}
