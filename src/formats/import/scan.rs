//! Splits JSON text into objects, keys and values. It builds no tree, because a tree would lose the
//! line numbers that messages need. It accepts the comments and trailing commas of hand-typed JSON.

use std::io::{BufRead, Read};

use serde::de::IgnoredAny;
use serde_json::Deserializer;

use super::{LineCounter, Unreadable};

/// An object's keys, each with the JSON text of its value. Repeated keys are kept, because a map
/// would let a later `visibility` hide an earlier one.
pub(super) type Pairs<'t> = Vec<(String, &'t str)>;

/// Whether a file starts as JSON does. A key that lacks its double quotes counts too, so that the
/// message for it is about JSON.
pub(super) fn is_json(start: &[u8]) -> bool {
    let mut scanner = Scanner::new(start);
    let mut tokens = std::iter::from_fn(|| scanner.next_token().ok()?);
    match (tokens.next(), tokens.next()) {
        (Some(b'{'), None | Some(b'"' | b'\'' | b'}'))
        | (Some(b'['), Some(b'{' | b'[' | b'"' | b']')) => true,
        (Some(b'['), Some(b'n')) => tokens.take(4).eq(*b"ull,"),
        (Some(b'{'), Some(_)) => tokens.find(|byte| !byte.is_ascii_alphanumeric()) == Some(b':'),
        _ => false,
    }
}

/// Finds the line numbers of slices of one top-level object.
pub(super) struct LineFinder<'t> {
    pub(super) unread: &'t str,
    pub(super) counter: LineCounter,
}

impl LineFinder<'_> {
    /// Returns the line on which `part` starts. `part` must be a slice of the object, and must not
    /// start before the slice of the previous call.
    pub(super) fn of(&mut self, part: &str) -> u64 {
        let distance = part.as_ptr().addr().saturating_sub(self.unread.as_ptr().addr());
        let (passed, unread) = self.unread.split_at_checked(distance).unwrap_or(("", self.unread));
        passed.bytes().for_each(|byte| self.counter.pass(byte));
        self.unread = unread;
        self.counter.current()
    }
}

/// Yields the JSON text of each element of an array, or of each key and value of an object in turn.
/// `json` must be valid.
pub(super) fn parts(json: &str) -> impl Iterator<Item = &str> {
    let mut rest = json.get(1..).unwrap_or_default();
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches([',', ':', ' ', '\t', '\r', '\n']);
        let mut values = Deserializer::from_str(rest).into_iter::<IgnoredAny>();
        values.next()?.ok()?;
        let part;
        (part, rest) = rest.split_at_checked(values.byte_offset())?;
        Some(part)
    })
}

pub(super) fn key_values(object: &str) -> Result<Pairs<'_>, String> {
    if !object.starts_with('{') {
        return Err("invalid JSON: expected an object".into());
    }
    let mut parts = parts(object);
    let texts = std::iter::from_fn(|| parts.next().zip(parts.next()));
    texts.map(|(key, value)| Ok((cell(key)?, value))).collect()
}

/// Converts a JSON value to a cell. A string loses its quotes, `null`, `[]` and `{}` become empty,
/// and any other value keeps its JSON text.
pub(super) fn cell(value: &str) -> Result<String, String> {
    match value {
        _ if value.starts_with('"') => serde_json::from_str(value)
            .map_err(|_| "invalid JSON: a string holds half a character".into()),
        _ if value == "null"
            || (value.starts_with(['[', '{']) && parts(value).next().is_none()) =>
        {
            Ok(String::new())
        }
        _ => Ok(value.to_owned()),
    }
}

fn syntax_error(first_line: u64, error: &serde_json::Error) -> Unreadable {
    // The parser counts lines from the start of the object.
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let line = first_line + (error.line() as u64).saturating_sub(1);
    Unreadable::Line(line, format!("invalid JSON: {cause}"))
}

/// Yields one top-level object at a time, so that a long array is never in memory as a whole.
pub(super) struct Scanner<R> {
    text: R,
    lines: LineCounter,
    in_array: bool,
    objects_read: u64,
    previous_byte: u8,
    /// A byte that has been read but not yet used.
    peeked: Option<u8>,
    /// The comments that have been passed, each with its line. One may mark the rows as private.
    pub(super) comments: Vec<(u64, String)>,
}

impl<R: BufRead> Scanner<R> {
    pub(super) fn new(text: R) -> Self {
        Self {
            text,
            lines: LineCounter::default(),
            in_array: false,
            objects_read: 0,
            previous_byte: b' ',
            peeked: None,
            comments: Vec::new(),
        }
    }

    fn next_byte(&mut self) -> Result<Option<u8>, Unreadable> {
        let byte = (&mut self.text).bytes().next().transpose()?;
        Ok(byte.inspect(|byte| {
            self.lines.pass(*byte);
            self.previous_byte = *byte;
        }))
    }

    /// Reads a byte outside a string. A comment reads as a space, and its line breaks go to `breaks`.
    fn next_code_byte(&mut self, breaks: &mut Vec<u8>) -> Result<Option<u8>, Unreadable> {
        // The `//` and `#` of a URL that lacks its quotes start no comment.
        let may_start_comment = b" \t\r\n{}[],\"".contains(&self.previous_byte);
        let byte = self.next_byte()?;
        let is_block = match (byte, self.text.fill_buf()?.first()) {
            (Some(b'/'), Some(b'*')) if may_start_comment => true,
            (Some(b'/'), Some(b'/')) | (Some(b'#'), _) if may_start_comment => false,
            _ => return Ok(byte),
        };
        let (line, mut comment) = (self.lines.current(), Vec::from_iter(byte));
        while !match comment.as_slice() {
            [_, _, .., b'*', b'/'] => is_block,
            [.., b'\n' | b'\r'] => !is_block,
            _ => false,
        } {
            match self.next_byte()? {
                Some(byte) => comment.push(byte),
                None if is_block => {
                    return Err(Unreadable::Line(line, "a comment is never closed".into()));
                }
                None => break,
            }
        }
        breaks.extend(comment.iter().filter(|byte| matches!(byte, b'\n' | b'\r')));
        self.comments.push((line, String::from_utf8_lossy(&comment).into_owned()));
        self.previous_byte = b' ';
        Ok(Some(b' '))
    }

    /// Returns the next byte that is neither white space nor a part of a comment.
    fn next_token(&mut self) -> Result<Option<u8>, Unreadable> {
        let mut byte = self.peeked.take().or(Some(b' '));
        while byte.as_ref().is_some_and(u8::is_ascii_whitespace) {
            byte = self.next_code_byte(&mut Vec::new())?;
        }
        Ok(byte)
    }

    /// Whether the object returned last is the whole file.
    pub(super) fn is_alone(&mut self) -> Result<bool, Unreadable> {
        self.peeked = self.next_token()?;
        Ok(self.objects_read == 1 && self.peeked.is_none())
    }

    /// Returns the line count at the start of the next object, and the object's text.
    pub(super) fn next_object(&mut self) -> Result<Option<(LineCounter, String)>, Unreadable> {
        let cause = loop {
            match (self.next_token()?, self.in_array) {
                (Some(b'{'), _) => {
                    return Ok(Some((self.lines.clone(), self.rest_of_object(None)?)));
                }
                (Some(b'['), false) | (Some(b']'), true) => self.in_array = !self.in_array,
                (Some(b','), _) => {}
                (first @ Some(_), true) => {
                    return Ok(Some((self.lines.clone(), self.rest_of_object(first)?)));
                }
                (Some(_), false) => break "invalid JSON: expected an object",
                (None, true) => break "the file is cut short: its array is never closed",
                (None, false) => return Ok(None),
            }
        };
        Err(Unreadable::Line(self.lines.current(), cause.into()))
    }

    /// Reads and validates an object whose opening brace has just been consumed. If `other_start` is
    /// given, that byte began another kind of value, which is returned as `{"list element": ...}`.
    fn rest_of_object(&mut self, mut other_start: Option<u8>) -> Result<String, Unreadable> {
        let (line, is_wrapped) = (self.lines.current(), other_start.is_some());
        let mut object = if is_wrapped { br#"{"list element":"#.to_vec() } else { vec![b'{'] };
        let (mut depth, mut in_string, mut escaped) = (1_usize, false, false);
        self.objects_read += 1;
        while depth > 0 {
            let mut byte = match other_start.take() {
                None if in_string => self.next_byte()?,
                None => self.next_code_byte(&mut object)?,
                first => first,
            };
            if is_wrapped && depth == 1 && !in_string && matches!(byte, Some(b',' | b']')) {
                self.peeked = byte.replace(b'}');
            }
            let cause = match byte {
                None => "the JSON object is never closed, or the file is cut short",
                Some(b'\n' | b'\r') if in_string => "invalid JSON: a string is never closed",
                Some(byte) => {
                    if !in_string && matches!(byte, b'}' | b']') {
                        blank_trailing_comma(&mut object);
                    }
                    object.push(byte);
                    match byte {
                        _ if escaped => escaped = false,
                        b'\\' if in_string => escaped = true,
                        b'"' => in_string = !in_string,
                        b'{' if !in_string => depth += 1,
                        b'}' if !in_string => depth -= 1,
                        b'[' if is_wrapped && !in_string => depth += 1,
                        b']' if is_wrapped && !in_string => depth -= 1,
                        _ => {}
                    }
                    continue;
                }
            };
            return Err(Unreadable::Line(line, cause.into()));
        }
        serde_json::from_slice::<IgnoredAny>(&object)
            .map_err(|error| syntax_error(line, &error))?;
        String::from_utf8(object).map_err(|_| Unreadable::Line(line, "it is not UTF-8".into()))
    }
}

fn blank_trailing_comma(json: &mut [u8]) {
    if let Some(last @ b',') = json.iter_mut().rfind(|byte| !byte.is_ascii_whitespace()) {
        *last = b' ';
    }
}
