//! What a removed person may still do with their Private shortcuts, and who may take those slugs.

use super::*;

fn rest(choice: HandoffChoice) -> Vec<Handoff> {
    vec![message!(Handoff { choice })]
}

#[tokio::test]
async fn a_removed_person_settles_once_with_no_other_right() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let ids = import(&member, ["a", "b", "c"].map(|slug| row(slug, Visibility::Private))).await;
    ok!(admin, RemoveMember { user_id: &member.id, allow_settling: true });
    let removal =
        ok!(owner, SearchHistory { subject_id: &member.id }).rows.remove(0).event.unwrap();
    assert_eq!(parse(&removal.before_json)["allow_settling"], true);
    assert_eq!(removal.after_json, "");

    assert_eq!(
        slugs(&all!(member, PrepareLeave { page_size: 2 }, private_shortcuts)),
        ["a", "b", "c"]
    );
    call!(member, GetShortcut { shortcut_id: &ids[0] }).missing("NOT_A_MEMBER");
    call!(member, ListMembers).missing("NOT_A_MEMBER");
    call!(member, LeaveWorkspace).blocked("UNSETTLED_PRIVATE_SHORTCUTS");
    let to = |new_owner_email: &str| {
        let transfer = message!(Handoff {
            shortcut_id: &ids[0],
            choice: HandoffChoice::Transfer,
            new_owner_email
        });
        let release = message!(Handoff { shortcut_id: &ids[1], choice: HandoffChoice::Release });
        [vec![release, transfer], rest(HandoffChoice::Delete)].concat()
    };
    let refusal = call!(member, LeaveWorkspace { handoffs: to("typo@example.com") })
        .missing("MEMBER_NOT_FOUND");
    assert!(refusal.message().starts_with("handoffs[1] (typo@example.com)"), "{refusal}");

    // Settling does not outdate an invitation that followed the removal.
    let token = ok!(owner, InviteMember { email: &member.email }).token;
    for _ in 0..2 {
        ok!(
            member,
            LeaveWorkspace { handoffs: to(&admin.email.to_uppercase()), request_id: "once" }
        );
    }
    call!(member, PrepareLeave).missing("NOT_A_MEMBER");
    call!(member, LeaveWorkspace).missing("NOT_A_MEMBER");
    let listed = ok!(admin, ListShortcuts).shortcuts;
    let names = listed.iter().map(|it| {
        [&it.slug, &it.owner_user_id, &it.updated_by_user_id, &it.previous_owner_user_id]
    });
    assert_eq!(Vec::from_iter(names), [["a", &admin.id, &member.id, ""], ["b", "", "", ""]]);
    ok!(member, AcceptInvitation { token, email: &member.email });
    assert_eq!(slugs(&ok!(member, ListShortcuts).shortcuts), ["b"]);
}

#[tokio::test]
async fn the_right_to_settle_is_given_by_choice_and_ends_with_time_or_any_later_change() {
    let Team { server, owner, admin, member } = Team::start(Enterprise).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    call!(owner, RemoveMember { user_id: &suspended.id, allow_settling: true })
        .blocked("TARGET_SUSPENDED");
    ok!(owner, RemoveMember { user_id: &member.id, allow_settling: true });
    owner.admit(&member, Role::Member).await;
    ok!(owner, RemoveMember { user_id: &member.id });
    call!(member, PrepareLeave).missing("NOT_A_MEMBER");

    ok!(owner, RemoveMember { user_id: &admin.id, allow_settling: true });
    let verified = |person: &Person| person.with(|actor| actor.two_factor_verified = true);
    ok!(verified(&owner), UpdateSecuritySettings { two_factor_required: true });
    call!(admin, PrepareLeave).denied("TWO_FACTOR_REQUIRED");
    call!(admin, LeaveWorkspace).denied("TWO_FACTOR_REQUIRED");
    backdate(&mut server.sql(), &owner, "events", "create_time", "29 days");
    ok!(verified(&admin), PrepareLeave);
    backdate(&mut server.sql(), &owner, "events", "create_time", "1 day");
    call!(verified(&admin), PrepareLeave).missing("NOT_A_MEMBER");
}

#[tokio::test]
async fn an_admin_gets_a_sealed_slug_as_if_it_were_free() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let (leaver, longest) = (owner.add("leaver", Role::Member).await, "x".repeat(100));
    import(
        &leaver,
        ["created", "imported", "renamed", &longest].map(|slug| row(slug, Visibility::Private)),
    )
    .await;
    call!(admin, CreateShortcut { slug: "created", destination: DESTINATION })
        .conflicts("SLUG_TAKEN");
    ok!(owner, RemoveMember { user_id: &leaver.id });
    call!(member, CreateShortcut { slug: "created", destination: DESTINATION })
        .conflicts("SLUG_TAKEN");

    admin.shortcut("created", Visibility::Workspace).await;
    import(&admin, [row("imported", Visibility::Workspace)]).await;
    let other = admin.shortcut(&longest, Visibility::Workspace).await;
    ok!(admin, UpdateShortcut { shortcut_id: other.id, slug: "renamed" });
    owner.admit(&leaver, Role::Member).await;
    let returned = ok!(leaver, PrepareLeave).private_shortcuts;
    let starts = slugs(&returned).into_iter().map(|slug| slug.rsplit_once('-').unwrap().0);
    assert_eq!(Vec::from_iter(starts), ["created", "imported", "renamed", &longest[..91]]);
}

#[tokio::test]
async fn an_admins_restore_takes_the_slug_back_from_a_private_shortcut() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let handbook = owner.shortcut("handbook", Visibility::Workspace).await;
    let shortcut_id = &handbook.id;
    ok!(member, DeleteShortcut { shortcut_id });
    let squatter = member.shortcut("handbook", Visibility::Private).await;
    member.shortcut("other", Visibility::Private).await;
    assert_eq!(ok!(member, ResolveShortcut { path: "handbook" }).shortcut_id, squatter.id);
    call!(member, RestoreShortcut { shortcut_id }).conflicts("SLUG_TAKEN");
    call!(admin, RestoreShortcut { shortcut_id, slug: "other" }).conflicts("SLUG_TAKEN");

    ok!(admin, RestoreShortcut { shortcut_id });
    assert_eq!(ok!(member, ResolveShortcut { path: "handbook" }).shortcut_id, handbook.id);
    let moved = reread(&member, &squatter).await;
    assert!(moved.slug.starts_with("handbook-"), "{}", moved.slug);
    assert_eq!(
        (moved.visibility(), moved.updated_by_user_id),
        (Visibility::Private, admin.id.clone())
    );
    assert_hidden(&admin, &reread(&member, &squatter).await).await;
}

#[tokio::test]
async fn an_owner_is_told_how_they_can_leave() {
    let server = Server::start();
    let owner = Person::owner(&server.client(), Free).await;
    let remedy = async || {
        let decision = ok!(owner, Check { action: Action::LeaveWorkspace });
        assert_eq!(decision.reason(), Reason::OwnershipTransferRequired);
        assert_eq!(
            call!(owner, LeaveWorkspace).blocked("OWNERSHIP_TRANSFER_REQUIRED").message(),
            decision.explanation
        );
        ["transfer", "reinstate", "delete"].map(|word| decision.explanation.contains(word))
    };
    assert_eq!(remedy().await, [false, false, true]);
    add_suspended(&owner, Role::Admin).await;
    assert_eq!(remedy().await, [false, true, true]);
    let member = owner.add("member", Role::Member).await;
    assert_eq!(remedy().await, [true, false, false]);
    assert_eq!(ok!(owner, PrepareLeave).suggested_owner_user_id, member.id);
    let admin = owner.add("admin", Role::Admin).await;
    assert_eq!(ok!(owner, PrepareLeave).suggested_owner_user_id, admin.id);
}
