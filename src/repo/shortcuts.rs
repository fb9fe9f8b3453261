//! Queries on the `shortcuts` table.
//!
//! A *sealed* shortcut is a Private one whose owner was removed from the workspace. Nobody can open
//! it, and `sealed_for` names the person who gets it back if they rejoin.

use std::sync::LazyLock;

use diesel::{
    pg::Pg,
    prelude::*,
    sql_types::{Array, BigInt, Text, Timestamptz, Uuid},
};
use serde::Serialize;

use super::{
    Result, WorkspaceDb, containing, holds_in_any_case, older_than,
    postgres::{Prepared, indexes::SLUG_LETTERS},
    schema::shortcuts,
    to_json,
    types::{Columns, probe_each, probe_each_sql},
};
use crate::{
    domain::{
        OwnerFilter, Page, PageRequest, Shortcut, ShortcutFilter, ShortcutId, ShortcutOrder, Slug,
        SortKey, Tag, Time, UserId, Visibility, WorkspaceId, fold_case,
    },
    policy::{Grant, ShortcutAccess, Write},
};

/// The rows that a [`ShortcutAccess`] selects, for raw SQL. [`with_access`] binds the parameters.
pub(super) const ACCESSIBLE: &str =
    "(visibility = ANY ($3) OR owner_user_id = $4 AND visibility = ANY ($5))";

pub(super) fn with_access<'a, Row>(
    statement: Prepared<'a, Row>,
    access: &'a ShortcutAccess,
) -> Prepared<'a, Row> {
    statement
        .bind::<Array<Text>>(&access.others)
        .bind::<Text>(&access.actor)
        .bind::<Array<Text>>(&access.own)
}

fn all<'a>(db: &WorkspaceDb) -> shortcuts::BoxedQuery<'a, Pg> {
    shortcuts::table.filter(shortcuts::workspace_id.eq(db.workspace_id)).into_boxed()
}

fn load(db: &mut WorkspaceDb, query: shortcuts::BoxedQuery<'_, Pg>) -> Result<Vec<Shortcut>> {
    Ok(query.select(Shortcut::as_select()).load(db.conn)?)
}

/// This also returns Private shortcuts, so the caller must consult the policy before showing any.
pub(crate) fn with_slugs(db: &mut WorkspaceDb, slugs: &[&Slug]) -> Result<Vec<Shortcut>> {
    probe_each(db, "shortcuts", "slug = key", slugs)
}

/// This also returns Private shortcuts, so the caller must consult the policy before showing any.
pub(crate) fn with_ids(db: &mut WorkspaceDb, ids: &[ShortcutId]) -> Result<Vec<Shortcut>> {
    probe_each(
        db,
        "shortcuts",
        "id = key::uuid",
        &Vec::from_iter(ids.iter().map(ShortcutId::to_string)),
    )
}

/// Returns the slugs that are one of `spellings` once their separators are removed.
pub(crate) fn slugs_spelled(
    db: &mut WorkspaceDb,
    access: &ShortcutAccess,
    spellings: &[String],
) -> Result<Vec<Slug>> {
    let sql =
        probe_each_sql("slug", "shortcuts", &format!("{SLUG_LETTERS} = key AND {ACCESSIBLE}"));
    let statement =
        Prepared::<Text>::new(&sql).bind::<Uuid>(db.workspace_id).bind::<Array<Text>>(spellings);
    Ok(with_access(statement, access).load(db.conn)?)
}

/// Counts the shortcuts of each of these owners.
pub(crate) fn count_by_owner(
    db: &mut WorkspaceDb,
    access: &ShortcutAccess,
    owners: &[&UserId],
) -> Result<Vec<(UserId, i64)>> {
    let sql = probe_each_sql(
        "key, count(*)",
        "shortcuts",
        &format!("owner_user_id = key AND {ACCESSIBLE}"),
    );
    let statement = Prepared::<(Text, BigInt)>::new(&sql)
        .bind::<Uuid>(db.workspace_id)
        .bind::<Array<Text>>(owners);
    Ok(with_access(statement, access).load(db.conn)?)
}

pub(crate) fn slug_is_taken(db: &mut WorkspaceDb, slug: &Slug) -> Result<bool> {
    Ok(all(db).filter(shortcuts::slug.eq(slug)).select(shortcuts::slug).execute(db.conn)? > 0)
}

pub(crate) fn list(
    db: &mut WorkspaceDb,
    access: &ShortcutAccess,
    filter: &ShortcutFilter,
    page: &PageRequest<Slug>,
) -> Result<Page<Shortcut>> {
    list_in_order(db, access, filter, ShortcutOrder::Slug, &page.by_name())
}

pub(crate) fn list_in_order(
    db: &mut WorkspaceDb,
    access: &ShortcutAccess,
    filter: &ShortcutFilter,
    order: ShortcutOrder,
    page: &PageRequest<SortKey>,
) -> Result<Page<Shortcut>> {
    let own =
        shortcuts::owner_user_id.eq(&access.actor).and(shortcuts::visibility.eq_any(&access.own));
    let mut query = all(db).filter(shortcuts::visibility.eq_any(&access.others).or(own));
    // This filter is redundant, but lets PostgreSQL use the index on the owner instead of scanning.
    if !access
        .others
        .iter()
        .any(|&visibility| filter.visibility.is_none_or(|wanted| wanted == visibility))
    {
        query = query.filter(shortcuts::owner_user_id.eq(&access.actor));
    }
    query = match (order, page.after.as_ref()) {
        (ShortcutOrder::Slug, None) => query.order(shortcuts::slug),
        (ShortcutOrder::Slug, Some(after)) => {
            query.filter(shortcuts::slug.gt(&after.name)).order(shortcuts::slug)
        }
        (ShortcutOrder::Newest, after) => query
            .filter(older_than(("create_time", "slug"), after))
            .order((shortcuts::create_time.desc(), shortcuts::slug.desc())),
        (ShortcutOrder::RecentlyUpdated, after) => query
            .filter(older_than(("update_time", "slug"), after))
            .order((shortcuts::update_time.desc(), shortcuts::slug.desc())),
    };
    if let Some(prefix) = &filter.slug_prefix {
        // No character of a slug sorts after `~`.
        query = query.filter(shortcuts::slug.between(prefix, format!("{prefix}~")));
    }
    query = match &filter.owner {
        None => query,
        Some(OwnerFilter::Nobody) => query.filter(shortcuts::owner_user_id.is_null()),
        Some(OwnerFilter::User(owner)) => query.filter(shortcuts::owner_user_id.eq(owner)),
    };
    if let Some(visibility) = filter.visibility {
        query = query.filter(shortcuts::visibility.eq(visibility));
    }
    if let Some(tag) = &filter.tag {
        let line = format!("\n{}", fold_case(tag.as_str()));
        let lines = r"E'\n' || array_to_string(tags, E'\n') || E'\n'";
        // The first filter is redundant, but it is cheap and rules out most rows before the second runs.
        query = query
            .filter(shortcuts::search_text.like(containing(&line)))
            .filter(holds_in_any_case(lines, &(line + "\n")));
    }
    if let Some(text) = &filter.query {
        query = query.filter(shortcuts::search_text.like(containing(text.as_str())));
    }
    Ok(page.page_of(load(db, query.limit(page.row_limit()))?))
}

/// Joins the searchable fields with line breaks. A query has none, so it cannot match across fields.
fn search_text(shortcut: &Shortcut) -> String {
    let fields = [shortcut.slug.as_str(), shortcut.description.as_str()];
    fold_case(
        &fields
            .into_iter()
            .chain(shortcut.tags.iter().map(Tag::as_str))
            .collect::<Vec<_>>()
            .join("\n"),
    )
}

/// A row as JSON, from which `json_populate_record` takes the columns by name.
#[derive(Serialize)]
struct JsonRow<'a> {
    #[serde(flatten)]
    shortcut: &'a Shortcut,
    search_text: String,
}

impl<'a> JsonRow<'a> {
    fn of(shortcut: &'a Shortcut) -> Self {
        Self { shortcut, search_text: search_text(shortcut) }
    }

    /// Lists the columns, each as `item` writes it.
    fn columns(item: impl Fn(&str) -> String) -> String {
        Vec::from_iter(Shortcut::LIST.split(", ").chain(["search_text"]).map(item)).join(", ")
    }
}

pub(crate) fn insert(db: &mut WorkspaceDb, grant: Grant, new: &[Shortcut]) -> Result<()> {
    // Reading the id from `workspaces` lets Citus run the whole statement on the shard.
    static SQL: LazyLock<String> = LazyLock::new(|| {
        format!(
            "INSERT INTO shortcuts (workspace_id, {}) SELECT w.workspace_id, {}
             FROM workspaces w, json_populate_recordset(NULL::shortcuts, $2::json) s WHERE w.workspace_id = $1",
            JsonRow::columns(str::to_owned),
            JsonRow::columns(|column| format!("s.{column}")),
        )
    });
    let rows = to_json(&Vec::from_iter(new.iter().map(JsonRow::of)))?;
    let statement = Prepared::<()>::new(&SQL).bind::<Uuid>(db.workspace_id).bind::<Text>(rows);
    db.write(grant, Write::AddShortcut, statement).map(drop)
}

pub(crate) fn update(db: &mut WorkspaceDb, grant: Grant, shortcut: &Shortcut) -> Result<()> {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        format!(
            "UPDATE shortcuts old SET {} FROM json_populate_record(NULL::shortcuts, $3::json) s
             WHERE old.workspace_id = $1 AND old.id = $2",
            JsonRow::columns(|column| format!("{column} = s.{column}")),
        )
    });
    let statement =
        Prepared::<()>::new(&SQL).bind::<Uuid>(db.workspace_id).bind::<Uuid>(shortcut.id);
    let row = to_json(&JsonRow::of(shortcut))?;
    db.write(grant, Write::UpdateShortcut, statement.bind::<Text>(row)).map(drop)
}

pub(crate) fn delete(db: &mut WorkspaceDb, grant: Grant, ids: &[ShortcutId]) -> Result<()> {
    db.write(
        grant,
        Write::DeleteShortcut,
        Prepared::<()>::planned_each_time(
            "DELETE FROM shortcuts WHERE workspace_id = $1 AND id = ANY ($2)",
        )
        .bind::<Uuid>(db.workspace_id)
        .bind::<Array<Uuid>>(ids),
    )?;
    Ok(())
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

/// Gives all of a person's shared shortcuts to another or to nobody. Returns how many there were.
pub(crate) fn reassign_shared(
    db: &mut WorkspaceDb,
    grant: Grant,
    from: &UserId,
    to: Option<&UserId>,
    time: Time,
) -> Result<usize> {
    let owned = shortcuts::workspace_id.eq(db.workspace_id).and(shortcuts::owner_user_id.eq(from));
    let shared =
        shortcuts::table.filter(owned).filter(shortcuts::visibility.ne(Visibility::Private));
    Ok(db.write(
        grant,
        Write::UpdateShortcut,
        diesel::update(shared).set((
            shortcuts::owner_user_id.eq(to),
            shortcuts::version.eq(shortcuts::version + 1),
            shortcuts::update_time.eq(time),
        )),
    )?)
}

/// Seals a person's Private shortcuts. Returns how many there were.
pub(crate) fn seal(
    db: &mut WorkspaceDb,
    grant: Grant,
    user_id: &UserId,
    time: Time,
) -> Result<usize> {
    let owned =
        shortcuts::workspace_id.eq(db.workspace_id).and(shortcuts::owner_user_id.eq(user_id));
    let private =
        shortcuts::table.filter(owned).filter(shortcuts::visibility.eq(Visibility::Private));
    let changes = (
        shortcuts::owner_user_id.eq(None::<&UserId>),
        shortcuts::sealed_for.eq(user_id),
        shortcuts::seal_time.eq(time),
    );
    Ok(db.write(grant, Write::UpdateShortcut, diesel::update(private).set(changes))?)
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
    Ok(db.write(grant, Write::UpdateShortcut, diesel::update(recent).set(changes))?)
}

pub(crate) fn sealed_before(db: &mut WorkspaceDb, time: Time, limit: i64) -> Result<Vec<Shortcut>> {
    let sealed = all(db).filter(shortcuts::sealed_for.is_not_null());
    load(db, sealed.filter(shortcuts::seal_time.le(time)).limit(limit))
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

/// Returns up to `limit` of a person's Private shortcuts, and up to `limit` of their sealed ones.
pub(crate) fn some_private_of(
    db: &mut WorkspaceDb,
    user_id: &UserId,
    limit: i64,
) -> Result<Vec<Shortcut>> {
    let owned = all(db).filter(shortcuts::owner_user_id.eq(user_id));
    let mut found =
        load(db, owned.filter(shortcuts::visibility.eq(Visibility::Private)).limit(limit))?;
    found.extend(load(db, all(db).filter(shortcuts::sealed_for.eq(user_id)).limit(limit))?);
    Ok(found)
}
