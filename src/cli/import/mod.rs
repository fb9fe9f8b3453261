//! `lora-access import` keeps the file in memory and reads it three times: to map its columns, to
//! find damage and repeated slugs, and to send its rows. So a damaged file imports nothing.

mod repeats;
mod report;
mod upload;

use std::{
    fs::File,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow};
use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};
use encoding_rs::Encoding;

use self::{
    repeats::{Repeats, SlugCounter},
    report::{Report, printable},
    upload::Upload,
};
use super::client::{ActorArgs, ConnectionArgs};
use crate::{
    domain::Visibility,
    formats::import::{Assignment, ColumnMapping, Document, Options, RowReader, text},
    v1,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// CSV, JSON or a list of redirects: an export of ours or of another product. Up to 256 MiB.
    file: PathBuf,
    #[command(flatten)]
    connection: ConnectionArgs,
    #[command(flatten)]
    actor: ActorArgs,
    /// Report what would happen, and change nothing.
    #[arg(long, env = "LORA_ACCESS_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
    /// What to do with a shared row whose owner is no active member.
    #[arg(
        long,
        env = "LORA_ACCESS_UNKNOWN_OWNER",
        value_name = "CHOICE",
        default_value = "refuse"
    )]
    unknown_owner: UnknownOwner,
    /// The visibility of rows that state none [default: workspace].
    #[arg(
        long,
        env = "LORA_ACCESS_DEFAULT_VISIBILITY",
        value_name = "VISIBILITY",
        value_parser = PossibleValuesParser::new(["workspace", "unlisted", "private"])
            .try_map(|name| name.parse::<Visibility>()),
    )]
    default_visibility: Option<Visibility>,
    /// Read a field from this column or JSON key, given by name or number. FIELD is slug,
    /// destination, description, tags, owner, created, updated, visibility, private, unlisted, public,
    /// enabled, disabled or expires. Repeat the flag, or separate pairs with commas.
    #[arg(long, env = "LORA_ACCESS_COLUMN", value_name = "FIELD=NAME", value_delimiter = ',')]
    column: Vec<Assignment>,
    /// Turn what a slug may not hold into hyphens, and print each rename.
    #[arg(long, env = "LORA_ACCESS_RENAME_SLUGS", value_parser = BoolishValueParser::new())]
    rename_slugs: bool,
    /// Share rows that were refused because a word in them, such as "private", may be a marking.
    #[arg(long, env = "LORA_ACCESS_SHARE_MARKED_ROWS", value_parser = BoolishValueParser::new())]
    share_marked_rows: bool,
    /// A column or JSON key to leave out. One that is neither read nor known to be harmless stops
    /// the import until it is named here. Repeat the flag, or separate names with commas.
    #[arg(long, env = "LORA_ACCESS_IGNORE_COLUMN", value_name = "NAME", value_delimiter = ',')]
    ignore_column: Vec<String>,
    /// The file's encoding, such as windows-1252, if it is not UTF-8 and has no byte-order mark.
    #[arg(long, env = "LORA_ACCESS_ENCODING", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum UnknownOwner {
    /// Refuse the row.
    Refuse,
    /// Give it to whoever imports.
    Me,
    /// Give it no owner.
    Ownerless,
}

impl From<UnknownOwner> for v1::UnknownOwner {
    fn from(choice: UnknownOwner) -> Self {
        match choice {
            UnknownOwner::Refuse => Self::Refuse,
            UnknownOwner::Me => Self::AssignToActor,
            UnknownOwner::Ownerless => Self::LeaveOwnerless,
        }
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("unknown encoding; try windows-1252, windows-1251, shift_jis or gbk")
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    // An error may quote the file or its name, so control characters are escaped here.
    import(args).await.map_err(|error| anyhow!(printable(&format!("{error:#}"))))
}

async fn import(args: Args) -> anyhow::Result<ExitCode> {
    let options = Options {
        default_visibility: args.default_visibility,
        columns: args.column,
        ignored_columns: args.ignore_column,
        share_marked_rows: args.share_marked_rows,
        rename_slugs: args.rename_slugs,
    };
    let nothing_imported = || format!("nothing was imported from {}", args.file.display());
    let document = load(&args.file, args.encoding).with_context(nothing_imported)?;
    let mapping = ColumnMapping::new(&document, &options).with_context(nothing_imported)?;
    let (rows, mut repeats) =
        check_file(&document, &mapping, &options).with_context(nothing_imported)?;

    let template = v1::ImportShortcutsRequest {
        actor: Some(args.actor.actor()),
        workspace_id: args.actor.workspace_id,
        validate_only: args.dry_run,
        from_export: mapping.is_our_export(),
        unknown_owner: v1::UnknownOwner::from(args.unknown_owner).into(),
        ..Default::default()
    };
    let connection = args.connection.connect().await?;
    let mut report = Report::new(rows, args.dry_run);
    let mut upload = Upload::new(connection, template, &mut report);
    let sent = async {
        let mut reader = RowReader::new(&document, &mapping, &options)?;
        while let Some(entry) = reader.next_entry()? {
            upload.push(entry, &mut repeats).await?;
        }
        upload.finish().await
    };
    match sent.await {
        Ok(()) => report.finish(),
        Err(error) => Err(report.abandon(error)),
    }
}

fn load(path: &Path, encoding: Option<&'static Encoding>) -> anyhow::Result<Document> {
    Ok(Document::new(text::read(File::open(path)?)?, encoding)?)
}

/// Reads every row without sending any, and prints the column mapping and the notes on the file.
/// Returns the number of rows and the slugs that repeat.
fn check_file(
    document: &Document,
    mapping: &ColumnMapping,
    options: &Options,
) -> anyhow::Result<(u64, Repeats)> {
    let mut reader = RowReader::new(document, mapping, options)?;
    let mut slug_counter = SlugCounter::default();
    let mut rows = 0;
    while let Some(entry) = reader.next_entry()? {
        rows += 1;
        slug_counter.count(&entry.row);
    }
    let (repeats, counts) = slug_counter.into_repeats();
    for line in mapping.describe() {
        eprintln!("plan: {}", printable(&line));
    }
    let [workspace, unlisted, private] =
        [Visibility::Workspace, Visibility::Unlisted, Visibility::Private]
            .map(|visibility| counts.get(&visibility).copied().unwrap_or_default());
    let left_out = rows - workspace - unlisted - private;
    eprintln!(
        "plan: {workspace} workspace, {unlisted} unlisted, {private} private, {left_out} left out"
    );
    for note in &reader.notes {
        eprintln!("note: {}", printable(note));
    }
    Ok((rows, repeats))
}
