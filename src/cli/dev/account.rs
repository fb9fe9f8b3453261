//! The user that PostgreSQL runs as, since it refuses root.

use std::{
    env,
    ffi::OsStr,
    fs, io,
    os::{
        fd::{AsRawFd, OwnedFd},
        unix::fs::{MetadataExt, lchown},
    },
    path::{Path, PathBuf},
    process::Stdio,
};

use anyhow::Context;
use nix::{
    fcntl::{OFlag, open},
    sys::stat::Mode,
    unistd::{Uid, User},
};
use tokio::process::Command;

#[derive(Clone, Copy)]
pub(super) enum Account {
    Current,
    Other { uid: u32, gid: u32 },
}

impl Account {
    /// For root: whoever owns the cluster already, else `postgres`, else `nobody`.
    pub(super) fn for_cluster(cluster: &Path) -> anyhow::Result<Self> {
        if !Uid::effective().is_root() {
            return Ok(Self::Current);
        }
        let owner = fs::metadata(cluster).ok().filter(|found| found.uid() != 0);
        let (uid, gid) = owner
            .map(|owner| (owner.uid(), owner.gid()))
            .or_else(|| {
                let user = ["postgres", "nobody"]
                    .into_iter()
                    .find_map(|name| User::from_name(name).ok().flatten())?;
                Some((user.uid.as_raw(), user.gid.as_raw()))
            })
            .context(
                "PostgreSQL refuses to run as root, and there is no user named postgres or \
                 nobody; run this as an ordinary user",
            )?;
        Ok(Self::Other { uid, gid })
    }

    pub(super) fn take(self, path: &Path) -> io::Result<()> {
        match self {
            Self::Current => Ok(()),
            Self::Other { uid, gid } => lchown(path, Some(uid), Some(gid)),
        }
    }

    /// A command that runs as this user, untouched by `PG*` variables and by Ctrl-C: the database
    /// must outlast the service, which flushes its counters as it stops.
    pub(super) fn command(self, program: impl AsRef<OsStr>) -> Command {
        let inherited = ["PATH", "LD_LIBRARY_PATH"]
            .into_iter()
            .filter_map(|name| Some((name, env::var_os(name)?)));
        let mut command = Command::new(program);
        command
            .env_clear()
            .envs(inherited)
            .env("LC_ALL", "C")
            .current_dir("/")
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        if let Self::Other { uid, gid } = self {
            command.uid(uid).gid(gid);
        }
        command
    }
}

/// A directory as child processes reach it. On Linux that is through an inherited descriptor,
/// which works however long its path is and although its parents, such as `/root`, are closed.
pub(super) struct SharedDirectory {
    pub(super) path: PathBuf,
    _descriptor: OwnedFd,
}

impl SharedDirectory {
    pub(super) fn open(directory: &Path) -> anyhow::Result<Self> {
        // Unlike the standard library, this leaves the descriptor open across exec.
        let descriptor = open(directory, OFlag::O_RDONLY | OFlag::O_DIRECTORY, Mode::empty())
            .with_context(|| format!("cannot open {}", directory.display()))?;
        let shortcut = PathBuf::from(format!("/proc/self/fd/{}", descriptor.as_raw_fd()));
        Ok(Self {
            path: if shortcut.is_dir() { shortcut } else { directory.to_owned() },
            _descriptor: descriptor,
        })
    }
}
