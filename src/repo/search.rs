//! Finds shortcuts by the words in them. The `search` migration defines the SQL functions that normalize
//! text (`search_fold`) and split it into the keys of a GIN index (`search_keys`).
//!
//! There are two ways to find matches. A lookup in the index is fast for a rare word, but must fetch and
//! sort every row that has a common word. A scan in slug order soon fills a page for a common word, but
//! not for a rare one. A sample of rows decides which to use. Both give the same results.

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
/// `search_keys` cuts each word to this length, so a query must do the same.
const MAX_WORD_CHARACTERS: usize = 100;
const SAMPLE_ROWS: usize = 200;
const ROWS_SCANNED_PER_RESULT: usize = 100;
const MAX_ROWS_SCANNED: usize = 20_000;
/// PostgreSQL builds a bitmap for each word that it looks up in the index.
const MAX_WORDS_LOOKED_UP: usize = 8;
/// If a bitmap outgrows `work_mem`, PostgreSQL computes the keys of whole pages again. A fuzzy search
/// limit would make the index drop matches at random.
const ALLOW_BITMAPS: &str = "SET LOCAL enable_bitmapscan = on; SET LOCAL work_mem = '32MB';
    SET LOCAL gin_fuzzy_search_limit = 0";

/// Selects the rows that the actor may list, that come after the previous page, and whose slug does not
/// start with the query (`$3`). No character of a slug sorts after `~`.
const ELIGIBLE_ROWS: &str = "workspace_id = $1 AND slug > $2 AND (slug > $3 || '~' OR slug < $3)
    AND (visibility = ANY ($4) OR owner_user_id = $5 AND visibility = ANY ($6))";

/// Returns the shortcuts whose slug starts with the query, and then the other matches. Both groups are
/// sorted by slug, so an exact match comes first and the last slug is enough to resume from.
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
        let by_prefix = shortcuts::list(db, access, &filter, page)?;
        if by_prefix.has_more {
            return Ok(by_prefix);
        }
        found = by_prefix.items;
    }
    let limit = page.size + 1 - found.len();
    let rest = WordSearch { access, slug_prefix: &slug_prefix, after: after.unwrap_or(""), limit };
    found.extend(rest.find(db, &words)?);
    Ok(page.page_of(found))
}

/// Splits the output of `search_fold` into words, in the same way as `search_keys`.
fn words_in(folded: &str) -> impl Iterator<Item = &str> {
    let words = folded.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric());
    words.filter(|word| !word.is_empty()).map(|word| {
        let end = word.char_indices().nth(MAX_WORD_CHARACTERS);
        end.map_or(word, |(end, _)| word.split_at(end).0)
    })
}

/// Builds a `tsquery` that matches a row if each of `words` is a prefix of one of the row's words. The
/// words come from [`words_in`], so they hold no quote or backslash and need no escaping.
fn prefix_tsquery(workspace_id: WorkspaceId, words: &[&str]) -> String {
    let workspace = workspace_id.0.as_u128() as u32;
    let keys: Vec<_> = words.iter().map(|word| format!("'{workspace:08x}{word}':*")).collect();
    keys.join(" & ")
}

/// A search for the matches whose slug does not start with the query.
struct WordSearch<'a> {
    access: &'a ShortcutAccess,
    slug_prefix: &'a str,
    after: &'a str,
    limit: usize,
}

impl WordSearch<'_> {
    fn find(&self, db: &mut WorkspaceDb, words: &[&str]) -> Result<Vec<Shortcut>> {
        let sample = self.sample(db)?;
        if sample.is_common(words) {
            let found = self.scan(db, words)?;
            if found.len() == self.limit {
                return Ok(found);
            }
        }
        // The index lists every row that has a common word even if another word is rare. So only the rare
        // words are looked up, and the others are checked on the rows that this finds.
        let is_rare = |word: &&str| !sample.is_common(&[word]);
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
                SELECT * FROM shortcuts WHERE {ELIGIBLE_ROWS} ORDER BY slug LIMIT {SAMPLE_ROWS}) first"
        );
        Ok(Sample(self.statement::<Text>(&sql, db.workspace_id).load(db.conn)?))
    }

    /// Scans a limited number of rows in slug order, so it may miss later matches.
    fn scan(&self, db: &mut WorkspaceDb, words: &[&str]) -> Result<Vec<Shortcut>> {
        let rows = MAX_ROWS_SCANNED.min(self.limit * ROWS_SCANNED_PER_RESULT);
        let candidates = format!(
            "SELECT *, slug AS place FROM shortcuts WHERE {ELIGIBLE_ROWS} ORDER BY slug LIMIT {rows}"
        );
        self.first_matches(db, &candidates, &[], words)
    }

    fn look_up(
        &self,
        db: &mut WorkspaceDb,
        words: &[&str],
        others: &[&str],
    ) -> Result<Vec<Shortcut>> {
        db.conn.batch_execute(ALLOW_BITMAPS)?;
        // `IS TRUE` and `OFFSET 0` keep the planner from choosing another index. They also hide the
        // workspace id from Citus, which needs it in a plain condition to choose the shard.
        let shard = if sharding::is_sharded(db.conn)? { "AND workspace_id = $1" } else { "" };
        let enough = if others.is_empty() { self.limit.to_string() } else { "ALL".to_owned() };
        // Sorting the slugs alone takes half as long as sorting their rows.
        let candidates = format!(
            "SELECT whole.*, place FROM (
                SELECT * FROM (SELECT slug AS place FROM shortcuts
                    WHERE {KEYS} @@ $7::tsquery AND ({ELIGIBLE_ROWS}) IS TRUE {shard} OFFSET 0) matches
                ORDER BY place LIMIT {enough}) first,
             LATERAL (SELECT * FROM shortcuts WHERE workspace_id = $1 AND slug = place OFFSET 0) whole
             ORDER BY place OFFSET 0"
        );
        self.first_matches(db, &candidates, words, others)
    }

    /// Returns the first rows of the `candidates` query that have all the `checked` words. That query can
    /// refer to the `looked_up` words as `$7`.
    fn first_matches(
        &self,
        db: &mut WorkspaceDb,
        candidates: &str,
        looked_up: &[&str],
        checked: &[&str],
    ) -> Result<Vec<Shortcut>> {
        // The `LIKE` is redundant, but it is cheap and rejects most rows before their keys are computed.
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
            .bind::<Text>(prefix_tsquery(db.workspace_id, looked_up))
            .bind::<Array<Text>>(checked.iter().copied().map(containing).collect::<Vec<_>>())
            .bind::<Text>(prefix_tsquery(db.workspace_id, checked));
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

/// The normalized text of the first rows that a scan would read.
struct Sample(Vec<String>);

impl Sample {
    /// True if both halves of the sample have a row with all the words. One half is not enough, because
    /// neighbouring rows often share a word that is rare elsewhere.
    fn is_common(&self, words: &[&str]) -> bool {
        let matches = |row: &String| {
            let has =
                |word: &&str| row.contains(word) && words_in(row).any(|it| it.starts_with(word));
            words.iter().all(has)
        };
        let (first, second) = self.0.split_at(self.0.len() / 2);
        first.iter().any(matches) && second.iter().any(matches)
    }
}
