//! Bad input gets a clear error, never INTERNAL, and changes nothing.

use prost_types::{Timestamp, field_descriptor_proto::Type};
use tonic_types::StatusExt;

use super::{
    fields::Scalar,
    samples::{Sample, Scene},
    *,
};

fn is_required(sample: &Sample, field: &str) -> bool {
    match field {
        "workspace_id" => !sample.is(&["WatchEvents", "ReadState", "AnswerInvitation"]),
        "email" | "slug" if sample.is(&["ExplainAccess"]) => false,
        "user_id" | "email" => !sample.is(&["SearchWorkspaces"]),
        "shortcut_id" => !sample.is(&["ListAllowedActions"]),
        "name" => sample.is(&["CreateWorkspace", "UpdateWorkspace"]),
        "role" => sample.is(&["ChangeMemberRole"]),
        "plan" => sample.is(&["ChangePlan", "SetPlan"]),
        "visibility" => sample.is(&["UpdateShortcut"]),
        "actor.user_id" | "answer" | "new_owner_user_id" | "invitation_id" | "app_id"
        | "owner_email" | "token" | "slug" | "destination" | "path" | "action" | "departure" => {
            true
        }
        _ => false,
    }
}

fn bad_values(sample: &Sample, field: &Scalar) -> Vec<(&'static str, Vec<u8>)> {
    let required = is_required(sample, &field.name);
    let mut values = Vec::new();
    match field.kind {
        // A bad one fails only itself.
        Type::String if field.name == "emails" && sample.is(&["BatchInviteMembers"]) => {}
        Type::String if field.name == "shortcut_ids" && sample.is(&["BatchChangeShortcuts"]) => {}
        // It takes whatever a person typed.
        Type::String if field.name == "path" && sample.is(&["SuggestShortcuts"]) => {}
        Type::String => {
            values.push(("a NUL", field.text("a\0b")));
            values.push(("too long", field.text(&"a".repeat(20_000))));
            values.extend(required.then(|| ("empty", field.text(""))));
            if matches!(&*field.name, "page_token" | "cursor" | "resume_token") {
                values.push(("forged", field.text("AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA")));
            }
        }
        Type::Enum => {
            values.extend([("unknown", field.number(99)), ("negative", field.number(-1))]);
            values.extend(required.then(|| ("unspecified", field.number(0))));
        }
        Type::Int32 => values.push(("negative", field.number(-1))),
        _ => {}
    }
    values
}

fn is_clear(status: &Status, field: &str) -> bool {
    let violations = status.get_details_bad_request().map(|details| details.field_violations);
    let named = violations.iter().flatten().any(|violation| {
        // An element of a list may be named with its index, or by its wrapper.
        let name = violation.field.split('[').next().unwrap();
        let rest = field.strip_prefix(name);
        matches!(rest, Some("" | ".tags" | ".ranges")) && !violation.description.is_empty()
    });
    let clear = match (status.code(), &*reason(status)) {
        (Code::InvalidArgument, "INVALID_FIELD") => named,
        // These two are opaque, so a malformed one is just a wrong one.
        (Code::Aborted, "ETAG_MISMATCH") => field == "etag",
        (Code::NotFound, "INVITATION_NOT_FOUND") => field == "token",
        _ => false,
    };
    clear && status.message().len() < 500
}

#[tokio::test]
async fn every_field_of_every_rpc_refuses_bad_values_by_name_and_changes_nothing() {
    let scene = Scene::start().await;
    let (mut sql, mut unclear, mut tried) = (scene.team.server.sql(), Vec::new(), 0);
    for sample in scene.samples() {
        let before = stored(&mut sql, &scene.team.owner);
        for field in fields::of(&sample) {
            for (what, value) in bad_values(&sample, &field) {
                tried += 1;
                let outcome = soon(sample.with(&value).send(&scene.client)).await.map(drop);
                if !outcome.as_ref().is_err_and(|status| is_clear(status, &field.name)) {
                    let outcome = outcome.map_err(|status| status.message().to_owned());
                    unclear.push(format!(
                        "{}.{} {what}: {outcome:.200?}",
                        sample.name(),
                        field.name
                    ));
                }
            }
        }
        if stored(&mut sql, &scene.team.owner) != before {
            unclear.push(format!("{} changed something", sample.name()));
        }
        // Shows that each bad value was the only thing wrong.
        if let Err(status) = sample.send(&scene.client).await {
            unclear.push(format!("{} itself: {}", sample.name(), status.message()));
        }
    }
    assert!(unclear.is_empty(), "{}", unclear.join("\n"));
    assert!(tried > 500, "{tried}");
}

#[tokio::test]
async fn an_empty_request_is_invalid() {
    let scene = Scene::start().await;
    for sample in scene
        .samples()
        .iter()
        .filter(|s| !s.is(&["BatchCheck", "WatchEvents", "ReadState", "SearchWorkspaces"]))
    {
        let outcome = scene.client.call_encoded(sample.path, Vec::new()).await;
        outcome.fails(Code::InvalidArgument, "INVALID_FIELD");
    }
}

#[tokio::test]
async fn every_rpc_turns_away_strangers_and_the_suspended() {
    let scene = Scene::start().await;
    let owner = &scene.team.owner;
    let elsewhere = owner.stranger("other").found(Enterprise).await;
    let cases = [
        (
            Person { workspace_id: owner.workspace_id.clone(), ..elsewhere },
            Code::NotFound,
            "NOT_A_MEMBER",
        ),
        (
            Person { workspace_id: MISSING_ID.into(), ..owner.clone() },
            Code::NotFound,
            "NOT_A_MEMBER",
        ),
        (add_suspended(owner, Role::Admin).await, Code::PermissionDenied, "SUSPENDED"),
    ];
    for (person, code, reason) in cases {
        let mut samples = scene.samples_as(|_| person.clone());
        samples.retain(|sample| {
            !sample.is(&["AcceptInvitation", "DeclineInvitation", "AnswerInvitation"])
        });
        scene.assert_all_fail(&samples, code, reason).await;
    }
}

#[tokio::test]
async fn ids_from_another_workspace_find_nothing() {
    let scene = Scene::start().await;
    // The Owner of both, so that only the ids are out of place.
    let elsewhere = scene.team.owner.found(Enterprise).await;
    ok!(scene.team.owner, ApproveOauthApp { app_id: "sample-app", name: "Sample app" });
    let samples = scene.samples_as(|_| elsewhere.clone());
    let cases: [(&str, &[&str]); 4] = [
        (
            "SHORTCUT_NOT_FOUND",
            &[
                "GetShortcut",
                "ResolveShortcut",
                "UpdateShortcut",
                "TransferShortcut",
                "DeleteShortcut",
                "RestoreShortcut",
            ],
        ),
        (
            "MEMBER_NOT_FOUND",
            &[
                "GetMember",
                "ChangeMemberRole",
                "SuspendMember",
                "ReinstateMember",
                "RemoveMember",
                "TransferOwnership",
            ],
        ),
        ("INVITATION_NOT_FOUND", &["ResendInvitation", "RevokeInvitation"]),
        ("OAUTH_APP_NOT_FOUND", &["RevokeOauthApp"]),
    ];
    for (reason, names) in cases {
        let chosen: Vec<_> = samples.iter().filter(|sample| sample.is(names)).cloned().collect();
        assert_eq!(chosen.len(), names.len());
        scene.assert_all_fail(&chosen, Code::NotFound, reason).await;
    }
}

#[tokio::test]
async fn fields_that_do_not_fit_together_are_refused() {
    let Team { server: _server, owner, admin, member } = Team::start(Enterprise).await;
    let (shortcut_id, user_id) = (MISSING_ID, &member.id);
    call!(owner, Check { action: Action::ViewWorkspace, shortcut_id }).invalid("shortcut_id");
    call!(owner, Check { action: Action::ViewWorkspace, target_user_id: user_id })
        .invalid("target_user_id");
    call!(owner, ListAllowedShortcuts { action: Action::ViewWorkspace }).invalid("action");
    call!(owner, ListShortcuts { owner_user_id: user_id, ownerless: true }).invalid("ownerless");
    call!(owner, ChangeMemberRole { user_id, role: Role::Owner }).invalid("role");
    call!(owner, InviteMember { email: "a@example.com", role: Role::Owner }).invalid("role");
    let (new_owner_user_id, departure) = (&admin.id, Departure::StayAsAdmin);
    call!(
        owner,
        TransferOwnership { new_owner_user_id, departure, transfer_shared_to_user_id: user_id }
    )
    .invalid("transfer_shared_to_user_id");
    let handoffs = vec![message!(Handoff { choice: HandoffChoice::Delete })];
    call!(owner, TransferOwnership { new_owner_user_id, departure, handoffs }).invalid("handoffs");
    for (seconds, nanos) in [(i64::MAX, 0), (i64::MIN, 0), (-8_000_000_000_000, 0), (0, -1)] {
        call!(owner, ListAuditEvents { start_time: Timestamp { seconds, nanos } })
            .invalid("start_time");
    }
    for email in ["nobody", "@example.com", "a@", "a b@example.com"] {
        call!(owner, InviteMember { email }).invalid("email");
    }
    for address in ["example.com", "192.0.2.0/24", "192.0.2.256"] {
        call!(from(&owner, address), GetWorkspace).invalid("actor.ip_address");
    }
}

#[tokio::test]
async fn malformed_handoffs_are_refused() {
    let Team { server: _server, admin, member, .. } = Team::start(Business).await;
    let shortcut_id = &member.shortcut("mine", Visibility::Private).await.id;
    let (delete, transfer) = (HandoffChoice::Delete, HandoffChoice::Transfer);
    for handoffs in [
        vec![message!(Handoff {})],
        vec![message!(Handoff { choice: 99 })],
        vec![message!(Handoff { choice: delete, shortcut_id: "a\0b" })],
        vec![message!(Handoff { choice: transfer })],
        vec![message!(Handoff { choice: transfer, new_owner_user_id: "a\0b" })],
        vec![message!(Handoff { choice: delete, new_owner_user_id: &admin.id })],
        vec![message!(Handoff { choice: delete }); 2],
        vec![message!(Handoff { choice: delete, shortcut_id }); 2],
    ] {
        let status = call!(member, LeaveWorkspace { handoffs })
            .fails(Code::InvalidArgument, "INVALID_FIELD");
        assert!(status.message().contains("handoffs"), "{status}");
    }
    ok!(member, GetShortcut { shortcut_id });
}

#[tokio::test]
async fn text_that_looks_like_sql_or_an_array_stays_text() {
    let server = Server::start();
    let odd = r#"'); DROP TABLE members; -- "{a,b}" \ NULL %_ é"#;
    let mut person = Person::new(&server.client(), odd);
    person.email = "o'neil@example.com".into();
    let owner = person.found(Free).await;
    let tags = [odd, "NULL", "{}"];
    let created =
        ok!(owner, CreateShortcut { slug: "a", destination: DESTINATION, description: odd, tags });
    let shortcut = reread(&owner, &created.shortcut.unwrap()).await;
    assert_eq!((&*shortcut.description, &shortcut.owner_user_id), (odd, &owner.id));
    assert_eq!(shortcut.tags, tags);
    assert_eq!(check_on(&owner, Action::EditShortcut, &shortcut.id).await, Reason::ShortcutOwner);
    assert_eq!(ok!(owner, ListShortcuts { query: odd, tag: odd }).shortcuts, [shortcut]);
}
