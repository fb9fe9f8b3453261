//! A real `lora-access dev` process.

use std::{
    fs,
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::NamedTempFile;

use crate::support::*;

pub fn dev_command(data_dir: &Path) -> Command {
    let mut command = binary();
    command.arg("dev").arg("--data-dir").arg(data_dir);
    command.env("LORA_ACCESS_LISTEN", "127.0.0.1:0");
    command
}

/// Stopped on drop.
pub struct Dev {
    child: Child,
    watchdog: Watchdog,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Dev {
    pub async fn start(data_dir: &Path) -> Self {
        Self::start_with(&mut dev_command(data_dir)).await
    }

    pub async fn start_demo(data_dir: &Path) -> Self {
        Self::start_with(dev_command(data_dir).arg("--demo")).await
    }

    pub async fn start_with(command: &mut Command) -> Self {
        let mut dev = Self::spawn(command);
        eventually("dev is serving", async || {
            assert_eq!(dev.child.try_wait().unwrap(), None, "{}", dev.errors());
            dev.output().contains("database at ")
        })
        .await;
        dev
    }

    /// Runs a `dev` that must refuse to start, and returns its message.
    pub async fn refusal(command: &mut Command) -> String {
        let mut dev = Self::spawn(command);
        assert_eq!(dev.exited().await.code(), Some(2), "{}", dev.errors());
        assert_eq!(dev.output(), "");
        dev.errors()
    }

    /// Starts it as a shell would: at the head of a process group.
    pub fn spawn(command: &mut Command) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command.stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        let child = command.process_group(0).spawn().unwrap();
        let watchdog = Watchdog::killing(child.id());
        Self { child, watchdog, stdout, stderr }
    }

    pub fn output(&self) -> String {
        fs::read_to_string(&self.stdout).unwrap()
    }

    pub fn errors(&self) -> String {
        fs::read_to_string(&self.stderr).unwrap()
    }

    pub fn address(&self) -> String {
        self.announced("listening on ")
    }

    pub fn client(&self) -> Client {
        Client::new(&format!("http://{}", self.address()), None)
    }

    pub fn sql(&self) -> Sql {
        Sql::connect(&self.announced("database at "))
    }

    pub fn socket_dir(&self) -> PathBuf {
        self.sql().column("SELECT current_setting('unix_socket_directories')")[0].clone().into()
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id().cast_signed())
    }

    /// Signals the whole process group, as Ctrl-C does, and waits.
    pub async fn end(&mut self, signal: Signal) -> ExitStatus {
        kill(Pid::from_raw(-self.pid().as_raw()), signal).unwrap();
        self.exited().await
    }

    pub async fn exited(&mut self) -> ExitStatus {
        let status = eventually("dev exits", async || self.child.try_wait().unwrap()).await;
        self.watchdog.disarm();
        status
    }

    fn announced(&self, prefix: &str) -> String {
        let output = self.output();
        let value = output.lines().find_map(|line| line.strip_prefix(prefix));
        value.expect(&output).to_owned()
    }
}

impl Drop for Dev {
    fn drop(&mut self) {
        self.watchdog.disarm();
        if let Ok(None) = self.child.try_wait() {
            let _ = kill(self.pid(), Signal::SIGTERM);
            let _ = self.child.wait();
        }
    }
}

/// The cluster's main process. A clean stop leaves none on record.
pub fn postmaster(data_dir: &Path) -> Option<Pid> {
    let record = fs::read_to_string(data_dir.join("postgres/postmaster.pid")).ok()?;
    record.lines().next()?.parse().ok().map(Pid::from_raw)
}

/// Proves that the workspace which `owner` made in an earlier run is still there.
pub async fn assert_kept(owner: &Person, dev: &Dev) {
    let owner = Person { client: dev.client(), ..owner.clone() };
    assert_eq!(ok!(owner, GetWorkspace).workspace.unwrap().owner_user_id, owner.id);
}
