//! A real `lora-access serve` process.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Write},
    net::{SocketAddr, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    sync::{OnceLock, mpsc},
    thread,
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::TempDir;

use super::{Client, Database, PATIENCE, Sql, Watchdog, eventually, rpc::every_scope};

/// On a machine with two cores, the server would otherwise use the single-threaded runtime.
pub const SEVERAL_THREADS: &str = "--threads=4";

/// The binary under test. It inherits this process's `LORA_ACCESS_*` variables.
pub fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lora-access"));
    command.env_remove("DATABASE_URL").stdin(Stdio::null());
    command
}

/// Runs a command that must exit with 0, and returns what it printed.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {}\n{errors}", output.status);
    String::from_utf8(output.stdout).unwrap()
}

/// Killed on drop. Prints the end of its log if the test is failing.
pub struct Server {
    pub address: SocketAddr,
    /// Set if the flags include `--ops-listen`.
    pub ops_address: Option<SocketAddr>,
    /// Set if they include `--http-listen`.
    pub http_address: Option<SocketAddr>,
    /// The key of the caller `Server::CALLER`, with every scope.
    pub key: String,
    pub keys_file: PathBuf,
    pub database: Database,
    process: Process,
}

struct Process {
    child: Child,
    watchdog: Watchdog,
    directory: TempDir,
}

impl Server {
    pub const CALLER: &str = "tests";

    /// A server on the shared database.
    pub fn start() -> Self {
        Self::on(&Database::shared(), &[])
    }

    /// `flags` may replace `--listen`, `--drain-delay` and `--keys-file`.
    pub fn on(database: &Database, flags: &[&str]) -> Self {
        Self::with_env(database, flags, &[])
    }

    pub fn with_env(database: &Database, flags: &[&str], env: &[(&str, &str)]) -> Self {
        let directory = TempDir::new().unwrap();
        let keys_file = directory.path().join("keys");
        let key = Self::write_key(&keys_file);

        let mut command = binary();
        command.args(["serve", "--database-url", &database.url]).args(flags);
        let given = |flag| flags.iter().any(|given| given.split('=').next() == Some(flag));
        for (flag, default) in [("--listen", "127.0.0.1:0"), ("--drain-delay", "0s")] {
            if !given(flag) {
                command.args([flag, default]);
            }
        }
        if !given("--keys-file") && !given("--insecure-no-auth") {
            command.arg("--keys-file").arg(&keys_file);
        }
        let log = File::create(directory.path().join("log")).unwrap();
        command.envs(env.iter().copied()).stdout(Stdio::piped()).stderr(log);
        let mut child = command.spawn().unwrap();

        let stdout = BufReader::new(child.stdout.take().unwrap());
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            stdout.lines().map_while(Result::ok).for_each(|l| drop(sender.send(l)))
        });
        let watchdog = Watchdog::killing(child.id());
        let process = Process { child, watchdog, directory };
        let announced = |prefix| -> SocketAddr {
            let line = lines.recv_timeout(PATIENCE).expect("the server starts");
            line.strip_prefix(prefix).expect(&line).parse().unwrap()
        };
        Self {
            address: announced("listening on "),
            ops_address: given("--ops-listen").then(|| announced("ops listening on ")),
            http_address: given("--http-listen").then(|| announced("http listening on ")),
            key,
            keys_file,
            database: database.clone(),
            process,
        }
    }

    /// Every server accepts the same key, as replicas do.
    fn write_key(file: &Path) -> String {
        static KEY: OnceLock<(String, Vec<u8>)> = OnceLock::new();
        let (key, contents) = KEY.get_or_init(|| {
            let mut command = binary();
            command.args(["keys", "--name", Self::CALLER, "--scopes", &every_scope()]);
            let key = succeed(command.arg("--keys-file").arg(file));
            (key.trim().to_owned(), fs::read(file).unwrap())
        });
        fs::write(file, contents).unwrap();
        key.clone()
    }

    /// Another server on the same database, with the default flags.
    pub fn replica(&self) -> Self {
        Self::on(&self.database, &[])
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// A client with a connection of its own.
    pub fn client(&self) -> Client {
        Client::new(&self.url(), Some(&self.key))
    }

    pub fn sql(&self) -> Sql {
        self.database.sql()
    }

    pub fn logs(&self) -> String {
        self.process.logs()
    }

    /// The value of a series. The server needs `--ops-listen`.
    pub fn metric(&self, series: &str) -> f64 {
        let mut socket = TcpStream::connect(self.ops_address.unwrap()).unwrap();
        socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        let page = io::read_to_string(socket).unwrap();
        let value = page.lines().find_map(|line| {
            line.strip_prefix("lora_access_")?.strip_prefix(series)?.strip_prefix(' ')
        });
        value.expect(series).parse().unwrap()
    }

    pub fn pid(&self) -> u32 {
        self.process.child.id()
    }

    /// The most memory that the process has had resident.
    #[cfg(target_os = "linux")]
    pub fn peak_memory_mib(&self) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let mut words = status.split_whitespace().skip_while(|word| *word != "VmHWM:");
        words.nth(1).unwrap().parse::<usize>().unwrap() >> 10
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid().cast_signed()), signal).unwrap();
    }

    /// Waits for the process to exit.
    pub async fn exited(&mut self) -> ExitStatus {
        let child = &mut self.process.child;
        let status = eventually("the server exits", async || child.try_wait().unwrap()).await;
        self.process.watchdog.disarm();
        status
    }

    /// Sends SIGTERM and waits.
    pub async fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::SIGTERM);
        self.exited().await
    }
}

impl Process {
    fn logs(&self) -> String {
        let bytes = fs::read(self.directory.path().join("log")).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        self.watchdog.disarm();
        let _ = self.child.wait();
        if thread::panicking() {
            let logs = self.logs();
            let lines: Vec<_> = logs.lines().collect();
            let end = lines[lines.len().saturating_sub(20)..].join("\n");
            eprintln!("The log of server {} ends:\n{end}", self.child.id());
        }
    }
}
