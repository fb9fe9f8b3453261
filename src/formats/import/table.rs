//! Reads CSV and similar tables. It first finds the separator and the header, if there is one.

use super::{
    Item, Options, Unreadable, is_url, names, normalize, quoted,
    split::{self, LineReader, SPACE},
};

const SEPARATORS: [char; 5] = [',', ';', '\t', '|', SPACE];
/// The header is looked for in this many lines, which allows for 20 lines of title.
const HEADER_SEARCH_LINES: usize = 21;
const YAML: &str = "the file is YAML, which cannot be imported; convert it to JSON, for example with \
    `yq -o=json . FILE`, and check that no comment in it marks a link as private";

pub(super) struct Table<'a> {
    lines: LineReader<'a>,
    separator: char,
    /// This is 0 if the table has no header. Its columns are then named by their numbers.
    header_line: u64,
    pub(super) names: Vec<String>,
    options: &'a Options,
}

impl<'a> Table<'a> {
    pub(super) fn new(text: &'a str, options: &'a Options) -> Result<Self, Unreadable> {
        let lines = LineReader::new(text);
        let start = &lines.peek(HEADER_SEARCH_LINES)?;
        let layout = layout_from_header(start, options);
        if layout.is_none() && is_yaml(start) {
            return Err(Unreadable::File(YAML.into()));
        }
        let Some((separator, header)) = layout.or_else(|| layout_from_urls(start)) else {
            let first = (1..).zip(start).find(|(_, line)| !normalize(line).is_empty());
            return Err(Unreadable::File(first.map_or("the file is empty".into(), |(n, line)| {
                format!(
                    "found no JSON, no header row that names a slug and a destination, and no row \
                     with a URL; line {n} reads {}",
                    quoted(line.trim())
                )
            })));
        };
        let names = header.and_then(|index| split::cells(start.get(index)?, separator));
        let header_line = header.map_or(0, |index| index as u64 + 1);
        Ok(Self { lines, separator, header_line, names: names.unwrap_or_default(), options })
    }

    /// Whether no header gives the number of columns, although the separator can be part of a URL.
    pub(super) fn has_unknown_width(&self) -> bool {
        self.header_line == 0 && !self.separator.is_whitespace()
    }

    pub(super) fn next_item(&mut self) -> Result<Option<(u64, Item)>, Unreadable> {
        while self.lines.number < self.header_line
            && let Some(title) = self.lines.next_line()?
        {
            if self.lines.number < self.header_line && !normalize(title).is_empty() {
                return Ok(Some((self.lines.number, Item::heading(title))));
            }
        }
        while let Some((line, cells)) = self.lines.next_record(self.separator)? {
            let mut filled = cells.iter().filter(|cell| !cell.trim().is_empty());
            let Some(first) = filled.next() else { continue };
            let is_title = filled.next().is_none() && !first.contains('/');
            if self.header_line == 0 && (is_title || first.starts_with('#')) {
                return Ok(Some((line, Item::heading(&cells.join(" ")))));
            }
            // A record without a URL may be the header of a second, concatenated file. The same
            // header is skipped. A different one is an error, because the cells below it would be
            // misread.
            if !cells.iter().any(|cell| cell.contains('/') || is_url(cell)) {
                // Normalizing also drops the byte-order mark that the second file may start with.
                if cells
                    .iter()
                    .map(|it| normalize(it))
                    .eq(self.names.iter().map(|it| normalize(it)))
                {
                    continue;
                }
                if names::is_header(cells.iter(), self.options) {
                    let cause =
                        "a second, different header starts here; import each table by itself";
                    return Err(Unreadable::Line(line, cause.into()));
                }
            }
            if self.header_line == 0 {
                self.names.extend((self.names.len() + 1..=cells.len()).map(|n| n.to_string()));
            }
            return Ok(Some((line, Item::Record(cells.into_iter().enumerate().collect()))));
        }
        Ok(None)
    }
}

/// Whether most lines look like `key: value` or `- key: value`.
fn is_yaml(lines: &[&str]) -> bool {
    let is_pair = |line: &&str| {
        let (key, value) = line.trim_start_matches(['-', ' ']).split_once(':').unwrap_or_default();
        !key.is_empty()
            && !key.contains([',', ';', '\t', '|'])
            && (value.is_empty() || value.starts_with(' '))
    };
    let lines =
        lines.iter().map(|line| line.trim()).filter(|it| !it.is_empty() && !it.starts_with('#'));
    let (yaml, others): (Vec<_>, Vec<_>) =
        lines.partition(|line| is_pair(line) || *line == "---" || line.starts_with("- "));
    // The titles above a short table can look like YAML too, but then the URLs are in other lines.
    let has_url = |lines: &[&str]| lines.iter().any(|line| line.contains("://"));
    yaml.iter().any(is_pair) && yaml.len() > others.len() && (has_url(&yaml) || !has_url(&others))
}

/// Looks for a line that names a slug column and a destination column. Returns its separator and
/// its index.
fn layout_from_header(lines: &[&str], options: &Options) -> Option<(char, Option<usize>)> {
    // A line such as `link,url,https://...` is a record, although it holds two column names.
    let mut candidates = lines.iter().enumerate().filter(|(_, line)| !line.contains("://"));
    candidates.find_map(|(index, line)| {
        let is_header = |separator: &char| {
            split::cells(line, *separator).is_some_and(|names| {
                !names.iter().any(|name| name.starts_with('/'))
                    && names::is_header(names.iter(), options)
            })
        };
        let separator = SEPARATORS.into_iter().filter(|it| *it != SPACE).find(is_header)?;
        Some((separator, Some(index)))
    })
}

/// For a table without a known header, returns the separator that puts the most URLs in one column.
/// Also returns the index of a line above the URLs that looks like a header, if there is one.
fn layout_from_urls(lines: &[&str]) -> Option<(char, Option<usize>)> {
    let url_column = |line: &&str, separator| {
        let cells = split::cells(line, separator).filter(|cells| cells.len() > 1)?;
        let at = cells.iter().position(|cell| is_url(cell)).filter(|_| !line.starts_with('#'))?;
        // Prose and YAML have spaces too, so a space separates only lines shaped like `/name URL`.
        let is_redirect = at == 1 && line.contains('/') && !cells.first()?.ends_with(':');
        (separator != SPACE || is_redirect).then_some(at)
    };
    let score = |separator| {
        let mut columns: Vec<_> = lines.iter().filter_map(|it| url_column(it, separator)).collect();
        columns.sort_unstable();
        columns.chunk_by(|a, b| a == b).map(<[_]>::len).max()
    };
    // `max_by_key` returns the last of equal scores, so reversing makes the earliest separator win.
    let separator = SEPARATORS.into_iter().rev().max_by_key(|separator| score(*separator))?;
    let first_row = lines.iter().position(|line| url_column(line, separator).is_some())?;
    let is_header = |line: &&str| {
        split::cells(line, separator).is_some_and(|names| {
            names.iter().filter(|name| name.contains(char::is_alphabetic)).count() > 1
                && !names.iter().any(|name| name.starts_with(['/', '#']) || name.contains(':'))
        })
    };
    let width = |line: &&str| split::cells(line, separator).map(|cells| cells.len());
    let (above, below) = lines.split_at(first_row);
    let full_width_header =
        above.iter().position(|it| is_header(it) && width(it) >= below.first().and_then(width));
    Some((
        separator,
        full_width_header
            .or_else(|| above.iter().rposition(is_header))
            .filter(|_| separator != SPACE),
    ))
}
