//! Gives tables and JSON one interface, so that the later steps need not know the file's format.

use std::io::BufRead;

use super::{Item, Options, Unreadable, json, scan, table};

pub(super) enum Source<'a, R> {
    Table(table::Table<'a, R>),
    Json(json::JsonReader<'a, R>),
}

impl<'a, R: BufRead> Source<'a, R> {
    pub(super) fn new(mut text: R, options: &'a Options) -> Result<Self, Unreadable> {
        Ok(if scan::is_json(text.fill_buf()?) {
            Self::Json(json::JsonReader::new(text, options))
        } else {
            Self::Table(table::Table::new(text, options)?)
        })
    }

    /// Returns the next item and the line on which it starts.
    pub(super) fn next_item(&mut self) -> Result<Option<(u64, Item)>, Unreadable> {
        match self {
            Self::Table(table) => table.next_item(),
            Self::Json(objects) => objects.next_item(),
        }
    }

    /// The names of the columns seen so far. Without a header, any record may add one.
    pub(super) fn names(&self) -> &[String] {
        match self {
            Self::Table(table) => &table.names,
            Self::Json(objects) => &objects.names,
        }
    }
}
