//! `request_id` retries and etags.

use super::{samples::Scene, *};

#[tokio::test]
async fn a_retry_of_any_change_on_any_replica_returns_the_first_outcome_and_applies_nothing() {
    let scene = Scene::start().await;
    let (replica, owner) = (scene.team.server.replica(), &scene.team.owner);
    let (mut sql, other_client, mut changes) = (replica.sql(), replica.client(), 0);
    let events = format!("events WHERE {}", within(owner));
    for sample in scene.samples() {
        let Some(request_id) = fields::named(&sample, "request_id") else {
            continue;
        };
        let (sample, name) = (sample.with(&request_id.text(sample.name())), sample.name());
        let before = sql.count(&events);
        let first = sample.send(&scene.client).await.expect(name);
        let after = sql.count(&events);
        assert_eq!(after > before, name != "CreateWorkspace", "{name} writes its event");

        let second = sample.send(&other_client).await.expect(name);
        assert_eq!(sql.count(&events), after, "{name}");
        // Three get a new token, and the Owner who left may no longer read the workspace.
        assert_eq!(
            first == second,
            !sample.is(&[
                "InviteMember",
                "ResendInvitation",
                "BatchInviteMembers",
                "TransferOwnership"
            ]),
            "{name}"
        );
        changes += 1;
    }
    assert_eq!(changes, 32);
    assert_eq!(ok!(owner, ListWorkspaces).workspaces.len(), 1);
}

#[tokio::test]
async fn a_late_retry_does_not_undo_what_came_after() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let rename = message!(UpdateWorkspace { name: "First", request_id: "rename" });
    let first = owner.call(rename.clone()).await.unwrap();
    ok!(owner, UpdateWorkspace { name: "Second" });
    assert_eq!(owner.call(rename).await.unwrap(), first);
    assert_eq!(workspace(&owner).await.name, "Second");

    ok!(member, LeaveWorkspace { request_id: "leave" });
    owner.admit(&member, Role::Member).await;
    ok!(member, LeaveWorkspace { request_id: "leave" });
    workspace(&member).await;
}

#[tokio::test]
async fn simultaneous_retries_apply_once() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let replica = server.replica();
    let far = owner.via(&replica);
    for round in 0..10 {
        let request_id = format!("r{round}");
        let found = message!(CreateWorkspace {
            name: "New",
            owner_email: &owner.email,
            request_id: &request_id
        });
        let (here, there) = tokio::join!(owner.call(found.clone()), far.call(found));
        assert_eq!(here.unwrap(), there.unwrap());
        let create =
            message!(CreateShortcut { slug: &request_id, destination: DESTINATION, request_id });
        let (here, there) = tokio::join!(owner.call(create.clone()), far.call(create));
        assert_eq!(here.unwrap(), there.unwrap());
    }
    assert_eq!(ok!(owner, ListWorkspaces).workspaces.len(), 11);
}

#[tokio::test]
async fn a_request_id_belongs_to_one_actor_one_workspace_and_one_content() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let (request_id, destination) = ("same", DESTINATION);
    ok!(owner, CreateShortcut { slug: "a", destination, request_id });
    ok!(member, CreateShortcut { slug: "b", destination, request_id });
    ok!(owner.found(Free).await, CreateShortcut { slug: "c", destination, request_id });
    ok!(owner, SuspendMember { user_id: &member.id, request_id: "status" });
    ok!(owner, CreateWorkspace { name: "One", owner_email: &owner.email, request_id: "found" });
    for reused in [
        call!(owner, CreateShortcut { slug: "d", destination, request_id }).map(drop),
        call!(owner, DeleteWorkspace { request_id }).map(drop),
        // The same bytes, to another RPC.
        call!(owner, ReinstateMember { user_id: &member.id, request_id: "status" }).map(drop),
        call!(
            owner,
            CreateWorkspace { name: "Two", owner_email: &owner.email, request_id: "found" }
        )
        .map(drop),
    ] {
        reused.fails(Code::InvalidArgument, "REQUEST_ID_REUSED");
    }
    assert_eq!(slugs(&ok!(owner, ListShortcuts).shortcuts), ["a", "b"]);
}

#[tokio::test]
async fn a_failure_does_not_use_up_its_request_id() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let rename = message!(UpdateWorkspace { name: "Renamed", request_id: "rename" });
    member.call(rename.clone()).await.denied("ADMIN_REQUIRED");
    ok!(owner, ChangeMemberRole { user_id: &member.id, role: Role::Admin });
    assert_eq!(member.call(rename).await.unwrap().workspace.unwrap().name, "Renamed");
}

#[tokio::test]
async fn a_retried_invitation_has_a_fresh_token_and_the_old_one_is_dead() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let guest = owner.stranger("guest");
    let email = &guest.email;
    let first = ok!(owner, InviteMember { email, request_id: "invite" });
    let second = ok!(owner, InviteMember { email, request_id: "invite" });
    assert_eq!(first.invitation, second.invitation);
    call!(guest, AcceptInvitation { token: first.token, email }).missing("INVITATION_NOT_FOUND");
    ok!(guest, AcceptInvitation { token: second.token, email });
}

#[tokio::test]
async fn a_late_retry_does_not_kill_a_token_that_was_resent_since() {
    let Team { server: _server, owner, admin, .. } = Team::start(Business).await;
    let guest = owner.stranger("guest");
    let email = &guest.email;
    let invitation_id =
        ok!(admin, InviteMember { email, request_id: "invite" }).invitation.unwrap().id;
    let token = ok!(owner, ResendInvitation { invitation_id }).token;
    call!(admin, InviteMember { email, request_id: "invite" }).missing("INVITATION_NOT_FOUND");
    ok!(guest, AcceptInvitation { token, email });
}

#[tokio::test]
async fn a_retry_gives_a_removed_inviter_no_token() {
    let Team { server: _server, owner, admin, .. } = Team::start(Business).await;
    let guest = owner.stranger("guest");
    let (email, role) = (&guest.email, Role::Admin);
    let invitation_id =
        ok!(admin, InviteMember { email, role, request_id: "invite" }).invitation.unwrap().id;
    ok!(owner, RemoveMember { user_id: &admin.id });
    let token = ok!(owner, ResendInvitation { invitation_id }).token;
    call!(admin, InviteMember { email, role, request_id: "invite" }).missing("NOT_A_MEMBER");
    ok!(guest, AcceptInvitation { token, email });
}

#[tokio::test]
async fn a_request_id_is_kept_for_a_day() {
    let Team { server, owner, .. } = Team::on(eager_server(), Business).await;
    let mut sql = server.sql();
    for (request_id, interval) in [("old", "2 hours"), ("recent", "23 hours")] {
        ok!(owner, UpdateWorkspace { name: request_id, request_id });
        backdate(&mut sql, &owner, "requests", "create_time", interval);
    }
    let kept = format!("SELECT request_id FROM requests WHERE {}", within(&owner));
    eventually("the old id is purged", async || sql.column(&kept) == ["recent"]).await;
    ok!(owner, UpdateWorkspace { name: "Other", request_id: "old" });
}

#[tokio::test]
async fn a_stale_etag_aborts_every_change_that_takes_one() {
    let Team { server, owner, admin, .. } = Team::start(Enterprise).await;
    let owner = owner.with(|actor| actor.two_factor_verified = true);
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    let (shortcut_id, new_owner_user_id) = (&docs.id, &admin.id);
    let (etag, security) =
        (&workspace(&owner).await.etag, ok!(owner, GetSecuritySettings).settings.unwrap());
    ok!(owner, UpdateWorkspace { name: "Renamed", etag });
    ok!(owner, UpdateShortcut { shortcut_id, description: "Edited", etag: &docs.etag });
    ok!(owner, UpdateSecuritySettings { two_factor_required: true, etag: &security.etag });

    let before = stored(&mut server.sql(), &owner);
    for outcome in [
        call!(owner, UpdateWorkspace { name: "Lost", etag }).map(drop),
        call!(owner, ChangePlan { plan: Free, etag }).map(drop),
        call!(
            owner,
            TransferOwnership { new_owner_user_id, departure: Departure::StayAsAdmin, etag }
        )
        .map(drop),
        call!(owner, DeleteWorkspace { etag }).map(drop),
        call!(owner, UpdateShortcut { shortcut_id, description: "Lost", etag: &docs.etag })
            .map(drop),
        call!(owner, TransferShortcut { shortcut_id, new_owner_user_id, etag: &docs.etag })
            .map(drop),
        call!(owner, DeleteShortcut { shortcut_id, etag: &docs.etag }).map(drop),
        call!(owner, UpdateSecuritySettings { two_factor_required: false, etag: security.etag })
            .map(drop),
    ] {
        outcome.fails(Code::Aborted, "ETAG_MISMATCH");
    }
    assert_eq!(stored(&mut server.sql(), &owner), before);
}

#[tokio::test]
async fn a_workspace_etag_follows_its_own_fields_only() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let first = workspace(&owner).await.etag;
    member.shortcut("private", Visibility::Private).await;
    let second = ok!(owner, ChangePlan { plan: Basic, etag: &first }).workspace.unwrap().etag;
    let (new_owner_user_id, departure) = (&member.id, Departure::StayAsAdmin);
    let third = ok!(owner, TransferOwnership { new_owner_user_id, departure, etag: &second })
        .workspace
        .unwrap()
        .etag;
    assert!(first != second && second != third && first != third);
}

#[tokio::test]
async fn a_change_that_changes_nothing_succeeds_and_writes_nothing() {
    let Team { server, owner, member, .. } = Team::start(Enterprise).await;
    let shortcut_id = &owner.shortcut("docs", Visibility::Workspace).await.id;
    ok!(owner, ApproveOauthApp { app_id: "app", name: "App" });
    let before = stored(&mut server.sql(), &owner);
    ok!(owner, UpdateWorkspace { name: "Sample", edit_restricted: false });
    ok!(owner, ChangePlan { plan: Enterprise });
    ok!(owner, ChangeMemberRole { user_id: &member.id, role: Role::Member });
    ok!(owner, ReinstateMember { user_id: &member.id });
    ok!(owner, UpdateShortcut { shortcut_id, slug: "DOCS" });
    ok!(owner, TransferShortcut { shortcut_id, new_owner_user_id: &owner.id });
    ok!(owner, UpdateSecuritySettings { two_factor_required: false, ip_allowlist: allowlist(&[]) });
    ok!(owner, ApproveOauthApp { app_id: "app" });
    assert_eq!(stored(&mut server.sql(), &owner), before);
}
