//! Finds the records in JSON. An object is one of three things:
//!
//! - A *record*, such as `{"slug": "hr", "url": "..."}`. Records come one a line or in an array.
//! - A *wrapper* around the records, such as `{"total": 1, "links": [...]}`. Its keys become
//!   headings.
//! - A *map* from slugs to URLs or to records, such as `{"hr": "https://..."}`. Each key goes into a
//!   column named `map key`, and each plain URL into one named `map value`.
//!
//! Only one record at a time is in memory, whichever of these holds it.

use std::slice;

use super::{
    Item, MAX_RECORD_BYTES, Options, Unreadable,
    flatten::Columns,
    harmless, is_url,
    names::{self, Field},
    normalize, privacy, quoted,
    scan::{LineFinder, Parts, TopLevel, cell, key_values, parts},
};
use crate::domain::Visibility;

const NO_SUMMARY: &str = "the export is cut short: it does not end with its summary";
const RECORD_OR_MAP: &str = "found no list of links; if the object is one link, pass \
    --column destination=NAME, and if it maps names to URLs, --column destination=map-value";
/// The limit on how deep wrappers are searched.
const MAX_DEPTH: usize = 4;

pub(super) struct JsonReader<'a> {
    comments: slice::Iter<'a, (u64, Item)>,
    top_level: TopLevel<'a>,
    /// The lists, wrappers and maps that are being read, the innermost last.
    open: Vec<Container<'a>>,
    lines: LineFinder<'a>,
    options: &'a Options,
    pub(super) columns: Columns,
    /// While one of our own exports is being read, this counts its shortcuts. The summary at its
    /// end must give the same count.
    export_shortcuts: Option<u64>,
}

struct Container<'a> {
    unread: Parts<'a>,
    kind: ContainerKind<'a>,
    /// The number of objects around the values in it.
    depth: usize,
}

#[derive(Clone, Copy)]
enum ContainerKind<'a> {
    List,
    /// A wrapper, with the value that is its list of links.
    Wrapper(&'a str),
    /// A map in which most values are URLs.
    MapOfUrls,
    /// An object with records or wrappers among its values, and the first key of the first of those.
    MapOfObjects(Option<&'a str>),
}

impl<'a> JsonReader<'a> {
    pub(super) fn new(text: &'a str, comments: &'a [(u64, Item)], options: &'a Options) -> Self {
        Self {
            comments: comments.iter(),
            top_level: TopLevel::new(text),
            open: Vec::new(),
            lines: LineFinder::new(text),
            options,
            columns: Columns::default(),
            export_shortcuts: None,
        }
    }

    pub(super) fn next_item(&mut self) -> Result<Option<(u64, Item)>, Unreadable> {
        if let Some(comment) = self.comments.next() {
            return Ok(Some(comment.clone()));
        }
        loop {
            let item = if let Some(container) = self.open.pop() {
                self.read_from(container)
            } else if let Some(value) = self.top_level.next(&mut self.lines)? {
                self.read_top_level(value)
            } else if self.export_shortcuts.is_some() {
                return Err(Unreadable::File(NO_SUMMARY.into()));
            } else {
                return Ok(None);
            };
            if let Some(item) = item.map_err(|cause| Unreadable::Line(self.lines.line, cause))? {
                return Ok(Some((self.lines.line, item)));
            }
        }
    }

    /// Reads a value that may be a line of our own export, such as `{"member": {...}}`.
    fn read_top_level(&mut self, value: &'a str) -> Result<Option<Item>, String> {
        let (mut pairs, is_alone) = (key_values(value), self.top_level.is_alone());
        // Outside an export, a large object is a wrapper or a map, and is not worth a pass here.
        let may_be_export_line = value.starts_with('{')
            && (value.len() <= MAX_RECORD_BYTES || self.export_shortcuts.is_some());
        let (kind, fields) = match may_be_export_line.then(|| (pairs.next(), pairs.next())) {
            Some((Some((kind, fields)), None)) if fields.starts_with('{') => (kind, fields),
            _ => return self.read_value(value, None, is_alone, 0),
        };
        match (kind.as_str(), self.export_shortcuts) {
            ("shortcut", count) => {
                self.export_shortcuts = count.map(|count| count + 1);
                return self.columns.record(fields, None, self.options).map(Some);
            }
            ("workspace", None) => self.export_shortcuts = Some(0),
            ("workspace", Some(_)) => return Err(NO_SUMMARY.into()),
            ("summary", None) => return Err("the start of this export is missing".into()),
            ("summary", Some(count)) => {
                let expected =
                    key_values(fields).find(|(key, _)| key == "shortcuts").map_or("", |it| it.1);
                if expected.parse() != Ok(count) {
                    let expected = quoted(expected);
                    return Err(format!(
                        "the export holds {count} shortcuts but its summary counts {expected}"
                    ));
                }
                self.export_shortcuts = None;
            }
            (_, Some(_)) => {}
            (_, None) => return self.read_value(value, None, is_alone, 0),
        }
        Ok(None)
    }

    /// Returns `value` as a record, or opens it if it is a wrapper or a map. `key` is the key whose
    /// value it is. `may_be_map` is false for an object in a list of several.
    fn read_value(
        &mut self,
        value: &'a str,
        key: Option<&str>,
        may_be_map: bool,
        depth: usize,
    ) -> Result<Option<Item>, String> {
        if value.starts_with('{')
            && depth < MAX_DEPTH
            && let Some(kind) = self.container_kind(value, may_be_map, depth)?
        {
            self.open.push(Container { unread: parts(value), kind, depth: depth + 1 });
            return Ok(key.map(list_heading));
        }
        self.columns.record(value, key, self.options).map(Some)
    }

    /// Decides whether an object is a wrapper or a map. Returns `None` for a record.
    fn container_kind(
        &self,
        object: &'a str,
        may_be_map: bool,
        depth: usize,
    ) -> Result<Option<ContainerKind<'a>>, String> {
        let (mut keys, mut urls, mut names_slug, mut names_destination) = (0, 0, false, false);
        let (mut lists, mut first_nested) = (Vec::new(), None);
        for (name, value) in key_values(object) {
            keys += 1;
            if value.starts_with('[') {
                if lists.len() < 2 && !self.options.ignores(&name) && self.holds_links(value) {
                    lists.push((quoted(&name), value));
                }
            } else if value.starts_with('{') {
                if may_be_map && first_nested.is_none() && self.holds_links(value) {
                    first_nested = Some(value);
                }
            } else {
                let field = names::field_of(&name, self.options);
                names_slug |= field == Some(Field::Slug);
                names_destination |= field == Some(Field::Destination);
                urls += usize::from(may_be_map && is_link(value));
            }
        }
        // A key such as `url` suggests a record, but a map with many URLs may have a slug of that
        // name.
        let is_map = (urls * 2 > keys && (urls > 3 || !names_destination))
            || (urls > 0
                && (depth == 0 || !names_destination)
                && self.options.columns.iter().any(|it| normalize(&it.name) == "mapvalue"));
        let is_record = |(_, value): &(_, &str)| value.starts_with('{') && self.holds_links(value);
        let is_file_of_records =
            || depth == 0 && may_be_map && key_values(object).filter(is_record).count() * 2 > keys;
        match (lists.as_slice(), first_nested) {
            _ if is_map => Ok(Some(ContainerKind::MapOfUrls)),
            _ if names_slug && names_destination => Ok(None),
            ([(one, _), (other, _)], _) => {
                Err(format!("{one} and {other} both hold links; name one in --ignore-column"))
            }
            ([(_, list)], _) => Ok(Some(ContainerKind::Wrapper(list))),
            _ if names_destination && !is_file_of_records() => Ok(None),
            (_, Some(nested)) => Ok(Some(ContainerKind::MapOfObjects(parts(nested).next()))),
            _ if may_be_map && depth == 0 => Err(RECORD_OR_MAP.into()),
            _ => Ok(None),
        }
    }

    /// Reads a container's next value, and leaves the container open unless it has ended.
    fn read_from(&mut self, mut container: Container<'a>) -> Result<Option<Item>, String> {
        let Container { kind, depth, .. } = container;
        let next = match kind {
            ContainerKind::List => container.unread.next().map(|value| (String::new(), value)),
            _ => container.unread.next_pair(),
        };
        let Some((key, value)) = next else { return Ok(None) };
        self.open.push(container);
        self.lines.move_to(value);
        let is_map_entry = match kind {
            ContainerKind::List => return self.read_value(value, None, false, depth),
            _ if self.options.ignores(&key) => return Ok(None),
            ContainerKind::Wrapper(list) if list.as_ptr() == value.as_ptr() => {
                let kind = ContainerKind::List;
                self.open.push(Container { unread: parts(value), kind, depth });
                return Ok(Some(list_heading(&key)));
            }
            ContainerKind::Wrapper(_) => false,
            ContainerKind::MapOfUrls => true,
            // A key such as `$schema` describes the file.
            ContainerKind::MapOfObjects(_) if is_link(value) => {
                !harmless::is_list_detail(&normalize(&key), value)
            }
            // An object that starts with the same key as the first record is a record too. So one
            // with a bad URL is refused, and not silently skipped.
            ContainerKind::MapOfObjects(first_key) => {
                self.holds_links(value) || parts(value).next() == first_key
            }
        };
        if is_map_entry {
            return self.read_value(value, Some(&key), true, depth);
        }
        let start = value.split_at(value.floor_char_boundary(MAX_RECORD_BYTES)).0;
        let is_private = may_restrict_list(&key, value, 0)?;
        Ok(Some(Item::Heading { text: format!("{key}: {start}"), is_private }))
    }

    /// Whether an object, or any object in an array, holds a URL or has the keys of a record.
    fn holds_links(&self, value: &str) -> bool {
        let holds_link = |object: &str| {
            object.starts_with('{')
                && (object.contains("://")
                    || object.contains(":\\/\\/")
                    || names::is_header(key_values(object).map(|(key, _)| key), self.options))
        };
        if value.starts_with('[') { parts(value).any(holds_link) } else { holds_link(value) }
    }
}

fn is_link(value: &str) -> bool {
    value.starts_with('"') && cell(value).is_ok_and(|text| is_url(&text))
}

/// The key above some links applies to all of them, so it must be one that we know.
fn list_heading(key: &str) -> Item {
    Item::Heading { text: key.to_owned(), is_private: !harmless::is_list_name(&normalize(key)) }
}

/// Whether a key beside a list of links, with this JSON value, may restrict the whole list.
fn may_restrict_list(key: &str, value: &str, depth: usize) -> Result<bool, String> {
    if value.len() > MAX_RECORD_BYTES {
        return Ok(true);
    }
    let (name, text) = (normalize(key), cell(value)?);
    Ok(match privacy::ColumnKind::named(&name) {
        Some(kind) => !matches!(kind.read(&text, true), Ok(None | Some(Visibility::Workspace))),
        None if text.is_empty() => false,
        None if !harmless::is_list_detail(&name, &text) => true,
        None if value.starts_with('{') && depth < MAX_DEPTH => key_values(value)
            .any(|(key, value)| may_restrict_list(&key, value, depth + 1) != Ok(false)),
        None => privacy::mentions_restriction(&text),
    })
}
