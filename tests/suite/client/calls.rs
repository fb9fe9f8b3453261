//! Single calls: decisions, retries and balancing.

use std::time::Duration;

use futures_util::future::join_all;
use lora_access::{client::Error, v1::*};
use nix::sys::signal::Signal;
use serde_json::Value;
use tonic::Code;

use super::{client_of, cutting};
use crate::{
    operations::tools::{OPS, closed_port, metric, start, until_metric, view},
    support::{rpc::Rpc, *},
};

async fn checks(server: &Server, code: &str) -> f64 {
    metric(server, &series(code)).await.unwrap_or_default()
}

fn series(code: &str) -> String {
    format!(r#"calls_total{{code="{code}",method="Check"}}"#)
}

#[tokio::test]
async fn require_succeeds_only_on_an_allow_and_tells_a_denial_from_a_failure() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
    let delete = |person| message!(Check { action: Action::DeleteWorkspace }).by(person);
    let client = client_of(&[server.address], &server.key);
    client.require(delete(&owner)).await.unwrap();

    let denial = client.require(delete(&member)).await.unwrap_err();
    assert!(matches!(&denial, Error::Denied(decision) if !decision.allowed));
    assert_eq!((denial.code(), &*denial.reason()), (Code::PermissionDenied, "OWNER_REQUIRED"));

    let (_held, closed) = closed_port();
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let silent = client_of(&[silent.local_addr().unwrap()], "");
    for (client, check, reason) in [
        (client, message!(Check).by(&owner), "INVALID_FIELD"),
        (client_of(&[server.address], "wrong"), delete(&owner), "UNAUTHENTICATED"),
        (client_of(&[closed], "").with_timeout(Duration::MAX), delete(&owner), "CONNECTION_FAILED"),
        (silent.with_timeout(Duration::from_millis(50)), delete(&owner), "DEADLINE_EXCEEDED"),
    ] {
        let error = client.require(check).await.unwrap_err();
        assert!(matches!(error, Error::Failed(_)), "{error}");
        assert_eq!(error.reason(), reason);
    }
}

#[tokio::test]
async fn a_change_whose_answer_is_lost_applies_once_and_a_given_request_id_is_kept() {
    let (server, owner) = start(&[]).await;
    let relay = cutting(&server, 1, 500);
    let client = client_of(&[relay.address], &server.key);
    let destination = &format!("{DESTINATION}/{}", "x".repeat(1000));
    let create = message!(CreateShortcut { slug: "docs", destination }).by(&owner);
    client.call(create.clone()).await.unwrap();
    assert_eq!(relay.connections(), 2);
    assert_eq!(client.call(create).await.unwrap_err().reason(), "SLUG_TAKEN");

    let own = message!(CreateShortcut { slug: "wiki", destination, request_id: "1" }).by(&owner);
    assert_eq!(client.call(own.clone()).await.unwrap(), owner.call(own).await.unwrap());
}

#[tokio::test]
async fn calls_take_turns_among_replicas_and_keep_off_those_that_are_down() {
    let (first, owner) = start(&[]).await;
    let second = Server::on(&first.database, &[OPS]);
    let (_held, closed) = closed_port();
    let unready = Server::on(&Database { url: format!("postgresql://{closed}/none") }, &[OPS]);
    let replicas = [first.address, closed, second.address, unready.address];
    let client = client_of(&replicas, &first.key);
    for _ in 0..24 {
        client.require(view(&owner)).await.unwrap();
    }
    until_metric(&unready, &series("UNAVAILABLE"), 1.0).await;
    assert!(checks(&first, "OK").await >= 9.0 && checks(&second, "OK").await >= 9.0);
}

#[tokio::test]
async fn a_call_to_a_frozen_replica_moves_to_another_once_a_ping_fails() {
    let (server, owner) = start(&[]).await;
    let frozen = server.replica();
    frozen.signal(Signal::SIGSTOP);
    let client = client_of(&[server.address, frozen.address], &server.key).with_timeout(PATIENCE);
    for _ in 0..2 {
        client.require(view(&owner)).await.unwrap();
    }
    frozen.signal(Signal::SIGCONT);
}

#[tokio::test]
async fn a_call_is_tried_five_times_and_only_once_while_most_calls_fail() {
    let (_held, closed) = closed_port();
    let server = Server::on(&Database { url: format!("postgresql://{closed}/none") }, &[OPS]);
    let workspace_id = "0192f0c1-0000-7000-8000-000000000000";
    let check = message!(Check { actor: actor("a"), workspace_id, action: Action::ViewWorkspace });
    let client = client_of(&[server.address], &server.key).with_timeout(PATIENCE);
    let fail = async || client.require(check.clone()).await.unwrap_err().reason();
    assert_eq!(fail().await, "DATABASE_UNAVAILABLE");
    until_metric(&server, &series("UNAVAILABLE"), 5.0).await;

    join_all((0..550).map(|_| fail())).await;
    let before = checks(&server, "UNAVAILABLE").await;
    fail().await;
    until_metric(&server, &series("UNAVAILABLE"), before + 1.0).await;
}

#[test]
fn the_service_config_gives_each_rpc_the_deadline_that_the_client_does() {
    macro_rules! calls {
        ($($path:literal: $request:ident -> $response:ident, $seconds:tt $fields:tt;)*) => {
            [$(($path, stringify!($seconds))),*]
        };
    }
    let deadlines = include!(concat!(env!("OUT_DIR"), "/calls.rs"));
    let config = include_str!("../../../deploy/grpc-service-config.json");
    let config: Value = serde_json::from_str(config).unwrap();
    let entry = |name: Value| {
        let mut entries = config["methodConfig"].as_array().unwrap().iter();
        entries.find(|entry| entry["name"].as_array().unwrap().contains(&name))
    };
    for (path, seconds) in deadlines {
        let (service, method) = path[1..].split_once('/').unwrap();
        let entry = entry(serde_json::json!({ "service": service, "method": method }))
            .or_else(|| entry(serde_json::json!({ "service": service })));
        let timeout = entry.expect(path)["timeout"].as_str();
        assert_eq!(timeout.map_or("stream", |it| it.trim_end_matches('s')), seconds, "{path}");
    }
}
