//! Values read from files, and read again when the files change.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, ensure};
use tokio::{fs::File, io::AsyncReadExt, sync::watch, time::sleep};
use tracing::{error, info};

use crate::telemetry::METRICS;

/// The files are polled by path, because watching an inode would miss the symlinks that Kubernetes swaps.
const INTERVAL: Duration = Duration::from_secs(1);
/// A changed file must stay the same for this long, so that a half-written one is not loaded.
const SETTLE_TIME: Duration = Duration::from_millis(100);
const MAX_FILE_BYTES: u64 = 4 << 20;

pub(super) trait FromFiles: Sized {
    /// Names the files in logs and metrics.
    const LABEL: &str;

    fn from_files(files: &[Vec<u8>]) -> anyhow::Result<Self>;

    /// Publishes any metrics about the value in use.
    fn report(&self) {}
}

pub(super) struct Reloading<T> {
    paths: Vec<PathBuf>,
    files: Vec<Vec<u8>>,
    value: watch::Sender<T>,
}

impl<T: FromFiles> Reloading<T> {
    pub(super) async fn load(paths: Vec<PathBuf>) -> anyhow::Result<Self> {
        let files = read(&paths).await?;
        let value = watch::Sender::new(parse(&paths, &files)?);
        Ok(Self { paths, files, value })
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<T> {
        self.value.subscribe()
    }

    /// Reloads the files whenever they change, and never returns. While they are invalid, the last
    /// good value stays in use.
    pub(super) async fn follow(mut self) {
        let failing = METRICS.reload_failing.with_label_values(&[T::LABEL]);
        let mut last_problem = None;
        loop {
            self.value.borrow().report();
            sleep(INTERVAL).await;
            let problem = self.reload().await.err().map(|error| format!("{error:#}"));
            failing.set(problem.is_some().into());
            if let Some(error) = &problem
                && problem != last_problem
            {
                error!(files = T::LABEL, error, "cannot reload; keeping the previous version");
            }
            last_problem = problem;
        }
    }

    async fn reload(&mut self) -> anyhow::Result<()> {
        let files = read(&self.paths).await?;
        if files == self.files {
            return Ok(());
        }
        sleep(SETTLE_TIME).await;
        if files == read(&self.paths).await? {
            self.value.send_replace(parse(&self.paths, &files)?);
            self.files = files;
            info!(files = T::LABEL, "reloaded");
        }
        Ok(())
    }
}

async fn read(paths: &[PathBuf]) -> anyhow::Result<Vec<Vec<u8>>> {
    let mut files = Vec::new();
    for path in paths {
        files.push(read_file(path).await?);
    }
    Ok(files)
}

fn parse<T: FromFiles>(paths: &[PathBuf], files: &[Vec<u8>]) -> anyhow::Result<T> {
    T::from_files(files).with_context(|| {
        let paths: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
        format!("cannot use {}", paths.join(", "))
    })
}

/// Reads a file of keys or certificates. The size limit catches a path to the wrong file.
async fn read_file(path: &Path) -> anyhow::Result<Vec<u8>> {
    ensure!(
        !path.to_string_lossy().contains("-----BEGIN"),
        "expected the path of a PEM file, not its contents"
    );
    let read = async {
        let mut contents = Vec::new();
        File::open(path).await?.take(MAX_FILE_BYTES + 1).read_to_end(&mut contents).await?;
        ensure!(contents.len() as u64 <= MAX_FILE_BYTES, "it is larger than 4 MiB");
        Ok(contents)
    };
    read.await.with_context(|| format!("cannot read {}", path.display()))
}
