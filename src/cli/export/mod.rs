//! `lora-access export`: writes a workspace as JSON Lines, or its shortcuts as CSV.

mod output;

use std::{
    fs::File,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow, bail, ensure};
use futures_util::TryStreamExt;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use self::output::Output;
use super::client::{ActorArgs, ConnectionArgs, describe};
use crate::{
    formats::export::Writer,
    server::stop_signal,
    v1::{self, export_workspace_response::Record},
};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    connection: ConnectionArgs,
    #[command(flatten)]
    actor: ActorArgs,
    /// The file to write. It appears only once it is complete [default: standard output].
    #[arg(long, short, env = "LORA_ACCESS_OUTPUT", value_name = "FILE")]
    output: Option<PathBuf>,
    /// [default: csv if the output ends in .csv, else jsonl]
    #[arg(long, env = "LORA_ACCESS_FORMAT")]
    format: Option<Format>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Everything, one JSON object a line.
    Jsonl,
    /// The shortcuts only.
    Csv,
}

impl Format {
    fn for_file(path: Option<&Path>) -> Self {
        match path.and_then(Path::extension) {
            Some(extension) if extension.eq_ignore_ascii_case("csv") => Self::Csv,
            _ => Self::Jsonl,
        }
    }
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let stop = stop_signal()?;
    // Dropping the unfinished export removes its temporary file.
    tokio::select! {
        result = export(args) => result.map(|()| ExitCode::SUCCESS),
        () = stop => bail!("interrupted before the export was complete"),
    }
}

async fn export(args: Args) -> anyhow::Result<()> {
    let output = Output::open(args.output.as_deref())?;
    let shortcuts = download(&args, output.file()).await.context("nothing was exported")?;
    output.commit().await.context("cannot save the export")?;
    eprintln!("shortcuts exported: {shortcuts}");
    Ok(())
}

/// Writes the export to `file`, and returns the number of shortcuts in it.
async fn download(args: &Args, file: &File) -> anyhow::Result<i64> {
    let format = args.format.unwrap_or(Format::for_file(args.output.as_deref()));
    let request = v1::ExportWorkspaceRequest {
        actor: Some(args.actor.actor()),
        workspace_id: args.actor.workspace_id.clone(),
    };
    let mut stream = args.connection.connect().await?.stream(request);

    let progress = ProgressBar::new_spinner()
        .with_style(ProgressStyle::with_template("{spinner} {human_pos} records")?)
        .with_finish(ProgressFinish::AndClear);
    let mut writer = match format {
        Format::Jsonl => Writer::jsonl(file),
        Format::Csv => Writer::csv(file)?,
    };
    let mut shortcuts = 0;
    while let Some(message) = stream.try_next().await.map_err(|error| describe(&error))? {
        let record = message
            .record
            .ok_or_else(|| anyhow!("the server sent an unknown record; upgrade this program"))?;
        writer.write(&record)?;
        progress.inc(1);
        match record {
            Record::Shortcut(_) => shortcuts += 1,
            Record::Summary(summary) => {
                ensure!(
                    summary.shortcuts == shortcuts,
                    "the server counted {} shortcuts but sent {shortcuts}",
                    summary.shortcuts
                );
                writer.flush()?;
                return Ok(shortcuts);
            }
            _ => {}
        }
    }
    bail!("the server ended the export before its summary")
}
