//! Roles, suspension and removal.

use super::*;

#[tokio::test]
async fn an_admin_may_demote_a_peer_and_themselves() {
    let Team { server: _server, admin, member, .. } = Team::start(Business).await;
    let promoted = ok!(admin, ChangeMemberRole { user_id: &member.id, role: Role::Admin });
    assert_eq!(promoted.member.unwrap().role(), Role::Admin);
    ok!(member, ChangeMemberRole { user_id: &admin.id, role: Role::Member });
    ok!(member, ChangeMemberRole { user_id: &member.id, role: Role::Member });
    assert_eq!(ok!(member, ListMembers { role: Role::Admin }).members, []);
}

#[tokio::test]
async fn suspension_is_reversible_and_keeps_role_and_shortcuts() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let shared = admin.shortcut("shared", Visibility::Unlisted).await;
    let private = admin.shortcut("private", Visibility::Private).await;
    let before = membership(&owner, &admin).await;

    let suspended = ok!(owner, SuspendMember { user_id: &admin.id }).member.unwrap();
    assert_eq!((suspended.role(), suspended.status()), (Role::Admin, MemberStatus::Suspended));
    assert_eq!(ok!(member, ResolveShortcut { path: "shared" }).shortcut_id, shared.id);
    assert_hidden(&owner, &private).await;
    call!(admin, ResolveShortcut { path: "private" }).denied("SUSPENDED");
    call!(admin, LeaveWorkspace).denied("SUSPENDED");
    call!(admin, ReinstateMember { user_id: &admin.id }).denied("SUSPENDED");

    assert_eq!(ok!(owner, ReinstateMember { user_id: &admin.id }).member.unwrap(), before);
    assert_eq!(ok!(admin, ListShortcuts).shortcuts, [private, shared]);
}

#[tokio::test]
async fn a_suspended_member_on_free_does_not_act_as_an_admin() {
    let Team { server: _server, owner, member, .. } = Team::start(Free).await;
    let suspended = ok!(owner, SuspendMember { user_id: &member.id }).member.unwrap();
    assert_eq!(suspended.effective_role(), Role::Member);
}

#[tokio::test]
async fn shared_shortcuts_of_a_removed_member_pass_on_or_become_ownerless_for_good() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let passed = admin.shortcut("passed", Visibility::Unlisted).await;
    let orphan = member.shortcut("orphan", Visibility::Workspace).await;
    ok!(owner, RemoveMember { user_id: &admin.id, transfer_shared_to_user_id: &owner.id });
    ok!(owner, RemoveMember { user_id: &member.id });
    call!(member, GetWorkspace).missing("NOT_A_MEMBER");

    let now = reread(&owner, &passed).await;
    assert_eq!((&now.owner_user_id, now.visibility()), (&owner.id, Visibility::Unlisted));
    assert_ne!(now.etag, passed.etag);
    owner.admit(&member, Role::Member).await;
    assert_eq!(reread(&member, &orphan).await.owner_user_id, "");
    let (shortcut_id, new_owner_user_id) = (&orphan.id, &member.id);
    call!(member, TransferShortcut { shortcut_id, new_owner_user_id }).denied("ADMIN_REQUIRED");
    ok!(owner, TransferShortcut { shortcut_id, new_owner_user_id });
    assert_eq!(reread(&member, &orphan).await.owner_user_id, member.id);
}

#[tokio::test]
async fn a_removal_needs_an_active_recipient_who_stays() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    member.shortcut("shared", Visibility::Workspace).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    let before = stored(&mut server.sql(), &owner);
    let remove = async |heir: &str| {
        call!(owner, RemoveMember { user_id: &member.id, transfer_shared_to_user_id: heir })
    };
    remove("nobody").await.missing("MEMBER_NOT_FOUND");
    remove(&suspended.id).await.blocked("RECIPIENT_NOT_ACTIVE");
    remove(&member.id).await.blocked("RECIPIENT_NOT_ACTIVE");
    assert_eq!(stored(&mut server.sql(), &owner), before);
    ok!(owner, RemoveMember { user_id: &suspended.id });
}

#[tokio::test]
async fn private_shortcuts_of_a_removed_member_are_sealed_until_they_rejoin() {
    let Team { server, owner, member, .. } = Team::start(Free).await;
    let private = member.shortcut("private", Visibility::Private).await;
    ok!(owner, RemoveMember { user_id: &member.id, transfer_shared_to_user_id: &owner.id });
    assert_hidden(&owner, &private).await;
    assert_eq!(ok!(owner, ListShortcuts).shortcuts, []);
    assert_eq!(ok!(owner, ListShortcuts { ownerless: true }).shortcuts, []);

    let same_email = Person { email: member.email.clone(), ..owner.stranger("successor") };
    assert_hidden(&owner.admit(&same_email, Role::Admin).await, &private).await;
    ok!(same_email, LeaveWorkspace);

    backdate(&mut server.sql(), &owner, "shortcuts", "seal_time", "29 days 23 hours");
    owner.admit(&member, Role::Member).await;
    let back = reread(&member, &private).await;
    assert_eq!((back.visibility(), &back.owner_user_id), (Visibility::Private, &member.id));
    assert_hidden(&owner, &private).await;
}

#[tokio::test]
async fn sealed_shortcuts_do_not_return_after_thirty_days_even_before_the_purge() {
    // A database of its own, where no other test's server purges.
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&Database::fresh(), &[]), Free).await;
    let private = member.shortcut("private", Visibility::Private).await;
    ok!(owner, RemoveMember { user_id: &member.id });
    backdate(&mut server.sql(), &owner, "shortcuts", "seal_time", "30 days 1 hour");
    assert_hidden(&owner.admit(&member, Role::Member).await, &private).await;
}

#[tokio::test]
async fn sealed_shortcuts_are_purged_after_thirty_days_and_no_sooner() {
    let Team { server, owner, admin, member } = Team::on(eager_server(), Business).await;
    let mut sql = server.sql();
    for (person, slug, interval) in
        [(&admin, "old", "2 hours"), (&member, "recent", "29 days 23 hours")]
    {
        person.shortcut(slug, Visibility::Private).await;
        ok!(owner, RemoveMember { user_id: &person.id });
        backdate(&mut sql, &owner, "shortcuts", "seal_time", interval);
    }
    let other = owner.add("other", Role::Member).await;
    let create = async |slug: &str| call!(other, CreateShortcut { slug, destination: DESTINATION });
    eventually("the slug is free", async || create("old").await.is_ok()).await;
    create("recent").await.conflicts("SLUG_TAKEN");
}
