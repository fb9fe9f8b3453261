//! The data directory, which one `dev` holds at a time.

use std::{
    fs::{self, DirBuilder, File, TryLockError},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
    process,
};

use anyhow::{Context, bail};
use nix::fcntl::OFlag;

const LOG: &str = "postgres.log";
const LOG_LINES_SHOWN: usize = 8;

pub(super) struct DataDir {
    path: PathBuf,
    /// The kernel releases it however this process ends.
    _lock: File,
}

impl DataDir {
    pub(super) fn claim(path: &Path) -> anyhow::Result<Self> {
        let unusable = || format!("cannot use {} as the data directory", path.display());
        let path = create(path).with_context(unusable)?;
        let lock_path = path.join("dev.lock");
        let Some(mut lock) = open_locked(&lock_path).with_context(unusable)? else {
            let holder = fs::read_to_string(&lock_path).unwrap_or_default();
            bail!(
                "{} is in use by another `lora-access dev` (process {holder}); \
                 stop it, or choose another --data-dir",
                path.display()
            );
        };
        lock.set_len(0).and_then(|()| write!(lock, "{}", process::id())).with_context(unusable)?;
        Ok(Self { path, _lock: lock })
    }

    pub(super) fn cluster(&self) -> PathBuf {
        self.path.join("postgres")
    }

    /// Where a cluster is made, so that a half-made one is never taken for the real one.
    pub(super) fn incomplete_cluster(&self) -> PathBuf {
        self.path.join("postgres.incomplete")
    }

    /// Opens the log for a new PostgreSQL process, or gives `None` while any earlier one lives.
    /// They all inherit the log and its lock, which unlike a process id is never reused.
    pub(super) fn lock_log(&self) -> anyhow::Result<Option<File>> {
        let path = self.path.join(LOG);
        open_locked(&path).with_context(|| format!("cannot open {}", path.display()))
    }

    /// The end of the log, for error messages.
    pub(super) fn log_excerpt(&self) -> String {
        let path = self.path.join(LOG);
        let bytes = fs::read(&path).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let mut lines: Vec<_> = text.lines().rev().take(LOG_LINES_SHOWN).collect();
        lines.reverse();
        format!("{} ends:\n{}", path.display(), lines.join("\n"))
    }
}

fn create(path: &Path) -> io::Result<PathBuf> {
    if !path.exists() {
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        fs::write(path.join(".gitignore"), "*\n")?;
    }
    path.canonicalize()
}

fn open_locked(path: &Path) -> io::Result<Option<File>> {
    let file = File::options()
        .create(true)
        .append(true)
        .mode(0o600)
        // Root may be writing in a directory that is somebody else's.
        .custom_flags(OFlag::O_NOFOLLOW.bits())
        .open(path)?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
