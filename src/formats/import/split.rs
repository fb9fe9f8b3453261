//! Splits delimited text into lines and cells.
//!
//! The csv crate accepts any input by design: after a stray quote it folds the following rows,
//! private ones included, into one cell. An import has to stop there and name the line.

use std::{
    collections::VecDeque,
    io::{BufRead, Read},
    mem,
};

use super::{MAX_RECORD_BYTES, Unreadable};

/// Stands for any run of white space.
pub(super) const SPACE: char = ' ';
const MAX_LINES_AHEAD: usize = 100_000;

pub(super) struct Lines<R> {
    text: R,
    ahead: VecDeque<String>,
    /// Of the line returned last.
    pub(super) number: u64,
}

impl<R: BufRead> Lines<R> {
    pub(super) fn new(text: R) -> Self {
        Self { text, ahead: VecDeque::new(), number: 0 }
    }

    /// The lines that come next, up to `count` that are not blank.
    pub(super) fn peek(&mut self, mut count: usize) -> Result<&[String], Unreadable> {
        while count > 0
            && self.ahead.len() < MAX_LINES_AHEAD
            && let Some(line) = self.read_line()?
        {
            count -= usize::from(line.contains(char::is_alphanumeric));
            self.ahead.push_back(line);
        }
        Ok(self.ahead.make_contiguous())
    }

    /// The next line with its LF, CRLF or CR.
    pub(super) fn next_line(&mut self) -> Result<Option<String>, Unreadable> {
        let line =
            self.ahead.pop_front().map_or_else(|| self.read_line(), |line| Ok(Some(line)))?;
        self.number += u64::from(line.is_some());
        Ok(line)
    }

    fn read_line(&mut self) -> Result<Option<String>, Unreadable> {
        let number = self.number + self.ahead.len() as u64 + 1;
        let mut line = Vec::new();
        for byte in (&mut self.text).bytes() {
            let byte = byte?;
            line.push(byte);
            if byte == b'\n' || byte == b'\r' {
                break;
            }
            if line.len() > MAX_RECORD_BYTES {
                return Err(Unreadable::Line(number, "it is longer than 1 MiB".into()));
            }
        }
        if line.ends_with(b"\r") && self.text.fill_buf()?.starts_with(b"\n") {
            self.text.consume(1);
            line.push(b'\n');
        }
        if line.is_empty() {
            return Ok(None);
        }
        String::from_utf8(line)
            .map(Some)
            .map_err(|_| Unreadable::Line(number, "it is not UTF-8".into()))
    }

    /// The next record and the line on which it starts.
    pub(super) fn next_record(
        &mut self,
        separator: char,
    ) -> Result<Option<(u64, Vec<String>)>, Unreadable> {
        let start = self.number + 1;
        let mut record = Record::new(separator);
        let mut bytes = 0;
        while bytes <= MAX_RECORD_BYTES
            && let Some(line) = self.next_line()?
        {
            bytes += line.len();
            match record.feed(&line) {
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

/// The cells of a line that is a whole record by itself.
pub(super) fn cells(line: &str, separator: char) -> Option<Vec<String>> {
    match Record::new(separator).feed(line) {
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
    Bare,
    Quoted,
    AfterQuote,
}

/// RFC 4180, except that space around a cell is dropped. Space inside quotes is kept.
struct Record {
    separator: char,
    state: State,
    cell: String,
    cells: Vec<String>,
}

impl Record {
    fn new(separator: char) -> Self {
        Self { separator, state: State::BeforeCell, cell: String::new(), cells: Vec::new() }
    }

    fn feed(&mut self, line: &str) -> Progress {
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
                State::BeforeCell | State::Bare => {
                    self.state = State::Bare;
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
        if self.state == State::Bare {
            self.cell.truncate(self.cell.trim_end().len());
        }
        self.cells.push(mem::take(&mut self.cell));
        self.state = State::BeforeCell;
    }
}
