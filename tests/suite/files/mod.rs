//! `lora-access import` and `lora-access export`.

mod columns;
mod damage;
mod export;
mod flags;
mod golink;
mod import;
mod interruptions;
mod memory;
mod privacy;
mod products;

use std::{
    fmt::Write as _,
    fs,
    process::{Command, Output},
};

use lora_access::v1::*;
use tempfile::NamedTempFile;

use crate::support::*;

/// What a finished command printed.
#[derive(Debug)]
struct Run {
    code: Option<i32>,
    out: String,
    err: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Run {
    fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    fn succeeded(self) -> Self {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self
    }

    #[track_caller]
    fn failed(self, cause: &str) {
        assert_eq!(self.code, Some(2), "{cause}: {self:#?}");
        assert!(self.err.contains(cause), "{cause}: {self:#?}");
    }

    /// Asserts exactly which lines were refused, and a part of each one's cause.
    #[track_caller]
    fn refused(self, expected: &[(u64, &str)]) -> Self {
        assert_eq!(self.code, Some(1), "{self:#?}");
        let refusals: Vec<_> =
            self.out.lines().filter(|line| line.contains(" refused: ")).collect();
        assert_eq!(refusals.len(), expected.len(), "{self:#?}");
        for (refusal, (line, cause)) in refusals.iter().zip(expected) {
            assert!(refusal.starts_with(&format!("line {line}: ")), "{line}: {refusal}");
            assert!(refusal.contains(cause), "{cause}: {refusal}");
        }
        self
    }

    fn summary(&self) -> &str {
        self.out.lines().last().unwrap_or_default()
    }
}

fn command(server: &Server, person: &Person, name: &str) -> Command {
    let mut command = binary();
    command
        .args([name, "--workspace-id", &person.workspace_id, "--user-id", &person.id])
        .env("LORA_ACCESS_SERVER", server.url())
        .env("LORA_ACCESS_KEY", &server.key);
    command
}

fn file(contents: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, contents).unwrap();
    file
}

fn import(server: &Server, person: &Person, contents: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    Run::of(command(server, person, "import").arg(file(contents).path()).args(flags))
}

/// A header, then `count` valid rows on lines 2 and up.
fn many_rows(count: usize) -> String {
    let mut csv = String::from("slug,url\n");
    (0..count).for_each(|n| writeln!(csv, "s{n},https://example.com/{n}").unwrap());
    csv
}

async fn alone(plan: Plan) -> (Server, Person) {
    let server = Server::start();
    let owner = Person::owner(&server.client(), plan).await;
    (server, owner)
}

/// The first 1,000 by slug, without the fields that the server makes up.
async fn listed(person: &Person) -> Vec<Shortcut> {
    let shortcuts = ok!(person, ListShortcuts { page_size: 1_000 }).shortcuts;
    let bare = |shortcut| Shortcut {
        id: String::new(),
        etag: String::new(),
        updated_by_user_id: String::new(),
        previous_owner_user_id: String::new(),
        ..shortcut
    };
    shortcuts.into_iter().map(bare).collect()
}

async fn slugs(person: &Person) -> Vec<String> {
    listed(person).await.into_iter().map(|shortcut| shortcut.slug).collect()
}

/// Imports into a new workspace. Gives `slug destination` for each shortcut, without `https://`.
async fn links(
    server: &Server,
    owner: &Person,
    contents: &str,
    flags: &[&str],
) -> (Run, Vec<String>) {
    let owner = owner.found(Plan::Basic).await;
    let run = import(server, &owner, contents, flags);
    let link = |it: Shortcut| format!("{} {}", it.slug, it.destination.replace("https://", ""));
    (run, listed(&owner).await.into_iter().map(link).collect())
}
