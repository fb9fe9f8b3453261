//! CSV and its relatives: finds the header and the separator, then reads the rows below.

use std::io::BufRead;

use super::{
    Entry, Notes, Options, Unreadable,
    columns::{self, Columns},
    keyword, privacy, quoted, row,
    split::{self, Lines},
};
use crate::formats::cell;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
const MAX_LINES_ABOVE_HEADER: usize = 20;

pub(super) struct Table<'a, R> {
    lines: Lines<R>,
    separator: char,
    columns: Columns,
    options: &'a Options,
}

impl<'a, R: BufRead> Table<'a, R> {
    pub(super) fn new(
        text: R,
        options: &'a Options,
        notes: &mut Notes,
    ) -> Result<Self, Unreadable> {
        let mut lines = Lines::new(text);
        let mut above = Vec::new();
        while above.len() <= MAX_LINES_ABOVE_HEADER
            && let Some(line) = lines.next_line()?
        {
            let Some((separator, names)) = header(&line) else {
                if !keyword(&line).is_empty() {
                    above.push((lines.number, line));
                }
                continue;
            };
            let columns = Columns::new(names, options)
                .map_err(|cause| Unreadable::Line(lines.number, cause))?;
            let table = Self { lines, separator, columns, options };
            for (number, title) in &above {
                table.check_title(*number, title)?;
                let shown = quoted(title.trim());
                notes.add(format!("line {number} is above the header and was skipped: {shown}"));
            }
            return Ok(table);
        }
        Err(Unreadable::File(match above.first() {
            None => "the file is empty".into(),
            Some((number, line)) => format!(
                "found neither JSON nor a header row that names {}; line {number} reads {}",
                columns::REQUIRED,
                quoted(line.trim())
            ),
        }))
    }

    /// A title, or a heading between rows, may be all that marks the rows below it.
    fn check_title(&self, line: u64, title: &str) -> Result<(), Unreadable> {
        let stated = self.columns.state_visibility() || self.options.default_visibility.is_some();
        if stated || !privacy::is_mentioned_in(title) {
            return Ok(());
        }
        let cause = format!(
            "{} may mark the rows as private; add a visibility column, or pass --default-visibility",
            quoted(title.trim())
        );
        Err(Unreadable::Line(line, cause))
    }

    pub(super) fn next_entry(&mut self, notes: &mut Notes) -> Result<Option<Entry>, Unreadable> {
        while let Some((line, mut cells)) = self.lines.next_record(self.separator)? {
            let mut filled = cells.iter().filter(|cell| !cell.trim().is_empty());
            match (filled.next(), filled.next()) {
                (None, _) => continue,
                (Some(heading), None) => self.check_title(line, heading)?,
                _ => {}
            }
            // Joined files repeat their header. Under a different one, cells would be misread.
            if !self.columns.hold_a_url(&cells) && columns::is_header(&cells) {
                if self.columns.are_named(&cells) {
                    continue;
                }
                let cause = "a second, different header starts here; import each table by itself";
                return Err(Unreadable::Line(line, cause.into()));
            }
            if self.columns.are_our_own() {
                cells.iter_mut().for_each(|text| *text = cell::unguard(text));
            }
            let row = row::read(&self.columns, cells, self.options, notes);
            return Ok(Some(Entry { line, row }));
        }
        Ok(None)
    }
}

fn header(line: &str) -> Option<(char, Vec<String>)> {
    // A row such as `link,url,https://...` in a file without a header is data.
    if line.contains("://") {
        return None;
    }
    SEPARATORS.into_iter().find_map(|separator| {
        let names = split::cells(line, separator)?;
        columns::is_header(&names).then_some((separator, names))
    })
}
