//! Leaving a workspace, and handing it over.

use super::*;

fn handoff(shortcut_id: &str, choice: HandoffChoice, new_owner_user_id: &str) -> Handoff {
    message!(Handoff { shortcut_id, choice, new_owner_user_id })
}

#[tokio::test]
async fn a_leaver_releases_transfers_or_deletes_each_private_shortcut() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let shared = member.shortcut("shared", Visibility::Unlisted).await;
    let mut private = Vec::new();
    for slug in ["a-released", "b-transferred", "c-deleted", "d-deleted"] {
        private.push(member.shortcut(slug, Visibility::Private).await);
    }
    admin.shortcut("not-theirs", Visibility::Private).await;
    assert_eq!(all!(member, PrepareLeave { page_size: 3 }, private_shortcuts), private);

    // The catch-all comes first, and still covers only what no other handoff names.
    let handoffs = vec![
        handoff("", HandoffChoice::Delete, ""),
        handoff(&private[0].id, HandoffChoice::Release, ""),
        handoff(&private[1].id, HandoffChoice::Transfer, &admin.id),
    ];
    ok!(member, LeaveWorkspace { handoffs, transfer_shared_to_user_id: &owner.id });
    call!(member, GetWorkspace).missing("NOT_A_MEMBER");
    for (shortcut, visibility, heir) in [
        (&shared, Visibility::Unlisted, &owner),
        (&private[0], Visibility::Workspace, &owner),
        (&private[1], Visibility::Private, &admin),
    ] {
        let now = reread(&admin, shortcut).await;
        assert_eq!((now.visibility(), &now.owner_user_id), (visibility, &heir.id));
    }
    assert_hidden(&owner, &private[1]).await;
    for deleted in &private[2..] {
        owner.shortcut(&deleted.slug, Visibility::Workspace).await;
    }
    ok!(admin, ResolveShortcut { path: "not-theirs" });
}

#[tokio::test]
async fn one_handoff_settles_any_number_of_shortcuts() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    import(&member, (0..1100).map(|n| row(&format!("s{n}"), Visibility::Private))).await;
    ok!(member, LeaveWorkspace { handoffs: vec![handoff("", HandoffChoice::Release, "")] });
    let (ownerless, visibility) = (true, Visibility::Workspace);
    assert_eq!(
        all!(owner, ListShortcuts { ownerless, visibility, page_size: 1000 }, shortcuts).len(),
        1100
    );
}

#[tokio::test]
async fn a_leave_that_cannot_settle_everything_changes_nothing() {
    let Team { server, owner, admin, member } = Team::start(Business).await;
    let first = member.shortcut("first", Visibility::Private).await;
    member.shortcut("second", Visibility::Private).await;
    let theirs = admin.shortcut("theirs", Visibility::Private).await;
    let shared = admin.shortcut("shared", Visibility::Workspace).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    let before = stored(&mut server.sql(), &owner);

    let delete = |id: &str| handoff(id, HandoffChoice::Delete, "");
    let give = |heir: &str| vec![delete(&first.id), handoff("", HandoffChoice::Transfer, heir)];
    let leave = async |handoffs: Vec<Handoff>| call!(member, LeaveWorkspace { handoffs });
    leave(vec![]).await.blocked("UNSETTLED_PRIVATE_SHORTCUTS");
    leave(vec![delete(&first.id)]).await.blocked("UNSETTLED_PRIVATE_SHORTCUTS");
    leave(give("nobody")).await.missing("MEMBER_NOT_FOUND");
    leave(give(&suspended.id)).await.blocked("RECIPIENT_NOT_ACTIVE");
    leave(give(&member.id)).await.blocked("RECIPIENT_NOT_ACTIVE");
    for id in [&theirs.id, &shared.id, MISSING_ID] {
        leave(vec![delete(""), delete(id)]).await.missing("SHORTCUT_NOT_FOUND");
    }
    call!(
        member,
        LeaveWorkspace { handoffs: vec![delete("")], transfer_shared_to_user_id: &suspended.id }
    )
    .blocked("RECIPIENT_NOT_ACTIVE");
    assert_eq!(stored(&mut server.sql(), &owner), before);
}

#[tokio::test]
async fn the_owner_is_told_to_delete_or_to_hand_over_to_the_first_active_admin() {
    let server = Server::start();
    let owner = Person::owner(&server.client(), Business).await;
    let advice = async |person: &Person| {
        let prepared = ok!(person, PrepareLeave);
        (prepared.requirement(), prepared.suggested_owner_user_id)
    };
    assert_eq!(advice(&owner).await, (LeaveRequirement::DeleteWorkspace, String::new()));
    call!(owner, LeaveWorkspace).blocked("OWNERSHIP_TRANSFER_REQUIRED");

    let member = owner.add("member", Role::Member).await;
    assert_eq!(advice(&owner).await, (LeaveRequirement::TransferOwnership, String::new()));
    add_suspended(&owner, Role::Admin).await;
    let first = owner.add("z-first", Role::Admin).await;
    owner.add("a-second", Role::Admin).await;
    assert_eq!(advice(&owner).await, (LeaveRequirement::TransferOwnership, first.id));
    assert_eq!(advice(&member).await, (LeaveRequirement::None, String::new()));
}

#[tokio::test]
async fn the_former_owner_stays_in_the_role_that_they_chose() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    for (former, heir, departure, role) in [
        (&owner, &member, Departure::StayAsAdmin, Role::Admin),
        (&member, &admin, Departure::StayAsMember, Role::Member),
    ] {
        let private = former.shortcut(&unique("s"), Visibility::Private).await;
        let handed = ok!(former, TransferOwnership { new_owner_user_id: &heir.id, departure });
        assert_eq!(handed.workspace.unwrap().owner_user_id, heir.id);
        assert_eq!(membership(heir, heir).await.role(), Role::Owner);
        assert_eq!(membership(heir, former).await.role(), role);
        assert_eq!(reread(former, &private).await, private);
    }
}

#[tokio::test]
async fn an_owner_hands_over_and_leaves_in_one_step_or_not_at_all() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let private = owner.shortcut("private", Visibility::Private).await;
    let shared = owner.shortcut("shared", Visibility::Workspace).await;
    let suspended = add_suspended(&owner, Role::Admin).await;
    let before = stored(&mut server.sql(), &owner);
    let (heir, departure) = (&member.id, Departure::Leave);
    call!(owner, TransferOwnership { new_owner_user_id: heir, departure })
        .blocked("UNSETTLED_PRIVATE_SHORTCUTS");
    call!(owner, TransferOwnership { new_owner_user_id: &suspended.id, departure })
        .blocked("RECIPIENT_NOT_ACTIVE");
    assert_eq!(stored(&mut server.sql(), &owner), before);

    let handoffs = vec![handoff("", HandoffChoice::Transfer, heir)];
    ok!(
        owner,
        TransferOwnership {
            new_owner_user_id: heir,
            departure,
            handoffs,
            transfer_shared_to_user_id: heir
        }
    );
    call!(owner, GetWorkspace).missing("NOT_A_MEMBER");
    assert_eq!(&workspace(&member).await.owner_user_id, heir);
    assert_eq!(reread(&member, &private).await.visibility(), Visibility::Private);
    assert_eq!(&reread(&member, &shared).await.owner_user_id, heir);
}
