//! What each release left behind, as `tests/released/record.py` recorded it.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use lora_access::v1::*;
use serde_json::{Deserializer, Value};

use crate::support::*;

const RELEASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released");

fn file(release: &str, name: &str) -> PathBuf {
    [RELEASES, release, name].iter().collect()
}

fn read(release: &str, name: &str) -> String {
    fs::read_to_string(file(release, name)).unwrap()
}

/// Not migrated.
pub fn restored(release: &str) -> Database {
    let database = Database::empty();
    database.sql().run(&read(release, "dump.sql"));
    database
}

fn values(text: &str) -> Vec<Value> {
    Deserializer::from_str(text).into_iter().map(Result::unwrap).collect()
}

/// Whether `new` has all that `old` has. A null stands for what differs between runs, and the
/// wording of a message may change.
fn holds(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (_, Value::Null) => true,
        (Value::Object(new), Value::Object(old)) => {
            let mut promised = old.iter().filter(|(key, _)| *key != "message");
            promised.all(|(key, old)| new.get(key).is_some_and(|new| holds(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| holds(new, old))
        }
        _ => new == old,
    }
}

fn migrate_and_find_every_row(database: &Database) {
    let mut sql = database.sql();
    let tables = sql.column("SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
    let rows =
        |table: &String| (table.clone(), sql.column(&format!("SELECT to_jsonb(t) FROM {table} t")));
    let before: Vec<_> = tables.iter().map(rows).collect();
    Database::migrated(database.url.clone());
    for (table, rows) in before {
        assert!(!rows.is_empty(), "the dump leaves {table} empty");
        for row in rows {
            let same = format!("{table} t WHERE to_jsonb(t) @> $row${row}$row$");
            assert_eq!(sql.count(&same), 1, "{table}: {row}");
        }
    }
}

/// Each response's cursor must lead to the next response.
async fn resume_from_every_cursor(client: &Client, request: &Value, responses: &[Value]) {
    let workspace_id = request["workspace_id"].as_str().unwrap_or_default();
    for pair in responses.windows(2) {
        let cursor = pair[0]["cursor"].as_str().unwrap();
        let mut feed = client.stream(message!(WatchEvents { workspace_id, cursor })).await.unwrap();
        let event: Event = soon(feed.message()).await.unwrap().unwrap().event.unwrap();
        let recorded = &pair[1]["event"];
        assert_eq!(event.id, recorded["id"]);
        assert_eq!(event.kind().as_str_name(), recorded["kind"]);
        assert_eq!(event.after_json, recorded["afterJson"].as_str().unwrap_or_default());
    }
}

#[tokio::test]
async fn everything_that_a_release_stored_or_handed_out_still_works() {
    let releases = fs::read_dir(RELEASES).unwrap().map(|entry| entry.unwrap());
    let releases: Vec<_> =
        releases.filter(|entry| entry.path().join("dump.sql").exists()).collect();
    assert!(!releases.is_empty());
    for release in releases {
        let release = release.file_name().into_string().unwrap();
        let database = restored(&release);
        migrate_and_find_every_row(&database);
        let keys = format!("--keys-file={}", file(&release, "keys").display());
        let server = Server::on(&database, &[&keys, "--feed-retention=100y"]);
        let key = read(&release, "key");
        let client = Client::new(&server.url(), Some(key.trim()));

        for call in values(&read(&release, "calls.jsonl")) {
            let (rpc, request) = (call["rpc"].as_str().unwrap(), &call["request"]);
            if rpc.ends_with("/WatchEvents") {
                resume_from_every_cursor(&client, request, call["responses"].as_array().unwrap())
                    .await;
                continue;
            }
            let mut command = grpcurl();
            command.args(["-plaintext", "-H", &format!("authorization: Bearer {}", key.trim())]);
            command.args(["-d", &request.to_string(), &server.address.to_string()]);
            let responses =
                Value::from(values(&succeed(command.arg(format!("lora.access.v1.{rpc}")))));
            assert!(holds(&responses, &call["responses"]), "{call}\nnow gives {responses}");
        }

        let owner = Person::owner(&client, Plan::Enterprise).await;
        let mut import = binary();
        import.arg("import").arg(file(&release, "export.jsonl")).env("LORA_ACCESS_KEY", key.trim());
        import.args(["--server", &server.url(), "--unknown-owner=me"]);
        succeed(import.args(["--workspace-id", &owner.workspace_id, "--user-id", &owner.id]));
        let exported = values(&read(&release, "export.jsonl"));
        let shortcuts = exported.iter().filter_map(|record| record.get("shortcut"));
        let mut slugs: Vec<_> = shortcuts.map(|record| record["slug"].as_str().unwrap()).collect();
        slugs.sort_unstable();
        let imported = ok!(owner, ListShortcuts).shortcuts;
        assert_eq!(crate::api::helpers::slugs(&imported), slugs);
    }
}

/// `scripts/test` installs it.
fn grpcurl() -> Command {
    let installed = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/bin/grpcurl"));
    Command::new(if installed.exists() { installed } else { Path::new("grpcurl") })
}
