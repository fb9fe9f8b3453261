//! AuthZEN's own rules. `properties::reverse_queries` compares its answers with `Check`.

use lora_access::v1::*;

use super::*;
use crate::support::{eventually, message, ok, rpc::Rpc, web::evaluation};

fn question(person: &Person, action: Action) -> Value {
    evaluation(&message!(Check { action }).by(person))
}

#[tokio::test]
async fn the_app_counts_in_either_spelling_in_the_context_or_the_subject() {
    let (Team { server: _server, owner, .. }, web) = start(Plan::Enterprise, &[]).await;
    let in_person = question(&owner, Action::ExportWorkspace);
    for key in ["oauth_app_id", "oauthAppId"] {
        let (mut in_context, mut in_subject) = (in_person.clone(), in_person.clone());
        in_context["context"] = json!({ key: "app" });
        in_subject["subject"]["properties"] = json!({ key: "app", "department": ["Sales"] });
        for request in [in_context, in_subject] {
            let answer = web.ask("evaluation", &request).await;
            assert_eq!(answer["context"]["reason"], "OAUTH_APP_NOT_APPROVED");
            for kind in ["subject", "resource", "action"] {
                assert!(!web.search(kind, in_person.clone(), 100).await.is_empty(), "{kind}");
                assert_eq!(web.search(kind, request.clone(), 100).await, [""; 0], "{kind}");
            }
        }
    }

    let mut request = in_person;
    request["context"] = json!({ "oauth_app_id": "app" });
    for other in [json!("other"), json!(7), json!(["app"])] {
        request["subject"]["properties"] = json!({ "oauth_app_id": other });
        assert_eq!(web.post("/access/v1/evaluation", &request).await.status, 400, "{other}");
    }
}

#[tokio::test]
async fn an_item_that_would_lose_the_default_app_fails() {
    let (Team { server: _server, owner, .. }, web) = start(Plan::Enterprise, &[]).await;
    ok!(owner, ApproveOauthApp { app_id: "approved" });
    let [app, approved] = ["app", "approved"].map(|id| json!({ "oauth_app_id": id }));
    let subject = |properties| json!({ "type": "user", "id": owner.id, "properties": properties });
    let without_app = [json!({}), json!({ "ip_address": "::1" }), json!({ "oauth_app_id": "" })];
    for part in ["context", "subject"] {
        let entity = |fields: &Value| match part {
            "subject" => subject(fields.clone()),
            _ => fields.clone(),
        };
        let mut request = question(&owner, Action::ExportWorkspace);
        request[part] = entity(&app);
        let own = without_app.iter().chain([&app, &approved]).map(|it| json!({ part: entity(it) }));
        request["evaluations"] = own.chain([json!({})]).collect();
        let answers = web.ask("evaluations", &request).await["evaluations"].clone();
        let (lost, kept) = answers.as_array().unwrap().split_at(without_app.len());
        for answer in lost {
            let error = &answer["context"]["error"];
            assert_eq!((&answer["decision"], &error["status"]), (&json!(false), &json!(400)));
            assert!(
                error["message"].as_str().unwrap().starts_with("oauth_app_id must be repeated")
            );
        }
        let reasons: Vec<_> = kept.iter().map(|answer| &answer["context"]["reason"]).collect();
        assert_eq!(reasons, ["OAUTH_APP_NOT_APPROVED", "ROLE", "OAUTH_APP_NOT_APPROVED"]);
    }
}

#[tokio::test]
async fn evaluations_take_defaults_and_stop_where_their_semantic_says() {
    let (Team { server: _server, owner, member, .. }, web) = start(Plan::Business, &[]).await;
    let mut request = question(&member, Action::DeleteWorkspace);
    let single = web.ask("evaluations", &request).await;
    assert_eq!(single["context"]["reason"], "OWNER_REQUIRED");

    let (deny, permit) = (json!({}), json!({ "subject": { "type": "user", "id": owner.id } }));
    let incomplete = json!({ "subject": { "type": "user" } });
    let invalid = json!({ "resource": { "type": "workspace", "id": "no-uuid" } });
    for (semantic, items, expected) in [
        (Value::Null, json!([deny, incomplete, invalid, permit]), json!([false, 400, 400, true])),
        (json!("execute_all"), json!([permit, deny, permit]), json!([true, false, true])),
        (json!("deny_on_first_deny"), json!([permit, deny, permit]), json!([true, false])),
        (json!("deny_on_first_deny"), json!([permit, invalid, permit]), json!([true, 400])),
        (json!("permit_on_first_permit"), json!([incomplete, permit, deny]), json!([400, true])),
    ] {
        request["options"] = json!({ "evaluations_semantic": semantic });
        request["evaluations"] = items;
        let answer = web.ask("evaluations", &request).await;
        let outcome = |item: &Value| match item["context"].get("error") {
            Some(error) if item["decision"] == false => error["status"].clone(),
            _ => item["decision"].clone(),
        };
        let outcomes: Value =
            answer["evaluations"].as_array().unwrap().iter().map(outcome).collect();
        assert_eq!(outcomes, expected, "{answer}");
    }
    for (key, value) in [
        ("evaluations", json!(vec![deny; 1001])),
        ("options", json!({ "evaluations_semantic": "any" })),
    ] {
        let mut request = request.clone();
        request[key] = value;
        assert_eq!(web.post("/access/v1/evaluations", &request).await.status, 400, "{key}");
    }
}

#[tokio::test]
async fn a_question_that_could_be_taken_for_another_is_refused_and_unknown_keys_are_ignored() {
    let (Team { server: _server, owner, .. }, web) = start(Plan::Business, &[]).await;
    let id = &owner.workspace_id;
    let good = question(&owner, Action::RemoveMember);
    for (key, value, cause) in [
        ("subject", Value::Null, "subject must be given"),
        ("subject", json!({ "id": owner.id }), "subject.type must be given"),
        ("subject", json!({ "type": "group", "id": owner.id }), "subject.type must be `user`"),
        ("subject", json!({ "type": "user", "id": "a\0b" }), "subject.id "),
        ("subject", json!(["user", owner.id]), "expected an object"),
        ("action", json!({ "name": "unspecified" }), "action.name must be an action"),
        ("action", json!({ "name": "edit_shortcut" }), "the shortcut id in resource.id must be"),
        ("resource", json!({ "type": "member", "id": format!("{id}/") }), "WORKSPACE_ID/USER_ID"),
        ("resource", json!({ "type": "member", "id": id }), "WORKSPACE_ID/USER_ID"),
        ("resource", json!({ "type": "shortcut", "id": format!("{id}/") }), "/SHORTCUT_ID"),
        ("resource", json!({ "type": "shortcut", "id": format!("{id}/{id}") }), "must be empty"),
        ("resource", json!({ "type": "team", "id": id }), "resource.type must be"),
        ("context", json!({ "two_factor_verified": "false" }), "expected a boolean"),
        ("context", json!({ "ip_address": "here" }), "context.ip_address "),
    ] {
        let mut request = good.clone();
        request[key] = value;
        let reply = web.post(EVALUATION, &request).await;
        assert!(reply.status == 400 && reply.text().contains(cause), "{request}: {reply:?}");
    }
    let mut request = good;
    (request["later"], request["subject"]["properties"]) = (json!([1]), json!({ "team": {} }));
    assert_eq!(web.ask("evaluation", &request).await["decision"], true);
}

#[tokio::test]
async fn searches_heed_the_context_and_a_token_holds_for_one_search_only() {
    let (Team { server: _server, owner, member, .. }, web) = start(Plan::Enterprise, &[]).await;
    let other = owner.found(Plan::Free).await;
    let verified = owner.with(|actor| actor.two_factor_verified = true);
    ok!(verified, UpdateSecuritySettings { two_factor_required: true });
    let mut both = [owner.workspace_id.as_str(), &other.workspace_id];
    both.sort();
    for (person, users, workspaces) in
        [(&verified, 3, &both[..]), (&owner, 0, &[other.workspace_id.as_str()])]
    {
        let mut request = question(person, Action::ViewWorkspace);
        assert_eq!(web.search("subject", request.clone(), 2).await.len(), users);
        request["context"]["workspace_id"] = Value::Null;
        let mut found = web.search("resource", request, 1).await;
        found.sort();
        assert_eq!(found, workspaces);
    }

    let mut request = question(&verified, Action::ViewWorkspace);
    for kind in ["subject", "action"] {
        let token = web.pages(kind, request.clone(), 1).await[0]["page"]["next_token"].clone();
        let mut changed = question(&member, Action::ViewWorkspace);
        changed["page"] = json!({ "token": token });
        let reply = web.post(&format!("/access/v1/search/{kind}"), &changed).await;
        assert!(reply.status == 400 && reply.text().starts_with("page.token "), "{reply:?}");
    }
    request["subject"]["type"] = json!("robot");
    assert_eq!(web.ask("search/subject", &request).await["results"], json!([]));
}

#[tokio::test]
async fn a_subject_search_finds_nobody_if_its_context_fails_a_security_setting() {
    let (Team { server: _server, owner, member, .. }, web) = start(Plan::Enterprise, &[]).await;
    let shortcut_id = member.shortcut("docs", Visibility::Unlisted).await.id;
    let owner = owner.with(|actor| actor.ip_address = "192.0.2.7".into());
    let ip_allowlist = IpAllowlist { ranges: vec!["192.0.2.0/24".into()] };
    ok!(owner, UpdateSecuritySettings { ip_allowlist });
    for (check, count) in [
        (message!(Check { action: Action::ManageBilling }), 1),
        (message!(Check { action: Action::RemoveMember, target_user_id: &member.id }), 2),
        (message!(Check { action: Action::EditShortcut, shortcut_id }), 3),
    ] {
        let request = evaluation(&check.by(&owner));
        assert_eq!(web.search("subject", request.clone(), 2).await.len(), count, "{request}");
        for (key, value) in [("ip_address", "198.51.100.1"), ("oauth_app_id", "unapproved")] {
            let mut request = request.clone();
            request["context"][key] = json!(value);
            // A token for a second page would reveal how many members there are.
            let nothing = json!({ "page": { "next_token": "", "count": 0 }, "results": [] });
            assert_eq!(web.pages("subject", request, 1).await, [nothing]);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subject_search_answers_from_the_snapshot_in_which_it_began() {
    let team = Team::on(Server::on(&Database::fresh(), &[HTTP]), Plan::Business).await;
    let shortcut_id = team.member.shortcut("docs", Visibility::Workspace).await.id;
    let check = message!(Check { action: Action::OpenShortcut, shortcut_id });
    let (web, request) = (Web::of(&team.server), evaluation(&check.by(&team.owner)));

    // The search reads the workspace first, and then waits for this lock.
    let mut writer = team.server.sql();
    writer.run("BEGIN; LOCK members; UPDATE shortcuts SET visibility = 'private'");
    let change_meanwhile = async {
        let waiting = "pg_locks WHERE relation = 'members'::regclass AND NOT granted
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        eventually("the search waits", async || writer.count(waiting) > 0).await;
        writer.run("COMMIT");
    };
    let (found, ()) = tokio::join!(web.search("subject", request.clone(), 10), change_meanwhile);
    assert_eq!(found.len(), 3);
    assert_eq!(web.search("subject", request, 10).await, [""; 0]);
}

#[tokio::test]
async fn a_subject_search_goes_on_after_the_owner_changes() {
    let (Team { server: _server, owner, admin, .. }, web) = start(Plan::Business, &[]).await;
    let mut request = question(&owner, Action::ViewWorkspace);
    let token = web.pages("subject", request.clone(), 1).await[0]["page"]["next_token"].clone();
    request["page"] = json!({ "token": token });
    let rest = web.ask("search/subject", &request).await;
    assert_eq!(rest["page"]["count"], 2);
    let departure = Departure::StayAsAdmin;
    ok!(owner, TransferOwnership { new_owner_user_id: &admin.id, departure });
    assert_eq!(web.ask("search/subject", &request).await, rest);
}

#[tokio::test]
async fn a_malformed_subject_search_is_refused_whether_or_not_its_workspace_exists() {
    let (Team { server: _server, owner, .. }, web) = start(Plan::Business, &[]).await;
    for id in [&owner.workspace_id, &uuid::Uuid::new_v4().to_string()] {
        for (action, kind, id, cause) in [
            ("edit_shortcut", "workspace", id.clone(), "the shortcut id in resource.id "),
            ("edit_shortcut", "workspace", "no-uuid".into(), "the shortcut id in resource.id "),
            ("view_workspace", "member", format!("{id}/a"), "the user id in resource.id "),
            ("remove_member", "member", format!("{id}/a\0b"), "the user id in resource.id "),
        ] {
            let request = json!({
                "subject": { "type": "user" },
                "action": { "name": action },
                "resource": { "type": kind, "id": id },
            });
            let reply = web.post("/access/v1/search/subject", &request).await;
            assert!(reply.status == 400 && reply.text().starts_with(cause), "{request}: {reply:?}");
        }
    }
}

#[tokio::test]
async fn a_search_for_an_id_that_is_no_uuid_finds_nothing() {
    let (Team { server: _server, owner, .. }, web) = start(Plan::Business, &[]).await;
    let id = &owner.workspace_id;
    for (action, kind, id) in [
        ("view_workspace", "workspace", "101".to_owned()),
        ("edit_shortcut", "shortcut", "101".to_owned()),
        ("edit_shortcut", "shortcut", format!("{id}/docs")),
        ("edit_shortcut", "shortcut", format!("{id}/")),
        ("edit_shortcut", "shortcut", format!("acme/{id}")),
        ("remove_member", "member", format!("acme/{}", owner.id)),
        ("remove_member", "member", owner.id.clone()),
    ] {
        let request = json!({
            "subject": { "type": "user", "id": owner.id },
            "action": { "name": action },
            "resource": { "type": kind, "id": id },
            "context": { "workspace_id": "acme" },
        });
        for search in ["search/subject", "search/resource", "search/action"] {
            assert_eq!(web.ask(search, &request).await["results"], json!([]), "{search} {request}");
        }
    }
}

#[tokio::test]
async fn the_metadata_names_working_endpoints_and_any_request_id_comes_back() {
    let (Team { server: _server, owner, .. }, web) = start(Plan::Free, &[]).await;
    let id = [("x-request-id", "any text, \"even\" this")];
    let keyless = Web { key: String::new(), ..web.clone() };
    let request = keyless.request("/.well-known/authzen-configuration", &id).method("GET");
    let reply = keyless.send(request, "").await;
    assert_eq!(reply.headers["x-request-id"], id[0].1);
    let (metadata, origin) = (reply.json(), format!("http://{}", web.address));
    assert_eq!(metadata["policy_decision_point"], origin);
    for (name, key) in [
        ("access_evaluation", "decision"),
        ("access_evaluations", "decision"),
        ("search_subject", "results"),
        ("search_resource", "results"),
        ("search_action", "results"),
    ] {
        let url = metadata[format!("{name}_endpoint")].as_str().unwrap();
        let path = url.strip_prefix(&origin).unwrap();
        let body = question(&owner, Action::ViewWorkspace).to_string();
        let answer = web.send(web.request(path, &id), body.clone()).await;
        assert!(answer.json().get(key).is_some(), "{answer:?}");
        let refusal = keyless.send(keyless.request(path, &id), body).await;
        assert_eq!(
            [&answer.headers["x-request-id"], &refusal.headers["x-request-id"]],
            [id[0].1; 2]
        );
    }
}
