//! Queries on all the shortcuts of one person, who may have a million.
//!
//! A *sealed* shortcut is a Private one whose owner was removed from the workspace. Nobody can open
//! it, and `sealed_for` names the person who gets it back if they rejoin.

use diesel::{
    prelude::*,
    sql_types::{Array, BigInt, Nullable, Text, Timestamptz, Uuid},
};

use super::{
    Result, WorkspaceDb, postgres::Prepared, rows::Rows, schema::shortcuts, types::probe_each_sql,
};
use crate::{
    domain::{ShortcutId, Time, UserId, Visibility, WorkspaceId},
    policy::{Grant, Write},
};

/// Selects the shortcuts of the person `$2`. With `=`, the planner would expect them to own as much as
/// the average owner, and could read the whole workspace.
const OWNED: &str = "workspace_id = $1 AND owner_user_id BETWEEN $2 AND $2";
const BATCH_ROWS: usize = 5_000;
/// How many of a person's shortcuts the sample of [`owns_more_than`] holds if they are at the limit.
const SAMPLED_AT_LIMIT: u64 = 512;
/// Somebody at the limit has fewer than this in the sample less than once in a million times.
const FEWEST_SAMPLED_AT_LIMIT: i64 = 400;

fn of_owner<'a, Row>(sql: &'a str, db: &WorkspaceDb, owner: &'a UserId) -> Prepared<'a, Row> {
    Prepared::new(sql).bind::<Uuid>(db.workspace_id).bind::<Text>(owner)
}

/// Ids are random, so a range of them is a fair sample. Only somebody near the limit is counted exactly.
pub(crate) fn owns_more_than(db: &mut WorkspaceDb, owner: &UserId, limit: u32) -> Result<bool> {
    if u64::from(limit) > SAMPLED_AT_LIMIT {
        let end =
            uuid::Uuid::from_u128(u128::MAX / u128::from(limit) * u128::from(SAMPLED_AT_LIMIT));
        let sql = "SELECT count(*) FILTER (WHERE owner_user_id = $2) FROM (
            SELECT owner_user_id FROM shortcuts WHERE workspace_id = $1 AND id BETWEEN $3 AND $4 ORDER BY id) sample";
        let statement = of_owner::<BigInt>(sql, db, owner).bind::<Uuid>(uuid::Uuid::nil());
        if statement.bind::<Uuid>(end).get_result::<i64>(db.conn)? < FEWEST_SAMPLED_AT_LIMIT {
            return Ok(false);
        }
    }
    let sql = format!("SELECT count(*) FROM shortcuts WHERE {OWNED}");
    Ok(of_owner::<BigInt>(&sql, db, owner).get_result::<i64>(db.conn)? > i64::from(limit))
}

/// Whether the person has more than `count` Private shortcuts.
pub(crate) fn has_more_private_than(
    db: &mut WorkspaceDb,
    owner: &UserId,
    count: usize,
) -> Result<bool> {
    let sql = format!(
        "SELECT FROM shortcuts WHERE {OWNED} AND visibility = 'private' ORDER BY owner_user_id, slug OFFSET $3 LIMIT 1"
    );
    Ok(of_owner::<()>(&sql, db, owner)
        .bind::<BigInt>(count.try_into().unwrap_or(i64::MAX))
        .execute(db.conn)?
        > 0)
}

/// Whether each of these distinct ids is that of one of the person's Private shortcuts.
pub(crate) fn are_all_private_of<'a>(
    db: &mut WorkspaceDb,
    owner: &UserId,
    ids: impl Iterator<Item = &'a ShortcutId>,
) -> Result<bool> {
    let ids = Vec::from_iter(ids.map(ToString::to_string));
    let is_theirs = "id = key::uuid AND (owner_user_id = $3 AND visibility = 'private') IS TRUE";
    let sql = probe_each_sql("", "shortcuts", is_theirs);
    let statement =
        Prepared::<()>::new(&sql).bind::<Uuid>(db.workspace_id).bind::<Array<Text>>(&ids);
    Ok(ids.is_empty() || statement.bind::<Text>(owner).execute(db.conn)? == ids.len())
}

pub(crate) fn private_ids(db: &mut WorkspaceDb, owner: &UserId) -> Result<Vec<ShortcutId>> {
    let sql = format!("SELECT id FROM shortcuts WHERE {OWNED} AND visibility = 'private'");
    of_owner::<Uuid>(&sql, db, owner).read_all(db.conn)
}

/// Sets the owner and the visibility of all these shortcuts.
pub(crate) fn hand_over(
    db: &mut WorkspaceDb,
    grant: Grant,
    ids: &[ShortcutId],
    (owner, visibility): (&UserId, Visibility),
    time: Time,
) -> Result<()> {
    db.write(grant, Write::UpdateShortcut, Prepared::<()>::planned_each_time(
        "UPDATE shortcuts SET owner_user_id = $3, visibility = $4, version = version + 1, update_time = $5
         WHERE workspace_id = $1 AND id = ANY ($2)",
    )
    .bind::<Uuid>(db.workspace_id)
    .bind::<Array<Uuid>>(ids)
    .bind::<Text>(owner)
    .bind::<Text>(visibility)
    .bind::<Timestamptz>(time))?;
    Ok(())
}

/// Some of a person's shortcuts: those whose slug is after `after`, and not after `through`.
pub(crate) struct Batch<'a> {
    owner: &'a UserId,
    after: String,
    through: String,
}

impl<'a> Batch<'a> {
    pub(crate) fn first(db: &mut WorkspaceDb, owner: &'a UserId) -> Result<Option<Self>> {
        Self { owner, after: String::new(), through: String::new() }.next(db)
    }

    pub(crate) fn next(self, db: &mut WorkspaceDb) -> Result<Option<Self>> {
        let sql = format!(
            "SELECT max(slug) FROM (SELECT slug FROM shortcuts WHERE {OWNED} AND slug > $3
                ORDER BY owner_user_id, slug LIMIT {BATCH_ROWS}) next"
        );
        let statement = of_owner::<Nullable<Text>>(&sql, db, self.owner);
        let last: Option<String> = statement.bind::<Text>(&self.through).get_result(db.conn)?;
        Ok(last.map(|through| Self { owner: self.owner, after: self.through, through }))
    }

    /// Gives the shared ones to another member or to nobody. Returns how many there were.
    pub(crate) fn reassign_shared(
        &self,
        db: &mut WorkspaceDb,
        grant: Grant,
        to: Option<&UserId>,
        time: Time,
    ) -> Result<usize> {
        let sql =
            Self::update_sql("owner_user_id = $6, version = version + 1, update_time = $5", "<>");
        let statement = self.update(&sql, db, time).bind::<Nullable<Text>>(to);
        db.write(grant, Write::UpdateShortcut, statement)
    }

    /// Seals the Private ones. Returns how many there were.
    pub(crate) fn seal(&self, db: &mut WorkspaceDb, grant: Grant, time: Time) -> Result<usize> {
        let sql = Self::update_sql("owner_user_id = NULL, sealed_for = $2, seal_time = $5", "=");
        db.write(grant, Write::UpdateShortcut, self.update(&sql, db, time))
    }

    fn update_sql(changes: &str, to_private: &str) -> String {
        format!(
            "UPDATE shortcuts SET {changes}
             WHERE {OWNED} AND (owner_user_id, slug) > ($2, $3) AND (owner_user_id, slug) <= ($2, $4)
                AND visibility {to_private} 'private'"
        )
    }

    fn update<'s>(&'s self, sql: &'s str, db: &WorkspaceDb, time: Time) -> Prepared<'s> {
        let statement = of_owner(sql, db, self.owner).bind::<Text>(&self.after);
        statement.bind::<Text>(&self.through).bind::<Timestamptz>(time)
    }
}

/// Makes one shortcut Private, and seals it for this person.
pub(crate) fn seal_for(
    db: &mut WorkspaceDb,
    grant: Grant,
    id: ShortcutId,
    user_id: &UserId,
) -> Result<()> {
    let changes = (
        shortcuts::visibility.eq(Visibility::Private),
        shortcuts::owner_user_id.eq(None::<&UserId>),
        shortcuts::sealed_for.eq(user_id),
        shortcuts::seal_time.eq(db.now()),
    );
    let statement = diesel::update(shortcuts::table.find((db.workspace_id, id))).set(changes);
    db.write(grant, Write::UpdateShortcut, statement).map(drop)
}

/// Gives a person back the shortcuts that were sealed after `since`. Returns how many there were.
pub(crate) fn unseal(
    db: &mut WorkspaceDb,
    grant: Grant,
    user_id: &UserId,
    since: Time,
) -> Result<usize> {
    let sealed = shortcuts::workspace_id.eq(db.workspace_id).and(shortcuts::sealed_for.eq(user_id));
    let changes = (
        shortcuts::owner_user_id.eq(user_id),
        shortcuts::sealed_for.eq(None::<&UserId>),
        shortcuts::seal_time.eq(None::<Time>),
    );
    let recent = shortcuts::table.filter(sealed).filter(shortcuts::seal_time.gt(since));
    db.write(grant, Write::UpdateShortcut, diesel::update(recent).set(changes))
}

pub(crate) fn sealed_ids(db: &mut WorkspaceDb, user_id: &UserId) -> Result<Vec<ShortcutId>> {
    let sealed = shortcuts::workspace_id.eq(db.workspace_id).and(shortcuts::sealed_for.eq(user_id));
    shortcuts::table.filter(sealed).select(shortcuts::id).read_all(db.conn)
}

pub(crate) fn sealed_before(
    db: &mut WorkspaceDb,
    time: Time,
    limit: i64,
) -> Result<Vec<ShortcutId>> {
    let here = shortcuts::table.filter(shortcuts::workspace_id.eq(db.workspace_id));
    let sealed =
        here.filter(shortcuts::sealed_for.is_not_null()).filter(shortcuts::seal_time.le(time));
    Ok(sealed.select(shortcuts::id).limit(limit).load(db.conn)?)
}

pub(crate) fn workspaces_with_seals_before(
    conn: &mut PgConnection,
    time: Time,
) -> Result<Vec<WorkspaceId>> {
    let sealed = shortcuts::table
        .filter(shortcuts::sealed_for.is_not_null())
        .filter(shortcuts::seal_time.le(time));
    Ok(sealed.select(shortcuts::workspace_id).distinct().limit(1_000).load(conn)?)
}
