//! The HTTP port: Connect and AuthZEN.

mod authzen;
mod connect;
mod guards;
mod privacy;

use std::process::Command;

use lora_access::v1::Plan;
use serde_json::{Value, json};

use crate::{
    operations::tools::{OPS, run},
    support::{
        Database, Person, Server, Team,
        web::{HTTP, Web},
    },
};

const CHECK: &str = "/lora.access.v1.PermissionService/Check";
const WATCH: &str = "/lora.access.v1.EventService/WatchEvents";
const EVALUATION: &str = "/access/v1/evaluation";
const STREAM: (&str, &str) = ("content-type", "application/connect+json");

async fn start(plan: Plan, flags: &[&str]) -> (Team, Web) {
    let team =
        Team::on(Server::on(&Database::shared(), &[flags, &[HTTP, OPS]].concat()), plan).await;
    let web = Web::of(&team.server);
    (team, web)
}

/// The fields, with the person's actor and workspace.
fn by(person: &Person, mut fields: Value) -> Value {
    fields["actor"] = json!({ "userId": person.id });
    fields["workspaceId"] = json!(person.workspace_id);
    fields
}

fn view(person: &Person) -> Value {
    by(person, json!({ "action": "ACTION_VIEW_WORKSPACE" }))
}

/// The body, then the version of HTTP and the status on a line of their own.
async fn curl(url: &str, key: &str, body: &str, flags: &[&str]) -> String {
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--show-error", "--noproxy", "*", "--data-binary", body, url]);
    curl.args(["-H", "content-type: application/json", "--oauth2-bearer", key]);
    let (_, out, error) =
        run(curl.args(["-w", "\n%{http_version} %{http_code}"]).args(flags)).await;
    out + &error
}

fn envelope(message: &Value) -> Vec<u8> {
    let json = message.to_string();
    [&[0], &(json.len() as u32).to_be_bytes()[..], json.as_bytes()].concat()
}

/// A stream's messages, and its closing one.
fn unpack(mut body: &[u8]) -> (Vec<Value>, Value) {
    let mut messages = Vec::new();
    loop {
        let ([flags, length @ ..], rest) =
            body.split_first_chunk::<5>().expect("a closing message");
        let (message, rest) = rest.split_at(u32::from_be_bytes(*length) as usize);
        let message = serde_json::from_slice(message).unwrap();
        if *flags != 0 {
            assert_eq!((*flags, rest), (2, &[][..]));
            return (messages, message);
        }
        messages.push(message);
        body = rest;
    }
}
