//! Which column of a file feeds which field.

use std::io::BufRead;

use super::{
    Item, Options, Source, Unreadable, choose, is_url, keyword,
    names::{Dialect, Field, OTHER_FIELDS, PRODUCTS, Product, field_named},
    privacy, quoted, row,
    time::{self, Order},
};

/// Each row is held against all of them.
const MAX_COLUMNS: usize = 1_024;
const SAMPLE_ROWS: usize = 1_000;
const SAMPLE_BYTES: usize = 8 << 20;

pub(super) struct Column {
    pub(super) position: usize,
    /// The name as a keyword.
    pub(super) key: String,
    /// The same for the last part of a name such as `settings.private`.
    inner_key: Option<String>,
    /// For messages.
    pub(super) label: String,
    /// Its cells in the first rows.
    pub(super) sample: Vec<String>,
    pub(super) holds_urls: bool,
    pub(super) date_order: Option<Order>,
    /// `None` until it is settled.
    field: Option<Field>,
    /// Among the columns of its field.
    rank: usize,
}

impl Column {
    fn new(position: usize, name: &str, rows: &[Vec<String>]) -> Self {
        let cell = |row: &Vec<String>| row.get(position).map_or("", |it| it.trim()).to_owned();
        let mut column = Self {
            position,
            key: keyword(name),
            inner_key: name.rsplit_once('.').map(|(_, inner)| keyword(inner)),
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

    pub(super) fn filled(&self) -> impl Iterator<Item = &str> {
        self.sample.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    pub(super) fn is_mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        self.filled().filter(|cell| test(cell)).count() * 2 > self.filled().count()
    }

    /// It may be about something else, so it can restrict a row but not share it.
    pub(super) fn is_nested(&self) -> bool {
        self.inner_key.is_some() && privacy::Column::named(&self.key).is_none()
    }

    fn privacy(&self) -> Option<privacy::Column> {
        privacy::Column::named(&self.key)
            .or_else(|| privacy::Column::named(self.inner_key.as_ref()?))
    }

    /// For a column that is neither the slug nor the destination.
    fn settle_by_name(&mut self, taken: &[Field]) {
        let named = OTHER_FIELDS.into_iter().find_map(|(field, names)| {
            Some((field, names.split(' ').position(|name| name == self.key)?))
        });
        let fits = |field: Field| match field {
            Field::Owner => self.filled().any(|cell| row::owner(cell).contains('@')),
            Field::Created | Field::Updated => self.filled().any(time::may_be_one),
            _ => true,
        };
        let looks_like_privacy = || {
            let values = self.sample.iter().map(String::as_str).collect();
            privacy::is_suggested_by_values(&values, &self.key)
        };
        let (field, rank) = match named.filter(|(field, _)| !taken.contains(field)) {
            Some((field, rank)) if fits(field) || self.filled().next().is_none() => (field, rank),
            Some((Field::Owner, _)) => (Field::OwnerName, 0),
            _ if looks_like_privacy() => (Field::Privacy(privacy::Column::Admitting), 0),
            _ => (Field::Unused, 0),
        };
        (self.field, self.rank) = (Some(field), rank);
    }
}

pub(crate) struct Plan {
    /// Those of one field are in the order in which a row tries them.
    pub(super) columns: Vec<Column>,
    product: Option<&'static Product>,
}

impl Plan {
    pub(crate) fn new(text: impl BufRead, options: &Options) -> Result<Self, Unreadable> {
        let mut source = Source::new(text, options)?;
        let (mut rows, mut bytes) = (Vec::new(), 0);
        while let Some((line, item)) = source.next_item()? {
            if source.names().len() > MAX_COLUMNS {
                let cause =
                    format!("there are more than {MAX_COLUMNS} columns; try --ignore-column");
                return Err(Unreadable::Line(line, cause));
            }
            match item {
                Item::Cells(cells) if rows.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES => {
                    bytes +=
                        cells.iter().map(|cell| cell.len() + size_of::<String>()).sum::<usize>();
                    rows.push(cells);
                }
                Item::Cells(_) if source.has_header() => break,
                Item::Cells(_) | Item::Heading { .. } => {}
            }
        }
        let names = source.names().iter().take(MAX_COLUMNS).enumerate();
        let columns: Vec<_> = names.map(|(at, name)| Column::new(at, name, &rows)).collect();
        let has = |key| columns.iter().any(|column| column.key == key);
        let product = PRODUCTS.iter().find(|product| product.signature.split(' ').all(has));
        let mut plan = Self { columns, product };
        if !plan.columns.is_empty() {
            plan.settle(options).map_err(Unreadable::File)?;
        }
        Ok(plan)
    }

    /// The person's word counts first, then privacy, then the product, then names and content.
    fn settle(&mut self, options: &Options) -> Result<(), String> {
        let mut taken = self.obey(options)?;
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
        for &(field, key) in self.product.map_or(&[][..], |product| product.columns) {
            let column = self.columns.iter_mut().find(|it| it.key == key && it.field.is_none());
            if let Some(column) = column.filter(|_| !taken.contains(&field)) {
                column.field = Some(field);
                taken.extend(Some(field).filter(|field| *field != Field::Bookkeeping));
            }
        }
        for column in self.columns.iter_mut().filter(|column| column.field.is_none()) {
            column.field = privacy::Column::suggested_by(&column.key).map(Field::Privacy);
        }
        self.refuse_twins()?;

        if !taken.contains(&Field::Destination) {
            self.assign(Field::Destination, &[choose::destination(&self.free())?]);
        }
        if !taken.contains(&Field::Slug) {
            let destination = self.columns.iter().position(|it| it.field() == Field::Destination);
            self.assign(Field::Slug, &choose::slug(&self.free(), destination)?);
        }
        for column in &mut self.columns {
            if column.field.is_none() {
                column.settle_by_name(&taken);
            }
            if matches!(column.field(), Field::Created | Field::Updated) {
                column.date_order = Order::of(column.filled());
            }
        }
        self.columns.sort_by_key(|column| column.rank);
        Ok(())
    }

    /// Applies the flags, and returns the fields that they settle.
    fn obey(&mut self, options: &Options) -> Result<Vec<Field>, String> {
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

    /// By name, or else by number.
    fn find(&self, name: &str) -> Vec<usize> {
        let key = keyword(name);
        let named = self.columns.iter().filter(|column| column.key == key);
        let found: Vec<_> = named.map(|column| column.position).collect();
        match name.parse::<usize>() {
            Ok(number) if found.is_empty() && (1..=self.columns.len()).contains(&number) => {
                vec![number - 1]
            }
            _ => found,
        }
    }

    fn refuse_twins(&self) -> Result<(), String> {
        let mut keys: Vec<_> = self.free().iter().map(|column| &column.key).collect();
        keys.retain(|key| field_named(key).is_some_and(|field| field != Field::Bookkeeping));
        keys.sort();
        keys.chunk_by(|a, b| a == b).find_map(|same| same.get(1)).map_or(Ok(()), |key| {
            Err(format!("two columns are named {key:?}; give --column FIELD= the number of one"))
        })
    }

    fn free(&self) -> Vec<&Column> {
        self.columns.iter().filter(|column| column.field.is_none()).collect()
    }

    fn assign(&mut self, field: Field, positions: &[usize]) {
        for (rank, position) in positions.iter().enumerate() {
            if let Some(column) = self.columns.get_mut(*position) {
                (column.field, column.rank) = (Some(field), rank);
            }
        }
    }

    pub(super) fn dialect(&self) -> Dialect {
        self.product.map_or(Dialect::Common, |product| product.dialect)
    }

    /// A line for the product, if it is known, and one for each field.
    pub(crate) fn describe(&self) -> Vec<String> {
        let mut fields: Vec<(String, Vec<&str>)> = Vec::new();
        for column in &self.columns {
            let name = match column.field() {
                Field::OwnerName | Field::Bookkeeping | Field::Unused => continue,
                Field::Privacy(kind) if kind.is_only_a_sign() => "signs of privacy".into(),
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
