//! Cleans up after a test process, however it ends.

use std::{
    ffi::OsStr,
    io::Write,
    os::unix::process::CommandExt,
    process::{Child, Command, Stdio},
};

/// A shell that runs a script once its pipe closes: on drop, on exit, or on kill -9.
pub struct Watchdog(Child);

impl Watchdog {
    /// `shell` is `sh`, set to run as the right user. The script sees `arguments` as `$1`, `$2`...
    pub fn spawn(mut shell: Command, script: &str, arguments: &[&OsStr]) -> Self {
        let child = shell
            .args(["-c", &format!("read -r _ && exit; {script}"), "watchdog"])
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            // Ctrl-C goes to the test's process group, which the watchdog must outlive.
            .process_group(0)
            .spawn();
        Self(child.expect("sh starts"))
    }

    /// Kills a process with the test. Disarm it before reaping the process, whose id may be reused.
    pub fn killing(pid: u32) -> Self {
        let pid = pid.to_string();
        Self::spawn(Command::new("sh"), r#"kill -9 "$1""#, &[pid.as_ref()])
    }

    pub fn disarm(&mut self) {
        if let Some(mut pipe) = self.0.stdin.take() {
            let _ = pipe.write_all(b"\n");
        }
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        let _ = self.0.wait();
    }
}
