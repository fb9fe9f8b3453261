//! JSON: objects one a line or in an array, a list wrapped in an object, or a map of names to URLs.

use std::{collections::VecDeque, io::BufRead};

use super::{
    Item, MAX_RECORD_BYTES, Options, Unreadable, is_url, keyword,
    names::{self, Field},
    privacy, quoted,
    scan::{Lines, Members, Scanner, cell, members, parts},
};

const NO_SUMMARY: &str = "the export is cut short: it does not end with its summary";
const ROW_OR_MAP: &str = "found no list of links; if the object is one link, pass \
    --column destination=NAME, and if it maps names to URLs, --column destination=map-value";
const MAX_DEPTH: usize = 4;
const MAX_KEYS: usize = 1_024;

pub(super) fn is_json(start: &[u8]) -> bool {
    let mut bytes = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (bytes.next(), bytes.next()),
        (Some(b'{'), None | Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b']'))
    )
}

pub(super) struct Objects<'a, R> {
    scanner: Scanner<R>,
    options: &'a Options,
    pub(super) names: Vec<String>,
    /// What the last top-level object held, each item with its line.
    found: VecDeque<(u64, Item)>,
    /// Shortcuts so far in an export of ours whose summary is still to come.
    open_export: Option<u64>,
}

impl<'a, R: BufRead> Objects<'a, R> {
    pub(super) fn new(text: R, options: &'a Options) -> Self {
        let scanner = Scanner::new(text);
        Self { scanner, options, names: Vec::new(), found: VecDeque::new(), open_export: None }
    }

    pub(super) fn next_item(&mut self) -> Result<Option<(u64, Item)>, Unreadable> {
        while self.found.is_empty()
            && let Some((counter, object)) = self.scanner.next_object()?
        {
            let (may_be_map, lines) =
                (self.scanner.is_alone()?, &mut Lines { unread: &object, counter });
            let unwrapped = match self.record_of_ours(&object, lines) {
                Ok(false) => self.unwrap(&object, None, may_be_map, 0, lines),
                done => done.map(drop),
            };
            unwrapped.map_err(|cause| Unreadable::Line(lines.counter.current(), cause))?;
        }
        match (self.found.pop_front(), self.open_export) {
            (None, Some(_)) => Err(Unreadable::File(NO_SUMMARY.into())),
            (item, _) => Ok(item),
        }
    }

    /// Takes in a record of our own export, such as `{"member": {...}}`, if this is one.
    fn record_of_ours(&mut self, object: &str, lines: &mut Lines) -> Result<bool, String> {
        let outer = members(object)?;
        let [(kind, fields)] = outer.as_slice() else { return Ok(false) };
        match (kind.as_str(), self.open_export) {
            _ if !fields.starts_with('{') => return Ok(false),
            ("shortcut", count) => {
                self.open_export = count.map(|count| count + 1);
                self.add_row(members(fields)?, None, lines.of(object))?;
            }
            ("workspace", None) => self.open_export = Some(0),
            ("workspace", Some(_)) => return Err(NO_SUMMARY.into()),
            ("summary", None) => return Err("the start of this export is missing".into()),
            ("summary", Some(found)) => {
                let counts = members(fields)?;
                let expected =
                    counts.iter().find(|(key, _)| key == "shortcuts").map_or("", |it| it.1);
                if expected.parse() != Ok(found) {
                    let expected = quoted(expected);
                    return Err(format!(
                        "the export holds {found} shortcuts but its summary counts {expected}"
                    ));
                }
                self.open_export = None;
            }
            (_, open) => return Ok(open.is_some()),
        }
        Ok(true)
    }

    /// Finds the rows in an object that stands under `key`: it is a map, a wrapper or itself a row.
    fn unwrap(
        &mut self,
        object: &str,
        key: Option<&str>,
        may_be_map: bool,
        depth: usize,
        lines: &mut Lines,
    ) -> Result<(), String> {
        let (all, line) = (members(object)?, lines.of(object));
        let scalars = || all.iter().filter(|(_, value)| !value.starts_with(['{', '[']));
        let is_link =
            |value: &str| value.starts_with('"') && cell(value).is_ok_and(|it| is_url(&it));
        let is_row = names::is_header(scalars().map(|(name, _)| name.as_str()), self.options);
        let names_destination = scalars()
            .any(|(name, _)| names::field_of(name, self.options) == Some(Field::Destination));
        // A long map may well have a link called `url`.
        let is_map = may_be_map && {
            let urls = scalars().filter(|(_, value)| is_link(value)).count();
            let is_asked_for =
                self.options.columns.iter().any(|it| keyword(&it.name) == "mapvalue");
            (is_asked_for && urls > 0) || (urls * 2 > all.len() && (urls > 3 || !names_destination))
        };
        let is_list = |(name, value): &&(String, &str)| {
            value.starts_with('[')
                && !is_row
                && !is_map
                && !self.is_ignored(name)
                && self.holds_links(value)
        };
        let lists: Vec<_> = all.iter().filter(is_list).map(|(name, _)| name.as_str()).collect();
        let first_nested =
            all.iter().find(|(_, it)| may_be_map && it.starts_with('{') && self.holds_links(it));
        let is_nest = first_nested.is_some() && !names_destination;
        if depth == MAX_DEPTH || (lists.is_empty() && !is_map && !is_nest) {
            if may_be_map && depth == 0 && !names_destination {
                return Err(ROW_OR_MAP.into());
            }
            return self.add_row(all, key, line);
        }
        if let [one, other, ..] = lists.as_slice() {
            let (one, other) = (quoted(one), quoted(other));
            return Err(format!("{one} and {other} both hold links; name one in --ignore-column"));
        }

        // An entry with a bad URL is to be refused, not overlooked.
        let first_key = |object| parts(object).next();
        let is_like_first =
            |value| first_nested.is_some_and(|(_, it)| first_key(it) == first_key(value));
        self.found.extend(key.map(|key| (line, Item::heading(key))));
        for (name, value) in &all {
            if self.is_ignored(name) {
                continue;
            }
            let line = lines.of(value);
            let is_entry = lists.is_empty()
                && (is_map || is_link(value) || self.holds_links(value) || is_like_first(value));
            if lists.contains(&name.as_str()) {
                self.found.push_back((line, Item::heading(name)));
                parts(value).try_for_each(|it| self.unwrap(it, None, false, depth + 1, lines))?;
            } else if is_entry && value.starts_with('{') {
                self.unwrap(value, Some(name), true, depth + 1, lines)?;
            } else if is_entry {
                self.add_row(vec![("map value".into(), value)], Some(name), line)?;
            } else {
                let is_private = privacy::is_set_by(name, &cell(value)?);
                let text = format!("{name}: {value}");
                self.found.push_back((line, Item::Heading { text, is_private }));
            }
        }
        Ok(())
    }

    /// Whether an object, or the first object of an array, has a URL in it or the keys of a row.
    fn holds_links(&self, value: &str) -> bool {
        let object = if value.starts_with('[') { parts(value).next() } else { Some(value) };
        object.is_some_and(|object| {
            let keys = members(object).unwrap_or_default();
            (object.starts_with('{') && (object.contains("://") || object.contains(":\\/\\/")))
                || names::is_header(keys.iter().map(|(key, _)| key.as_str()), self.options)
        })
    }

    fn is_ignored(&self, name: &str) -> bool {
        self.options.ignored_columns.iter().any(|ignored| keyword(ignored) == keyword(name))
    }

    fn add_row(&mut self, members: Members, key: Option<&str>, line: u64) -> Result<(), String> {
        if members.iter().map(|(_, value)| value.len()).sum::<usize>() > MAX_RECORD_BYTES {
            return Err("the JSON object is longer than 1 MiB".into());
        }
        let mut cells = Vec::new();
        if let Some(key) = key {
            self.put(&mut cells, "map key".into(), key.to_owned())?;
        }
        self.flatten(&mut cells, "", members, 0)?;
        let cells = cells.into_iter().map(Option::unwrap_or_default).collect();
        self.found.push_back((line, Item::Cells(cells)));
        Ok(())
    }

    /// `{"user": {"email": ...}}` gives the column `user.email`.
    fn flatten(
        &mut self,
        cells: &mut Vec<Option<String>>,
        prefix: &str,
        pairs: Members,
        depth: usize,
    ) -> Result<(), String> {
        for (key, value) in pairs {
            let name = format!("{prefix}{key}");
            let is_tags = || names::field_named(&keyword(&name)) == Some(Field::Tags);
            if value.starts_with('{') && depth < MAX_DEPTH && !is_tags() && !self.is_ignored(&name)
            {
                self.flatten(cells, &format!("{name}."), members(value)?, depth + 1)?;
            } else {
                self.put(cells, name, cell(value)?)?;
            }
        }
        Ok(())
    }

    fn put(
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
