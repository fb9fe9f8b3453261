//! Reads a file's rows with a given mapping, and makes the checks that concern more than one row.

use std::collections::BTreeSet;

use super::{
    Entry, Item, MAX_NOTES, Options, RefusedRow, Unreadable, is_url,
    mapping::ColumnMapping,
    names::{Dialect, Field},
    privacy, quoted,
    row::Record,
    source::{Document, Source},
    status::StatusKind,
};
use crate::{
    domain::{Destination, Visibility},
    formats::cell,
};

const GOLINK_HYPHENS: &str =
    "golink ignores hyphens in names; here a name answers only to its exact spelling";

pub(crate) struct RowReader<'a> {
    source: Source<'a>,
    mapping: &'a ColumnMapping,
    options: &'a Options,
    /// The line and text of the first heading that mentions privacy. It may apply to any row, even
    /// one above it.
    private_heading: Option<(u64, String)>,
    /// True once a row has stated no visibility while `--default-visibility` is not set. Together
    /// with a private heading, this stops the import.
    has_row_without_visibility: bool,
    unknown_columns: Option<String>,
    /// Messages for the user about the file as a whole.
    pub(crate) notes: BTreeSet<String>,
}

impl<'a> RowReader<'a> {
    pub(crate) fn new(
        document: &'a Document,
        mapping: &'a ColumnMapping,
        options: &'a Options,
    ) -> Result<Self, Unreadable> {
        let source = Source::new(document, options)?;
        Ok(Self {
            source,
            mapping,
            options,
            private_heading: None,
            has_row_without_visibility: false,
            unknown_columns: mapping.describe_unknown_columns(),
            notes: BTreeSet::new(),
        })
    }

    pub(crate) fn next_entry(&mut self) -> Result<Option<Entry>, Unreadable> {
        while let Some((line, item)) = self.source.next_item()? {
            let entry = match item {
                Item::Record(cells) => Some(self.entry(line, cells)?),
                Item::Heading { text, is_private } => {
                    if matches!(self.source, Source::Table(_)) || text.contains("://") {
                        self.note(format!(
                            "line {line} is no row and was skipped: {}",
                            quoted(&text)
                        ));
                    }
                    if is_private {
                        self.private_heading.get_or_insert((line, quoted(&text)));
                    }
                    None
                }
            };
            if let Some((line, heading)) =
                self.private_heading.as_ref().filter(|_| self.has_row_without_visibility)
            {
                let cause = format!(
                    "{heading} may mark the rows as private; give each a visibility, or pass \
                     --default-visibility private or workspace"
                );
                return Err(Unreadable::Line(*line, cause));
            }
            if entry.is_some() {
                return Ok(entry);
            }
        }
        Ok(None)
    }

    fn entry(&mut self, line: u64, mut cells: Vec<(usize, String)>) -> Result<Entry, Unreadable> {
        let Self { mapping, options, .. } = *self;
        let width = match self.source {
            // A JSON object may leave keys out, whereas a short row of a table may be damaged.
            Source::Json(_) => mapping.columns.len(),
            Source::Table(_) => cells.len(),
        };
        if mapping.is_our_export() && matches!(self.source, Source::Table(_)) {
            cells.iter_mut().for_each(|(_, it)| *it = cell::unescape_formulas(it));
        }
        let record = Record::new(mapping, options, cells, width);
        for (column, cell) in record.cells_by_column() {
            let label = &column.label;
            match column.field() {
                Field::Unused | Field::Unknown | Field::OwnerName if !cell.is_empty() => {
                    self.note(format!("{label} is not imported"));
                }
                Field::Status(StatusKind::Expiry | StatusKind::VisitLimit) if !cell.is_empty() => {
                    self.note(format!("{label} is checked, but imported shortcuts never expire"));
                }
                Field::Slug if mapping.dialect() == Dialect::Golink && cell.contains('-') => {
                    self.note(GOLINK_HYPHENS.into());
                }
                Field::Tags
                    if mapping.dialect() == Dialect::Common && may_be_several_tags(cell) =>
                {
                    self.note(format!(
                        "{label} has words with only spaces between them, which are read as one \
                         tag; put commas between tags"
                    ));
                }
                _ => {}
            }
        }
        let stated = record.stated_visibility();
        let destination = record.text(Field::Destination);
        if is_url(destination)
            || destination.starts_with('/')
            || Destination::parse(destination).is_ok()
        {
            self.has_row_without_visibility |=
                stated == Ok(None) && options.default_visibility.is_none();
        } else {
            // A record without a destination may really be a heading, such as `Personal:`.
            let text = record.joined();
            if privacy::mentions_restriction(&text) {
                self.private_heading.get_or_insert((line, quoted(&text)));
            }
        }

        let visibility = stated.and_then(|stated| record.visibility(stated));
        let assumed_visibility = visibility.clone().unwrap_or(Visibility::Private);
        let row = visibility.and_then(|visibility| record.to_row(visibility));
        self.check_unknown_columns(line, row.as_ref().ok().map(|row| row.visibility))?;
        let refuse =
            |cause| RefusedRow { slug: record.slug().0, visibility: assumed_visibility, cause };
        Ok(Entry { line, row: row.map_err(refuse) })
    }

    /// Stops the import if the file has an unknown column, unless the user has asked for Private
    /// rows and this row is not shared. Even its empty cell could mean "not for everybody".
    fn check_unknown_columns(&self, line: u64, row: Option<Visibility>) -> Result<(), Unreadable> {
        let Some(columns) = &self.unknown_columns else { return Ok(()) };
        let last_choice = match (self.options.default_visibility, row) {
            (Some(Visibility::Private), None | Some(Visibility::Private)) => return Ok(()),
            (Some(Visibility::Private), Some(_)) => {
                format!(
                    "; --default-visibility does not apply to line {line}, which states its own"
                )
            }
            _ => ", or share no row with --default-visibility private".into(),
        };
        let cut_url = match self.mapping.expected_width {
            Some(_) => "; if a value is the end of a URL, put quotes around that URL",
            None => "",
        };
        Err(Unreadable::File(format!(
            "unknown {columns} may limit who can open a link; read a column with --column \
             FIELD=NAME, leave it out with --ignore-column NAME{last_choice}{cut_url}"
        )))
    }

    fn note(&mut self, note: String) {
        if self.notes.len() < MAX_NOTES {
            self.notes.insert(note);
        }
    }
}

fn may_be_several_tags(cell: &str) -> bool {
    let cell = cell.trim();
    cell.contains(' ') && cell::split_tags(cell).is_some_and(|tags| tags == [cell])
}
