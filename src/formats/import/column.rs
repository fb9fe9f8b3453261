//! One column of a file: its name, a sample of its cells, and the field that it supplies.

use super::{
    is_url,
    names::{Field, OPTIONAL_FIELDS},
    normalize, privacy, quoted,
    time::{self, DateOrder},
};

pub(super) struct Column {
    /// The column's index in the file, counting from 0.
    pub(super) position: usize,
    /// The normalized name.
    pub(super) name: String,
    /// The normalized last part of a dotted name: the `private` of `settings.private`.
    inner_name: Option<String>,
    /// What messages call the column.
    pub(super) label: String,
    /// The column's cells in the first records of the file.
    pub(super) sample: Vec<String>,
    /// Whether most sampled cells are URLs with a slash.
    pub(super) holds_urls: bool,
    pub(super) date_order: Option<DateOrder>,
    /// The field that the column supplies, or `None` until the mapping has assigned one.
    pub(super) field: Option<Field>,
    /// If several columns supply one field, a row tries the lowest rank first.
    pub(super) rank: usize,
}

impl Column {
    pub(super) fn new(position: usize, name: &str, rows: &[Vec<String>]) -> Self {
        let cell = |row: &Vec<String>| row.get(position).map_or("", |it| it.trim()).to_owned();
        let mut column = Self {
            position,
            name: normalize(name),
            inner_name: name.rsplit_once('.').map(|(_, inner)| normalize(inner)),
            label: match name.trim() {
                "" => format!("column {}", position + 1),
                name if name.parse() == Ok(position + 1) => format!("column {name}"),
                name => format!("column {}", quoted(name)),
            },
            sample: rows.iter().map(cell).collect(),
            holds_urls: false,
            date_order: None,
            field: None,
            rank: 0,
        };
        column.holds_urls = column.is_mostly(|cell| is_url(cell) && cell.contains('/'));
        column
    }

    pub(super) fn field(&self) -> Field {
        self.field.unwrap_or(Field::Unused)
    }

    /// The sampled cells that are not empty.
    pub(super) fn filled(&self) -> impl Iterator<Item = &str> {
        self.sample.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    /// Whether more than half of the filled cells pass the test.
    pub(super) fn is_mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        self.filled().filter(|cell| test(cell)).count() * 2 > self.filled().count()
    }

    /// Whether this is a nested key such as `stats.public`. Such a key may describe something other
    /// than the link, so it can restrict a row but never share it.
    pub(super) fn is_nested(&self) -> bool {
        self.inner_name.is_some() && privacy::ColumnKind::named(&self.name).is_none()
    }

    /// The kind of visibility column that this is, if its name says so clearly.
    pub(super) fn privacy(&self) -> Option<privacy::ColumnKind> {
        privacy::ColumnKind::named(&self.name)
            .or_else(|| privacy::ColumnKind::named(self.inner_name.as_ref()?))
    }

    /// Assigns a field to a column that is neither the slug nor the destination. `taken` lists the
    /// fields that a flag or a known product has already assigned.
    pub(super) fn assign_optional_field(&mut self, taken: &[Field]) {
        let named = OPTIONAL_FIELDS.into_iter().find_map(|(field, names)| {
            Some((field, names.split(' ').position(|known| known == self.name)?))
        });
        let cells_fit = |field: Field| match field {
            Field::Owner => self.filled().any(|cell| owner(cell).contains('@')),
            Field::Created | Field::Updated => self.filled().any(time::may_be_time),
            _ => true,
        };
        let looks_like_privacy = || {
            let values = self.sample.iter().map(String::as_str).collect();
            privacy::values_suggest_visibility(&values, &self.name)
        };
        let (field, rank) = match named.filter(|(field, _)| !taken.contains(field)) {
            Some((field, rank)) if cells_fit(field) || self.filled().next().is_none() => {
                (field, rank)
            }
            Some((Field::Owner, _)) => (Field::OwnerName, 0),
            _ if looks_like_privacy() => (Field::Privacy(privacy::ColumnKind::Audience), 0),
            _ => (Field::Unused, 0),
        };
        (self.field, self.rank) = (Some(field), rank);
    }
}

/// Returns the owner that a cell names, or an empty string. golink writes `tagged-devices` as the
/// owner of a link that a machine made, which names nobody.
pub(super) fn owner(cell: &str) -> &str {
    Some(cell.trim()).filter(|owner| *owner != "tagged-devices").unwrap_or_default()
}
