//! What the columns of a table, or the keys of a JSON object, stand for.

use super::{Options, keyword, privacy, quoted};

/// Each row is held against all of them.
const MAX_COLUMNS: usize = 1_024;

pub(super) const REQUIRED: &str =
    "a slug (slug, short, name) and a destination (destination, url, link)";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Field {
    Slug,
    Destination,
    Description,
    Tags,
    Owner,
    Ownerless,
    Created,
    Updated,
    Privacy(privacy::Column),
    /// Has no place in an import, and nobody would expect it to.
    Bookkeeping,
    Unused,
}

/// Where a file has several names for one field, the earliest here is read.
const NAMES: [(Field, &[&str]); 8] = [
    (
        Field::Slug,
        &[
            "slug",
            "short",
            "shortname",
            "shortcut",
            "shortlink",
            "shortpath",
            "shorturl",
            "golink",
            "alias",
            "keyword",
            "linkname",
            "name",
        ],
    ),
    (
        Field::Destination,
        &[
            "destination",
            "destinationurl",
            "long",
            "longurl",
            "longlink",
            "target",
            "targeturl",
            "redirect",
            "url",
            "href",
            "link",
        ],
    ),
    (Field::Description, &["description", "desc", "notes", "note", "comment", "comments", "title"]),
    (Field::Tags, &["tags", "tag", "labels", "label"]),
    (Field::Owner, &["owneremail", "owner", "createdby", "creator", "email"]),
    (Field::Ownerless, &["ownerless"]),
    (Field::Created, &["createtime", "created", "createdat", "createdon", "datecreated"]),
    (
        Field::Updated,
        &["updatetime", "lastedit", "updated", "updatedat", "modified", "lastmodified"],
    ),
];

const BOOKKEEPING: [&str; 4] = ["id", "etag", "owneruserid", "clicks"];

/// The field that a keyword names, and its rank among that field's names.
fn named(key: &str) -> Option<(Field, usize)> {
    NAMES
        .iter()
        .find_map(|(field, names)| Some((*field, names.iter().position(|name| *name == key)?)))
}

pub(super) fn is_header(names: &[String]) -> bool {
    let has = |wanted| {
        names.iter().any(|name| named(&keyword(name)).is_some_and(|(field, _)| field == wanted))
    };
    has(Field::Slug) && has(Field::Destination)
}

pub(super) struct Column {
    pub(super) field: Field,
    /// As written.
    pub(super) name: String,
    /// For messages: the name, or the position if it has none.
    pub(super) label: String,
}

#[derive(Default)]
pub(super) struct Columns {
    pub(super) list: Vec<Column>,
    /// The names are those of Tailscale's golink.
    pub(super) from_golink: bool,
}

impl Columns {
    pub(super) fn new(names: Vec<String>, options: &Options) -> Result<Self, String> {
        if names.len() > MAX_COLUMNS {
            return Err(format!("there are more than {MAX_COLUMNS} columns"));
        }
        let keys: Vec<String> = names.iter().map(|name| keyword(name)).collect();
        let ignored: Vec<String> =
            options.ignored_columns.iter().map(|name| keyword(name)).collect();
        let mut candidates: Vec<(Field, usize)> = Vec::new();
        for key in keys.iter().filter(|key| !ignored.contains(key)) {
            match named(key) {
                Some(found) if candidates.contains(&found) => {
                    return Err(format!("two columns are named {key:?}; remove or rename one"));
                }
                found => candidates.extend(found),
            }
        }
        let is_best = |&(field, rank): &(Field, usize)| {
            candidates.iter().all(|other| other.0 != field || other.1 >= rank)
        };

        let mut list = Vec::with_capacity(names.len());
        for (position, (name, key)) in (1..).zip(names.into_iter().zip(&keys)) {
            let label = match name.trim() {
                "" => format!("column {position}"),
                name => format!("column {}", quoted(name)),
            };
            let field = match (privacy::Column::named(key), ignored.contains(key)) {
                (Some(_), true) => {
                    return Err(format!("{label} says who may see a row, so it cannot be ignored"));
                }
                (Some(column), false) => Field::Privacy(column),
                (None, false) if privacy::may_be_meant_by(key) => {
                    return Err(format!(
                        "{label} may say who can see a row; rename it to \"visibility\" or \
                         \"private\", or name it in --ignore-column if it does not"
                    ));
                }
                (None, false) if BOOKKEEPING.contains(&key.as_str()) => Field::Bookkeeping,
                (None, false) => named(key).filter(is_best).map_or(Field::Unused, |found| found.0),
                (None, true) => Field::Unused,
            };
            list.push(Column { field, name, label });
        }
        let from_golink = ["short", "long"].iter().all(|name| keys.iter().any(|key| key == name));
        Ok(Self { list, from_golink })
    }

    pub(super) fn position(&self, field: Field) -> Option<usize> {
        self.list.iter().position(|column| column.field == field)
    }

    /// Only `lora-access export` writes this column.
    pub(super) fn are_our_own(&self) -> bool {
        self.position(Field::Ownerless).is_some()
    }

    pub(super) fn state_visibility(&self) -> bool {
        self.list.iter().any(|column| matches!(column.field, Field::Privacy(_)))
    }

    pub(super) fn are_named(&self, names: &[String]) -> bool {
        // A byte-order mark survives in the middle of joined files.
        let names = names.iter().map(|name| name.trim_start_matches('\u{feff}').trim_matches('"'));
        self.list.iter().map(|column| column.name.as_str()).eq(names)
    }

    pub(super) fn hold_a_url(&self, cells: &[String]) -> bool {
        self.position(Field::Destination)
            .and_then(|position| cells.get(position))
            .is_some_and(|cell| cell.contains(['.', '/']))
    }
}
