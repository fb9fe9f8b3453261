//! JSON objects, one a line or in an array: golink's export, our own, or a script's.

use std::{
    fmt,
    io::{BufRead, Read},
};

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::{
    Entry, LineCounter, MAX_RECORD_BYTES, Notes, Options, Unreadable,
    columns::{self, Columns, Field},
    privacy, quoted, row,
};

const NO_SUMMARY: &str = "the export is cut short: it does not end with its summary";
const SOME_SAY_SHARED: &str =
    "only some objects say whether they are shared; pass --default-visibility for the others";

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
    /// Of the last object, since the next usually has the same keys.
    columns: Columns,
    /// Shortcuts so far in an export of ours whose summary is still to come.
    open_export: Option<u64>,
}

impl<'a, R: BufRead> Objects<'a, R> {
    pub(super) fn new(text: R, options: &'a Options) -> Self {
        Self {
            scanner: Scanner { text, lines: LineCounter::default(), in_array: false },
            options,
            columns: Columns::default(),
            open_export: None,
        }
    }

    pub(super) fn next_entry(&mut self, notes: &mut Notes) -> Result<Option<Entry>, Unreadable> {
        while let Some((line, object)) = self.scanner.next_object()? {
            let Pairs(pairs) =
                serde_json::from_slice(&object).map_err(|error| invalid(line, &error))?;
            let at_line = |cause| Unreadable::Line(line, cause);
            let Some(pairs) = self.shortcut_in(pairs, notes).map_err(at_line)? else {
                continue;
            };
            let (names, cells): (Vec<_>, Vec<_>) =
                pairs.into_iter().map(|(name, value)| (name, as_cell(value))).unzip();
            let is_first = self.columns.list.is_empty();
            if is_first && !columns::is_header(&names) {
                return Err(at_line(format!("the object needs keys for {}", columns::REQUIRED)));
            }
            if !self.columns.are_named(&names) {
                let columns = Columns::new(names, self.options).map_err(at_line)?;
                // Many writers leave out a `"public": false`.
                let flag = Field::Privacy(privacy::Column::IsShared);
                let differs =
                    columns.position(flag).is_some() != self.columns.position(flag).is_some();
                if differs && !is_first && self.options.default_visibility.is_none() {
                    return Err(at_line(SOME_SAY_SHARED.into()));
                }
                self.columns = columns;
            }
            let row = row::read(&self.columns, cells, self.options, notes);
            return Ok(Some(Entry { line, row }));
        }
        match self.open_export {
            Some(_) => Err(Unreadable::File(NO_SUMMARY.into())),
            None => Ok(None),
        }
    }

    /// Unwraps a record of our own export, such as `{"member": {...}}`. Other objects are rows.
    fn shortcut_in(
        &mut self,
        mut pairs: Vec<(String, Value)>,
        notes: &mut Notes,
    ) -> Result<Option<Vec<(String, Value)>>, String> {
        let [(kind, Value::Object(fields))] = pairs.as_mut_slice() else {
            return Ok(Some(pairs));
        };
        match (kind.as_str(), self.open_export) {
            ("shortcut", count) => {
                self.open_export = count.map(|count| count + 1);
                return Ok(Some(std::mem::take(fields).into_iter().collect()));
            }
            ("workspace", None) => {
                notes.add("only the shortcuts of an export are imported");
                self.open_export = Some(0);
            }
            ("workspace", Some(_)) => return Err(NO_SUMMARY.into()),
            ("summary", None) => return Err("the start of this export is missing".into()),
            ("summary", Some(found)) => {
                let expected = fields.remove("shortcuts").unwrap_or_default();
                if expected != found {
                    return Err(format!(
                        "the export holds {found} shortcuts but its summary counts {}",
                        quoted(&expected.to_string())
                    ));
                }
                self.open_export = None;
            }
            (_, Some(_)) => {}
            (_, None) => return Ok(Some(pairs)),
        }
        Ok(None)
    }
}

fn as_cell(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    }
}

fn invalid(first_line: u64, error: &serde_json::Error) -> Unreadable {
    // The parser counts lines from the start of the object.
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let line = first_line + (error.line() as u64).saturating_sub(1);
    Unreadable::Line(line, format!("invalid JSON: {cause}"))
}

/// An object's members, repeats included: a map would let a later `visibility` hide an earlier one.
struct Pairs(Vec<(String, Value)>);

impl<'de> Deserialize<'de> for Pairs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Pairs {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(pair) = map.next_entry()? {
            self.0.push(pair);
        }
        Ok(self)
    }
}

/// Cuts the text into top-level objects, so that an array of any length is read in flat memory.
struct Scanner<R> {
    text: R,
    lines: LineCounter,
    in_array: bool,
}

impl<R: BufRead> Scanner<R> {
    fn next_byte(&mut self) -> Result<Option<u8>, Unreadable> {
        let byte = (&mut self.text).bytes().next().transpose()?;
        Ok(byte.inspect(|byte| self.lines.pass(*byte)))
    }

    fn next_object(&mut self) -> Result<Option<(u64, Vec<u8>)>, Unreadable> {
        let cause = loop {
            match (self.next_byte()?, self.in_array) {
                (Some(b'{'), _) => return self.rest_of_object().map(Some),
                (Some(b'['), false) | (Some(b']'), true) => self.in_array = !self.in_array,
                (Some(byte), _) if byte == b',' || byte.is_ascii_whitespace() => {}
                (Some(_), _) => break "invalid JSON: expected an object",
                (None, true) => break "the file is cut short: its array is never closed",
                (None, false) => return Ok(None),
            }
        };
        Err(Unreadable::Line(self.lines.current(), cause.into()))
    }

    fn rest_of_object(&mut self) -> Result<(u64, Vec<u8>), Unreadable> {
        let line = self.lines.current();
        let mut object = vec![b'{'];
        let (mut depth, mut in_string, mut escaped) = (1_usize, false, false);
        while depth > 0 {
            let cause = match self.next_byte()? {
                None => "the JSON object is never closed, or the file is cut short",
                Some(b'\n' | b'\r') if in_string => "invalid JSON: a string is never closed",
                Some(_) if object.len() >= MAX_RECORD_BYTES => {
                    "the JSON object is never closed, or is longer than 1 MiB"
                }
                Some(byte) => {
                    object.push(byte);
                    match byte {
                        _ if escaped => escaped = false,
                        b'\\' if in_string => escaped = true,
                        b'"' => in_string = !in_string,
                        b'{' if !in_string => depth += 1,
                        b'}' if !in_string => depth -= 1,
                        _ => {}
                    }
                    continue;
                }
            };
            return Err(Unreadable::Line(line, cause.into()));
        }
        Ok((line, object))
    }
}
