//! Gives tables and JSON one interface, so that the later steps need not know the file's format.

use encoding_rs::Encoding;

use super::{Item, MAX_NOTES, Options, Unreadable, json, scan, table, text};

/// The text of a whole file.
pub(crate) struct Document {
    text: String,
    /// If the file is JSON, these are its comments that matter, each with its line. All comments
    /// have become spaces in `text`.
    json_comments: Option<Vec<(u64, Item)>>,
}

impl Document {
    pub(crate) fn new(
        bytes: Vec<u8>,
        encoding: Option<&'static Encoding>,
    ) -> Result<Self, Unreadable> {
        let mut text = text::decode(bytes, encoding)?;
        if !scan::is_json(&text) {
            return Ok(Self { text, json_comments: None });
        }
        // One private comment is enough to stop the import, and one with a URL gives only a note.
        let (mut private, mut with_urls) = (None, Vec::new());
        scan::make_strict(&mut text, |line, comment| match Item::heading(comment) {
            heading @ Item::Heading { is_private: true, .. } if private.is_none() => {
                private = Some((line, heading));
            }
            _ if comment.contains("://") && with_urls.len() < MAX_NOTES => {
                with_urls.push((line, Item::heading(comment)));
            }
            _ => {}
        })?;
        Ok(Self { text, json_comments: Some(private.into_iter().chain(with_urls).collect()) })
    }
}

/// One pass over a document.
pub(super) enum Source<'a> {
    Table(table::Table<'a>),
    Json(json::JsonReader<'a>),
}

impl<'a> Source<'a> {
    pub(super) fn new(document: &'a Document, options: &'a Options) -> Result<Self, Unreadable> {
        Ok(match &document.json_comments {
            Some(comments) => Self::Json(json::JsonReader::new(&document.text, comments, options)),
            None => Self::Table(table::Table::new(&document.text, options)?),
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
            Self::Json(objects) => &objects.columns.names,
        }
    }
}
