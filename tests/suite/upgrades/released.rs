//! Opens the data that each release stored and handed out, as `tests/released/record.py` recorded it.
//! Folders `1`, `2` and `3` are from 0.1.0, 0.1.1 and 0.1.2.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use lora_access::v1::*;
use serde_json::{Deserializer, Value, json};

use crate::support::{
    web::{HTTP, Web},
    *,
};

const RELEASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released");

fn file(release: &str, name: &str) -> PathBuf {
    [RELEASES, release, name].iter().collect()
}

fn read(release: &str, name: &str) -> String {
    fs::read_to_string(file(release, name)).unwrap()
}

/// Loads the release's dump into a new database, without migrating it.
pub fn restored(release: &str) -> Database {
    let database = Database::empty();
    database.sql().run(&read(release, "dump.sql"));
    database
}

fn values(text: &str) -> Vec<Value> {
    Deserializer::from_str(text).into_iter().map(Result::unwrap).collect()
}

/// True if `new` has every field and value of `old`. A null in `old` marks a value that differs between
/// runs. Error messages are not compared, because their wording may change.
fn includes(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (_, Value::Null) => true,
        (Value::Object(new), Value::Object(old)) => {
            let mut promised = old.iter().filter(|(key, _)| *key != "message");
            promised.all(|(key, old)| new.get(key).is_some_and(|new| includes(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| includes(new, old))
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

/// Resuming from each recorded cursor must give the next recorded event.
async fn resume_from_every_cursor(client: &Client, request: &Value, responses: &[Value]) {
    let workspace_id = request["workspace_id"].as_str().unwrap_or_default();
    assert!(responses.len() > 1, "{request}");
    for pair in responses.windows(2) {
        let cursor = pair[0]["cursor"].as_str().unwrap();
        let mut feed = client.stream(message!(WatchEvents { workspace_id, cursor })).await.unwrap();
        let event: Event = soon(feed.message()).await.unwrap().unwrap().event.unwrap();
        let recorded = |field: &str| pair[1]["event"][field].as_str().unwrap_or_default();
        assert_eq!(event.create_time, Some(recorded("createTime").parse().unwrap()));
        for (field, value) in [
            ("id", event.id.as_str()),
            ("workspaceId", &event.workspace_id),
            ("kind", event.kind().as_str_name()),
            ("actorUserId", &event.actor_user_id),
            ("caller", &event.caller),
            ("subjectId", &event.subject_id),
            ("beforeJson", &event.before_json),
            ("afterJson", &event.after_json),
        ] {
            assert_eq!(value, recorded(field), "{field} of {}", pair[1]);
        }
    }
}

/// A server of this version, on a release's migrated database and with its keys file.
struct Upgraded {
    server: Server,
    key: String,
}

impl Upgraded {
    fn start(release: &str) -> Self {
        let database = restored(release);
        migrate_and_find_every_row(&database);
        let keys = format!("--keys-file={}", file(release, "keys").display());
        let server = Server::on(&database, &[&keys, HTTP, "--feed-retention=100y"]);
        Self { server, key: read(release, "key").trim().to_owned() }
    }

    fn client(&self) -> Client {
        Client::new(&self.server.url(), Some(&self.key))
    }

    /// Makes a recorded call again, and compares the responses with the recorded ones.
    async fn replay(&self, call: &Value) {
        let (rpc, request) = (call["rpc"].as_str().unwrap(), &call["request"]);
        let recorded = call["responses"].as_array().unwrap();
        if rpc.ends_with("/WatchEvents") {
            return resume_from_every_cursor(&self.client(), request, recorded).await;
        }
        self.expect(rpc, request, recorded).await;
        if rpc.ends_with("/ExportWorkspace") {
            // The audit logs that were recorded later have no such event.
            self.server
                .sql()
                .run("UPDATE events SET audited = false WHERE kind = 'workspace_exported'");
        }
        if rpc.ends_with("/ReadState") {
            // The last response holds the cursor, and has no resume token.
            for sent in 1..recorded.len() {
                let mut request = request.clone();
                request["resume_token"] = recorded[sent - 1]["resumeToken"].clone();
                self.expect(rpc, &request, &recorded[sent..]).await;
            }
        }
    }

    async fn expect(&self, rpc: &str, request: &Value, recorded: &[Value]) {
        let responses = if let Some(endpoint) = rpc.strip_prefix("/access/v1/") {
            let web = Web { key: self.key.clone(), ..Web::of(&self.server) };
            vec![web.ask(endpoint, request).await]
        } else {
            let mut command = grpcurl();
            command.args(["-plaintext", "-H", &format!("authorization: Bearer {}", self.key)]);
            command.args(["-d", &request.to_string(), &self.server.address.to_string()]);
            values(&succeed(command.arg(format!("lora.access.v1.{rpc}"))))
        };
        let (new, mut old) = (Value::from(responses), Value::from(recorded));
        // This search may word a token differently. The next recorded call shows that the old one works.
        if rpc.ends_with("/search/subject") && old[0]["page"]["next_token"] != "" {
            assert_ne!(new[0]["page"]["next_token"], "", "{request}");
            old[0]["page"]["next_token"] = Value::Null;
        }
        // The recorded shortcuts were made on the last day of the range, so they are too new to be unused.
        if rpc.ends_with("/GetWorkspaceAnalytics") {
            old[0]
                .as_object_mut()
                .unwrap()
                .retain(|key, _| !["unusedShortcuts", "nextPageToken"].contains(&&**key));
        }
        // An export now writes an event, which moves the feed's end. `replay` shows that the old tokens work.
        if rpc.ends_with("/ReadState") {
            for response in old.as_array_mut().unwrap() {
                response
                    .as_object_mut()
                    .unwrap()
                    .retain(|key, _| !["resumeToken", "cursor"].contains(&&**key));
            }
        }
        // A suspended member is no longer offered the workspace.
        for row in old.pointer_mut("/0/rows").and_then(Value::as_array_mut).into_iter().flatten() {
            if row.pointer("/member/status").is_some_and(|it| it == "MEMBER_STATUS_SUSPENDED") {
                row["allowedActions"]
                    .as_array_mut()
                    .unwrap()
                    .retain(|it| it != "ACTION_TRANSFER_WORKSPACE_OWNERSHIP");
            }
        }
        assert!(includes(&new, &old), "{rpc} {request}\ngave {old}\nnow gives {new}");
    }

    /// Imports an export into a new workspace, and compares the shortcuts with those in the JSON export.
    async fn import(&self, release: &str, name: &str) {
        // A Private shortcut is imported only for a member who has its owner's email.
        let mut owner = Person::new(&self.client(), "importer");
        owner.email = "owner@example.com".to_owned();
        let owner = owner.found(Plan::Enterprise).await;
        let mut import = binary();
        import.arg("import").arg(file(release, name)).env("LORA_ACCESS_KEY", &self.key);
        import.args(["--server", &self.server.url(), "--unknown-owner=me"]);
        succeed(import.args(["--workspace-id", &owner.workspace_id, "--user-id", &owner.id]));

        let records = values(&read(release, "export.jsonl"));
        let exported: Vec<_> = records.iter().filter_map(|record| record.get("shortcut")).collect();
        let imported = ok!(owner, ListShortcuts).shortcuts;
        assert!(!exported.is_empty() && imported.len() == exported.len(), "{name}: {imported:?}");
        for (new, old) in imported.iter().zip(exported) {
            let visibility = new.visibility().as_str_name()["VISIBILITY_".len()..].to_lowercase();
            let fields = json!({
                "slug": new.slug, "destination": new.destination, "description": new.description,
                "tags": new.tags, "visibility": visibility, "ownerless": new.owner_user_id.is_empty(),
            });
            assert!(includes(old, &fields), "{name}: {old} became {fields}");
            assert_eq!(new.create_time, old["create_time"].as_str().unwrap().parse().ok());
        }
    }
}

async fn replay_release(release: &str, exports: &[&str]) {
    let upgraded = Upgraded::start(release);
    for call in values(&read(release, "calls.jsonl")) {
        upgraded.replay(&call).await;
    }
    for name in exports {
        upgraded.import(release, name).await;
    }
}

#[tokio::test]
async fn everything_that_0_1_0_stored_or_handed_out_still_works() {
    replay_release("1", &["export.jsonl"]).await;
}

#[tokio::test]
async fn everything_that_0_1_1_stored_or_handed_out_still_works() {
    replay_release("2", &["export.jsonl", "export.csv"]).await;
}

#[tokio::test]
async fn everything_that_0_1_2_stored_or_handed_out_still_works() {
    replay_release("3", &["export.jsonl", "export.csv"]).await;
}

/// `scripts/test` installs it.
fn grpcurl() -> Command {
    let installed = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/bin/grpcurl"));
    Command::new(if installed.exists() { installed } else { Path::new("grpcurl") })
}
