//! Decides which column of a file supplies which field.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};

use super::{
    Item, Options, Unreadable, choose,
    column::{Column, Examples},
    is_in, is_same_name,
    names::{Dialect, Field, PRODUCTS, Product, field_named},
    privacy, quoted,
    source::{Document, Source},
    status::StatusKind,
    time::DateOrder,
};

/// The sample has a cell for every column in each of its rows, so these limits bound its memory.
const MAX_COLUMNS: usize = 1_024;
const MAX_COLUMNS_IN_MESSAGE: usize = 10;
const SAMPLE_ROWS: usize = 1_000;
const SAMPLE_BYTES: usize = 8 << 20;

pub(crate) struct ColumnMapping {
    /// The columns, in the order of the file.
    pub(super) columns: Vec<Column>,
    /// The positions of the columns that are read even if a record lacks them.
    pub(super) decisive: Vec<usize>,
    /// The product that exported the file, if the column names identify one.
    product: Option<&'static Product>,
    /// In a table without a header, a record with more cells than this may have a separator in its URL.
    pub(super) expected_width: Option<usize>,
    /// The time that decides whether a row has expired. It is fixed, so that every pass agrees.
    pub(super) now: DateTime<Utc>,
}

impl ColumnMapping {
    /// Reads the whole file, samples its first records, and assigns a field to each column.
    pub(crate) fn new(document: &Document, options: &Options) -> Result<Self, Unreadable> {
        let mut source = Source::new(document, options)?;
        let (mut rows, mut bytes, mut widths) = (Vec::new(), 0, BTreeSet::new());
        let mut examples: Vec<Examples> = Vec::new();
        while let Some((line, item)) = source.next_item()? {
            if source.names().len() > MAX_COLUMNS {
                let cause =
                    format!("there are more than {MAX_COLUMNS} columns; try --ignore-column");
                return Err(Unreadable::Line(line, cause));
            }
            let Item::Record(cells) = item else { continue };
            widths.insert(cells.len());
            examples.resize_with(source.names().len(), Examples::default);
            for (position, cell) in &cells {
                examples.get_mut(*position).into_iter().for_each(|examples| examples.add(cell));
            }
            if rows.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES {
                bytes += cells.iter().map(|(_, cell)| cell.len()).sum::<usize>()
                    + cells.len().max(examples.len()) * size_of::<(usize, String)>();
                rows.push(cells);
            }
        }
        let mut examples = examples.into_iter();
        let names = source.names().iter().take(MAX_COLUMNS).enumerate();
        let columns: Vec<_> = names
            .map(|(at, name)| Column::new(at, name, &rows, examples.next().unwrap_or_default()))
            .collect();
        let has = |name| columns.iter().any(|column| column.name == name);
        let product = PRODUCTS.iter().find(|product| product.signature.split(' ').all(has));
        let mut mapping =
            Self { columns, decisive: Vec::new(), product, expected_width: None, now: Utc::now() };
        if !mapping.columns.is_empty() {
            mapping.assign_fields(options).map_err(Unreadable::File)?;
        }
        if matches!(&source, Source::Table(table) if table.has_unknown_width()) {
            mapping.expected_width = mapping.narrowest_whole_record(&widths, options);
        }
        Ok(mapping)
    }

    /// Returns the smallest of `widths` that reaches every column that is used or named by a flag.
    fn narrowest_whole_record(&self, widths: &BTreeSet<usize>, options: &Options) -> Option<usize> {
        let last =
            (0..self.columns.len()).rfind(|position| !self.is_unclaimed(*position, options))? + 1;
        widths.range(last..).next().copied()
    }

    /// Whether a column of a table without a header is neither used nor named by a flag.
    pub(super) fn is_unclaimed(&self, position: usize, options: &Options) -> bool {
        self.columns
            .get(position)
            .is_some_and(|it| matches!(it.field(), Field::Unused | Field::Unknown))
            && !options.ignored_columns.iter().any(|name| name.parse() == Ok(position + 1))
    }

    /// Assigns the fields. The user's flags come first, then visibility columns, then the columns
    /// of a known product, and last what the names and cells suggest.
    fn assign_fields(&mut self, options: &Options) -> Result<(), String> {
        let mut taken = self.apply_flags(options)?;
        for column in self.columns.iter_mut() {
            match (column.privacy(), column.field) {
                (Some(kind), None) => column.field = Some(Field::Privacy(kind)),
                (None, _) | (_, Some(Field::Privacy(_))) => {}
                (Some(_), Some(_)) if column.is_nested() => {}
                (Some(_), Some(_)) => {
                    let label = &column.label;
                    return Err(format!("{label} says who may see a row, so it cannot be ignored"));
                }
            }
        }
        for &(field, name) in self.product.map_or(&[][..], |product| product.columns) {
            let column = self.columns.iter_mut().find(|it| it.name == name && it.field.is_none());
            if let Some(column) = column.filter(|_| !taken.contains(&field)) {
                column.field = Some(field);
                taken.push(field);
            }
        }
        for column in self.columns.iter_mut().filter(|column| column.field.is_none()) {
            if self.product.is_some_and(|it| is_in(it.harmless, &column.outer_name)) {
                column.field = Some(Field::Unused);
            } else if is_in(privacy::PASSWORD, &column.inner_name) {
                column.field = Some(Field::Privacy(privacy::ColumnKind::Password));
            } else if !column.examples.is_empty() {
                column.field = StatusKind::of(column).map(Field::Status);
            }
        }
        self.refuse_duplicate_names()?;

        if !taken.contains(&Field::Destination) {
            self.assign(Field::Destination, &[choose::destination(&self.unassigned())?]);
        }
        if !taken.contains(&Field::Slug) {
            let destination = self.columns.iter().position(|it| it.field() == Field::Destination);
            self.assign(Field::Slug, &choose::slug(&self.unassigned(), destination)?);
        }
        for column in &mut self.columns {
            if column.field.is_none() {
                column.assign_optional_field(&taken);
            }
            if matches!(column.field(), Field::Created | Field::Updated | Field::Status(_)) {
                column.date_order = DateOrder::of(column.filled());
            }
            column.sample = Vec::new();
            self.decisive.extend(column.is_decisive().then_some(column.position));
        }
        Ok(())
    }

    /// Applies `--ignore-column` and `--column`, and returns the fields that `--column` names.
    fn apply_flags(&mut self, options: &Options) -> Result<Vec<Field>, String> {
        for name in &options.ignored_columns {
            let ignored = self.find(name);
            self.assign(Field::Unused, &ignored);
        }
        for (rank, given) in options.columns.iter().enumerate().filter(|it| !it.1.name.is_empty()) {
            let (found, name) = (self.find(&given.name), quoted(&given.name));
            let column = match found.as_slice() {
                [position] => self.columns.get_mut(*position),
                _ => None,
            };
            let Some(column) = column.filter(|column| column.field.is_none()) else {
                return Err(match found.len() {
                    0 => format!("--column names {name}, but the file has no such column"),
                    1 => format!("{name} is named twice in --column and --ignore-column"),
                    _ => format!("several columns are named {name}; give --column a number"),
                });
            };
            (column.field, column.rank) = (Some(given.field), rank);
        }
        Ok(options.columns.iter().map(|given| given.field).collect())
    }

    /// Returns the positions of the columns with this name, or else of the column with this number.
    fn find(&self, name: &str) -> Vec<usize> {
        let named = self.columns.iter().filter(|column| is_same_name(&column.written_name, name));
        let found: Vec<_> = named.map(|column| column.position).collect();
        match name.parse::<usize>() {
            Ok(number) if found.is_empty() && (1..=self.columns.len()).contains(&number) => {
                vec![number - 1]
            }
            _ => found,
        }
    }

    /// Fails if two unassigned columns have the same known name, since either could be meant.
    fn refuse_duplicate_names(&self) -> Result<(), String> {
        let mut names: Vec<_> = self.unassigned().iter().map(|column| &column.name).collect();
        names.retain(|name| field_named(name).is_some_and(|field| field != Field::Bookkeeping));
        names.sort();
        names.chunk_by(|a, b| a == b).find_map(|same| same.get(1)).map_or(Ok(()), |name| {
            Err(format!("two columns are named {name:?}; give --column FIELD= the number of one"))
        })
    }

    fn unassigned(&self) -> Vec<&Column> {
        self.columns.iter().filter(|column| column.field.is_none()).collect()
    }

    fn assign(&mut self, field: Field, positions: &[usize]) {
        for (rank, position) in positions.iter().enumerate() {
            if let Some(column) = self.columns.get_mut(*position) {
                (column.field, column.rank) = (Some(field), rank);
            }
        }
    }

    /// Names the unknown columns, each with a few of its values. Returns `None` if there are none.
    pub(super) fn describe_unknown_columns(&self) -> Option<String> {
        let mut unknown = self.columns.iter().filter(|column| column.field() == Field::Unknown);
        let named = unknown.by_ref().take(MAX_COLUMNS_IN_MESSAGE);
        let mut parts: Vec<_> =
            named.map(|it| format!("{} ({})", it.label, it.examples.describe())).collect();
        parts.extend(Some(unknown.count()).filter(|n| *n > 0).map(|n| format!("{n} more")));
        (!parts.is_empty()).then(|| parts.join(" and "))
    }

    pub(crate) fn is_our_export(&self) -> bool {
        self.dialect() == Dialect::Ours
    }

    pub(super) fn dialect(&self) -> Dialect {
        self.product.map_or(Dialect::Common, |product| product.dialect)
    }

    /// Describes the mapping to the user, in one line for the product, if known, and one for each
    /// field.
    pub(crate) fn describe(&self) -> Vec<String> {
        let mut fields: Vec<(String, Vec<&str>)> = Vec::new();
        let mut columns: Vec<_> = self.columns.iter().collect();
        columns.sort_by_key(|column| column.rank);
        for column in columns {
            let name = match column.field() {
                Field::OwnerName | Field::Bookkeeping | Field::Unused | Field::Unknown => continue,
                Field::Privacy(privacy::ColumnKind::Password) => "signs of privacy".into(),
                field => field.to_string(),
            };
            match fields.iter_mut().find(|(field, _)| *field == name) {
                Some((_, labels)) => labels.push(&column.label),
                None => fields.push((name, vec![&column.label])),
            }
        }
        let product = self.product.map(|product| format!("read as an export of {}", product.name));
        let fields =
            fields.iter().map(|(field, labels)| format!("{field} from {}", labels.join(", ")));
        product.into_iter().chain(fields).collect()
    }
}
