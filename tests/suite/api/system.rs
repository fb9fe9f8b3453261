//! Billing, support and changes of email.

use super::*;

#[tokio::test]
async fn billing_sets_a_plan_past_the_security_settings_and_is_audited_without_a_person() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    let inside = from(&owner, "192.0.2.1");
    ok!(inside, UpdateSecuritySettings { ip_allowlist: allowlist(&["192.0.2.0/24"]) });
    call!(owner, ChangePlan { plan: Free }).denied("IP_NOT_ALLOWED");

    call!(owner, SetPlan { plan: Free, etag: "99" }).fails(Code::Aborted, "ETAG_MISMATCH");
    let ended = ok!(owner, SetPlan { plan: Free, request_id: "lapse" }).workspace.unwrap();
    assert_eq!(workspace(&owner).await, ended);
    assert_eq!(check(&member, Action::InviteAdmin).await, Reason::FreeOverride);
    ok!(owner, SetPlan { plan: Enterprise });
    assert_eq!(ok!(owner, SetPlan { plan: Free, request_id: "lapse" }).workspace, Some(ended));
    call!(owner, SetPlan { plan: Basic, request_id: "lapse" })
        .fails(Code::InvalidArgument, "REQUEST_ID_REUSED");

    let events = ok!(inside, ListAuditEvents { kind: EventKind::PlanChanged }).events;
    let by: Vec<_> = events.iter().map(|event| (&*event.actor_user_id, &*event.caller)).collect();
    assert_eq!(by, [("", Server::CALLER); 2]);
    call!(owner, SetPlan { workspace_id: MISSING_ID, plan: Free }).missing("WORKSPACE_NOT_FOUND");
}

#[tokio::test]
async fn only_the_active_member_named_in_an_upgrade_from_free_is_promoted() {
    let Team { server: _server, owner, member, .. } = Team::start(Free).await;
    for (plan, named, role) in [
        (Free, &member, Role::Member),
        (Basic, &owner, Role::Member),
        (Business, &member, Role::Member),
        (Free, &member, Role::Member),
        (Basic, &member, Role::Admin),
    ] {
        ok!(owner, SetPlan { plan, upgraded_by_user_id: &named.id });
        assert_eq!(membership(&owner, &member).await.role(), role, "{plan:?}");
        assert_eq!(membership(&owner, &owner).await.role(), Role::Owner);
    }
}

#[tokio::test]
async fn support_counts_seats_and_finds_workspaces() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    add_suspended(&owner, Role::Member).await;
    Invited::by(&owner, Role::Member).await;
    backdate(&mut server.sql(), &owner, "invitations", "expire_time", "15 days");
    Invited::by(&owner, Role::Member).await;
    let name = unique("Équipe_%");
    ok!(owner, UpdateWorkspace { name: &name });
    let described = ok!(owner, DescribeWorkspace);
    let counts = [
        described.active_member_count,
        described.suspended_member_count,
        described.pending_invitation_count,
    ];
    assert_eq!(counts, [3, 1, 1]);

    let first = described.workspace.unwrap();
    let second = workspace(&member.found(Free).await).await;
    let deleted = member.found(Free).await;
    ok!(deleted, DeleteWorkspace);
    call!(deleted, DescribeWorkspace).missing("WORKSPACE_NOT_FOUND");
    let mut both = vec![first.clone(), second.clone()];
    both.sort_by(|a, b| a.id.cmp(&b.id));
    let (client, user_id, email) = (server.client(), &member.id, member.email.to_uppercase());
    assert_eq!(all!(client, SearchWorkspaces { user_id, page_size: 1 }, workspaces), both);
    assert_eq!(ok!(client, SearchWorkspaces { email: &email }).workspaces, both);
    assert_eq!(ok!(client, SearchWorkspaces { user_id, plan: Free }).workspaces, [second]);
    assert_eq!(ok!(client, SearchWorkspaces { query: name.to_lowercase() }).workspaces, [first]);
    assert_eq!(
        ok!(client, SearchWorkspaces { user_id: &owner.id, query: "Sample" }).workspaces,
        []
    );
}

#[tokio::test]
async fn an_email_changes_everywhere_but_where_another_member_has_it() {
    let Team { server, owner, admin, member } = Team::start(Enterprise).await;
    let (own, client, user_id) = (member.found(Free).await, server.client(), &member.id);
    let conflicts = ok!(client, UpdateUserEmail { user_id, email: admin.email.to_uppercase() });
    assert_eq!(conflicts.conflicting_workspace_ids, [&*owner.workspace_id]);
    assert_eq!(membership(&owner, &member).await.email, member.email);
    assert_eq!(membership(&own, &member).await.email, admin.email);

    let [second, third] = ["second", "third"].map(|name| format!("{name}-{}", member.email));
    for (email, request_id) in [(&second, "2"), (&third, "3"), (&second, "2")] {
        assert!(
            ok!(client, UpdateUserEmail { user_id, email, request_id })
                .conflicting_workspace_ids
                .is_empty()
        );
    }
    for viewer in [&owner, &own] {
        assert_eq!(membership(viewer, &member).await.email, third, "a late retry undoes nothing");
    }
    let events = ok!(owner, ListAuditEvents { kind: EventKind::MemberEmailChanged }).events;
    let emails: Vec<_> =
        events.iter().map(|event| parse(&event.after_json)["email"].clone()).collect();
    assert_eq!(emails, [third, second]);
    assert_eq!(ok!(owner, ListAuditEvents { kind: EventKind::MemberRoleChanged }).events, []);
}
