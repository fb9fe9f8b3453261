//! `keys`: adds a caller to the keys file.

use std::{
    fs::File,
    io::{Read, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, bail, ensure};
use chrono::Utc;
use secrecy::ExposeSecret;

use crate::{
    grpc::Scope,
    server::callers::{Caller, CallerCredential, Callers},
};

#[derive(clap::Args)]
#[command(after_help = "Prints the key on stdout, once. Only its SHA-256 hash is stored.")]
pub(crate) struct Args {
    /// Name of the calling service, as logs and the audit log will show it: up to 64 ASCII letters,
    /// digits, hyphens, underscores or dots
    #[arg(long, env = "LORA_ACCESS_NAME")]
    name: String,

    /// What the caller may do, joined by commas
    #[arg(long, env = "LORA_ACCESS_SCOPES", required = true, value_delimiter = ',')]
    scopes: Vec<Scope>,

    /// Add the caller to this file. Without it, the line to add is printed on stderr
    #[arg(long, env = "LORA_ACCESS_KEYS_FILE", value_name = "FILE")]
    keys_file: Option<PathBuf>,

    /// Make no key: know the caller by this DNS or URI name in its client certificate
    #[arg(long, env = "LORA_ACCESS_CERTIFICATE_NAME", value_name = "NAME")]
    certificate_name: Option<String>,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (key, credential) = match &args.certificate_name {
        Some(name) => (None, CallerCredential::certificate(name)?),
        None => {
            let (key, hash) = CallerCredential::new_key();
            (Some(key), hash)
        }
    };
    let caller = Caller::new(&args.name, args.scopes, credential)?;
    let line = format!("{caller} # added {}", Utc::now().date_naive());
    match &args.keys_file {
        Some(path) => {
            append(path, &line).with_context(|| format!("cannot add to {}", path.display()))?
        }
        None => eprintln!("# Add this line to the server's keys file:\n{line}"),
    }
    if let Some(key) = key {
        writeln!(std::io::stdout(), "{}", key.expose_secret()).context("cannot print the key")?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Appends the line, unless the result would have a bad one. That also catches a path to the wrong file.
fn append(path: &Path, line: &str) -> anyhow::Result<()> {
    let mut file = File::options().read(true).append(true).create(true).open(path)?;
    ensure!(file.metadata()?.is_file(), "it is not a regular file");
    file.lock()?;
    let mut contents = String::new();
    file.read_to_string(&mut contents)?;
    let lacks_final_newline = !contents.is_empty() && !contents.ends_with('\n');
    let addition = format!("{}{line}\n", if lacks_final_newline { "\n" } else { "" });
    let mut problems = Vec::new();
    Callers::parse(format!("{contents}{addition}").trim_start_matches('\u{feff}'), &mut problems);
    if let Some(problem) = problems.first() {
        bail!("{problem}");
    }
    if let Err(error) = file.write_all(addition.as_bytes()) {
        // A full disk can leave half a line.
        file.set_len(contents.len() as u64)?;
        return Err(error.into());
    }
    Ok(file.sync_all()?)
}
