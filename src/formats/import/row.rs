//! Turns the cells of one record into a row. The server judges slugs, destinations and limits.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveTime, Utc};

use super::{
    Notes, Options, Refusal,
    columns::{Column, Columns, Field},
    privacy, quoted, template,
};
use crate::{domain::Visibility, formats::cell};

/// What golink records as the owner of a link made from a machine, not by a person.
const GOLINK_NO_PERSON: &str = "tagged-devices";
const GOLINK_HYPHENS: &str =
    "golink ignores hyphens in names; here a name answers only to its exact spelling";

#[derive(Debug, PartialEq)]
pub(crate) struct Row {
    pub(crate) slug: String,
    pub(crate) destination: String,
    /// The destination was a Go template.
    pub(crate) converted: bool,
    pub(crate) description: String,
    pub(crate) tags: Vec<String>,
    pub(crate) visibility: Visibility,
    /// Empty: whoever imports.
    pub(crate) owner_email: String,
    pub(crate) ownerless: bool,
    pub(crate) create_time: Option<DateTime<Utc>>,
    pub(crate) update_time: Option<DateTime<Utc>>,
}

pub(super) fn read(
    columns: &Columns,
    cells: Vec<String>,
    options: &Options,
    notes: &mut Notes,
) -> Result<Row, Refusal> {
    let record = Record { columns, cells };
    for (column, cell) in record.pairs() {
        if column.field == Field::Unused && !cell.is_empty() {
            notes.add(format!("{} is not imported", column.label));
        }
    }
    let slug = record.text(Field::Slug);
    if columns.from_golink && slug.contains('-') {
        notes.add(GOLINK_HYPHENS);
    }
    record.row(options).map_err(|cause| Refusal { slug: slug.to_owned(), cause })
}

struct Record<'a> {
    columns: &'a Columns,
    cells: Vec<String>,
}

impl Record<'_> {
    fn pairs(&self) -> impl Iterator<Item = (&Column, &str)> {
        self.columns.list.iter().zip(self.cells.iter().map(String::as_str))
    }

    fn find(&self, field: Field) -> Option<(&Column, &str)> {
        self.pairs().find(|(column, cell)| column.field == field && !cell.is_empty())
    }

    fn text(&self, field: Field) -> &str {
        self.find(field).map_or("", |(_, cell)| cell)
    }

    fn row(&self, options: &Options) -> Result<Row, String> {
        self.check_width()?;
        let slug = self.required(Field::Slug, "slug")?;
        let written = self.required(Field::Destination, "destination")?;
        let converted = if self.columns.are_our_own() {
            None
        } else {
            template::convert(written, self.columns.from_golink)?
        };
        let tags = cell::split_tags(self.text(Field::Tags))
            .ok_or("the tags are JSON, but not a list of strings")?;
        let update_time = self.time(Field::Updated)?;
        Ok(Row {
            slug: slug.to_owned(),
            converted: converted.is_some(),
            destination: converted.unwrap_or_else(|| written.to_owned()),
            description: self.text(Field::Description).to_owned(),
            visibility: self.visibility(&tags, options)?,
            tags,
            owner_email: match self.text(Field::Owner).trim() {
                GOLINK_NO_PERSON => String::new(),
                email => email.to_owned(),
            },
            ownerless: self.ownerless()?,
            // Left to default to now, it would come after the last edit.
            create_time: self.time(Field::Created)?.or(update_time),
            update_time,
        })
    }

    fn check_width(&self) -> Result<(), String> {
        let (cells, columns) = (self.cells.len(), self.columns.list.len());
        if self.cells.iter().skip(columns).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "the row has {cells} cells and the header {columns}; \
                 put quotes around a cell that holds the separator"
            ));
        }
        let mut missing = self.columns.list.iter().skip(cells);
        match missing.find(|column| matches!(column.field, Field::Privacy(_) | Field::Ownerless)) {
            Some(column) => Err(format!("the row ends before {}", column.label)),
            None => Ok(()),
        }
    }

    fn required(&self, field: Field, what: &str) -> Result<&str, String> {
        match self.text(field).trim() {
            "" => Err(format!("the row has no {what}")),
            text => Ok(text),
        }
    }

    fn visibility(&self, tags: &[String], options: &Options) -> Result<Visibility, String> {
        let mut stated = None;
        for (column, cell) in self.pairs() {
            if let Field::Privacy(kind) = column.field {
                let read = kind
                    .read(cell, options.default_visibility.is_some())
                    .map_err(|cause| format!("{} {cause}", column.label))?;
                // The strictest statement wins.
                stated = stated.max(read);
            }
        }
        let visibility = stated.or(options.default_visibility).unwrap_or(Visibility::Workspace);
        if visibility == Visibility::Private {
            return Ok(visibility);
        }
        // A stated visibility outranks the row's own words, or our exports could not come back.
        let marked = self.pairs().find(|(column, cell)| match column.field {
            Field::Unused if stated.is_some() || cell.contains("://") => {
                privacy::is_marked_in(cell)
            }
            Field::Unused => privacy::is_mentioned_in(cell),
            Field::Description => stated.is_none() && privacy::is_marked_in(cell),
            Field::Tags => stated.is_none() && tags.iter().any(|tag| privacy::is_marked_in(tag)),
            _ => false,
        });
        match marked {
            Some((column, _)) => Err(format!(
                "{} seems to mark the row as private; if it is, say so in a visibility column, \
                 and if not, take the marking out",
                column.label
            )),
            None => Ok(visibility),
        }
    }

    fn ownerless(&self) -> Result<bool, String> {
        self.find(Field::Ownerless).map_or(Ok(false), |(column, cell)| {
            privacy::yes_or_no(cell)
                .ok_or_else(|| format!("{} holds {}; write yes or no", column.label, quoted(cell)))
        })
    }

    fn time(&self, field: Field) -> Result<Option<DateTime<Utc>>, String> {
        let Some((column, cell)) = self.find(field) else {
            return Ok(None);
        };
        let time = parse_time(cell.trim()).ok_or_else(|| {
            format!(
                "{} holds {}; write it as 2024-01-31 or 2024-01-31T09:30:00Z, \
                 or name the column in --ignore-column",
                column.label,
                quoted(cell)
            )
        })?;
        // Go writes year 1 for a time that was never set.
        Ok((time.year() > 1).then_some(time))
    }
}

/// Only forms with one meaning: `01/02/2024` is two different days. A time without a zone is UTC.
fn parse_time(text: &str) -> Option<DateTime<Utc>> {
    const DATES: [&str; 7] =
        ["%F", "%Y/%m/%d", "%d.%m.%Y", "%d %B %Y", "%d-%B-%Y", "%B %d, %Y", "%B %d %Y"];
    // chrono would read the `24` of `31-Jan-24` as the year 24.
    let has_year = |date: NaiveDate| text.contains(&format!("{:04}", date.year()));
    if let Ok(time) = text.parse::<DateTime<FixedOffset>>() {
        return has_year(time.date_naive()).then(|| time.to_utc());
    }
    let (date, rest) = DATES.iter().find_map(|format| {
        NaiveDate::parse_and_remainder(text, format).ok().filter(|(date, _)| has_year(*date))
    })?;
    let time = match rest.trim_start_matches(['T', ' ']) {
        "" => NaiveTime::MIN,
        clock => clock.parse().ok()?,
    };
    Some(date.and_time(time).and_utc())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_read_only_if_it_has_one_meaning() {
        for (text, time) in [
            ("2024-02-01 09:30:15.5", "2024-02-01 09:30:15.500 UTC"),
            ("2024-02-01T09:30", "2024-02-01 09:30:00 UTC"),
            ("2024-02-01 09:30:00 UTC", "2024-02-01 09:30:00 UTC"),
            ("01.02.2024 9:30", "2024-02-01 09:30:00 UTC"),
            ("1 Feb 2024", "2024-02-01 00:00:00 UTC"),
            ("February 1, 2024", "2024-02-01 00:00:00 UTC"),
        ] {
            assert_eq!(parse_time(text).expect(text).to_string(), time);
        }
        for text in [
            "01/02/2024",
            "1/2/24",
            "01-02-2024",
            "1-Feb-24",
            "Feb 2024",
            "45323",
            "2024-02-30",
            "2024-02-01 9:30 PM",
            "2024-02-01 09:30:00 PST",
        ] {
            assert_eq!(parse_time(text), None, "{text}");
        }
    }
}
