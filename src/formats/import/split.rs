//! Splits delimited text into lines and cells.
//!
//! The csv crate accepts any input by design: after a stray quote it folds the following rows,
//! private ones included, into one cell. An import has to stop there and name the line.

use std::{
    io::{BufRead, Read},
    mem,
};

use super::{MAX_RECORD_BYTES, Unreadable};

pub(super) struct Lines<R> {
    text: R,
    /// Of the line returned last.
    pub(super) number: u64,
}

impl<R: BufRead> Lines<R> {
    pub(super) fn new(text: R) -> Self {
        Self { text, number: 0 }
    }

    /// The next line with its LF, CRLF or CR.
    pub(super) fn next_line(&mut self) -> Result<Option<String>, Unreadable> {
        let mut line = Vec::new();
        for byte in (&mut self.text).bytes() {
            let byte = byte?;
            line.push(byte);
            if byte == b'\n' || byte == b'\r' {
                break;
            }
            if line.len() > MAX_RECORD_BYTES {
                return Err(Unreadable::Line(self.number + 1, "it is longer than 1 MiB".into()));
            }
        }
        if line.ends_with(b"\r") && self.text.fill_buf()?.starts_with(b"\n") {
            self.text.consume(1);
            line.push(b'\n');
        }
        if line.is_empty() {
            return Ok(None);
        }
        self.number += 1;
        String::from_utf8(line)
            .map(Some)
            .map_err(|_| Unreadable::Line(self.number, "it is not UTF-8".into()))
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
enum Place {
    BeforeCell,
    Bare,
    Quoted,
    AfterQuote,
}

/// RFC 4180, except that space around a cell is dropped. Space inside quotes is kept.
struct Record {
    separator: char,
    place: Place,
    cell: String,
    cells: Vec<String>,
}

impl Record {
    fn new(separator: char) -> Self {
        Self { separator, place: Place::BeforeCell, cell: String::new(), cells: Vec::new() }
    }

    fn feed(&mut self, line: &str) -> Progress {
        let mut chars = line.chars().peekable();
        while let Some(c) = chars.next() {
            match self.place {
                Place::Quoted if c == '"' && chars.next_if_eq(&'"').is_none() => {
                    self.place = Place::AfterQuote;
                }
                Place::Quoted => self.cell.push(c),
                _ if c == self.separator => self.end_cell(),
                Place::BeforeCell | Place::AfterQuote if c.is_whitespace() => {}
                Place::AfterQuote => return Progress::TextAfterQuote,
                Place::BeforeCell if c == '"' => self.place = Place::Quoted,
                Place::BeforeCell | Place::Bare => {
                    self.place = Place::Bare;
                    self.cell.push(c);
                }
            }
        }
        if self.place == Place::Quoted {
            return Progress::InsideQuotes;
        }
        self.end_cell();
        Progress::Complete(mem::take(&mut self.cells))
    }

    fn end_cell(&mut self) {
        if self.place == Place::Bare {
            self.cell.truncate(self.cell.trim_end().len());
        }
        self.cells.push(mem::take(&mut self.cell));
        self.place = Place::BeforeCell;
    }
}
