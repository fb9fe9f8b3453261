//! Compares stored text in the forms that `domain::matching` describes. Both are computed as rows are
//! read, so they hold for whatever wrote the row. Neither depends on the database's locale.

use std::{collections::HashSet, sync::LazyLock};

use diesel::{
    BoxableExpression,
    dsl::sql,
    pg::Pg,
    sql_types::{Array, Bool, Text},
};

use super::containing;
use crate::domain::{self, PLAIN_LETTERS};

pub(super) type Condition<Table> = Box<dyn BoxableExpression<Table, Pg, SqlType = Bool>>;

/// Returns SQL for the comparable form of `lower_case`, which is SQL for a text in lower case.
pub(super) fn comparable(lower_case: &str) -> String {
    static DROPPED: LazyLock<String> =
        LazyLock::new(|| character_class(domain::is_dropped_from_comparable));
    let (text, dropped) = (lower_case, &*DROPPED);
    // Normalizing is slow, so the first case spares the text that it would not change.
    format!(
        "(CASE WHEN {} OR {text} IS NFC NORMALIZED AND {text} !~ '{dropped}' THEN {text}
          ELSE normalize(regexp_replace({text}, '{dropped}', '', 'g'), NFC) END)",
        is_ascii(text)
    )
}

/// A condition that the SQL `lower_case` contains `sought`, which is in lower case too. They are compared
/// in their comparable forms, unless `sought` is ASCII, which has only one encoding.
pub(super) fn contains<Table>(lower_case: &str, sought: &str) -> Condition<Table> {
    let text = if sought.is_ascii() { lower_case.to_owned() } else { comparable(lower_case) };
    let pattern = containing(&domain::comparable(sought));
    Box::new(sql::<Bool>(&format!("{text} LIKE ")).bind::<Text, _>(pattern))
}

/// A condition that the plain form of the SQL `text` contains that of one of `sought`.
pub(super) fn contains_plainly<Table>(text: &str, sought: &[impl AsRef<str>]) -> Condition<Table> {
    let mut sought = Vec::from_iter(sought.iter().map(|it| domain::plain(it.as_ref())));
    sought.retain(|it| !it.is_empty());
    let start = sql::<Bool>(&format!(
        r#"CASE WHEN {} THEN lower(({text}) COLLATE "C") ELSE {} END LIKE ANY ("#,
        is_ascii(text),
        plain(text, &sought.concat().chars().collect())
    ));
    let patterns = Vec::from_iter(sought.iter().map(|it| containing(it)));
    Box::new(start.bind::<Array<Text>, _>(patterns).sql(")"))
}

/// Returns SQL for the plain form of `text`. It replaces only the letters that become one of `wanted`,
/// because `translate` is slow with a long list. The SQL quotes only letters from our own table.
fn plain(text: &str, wanted: &HashSet<char>) -> String {
    static DROPPED: LazyLock<String> =
        LazyLock::new(|| character_class(domain::is_dropped_from_plain));
    let mut sql = format!(
        r#"regexp_replace(normalize(({text}) COLLATE "C", NFKD), '{}', '', 'g')"#,
        *DROPPED
    );
    let (mut from, mut to) = (String::new(), String::new());
    for (letter, plain) in PLAIN_LETTERS.iter().filter(|it| it.1.contains(|c| wanted.contains(&c)))
    {
        if plain.chars().count() == 1 {
            from.push(*letter);
            to.push_str(plain);
        } else {
            sql = format!("replace({sql}, '{letter}', '{plain}')");
        }
    }
    format!("translate({sql}, '{from}', '{to}')")
}

fn is_ascii(text: &str) -> String {
    format!("octet_length({text}) = length({text})")
}

/// A regular expression for the characters from U+0080 to U+FFFF that pass the test.
fn character_class(test: fn(char) -> bool) -> String {
    let characters = Vec::from_iter(('\u{80}'..='\u{FFFF}').filter(|&c| test(c)));
    let runs = characters.chunk_by(|&a, &b| u32::from(a) + 1 == u32::from(b));
    let ranges = runs.filter_map(|run| Some(format!("{}-{}", run.first()?, run.last()?)));
    format!("[{}]", String::from_iter(ranges))
}
