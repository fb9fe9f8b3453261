//! Creating, changing and deleting workspaces, and their plans.

use super::*;

#[tokio::test]
async fn a_new_workspace_is_free_and_open_and_owned_by_its_creator() {
    let server = Server::start();
    let mut owner = Person::new(&server.client(), "owner");
    let created =
        ok!(owner, CreateWorkspace { name: "Sample", owner_email: " Owner@Example.COM " });
    let created = created.workspace.unwrap();
    assert_eq!(
        (&*created.name, created.plan(), &created.owner_user_id),
        ("Sample", Free, &owner.id)
    );
    assert!(!created.edit_restricted && !created.delete_restricted);
    owner.workspace_id.clone_from(&created.id);
    assert_eq!(workspace(&owner).await, created);
    let member = membership(&owner, &owner).await;
    assert_eq!((member.role(), member.status()), (Role::Owner, MemberStatus::Active));
    assert_eq!(member.email, "owner@example.com");
}

#[tokio::test]
async fn an_update_changes_only_the_fields_that_it_sets() {
    let Team { server: _server, admin, .. } = Team::start(Basic).await;
    let fields = |w: Workspace| (w.name, w.edit_restricted, w.delete_restricted);
    ok!(admin, UpdateWorkspace { edit_restricted: true });
    assert_eq!(fields(workspace(&admin).await), ("Sample".into(), true, false));
    ok!(admin, UpdateWorkspace { name: "Renamed", delete_restricted: true });
    let updated = ok!(admin, UpdateWorkspace { edit_restricted: false }).workspace.unwrap();
    assert_eq!(workspace(&admin).await, updated);
    assert_eq!(fields(updated), ("Renamed".into(), false, true));
}

#[tokio::test]
async fn whoever_upgrades_from_free_becomes_an_admin_and_the_override_ends() {
    let Team { server: _server, owner, member, .. } = Team::start(Free).await;
    let other = owner.add("other", Role::Member).await;
    let roles = async |person| {
        let member = membership(&owner, person).await;
        (member.role(), member.effective_role())
    };
    ok!(member, ChangePlan { plan: Free });
    assert_eq!(roles(&member).await, (Role::Member, Role::Admin));

    assert_eq!(ok!(member, ChangePlan { plan: Basic }).workspace.unwrap().plan(), Basic);
    assert_eq!(roles(&member).await, (Role::Admin, Role::Admin));
    assert_eq!(roles(&other).await, (Role::Member, Role::Member));

    ok!(member, ChangePlan { plan: Free });
    assert_eq!(roles(&member).await, (Role::Admin, Role::Admin));
    assert_eq!(roles(&other).await, (Role::Member, Role::Admin));

    ok!(owner, ChangePlan { plan: Enterprise });
    assert_eq!(roles(&owner).await, (Role::Owner, Role::Owner));
    assert_eq!(roles(&other).await, (Role::Member, Role::Member));
}

#[tokio::test]
async fn toggles_are_kept_through_a_downgrade() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    ok!(owner, UpdateWorkspace { edit_restricted: true });
    ok!(owner, ChangePlan { plan: Free });
    ok!(member, UpdateShortcut { shortcut_id: &docs.id, description: "Allowed on Free" });
    ok!(owner, ChangePlan { plan: Basic });
    call!(member, UpdateShortcut { shortcut_id: &docs.id, description: "No" })
        .denied("EDIT_RESTRICTED");
}

#[tokio::test]
async fn a_person_lists_their_own_workspaces_and_sees_little_of_one_that_denies_them() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let mut expected = vec![member.workspace_id.clone()];
    for _ in 0..4 {
        expected.push(member.found(Free).await.workspace_id);
    }
    ok!(member.found(Free).await, DeleteWorkspace);
    ok!(owner, SuspendMember { user_id: &member.id });
    expected.sort();

    let listed = all!(member, ListWorkspaces { page_size: 2 }, workspaces);
    assert_eq!(listed.len(), expected.len());
    for (entry, id) in listed.into_iter().zip(expected) {
        let (denial, shown) = (entry.denial(), entry.workspace.unwrap());
        assert_eq!(entry.member.unwrap().user_id, member.id);
        if id == member.workspace_id {
            assert_eq!((denial, shown), (Reason::Suspended, message!(Workspace { id })));
        } else {
            assert_eq!((denial, shown.id, &*shown.name), (Reason::Unspecified, id, "Sample"));
        }
    }
    assert_eq!(ok!(owner.stranger("nobody"), ListWorkspaces).workspaces, []);
}

#[tokio::test]
async fn a_deleted_workspace_is_gone_at_once_and_then_purged_without_touching_others() {
    let Team { server, owner, member, .. } = Team::on(eager_server(), Enterprise).await;
    let neighbour = owner.found(Free).await;
    neighbour.shortcut("kept", Visibility::Workspace).await;
    let private = member.shortcut("private", Visibility::Private).await;
    import(&owner, (0..1200).map(|n| row(&format!("s{n}"), Visibility::Workspace))).await;
    let invited = Invited::by(&owner, Role::Member).await;
    let owner = from(&owner, "192.0.2.1");
    ok!(owner, ResolveShortcut { path: "s1" });
    ok!(owner, ApproveOauthApp { app_id: "app", name: "App" });
    ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&["192.0.2.1"]) });
    let (mut sql, scope) = (server.sql(), within(&owner));
    eventually("the open is stored", async || sql.count(&format!("opens WHERE {scope}")) == 1)
        .await;
    let kept = stored(&mut sql, &neighbour);

    ok!(owner, DeleteWorkspace);
    call!(owner, GetWorkspace).missing("NOT_A_MEMBER");
    call!(owner, ResolveShortcut { path: "s1" }).missing("NOT_A_MEMBER");
    call!(owner, DeleteWorkspace).missing("NOT_A_MEMBER");
    assert_eq!(check_on(&member, Action::OpenShortcut, &private.id).await, Reason::NotAMember);
    invited.accept().await.missing("INVITATION_NOT_FOUND");

    for table in STATE_TABLES.iter().chain(&["opens"]) {
        eventually(table, async || sql.count(&format!("{table} WHERE {scope}")) == 0).await;
    }
    assert_eq!(stored(&mut sql, &neighbour), kept);
}
