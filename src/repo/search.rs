//! Finding shortcuts by their words. The functions that make those are in the `search` migration.
//!
//! The index finds a rare word at once, but must fetch and sort every row that has a common one. Reading
//! in order of slug is the reverse. A sample chooses between the two, which changes only the speed.

use std::cmp::Reverse;

use diesel::{
    connection::SimpleConnection,
    prelude::*,
    sql_types::{Array, Text, Uuid},
};

use super::{
    Result, WorkspaceDb, containing,
    postgres::{Prepared, sharding},
    shortcuts,
    types::Columns,
};
use crate::{
    domain::{
        Page, PageRequest, SearchQuery, Shortcut, ShortcutFilter, Slug, WorkspaceId,
        without_link_prefix,
    },
    policy::ShortcutAccess,
};

const KEYS: &str = "search_keys(workspace_id, search_text, destination)";
/// As in `search_keys`.
const WORD_CHARACTERS: usize = 100;
const SAMPLE_ROWS: usize = 200;
const ROWS_WALKED_FOR_A_RESULT: usize = 100;
const MAX_ROWS_WALKED: usize = 20_000;
/// Each takes a bitmap of its own.
const MAX_WORDS_LOOKED_UP: usize = 8;
/// If a bitmap outgrows `work_mem`, PostgreSQL computes the keys of whole pages again. A fuzzy search
/// limit would make the index drop matches at random.
const ALLOW_BITMAPS: &str = "SET LOCAL enable_bitmapscan = on; SET LOCAL work_mem = '32MB';
    SET LOCAL gin_fuzzy_search_limit = 0";

/// The rows that [`Rest`] chooses among. No character of a slug sorts after `~`.
const IN_SCOPE: &str = "workspace_id = $1 AND slug > $2 AND (slug > $3 || '~' OR slug < $3)
    AND (visibility = ANY ($4) OR owner_user_id = $5 AND visibility = ANY ($6))";

/// First the slugs that start with the query, then the other matches, each in order of slug. So the
/// exact slug leads, and a slug alone says where a page ended.
pub(crate) fn page(
    db: &mut WorkspaceDb,
    access: &ShortcutAccess,
    query: Option<&SearchQuery>,
    page: &PageRequest<Slug>,
) -> Result<Page<Shortcut>> {
    let typed = query.map_or("", |query| without_link_prefix(query.as_str()));
    if typed.is_empty() {
        return shortcuts::list(db, access, &ShortcutFilter::default(), page);
    }
    let folded: String =
        Prepared::<Text>::new("SELECT search_fold($1)").bind::<Text>(typed).get_result(db.conn)?;
    let mut words: Vec<_> = words_in(&folded).collect();
    words.sort_unstable_by_key(|word| (Reverse(word.len()), *word));
    words.dedup();
    if words.is_empty() {
        return Ok(page.page_of(Vec::new()));
    }

    let slug_prefix = folded.split_ascii_whitespace().collect::<Vec<_>>().join("-");
    let after = page.after.as_ref().map(Slug::as_str).filter(|it| !it.starts_with(&slug_prefix));
    let mut found = Vec::new();
    if after.is_none() {
        let filter =
            ShortcutFilter { slug_prefix: Some(slug_prefix.clone()), ..Default::default() };
        let leading = shortcuts::list(db, access, &filter, page)?;
        if leading.has_more {
            return Ok(leading);
        }
        found = leading.items;
    }
    let limit = page.size + 1 - found.len();
    let rest = Rest { access, slug_prefix: &slug_prefix, after: after.unwrap_or(""), limit };
    found.extend(rest.find(db, &words)?);
    Ok(page.page_of(found))
}

/// Splits what `search_fold` gives as `search_keys` does.
fn words_in(folded: &str) -> impl Iterator<Item = &str> {
    let words = folded.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric());
    words.filter(|word| !word.is_empty()).map(|word| {
        let end = word.char_indices().nth(WORD_CHARACTERS);
        end.map_or(word, |(end, _)| word.split_at(end).0)
    })
}

/// A `tsquery` for the rows in which each of the words starts a word. None holds a quote or a backslash.
fn starting_with_all(workspace_id: WorkspaceId, words: &[&str]) -> String {
    let workspace = workspace_id.0.as_u128() as u32;
    let keys: Vec<_> = words.iter().map(|word| format!("'{workspace:08x}{word}':*")).collect();
    keys.join(" & ")
}

/// The matches whose slug does not start with the query.
struct Rest<'a> {
    access: &'a ShortcutAccess,
    slug_prefix: &'a str,
    after: &'a str,
    limit: usize,
}

impl Rest<'_> {
    fn find(&self, db: &mut WorkspaceDb, words: &[&str]) -> Result<Vec<Shortcut>> {
        let sample = self.sample(db)?;
        if sample.often_has(words) {
            let found = self.walk(db, words)?;
            if found.len() == self.limit {
                return Ok(found);
            }
        }
        // Even beside a rare word, the index would list every row that has a common one.
        let is_rare = |word: &&str| !sample.often_has(&[word]);
        let mut looked_up: Vec<_> =
            words.iter().copied().filter(is_rare).take(MAX_WORDS_LOOKED_UP).collect();
        if looked_up.is_empty() {
            looked_up.extend(words.iter().take(MAX_WORDS_LOOKED_UP));
        }
        let others: Vec<_> = words.iter().copied().filter(|it| !looked_up.contains(it)).collect();
        self.look_up(db, &looked_up, &others)
    }

    fn sample(&self, db: &mut WorkspaceDb) -> Result<Sample> {
        let sql = format!(
            "SELECT search_fold(left(search_text, 200) || ' ' || left(destination, 200)) FROM (
                SELECT * FROM shortcuts WHERE {IN_SCOPE} ORDER BY slug LIMIT {SAMPLE_ROWS}) first"
        );
        Ok(Sample(self.statement::<Text>(&sql, db.workspace_id).load(db.conn)?))
    }

    /// Gives up after a bounded number of rows.
    fn walk(&self, db: &mut WorkspaceDb, words: &[&str]) -> Result<Vec<Shortcut>> {
        let rows = MAX_ROWS_WALKED.min(self.limit * ROWS_WALKED_FOR_A_RESULT);
        let candidates = format!(
            "SELECT *, slug AS place FROM shortcuts WHERE {IN_SCOPE} ORDER BY slug LIMIT {rows}"
        );
        self.first_of(db, &candidates, &[], words)
    }

    fn look_up(
        &self,
        db: &mut WorkspaceDb,
        words: &[&str],
        others: &[&str],
    ) -> Result<Vec<Shortcut>> {
        db.conn.batch_execute(ALLOW_BITMAPS)?;
        // `IS TRUE` and `OFFSET 0` leave the planner no other index. Citus must see which shard is meant.
        let shard = if sharding::is_sharded(db.conn)? { "AND workspace_id = $1" } else { "" };
        let enough = if others.is_empty() { self.limit.to_string() } else { "ALL".to_owned() };
        // Sorting the slugs alone takes half as long as sorting their rows.
        let candidates = format!(
            "SELECT whole.*, place FROM (
                SELECT * FROM (SELECT slug AS place FROM shortcuts
                    WHERE {KEYS} @@ $7::tsquery AND ({IN_SCOPE}) IS TRUE {shard} OFFSET 0) matches
                ORDER BY place LIMIT {enough}) first,
             LATERAL (SELECT * FROM shortcuts WHERE workspace_id = $1 AND slug = place OFFSET 0) whole
             ORDER BY place OFFSET 0"
        );
        self.first_of(db, &candidates, words, others)
    }

    /// The first candidates that have the `checked` words. Their SQL has the `looked_up` ones as `$7`.
    fn first_of(
        &self,
        db: &mut WorkspaceDb,
        candidates: &str,
        looked_up: &[&str],
        checked: &[&str],
    ) -> Result<Vec<Shortcut>> {
        // The first test says nothing new, but spares most rows the second.
        let test = match checked {
            [] => String::new(),
            _ => format!(
                "WHERE search_fold(search_text || ' ' || destination) LIKE ALL ($8) AND {KEYS} @@ $9::tsquery"
            ),
        };
        let (columns, limit) = (Shortcut::LIST, self.limit);
        let sql =
            format!("SELECT {columns} FROM ({candidates}) c {test} ORDER BY place LIMIT {limit}");
        let statement = self
            .statement(&sql, db.workspace_id)
            .bind::<Text>(starting_with_all(db.workspace_id, looked_up))
            .bind::<Array<Text>>(checked.iter().copied().map(containing).collect::<Vec<_>>())
            .bind::<Text>(starting_with_all(db.workspace_id, checked));
        <Shortcut as Columns>::load(statement, db)
    }

    fn statement<'s, Row>(&'s self, sql: &'s str, workspace_id: WorkspaceId) -> Prepared<'s, Row> {
        Prepared::planned_each_time(sql)
            .bind::<Uuid>(workspace_id)
            .bind::<Text>(self.after)
            .bind::<Text>(self.slug_prefix)
            .bind::<Array<Text>>(&self.access.others)
            .bind::<Text>(&self.access.actor)
            .bind::<Array<Text>>(&self.access.own)
    }
}

/// The folded text of the first rows that a walk would read.
struct Sample(Vec<String>);

impl Sample {
    /// Each half must have them, since a few neighbours often share a word that is rare elsewhere.
    fn often_has(&self, words: &[&str]) -> bool {
        let matches = |row: &String| {
            let has =
                |word: &&str| row.contains(word) && words_in(row).any(|it| it.starts_with(word));
            words.iter().all(has)
        };
        let (first, second) = self.0.split_at(self.0.len() / 2);
        first.iter().any(matches) && second.iter().any(matches)
    }
}
