//! One column of a file: its name, a sample of its cells, and the field that it supplies.

use super::{
    harmless, is_url,
    names::{Field, OPTIONAL_FIELDS},
    normalize, privacy, quoted, slug,
    time::DateOrder,
};

/// A column's first few distinct values. Unlike the sample, they come from the whole file.
#[derive(Default)]
pub(super) struct Examples(Vec<String>);

impl Examples {
    const KEPT: usize = 8;
    const SHOWN: usize = 3;

    pub(super) fn add(&mut self, cell: &str) {
        let cell = cell.trim();
        let start = cell.split_at(cell.floor_char_boundary(256)).0;
        if self.0.len() < Self::KEPT && !start.is_empty() && !self.0.iter().any(|it| it == start) {
            self.0.push(start.to_owned());
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn describe(&self) -> String {
        self.0.iter().take(Self::SHOWN).map(|it| quoted(it)).collect::<Vec<_>>().join(", ")
    }
}

pub(super) struct Column {
    /// The column's index in the file, counting from 0.
    pub(super) position: usize,
    /// The name as the file has it.
    pub(super) written_name: String,
    /// The normalized name.
    pub(super) name: String,
    /// The normalized first and last parts of the name: `settings` and `private` for
    /// `settings.private`. Without a dot, both are the whole name.
    pub(super) outer_name: String,
    pub(super) inner_name: String,
    /// What messages call the column.
    pub(super) label: String,
    /// The column's cells in the first records of the file. They are dropped once the mapping is made.
    pub(super) sample: Vec<String>,
    pub(super) examples: Examples,
    /// Whether most sampled cells are URLs with a slash.
    pub(super) holds_urls: bool,
    pub(super) date_order: Option<DateOrder>,
    /// The field that the column supplies, or `None` until the mapping has assigned one.
    pub(super) field: Option<Field>,
    /// If several columns supply one field, a row tries the lowest rank first.
    pub(super) rank: usize,
}

impl Column {
    pub(super) fn new(
        position: usize,
        name: &str,
        rows: &[Vec<(usize, String)>],
        examples: Examples,
    ) -> Self {
        let cell = |row: &Vec<(usize, String)>| {
            let found = row.binary_search_by_key(&position, |(at, _)| *at).ok();
            found.and_then(|index| row.get(index)).map_or("", |(_, cell)| cell.trim()).to_owned()
        };
        let mut column = Self {
            position,
            written_name: name.to_owned(),
            name: normalize(name),
            outer_name: normalize(name.split('.').next().unwrap_or(name)),
            inner_name: normalize(name.rsplit('.').next().unwrap_or(name)),
            label: match name.trim() {
                "" => format!("column {}", position + 1),
                name if name.parse() == Ok(position + 1) => format!("column {name}"),
                name => format!("column {}", quoted(name)),
            },
            sample: rows.iter().map(cell).collect(),
            examples,
            holds_urls: false,
            date_order: None,
            field: None,
            rank: 0,
        };
        column.holds_urls = column.is_mostly(|cell| {
            is_url(slug::only_element(cell).as_deref().unwrap_or(cell)) && cell.contains('/')
        });
        column
    }

    pub(super) fn field(&self) -> Field {
        self.field.unwrap_or(Field::Unused)
    }

    /// Whether an empty or missing cell of this column can change who sees a row, or whose it is.
    pub(super) fn is_decisive(&self) -> bool {
        matches!(self.field(), Field::Privacy(_) | Field::Status(_) | Field::Ownerless)
    }

    /// The sampled cells that are not empty.
    pub(super) fn filled(&self) -> impl Iterator<Item = &str> {
        self.sample.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    /// Whether more than half of the filled cells pass the test.
    pub(super) fn is_mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        self.filled().filter(|cell| test(cell)).count() * 2 > self.filled().count()
    }

    /// Whether every example and every filled cell of the sample passes the test.
    pub(super) fn is_all(&self, test: impl Fn(&str) -> bool) -> bool {
        self.examples.0.iter().map(String::as_str).chain(self.filled()).all(test)
    }

    /// Whether this is a nested key such as `stats.public`. Such a key may describe something other
    /// than the link, so it can restrict a row but never share it.
    pub(super) fn is_nested(&self) -> bool {
        self.inner_name != self.name && privacy::ColumnKind::named(&self.name).is_none()
    }

    /// The kind of visibility column that this is, if its name says so clearly.
    pub(super) fn privacy(&self) -> Option<privacy::ColumnKind> {
        privacy::ColumnKind::named(&self.name)
            .or_else(|| privacy::ColumnKind::named(&self.inner_name))
    }

    /// Assigns a field to a column that is neither the slug nor the destination. `taken` lists the
    /// fields that a flag or a known product has already assigned.
    pub(super) fn assign_optional_field(&mut self, taken: &[Field]) {
        let named = OPTIONAL_FIELDS.into_iter().find_map(|(field, names)| {
            Some((field, names.split(' ').position(|known| known == self.name)?))
        });
        let (field, rank) = match named.filter(|(field, _)| !taken.contains(field)) {
            Some((Field::Owner, _))
                if !self.examples.is_empty() && self.is_all(|cell| !cell.contains('@')) =>
            {
                (Field::OwnerName, 0)
            }
            Some(named) => named,
            None if self.examples.is_empty() || harmless::is_harmless(self) => (Field::Unused, 0),
            None => (Field::Unknown, 0),
        };
        (self.field, self.rank) = (Some(field), rank);
    }
}

/// Returns the owner that a cell names, or an empty string. golink writes `tagged-devices` as the
/// owner of a link that a machine made, which names nobody.
pub(super) fn owner(cell: &str) -> &str {
    Some(cell.trim()).filter(|owner| *owner != "tagged-devices").unwrap_or_default()
}
