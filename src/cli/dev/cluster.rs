//! The private PostgreSQL cluster. It has no TCP port, only a socket in a closed directory.

use std::{
    fs::{self, DirBuilder, File, Permissions},
    io::ErrorKind,
    os::unix::fs::{DirBuilderExt, PermissionsExt},
    process::Stdio,
    time::Duration,
};

use anyhow::{Context, bail, ensure};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::TempDir;
use tokio::{
    process::Child,
    time::{Instant, sleep, timeout},
};

use super::{
    account::{Account, SharedDirectory},
    data_dir::DataDir,
    installation::{self, Installation},
};

const SUPERUSER: &str = "lora";
const SOCKET_PREFIX: &str = "lora-access-dev-";
const PATIENCE: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// Stops PostgreSQL when its pipe closes, which it does even if this process is killed.
const WATCHDOG: &str = r#"read -r _; kill -INT "$1"; rm -f "$2"/.s.PGSQL.*; rmdir "$2""#;

pub(super) struct Cluster<'a> {
    data_dir: &'a DataDir,
    installation: Installation,
    /// Under `/tmp`, since a socket's path cannot pass about 100 bytes.
    socket_dir: TempDir,
    running: Option<Running>,
}

struct Running {
    postgres: Child,
    _watchdog: Child,
}

impl<'a> Cluster<'a> {
    /// Finds PostgreSQL, and makes the cluster if there is none.
    pub(super) async fn prepare(data_dir: &'a DataDir) -> anyhow::Result<Self> {
        let directory = data_dir.cluster();
        let version = match fs::read_to_string(directory.join("PG_VERSION")) {
            Ok(text) => installation::major_version(&text),
            Err(error) if error.kind() == ErrorKind::NotFound && !directory.exists() => None,
            Err(error) => bail!(
                "{} is not a readable PostgreSQL cluster ({error}); choose another --data-dir",
                directory.display()
            ),
        };
        let account = Account::for_cluster(&directory)?;
        let installation = Installation::find(account, version).await?;
        if !directory.exists() {
            create(data_dir, &installation)
                .await
                .with_context(|| format!("cannot create the cluster {}", directory.display()))?;
        }
        let socket_dir = tempfile::Builder::new()
            .prefix(SOCKET_PREFIX)
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in("/tmp")
            .and_then(|directory| account.take(directory.path()).map(|()| directory))
            .context("cannot make a directory for PostgreSQL's socket")?;

        Ok(Self { data_dir, installation, socket_dir, running: None })
    }

    /// Names everything that a `PG*` variable could otherwise redirect.
    pub(super) fn url(&self) -> String {
        let socket_dir = self.socket_dir.path().display();
        format!("postgresql:///postgres?host={socket_dir}&hostaddr=&port=5432&user={SUPERUSER}")
    }

    pub(super) async fn start(&mut self) -> anyhow::Result<()> {
        let directory = SharedDirectory::open(&self.data_dir.cluster())?;
        // A server whose watchdog was killed too is still running. Any other case fails harmlessly.
        if self.data_dir.lock_log()?.is_none() {
            let mut stop = self.installation.program("pg_ctl", &directory);
            stop.args(["stop", "--mode=fast", "--no-wait"]).status().await?;
        }
        let log = wait_for_earlier_processes(self.data_dir).await?;

        // PostgreSQL would take a zombie, or a stranger with the same process id, for a live server.
        // The file of a server that somebody started by hand is left for it to judge.
        let pid_file = self.data_dir.cluster().join("postmaster.pid");
        let read_pid_file = || fs::read_to_string(&pid_file).unwrap_or_default();
        if read_pid_file().contains(SOCKET_PREFIX) {
            fs::remove_file(&pid_file)
                .with_context(|| format!("cannot remove {}", pid_file.display()))?;
        }

        let running = self.spawn(&directory, log).context("cannot run PostgreSQL")?;
        let postgres = &mut self.running.insert(running).postgres;
        let deadline = Instant::now() + PATIENCE;
        loop {
            let state = read_pid_file();
            if state.contains(SOCKET_PREFIX) && state.trim_end().ends_with("ready") {
                return Ok(());
            }
            ensure!(
                postgres.try_wait()?.is_none() && Instant::now() < deadline,
                "PostgreSQL did not start; {}",
                self.data_dir.log_excerpt()
            );
            sleep(POLL_INTERVAL).await;
        }
    }

    /// Starts PostgreSQL again whenever it exits, and returns only if that fails.
    pub(super) async fn keep_running(&mut self) -> anyhow::Error {
        loop {
            if let Some(running) = &mut self.running {
                match running.postgres.wait().await {
                    Ok(status) => tracing::warn!("PostgreSQL ended ({status}); starting it again"),
                    Err(error) => return error.into(),
                }
            }
            self.running = None;
            if let Err(error) = self.start().await {
                return error;
            }
        }
    }

    pub(super) async fn stop(mut self) -> anyhow::Result<()> {
        let Some(Running { postgres, .. }) = &mut self.running else {
            return Ok(());
        };
        // PostgreSQL's fast shutdown, then its immediate one.
        for signal in [Signal::SIGINT, Signal::SIGQUIT] {
            let Some(pid) = postgres.id() else {
                return Ok(());
            };
            kill(Pid::from_raw(pid.cast_signed()), signal)?;
            if timeout(PATIENCE, postgres.wait()).await.is_ok() {
                return Ok(());
            }
        }
        bail!("PostgreSQL did not stop; {}", self.data_dir.log_excerpt())
    }

    fn spawn(&self, directory: &SharedDirectory, log: File) -> anyhow::Result<Running> {
        let postgres = self
            .installation
            .program("postgres", directory)
            .args(["-c", "listen_addresses=", "-c", "unix_socket_permissions=0700"])
            .args(["-c", "cluster_name=lora-access-dev", "-p", "5432", "-k"])
            .arg(self.socket_dir.path())
            .stderr(log)
            .spawn()?;
        let pid = postgres.id().context("it ended at once")?;
        let watchdog = self
            .installation
            .account
            .command("/bin/sh")
            .args(["-c", WATCHDOG, "watchdog", &pid.to_string()])
            .arg(self.socket_dir.path())
            .stdin(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        Ok(Running { postgres, _watchdog: watchdog })
    }
}

async fn create(data_dir: &DataDir, installation: &Installation) -> anyhow::Result<()> {
    let log = wait_for_earlier_processes(data_dir).await?;
    let incomplete = data_dir.incomplete_cluster();
    if incomplete.exists() {
        fs::remove_dir_all(&incomplete)?;
    }
    DirBuilder::new().mode(0o700).create(&incomplete)?;
    installation.account.take(&incomplete)?;

    let directory = SharedDirectory::open(&incomplete)?;
    let status = installation
        .program("initdb", &directory)
        .args(["--username", SUPERUSER, "--encoding=UTF8", "--locale=C"])
        .args(["--auth-local=trust", "--auth-host=reject"])
        .stderr(log)
        .status()
        .await?;
    ensure!(status.success(), "initdb failed; {}", data_dir.log_excerpt());
    Ok(fs::rename(&incomplete, data_dir.cluster())?)
}

/// Gives the log once nothing from an earlier run can write to the cluster.
async fn wait_for_earlier_processes(data_dir: &DataDir) -> anyhow::Result<File> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(log) = data_dir.lock_log()? {
            return Ok(log);
        }
        ensure!(
            Instant::now() < deadline,
            "PostgreSQL processes of an earlier run will not end; {}",
            data_dir.log_excerpt()
        );
        sleep(POLL_INTERVAL).await;
    }
}
