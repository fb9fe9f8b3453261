//! Splits delimited text into lines and cells.
//!
//! We do not use the csv crate here, because it accepts any input by design. After a stray quote it
//! folds the following rows, private ones included, into one cell. An import has to stop there and
//! name the line.

use std::mem;

use super::{MAX_RECORD_BYTES, Unreadable};

/// As a separator, this stands for any run of white space.
pub(super) const SPACE: char = ' ';
const MAX_PEEKED_LINES: usize = 100_000;

/// Reads lines and records, and can look ahead so that the caller can find the separator first.
#[derive(Clone)]
pub(super) struct LineReader<'t> {
    unread: &'t str,
    /// The number of the line that was returned last.
    pub(super) number: u64,
}

impl<'t> LineReader<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self { unread: text, number: 0 }
    }

    /// Returns the next lines without consuming them, until `count` of them hold a letter or a
    /// digit.
    pub(super) fn peek(&self, mut count: usize) -> Result<Vec<&'t str>, Unreadable> {
        let (mut ahead, mut lines) = (self.clone(), Vec::new());
        while count > 0
            && lines.len() < MAX_PEEKED_LINES
            && let Some(line) = ahead.next_line()?
        {
            count -= usize::from(line.contains(char::is_alphanumeric));
            lines.push(line);
        }
        Ok(lines)
    }

    /// Returns the next line, including its LF, CRLF or CR.
    pub(super) fn next_line(&mut self) -> Result<Option<&'t str>, Unreadable> {
        let Some(mut line) = self.unread.split_inclusive(['\r', '\n']).next() else {
            return Ok(None);
        };
        if let Some(longer) = self.unread.get(..=line.len()).filter(|it| it.ends_with("\r\n")) {
            line = longer;
        }
        self.unread = self.unread.split_at(line.len()).1;
        self.number += 1;
        if line.len() > MAX_RECORD_BYTES {
            return Err(Unreadable::Line(self.number, "it is longer than 1 MiB".into()));
        }
        Ok(Some(line))
    }

    /// Returns the line on which the next record starts, and its cells. A quoted cell may span
    /// lines.
    pub(super) fn next_record(
        &mut self,
        separator: char,
    ) -> Result<Option<(u64, Vec<String>)>, Unreadable> {
        let start = self.number + 1;
        let mut record = RecordParser::new(separator);
        let mut bytes = 0;
        while bytes <= MAX_RECORD_BYTES
            && let Some(line) = self.next_line()?
        {
            bytes += line.len();
            match record.feed(line) {
                Progress::Complete(cells) => return Ok(Some((start, cells))),
                Progress::InsideQuotes => {}
                Progress::TextAfterQuote => {
                    let cause = format!(
                        "a quoted cell is followed by more text on line {}; close every quote, \
                         and write a quote inside a quoted cell as two",
                        self.number
                    );
                    return Err(Unreadable::Line(start, cause));
                }
            }
        }
        if bytes == 0 {
            return Ok(None);
        }
        Err(Unreadable::Line(start, "a quote is never closed, or the file is cut short".into()))
    }
}

/// Splits one line into cells. Returns `None` if the line is not a complete, valid record.
pub(super) fn cells(line: &str, separator: char) -> Option<Vec<String>> {
    match RecordParser::new(separator).feed(line) {
        Progress::Complete(cells) => Some(cells),
        Progress::InsideQuotes | Progress::TextAfterQuote => None,
    }
}

enum Progress {
    Complete(Vec<String>),
    InsideQuotes,
    TextAfterQuote,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    BeforeCell,
    Unquoted,
    Quoted,
    AfterQuote,
}

/// Parses one record as RFC 4180 does, except that it drops the space around a cell. Space inside
/// quotes is kept.
struct RecordParser {
    separator: char,
    state: State,
    cell: String,
    cells: Vec<String>,
}

impl RecordParser {
    fn new(separator: char) -> Self {
        Self { separator, state: State::BeforeCell, cell: String::new(), cells: Vec::new() }
    }

    fn feed(&mut self, line: &str) -> Progress {
        // A list of redirects has no quoting, and nginx ends each of its lines with `;`.
        if self.separator == SPACE {
            return Progress::Complete(
                line.trim_end()
                    .trim_end_matches(';')
                    .split_whitespace()
                    .map(str::to_owned)
                    .collect(),
            );
        }
        let mut chars = line.chars().peekable();
        while let Some(c) = chars.next() {
            match self.state {
                State::Quoted if c == '"' && chars.next_if_eq(&'"').is_none() => {
                    self.state = State::AfterQuote;
                }
                State::Quoted => self.cell.push(c),
                _ if c == self.separator => self.end_cell(),
                State::BeforeCell | State::AfterQuote if c.is_whitespace() => {}
                State::AfterQuote => return Progress::TextAfterQuote,
                State::BeforeCell if c == '"' => self.state = State::Quoted,
                State::BeforeCell | State::Unquoted => {
                    self.state = State::Unquoted;
                    self.cell.push(c);
                }
            }
        }
        if self.state == State::Quoted {
            return Progress::InsideQuotes;
        }
        self.end_cell();
        Progress::Complete(mem::take(&mut self.cells))
    }

    fn end_cell(&mut self) {
        if self.state == State::Unquoted {
            self.cell.truncate(self.cell.trim_end().len());
        }
        self.cells.push(mem::take(&mut self.cell));
        self.state = State::BeforeCell;
    }
}
