//! Writes log lines to stderr.

use std::{
    fmt,
    io::IsTerminal,
    time::{Duration, Instant},
};

use chrono::{SecondsFormat, Utc};
use clap::{ValueEnum, builder::BoolishValueParser};
use parking_lot::Mutex;
use tracing::{Event, Subscriber, level_filters::LevelFilter, subscriber::set_global_default};
use tracing_subscriber::{
    Layer,
    filter::Targets,
    fmt::{
        FmtContext, FormatEvent, FormatFields, FormattedFields,
        format::{JsonFields, Writer},
    },
    layer::SubscriberExt,
    registry::LookupSpan,
    reload,
};

use crate::{service::DECISION_LOG, telemetry::METRICS};

const MAX_FAILURE_LINES_PER_SECOND: u32 = 200;

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Json,
    Text,
}

#[derive(Clone, Copy, ValueEnum)]
enum Level {
    Error,
    Warn,
    Info,
}

#[derive(clap::Args)]
pub(crate) struct LogArgs {
    /// Format of the log lines on stderr
    #[arg(long, env = "LORA_ACCESS_LOG_FORMAT", value_name = "FORMAT", default_value = "json")]
    log_format: LogFormat,

    /// Least severe level to log
    #[arg(long, env = "LORA_ACCESS_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: Level,

    /// Log every decision of Check and BatchCheck, whatever the level
    #[arg(long, env = "LORA_ACCESS_DECISION_LOG", value_parser = BoolishValueParser::new())]
    decision_log: bool,
}

impl LogArgs {
    /// Does nothing if logging has already started.
    pub(crate) fn init(&self) {
        let _ = set_global_default(self.subscriber());
    }

    fn subscriber(&self) -> impl Subscriber + Send + Sync + use<> {
        let level = match self.log_level {
            Level::Error => LevelFilter::ERROR,
            Level::Warn => LevelFilter::WARN,
            Level::Info => LevelFilter::INFO,
        };
        let decisions = if self.decision_log { LevelFilter::INFO } else { LevelFilter::OFF };
        // Libraries do not log, because their lines can quote headers and messages.
        let filter =
            Targets::new().with_target("lora_access", level).with_target(DECISION_LOG, decisions);
        // A closed stderr must not be reported to stderr, which would panic.
        let lines = tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .log_internal_errors(false);
        let lines = match self.log_format {
            LogFormat::Json => lines.fmt_fields(JsonFields::new()).event_format(FlatJson).boxed(),
            LogFormat::Text => {
                lines.with_target(false).with_ansi(std::io::stderr().is_terminal()).boxed()
            }
        };
        tracing_subscriber::registry().with(lines).with(filter)
    }
}

/// Starts text logs for a person at a terminal. Only warnings and errors are logged until the returned
/// function is called.
pub(crate) fn init_plain_logs() -> impl FnOnce() {
    let args = LogArgs { log_format: LogFormat::Text, log_level: Level::Info, decision_log: false };
    let (level, handle) = reload::Layer::new(LevelFilter::WARN);
    let _ = set_global_default(args.subscriber().with(level));
    move || drop(handle.reload(LevelFilter::INFO))
}

/// Writes each line as one flat JSON object, so that `request_id` is in the same place whether it comes
/// from the event or from its span. The json-subscriber crate would add the span's `name` to each line.
struct FlatJson;

impl<S: Subscriber + for<'a> LookupSpan<'a>> FormatEvent<S, JsonFields> for FlatJson {
    fn format_event(
        &self,
        context: &FmtContext<'_, S, JsonFields>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        write!(
            out,
            r#"{{"timestamp":"{}","level":"{}","target":"{}""#,
            Utc::now().to_rfc3339_opts(SecondsFormat::Micros, true),
            event.metadata().level(),
            event.metadata().target(),
        )?;
        let mut fields = String::new();
        context.format_fields(Writer::new(&mut fields), event)?;
        write_json_fields(&mut out, &fields)?;
        if let Some(span) = context.parent_span()
            && let Some(fields) = span.extensions().get::<FormattedFields<JsonFields>>()
        {
            write_json_fields(&mut out, fields)?;
        }
        writeln!(out, "}}")
    }
}

fn write_json_fields(out: &mut Writer<'_>, object: &str) -> fmt::Result {
    match object.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
        None | Some("") => Ok(()),
        Some(members) => write!(out, ",{members}"),
    }
}

/// Caps the lines about failures, so that refusing a flood stays cheap and cannot fill a disk.
pub(crate) struct LogRateLimiter {
    /// When the current second began, and its lines so far.
    window: Mutex<(Instant, u32)>,
}

impl LogRateLimiter {
    pub(crate) fn new() -> Self {
        Self { window: Mutex::new((Instant::now(), 0)) }
    }

    pub(crate) fn allows_line(&self) -> bool {
        let (began, lines) = &mut *self.window.lock();
        if began.elapsed() >= Duration::from_secs(1) {
            (*began, *lines) = (Instant::now(), 0);
        }
        if *lines == MAX_FAILURE_LINES_PER_SECOND {
            METRICS.log_lines_dropped.inc();
            return false;
        }
        *lines += 1;
        true
    }
}
