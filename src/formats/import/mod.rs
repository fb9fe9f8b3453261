//! Reads an import file into rows. Knows nothing of gRPC, so that the fuzz targets can include it.
//!
//! A fault that spoils one row is a [`Refusal`]. One that casts doubt on the rest is [`Unreadable`].

mod columns;
mod json;
mod privacy;
mod row;
mod split;
mod table;
mod template;
pub(crate) mod text;

use std::{
    collections::BTreeSet,
    io::{self, BufRead},
};

pub(crate) use row::Row;

use crate::domain::Visibility;

/// Far above any valid row. It keeps memory flat when a quote or brace is never closed.
const MAX_RECORD_BYTES: usize = 1 << 20;

#[derive(Debug, Default)]
pub(crate) struct Options {
    /// For rows that state none.
    pub(crate) default_visibility: Option<Visibility>,
    pub(crate) ignored_columns: Vec<String>,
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
    /// As written, to help a person find the row.
    pub(crate) slug: String,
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

/// Remarks on the file as a whole, each made once.
#[derive(Debug, Default)]
pub(crate) struct Notes(BTreeSet<String>);

impl Notes {
    const LIMIT: usize = 50;

    fn add(&mut self, note: impl AsRef<str>) {
        if self.0.len() < Self::LIMIT && !self.0.contains(note.as_ref()) {
            self.0.insert(note.as_ref().to_owned());
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }
}

/// The rows of a UTF-8 file, in whichever format it turns out to be.
pub(crate) struct Reader<'a, R> {
    format: Format<'a, R>,
    notes: Notes,
}

enum Format<'a, R> {
    Table(table::Table<'a, R>),
    Json(json::Objects<'a, R>),
}

impl<'a, R: BufRead> Reader<'a, R> {
    pub(crate) fn new(mut text: R, options: &'a Options) -> Result<Self, Unreadable> {
        let mut notes = Notes::default();
        let format = if json::is_json(text.fill_buf()?) {
            Format::Json(json::Objects::new(text, options))
        } else {
            Format::Table(table::Table::new(text, options, &mut notes)?)
        };
        Ok(Self { format, notes })
    }

    pub(crate) fn next_entry(&mut self) -> Result<Option<Entry>, Unreadable> {
        match &mut self.format {
            Format::Table(table) => table.next_entry(&mut self.notes),
            Format::Json(objects) => objects.next_entry(&mut self.notes),
        }
    }

    pub(crate) fn into_notes(self) -> Notes {
        self.notes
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

/// Counts lines as an editor does, whether they end in LF, CRLF or CR.
#[derive(Default)]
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
