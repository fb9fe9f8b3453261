//! The tags in a workspace. They have no table of their own, so a list reads every shortcut.

use diesel::{
    prelude::*,
    sql_types::{BigInt, Text, Uuid},
};

use super::{
    Result, WorkspaceDb,
    postgres::Prepared,
    shortcuts::{ACCESSIBLE, with_access},
};
use crate::{
    domain::{Page, PageRequest, SortKey, Tag},
    policy::ShortcutAccess,
};

/// Lists each tag once, as the oldest shortcut spells it. `prefix` and the position are in lower case.
pub(crate) fn list(
    db: &mut WorkspaceDb,
    access: &ShortcutAccess,
    prefix: &str,
    page: &PageRequest<SortKey>,
) -> Result<Page<Tag>> {
    // PostgreSQL's `lower` depends on the locale. The last lines of `search_text` are the tags in lower
    // case. Many shortcuts have the same list of tags, so each list is split only once.
    let sql = format!(
        "SELECT DISTINCT ON (folded COLLATE \"C\") tag FROM (
            SELECT tags, min(create_time) AS first_use, string_to_array(min(search_text), chr(10)) AS lines
            FROM shortcuts
            WHERE workspace_id = $1 AND tags <> '{{}}' AND strpos(search_text, chr(10) || $2) > 0 AND {ACCESSIBLE}
            GROUP BY tags) lists,
            unnest(tags, lines[cardinality(lines) - cardinality(tags) + 1:]) pairs (tag, folded)
         WHERE starts_with(folded COLLATE \"C\", $2) AND folded COLLATE \"C\" > $6
         ORDER BY folded COLLATE \"C\", first_use, tag COLLATE \"C\" LIMIT $7"
    );
    let statement = Prepared::<Text>::planned_each_time(&sql)
        .bind::<Uuid>(db.workspace_id)
        .bind::<Text>(prefix);
    let after = page.after.as_ref().map_or("", |after| &after.name);
    let statement =
        with_access(statement, access).bind::<Text>(after).bind::<BigInt>(page.row_limit());
    Ok(page.page_of(statement.load(db.conn)?))
}
