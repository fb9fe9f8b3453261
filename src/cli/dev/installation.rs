//! Finds PostgreSQL's server programs, which packages usually keep off `PATH`.

use std::{env, path::PathBuf, process::Stdio};

use anyhow::bail;
use tokio::process::Command;

use super::account::{Account, SharedDirectory};

const PACKAGED: &str = include_str!("postgresql-directories.txt");

const HOW_TO_INSTALL: &str = "Install it, or put its bin directory on PATH:
  Debian, Ubuntu: sudo apt-get install postgresql
  Fedora:         sudo dnf install postgresql-server
  Homebrew:       brew install postgresql@17";

/// PostgreSQL's programs, and who runs them.
pub(super) struct Installation {
    pub(super) account: Account,
    directory: PathBuf,
}

impl Installation {
    /// The installation for a cluster of the given major version. For a new cluster it is
    /// the first on `PATH`, else the newest installed.
    pub(super) async fn find(account: Account, needed: Option<u32>) -> anyhow::Result<Self> {
        let path = env::var_os("PATH").unwrap_or_default();
        let mut found = working(env::split_paths(&path).collect(), account).await;
        let mut packaged = working(packaged(""), account).await;
        packaged.sort();
        found.extend(packaged.into_iter().rev());

        let chosen =
            found.into_iter().find(|(version, _)| needed.is_none_or(|needed| needed == *version));
        match (chosen, needed) {
            (Some((_, directory)), _) => Ok(Self { account, directory }),
            (None, None) => bail!("PostgreSQL's server is not installed. {HOW_TO_INSTALL}"),
            (None, Some(needed)) => bail!(
                "the data directory was made by PostgreSQL {needed}, which is not installed; \
             put that version's bin directory on PATH, or choose another --data-dir"
            ),
        }
    }

    pub(super) fn program(&self, name: &str, cluster: &SharedDirectory) -> Command {
        let mut command = self.account.command(self.directory.join(name));
        command.env("PGDATA", &cluster.path);
        command
    }
}

fn packaged(root: &str) -> Vec<PathBuf> {
    let patterns = PACKAGED.lines().filter(|line| line.starts_with('/'));
    patterns
        .flat_map(|pattern| glob::glob(&format!("{root}{pattern}")))
        .flatten()
        .flatten()
        .collect()
}

/// The directories whose server `account` can run, each with its major version.
async fn working(directories: Vec<PathBuf>, account: Account) -> Vec<(u32, PathBuf)> {
    let mut found = Vec::new();
    for directory in directories {
        let programs = ["initdb", "pg_ctl", "postgres"];
        if !programs.iter().all(|name| directory.join(name).is_file()) {
            continue;
        }
        let mut command = account.command(directory.join("postgres"));
        let output = command.arg("--version").stdout(Stdio::piped()).output();
        if let Ok(output) = output.await
            && let Some(version) = major_version(&String::from_utf8_lossy(&output.stdout))
        {
            found.push((version, directory));
        }
    }
    found
}

/// The first number in the output of `postgres --version`, or in a cluster's `PG_VERSION`.
pub(super) fn major_version(text: &str) -> Option<u32> {
    text.split(|character: char| !character.is_ascii_digit()).find_map(|digits| digits.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_covers_debian_fedora_and_homebrew() {
        let root = tempfile::tempdir().unwrap();
        for layout in [
            "usr/lib/postgresql/15/bin",
            "usr/bin",
            "usr/pgsql-17/bin",
            "opt/homebrew/opt/postgresql@17/bin",
            "usr/local/opt/postgresql@14/bin",
        ] {
            let directory = root.path().join(layout);
            std::fs::create_dir_all(&directory).unwrap();
            assert!(packaged(root.path().to_str().unwrap()).contains(&directory), "{layout}");
        }
    }

    #[test]
    fn the_major_version_is_the_first_number() {
        for (text, version) in [
            ("postgres (PostgreSQL) 15.20 (Debian 15.20-0+deb12u1)", Some(15)),
            ("postgres (PostgreSQL) 18beta1", Some(18)),
            ("16\n", Some(16)),
            ("", None),
        ] {
            assert_eq!(major_version(text), version, "{text}");
        }
    }
}
