//! Reads whole files through the parsers. `tests/suite/files/` tests the command and the server.

mod columns;
mod damage;
mod golink;
mod json;
mod privacy;
mod products;
mod saving;

use super::{ColumnMapping, Document, Entry, Options, Row, RowReader, Unreadable};
use crate::domain::{Destination, Slug, Visibility};

/// What was read from a file.
#[derive(Debug, Default)]
struct Parsed {
    rows: Vec<Row>,
    /// The line and cause of each refused row.
    refused: Vec<(u64, String)>,
    notes: Vec<String>,
    /// Why the whole file is unreadable, if it is.
    error: Option<String>,
}

fn read(contents: impl AsRef<[u8]>, flags: &[&str]) -> Parsed {
    try_read(contents.as_ref(), &options(flags))
        .unwrap_or_else(|error| Parsed { error: Some(error.to_string()), ..Parsed::default() })
}

fn try_read(contents: &[u8], options: &Options) -> Result<Parsed, Unreadable> {
    let document = Document::new(contents.to_vec(), None)?;
    let mapping = ColumnMapping::new(&document, options)?;
    let mut reader = RowReader::new(&document, &mapping, options)?;
    let mut parsed = Parsed::default();
    while let Some(Entry { line, row }) = reader.next_entry()? {
        match row.map_err(|refused| refused.cause).and_then(validate) {
            Ok(row) => parsed.rows.push(row),
            Err(cause) => parsed.refused.push((line, cause)),
        }
    }
    parsed.notes.extend(reader.notes);
    Ok(parsed)
}

/// Parses the slug and the destination with the functions that the server uses.
fn validate(row: Row) -> Result<Row, String> {
    let slug = Slug::parse(&row.slug).map_err(|cause| cause.to_string())?;
    let destination = Destination::parse(&row.destination).map_err(|cause| cause.to_string())?;
    Ok(Row { slug: slug.into(), destination: destination.into(), ..row })
}

/// The tests give options as flags, because that is how the messages name them.
fn options(flags: &[&str]) -> Options {
    let mut options = Options::default();
    let mut flags = flags.iter().copied();
    while let Some(flag) = flags.next() {
        let mut value = || flags.next().unwrap();
        match flag {
            "--column" => options.columns.push(value().parse().unwrap()),
            "--ignore-column" => options.ignored_columns.push(value().into()),
            "--default-visibility" => options.default_visibility = Some(value().parse().unwrap()),
            "--share-marked-rows" => options.share_marked_rows = true,
            "--rename-slugs" => options.rename_slugs = true,
            _ => panic!("unknown flag {flag}"),
        }
    }
    options
}

impl Parsed {
    /// Asserts that there are rows and that none was refused, and returns them.
    #[track_caller]
    fn succeeded(&self) -> &[Row] {
        self.refused(&[]);
        assert!(!self.rows.is_empty(), "{self:#?}");
        &self.rows
    }

    #[track_caller]
    fn failed(&self, cause: &str) {
        assert!(self.error.as_ref().is_some_and(|it| it.contains(cause)), "{cause}: {self:#?}");
    }

    /// Asserts exactly which lines were refused, and a part of each one's cause.
    #[track_caller]
    fn refused(&self, expected: &[(u64, &str)]) {
        assert_eq!((&self.error, self.refused.len()), (&None, expected.len()), "{self:#?}");
        for ((line, cause), (expected_line, part)) in self.refused.iter().zip(expected) {
            assert!(line == expected_line && cause.contains(part), "{part}: {self:#?}");
        }
    }

    /// Asserts that no row was refused, and that every row has this visibility.
    #[track_caller]
    fn all_have(&self, visibility: Visibility) {
        assert!(self.succeeded().iter().all(|row| row.visibility == visibility), "{self:#?}");
    }

    /// Gives `slug destination` for each row, sorted and without `https://`.
    fn links(&self) -> Vec<String> {
        let link = |row: &Row| format!("{} {}", row.slug, row.destination.replace("https://", ""));
        let mut links: Vec<_> = self.rows.iter().map(link).collect();
        links.sort();
        links
    }
}
