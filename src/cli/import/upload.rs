//! Collects rows into batches and sends them, with retries.

use std::{mem, time::Duration};

use anyhow::{Context, ensure};
use chrono::{DateTime, Utc};
use prost::Message;
use tokio_util::task::AbortOnDropHandle;

use super::{
    repeats::Repeats,
    report::{Outcome, Report},
};
use crate::{
    cli::client::describe,
    client::{Client, Retries},
    domain::Visibility,
    formats::import::{Entry, Row, quoted},
    v1,
};

const MAX_BATCH_ROWS: usize = 1_000;
/// This is well under gRPC's usual limit of 4 MiB for a message.
const MAX_BATCH_BYTES: usize = 2 << 20;
/// The time allowed for one batch, including its retries.
const BATCH_TIMEOUT: Duration = Duration::from_mins(5);
/// Ten attempts take about 30 seconds, which lets a server or its database restart.
const RETRIES: Retries = Retries::Persistent { attempts: 10 };

pub(super) struct Upload<'a> {
    client: Client,
    /// The next request, with the rows gathered so far.
    request: v1::ImportShortcutsRequest,
    bytes: usize,
    /// The line, quoted slug and state of every row in the batch. Rows that are not sent wait here
    /// too, so that the report follows the order of the file.
    pending: Pending,
    /// The next batch is sent before this one is answered, so that the database never waits for us.
    in_flight: Option<(Pending, Sending)>,
    report: &'a mut Report,
}

type Pending = Vec<(u64, String, RowState)>;
type Sending = AbortOnDropHandle<anyhow::Result<Vec<v1::ImportResult>>>;

enum RowState {
    Sent { changes: Vec<String> },
    NotSent(Outcome),
}

impl<'a> Upload<'a> {
    pub(super) fn new(
        client: Client,
        request: v1::ImportShortcutsRequest,
        report: &'a mut Report,
    ) -> Self {
        let client = client.with_timeout(BATCH_TIMEOUT);
        Self { client, request, bytes: 0, pending: Vec::new(), in_flight: None, report }
    }

    pub(super) async fn push(&mut self, entry: Entry, repeats: &mut Repeats) -> anyhow::Result<()> {
        if self.pending.len() == MAX_BATCH_ROWS {
            self.flush().await?;
        }
        let (slug, state) = match entry.row {
            Err(refused) => {
                (quoted(&refused.slug), RowState::NotSent(Outcome::Refused(refused.cause)))
            }
            Ok(row) => (
                quoted(row.renamed_from.as_ref().unwrap_or(&row.slug)),
                match repeats.check(entry.line, &row) {
                    Some(outcome) => RowState::NotSent(outcome),
                    None => self.enqueue(row).await?,
                },
            ),
        };
        self.pending.push((entry.line, slug, state));
        Ok(())
    }

    async fn enqueue(&mut self, row: Row) -> anyhow::Result<RowState> {
        let renamed =
            row.renamed_from.as_ref().map(|_| format!("renamed to {}", quoted(&row.slug)));
        let converted = row.conversion.as_ref().map(|how| format!("converted: {how}"));
        let kept =
            row.defect.as_ref().map(|it| format!("was kept, but cannot work: destination {it}"));
        let changes = renamed.into_iter().chain(converted).chain(kept).collect();
        let row = v1::ImportRow::from(row);
        let bytes = row.encoded_len();
        if self.bytes + bytes > MAX_BATCH_BYTES {
            self.flush().await?;
        }
        self.bytes += bytes;
        self.request.rows.push(row);
        Ok(RowState::Sent { changes })
    }

    pub(super) async fn finish(&mut self) -> anyhow::Result<()> {
        self.flush().await?;
        let last = self.in_flight.take();
        self.record(last).await
    }

    async fn flush(&mut self) -> anyhow::Result<()> {
        let rows = mem::take(&mut self.request.rows);
        let request = v1::ImportShortcutsRequest { rows, ..self.request.clone() };
        let (client, warn) = (self.client.clone(), self.report.warner());
        let sending = AbortOnDropHandle::new(tokio::spawn(async move {
            if request.rows.is_empty() {
                return Ok(Vec::new());
            }
            let warn = |error: &_| warn(&format!("{:#}; trying again", describe(error)));
            let response = client.call_with(request, RETRIES, warn).await;
            Ok(response.map_err(|error| describe(&error))?.results)
        }));
        self.bytes = 0;
        let earlier = self.in_flight.replace((mem::take(&mut self.pending), sending));
        self.record(earlier).await
    }

    async fn record(&mut self, batch: Option<(Pending, Sending)>) -> anyhow::Result<()> {
        let Some((pending, sending)) = batch else { return Ok(()) };
        let mut results = sending.await??.into_iter();
        let mut outcomes = Vec::with_capacity(pending.len());
        for (line, slug, state) in pending {
            let outcome = match state {
                RowState::NotSent(outcome) => outcome,
                RowState::Sent { changes } => results
                    .next()
                    .and_then(|result| outcome(result, changes))
                    .with_context(|| format!("the server gave no known result for line {line}"))?,
            };
            outcomes.push((line, slug, outcome));
        }
        ensure!(results.next().is_none(), "the server gave more results than it was sent rows");
        Ok(self.report.record(outcomes)?)
    }
}

fn outcome(result: v1::ImportResult, changes: Vec<String>) -> Option<Outcome> {
    match result.outcome() {
        v1::ImportOutcome::Created => Some(Outcome::Created { changes }),
        v1::ImportOutcome::AlreadyPresent => Some(Outcome::AlreadyPresent),
        v1::ImportOutcome::Refused => result
            .error
            .map(|error| Outcome::Refused(format!("{} ({})", error.message, error.reason))),
        v1::ImportOutcome::Unspecified => None,
    }
}

impl From<Row> for v1::ImportRow {
    fn from(row: Row) -> Self {
        let timestamp = |time: DateTime<Utc>| prost_types::Timestamp {
            seconds: time.timestamp(),
            // A leap second overflows the nanoseconds.
            nanos: time.timestamp_subsec_nanos().min(999_999_999).cast_signed(),
        };
        let visibility = match row.visibility {
            Visibility::Workspace => v1::Visibility::Workspace,
            Visibility::Unlisted => v1::Visibility::Unlisted,
            Visibility::Private => v1::Visibility::Private,
        };
        Self {
            slug: row.slug,
            destination: row.destination,
            description: row.description,
            tags: row.tags,
            visibility: visibility.into(),
            owner_email: row.owner_email,
            ownerless: row.ownerless,
            create_time: row.create_time.map(timestamp),
            update_time: row.update_time.map(timestamp),
        }
    }
}
