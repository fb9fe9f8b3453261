//! The demo workspace, through real grpcurl and a real shell.

use std::{fs, process::Command};

use lora_access::v1::*;
use nix::sys::signal::Signal;
use serde_json::{Deserializer, Value, json};
use tempfile::tempdir;
use tonic::Code;

use super::process::*;
use crate::{operations::tools::add_key, support::*};

const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");

/// Needs grpcurl, which `scripts/test` installs.
fn paste(text: &str) -> String {
    let mut shell = Command::new("bash");
    succeed(shell.args(["-e", "-c", text]).current_dir(CHECKOUT))
}

/// The JSON values that a text starts with.
fn answers(text: &str) -> Vec<Value> {
    Deserializer::from_str(text).into_iter().map_while(Result::ok).collect()
}

#[track_caller]
fn assert_has_fields(answer: &Value, expected: &Value) {
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&answer[field], value, "{field} of {answer}");
    }
}

fn printed_calls(dev: &Dev) -> String {
    dev.output().split_once("\n\n").unwrap().1.to_owned()
}

fn demo_owner(dev: &Dev) -> Person {
    Person { actor: actor("demo-owner"), ..Person::new(&dev.client(), "demo") }
}

async fn only_workspace(owner: &Person) -> Workspace {
    let listed = ok!(owner, ListWorkspaces).workspaces;
    assert_eq!(listed.len(), 1, "{listed:?}");
    listed[0].workspace.clone().unwrap()
}

#[tokio::test]
async fn the_calls_in_the_readme_give_the_answers_shown_there() {
    let directory = tempdir().unwrap();
    let dev = Dev::start_demo(directory.path()).await;
    let readme = fs::read_to_string(format!("{CHECKOUT}/README.md")).unwrap();
    let script: String = readme
        .split("```")
        .filter_map(|block| block.strip_prefix("sh\n"))
        .filter(|block| block.contains("grpcurl "))
        .collect();
    let shown: Vec<_> =
        script.lines().filter_map(|line| line.strip_prefix("# ")).flat_map(answers).collect();
    assert_ne!(shown.len(), 0, "the README shows no call with its answer");

    let given = answers(&paste(&script.replace("127.0.0.1:50051", &dev.address())));
    assert_eq!(given.len(), shown.len(), "{given:?}");
    for (answer, expected) in given.iter().zip(&shown) {
        assert_has_fields(answer, expected);
    }
}

#[tokio::test]
async fn the_flows_on_the_page_of_services_work_as_printed() {
    let directory = tempdir().unwrap();
    let dev = Dev::start_demo(directory.path()).await;
    let page = fs::read_to_string(format!("{CHECKOUT}/docs/services.md")).unwrap();
    let script: String = page.split("```").filter_map(|block| block.strip_prefix("sh\n")).collect();
    let script = script.replace("127.0.0.1:50051", &dev.address());
    let given = answers(&paste(&script));
    assert_eq!(given[0]["workspace"]["name"], "Demo");
    let erased = given.iter().rfind(|answer| answer.get("leftWorkspaceIds").is_some()).unwrap();
    assert_eq!(erased["leftWorkspaceIds"], json!([given[0]["workspace"]["id"]]));
}

#[tokio::test]
async fn the_printed_calls_work_when_pasted_and_show_an_allow_and_a_denial() {
    let directory = tempdir().unwrap();
    let dev = Dev::start_with(dev_command(directory.path()).args(["--demo", web::HTTP])).await;
    let output = paste(&printed_calls(&dev));
    let [allow, denial, resolved, listed, by_curl] = &answers(&output)[..] else {
        panic!("{output}");
    };
    assert_has_fields(allow, &json!({"allowed": true, "reason": "REASON_ROLE"}));
    assert_has_fields(denial, &json!({"allowed": false, "reason": "REASON_EDIT_RESTRICTED"}));
    assert_eq!(by_curl, allow);
    assert_eq!(resolved["url"], "https://tracker.example.com/issues/42");
    let slugs: Vec<_> =
        listed["shortcuts"].as_array().unwrap().iter().map(|shortcut| &shortcut["slug"]).collect();
    assert_eq!(slugs, ["handbook", "issue", "offsite"]);
    assert!(output.contains("\nlora.access.v1.PermissionService\n"));
}

#[tokio::test]
async fn no_log_line_comes_before_the_printed_calls_and_later_calls_are_logged() {
    let directory = tempdir().unwrap();
    let dev = Dev::start_demo(directory.path()).await;
    assert_eq!(dev.errors(), "");
    ok!(demo_owner(&dev), ListWorkspaces);
    eventually("the call is logged", async || dev.errors().contains("ListWorkspaces")).await;
}

#[tokio::test]
async fn the_demo_has_the_documented_ids_and_is_then_left_as_its_user_changed_it() {
    let directory = tempdir().unwrap();
    let mut dev = Dev::start(directory.path()).await;
    let mut owner = demo_owner(&dev);
    assert_eq!(ok!(owner, ListWorkspaces).workspaces, []);
    dev.end(Signal::SIGTERM).await;

    dev = Dev::start_demo(directory.path()).await;
    owner.client = dev.client();
    let demo = only_workspace(&owner).await;
    let page = fs::read_to_string(format!("{CHECKOUT}/docs/testing.md")).unwrap();
    let rows = dev.sql().column("SELECT format('| `%s` | `%s` |', slug, id) FROM shortcuts");
    assert!(
        rows.len() == 4 && rows.iter().chain([&demo.id]).all(|it| page.contains(it)),
        "{rows:?}"
    );
    owner.workspace_id = demo.id.clone();
    let shortcut_id = ok!(owner, ResolveShortcut { path: "handbook" }).shortcut_id;
    ok!(owner, DeleteShortcut { shortcut_id });
    let demo_events = format!("events WHERE workspace_id = '{}'", demo.id);
    let events = dev.sql().count(&demo_events);
    dev.end(Signal::SIGTERM).await;

    dev = Dev::start_demo(directory.path()).await;
    owner.client = dev.client();
    assert_eq!(only_workspace(&owner).await, demo);
    assert_eq!(dev.sql().count(&demo_events), events);
    let given = answers(&paste(&printed_calls(&dev)));
    assert_eq!([&given[0]["allowed"], &given[1]["allowed"]], [true, false]);

    ok!(owner, DeleteWorkspace);
    dev.end(Signal::SIGTERM).await;
    dev = Dev::start_demo(directory.path()).await;
    assert_ne!(only_workspace(&demo_owner(&dev)).await.id, demo.id);
}

#[tokio::test]
async fn with_a_keys_file_dev_enforces_scopes_and_prints_calls_that_send_a_key() {
    let directory = tempdir().unwrap();
    let keys = directory.path().join("keys");
    let [checker, reader] = [("checker", "check"), ("reader", "check,read")]
        .map(|(name, scopes)| add_key(&keys, name, scopes));
    let mut command = dev_command(&directory.path().join("data"));
    let dev = Dev::start_with(command.args(["--demo", web::HTTP, "--keys-file"]).arg(&keys)).await;
    call!(demo_owner(&dev), ListWorkspaces).fails(Code::Unauthenticated, "UNAUTHENTICATED");
    let client = Client::new(&format!("http://{}", dev.address()), Some(&checker));
    call!(Person { client, ..demo_owner(&dev) }, ListWorkspaces)
        .fails(Code::PermissionDenied, "SCOPE_MISSING");
    let given = answers(&paste(&format!("LORA_ACCESS_KEY={reader}\n{}", printed_calls(&dev))));
    assert_eq!([&given[0]["allowed"], &given[4]["allowed"]], [true, true]);
}
