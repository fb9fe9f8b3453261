//! Caller keys, their scopes and their rotation.

use std::{
    fs,
    io::Write,
    net::{SocketAddr, TcpStream},
    os::unix::fs::symlink,
    process::Stdio,
};

use lora_access::v1::*;
use sha2::{Digest, Sha256};
use tempfile::TempDir;
use tonic::Code;

use super::{tools::*, wire::*};
use crate::support::{rpc::*, *};

#[tokio::test]
async fn serve_refuses_to_start_unless_somebody_can_call_and_says_why() {
    assert!(refusal_to_serve(&[]).await.contains("--keys-file"));

    let directory = TempDir::new().unwrap();
    let file = directory.path().join("keys");
    let flag = format!("--keys-file={}", file.display());
    assert!(refusal_to_serve(&[&flag]).await.contains("cannot read"));
    for (contents, cause) in [
        ("# nobody yet\n", "lets nobody in"),
        ("web check cert:web.example.com\n", "--tls-client-ca-file"),
        ("\nweb check, cert:web.example.com\n", "line 2: scopes are"),
    ] {
        fs::write(&file, contents).unwrap();
        let error = refusal_to_serve(&[&flag]).await;
        assert!(error.contains(cause), "{error}");
    }
    assert!(refusal_to_serve(&[&flag, "--insecure-no-auth"]).await.contains("not both"));
}

#[tokio::test]
async fn the_insecure_flag_lets_anybody_in_and_a_false_variable_does_not() {
    let database = Database::shared();
    let open = Server::on(&database, &["--insecure-no-auth"]);
    let owner = Person::owner(&Client::new(&open.url(), None), Plan::Enterprise).await;
    assert_eq!(ok!(owner, ListAuditEvents).events[0].caller, "anonymous");

    let closed = Server::with_env(&database, &[], &[("LORA_ACCESS_INSECURE_NO_AUTH", "0")]);
    Client::new(&closed.url(), None)
        .call(view(&owner))
        .await
        .fails(Code::Unauthenticated, "UNAUTHENTICATED");
}

#[tokio::test]
async fn every_rpc_needs_a_key_and_its_own_scope() {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("keys");
    let scopes = [
        "check",
        "read",
        "write",
        "watch",
        "billing",
        "inspect",
        "accounts",
        "support",
        "resolve",
        "provisioning",
    ];
    let keys = scopes.map(|scope| (scope, add_key(&file, scope, scope)));
    let server = Server::on(&Database::shared(), &["--keys-file", file.to_str().unwrap()]);
    let mut wire = Wire::to(&server).await;

    for path in PATHS {
        let name = path.rsplit('/').next().unwrap();
        let reads = ["Get", "BatchGet", "List", "Browse", "Search", "Prepare", "Preview", "Export"];
        let needed = match name {
            "Check" | "BatchCheck" | "ListAllowedActions" => "check",
            "WatchEvents" | "ReadState" => "watch",
            "ResolveShortcut" | "SuggestShortcuts" => "resolve",
            "ProvisionMembers" => "provisioning",
            "SetPlan" => "billing",
            "DescribeWorkspace" | "SearchWorkspaces" => "inspect",
            "UpdateUserEmail" | "EraseUser" => "accounts",
            "ExplainAccess" | "SearchHistory" => "support",
            _ if reads.iter().any(|verb| name.starts_with(verb)) => "read",
            _ => "write",
        };
        wire.headers.remove("authorization");
        wire.call(path, &[]).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
        for (scope, key) in &keys {
            wire = wire.with("authorization", &format!("Bearer {key}"));
            // Only a call that is let in gets as far as having its empty body refused.
            let outcome = wire.call(path, &[]).await;
            if *scope == needed || (*scope, needed) == ("read", "resolve") {
                outcome.fails(Code::Unimplemented, "MALFORMED_REQUEST");
            } else {
                assert!(outcome.denied("SCOPE_MISSING").message().contains(needed), "{path}");
            }
        }
    }
}

#[tokio::test]
async fn a_scope_from_a_later_version_is_ignored_with_a_warning_at_the_start_and_on_a_reload() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let line = |name: &str, scopes: &str| {
        format!("{name} {scopes} sha256:{}\n", hex::encode(Sha256::digest(name)))
    };
    fs::write(&file, line("web", "teleport,write")).unwrap();
    let server = Server::on(&Database::shared(), &["--keys-file", file.path().to_str().unwrap()]);
    let owner = Person::owner(&Client::new(&server.url(), Some("web")), Plan::Free).await;
    call!(owner, GetWorkspace).denied("SCOPE_MISSING");
    let warning = logged(&server, "scope", "teleport").await;
    assert_eq!([&warning["level"], &warning["caller"]], ["WARN", "web"]);

    let could_be_a_secret = "c0ffee".repeat(8);
    fs::write(&file, line("jobs", &format!("later:all,{could_be_a_secret}"))).unwrap();
    logged(&server, "message", "reloaded").await;
    logged(&server, "scope", "later:all").await;
    assert!(!server.logs().contains(&could_be_a_secret));
    call!(owner, GetWorkspace).fails(Code::Unauthenticated, "UNAUTHENTICATED");
    Client::new(&server.url(), Some("jobs")).call(view(&owner)).await.denied("SCOPE_MISSING");
}

#[tokio::test]
async fn calls_are_counted_by_caller_and_a_rejected_key_is_logged_with_its_address() {
    let (server, owner) = start(&[web::HTTP]).await;
    let jobs = Client::new(&server.url(), Some(&add_key(&server.keys_file, "jobs", "check")));
    logged(&server, "message", "reloaded").await;
    for _ in 0..3 {
        jobs.call(view(&owner)).await.unwrap();
    }
    jobs.call(message!(GetWorkspace).by(&owner)).await.denied("SCOPE_MISSING");
    owner.call(view(&owner)).await.unwrap();
    for (caller, method, count) in
        [("jobs", "Check", 3.0), ("jobs", "GetWorkspace", 1.0), ("tests", "Check", 1.0)]
    {
        let series = format!(r#"caller_calls_total{{caller="{caller}",method="{method}"}}"#);
        assert_eq!(metric(&server, &series).await, Some(count), "{series}");
    }

    let stranger = Client::new(&server.url(), Some("wrong"));
    stranger.call(view(&owner)).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
    let line = logged(&server, "code", "UNAUTHENTICATED").await;
    let peer: SocketAddr = line["peer"].as_str().unwrap().parse().unwrap();
    assert!(peer.ip().is_loopback() && peer != server.address, "{line}");

    let mut socket = TcpStream::connect(server.http_address.unwrap()).unwrap();
    let headers = "host: localhost\r\ncontent-type: application/json\r\ncontent-length: 0";
    write!(socket, "POST {} HTTP/1.1\r\n{headers}\r\n\r\n", Check::PATH).unwrap();
    let line = logged(&server, "peer", &socket.local_addr().unwrap().to_string()).await;
    assert_eq!(line["code"], "UNAUTHENTICATED");
}

#[tokio::test]
async fn only_the_whole_key_sent_as_a_bearer_token_is_accepted() {
    let (server, owner) = start(&[]).await;
    let (key, request) = (&server.key, framed(&view(&owner)));
    let mut wire = Wire::to(&server).await;
    for wrong in [
        key.clone(),
        "Bearer ".to_owned(),
        format!("Basic {key}"),
        format!("Bearer {key}0"),
        format!("Bearer {}", &key[..key.len() - 1]),
        format!("Bearer {}", key.to_uppercase()),
        format!("Bearer {}", hex::encode(Sha256::digest(key))),
    ] {
        wire = wire.with("authorization", &wrong);
        wire.call(Check::PATH, &request).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
    }
    let wire = wire.with("authorization", &format!("bearer {key}"));
    wire.call(Check::PATH, &request).await.unwrap();
}

#[tokio::test]
async fn keys_rotate_without_a_restart_and_a_revoked_key_loses_its_stream() {
    let (server, owner) = start(&[]).await;
    let mut old_stream = owner.stream(message!(WatchEvents)).await.unwrap();
    let new = Client::new(&server.url(), Some(&add_key(&server.keys_file, "web", "check,watch")));
    eventually("the new key works", async || new.call(view(&owner)).await.is_ok()).await;
    owner.call(view(&owner)).await.unwrap();
    let mut new_stream = new.stream(message!(WatchEvents).by(&owner)).await.unwrap();

    let lines = fs::read_to_string(&server.keys_file).unwrap();
    fs::write(&server.keys_file, lines.lines().last().unwrap()).unwrap();
    end_of(&mut old_stream).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
    owner.call(view(&owner)).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
    new.call(view(&owner)).await.unwrap();

    // Even the last key can be revoked.
    fs::write(&server.keys_file, "").unwrap();
    end_of(&mut new_stream).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
}

#[tokio::test]
async fn a_swapped_symlink_is_followed_and_a_pasted_key_grants_nothing_and_is_not_logged() {
    // The layout of a Kubernetes Secret: `keys` -> `data/keys`, and `data` -> one version.
    let directory = TempDir::new().unwrap();
    let path = |name: &str| directory.path().join(name);
    let publish = |version: &str| {
        symlink(version, path("next")).unwrap();
        fs::rename(path("next"), path("data")).unwrap();
    };
    let [first, second, third] = ["1", "2", "3"].map(|version| {
        fs::create_dir(path(version)).unwrap();
        add_key(&path(version).join("keys"), "web", "check")
    });
    fs::write(path("2/keys"), &second).unwrap();
    symlink("data/keys", path("keys")).unwrap();
    publish("1");
    let server =
        Server::on(&Database::shared(), &[OPS, "--keys-file", path("keys").to_str().unwrap()]);
    let accepts = async |key| {
        let outcome = call!(Client::new(&server.url(), Some(key)), Check);
        outcome.unwrap_err().code() != Code::Unauthenticated
    };

    publish("2");
    until_metric(&server, r#"reload_failing{files="keys"}"#, 1.0).await;
    assert!(logged(&server, "level", "ERROR").await["error"].as_str().unwrap().contains("line 1"));
    assert!(!accepts(&first).await && !accepts(&second).await);
    assert!(!server.logs().contains(&second));

    publish("3");
    until_metric(&server, r#"reload_failing{files="keys"}"#, 0.0).await;
    assert!(accepts(&third).await && !accepts(&first).await);
}

#[test]
fn keys_made_at_once_are_all_stored_and_only_as_hashes() {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("keys");
    fs::write(&file, "# no newline after this").unwrap();
    let runs = [(); 6]
        .map(|()| keys_command(&file, "web", "check,read").stdout(Stdio::piped()).spawn().unwrap());
    let keys = runs.map(|run| String::from_utf8(run.wait_with_output().unwrap().stdout).unwrap());

    let stored = fs::read_to_string(&file).unwrap();
    assert_eq!(stored.lines().count(), 7);
    for key in keys.iter().map(|key| key.trim()) {
        assert!(
            stored.contains(&format!(
                "\nweb check,read sha256:{} ",
                hex::encode(Sha256::digest(key))
            ))
        );
        assert!(!stored.contains(key));
    }
}

#[tokio::test]
async fn keys_prints_no_key_and_writes_nothing_when_its_input_is_bad() {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("keys");
    for (contents, name, scopes, cause) in [
        ("", "two words", "check", "name"),
        ("", "web\nother", "check", "name"),
        ("", "web", "admin", "check, read, write, watch"),
        ("some other file\n", "web", "check", "line 1"),
    ] {
        fs::write(&file, contents).unwrap();
        let (code, key, error) = run(&mut keys_command(&file, name, scopes)).await;
        assert!(code != 0 && key.is_empty() && error.contains(cause), "{error}");
        assert_eq!(fs::read_to_string(&file).unwrap(), contents);
    }
}

#[tokio::test]
async fn without_a_file_keys_prints_the_lines_of_one_on_stderr() {
    let (_, key, lines) = run(binary().args(["keys", "--name=web", "--scopes=write"])).await;
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, lines).unwrap();
    let server = Server::on(&Database::shared(), &["--keys-file", file.path().to_str().unwrap()]);
    let owner = Person::owner(&Client::new(&server.url(), Some(key.trim())), Plan::Free).await;
    call!(owner, GetWorkspace).denied("SCOPE_MISSING");
}
