//! Holds an export in a temporary file until it is complete, so that nobody sees a partial one.

use std::{
    fs::{self, File},
    io::{self, IsTerminal, Seek, Write},
    path::{self, Path, PathBuf},
    thread,
};

use anyhow::{Context, bail, ensure};
use tempfile::NamedTempFile;
use tokio::sync::oneshot;

pub(super) enum Output {
    /// The export is written next to the target, and then renamed over it.
    Renamed { partial: NamedTempFile, target: PathBuf },
    /// The finished export is copied to standard output, or to a pipe or device, which a rename
    /// would replace.
    Copied { spool: File, target: Option<PathBuf> },
}

impl Output {
    pub(super) fn open(target: Option<&Path>) -> anyhow::Result<Self> {
        let Some(target) = target else {
            ensure!(
                !io::stdout().is_terminal(),
                "name a file with --output, or redirect the output"
            );
            return Self::copied(None);
        };
        let opened = match fs::metadata(target) {
            Ok(found) if found.is_dir() => bail!("{} is a directory", target.display()),
            Ok(found) if !found.is_file() => Self::copied(Some(target.to_owned())),
            // If the target is a symbolic link, the file that it points to is replaced and the link
            // stays.
            Ok(_) => Self::renamed(target.canonicalize()?),
            Err(_) => Self::renamed(path::absolute(target)?),
        };
        opened.with_context(|| format!("cannot write {}", target.display()))
    }

    fn renamed(target: PathBuf) -> anyhow::Result<Self> {
        let partial = tempfile::Builder::new()
            .prefix(".lora-access-")
            .suffix(".partial")
            .tempfile_in(target.parent().context("it names no file")?)?;
        Ok(Self::Renamed { partial, target })
    }

    fn copied(target: Option<PathBuf>) -> anyhow::Result<Self> {
        let spool = tempfile::tempfile().context("TMPDIR is not a writable directory")?;
        Ok(Self::Copied { spool, target })
    }

    pub(super) fn file(&self) -> &File {
        match self {
            Self::Renamed { partial, .. } => partial.as_file(),
            Self::Copied { spool, .. } => spool,
        }
    }

    pub(super) async fn commit(self) -> anyhow::Result<()> {
        match self {
            Self::Renamed { partial, target } => {
                // Without this sync, a crash could keep the new name and lose the contents.
                partial.as_file().sync_all()?;
                partial.persist(target)?;
            }
            Self::Copied { spool, target } => {
                // The runtime waits for `spawn_blocking` tasks at exit, so a stalled reader would
                // keep Ctrl-C from ending the process. It does not wait for a plain thread.
                let (done, copied) = oneshot::channel();
                thread::spawn(move || done.send(copy(spool, target)));
                copied.await??;
            }
        }
        Ok(())
    }
}

fn copy(mut spool: File, target: Option<PathBuf>) -> io::Result<()> {
    let mut sink: Box<dyn Write> = match target {
        Some(path) => Box::new(File::options().write(true).open(path)?),
        None => Box::new(io::stdout()),
    };
    spool.rewind()?;
    io::copy(&mut spool, &mut sink)?;
    sink.flush()
}
