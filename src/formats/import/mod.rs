//! Reads an import file into rows: once to make a [`Plan`] of its columns, then by that plan.
//!
//! A fault that spoils one row is a [`Refusal`]. One that casts doubt on the rest is [`Unreadable`].

mod choose;
mod json;
mod names;
mod plan;
mod privacy;
mod row;
mod rows;
mod scan;
mod slug;
mod split;
mod table;
mod template;
pub(crate) mod text;
mod time;

use std::io::{self, BufRead};

pub(crate) use names::Assignment;
pub(crate) use plan::Plan;
pub(crate) use row::Row;
pub(crate) use rows::Rows;

use crate::domain::Visibility;

/// Far above any valid row.
const MAX_RECORD_BYTES: usize = 1 << 20;

#[derive(Debug, Default)]
pub(crate) struct Options {
    pub(crate) columns: Vec<Assignment>,
    pub(crate) ignored_columns: Vec<String>,
    /// For rows that state none.
    pub(crate) default_visibility: Option<Visibility>,
    pub(crate) share_marked_rows: bool,
    pub(crate) rename_slugs: bool,
}

/// One row of the file, readable or not.
#[derive(Debug, PartialEq)]
pub(crate) struct Entry {
    /// Where the row starts, counting from 1.
    pub(crate) line: u64,
    pub(crate) row: Result<Row, Refusal>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Refusal {
    pub(crate) slug: String,
    /// Private, if in doubt.
    pub(crate) visibility: Visibility,
    pub(crate) cause: String,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Unreadable {
    #[error("{0}")]
    File(String),
    #[error("line {0}: {1}")]
    Line(u64, String),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// What a file holds, whatever its format.
enum Item {
    /// In the order of [`Source::names`]. Those at the end may be missing.
    Cells(Vec<String>),
    /// A title, a comment, or what a list is wrapped in. It may be all that marks rows as private.
    Heading { text: String, is_private: bool },
}

impl Item {
    fn heading(text: &str) -> Self {
        Self::Heading { text: text.trim().to_owned(), is_private: privacy::is_mentioned_in(text) }
    }
}

enum Source<'a, R> {
    Table(table::Table<'a, R>),
    Json(json::Objects<'a, R>),
}

impl<'a, R: BufRead> Source<'a, R> {
    fn new(mut text: R, options: &'a Options) -> Result<Self, Unreadable> {
        Ok(if json::is_json(text.fill_buf()?) {
            Self::Json(json::Objects::new(text, options))
        } else {
            Self::Table(table::Table::new(text, options)?)
        })
    }

    /// With the line on which it starts.
    fn next_item(&mut self) -> Result<Option<(u64, Item)>, Unreadable> {
        match self {
            Self::Table(table) => table.next_item(),
            Self::Json(objects) => objects.next_item(),
        }
    }

    fn has_header(&self) -> bool {
        matches!(self, Self::Table(table) if table.header_line > 0)
    }

    /// Of the columns so far. Only a header names them all at once.
    fn names(&self) -> &[String] {
        match self {
            Self::Table(table) => &table.names,
            Self::Json(objects) => &objects.names,
        }
    }
}

/// Quotes the start of a text for a message, with whatever a terminal would act on escaped.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let start: String = text.chars().take(SHOWN).collect();
    let more = if start.len() < text.len() { "..." } else { "" };
    format!("{start:?}{more}")
}

/// Reduces a name or keyword to lower-case letters and digits: `Is_Private?` becomes `isprivate`.
fn keyword(text: &str) -> String {
    text.chars()
        .filter(|c| c.is_alphanumeric())
        .map(|c| match c {
            '０'..='ｚ' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
            _ => c,
        })
        .flat_map(char::to_lowercase)
        .collect()
}

/// Whether `key` is one of the keywords in `list`, which has spaces between them.
fn is_in(list: &str, key: &str) -> bool {
    list.contains(key) && list.split(' ').any(|word| word == key)
}

/// Whether a cell looks like `https://example.com` or `example.com/x`. The server is the judge.
fn is_url(cell: &str) -> bool {
    let is_word = |text: &str| text.len() > 1 && text.chars().all(char::is_alphabetic);
    let host = cell.split(['/', ':', '?', '#']).next().unwrap_or_default();
    if cell.get(host.len()..).is_some_and(|rest| rest.starts_with("://")) {
        return is_word(host);
    }
    host.chars().all(|c| c.is_alphanumeric() || matches!(c, '.' | '-'))
        && host.rsplit_once('.').is_some_and(|(_, top_level)| is_word(top_level))
}

/// Counts lines as an editor does, whether they end in LF, CRLF or CR.
#[derive(Clone, Default)]
struct LineCounter {
    ended: u64,
    after_cr: bool,
}

impl LineCounter {
    fn pass(&mut self, byte: u8) {
        if byte == b'\r' || (byte == b'\n' && !self.after_cr) {
            self.ended += 1;
        }
        self.after_cr = byte == b'\r';
    }

    fn current(&self) -> u64 {
        self.ended + 1
    }
}
