//! Connect's protocol.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use lora_access::v1::*;
use prost::Message;
use tonic::Code;

use super::*;
use crate::{
    operations::{
        tls::Authority,
        tools::{log_lines, until_metric},
    },
    support::{rpc::PATHS, *},
};

const CREATE: &str = "/lora.access.v1.ShortcutService/CreateShortcut";

#[tokio::test]
async fn curl_gets_allows_and_denials_over_both_versions_of_http_and_they_are_counted() {
    let (Team { server, owner, member, .. }, web) = start(Plan::Business, &[]).await;
    let url = format!("http://{}{CHECK}", web.address);
    for (flag, version) in [("--http1.1", "1.1"), ("--http2-prior-knowledge", "2")] {
        for (person, allowed, reason) in
            [(&owner, true, "REASON_ROLE"), (&member, false, "REASON_OWNER_REQUIRED")]
        {
            let body = by(person, json!({ "action": "ACTION_DELETE_WORKSPACE" })).to_string();
            let output = curl(&url, &web.key, &body, &[flag]).await;
            let (answer, status) = output.split_once('\n').unwrap();
            assert_eq!(status, format!("{version} 200"), "{output}");
            let answer: Value = serde_json::from_str(answer).unwrap();
            assert_eq!((&answer["allowed"], &answer["reason"]), (&json!(allowed), &json!(reason)));
        }
    }
    until_metric(&server, r#"calls_total{code="OK",method="Check"}"#, 4.0).await;
}

#[tokio::test]
async fn tls_and_client_certificates_apply_to_both_versions_of_http() {
    let authority = Authority::new();
    let (ca, identity) = (authority.file(), authority.issue("web.example.com"));
    let server = authority.issue("127.0.0.1").serve(&[HTTP, "--tls-client-ca-file", &ca]);
    let origin = format!("https://{}", server.http_address.unwrap());
    let url = format!("{origin}/lora.access.v1.WorkspaceService/ListWorkspaces");
    let body = r#"{"actor": {"user_id": "nobody"}}"#;
    let trusted = ["--cacert", &ca, "--cert", &identity.cert, "--key", &identity.key];
    for (flag, end) in [("--http1.1", "\n1.1 200"), ("--http2", "\n2 200")] {
        let output = curl(&url, &server.key, body, &[&trusted[..], &[flag]].concat()).await;
        assert!(output.ends_with(end), "{output}");
        let output = curl(&url, &server.key, body, &["--cacert", &ca, flag]).await;
        assert!(output.contains(" 000curl: "), "{output}");
    }
    let url = format!("{origin}/.well-known/authzen-configuration");
    let metadata = curl(&url, "none", "", &[&trusted[..], &["--get"]].concat()).await;
    assert!(metadata.contains(&format!(r#""policy_decision_point":"{origin}""#)), "{metadata}");
}

#[tokio::test]
async fn every_rpc_is_served_and_fails_as_it_does_over_grpc() {
    let server = Server::on(&Database::fresh(), &[HTTP]);
    let web = Web::of(&server);
    // The feed of every workspace would have no end.
    for path in PATHS.iter().filter(|path| **path != WATCH) {
        let reply = web.post(path, &json!({})).await;
        let error = match reply.status {
            200 => Value::Null,
            415 => {
                let reply = web.send(web.request(path, &[STREAM]), envelope(&json!({}))).await;
                unpack(&reply.body).1["error"].clone()
            }
            _ => reply.json(),
        };
        let Err(status) = server.client().call_encoded(path, Vec::new()).await else {
            assert_eq!(error, Value::Null, "{path}");
            continue;
        };
        assert_eq!(status.code(), Code::InvalidArgument);
        assert_eq!([&error["code"], &error["message"]], ["invalid_argument", status.message()]);
        let details = tonic_types::pb::Status::decode(status.details()).unwrap().details;
        assert_eq!(error["details"].as_array().unwrap().len(), details.len());
        for (written, detail) in error["details"].as_array().unwrap().iter().zip(details) {
            let name = written["type"].as_str().unwrap();
            assert_eq!(format!("type.googleapis.com/{name}"), detail.type_url);
            assert_eq!(written["value"], STANDARD_NO_PAD.encode(detail.value));
        }
    }
}

#[tokio::test]
async fn a_change_is_applied_unless_a_name_or_value_in_it_is_unknown() {
    let (Team { server: _server, member, .. }, web) = start(Plan::Business, &[]).await;
    let create = async |name: &str, value: Value| {
        let fields = json!({ "slug": "notes", "destination": DESTINATION, name: value });
        web.post(CREATE, &by(&member, fields)).await
    };
    for (name, value, refusal, cause) in [
        ("visibility", json!("VISIBILITY_SECRET"), "400 MALFORMED_REQUEST", "VISIBILITY_SECRET"),
        ("visibility", json!(99), "400 INVALID_FIELD", "unknown value 99"),
        ("visiblity", json!("VISIBILITY_PRIVATE"), "400 MALFORMED_REQUEST", "visiblity"),
        ("tags", json!("x".repeat(100_000)), "400 MALFORMED_REQUEST", "invalid type"),
    ] {
        let reply = create(name, value).await;
        assert_eq!(reply.refusal(), refusal);
        assert!(reply.text().contains(cause) && reply.body.len() < 1000, "{reply:?}");
    }
    let mut twice = by(&member, json!({ "slug": "notes", "destination": DESTINATION }));
    twice["actor"] = json!({ "userId": member.id, "oauthAppId": "app", "oauth_app_id": "" });
    let reply = web.post(CREATE, &twice).await;
    assert_eq!(reply.refusal(), "400 MALFORMED_REQUEST");
    assert!(reply.text().contains("is given twice"), "{reply:?}");

    let created = create("visibility", json!("VISIBILITY_PRIVATE")).await.json();
    let shortcut_id = created["shortcut"]["id"].as_str().unwrap();
    let stored = ok!(member, GetShortcut { shortcut_id }).shortcut.unwrap();
    assert_eq!(stored.visibility(), Visibility::Private);
    let time = created["shortcut"]["createTime"].as_str().unwrap();
    assert_eq!(time.parse().ok(), stored.create_time);
    assert_eq!(create("tags", json!([])).await.refusal(), "409 SLUG_TAKEN");
}

#[tokio::test]
async fn a_stream_ends_with_its_outcome_also_when_the_server_drains() {
    let (Team { mut server, owner, member, .. }, web) = start(Plan::Enterprise, &[]).await;
    let export = async |person| {
        let request = web.request("/lora.access.v1.ComplianceService/ExportWorkspace", &[STREAM]);
        let reply = web.send(request, envelope(&by(person, json!({})))).await;
        assert!(reply.status == 200 && reply.headers["content-type"] == STREAM.1, "{reply:?}");
        unpack(&reply.body)
    };
    let (records, end) = export(&owner).await;
    assert!(records.iter().any(|it| it["workspace"]["id"] == owner.workspace_id));
    assert_eq!((&records.last().unwrap()["summary"]["members"], end), (&json!("3"), json!({})));
    let (records, end) = export(&member).await;
    assert_eq!((records.len(), &end["error"]["code"]), (0, &json!("permission_denied")));

    let watch = envelope(&json!({ "workspaceId": owner.workspace_id }));
    let feed = web.open(web.request(WATCH, &[STREAM]), watch).await;
    assert!(server.terminate().await.success());
    let (events, end) = unpack(&http_body_util::BodyExt::collect(feed).await.unwrap().to_bytes());
    assert_eq!(events[0]["event"]["kind"], "EVENT_KIND_WORKSPACE_CREATED");
    assert_eq!(end["error"]["details"][0]["debug"]["reason"], "SHUTTING_DOWN");
}

#[tokio::test]
async fn a_stream_that_is_not_given_one_readable_message_fails_as_the_protocol_says() {
    let (Team { server: _server, owner, .. }, web) = start(Plan::Free, &[]).await;
    let good = envelope(&json!({ "workspaceId": owner.workspace_id }));
    for (body, code) in [
        (Vec::new(), "unimplemented"),
        (good.repeat(2), "unimplemented"),
        ([&[1], &good[1..]].concat(), "internal"),
        (good[..7].to_vec(), "invalid_argument"),
    ] {
        let reply = web.send(web.request(WATCH, &[STREAM]), body).await;
        assert_eq!(unpack(&reply.body).1["error"]["code"], code);
    }
}

#[tokio::test]
async fn a_failures_cause_is_logged_and_never_reaches_the_caller() {
    let server = Server::on(&Database::fresh(), &[HTTP]);
    let (web, owner) = (Web::of(&server), Person::owner(&server.client(), Plan::Free).await);
    let watch = envelope(&json!({ "workspaceId": owner.workspace_id }));
    let request = web.request(WATCH, &[STREAM, ("x-request-id", "stream")]);
    let feed = web.open(request, watch).await;
    server.sql().run("ALTER TABLE events RENAME TO gone; ALTER TABLE members RENAME TO lost");

    let feed = soon(http_body_util::BodyExt::collect(feed)).await.unwrap();
    assert!(feed.trailers().is_none());
    let mut answers = vec![("stream", unpack(&feed.to_bytes()).1.to_string())];
    let question = web::evaluation(&crate::operations::tools::view(&owner));
    for (id, path, body) in [("unary", CHECK, view(&owner)), ("authzen", EVALUATION, question)] {
        let reply = web.send(web.request(path, &[("x-request-id", id)]), body.to_string()).await;
        assert!(reply.status == 503 && reply.headers["x-request-id"] == id, "{reply:?}");
        answers.push((id, format!("{reply:?}")));
    }
    for (id, answer) in answers {
        assert!(!answer.contains("42P01") && !answer.contains("cause"), "{answer}");
        let is_its_line = |line: &Value| line["request_id"] == id && line["message"] == "call";
        let line = async || log_lines(&server).into_iter().find(is_its_line);
        let cause = eventually("the call is logged", line).await["cause"].to_string();
        assert!(cause.contains("SQLSTATE 42P01"), "{cause}");
    }
}
