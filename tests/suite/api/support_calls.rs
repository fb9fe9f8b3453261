//! `ExplainAccess` and `SearchHistory`, which answer support.

use super::*;

fn reason_for(explained: &ExplainAccessResponse, action: Action) -> Reason {
    explained.decisions.iter().find(|it| it.action() == action).unwrap().reason()
}

/// Each row as its kind, its actor's email and its subject's email.
fn named(rows: &[EventRow]) -> Vec<(EventKind, &str, &str)> {
    let kind = |row: &EventRow| row.event.as_ref().unwrap().kind();
    rows.iter().map(|row| (kind(row), &*row.actor_email, &*row.subject_email)).collect()
}

#[tokio::test]
async fn an_explanation_gives_what_check_gives_on_every_plan() {
    let Team { server: _server, owner, admin, member } = Team::start(Free).await;
    let payroll = admin.shortcut("payroll", Visibility::Workspace).await;
    ok!(owner, UpdateWorkspace { edit_restricted: true });
    let people = [add_suspended(&owner, Role::Admin).await, owner.stranger("stranger"), admin];
    for plan in [Free, Basic, Business, Enterprise] {
        ok!(owner, SetPlan { plan });
        for person in people.iter().chain([&owner, &member]) {
            for (slug, shortcut_id, count) in [("", "", 19), ("go/Payroll", &*payroll.id, 7)] {
                let explained = ok!(person, ExplainAccess { user_id: &person.id, slug });
                assert_eq!(explained.decisions.len(), count);
                for it in &explained.decisions {
                    let check = ok!(person, Check { action: it.action, shortcut_id });
                    let expected = (check.allowed, check.reason, &check.explanation);
                    assert_eq!((it.allowed, it.reason, &it.explanation), expected);
                }
                let email = format!(" Somebody <{}>", person.email.to_uppercase());
                assert_eq!(ok!(person, ExplainAccess { email, slug }), explained);
            }
        }
    }
    let explained = ok!(owner, ExplainAccess { email: &member.email, slug: "payroll" });
    assert_eq!(reason_for(&explained, Action::EditShortcut), Reason::EditRestricted);
    assert_eq!(explained.member, Some(membership(&owner, &member).await));
    assert_eq!(explained.workspace, Some(workspace(&owner).await));
    assert_eq!(explained.shortcut, Some(payroll));
    assert_eq!(ok!(owner, ExplainAccess { user_id: "stranger" }).member, None);
}

#[tokio::test]
async fn an_explanation_assumes_the_given_address_second_factor_and_app() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    let admitted = from(&owner, "192.0.2.1").with(|actor| actor.two_factor_verified = true);
    let ip_allowlist = allowlist(&["192.0.2.0/24"]);
    ok!(admitted, UpdateSecuritySettings { two_factor_required: true, ip_allowlist });
    for (ip_address, two_factor_verified, oauth_app_id, expected) in [
        ("", true, "", Reason::IpNotAllowed),
        ("192.0.2.9", false, "", Reason::TwoFactorRequired),
        ("192.0.2.9", true, "app", Reason::OauthAppNotApproved),
        ("192.0.2.9", true, "", Reason::Role),
    ] {
        let user_id = &member.id;
        let explained =
            ok!(owner, ExplainAccess { user_id, ip_address, two_factor_verified, oauth_app_id });
        assert_eq!(reason_for(&explained, Action::ViewWorkspace), expected);
    }
}

#[tokio::test]
async fn a_private_shortcut_is_missing_even_when_the_question_is_about_its_owner() {
    let Team { server: _server, owner, member, .. } = Team::start(Free).await;
    let history = ok!(owner, SearchHistory);
    let diary = member.shortcut("diary", Visibility::Private).await;
    for user_id in [&owner.id, &member.id] {
        let explained = ok!(owner, ExplainAccess { user_id, slug: "diary" });
        assert_eq!(explained, ok!(owner, ExplainAccess { user_id, slug: "nothing" }));
        assert_eq!(reason_for(&explained, Action::OpenShortcut), Reason::ShortcutNotFound);
    }
    assert_eq!(ok!(owner, SearchHistory), history);
    assert_eq!(ok!(owner, SearchHistory { subject_id: &diary.id }).rows, []);
}

#[tokio::test]
async fn a_question_must_name_one_person_in_a_workspace_that_exists() {
    let Team { server: _server, owner, .. } = Team::start(Free).await;
    call!(owner, ExplainAccess).invalid("user_id");
    call!(owner, ExplainAccess { user_id: &owner.id, email: &owner.email }).invalid("email");
    call!(owner, SearchHistory { kinds: vec![0] }).invalid("kinds");
    let workspace_id = MISSING_ID;
    call!(owner, ExplainAccess { workspace_id, user_id: &owner.id }).missing("WORKSPACE_NOT_FOUND");
    call!(owner, SearchHistory { workspace_id }).missing("WORKSPACE_NOT_FOUND");
}

#[tokio::test]
async fn the_history_names_people_who_left_by_their_last_email_until_they_are_erased() {
    use EventKind::*;
    let Team { server: _server, owner, admin, member } = Team::start(Basic).await;
    let email = &format!("new-{}", member.email);
    ok!(owner, UpdateUserEmail { user_id: &member.id, email });
    let docs = member.shortcut("docs", Visibility::Workspace).await;
    ok!(admin, RemoveMember { user_id: &member.id });
    ok!(admin, LeaveWorkspace);

    let subject_id = &member.id;
    let rows = all!(owner, SearchHistory { subject_id, page_size: 1 }, rows);
    let expected = [
        (MemberRemoved, &*admin.email, &**email),
        (ShortcutsReassigned, &admin.email, email),
        (MemberEmailChanged, "", email),
        (MemberJoined, email, email),
    ];
    assert_eq!(named(&rows), expected);
    let rows = ok!(owner, SearchHistory { subject_id: &docs.id }).rows;
    assert_eq!(named(&rows), [expected[1], (ShortcutCreated, &**email, "")]);

    ok!(owner, EraseUser { user_id: &member.id });
    // The event of the erasure is stored with MEMBER_REMOVED as its stand-in, but is no removal.
    let kinds = vec![MemberRemoved.into(), MemberLeft.into()];
    let rows = ok!(owner, SearchHistory { kinds }).rows;
    let expected = [(MemberLeft, &*admin.email, &*admin.email), (MemberRemoved, &admin.email, "")];
    assert_eq!(named(&rows), expected);
    assert!(!format!("{:?}", ok!(owner, SearchHistory)).contains(&member.email));
}

#[tokio::test]
async fn the_history_is_the_audit_log_and_says_who_deleted_the_workspace() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    let log = ok!(owner, ListAuditEvents).events;
    let events = |rows: Vec<EventRow>| Vec::from_iter(rows.into_iter().filter_map(|it| it.event));
    assert_eq!(events(all!(owner, SearchHistory { page_size: 2 }, rows)), log);
    let (start_time, end_time) = (log[4].create_time, log[1].create_time);
    assert_eq!(events(ok!(owner, SearchHistory { start_time, end_time }).rows), log[2..5]);
    assert_eq!(events(ok!(owner, SearchHistory { actor_user_id: &member.id }).rows), log[..2]);

    ok!(owner, DeleteWorkspace);
    let rows = ok!(owner, SearchHistory { page_size: 1 }).rows;
    assert_eq!(named(&rows), [(EventKind::WorkspaceDeleted, &*owner.email, "")]);
    call!(owner, ExplainAccess { user_id: &owner.id }).missing("WORKSPACE_NOT_FOUND");
}
