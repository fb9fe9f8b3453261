//! Goes through a file by its plan, minding what concerns more than one row.

use std::{collections::BTreeSet, io::BufRead};

use super::{
    Entry, Item, Options, Plan, Refusal, Source, Unreadable, is_url,
    names::{Dialect, Field},
    privacy, quoted,
    row::Record,
};
use crate::{
    domain::{Destination, Visibility},
    formats::cell,
};

const MAX_NOTES: usize = 50;
const GOLINK_HYPHENS: &str =
    "golink ignores hyphens in names; here a name answers only to its exact spelling";

pub(crate) struct Rows<'a, R> {
    source: Source<'a, R>,
    plan: &'a Plan,
    options: &'a Options,
    /// The first heading that speaks of privacy. It may be about rows above it too.
    private_heading: Option<(u64, String)>,
    /// A row so far has stated no visibility, and the person gave no default.
    any_unstated: bool,
    /// Remarks on the file as a whole.
    pub(crate) notes: BTreeSet<String>,
}

impl<'a, R: BufRead> Rows<'a, R> {
    pub(crate) fn new(text: R, plan: &'a Plan, options: &'a Options) -> Result<Self, Unreadable> {
        let source = Source::new(text, options)?;
        Ok(Self {
            source,
            plan,
            options,
            private_heading: None,
            any_unstated: false,
            notes: BTreeSet::new(),
        })
    }

    pub(crate) fn next_entry(&mut self) -> Result<Option<Entry>, Unreadable> {
        while let Some((line, item)) = self.source.next_item()? {
            let entry = match item {
                Item::Cells(cells) => Some(self.entry(line, cells)?),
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
                self.private_heading.as_ref().filter(|_| self.any_unstated)
            {
                let cause = format!(
                    "{heading} may mark the rows as private; give each a visibility, or pass \
                     --default-visibility"
                );
                return Err(Unreadable::Line(*line, cause));
            }
            if entry.is_some() {
                return Ok(entry);
            }
        }
        Ok(None)
    }

    fn entry(&mut self, line: u64, mut cells: Vec<String>) -> Result<Entry, Unreadable> {
        let Self { plan, options, .. } = *self;
        match (&self.source, plan.dialect()) {
            (Source::Json(_), _) => cells.resize(plan.columns.len(), String::new()),
            (Source::Table(_), Dialect::Ours) => {
                cells.iter_mut().for_each(|it| *it = cell::unguard(it))
            }
            (Source::Table(_), _) => {}
        }
        let record = Record { plan, options, cells };
        for (column, cell) in record.pairs() {
            let label = &column.label;
            match column.field() {
                Field::Privacy(kind) if kind.stops_the_import(cell) => {
                    let cause = format!(
                        "{label} may say who can see a row; read it with --column visibility=NAME \
                         or private=NAME, or name it in --ignore-column if it does not"
                    );
                    return Err(Unreadable::Line(line, cause));
                }
                Field::Unused | Field::OwnerName if !cell.is_empty() => {
                    self.note(format!("{label} is not imported"));
                }
                Field::Slug if plan.dialect() == Dialect::Golink && cell.contains('-') => {
                    self.note(GOLINK_HYPHENS.into());
                }
                _ => {}
            }
        }
        let stated = record.stated_visibility();
        let target = record.text(Field::Destination);
        if is_url(target) || target.starts_with('/') || Destination::parse(target).is_ok() {
            self.any_unstated |= stated == Ok(None) && options.default_visibility.is_none();
        } else {
            let text = record.cells.join(", ");
            if privacy::is_mentioned_in(&text) {
                self.private_heading.get_or_insert((line, quoted(&text)));
            }
        }

        let visibility = stated.and_then(|stated| record.visibility(stated));
        let doubted = visibility.clone().unwrap_or(Visibility::Private);
        let row = visibility.and_then(|visibility| record.row(visibility));
        let refusal = |cause| Refusal { slug: record.slug().0, visibility: doubted, cause };
        Ok(Entry { line, row: row.map_err(refusal) })
    }

    fn note(&mut self, note: String) {
        if self.notes.len() < MAX_NOTES {
            self.notes.insert(note);
        }
    }
}
