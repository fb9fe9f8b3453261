//! Splits JSON text into slices. jsonc-parser finds the comments and trailing commas, and serde_json
//! validates and delimits the values. Neither builds a tree, which would take many times the
//! memory of the file.

use std::{iter, ops::Range};

use jsonc_parser::{Scanner, ScannerOptions, errors::ParseError, tokens::Token};
use serde::de::IgnoredAny;
use serde_json::Deserializer;

use super::{MAX_RECORD_BYTES, Unreadable, count_line_breaks};

const WHITE_SPACE_AND_COMMA: [char; 5] = [' ', '\t', '\r', '\n', ','];

/// Returns the first token of `text` and its place. Unlike jsonc-parser, it knows `#` comments too.
fn first_token(text: &str) -> Result<Option<(Token<'_>, Range<usize>)>, ParseError> {
    let rest = text.trim_ascii_start();
    if rest.starts_with('#') {
        let comment = rest.split(['\r', '\n']).next().unwrap_or(rest);
        let start = text.len() - rest.len();
        return Ok(Some((Token::CommentLine(comment), start..start + comment.len())));
    }
    let mut scanner = Scanner::new(text, &ScannerOptions::default());
    Ok(scanner.scan()?.map(|token| (token, scanner.token_start()..scanner.token_end())))
}

/// Whether a file starts as JSON does. A key that lacks its double quotes counts too, so that the
/// message for it is about JSON.
pub(super) fn is_json(mut text: &str) -> bool {
    use Token::*;
    let tokens = iter::from_fn(|| {
        let (token, range) = first_token(text).ok()??;
        text = text.split_at(range.end).1;
        Some(token)
    });
    let code = tokens.filter(|token| !matches!(token, CommentLine(_) | CommentBlock(_)));
    matches!(
        code.take(3).collect::<Vec<_>>().as_slice(),
        [OpenBrace]
            | [OpenBrace, String(_) | CloseBrace, ..]
            | [OpenBrace, _, Colon]
            | [OpenBracket, OpenBrace | OpenBracket | String(_) | CloseBracket | Null, ..]
    )
}

/// Turns comments and trailing commas into spaces, in place, and keeps the line breaks. Each comment
/// is first passed to `on_comment` with its line.
pub(super) fn make_strict(
    text: &mut String,
    mut on_comment: impl FnMut(u64, &str),
) -> Result<(), Unreadable> {
    let (mut at, mut last_comma) = (0, None);
    let (mut line, mut counted_to) = (1, 0);
    loop {
        let rest = text.split_at(at).1;
        let mut line_at = |offset: usize| {
            line += count_line_breaks(text.get(counted_to..at + offset).unwrap_or_default());
            counted_to = at + offset;
            line
        };
        let (token, range) = match first_token(rest) {
            Ok(None) => return Ok(()),
            Ok(Some((_, range))) if range.len() > MAX_RECORD_BYTES => {
                let cause = "a string or a comment is longer than 1 MiB";
                return Err(Unreadable::Line(line_at(range.start), cause.into()));
            }
            Ok(Some(found)) => found,
            Err(error) => {
                let is_at_end = error.range().end == rest.len();
                let hint = if is_at_end { "; the file may be cut short" } else { "" };
                let cause = format!("invalid JSON: {}{hint}", error.kind());
                return Err(Unreadable::Line(line_at(error.range().start), cause));
            }
        };
        let place = at + range.start..at + range.end;
        let blank = match token {
            Token::CommentLine(_) | Token::CommentBlock(_) => {
                on_comment(line_at(range.start), rest.get(range).unwrap_or_default());
                Some(place.clone())
            }
            Token::CloseBrace | Token::CloseBracket => last_comma.take(),
            token => {
                last_comma = (token == Token::Comma).then(|| place.clone());
                None
            }
        };
        if let Some(blank) = blank {
            let bytes = text.get(blank.clone()).unwrap_or_default().bytes();
            let space = |byte| if matches!(byte, b'\r' | b'\n') { char::from(byte) } else { ' ' };
            let spaces: String = bytes.map(space).collect();
            text.replace_range(blank, &spaces);
        }
        at = place.end;
    }
}

/// Finds the line numbers of slices of a text.
pub(super) struct LineFinder<'t> {
    unread: &'t str,
    pub(super) line: u64,
}

impl<'t> LineFinder<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self { unread: text, line: 1 }
    }

    /// Moves to the line on which `part` starts. `part` must be a slice of the text, and must not
    /// start before the slice of the previous call.
    pub(super) fn move_to(&mut self, part: &str) {
        let distance = part.as_ptr().addr().saturating_sub(self.unread.as_ptr().addr());
        let (passed, unread) = self.unread.split_at_checked(distance).unwrap_or(("", self.unread));
        self.line += count_line_breaks(passed);
        self.unread = unread;
    }
}

/// Splits off the JSON value that `text` starts with.
fn split_value(text: &str) -> Option<serde_json::Result<(&str, &str)>> {
    let mut values = Deserializer::from_str(text).into_iter::<IgnoredAny>();
    Some(values.next()?.map(|_| text.split_at(values.byte_offset())))
}

/// Yields the objects of a file one after another, and the elements of any array among them.
pub(super) struct TopLevel<'t> {
    rest: &'t str,
    in_array: bool,
    values_read: u64,
}

impl<'t> TopLevel<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self { rest: text, in_array: false, values_read: 0 }
    }

    /// Whether the value returned last is the whole file.
    pub(super) fn is_alone(&self) -> bool {
        self.values_read == 1 && self.rest.trim_start().is_empty()
    }

    /// Returns the next value, which is valid JSON, and moves `lines` to it.
    pub(super) fn next(&mut self, lines: &mut LineFinder) -> Result<Option<&'t str>, Unreadable> {
        loop {
            self.rest = self.rest.trim_start_matches(WHITE_SPACE_AND_COMMA);
            let Some(rest) = self.rest.strip_prefix(if self.in_array { ']' } else { '[' }) else {
                break;
            };
            (self.rest, self.in_array) = (rest, !self.in_array);
        }
        lines.move_to(self.rest);
        let cause = match split_value(self.rest) {
            None if self.in_array => "the file is cut short: its array is never closed",
            None => return Ok(None),
            Some(_) if !self.in_array && !self.rest.starts_with('{') => {
                "invalid JSON: expected an object"
            }
            Some(Ok((value, rest))) => {
                (self.rest, self.values_read) = (rest, self.values_read + 1);
                return Ok(Some(value));
            }
            Some(Err(error)) if error.is_eof() => {
                "the JSON object is never closed, or the file is cut short"
            }
            Some(Err(error)) => {
                // The parser counts lines from the start of the value.
                let message = error.to_string();
                let cause = message.split(" at line ").next().unwrap_or_default();
                let line = lines.line + (error.line() as u64).saturating_sub(1);
                return Err(Unreadable::Line(line, format!("invalid JSON: {cause}")));
            }
        };
        Err(Unreadable::Line(lines.line, cause.into()))
    }
}

/// Yields the JSON text of each element of a valid array, or of each key and value of a valid object
/// in turn.
pub(super) struct Parts<'t>(&'t str);

pub(super) fn parts(json: &str) -> Parts<'_> {
    Parts(json.get(1..).unwrap_or_default())
}

impl<'t> Iterator for Parts<'t> {
    type Item = &'t str;

    fn next(&mut self) -> Option<&'t str> {
        let part;
        (part, self.0) =
            split_value(self.0.trim_start_matches([',', ':', ' ', '\t', '\r', '\n']))?.ok()?;
        Some(part)
    }
}

impl<'t> Parts<'t> {
    /// Returns an object's next key, and the JSON text of its value.
    pub(super) fn next_pair(&mut self) -> Option<(String, &'t str)> {
        let key = self.next()?;
        Some((cell(key).unwrap_or_else(|_| key.to_owned()), self.next()?))
    }
}

/// Yields an object's keys and values. A repeated key is yielded each time, so that a later
/// `visibility` cannot hide an earlier one.
pub(super) fn key_values(object: &str) -> impl Iterator<Item = (String, &str)> {
    let mut parts = parts(object);
    iter::from_fn(move || parts.next_pair())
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
