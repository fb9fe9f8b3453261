//! A private PostgreSQL cluster on loopback.

use std::{
    env,
    ffi::OsStr,
    fs,
    os::unix::{fs::chown, process::CommandExt},
    path::{Path, PathBuf},
    process::Command,
};

use nix::unistd::{Uid, User};

use super::{Watchdog, succeed};

/// Without fsync a commit still survives any crash of PostgreSQL, only not one of the machine.
const SETTINGS: &str = "-c listen_addresses=127.0.0.1 -c unix_socket_directories='' \
    -c fsync=off -c full_page_writes=off -c max_connections=400 -c shared_buffers=64MB";

/// Stopped and removed on drop, or when the test process ends in any way.
pub struct Cluster {
    directory: PathBuf,
    port: u16,
    _watchdog: Watchdog,
}

impl Cluster {
    pub fn start() -> Self {
        let options = "--username=postgres --auth=trust --encoding=UTF8 --locale=C --no-sync";
        Self::made_by("initdb", options)
    }

    /// A copy that follows this cluster.
    #[allow(dead_code, reason = "the benchmark shares this file")]
    pub fn standby(&self) -> Self {
        let source = self.url("postgres");
        let options = "--write-recovery-conf --checkpoint=fast --no-sync --no-manifest";
        Self::made_by("pg_basebackup", &format!("{options} --dbname={source} --pgdata=data"))
    }

    fn made_by(tool: &str, options: &str) -> Self {
        let binaries = find_binaries();
        let user = unprivileged_user();
        // Root's own temporary directory may be closed to that user.
        let parent = user.as_ref().map_or_else(env::temp_dir, |_| "/tmp".into());
        let directory = tempfile::TempDir::with_prefix_in("lora-access-test-", parent);
        let directory = directory.unwrap().keep();
        if let Some(user) = user {
            chown(&directory, Some(user.uid.as_raw()), Some(user.gid.as_raw())).unwrap();
        }
        let watchdog = Watchdog::spawn(
            unprivileged("sh"),
            // The second round catches an initdb or a start that was still under way.
            r#"clean() { "$1/pg_ctl" stop -D "$2/data" -m immediate; rm -rf "$2"; }
               clean "$@" || { sleep 3; clean "$@"; }"#,
            &[binaries.as_ref(), directory.as_ref()],
        );
        let mut cluster = Self { directory, port: 0, _watchdog: watchdog };
        succeed(cluster.tool(tool).current_dir(&cluster.directory).args(options.split(' ')));
        // Below the ephemeral range, so that nothing takes the port while the cluster is down.
        let started = (0..10).any(|_| {
            cluster.port = rand::random_range(15_000..32_000);
            cluster.try_start()
        });
        assert!(started, "PostgreSQL did not start:\n{}", cluster.logs());
        cluster
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The URL of a database. `postgres` always exists, and starts empty.
    pub fn url(&self, database: &str) -> String {
        format!("postgres://postgres@127.0.0.1:{}/{database}", self.port())
    }

    pub fn data_directory(&self) -> PathBuf {
        self.directory.join("data")
    }

    pub fn logs(&self) -> String {
        fs::read_to_string(self.directory.join("log")).unwrap_or_default()
    }

    /// Stops as a crash would: no checkpoint, and every connection is cut.
    pub fn stop_immediately(&self) {
        succeed(self.tool("pg_ctl").args(["stop", "--mode=immediate"]));
    }

    /// Starts on the same port and waits for recovery to end.
    pub fn start_again(&self) {
        assert!(self.try_start(), "PostgreSQL did not start:\n{}", self.logs());
    }

    /// The directory with `psql` and `pg_dump`.
    pub fn programs() -> PathBuf {
        // `PATH` may hold links to only some of them.
        find_binaries().join("postgres").canonicalize().unwrap().parent().unwrap().to_owned()
    }

    /// One of PostgreSQL's programs, as the cluster's user and with `PGDATA` set.
    pub fn tool(&self, name: &str) -> Command {
        let mut command = unprivileged(Self::programs().join(name));
        command.env("PGDATA", self.data_directory()).env("LC_ALL", "C");
        command
    }

    fn try_start(&self) -> bool {
        let options = format!("-p {} {SETTINGS}", self.port);
        let mut command = self.tool("pg_ctl");
        command.args(["start", "-o", &options, "-l"]).arg(self.directory.join("log"));
        command.output().unwrap().status.success()
    }
}

/// PostgreSQL refuses to run as root.
fn unprivileged_user() -> Option<User> {
    Uid::effective().is_root().then(|| {
        ["postgres", "nobody"]
            .iter()
            .find_map(|name| User::from_name(name).ok().flatten())
            .expect("running the tests as root needs a user named postgres or nobody")
    })
}

fn unprivileged(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.current_dir("/");
    if let Some(user) = unprivileged_user() {
        command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
    }
    command
}

/// The first server on `PATH`, or else the newest in the first place that has any.
fn find_binaries() -> PathBuf {
    let packaged = include_str!("../../../src/cli/dev/postgresql-directories.txt").lines();
    let newest =
        |pattern| glob::glob(pattern).unwrap().flatten().filter(|bin| has_server(bin)).max();
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .find(|directory| has_server(directory))
        .or_else(|| packaged.filter(|line| line.starts_with('/')).find_map(newest))
        .expect("PostgreSQL's server is not installed: scripts/test installs it")
}

fn has_server(directory: &Path) -> bool {
    ["initdb", "pg_ctl", "postgres"].iter().all(|name| directory.join(name).is_file())
}
