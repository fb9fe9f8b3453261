//! Enterprise security settings and OAuth approvals.

use super::{samples::Scene, *};

const NEED_A_PERSON: [&str; 8] = [
    "DeleteWorkspace",
    "TransferOwnership",
    "ChangePlan",
    "ApproveOauthApp",
    "RevokeOauthApp",
    "ListOauthApps",
    "GetSecuritySettings",
    "UpdateSecuritySettings",
];

fn verified(person: &Person) -> Person {
    person.with(|actor| actor.two_factor_verified = true)
}

fn through(person: &Person, app_id: &str) -> Person {
    person.with(|actor| actor.oauth_app_id = app_id.into())
}

async fn view(person: &Person) -> Reason {
    check(person, Action::ViewWorkspace).await
}

#[tokio::test]
async fn address_second_factor_and_app_guard_every_rpc_in_that_order() {
    let scene = Scene::start().await;
    let trusted = |person: &Person| through(&verified(&from(person, "192.0.2.9")), "approved");
    let owner = &scene.team.owner;
    ok!(owner, ApproveOauthApp { app_id: "approved", name: "Approved" });
    let ip_allowlist = allowlist(&["192.0.2.0/28"]);
    let at_the_office = through(&trusted(owner), "");
    ok!(at_the_office, UpdateSecuritySettings { two_factor_required: true, ip_allowlist });

    for (ip_address, two_factor_verified, denial) in [
        ("", false, Reason::IpNotAllowed),
        ("198.51.100.1", false, Reason::IpNotAllowed),
        ("192.0.2.9", false, Reason::TwoFactorRequired),
        ("192.0.2.9", true, Reason::OauthAppNotApproved),
    ] {
        let cast = |person: &Person| {
            through(&from(person, ip_address), "other")
                .with(|a| a.two_factor_verified = two_factor_verified)
        };
        let name = denial.as_str_name().replace("REASON_", "");
        scene.assert_all_fail(&scene.samples_as(cast), Code::PermissionDenied, &name).await;
        let owner = cast(owner);
        assert_eq!(check_on(&owner, Action::OpenShortcut, MISSING_ID).await, denial);
        assert_eq!(ok!(owner, ListAllowedActions).actions, [0; 0]);
        let listed = ok!(owner, ListWorkspaces).workspaces.remove(0);
        assert_eq!((listed.denial(), &*listed.workspace.unwrap().name), (denial, ""));
    }
    assert_eq!(view(&owner.stranger("stranger")).await, Reason::NotAMember);

    let in_person = scene.samples_as(|person| through(&trusted(person), ""));
    for (sample, in_person) in scene.samples_as(trusted).iter().zip(in_person) {
        if sample.is(&NEED_A_PERSON) {
            let before = stored(&mut scene.team.server.sql(), owner);
            sample.send(&scene.client).await.denied("PERSON_REQUIRED");
            assert_eq!(stored(&mut scene.team.server.sql(), owner), before);
            scene.assert_all_succeed(&[in_person]).await;
        } else {
            scene.assert_all_succeed(std::slice::from_ref(sample)).await;
        }
    }
}

#[tokio::test]
async fn an_allowlist_matches_addresses_and_ranges_of_both_families() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    let ranges = [
        "192.0.2.16/28",
        "192.0.2.20/30",
        "198.51.100.7",
        "2001:db8:1::/48",
        "::ffff:203.0.113.0/120",
    ];
    let owner = from(&owner, "198.51.100.7");
    ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&ranges) });
    assert_eq!(
        ok!(owner, GetSecuritySettings).settings.unwrap().ip_allowlist,
        Some(allowlist(&ranges))
    );
    let inside =
        ["192.0.2.16", "192.0.2.31", "::ffff:192.0.2.17", "2001:db8:1:ffff::1", "203.0.113.5"];
    let outside =
        ["", "192.0.2.15", "192.0.2.32", "198.51.100.8", "2001:db8:2::", "::1", "::192.0.2.17"];
    for (addresses, expected) in [(&inside[..], Reason::Role), (&outside[..], Reason::IpNotAllowed)]
    {
        for address in addresses {
            let member = from(&member, address);
            assert_eq!(view(&member).await, expected, "{address}");
            assert_eq!(call!(member, GetWorkspace).is_ok(), is_grant(expected), "{address}");
        }
    }

    ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&["0.0.0.0/0"]) });
    assert_eq!(view(&from(&member, "2001:db8:1::1")).await, Reason::IpNotAllowed);
    for range in ["192.0.2.0/33", "example.com", "192.0.2", ""] {
        let outcome = call!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&[range]) });
        outcome.fails(Code::InvalidArgument, "INVALID_FIELD");
    }
    ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&[]) });
    assert_eq!(view(&member).await, Reason::Role);
}

#[tokio::test]
async fn a_change_that_would_deny_its_own_request_is_refused() {
    let Team { server, owner, .. } = Team::start(Enterprise).await;
    let before = stored(&mut server.sql(), &owner);
    call!(owner, UpdateSecuritySettings { two_factor_required: true }).blocked("WOULD_LOCK_OUT");
    for (address, range) in
        [("", "0.0.0.0/0"), ("192.0.2.1", "198.51.100.0/24"), ("::ffff:192.0.2.1", "::/0")]
    {
        call!(from(&owner, address), UpdateSecuritySettings { ip_allowlist: allowlist(&[range]) })
            .blocked("WOULD_LOCK_OUT");
    }
    assert_eq!(stored(&mut server.sql(), &owner), before);
}

#[tokio::test]
async fn settings_rest_below_enterprise_and_return_with_it() {
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    let owner = verified(&from(&owner, "192.0.2.1"));
    ok!(owner, UpdateSecuritySettings { two_factor_required: true });
    let settings =
        ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&["192.0.2.1"]) }).settings;
    assert_eq!(view(&suspended).await, Reason::Suspended);

    ok!(owner, ChangePlan { plan: Business });
    assert_eq!(view(&through(&member, "any")).await, Reason::Role);
    call!(owner, GetSecuritySettings).denied("NOT_ON_PLAN");
    call!(member, RequestOauthApp { app_id: "any", name: "Any" }).denied("NOT_ON_PLAN");

    ok!(owner, ChangePlan { plan: Enterprise });
    assert_eq!(ok!(owner, GetSecuritySettings).settings, settings);
    assert_eq!(view(&from(&member, "192.0.2.1")).await, Reason::TwoFactorRequired);
}

#[tokio::test]
async fn an_app_acts_only_between_its_approval_and_its_revocation() {
    let Team { server: _server, owner, admin, member } = Team::start(Enterprise).await;
    let (app_id, app) = ("notes", through(&member, "notes"));
    ok!(owner.found(Enterprise).await, ApproveOauthApp { app_id, name: "Elsewhere" });
    let requested =
        ok!(member, RequestOauthApp { app_id, name: "Notes", scopes: ["read"] }).app.unwrap();
    assert_eq!(
        (requested.state(), &requested.requester_user_id),
        (OauthAppState::Requested, &member.id)
    );
    assert_eq!(ok!(owner, ListOauthApps { state: OauthAppState::Requested }).apps, [requested]);
    assert_eq!(view(&app).await, Reason::OauthAppNotApproved);
    call!(admin, ApproveOauthApp { app_id }).denied("OWNER_REQUIRED");
    call!(admin, ListOauthApps).denied("OWNER_REQUIRED");

    let approved = ok!(owner, ApproveOauthApp { app_id }).app.unwrap();
    assert_eq!((approved.state(), &*approved.name), (OauthAppState::Approved, "Notes"));
    assert_eq!(approved.scopes, ["read"]);
    assert_eq!(view(&app).await, Reason::Role);
    assert_eq!(view(&through(&member, "Notes")).await, Reason::OauthAppNotApproved);
    assert_eq!(ok!(owner, ListOauthApps { state: OauthAppState::Requested }).apps, []);

    call!(admin, RevokeOauthApp { app_id }).denied("OWNER_REQUIRED");
    assert_eq!(ok!(owner, RevokeOauthApp { app_id }).app.unwrap().state(), OauthAppState::Revoked);
    assert_eq!(view(&app).await, Reason::OauthAppNotApproved);
}

#[tokio::test]
async fn a_request_for_a_known_app_shows_only_its_state_and_changes_nothing() {
    let Team { server, owner, admin, member } = Team::start(Enterprise).await;
    for app_id in ["requested", "approved", "revoked"] {
        ok!(admin, RequestOauthApp { app_id, name: "Secret", scopes: ["read"] });
    }
    ok!(owner, ApproveOauthApp { app_id: "approved" });
    ok!(owner, RevokeOauthApp { app_id: "revoked" });
    let before = stored(&mut server.sql(), &owner);
    for OauthApp { app_id, state, .. } in ok!(owner, ListOauthApps).apps {
        // The second call is a retry.
        for _ in 0..2 {
            let request_id = &app_id;
            let shown = ok!(member, RequestOauthApp { app_id: &app_id, name: "Mine", request_id });
            assert_eq!(shown.app, Some(message!(OauthApp { app_id: &app_id, state })));
        }
    }
    assert_eq!(stored(&mut server.sql(), &owner), before);
}

#[tokio::test]
async fn five_actions_need_a_person_on_every_plan() {
    use Action::*;
    let Team { server: _server, owner, member, .. } = Team::start(Enterprise).await;
    ok!(owner, ApproveOauthApp { app_id: "app" });
    let for_people = [
        DeleteWorkspace,
        TransferWorkspaceOwnership,
        ChangePlan,
        ManageOauthApps,
        ManageSecuritySettings,
    ];
    for plan in [Enterprise, Business, Basic, Free] {
        ok!(owner, SetPlan { plan });
        for person in [&owner, &member] {
            let app = through(person, "app");
            let mut expected = Vec::from_iter(ok!(person, ListAllowedActions).actions());
            for action in for_people {
                let in_person = check(person, action).await;
                let denial = if is_grant(in_person) { Reason::PersonRequired } else { in_person };
                assert_eq!(check(&app, action).await, denial, "{plan:?} {action:?}");
            }
            expected.retain(|action| !for_people.contains(action));
            assert_eq!(Vec::from_iter(ok!(app, ListAllowedActions).actions()), expected);
        }
    }
}

#[tokio::test]
async fn a_revocation_outlasts_a_downgrade_until_an_operator_lifts_it() {
    let Team { server, owner, member, .. } = Team::start(Enterprise).await;
    ok!(owner, ApproveOauthApp { app_id: "app" });
    ok!(owner, RevokeOauthApp { app_id: "app" });
    let (app, mut invited) = (through(&member, "app"), Invited::by(&owner, Role::Member).await);
    invited.person = through(&invited.person, "app");
    let recover = || {
        let mut command = binary();
        command.args(["recover", "--clear-security", "--database-url", &server.database.url]);
        succeed(command.args(["--workspace-id", &owner.workspace_id]))
    };
    assert!(recover().contains("already in that state"));
    for plan in [Enterprise, Business, Basic, Free] {
        ok!(owner, SetPlan { plan });
        assert_eq!(view(&app).await, Reason::OauthAppNotApproved, "{plan:?}");
        call!(app, ListShortcuts).denied("OAUTH_APP_NOT_APPROVED");
        invited.accept().await.denied("OAUTH_APP_NOT_APPROVED");
    }

    assert!(recover().contains("app is no longer revoked"));
    assert_eq!(view(&app).await, Reason::Role);
    ok!(owner, SetPlan { plan: Enterprise });
    assert_eq!(view(&app).await, Reason::OauthAppNotApproved);
}
