//! Converts one record to a row. The server validates destinations and lengths later.

use chrono::{DateTime, Datelike, Utc};

use super::{
    Options,
    column::{Column, owner},
    is_in, is_url,
    mapping::ColumnMapping,
    names::{Dialect, Field, field_named},
    privacy, quoted, slug, status, template, time,
};
use crate::{
    domain::{Destination, Slug, Visibility, trim},
    formats::cell,
};

#[derive(Debug, PartialEq)]
pub(crate) struct Row {
    pub(crate) slug: String,
    /// The slug in the file, if `--rename-slugs` changed it.
    pub(crate) renamed_from: Option<String>,
    pub(crate) destination: String,
    /// A message that says how the destination was converted, if it was.
    pub(crate) conversion: Option<String>,
    /// Why the destination cannot work. It is set only for our own exports, which keep such a row.
    pub(crate) defect: Option<String>,
    pub(crate) description: String,
    pub(crate) tags: Vec<String>,
    pub(crate) visibility: Visibility,
    /// If this is empty and `ownerless` is false, the user who imports becomes the owner.
    pub(crate) owner_email: String,
    pub(crate) ownerless: bool,
    pub(crate) create_time: Option<DateTime<Utc>>,
    pub(crate) update_time: Option<DateTime<Utc>>,
}

/// The cells of one record, with what is needed to interpret them.
pub(super) struct Record<'a> {
    mapping: &'a ColumnMapping,
    options: &'a Options,
    /// Each cell with the position of its column. Those of one field are in the order to try them.
    cells: Vec<(usize, String)>,
    /// The number of cells that the record has or, in JSON, implies.
    width: usize,
}

impl<'a> Record<'a> {
    /// `cells` must be sorted by position.
    pub(super) fn new(
        mapping: &'a ColumnMapping,
        options: &'a Options,
        mut cells: Vec<(usize, String)>,
        width: usize,
    ) -> Self {
        let is_left_out =
            |at: &&usize| **at < width && cells.binary_search_by_key(*at, |cell| cell.0).is_err();
        let left_out: Vec<_> = mapping.decisive.iter().filter(is_left_out).collect();
        cells.extend(left_out.into_iter().map(|at| (*at, String::new())));
        cells.sort_by_key(|(at, _)| (mapping.columns.get(*at).map(|column| column.rank), *at));
        Self { mapping, options, cells, width }
    }

    pub(super) fn cells_by_column(&self) -> impl Iterator<Item = (&Column, &str)> {
        let columns = &self.mapping.columns;
        self.cells.iter().filter_map(|(at, cell)| Some((columns.get(*at)?, cell.as_str())))
    }

    /// Returns all the cells as one text.
    pub(super) fn joined(&self) -> String {
        self.cells.iter().map(|(_, cell)| cell.as_str()).collect::<Vec<_>>().join(", ")
    }

    /// Returns the first cell that supplies the field and is not empty, with its column.
    fn find(&self, field: Field) -> Option<(&Column, &str)> {
        self.cells_by_column().find(|(column, cell)| column.field() == field && !cell.is_empty())
    }

    pub(super) fn text(&self, field: Field) -> &str {
        self.find(field).map_or("", |(_, cell)| cell)
    }

    /// Builds the row, or returns the reason to refuse it.
    pub(super) fn to_row(&self, visibility: Visibility) -> Result<Row, String> {
        let ((slug, renamed_from), written) = (self.slug(), self.text(Field::Destination).trim());
        if slug.is_empty() {
            return Err("the row has no slug".into());
        }
        if written.is_empty() {
            return Err(self.why_no_destination());
        }
        self.check_link_works()?;
        if let Err(cause) = Slug::parse(&slug)
            && let Some(renamed) = slug::renamed(&slug)
        {
            return Err(format!("slug {cause}; --rename-slugs makes it {}", quoted(&renamed)));
        }
        if let Some((column, name)) = self.find(Field::OwnerName)
            && visibility == Visibility::Private
            && !owner(name).is_empty()
        {
            return Err(format!(
                "{} names the owner of a Private row, but not by email; name it in \
                 --ignore-column to make the row yours",
                column.label
            ));
        }
        let (destination, conversion) =
            template::convert(written, self.text(Field::Slug), self.mapping.dialect())?.unzip();
        let destination = destination.unwrap_or_else(|| written.to_owned());
        let defect = self.mapping.is_our_export().then(|| defect_of(&destination, &slug)).flatten();
        let update_time = self.time(Field::Updated)?;
        // Without a creation time the server would use the present, which is after the update time.
        let create_time = self.time(Field::Created)?.or(update_time);
        Ok(Row {
            slug,
            renamed_from,
            destination,
            conversion,
            defect,
            description: self.text(Field::Description).to_owned(),
            tags: self
                .tags()
                .ok_or("the tags are JSON, but not a list of names; try --column tags=")?,
            visibility,
            owner_email: owner(self.text(Field::Owner)).to_owned(),
            ownerless: self.ownerless()?,
            create_time,
            update_time,
        })
    }

    fn why_no_destination(&self) -> String {
        let other = self.cells_by_column().find(|(column, cell)| {
            field_named(&column.name) == Some(Field::Destination) && is_url(cell)
        });
        let advice = other.map(|(column, _)| {
            format!(
                "; to read {} too, pass --column destination=NAME for each column",
                column.label
            )
        });
        format!("the row has no destination{}", advice.unwrap_or_default())
    }

    /// Returns `None` if the cell holds JSON that is no list of tags.
    fn tags(&self) -> Option<Vec<String>> {
        let mut tags = cell::split_tags(self.text(Field::Tags))?;
        if self.mapping.dialect() == Dialect::Pinboard {
            tags = tags.iter().flat_map(|it| it.split_whitespace()).map(str::to_owned).collect();
        }
        tags.retain(|tag| !trim(tag).is_empty());
        Some(tags)
    }

    /// Refuses a row that is switched off, banned or expired.
    fn check_link_works(&self) -> Result<(), String> {
        let visits = self.cells_by_column().find(|(it, _)| is_in(status::VISITS, &it.name));
        let visits = visits.and_then(|(_, count)| count.parse().ok());
        for (column, cell) in self.cells_by_column() {
            let Field::Status(kind) = column.field() else { continue };
            kind.check(column, cell, visits, self.mapping.now)?;
        }
        Ok(())
    }

    /// Returns the slug, and the original if `--rename-slugs` changed it.
    pub(super) fn slug(&self) -> (String, Option<String>) {
        let read =
            self.find(Field::Slug).map(|(column, cell)| slug::read(cell.trim(), column.holds_urls));
        let slug = match (self.text(Field::Namespace), read.unwrap_or_default()) {
            ("" | "go", slug) => slug,
            (namespace, slug) => format!("{namespace}/{slug}"),
        };
        let needs_renaming = self.options.rename_slugs && Slug::parse(&slug).is_err();
        match needs_renaming.then(|| slug::renamed(&slug)).flatten() {
            Some(renamed) => (renamed, Some(slug)),
            None => (slug, None),
        }
    }

    /// Returns the visibility that the record states, if any. If its columns disagree, the most
    /// restrictive one wins.
    pub(super) fn stated_visibility(&self) -> Result<Option<Visibility>, String> {
        use privacy::ColumnKind::{IsPrivate, IsPublic, Password};
        self.check_width()?;
        let default = self.options.default_visibility;
        // If a row is neither public nor private, the product uses "public" to mean open to
        // outsiders. "Not public" then does not make the row Private.
        let is_not_private = self.cells_by_column().any(|(column, cell)| {
            column.field() == Field::Privacy(IsPrivate)
                && !column.is_nested()
                && privacy::yes_or_no(cell) == Some(false)
        });
        let (mut stated, mut password_error) = (None, None);
        for (column, cell) in self.cells_by_column() {
            let Field::Privacy(kind) = column.field() else { continue };
            if kind == IsPublic && is_not_private && privacy::is_empty_or_no(cell) {
                continue;
            }
            match kind.read(cell, default.is_some()).map_err(|it| format!("{} {it}", column.label))
            {
                Ok(Some(Visibility::Workspace)) if column.is_nested() => {}
                Ok(read) => stated = stated.max(read),
                Err(cause) if kind == Password => password_error = Some(cause),
                Err(cause) => return Err(cause),
            }
        }
        // We cannot keep a password, so a row that has one is imported only as Private.
        match password_error {
            Some(_) if default == Some(Visibility::Private) => Ok(default),
            Some(cause) if stated != Some(Visibility::Private) => Err(cause),
            _ => Ok(stated),
        }
    }

    /// Refuses a record with extra cells, whose columns may have shifted, and one that ends before
    /// a column about its visibility, its status or having no owner.
    fn check_width(&self) -> Result<(), String> {
        let (cells, columns) = (self.width, self.mapping.columns.len());
        if self.cells.iter().any(|(at, cell)| *at >= columns && !cell.is_empty()) {
            return Err(format!(
                "the row has {cells} cells and the header {columns}; \
                 put quotes around a cell that holds the separator"
            ));
        }
        self.check_destination_is_whole()?;
        let missing = self.mapping.decisive.iter().find(|position| **position >= cells);
        match missing.and_then(|position| self.mapping.columns.get(*position)) {
            Some(column) => Err(format!("the row ends before {}", column.label)),
            None => Ok(()),
        }
    }

    /// Without a header, a separator in a URL would cut it short without a trace.
    fn check_destination_is_whole(&self) -> Result<(), String> {
        let Some((width, (column, url))) =
            self.mapping.expected_width.zip(self.find(Field::Destination))
        else {
            return Ok(());
        };
        let next = self.cells.iter().find(|(at, _)| *at == column.position + 1);
        let Some((_, next)) = next.filter(|(_, cell)| !cell.is_empty()) else {
            return Ok(());
        };
        // Words after a URL are more likely a description, unless the URL has a query.
        let is_wide =
            self.width > width && (url.contains('?') || !next.contains(char::is_whitespace));
        // Every row of a list of maps may have the same comma, as in `@51.5,-0.1`.
        let is_digit = |c: char| c.is_ascii_digit();
        let has_coordinates = url
            .trim_end_matches(is_digit)
            .strip_suffix('.')
            .is_some_and(|it| it.ends_with(is_digit))
            && next.trim_start_matches('-').starts_with(is_digit)
            && self.mapping.is_unclaimed(column.position + 1, self.options);
        let number = match (is_wide, has_coordinates) {
            (true, _) => width + 1,
            (false, true) => column.position + 2,
            (false, false) => return Ok(()),
        };
        Err(format!(
            "{} may be a part of the URL; if it is, put quotes around the URL, and if not, pass \
             --column description={number} or --ignore-column {number}",
            quoted(next)
        ))
    }

    /// Returns the visibility to import the row with. Refuses a row that would be shared although
    /// it has a marking.
    pub(super) fn visibility(&self, stated: Option<Visibility>) -> Result<Visibility, String> {
        let visibility =
            stated.or(self.options.default_visibility).unwrap_or(Visibility::Workspace);
        if visibility == Visibility::Private || self.options.share_marked_rows {
            return Ok(visibility);
        }
        let is_ours = self.mapping.is_our_export();
        // A stated visibility overrides markings in the description and tags. Otherwise our own
        // export of a shared shortcut tagged `private` could not be imported again.
        let marked = self.cells_by_column().find(|(column, cell)| match (column.field(), stated) {
            (Field::Unused | Field::OwnerName, Some(_)) => privacy::has_standalone_marking(cell),
            (Field::Unused | Field::OwnerName | Field::Namespace, None) => {
                privacy::unused_cell_has_marking(cell)
            }
            (Field::Destination, _) => !is_ours && privacy::url_has_marking(cell),
            (Field::Description, None) => privacy::sentence_has_marking(cell),
            (Field::Tags, None) => cell::split_tags(cell)
                .into_iter()
                .flatten()
                .any(|tag| privacy::mentions_restriction(&tag)),
            (Field::Slug, None) => {
                self.slug().1.is_some_and(|old| privacy::mentions_restriction(&old))
            }
            _ => false,
        });
        match marked {
            Some((column, _)) => Err(format!(
                "{} seems to mark the row as private; if it is, give it a visibility or pass \
                 --default-visibility private, and if not, pass --share-marked-rows",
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
        let Some((column, cell)) = self.find(field).filter(|(_, cell)| *cell != "0") else {
            return Ok(None);
        };
        let time = time::parse(cell.trim(), column.date_order).ok_or_else(|| {
            format!(
                "{} holds {}; write it as 2024-01-31 or 2024-01-31T09:30:00Z, \
                 or pass --column {field}= to leave the times out",
                column.label,
                quoted(cell)
            )
        })?;
        // Go programs write the year 1 for a time that was never set.
        Ok((time.year() > 1).then_some(time))
    }
}

fn defect_of(destination: &str, slug: &str) -> Option<String> {
    let (destination, slug) = (Destination::parse(destination).ok()?, Slug::parse(slug).ok()?);
    Some(destination.check_can_work(&slug).err()?.to_string())
}
