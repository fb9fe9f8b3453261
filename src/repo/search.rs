//! Finds shortcuts by the words in them. The `search` migration defines the SQL functions that normalize
//! text (`search_fold`) and split it into the keys of a GIN index (`search_keys`). The `search_variants`
//! migration adds a second index, with variants such as `oncall` for `on-call`. A word may be in either.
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
        Page, PageRequest, SearchQuery, Shortcut, ShortcutFilter, Slug, WorkspaceId, first_segment,
        path_of_go_link,
    },
    policy::ShortcutAccess,
};

const KEYS: &str = "search_keys(workspace_id, search_text, destination)";
const VARIANTS: &str = "search_variants(workspace_id, slug, tags, description, destination)";
/// These join words into a compound, as in `search_join`.
const JOINERS: [char; 4] = ['-', '_', '.', '\''];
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
    let typed = query.map_or("", |query| text_to_find(query.as_str()));
    if typed.is_empty() {
        return shortcuts::list(db, access, &ShortcutFilter::default(), page);
    }
    let sql = format!("SELECT {}", fold_sql("$1"));
    let folded: String = Prepared::<Text>::new(&sql).bind::<Text>(typed).get_result(db.conn)?;
    let mut words: Vec<_> = words_in(&folded).collect();
    words.sort_unstable_by_key(|word| (Reverse(word.text.len()), *word));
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

/// A pasted go link stands for its slug.
fn text_to_find(query: &str) -> &str {
    match path_of_go_link(query) {
        Some(path) if path.contains(' ') => path,
        Some(path) => first_segment(path),
        None => query.strip_prefix('/').unwrap_or(query),
    }
}

/// The SQL that normalizes a list of texts as the indexes do, but does not split them.
fn fold_sql(texts: &str) -> String {
    format!("replace(search_fold(search_unify(ARRAY[{texts}])), chr(1), '')")
}

/// A word of normalized text. It holds no quote or backslash, so a `tsquery` needs no escaping.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Word<'a> {
    text: &'a str,
    /// The compound that the word is a part of, such as `on-call`, or else the word itself.
    compound: &'a str,
}

/// Splits normalized text into words, in the same way as `search_keys`.
fn words_in(folded: &str) -> impl Iterator<Item = Word<'_>> {
    let is_separator =
        |c: char| c.is_ascii() && !c.is_ascii_alphanumeric() && !JOINERS.contains(&c);
    folded.split(is_separator).flat_map(|compound| {
        let parts = compound.split(JOINERS).filter(|part| !part.is_empty());
        parts.map(move |part| Word { text: truncated(part), compound })
    })
}

fn truncated(word: &str) -> &str {
    word.char_indices().nth(MAX_WORD_CHARACTERS).map_or(word, |(end, _)| word.split_at(end).0)
}

impl Word<'_> {
    fn joined_compound(self) -> String {
        self.compound.chars().filter(|c| !JOINERS.contains(c)).take(MAX_WORD_CHARACTERS).collect()
    }

    /// Matches the keys that start with the word, or with its compound written as one word.
    fn tsquery(self, workspace_id: WorkspaceId) -> String {
        let workspace = workspace_id.0.as_u128() as u32;
        let (text, joined) = (self.text, self.joined_compound());
        if joined.starts_with(text) {
            format!("'{workspace:08x}{text}':*")
        } else {
            format!("('{workspace:08x}{text}':* | '{workspace:08x}{joined}':*)")
        }
    }
}

/// A search for the matches whose slug does not start with the query.
struct WordSearch<'a> {
    access: &'a ShortcutAccess,
    slug_prefix: &'a str,
    after: &'a str,
    limit: usize,
}

impl WordSearch<'_> {
    fn find(&self, db: &mut WorkspaceDb, words: &[Word]) -> Result<Vec<Shortcut>> {
        let sample = self.sample(db)?;
        if sample.is_common(words) {
            let found = self.scan(db, words)?;
            if found.len() == self.limit {
                return Ok(found);
            }
        }
        // The index lists every row that has a common word even if another word is rare. So only the rare
        // words are looked up, and the others are checked on the rows that this finds.
        let is_rare = |word: &Word| !sample.is_common(&[*word]);
        let mut looked_up: Vec<_> =
            words.iter().copied().filter(is_rare).take(MAX_WORDS_LOOKED_UP).collect();
        if looked_up.is_empty() {
            looked_up.extend(words.iter().take(MAX_WORDS_LOOKED_UP));
        }
        let others: Vec<_> = words.iter().copied().filter(|it| !looked_up.contains(it)).collect();
        self.look_up(db, &looked_up, &others)
    }

    fn sample(&self, db: &mut WorkspaceDb) -> Result<Sample> {
        let text = fold_sql("left(search_text, 200), left(destination, 200)");
        let sql = format!(
            "SELECT {text} FROM (
                SELECT * FROM shortcuts WHERE {ELIGIBLE_ROWS} ORDER BY slug LIMIT {SAMPLE_ROWS}) first"
        );
        Ok(Sample(self.statement::<Text>(&sql, db.workspace_id).load(db.conn)?))
    }

    /// Scans a limited number of rows in slug order, so it may miss later matches.
    fn scan(&self, db: &mut WorkspaceDb, words: &[Word]) -> Result<Vec<Shortcut>> {
        let rows = MAX_ROWS_SCANNED.min(self.limit * ROWS_SCANNED_PER_RESULT);
        let candidates = format!(
            "SELECT *, slug AS place FROM shortcuts WHERE {ELIGIBLE_ROWS} ORDER BY slug LIMIT {rows}"
        );
        self.first_matches(db, &candidates, &[], words)
    }

    fn look_up(
        &self,
        db: &mut WorkspaceDb,
        words: &[Word],
        others: &[Word],
    ) -> Result<Vec<Shortcut>> {
        db.conn.batch_execute(ALLOW_BITMAPS)?;
        // `IS TRUE` and `OFFSET 0` keep the planner from choosing another index. They also hide the
        // workspace id from Citus, which needs it in a plain condition to choose the shard.
        let shard = if sharding::is_sharded(db.conn)? { "AND workspace_id = $1" } else { "" };
        let enough = if others.is_empty() { self.limit.to_string() } else { "ALL".to_owned() };
        let in_either_index =
            |n| format!("({KEYS} @@ ($7)[{n}]::tsquery OR {VARIANTS} @@ ($7)[{n}]::tsquery)");
        let has_words = Vec::from_iter((1..=words.len()).map(in_either_index)).join(" AND ");
        // Sorting the slugs alone takes half as long as sorting their rows.
        let candidates = format!(
            "SELECT whole.*, place FROM (
                SELECT * FROM (SELECT slug AS place FROM shortcuts
                    WHERE {has_words} AND ({ELIGIBLE_ROWS}) IS TRUE {shard} OFFSET 0) matches
                ORDER BY place LIMIT {enough}) first,
             LATERAL (SELECT * FROM shortcuts WHERE workspace_id = $1 AND slug = place OFFSET 0) whole
             ORDER BY place OFFSET 0"
        );
        self.first_matches(db, &candidates, words, others)
    }

    /// Returns the first rows of the `candidates` query that have all the `checked` words. That query can
    /// refer to the `looked_up` words as the array `$7`.
    fn first_matches(
        &self,
        db: &mut WorkspaceDb,
        candidates: &str,
        looked_up: &[Word],
        checked: &[Word],
    ) -> Result<Vec<Shortcut>> {
        // The `LIKE` is redundant, but it is cheap and rejects most rows before their keys are computed.
        let without =
            |text, joiner: &char| format!("replace({text}, chr({}), '')", u32::from(*joiner));
        let letters = JOINERS.iter().fold(fold_sql("search_text, destination"), without);
        let test = match checked {
            [] => String::new(),
            _ => format!(
                "WHERE CASE WHEN {letters} LIKE ALL ($8)
                    THEN {KEYS} @@ $9::tsquery OR ({KEYS} || {VARIANTS}) @@ $9::tsquery END"
            ),
        };
        let tsqueries =
            |words: &[Word]| Vec::from_iter(words.iter().map(|it| it.tsquery(db.workspace_id)));
        let (columns, limit) = (Shortcut::LIST, self.limit);
        let sql =
            format!("SELECT {columns} FROM ({candidates}) c {test} ORDER BY place LIMIT {limit}");
        let statement = self
            .statement(&sql, db.workspace_id)
            .bind::<Array<Text>>(tsqueries(looked_up))
            .bind::<Array<Text>>(Vec::from_iter(checked.iter().map(|word| containing(word.text))))
            .bind::<Text>(tsqueries(checked).join(" & "));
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
    fn is_common(&self, words: &[Word]) -> bool {
        let matches = |row: &String| {
            let has = |word: &Word| {
                let starts = |it: Word| {
                    it.text.starts_with(word.text) || it.joined_compound().starts_with(word.text)
                };
                words_in(row).any(starts)
            };
            words.iter().all(has)
        };
        let (first, second) = self.0.split_at(self.0.len() / 2);
        first.iter().any(matches) && second.iter().any(matches)
    }
}
