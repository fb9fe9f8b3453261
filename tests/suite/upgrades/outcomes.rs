//! The format in which outcomes are stored for retries. `released` shows that older ones still open.

use lora_access::v1::*;
use serde_json::{Value, json};

use crate::{
    api::{fields, helpers::*, samples::Scene},
    support::*,
};

fn stored_outcome(server: &Server, request_id: &str) -> Value {
    let query = format!("SELECT outcome FROM requests WHERE request_id = '{request_id}'");
    parse(&server.sql().column(&query)[0])
}

/// Keeps names, enum values and numbers, and replaces the text that differs between runs.
fn shape(value: &Value) -> Value {
    match value {
        Value::Object(fields) => fields.iter().map(|(key, it)| (key.clone(), shape(it))).collect(),
        Value::Array(items) => items.iter().map(shape).collect(),
        Value::String(text) if uuid::Uuid::try_parse(text).is_ok() => json!("UUID"),
        Value::String(text) if chrono::DateTime::parse_from_rfc3339(text).is_ok() => json!("TIME"),
        Value::String(text) if text.contains(['-', '@']) => json!("TEXT"),
        _ => value.clone(),
    }
}

#[tokio::test]
async fn every_change_stores_its_outcome_in_the_checked_in_format() {
    let scene = Scene::on(Server::on(&Database::fresh(), &[])).await;
    let mut text =
        "A field may be added, with a default. Any other change breaks stored outcomes.\n\n"
            .to_owned();
    for sample in scene.samples() {
        if let Some(request_id) = fields::named(&sample, "request_id") {
            let name = sample.name();
            sample.with(&request_id.text(name)).send(&scene.client).await.expect(name);
            text += &format!("{name}: {}\n", shape(&stored_outcome(&scene.team.server, name)));
        }
    }
    assert_checked_in("tests/suite/upgrades/outcomes.txt", &text, "UPDATE_OUTCOMES");
}

#[tokio::test]
async fn an_import_stores_the_outcomes_of_plain_rows_before_those_of_deferred_ones() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
    let mut rows = ["a_1", "b", "c.1", "pasted", "d"].map(|slug| row(slug, Visibility::Workspace));
    rows[3].owner_email = format!("Member <{}>", member.email);
    let request_id = unique("import");
    let request = message!(ImportShortcuts { rows: rows.to_vec(), request_id: &request_id });
    let first = owner.call(request.clone()).await.unwrap();
    let in_stored_order =
        [1, 4, 0, 2, 3].map(|row| json!({ "Created": first.results[row].shortcut_id }));
    assert_eq!(stored_outcome(&server, &request_id), json!(in_stored_order));
    assert_eq!(owner.call(request).await.unwrap(), first);
}
