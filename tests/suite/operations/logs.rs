//! Log lines, request ids, the decision log, and what must never be written.

use lora_access::v1::*;
use serde_json::Value;
use tonic::Code;

use super::{tools::*, wire::*};
use crate::support::{rpc::*, *};

fn is_decision(line: &Value) -> bool {
    line["target"] == "lora_access::decision"
}

#[tokio::test]
async fn changes_and_failures_get_one_line_each_and_fast_successes_get_none() {
    let (mut server, owner) = start(&[]).await;
    owner.shortcut("docs", Visibility::Workspace).await;
    owner.call(view(&owner)).await.unwrap();
    ok!(owner, BatchCheck { checks: vec![view(&owner)] });
    ok!(owner, ResolveShortcut { path: "docs" });
    probe(&owner.client, "liveness").await.unwrap();
    let failure = call!(owner, Check).unwrap_err();
    assert!(server.terminate().await.success());

    let lines = log_lines(&server);
    assert!(!lines.iter().any(is_decision));
    let calls: Vec<_> = lines.iter().filter(|line| line["message"] == "call").collect();
    let mut summary: Vec<_> = calls
        .iter()
        .map(|line| ["method", "code", "caller"].map(|field| line[field].as_str().unwrap()))
        .collect();
    summary.sort_unstable();
    assert_eq!(
        summary,
        [
            ["Check", "INVALID_ARGUMENT", "tests"],
            ["CreateShortcut", "OK", "tests"],
            ["CreateWorkspace", "OK", "tests"]
        ]
    );
    let line = logged(
        &server,
        "request_id",
        failure.metadata().get("x-request-id").unwrap().to_str().unwrap(),
    )
    .await;
    assert_eq!(line["reason"], "INVALID_FIELD");
    assert!(line["duration_ms"].is_number() && line["timestamp"].is_string());
}

#[tokio::test]
async fn the_line_of_a_call_has_exactly_the_documented_fields() {
    let page = include_str!("../../../docs/telemetry.md");
    let sample = page.lines().find(|line| line.starts_with('{')).unwrap();
    let (server, _) = start(&[]).await;
    let fields = |line: Value| line.as_object().unwrap().keys().cloned().collect::<Vec<_>>();
    assert_eq!(
        fields(logged(&server, "method", "CreateWorkspace").await),
        fields(serde_json::from_str(sample).unwrap())
    );
}

#[tokio::test]
async fn a_sane_request_id_is_kept_and_any_other_is_replaced() {
    let (server, owner) = start(&[]).await;
    let request = framed(&message!(GetWorkspace).by(&owner));
    let mut wire = Wire::to(&server).await;
    for (sent, kept) in [
        ("web/7f3a-01", true),
        (r#"a","level":"ERROR"#, false),
        ("", false),
        (&"a".repeat(129), false),
    ] {
        wire = wire.with("x-request-id", sent);
        let headers = wire.call(GetWorkspace::PATH, &request).await.unwrap();
        let returned = headers["x-request-id"].to_str().unwrap();
        assert_eq!(returned == sent, kept, "{sent}");
        assert_eq!(logged(&server, "request_id", returned).await["method"], "GetWorkspace");
    }
    let wire = wire.with("x-request-id", "fast");
    assert_eq!(
        wire.call(Check::PATH, &framed(&view(&owner))).await.unwrap()["x-request-id"],
        "fast"
    );
}

#[tokio::test]
async fn the_decision_log_ties_each_decision_to_its_request_at_any_log_level() {
    let (server, owner) = start(&["--decision-log", "--log-level=error"]).await;
    let stranger = owner.stranger(r#"a","allowed":true,"b":"\"#);
    let batch = message!(BatchCheck { checks: vec![view(&stranger)] });
    owner.client.send(with_header(view(&stranger), "x-request-id", "single")).await.unwrap();
    owner.client.send(with_header(batch, "x-request-id", "batch")).await.unwrap();

    for request_id in ["single", "batch"] {
        let line = logged(&server, "request_id", request_id).await;
        assert_eq!(line["caller"], Server::CALLER);
        assert_eq!(line["user_id"], stranger.id);
        assert_eq!(line["action"], "VIEW_WORKSPACE");
        assert_eq!(line["reason"], "NOT_A_MEMBER");
        assert_eq!(line["allowed"], false);
    }
    assert!(log_lines(&server).iter().all(is_decision));
}

#[tokio::test]
async fn no_key_token_or_private_content_reaches_the_log_or_the_metrics() {
    let flags = [OPS, "--decision-log", "--log-format=text"];
    let mut server = Server::with_env(&Database::shared(), &flags, &[("RUST_LOG", "trace")]);
    let owner = Person::owner(&server.client(), Plan::Enterprise).await;
    let secret = "hush";
    let private = message!(CreateShortcut {
        slug: secret,
        destination: format!("https://example.com/{secret}"),
        description: secret,
        tags: [secret],
        visibility: Visibility::Private
    });
    let id = owner.call(private.clone()).await.unwrap().shortcut.unwrap().id;
    owner.call(private).await.fails(Code::AlreadyExists, "SLUG_TAKEN");
    call!(owner, UpdateShortcut { shortcut_id: &id, destination: format!("{secret}://x") })
        .unwrap_err();
    ok!(owner, ResolveShortcut { path: secret });
    ok!(owner, ListShortcuts { query: secret });
    ok!(owner, SearchShortcuts { query: secret });
    call!(owner.stranger("other"), ResolveShortcut { path: secret }).unwrap_err();
    let token = ok!(owner, InviteMember { email: "invited@example.com" }).token;
    call!(owner.stranger("other"), AcceptInvitation { token: &token, email: "other@example.com" })
        .unwrap_err();
    let wire = Wire::to(&server).await.with("authorization", &format!("Bearer {secret}"));
    wire.call(Check::PATH, &[]).await.unwrap_err();
    wire.call(&format!("/{secret}"), &[]).await.unwrap_err();

    let (_, metrics) = get(&server, "/metrics").await;
    server.terminate().await;
    let written = server.logs() + &metrics;
    assert!(written.contains("SLUG_TAKEN"));
    for secret in [secret, &token, &server.key] {
        assert!(!written.contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn the_database_password_reaches_no_log_or_error() {
    let (_socket, closed) = closed_port();
    // libpq quotes the parts of a URL that it cannot parse.
    for password in ["hush", "hush%zz", "hush%00", "hush hush"] {
        let url = format!("postgres://lora:{password}@{closed}/lora");
        let (code, out, error) = run(binary().args(["migrate", "--database-url", &url])).await;
        assert!(code != 0 && !format!("{out}{error}").contains("hush"), "{error}");
    }
    let server = Server::on(&Database { url: format!("postgres://lora:hush@{closed}/lora") }, &[]);
    let failure = call!(Person::new(&server.client(), "user"), ListWorkspaces)
        .fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
    logged(&server, "message", "not ready").await;
    assert!(!format!("{failure:?}{}", server.logs()).contains("hush"));
}

#[tokio::test]
async fn a_database_failures_cause_is_on_its_calls_line_and_never_reaches_the_caller() {
    let server = Server::on(&Database::fresh(), &[]);
    let owner = Person::owner(&server.client(), Plan::Enterprise).await;
    let watch = WatchEventsRequest::default().by(&owner);
    let mut events = event_service_client::EventServiceClient::new(owner.client.transport())
        .watch_events(with_header(watch, "x-request-id", "stream"))
        .await
        .unwrap()
        .into_inner();
    server.sql().run("ALTER TABLE events RENAME TO gone; ALTER TABLE members RENAME TO lost");

    let change = message!(UpdateWorkspace { name: "New" }).by(&owner);
    for (request_id, outcome) in [
        ("stream", end_of(&mut events).await),
        (
            "check",
            owner.client.send(with_header(view(&owner), "x-request-id", "check")).await.map(drop),
        ),
        (
            "change",
            owner.client.send(with_header(change, "x-request-id", "change")).await.map(drop),
        ),
    ] {
        let status = outcome.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
        let answer = format!("{status:?}");
        assert!(!answer.contains("42P01") && !answer.contains("cause"), "{answer}");
        let line = eventually("the call is logged", async || {
            let mut lines = log_lines(&server).into_iter();
            lines.find(|line| line["request_id"] == request_id && line["message"] == "call")
        });
        let cause = "SQLSTATE 42P01 (the schema is out of date; run `lora-access migrate`)";
        assert_eq!(line.await["cause"], cause);
    }
}
