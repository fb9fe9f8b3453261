//! The audit log.

use super::*;

#[tokio::test]
async fn the_log_names_who_changed_what_through_which_caller_on_any_plan() {
    let Team { server: _server, owner, admin, member } = Team::start(Basic).await;
    ok!(admin, ChangeMemberRole { user_id: &member.id, role: Role::Admin });
    let docs = member.shortcut("docs", Visibility::Workspace).await;
    ok!(admin, UpdateShortcut { shortcut_id: &docs.id, destination: "https://example.org" });
    call!(admin, DeleteWorkspace).denied("OWNER_REQUIRED");
    ok!(owner, ChangePlan { plan: Enterprise });

    let events = ok!(owner, ListAuditEvents).events;
    let expected = [
        (
            EventKind::PlanChanged,
            &owner,
            &owner.workspace_id,
            "plan",
            json!(["basic", "enterprise"]),
        ),
        (
            EventKind::ShortcutUpdated,
            &admin,
            &docs.id,
            "destination",
            json!([DESTINATION, "https://example.org"]),
        ),
        (EventKind::ShortcutCreated, &member, &docs.id, "slug", json!([null, "docs"])),
        (EventKind::MemberRoleChanged, &admin, &member.id, "role", json!(["member", "admin"])),
    ];
    for (event, (kind, person, subject, field, values)) in events.iter().zip(expected) {
        assert_eq!(
            (event.kind(), &event.actor_user_id, &event.subject_id),
            (kind, &person.id, subject)
        );
        assert_eq!((&*event.caller, &event.workspace_id), (Server::CALLER, &owner.workspace_id));
        let value = |json: &str| {
            if json.is_empty() { Value::Null } else { parse(json)[field].clone() }
        };
        assert_eq!(json!([value(&event.before_json), value(&event.after_json)]), values);
    }
    assert_eq!(events.last().unwrap().kind(), EventKind::WorkspaceCreated);
}

#[tokio::test]
async fn the_log_is_filtered_by_person_kind_and_time() {
    let Team { server: _server, owner, admin, .. } = Team::start(Enterprise).await;
    import(&admin, ["a", "b", "c"].map(|slug| row(slug, Visibility::Workspace))).await;
    owner.shortcut("d", Visibility::Workspace).await;
    let events = ok!(owner, ListAuditEvents).events;
    let time = |event: &Event| event.create_time.map(|time| (time.seconds, time.nanos));
    assert!(events.is_sorted_by(|newer, older| time(newer) > time(older)));

    let (kind, actor_user_id) = (EventKind::ShortcutCreated, &admin.id);
    assert_eq!(all!(owner, ListAuditEvents { kind, page_size: 3 }, events), events[..4]);
    assert_eq!(
        all!(owner, ListAuditEvents { kind, actor_user_id, page_size: 1 }, events),
        events[1..4]
    );
    let (start_time, end_time) = (events[3].create_time, events[1].create_time);
    assert_eq!(
        all!(owner, ListAuditEvents { start_time, end_time, page_size: 1 }, events),
        events[2..4]
    );
}

#[tokio::test]
async fn private_shortcuts_leave_no_trace_but_what_was_recorded_while_shared_stays() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    let before = ok!(owner, ListAuditEvents).events;
    let secret = member.shortcut("secret", Visibility::Private).await;
    ok!(member, UpdateShortcut { shortcut_id: &secret.id, description: "secret" });
    ok!(member, DeleteShortcut { shortcut_id: &secret.id });
    assert_eq!(ok!(owner, ListAuditEvents).events, before);

    let shortcut_id = &member.shortcut("was-shared", Visibility::Workspace).await.id;
    ok!(member, UpdateShortcut { shortcut_id, slug: "secret", visibility: Visibility::Private });
    ok!(owner, RemoveMember { user_id: &member.id });
    let mut events = ok!(owner, ListAuditEvents).events;
    events.truncate(events.len() - before.len());
    assert_eq!(
        kinds(&events),
        [EventKind::MemberRemoved, EventKind::ShortcutUpdated, EventKind::ShortcutCreated]
    );
    assert_eq!(parse(&events[2].after_json)["slug"], "was-shared");
    assert!(!format!("{events:?}").contains("secret"));
}

#[tokio::test]
async fn the_times_in_the_log_do_not_count_a_leavers_private_shortcuts() {
    let Team { server: _server, owner, admin, .. } = Team::start(Enterprise).await;
    import(&owner, (0..7).map(|n| row(&format!("secret-{n}"), Visibility::Private))).await;
    let handoffs = vec![message!(Handoff { choice: HandoffChoice::Delete })];
    ok!(
        owner,
        TransferOwnership { new_owner_user_id: &admin.id, departure: Departure::Leave, handoffs }
    );

    let events = ok!(admin, ListAuditEvents).events;
    let [left, transferred] = [(0, EventKind::MemberLeft), (1, EventKind::OwnershipTransferred)]
        .map(|(place, kind)| {
            assert_eq!(events[place].kind(), kind);
            let time = events[place].create_time.unwrap();
            time.seconds * 1_000_000 + i64::from(time.nanos / 1_000)
        });
    assert_eq!(left - transferred, 1);
}

#[tokio::test]
async fn both_lists_of_the_audit_log_take_the_same_filters() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    ok!(owner, SuspendMember { user_id: &member.id });
    ok!(owner, ReinstateMember { user_id: &member.id });
    let (subject_id, expected) =
        (&member.id, [EventKind::MemberSuspended, EventKind::MemberJoined]);
    let wanted = expected.map(i32::from).to_vec();
    let listed = ok!(owner, ListAuditEvents { subject_id, kinds: wanted.clone() }).events;
    assert_eq!(kinds(&listed), expected);
    let rows = ok!(owner, SearchAuditEvents { subject_id, kinds: wanted }).rows;
    assert_eq!(Vec::from_iter(rows.into_iter().filter_map(|row| row.event)), listed);
}
