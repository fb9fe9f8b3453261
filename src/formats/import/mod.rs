//! Reads an import file, exported by us or by another product, into rows to send to the server.
//!
//! # Terms
//!
//! - A *record* is one row of a table or one JSON object, as a list of text *cells*. A JSON key
//!   counts as a column.
//! - A *heading* is text outside the records: a title, a comment, or the key above a JSON list.
//! - A *field* is a part of a shortcut, such as its slug. The [`ColumnMapping`] says which column
//!   supplies which field. The command prints it on the lines that start with `plan:`.
//! - A [`Row`] is the shortcut that a record describes. A fault in one record gives a
//!   [`RefusedRow`]. A fault that puts other records in doubt makes the file [`Unreadable`].
//! - A row *states* its visibility in a column that is meant for that. A *marking* is a word such
//!   as `private` anywhere else.
//! - The *typed path* is what a person types after the slug: the `42` of `go/bug/42`.
//! - Names and keywords are compared in their *normalized* form: see [`normalize`].
//!
//! # An example
//!
//! ```text
//! Team links
//! Name;URL;Private
//! bug/%s;https://example.com/issues/%s;yes
//! ```
//!
//! 1. [`text`] decodes the file, and a [`Document`] keeps the text in memory.
//! 2. [`source`] sees that this is not JSON, which [`scan`], [`json`] and [`flatten`] would read.
//!    [`table`] finds the separator and the header, and yields one heading and one record,
//!    which [`split`] cuts up.
//! 3. [`mapping`] samples the first records into a [`column::Column`] for each name. [`privacy`]
//!    recognizes `Private`. [`choose`] picks `URL` as the destination and `Name` as the slug, with
//!    the help of the lists in [`names`]. Any other column would have to be empty, a [`status`]
//!    such as `enabled`, or [`harmless`].
//! 4. [`rows`] reads the file again from the start, and [`row`] converts each record: [`slug`] gives
//!    `bug`, [`template`] turns `%s` into `{*}`, and [`privacy`] reads `yes` as Private.
//!
//! # What must stay true
//!
//! - A row that may be private is never shared by a guess. It is refused, or the import stops.
//! - A column is left out only if it is known to be harmless, or if a flag says so.
//! - Where a file has two readings, the import stops and names the flag that decides between them.
//! - Beyond the text, memory holds one record and a bounded sample. A record costs what its own
//!   cells do, however many columns the file has.
//! - Our own exports read back unchanged.
//! - The same text and mapping always give the same rows. The command relies on this to find every
//!   [`Unreadable`] fault in a first pass, before it sends anything.
//! - This code uses nothing of the crate but `domain` and `formats::cell`, because the fuzz targets
//!   compile it on its own.

mod choose;
mod column;
mod flatten;
mod harmless;
mod json;
mod mapping;
mod names;
mod privacy;
mod row;
mod rows;
mod scan;
mod slug;
mod source;
mod split;
mod status;
mod table;
mod template;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod time;

use std::io;

pub(crate) use mapping::ColumnMapping;
pub(crate) use names::Assignment;
pub(crate) use row::Row;
pub(crate) use rows::RowReader;
pub(crate) use source::Document;

use crate::domain::Visibility;

/// The limit on one record, which is far above the size of any valid shortcut.
const MAX_RECORD_BYTES: usize = 1 << 20;
const MAX_NOTES: usize = 50;

/// The command's flags that affect how a file is read.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub(crate) columns: Vec<Assignment>,
    pub(crate) ignored_columns: Vec<String>,
    /// The visibility of rows that state none.
    pub(crate) default_visibility: Option<Visibility>,
    pub(crate) share_marked_rows: bool,
    pub(crate) rename_slugs: bool,
}

impl Options {
    fn ignores(&self, key: &str) -> bool {
        self.ignored_columns.iter().any(|ignored| is_same_name(ignored, key))
    }
}

/// The result of reading one record.
#[derive(Debug, PartialEq)]
pub(crate) struct Entry {
    /// The line on which the record starts, counting from 1.
    pub(crate) line: u64,
    pub(crate) row: Result<Row, RefusedRow>,
}

/// A record that cannot be imported. Its slug and visibility are kept so that another row with the
/// same slug is not shared in its place.
#[derive(Debug, PartialEq)]
pub(crate) struct RefusedRow {
    pub(crate) slug: String,
    /// This is Private if the visibility could not be read.
    pub(crate) visibility: Visibility,
    pub(crate) cause: String,
}

/// A fault that stops the whole import.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unreadable {
    #[error("{0}")]
    File(String),
    #[error("line {0}: {1}")]
    Line(u64, String),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A record or a heading, from a file of any format.
#[derive(Clone)]
enum Item {
    /// The cells that a record has, each with the position of its column, in that order.
    Record(Vec<(usize, String)>),
    /// A heading may be the only sign that the rows are private, so it is not simply dropped.
    Heading { text: String, is_private: bool },
}

impl Item {
    fn heading(text: &str) -> Self {
        Self::Heading {
            text: text.trim().to_owned(),
            is_private: privacy::mentions_restriction(text),
        }
    }
}

/// Quotes the start of a text for a message, and escapes control characters.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let start: String = text.chars().take(SHOWN).collect();
    let more = if start.len() < text.len() { "..." } else { "" };
    format!("{start:?}{more}")
}

/// Reduces text to lower-case letters and digits: `Is_Private?` becomes `isprivate`.
fn normalize(text: &str) -> String {
    text.chars()
        .filter(|c| c.is_alphanumeric())
        .map(|c| match c {
            // Full-width letters and digits become ASCII.
            '０'..='ｚ' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
            _ => c,
        })
        .flat_map(char::to_lowercase)
        .collect()
}

/// Whether a flag's name is that of a column. Names such as `#` and `🔒` normalize to nothing, so
/// they must match as written.
fn is_same_name(one: &str, other: &str) -> bool {
    let normalized = normalize(one);
    normalized == normalize(other) && (!normalized.is_empty() || one.trim() == other.trim())
}

/// Whether `word` is one of the space-separated words in `list`.
fn is_in(list: &str, word: &str) -> bool {
    list.contains(word) && list.split(' ').any(|listed| listed == word)
}

/// Whether a cell looks like `https://example.com` or `example.com/x`. This is only a hint for
/// finding columns. The server validates each destination.
fn is_url(cell: &str) -> bool {
    let is_word = |text: &str| text.len() > 1 && text.chars().all(char::is_alphabetic);
    let host = cell.split(['/', ':', '?', '#']).next().unwrap_or_default();
    if cell.get(host.len()..).is_some_and(|rest| rest.starts_with("://")) {
        return is_word(host);
    }
    host.chars().all(|c| c.is_alphanumeric() || matches!(c, '.' | '-'))
        && host.rsplit_once('.').is_some_and(|(_, top_level)| is_word(top_level))
}

/// Counts line breaks as an editor does, whether they are LF, CRLF or CR.
fn count_line_breaks(text: &str) -> u64 {
    let lone_crs = text.split('\r').skip(1).filter(|after| !after.starts_with('\n'));
    (text.matches('\n').count() + lone_crs.count()) as u64
}
