//! Values read from files, and read again when the files change.

use std::{
    fs::{self, File},
    io::Read,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, anyhow, ensure};
use futures_util::future::join_all;
use tokio::{
    sync::watch,
    task::{JoinHandle, spawn_blocking},
    time::{sleep, timeout},
};
use tracing::{error, info};

use crate::telemetry::METRICS;

/// The files are polled by path, because watching an inode would miss the symlinks that Kubernetes swaps.
const INTERVAL: Duration = Duration::from_millis(250);
/// A changed file must stay the same for this many intervals, so that a half-written one is not loaded.
const INTERVALS_TO_SETTLE: u32 = 3;
/// How long a file may be missing, empty, unreadable or still changing before it counts as it is.
/// With one interval to notice that and one to act, the total is the 3 seconds that the docs promise.
const GRACE: Duration = Duration::from_millis(2500);
const MAX_FILE_BYTES: u64 = 4 << 20;

pub(super) trait FromFiles: Sized {
    /// Names the files in logs and metrics.
    const LABEL: &str;

    /// Builds a value from the usable parts of the files, and adds what is wrong with the rest to
    /// `problems`. A file that cannot be read is empty here. `previous` is `None` at the start,
    /// which is the only time that this may fail.
    fn from_files(
        files: &[&str],
        previous: Option<&Self>,
        problems: &mut Vec<String>,
    ) -> anyhow::Result<Self>;

    /// Publishes any metrics about the value in use.
    fn report(&self) {}
}

pub(super) struct Reloading<T> {
    files: Vec<PolledFile>,
    value: watch::Sender<T>,
    problems: Vec<String>,
}

impl<T: FromFiles> Reloading<T> {
    pub(super) fn load(paths: Vec<PathBuf>) -> anyhow::Result<Self> {
        let files: Vec<_> = paths.into_iter().map(PolledFile::open).collect::<Result<_, _>>()?;
        let mut problems = Vec::new();
        let value = T::from_files(&texts(&files), None, &mut problems)
            .with_context(|| format!("cannot use {}", names(&files)))?;
        Ok(Self { files, value: watch::Sender::new(value), problems })
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<T> {
        self.value.subscribe()
    }

    /// What is wrong with the files, if anything. A wrong file could have a problem on every line,
    /// so only the first few are named.
    pub(super) fn problem(&self) -> Option<String> {
        let (named, others) = self.problems.split_at(self.problems.len().min(5));
        match others.len() {
            0 => (!named.is_empty()).then(|| named.join("; ")),
            count => Some(format!("{}; and {count} more", named.join("; "))),
        }
    }

    /// Reloads the files whenever they change, and never returns.
    pub(super) async fn follow(mut self) {
        loop {
            self.value.borrow().report();
            let problem = self.problem();
            METRICS.reload_failing.with_label_values(&[T::LABEL]).set(problem.is_some().into());
            if let Some(error) = problem {
                let paths = names(&self.files);
                error!(files = T::LABEL, paths, error, "cannot use all of the files");
            }
            while !join_all(self.files.iter_mut().map(PolledFile::poll)).await.contains(&true) {}
            self.rebuild();
        }
    }

    fn rebuild(&mut self) {
        self.problems = self.files.iter().filter_map(|file| file.current.clone().err()).collect();
        let value =
            T::from_files(&texts(&self.files), Some(&self.value.borrow()), &mut self.problems);
        match value {
            Ok(value) => {
                self.value.send_replace(value);
                info!(files = T::LABEL, "reloaded");
            }
            Err(error) => self.problems.push(format!("{error:#}")),
        }
    }
}

fn texts(files: &[PolledFile]) -> Vec<&str> {
    files.iter().map(|file| file.current.as_ref().map_or("", |version| &version.text)).collect()
}

fn names(files: &[PolledFile]) -> String {
    files.iter().map(|file| file.path.to_string_lossy()).collect::<Vec<_>>().join(", ")
}

/// A file's contents, or why it cannot be read.
type Reading = Result<Version, String>;

#[derive(Clone)]
struct Version {
    text: String,
    /// The inode and the time of its last change.
    stamp: (u64, i64, i64),
}

/// Each file settles by itself, so that trouble with one never holds back a revocation in another.
struct PolledFile {
    path: PathBuf,
    current: Reading,
    candidate: Option<Candidate>,
    /// A read that hangs is awaited again, so that it takes only one thread.
    unfinished_read: Option<JoinHandle<Reading>>,
}

/// The latest reading, while it differs from the one in use.
struct Candidate {
    reading: Reading,
    /// How many intervals it has stayed the same.
    repeats: u32,
    /// When a reading first differed from the one in use.
    since: Instant,
}

impl PolledFile {
    fn open(path: PathBuf) -> anyhow::Result<Self> {
        ensure!(
            !path.to_string_lossy().contains("-----BEGIN"),
            "expected the path of a PEM file, not its contents"
        );
        let current = Ok(read(&path, None).map_err(|error| anyhow!(error))?);
        Ok(Self { path, current, candidate: None, unfinished_read: None })
    }

    /// Waits for one interval and reads the file. Returns true if `current` has changed.
    async fn poll(&mut self) -> bool {
        let reading = self.next_reading().await;
        let is_same = |other: &Reading| {
            other.as_ref().map(|it| &it.text) == reading.as_ref().map(|it| &it.text)
        };
        let has_changed = !is_same(&self.current);
        let (repeats, since) = match self.candidate.take() {
            Some(last) if is_same(&last.reading) => (last.repeats + 1, last.since),
            Some(last) => (0, last.since),
            None => (0, Instant::now()),
        };
        // An editor's save can leave the file missing or empty for a moment.
        let has_settled = repeats >= INTERVALS_TO_SETTLE
            && reading.as_ref().is_ok_and(|version| !version.text.is_empty());
        if has_changed && !has_settled && since.elapsed() < GRACE {
            self.candidate = Some(Candidate { reading, repeats, since });
            return false;
        }
        self.current = reading;
        has_changed
    }

    async fn next_reading(&mut self) -> Reading {
        let mut task = match self.unfinished_read.take() {
            Some(task) => task,
            None => {
                sleep(INTERVAL).await;
                let (path, current) = (self.path.clone(), self.current.clone().ok());
                spawn_blocking(move || read(&path, current))
            }
        };
        match timeout(INTERVAL, &mut task).await {
            Ok(reading) => reading.unwrap_or_else(|error| Err(error.to_string())),
            Err(_) => {
                self.unfinished_read = Some(task);
                Err(format!("cannot read {}: it does not answer", self.path.display()))
            }
        }
    }
}

/// Reads a file of keys or certificates. The size limit catches a path to the wrong file.
fn read(path: &Path, current: Option<Version>) -> Reading {
    let read = || {
        let metadata = fs::metadata(path)?;
        ensure!(metadata.is_file(), "it is not a regular file");
        let stamp = (metadata.ino(), metadata.ctime(), metadata.ctime_nsec());
        let file = match (File::open(path), current) {
            // Otherwise a flood of connections could use up the file descriptors and lock everybody out.
            (Err(_), Some(current)) if current.stamp == stamp => return Ok(current),
            (file, _) => file?,
        };
        let mut bytes = Vec::new();
        file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "it is larger than 4 MiB");
        Ok(Version { text: encoding_rs::UTF_8.decode(&bytes).0.into_owned(), stamp })
    };
    read().map_err(|error| format!("cannot read {}: {error}", path.display()))
}
