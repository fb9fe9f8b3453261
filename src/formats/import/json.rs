//! Finds the records in JSON. An object is one of three things:
//!
//! - A *record*, such as `{"slug": "hr", "url": "..."}`. Records come one a line or in an array.
//! - A *wrapper* around the records, such as `{"total": 1, "links": [...]}`. Its keys become
//!   headings.
//! - A *map* from slugs to URLs or to records, such as `{"hr": "https://..."}`. Each key goes into a
//!   column named `map key`, and each plain URL into one named `map value`.

use std::{collections::VecDeque, io::BufRead};

use super::{
    Item, MAX_RECORD_BYTES, Options, Unreadable, harmless, is_url,
    names::{self, Field},
    normalize, privacy, quoted,
    scan::{LineFinder, Pairs, Scanner, cell, key_values, parts},
};
use crate::domain::Visibility;

const NO_SUMMARY: &str = "the export is cut short: it does not end with its summary";
const RECORD_OR_MAP: &str = "found no list of links; if the object is one link, pass \
    --column destination=NAME, and if it maps names to URLs, --column destination=map-value";
/// The limit on how deep wrappers are searched, and on how deep nested keys become columns.
const MAX_DEPTH: usize = 4;
const MAX_KEYS: usize = 1_024;

pub(super) struct JsonReader<'a, R> {
    scanner: Scanner<R>,
    options: &'a Options,
    pub(super) names: Vec<String>,
    /// The items of the last top-level object that have not been returned yet, each with its line.
    queued: VecDeque<(u64, Item)>,
    /// While one of our own exports is being read, this counts its shortcuts. The summary at its
    /// end must give the same count.
    export_shortcuts: Option<u64>,
}

impl<'a, R: BufRead> JsonReader<'a, R> {
    pub(super) fn new(text: R, options: &'a Options) -> Self {
        let scanner = Scanner::new(text);
        Self {
            scanner,
            options,
            names: Vec::new(),
            queued: VecDeque::new(),
            export_shortcuts: None,
        }
    }

    pub(super) fn next_item(&mut self) -> Result<Option<(u64, Item)>, Unreadable> {
        while self.queued.is_empty()
            && let Some((counter, object)) = self.scanner.next_object()?
        {
            let (may_be_map, lines) =
                (self.scanner.is_alone()?, &mut LineFinder { unread: &object, counter });
            let result = match self.read_export_line(&object, lines) {
                Ok(false) => self.find_records(&object, None, may_be_map, 0, lines),
                done => done.map(drop),
            };
            result.map_err(|cause| Unreadable::Line(lines.counter.current(), cause))?;
        }
        self.queued.extend(
            self.scanner.comments.drain(..).map(|(line, text)| (line, Item::heading(&text))),
        );
        match (self.queued.pop_front(), self.export_shortcuts) {
            (None, Some(_)) => Err(Unreadable::File(NO_SUMMARY.into())),
            (item, _) => Ok(item),
        }
    }

    /// Handles a line of our own export, such as `{"member": {...}}`. Returns false if `object` is
    /// not such a line.
    fn read_export_line(&mut self, object: &str, lines: &mut LineFinder) -> Result<bool, String> {
        let outer = key_values(object)?;
        let [(kind, fields)] = outer.as_slice() else { return Ok(false) };
        match (kind.as_str(), self.export_shortcuts) {
            _ if !fields.starts_with('{') => return Ok(false),
            ("shortcut", count) => {
                self.export_shortcuts = count.map(|count| count + 1);
                self.add_record(key_values(fields)?, None, lines.of(object))?;
            }
            ("workspace", None) => self.export_shortcuts = Some(0),
            ("workspace", Some(_)) => return Err(NO_SUMMARY.into()),
            ("summary", None) => return Err("the start of this export is missing".into()),
            ("summary", Some(count)) => {
                let counts = key_values(fields)?;
                let expected =
                    counts.iter().find(|(key, _)| key == "shortcuts").map_or("", |it| it.1);
                if expected.parse() != Ok(count) {
                    let expected = quoted(expected);
                    return Err(format!(
                        "the export holds {count} shortcuts but its summary counts {expected}"
                    ));
                }
                self.export_shortcuts = None;
            }
            (_, count) => return Ok(count.is_some()),
        }
        Ok(true)
    }

    /// Decides whether `object` is a record, a wrapper or a map, and queues the items in it. `key`
    /// is the key whose value it is. `may_be_map` is false for an object in a list of several.
    fn find_records(
        &mut self,
        object: &str,
        key: Option<&str>,
        may_be_map: bool,
        depth: usize,
        lines: &mut LineFinder,
    ) -> Result<(), String> {
        let (pairs, line) = (key_values(object)?, lines.of(object));
        let scalars = || pairs.iter().filter(|(_, value)| !value.starts_with(['{', '[']));
        let is_link =
            |value: &str| value.starts_with('"') && cell(value).is_ok_and(|it| is_url(&it));
        let is_record = names::is_header(scalars().map(|(name, _)| name.as_str()), self.options);
        let names_destination = scalars()
            .any(|(name, _)| names::field_of(name, self.options) == Some(Field::Destination));
        // A key such as `url` suggests a record, but a map with many URLs may have a slug of that
        // name.
        let is_map = may_be_map && {
            let urls = scalars().filter(|(_, value)| is_link(value)).count();
            let user_chose_map =
                self.options.columns.iter().any(|it| normalize(&it.name) == "mapvalue");
            (user_chose_map && urls > 0)
                || (urls * 2 > pairs.len() && (urls > 3 || !names_destination))
        };
        let is_list = |(name, value): &&(String, &str)| {
            value.starts_with('[')
                && !is_record
                && !is_map
                && !self.is_ignored(name)
                && self.holds_links(value)
        };
        let lists: Vec<_> = pairs.iter().filter(is_list).map(|(name, _)| name.as_str()).collect();
        let first_nested =
            pairs.iter().find(|(_, it)| may_be_map && it.starts_with('{') && self.holds_links(it));
        let has_nested_records = first_nested.is_some() && !names_destination;
        if depth == MAX_DEPTH || (lists.is_empty() && !is_map && !has_nested_records) {
            if may_be_map && depth == 0 && !names_destination {
                return Err(RECORD_OR_MAP.into());
            }
            return self.add_record(pairs, key, line);
        }
        if let [one, other, ..] = lists.as_slice() {
            let (one, other) = (quoted(one), quoted(other));
            return Err(format!("{one} and {other} both hold links; name one in --ignore-column"));
        }

        // An object that starts with the same key as the first nested record is a record too. So
        // one with a bad URL is refused, and not silently skipped.
        let first_key = |object| parts(object).next();
        let is_like_first =
            |value| first_nested.is_some_and(|(_, it)| first_key(it) == first_key(value));
        self.queued.extend(key.map(|key| (line, list_heading(key))));
        for (name, value) in &pairs {
            if self.is_ignored(name) {
                continue;
            }
            let line = lines.of(value);
            let is_map_entry = lists.is_empty()
                && (is_map || is_link(value) || self.holds_links(value) || is_like_first(value));
            if lists.contains(&name.as_str()) {
                self.queued.push_back((line, list_heading(name)));
                for element in parts(value) {
                    if element.starts_with('{') {
                        self.find_records(element, None, false, depth + 1, lines)?;
                    } else {
                        // This record has no slug, so it will be refused.
                        self.add_record(
                            vec![("list element".into(), element)],
                            None,
                            lines.of(element),
                        )?;
                    }
                }
            } else if is_map_entry && value.starts_with('{') {
                self.find_records(value, Some(name), true, depth + 1, lines)?;
            } else if is_map_entry {
                self.add_record(vec![("map value".into(), value)], Some(name), line)?;
            } else {
                let is_private = may_restrict_list(name, value, depth)?;
                let text = format!("{name}: {value}");
                self.queued.push_back((line, Item::Heading { text, is_private }));
            }
        }
        Ok(())
    }

    /// Whether an object, or any object in an array, holds a URL or has the keys of a record.
    fn holds_links(&self, value: &str) -> bool {
        let is_link = |object: &str| {
            let keys = key_values(object).unwrap_or_default();
            (object.starts_with('{') && (object.contains("://") || object.contains(":\\/\\/")))
                || names::is_header(keys.iter().map(|(key, _)| key.as_str()), self.options)
        };
        if value.starts_with('[') { parts(value).any(is_link) } else { is_link(value) }
    }

    fn is_ignored(&self, name: &str) -> bool {
        self.options.ignored_columns.iter().any(|ignored| normalize(ignored) == normalize(name))
    }

    fn add_record(&mut self, pairs: Pairs, key: Option<&str>, line: u64) -> Result<(), String> {
        if pairs.iter().map(|(_, value)| value.len()).sum::<usize>() > MAX_RECORD_BYTES {
            return Err("the JSON object is longer than 1 MiB".into());
        }
        let mut cells = Vec::new();
        if let Some(key) = key {
            self.set_cell(&mut cells, "map key".into(), key.to_owned())?;
        }
        self.flatten(&mut cells, "", pairs, 0)?;
        let cells = cells.into_iter().map(Option::unwrap_or_default).collect();
        self.queued.push_back((line, Item::Record(cells)));
        Ok(())
    }

    /// Stores each value as a cell. `{"user": {"email": ...}}` gives the column `user.email`.
    fn flatten(
        &mut self,
        cells: &mut Vec<Option<String>>,
        prefix: &str,
        pairs: Pairs,
        depth: usize,
    ) -> Result<(), String> {
        for (key, value) in pairs {
            let name = format!("{prefix}{key}");
            let is_tags = || names::field_named(&normalize(&name)) == Some(Field::Tags);
            if value.starts_with('{') && depth < MAX_DEPTH && !is_tags() && !self.is_ignored(&name)
            {
                self.flatten(cells, &format!("{name}."), key_values(value)?, depth + 1)?;
            } else {
                self.set_cell(cells, name, cell(value)?)?;
            }
        }
        Ok(())
    }

    /// Stores a cell in the column `name`. A new key adds a column, and so does a key that the
    /// record repeats.
    fn set_cell(
        &mut self,
        cells: &mut Vec<Option<String>>,
        name: String,
        text: String,
    ) -> Result<(), String> {
        cells.resize(self.names.len(), None);
        let mut columns = self.names.iter().zip(cells.iter_mut());
        match columns.find(|(known, cell)| **known == name && cell.is_none()) {
            Some((_, cell)) => *cell = Some(text),
            None if self.names.len() == MAX_KEYS => {
                return Err(format!("there are more than {MAX_KEYS} keys; try --ignore-column"));
            }
            None => {
                self.names.push(name);
                cells.push(Some(text));
            }
        }
        Ok(())
    }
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
        None if value.starts_with('{') && depth < MAX_DEPTH => key_values(value)?
            .iter()
            .any(|(key, value)| may_restrict_list(key, value, depth + 1) != Ok(false)),
        None => privacy::mentions_restriction(&text),
    })
}
