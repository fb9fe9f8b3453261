//! Shows an import's progress on stderr. Prints the rows that were changed, skipped or refused, and
//! a summary, on stdout.

use std::{
    io::{self, Write},
    process::ExitCode,
};

use indicatif::{ProgressBar, ProgressStyle};

pub(super) enum Outcome {
    Created { changes: Vec<String> },
    AlreadyPresent,
    Repeated { first_line: u64 },
    Refused(String),
}

pub(super) struct Report {
    bar: ProgressBar,
    dry_run: bool,
    rows: u64,
    created: u64,
    present: u64,
    repeated: u64,
    refused: u64,
}

impl Report {
    pub(super) fn new(rows: u64, dry_run: bool) -> Self {
        let style =
            ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} rows, {eta} left")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(rows).with_style(style);
        Self { bar, dry_run, rows, created: 0, present: 0, repeated: 0, refused: 0 }
    }

    /// Counts and prints a batch, given as each row's line, quoted slug and outcome.
    pub(super) fn record(&mut self, batch: Vec<(u64, String, Outcome)>) -> io::Result<()> {
        self.bar.inc(batch.len() as u64);
        let mut lines = Vec::new();
        for (line, slug, outcome) in batch {
            if let Some(message) = self.count(outcome) {
                writeln!(lines, "line {line}: {slug} {}", printable(&message))?;
            }
        }
        self.bar.suspend(|| io::stdout().write_all(&lines))
    }

    /// Counts an outcome, and returns the message to print for it, if any.
    fn count(&mut self, outcome: Outcome) -> Option<String> {
        let (counter, message) = match outcome {
            Outcome::Created { changes } => {
                (&mut self.created, (!changes.is_empty()).then(|| changes.join(" and ")))
            }
            Outcome::AlreadyPresent => (&mut self.present, None),
            Outcome::Repeated { first_line } => {
                (&mut self.repeated, Some(format!("skipped: it repeats line {first_line}")))
            }
            Outcome::Refused(cause) => (&mut self.refused, Some(format!("refused: {cause}"))),
        };
        *counter += 1;
        message
    }

    pub(super) fn warner(&self) -> impl Fn(&str) + use<> {
        let bar = self.bar.clone();
        move |message| bar.suspend(|| eprintln!("warning: {}", printable(message)))
    }

    fn summary(&self) -> String {
        let Self { created, present, repeated, refused, .. } = self;
        format!(
            "{created} created, {present} already present, {repeated} repeated, {refused} refused"
        )
    }

    pub(super) fn finish(self) -> anyhow::Result<ExitCode> {
        self.bar.finish_and_clear();
        let prefix = if self.dry_run { "dry run, nothing changed: " } else { "" };
        writeln!(io::stdout(), "{prefix}{}", self.summary())?;
        Ok(if self.refused == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    /// Ends the report after an error, and adds to the error how far the import got.
    pub(super) fn abandon(self, error: anyhow::Error) -> anyhow::Error {
        self.bar.finish_and_clear();
        match self.created + self.present + self.repeated + self.refused {
            done if done == 0 || self.dry_run => error,
            done => error.context(format!(
                "stopped after {done} of {} rows ({}); the same command will add the rest",
                self.rows,
                self.summary()
            )),
        }
    }
}

/// Escapes the characters that a terminal would act on or hide, such as control characters and
/// marks that reverse the direction of text.
pub(super) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '"' | '\'' | '\\' => safe.push(c),
            _ => safe.extend(c.escape_debug()),
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_import_says_how_far_it_came() {
        let mut report = Report::new(5, false);
        report.count(Outcome::Created { changes: Vec::new() });
        report.count(Outcome::AlreadyPresent);
        let message = report.abandon(anyhow::anyhow!("gone")).to_string();
        assert!(message.starts_with("stopped after 2 of 5 rows (1 created, "), "{message}");
    }
}
