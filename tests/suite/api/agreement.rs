//! `Check` says yes exactly when a well-formed call succeeds.

use super::{decisions::actions, *};

#[track_caller]
fn assert_agree(case: &str, decided: Reason, outcome: Result<(), Status>) {
    let expected = (!is_grant(decided)).then(|| {
        let code = match decided {
            Reason::NotAMember | Reason::ShortcutNotFound | Reason::MemberNotFound => {
                Code::NotFound
            }
            Reason::TargetSuspended => {
                return (Code::FailedPrecondition, "RECIPIENT_NOT_ACTIVE".into());
            }
            Reason::OwnershipTransferRequired => Code::FailedPrecondition,
            _ => Code::PermissionDenied,
        };
        (code, decided.as_str_name().replace("REASON_", ""))
    });
    assert_eq!(outcome.err().map(|status| (status.code(), reason(&status))), expected, "{case}");
}

/// Makes the call that an action guards.
async fn perform(who: &Person, action: Action, subject: &str, heir: &Person) -> Result<(), Status> {
    macro_rules! run {
        ($($request:tt)+) => { call!(who, $($request)+).map(drop) };
    }
    let (user_id, shortcut_id, email) = (subject, subject, unique("guest") + "@example.com");
    match action {
        Action::ViewWorkspace => run!(GetWorkspace).and(run!(ListMembers)),
        Action::CreateShortcut => {
            run!(CreateShortcut { slug: unique("s"), destination: DESTINATION })
        }
        Action::InviteMember => run!(InviteMember { email }),
        Action::InviteAdmin => run!(InviteMember { email, role: Role::Admin }),
        Action::ViewPersonalAnalytics => run!(GetPersonalAnalytics),
        Action::ViewWorkspaceAnalytics => run!(GetWorkspaceAnalytics),
        Action::LeaveWorkspace => run!(LeaveWorkspace),
        Action::UpdateWorkspaceSettings => run!(UpdateWorkspace { name: unique("name") }),
        // Billing has no call here, but on a paid plan it decides who may change the plan.
        Action::ManageBilling | Action::ChangePlan => run!(ChangePlan { plan: Business }),
        Action::DeleteWorkspace => run!(DeleteWorkspace),
        Action::ViewAuditLog => run!(ListAuditEvents),
        Action::ExportWorkspace => {
            drain(who.stream(message!(ExportWorkspace)).await?).await.map(drop)
        }
        Action::ManageOauthApps => run!(ApproveOauthApp { app_id: "app", name: "App" }),
        Action::ManageSecuritySettings => {
            run!(UpdateSecuritySettings { two_factor_required: false })
        }
        Action::ChangeMemberRole => run!(ChangeMemberRole { user_id, role: Role::Admin }),
        Action::SuspendMember => {
            run!(SuspendMember { user_id }).and(run!(ReinstateMember { user_id }))
        }
        Action::RemoveMember => run!(RemoveMember { user_id }),
        Action::TransferWorkspaceOwnership => {
            run!(TransferOwnership {
                new_owner_user_id: user_id,
                departure: Departure::StayAsAdmin
            })
        }
        Action::OpenShortcut => run!(GetShortcut { shortcut_id }),
        Action::EditShortcut => run!(UpdateShortcut { shortcut_id, description: "Edited" }),
        Action::DeleteShortcut => run!(DeleteShortcut { shortcut_id }),
        Action::TransferShortcut => {
            run!(TransferShortcut { shortcut_id, new_owner_user_id: &heir.id })
        }
        Action::ChangeShortcutVisibility => {
            run!(UpdateShortcut { shortcut_id, visibility: Visibility::Unlisted })
        }
        Action::MakeShortcutPrivate => {
            run!(UpdateShortcut { shortcut_id, visibility: Visibility::Private })
        }
        Action::ListShortcut | Action::Unspecified => unreachable!(),
    }
}

/// The Owner, an Admin, a Member, a suspended Admin and a stranger; then a Member to act upon.
async fn cast(client: &Client, plan: Plan) -> ([Person; 5], Person) {
    let owner = Person::owner(client, plan).await;
    let admin = owner.add("admin", Role::Admin).await;
    let member = owner.add("member", Role::Member).await;
    let suspended = add_suspended(&owner, Role::Admin).await;
    let (stranger, peer) = (owner.stranger("stranger"), owner.add("peer", Role::Member).await);
    ([owner, admin, member, suspended, stranger], peer)
}

#[tokio::test]
async fn check_agrees_with_the_call_behind_every_workspace_and_member_action() {
    use Action::*;
    let server = Server::start();
    let client = server.client();
    for plan in [Free, Basic, Enterprise] {
        let (mut people, mut peer) = cast(&client, plan).await;
        for action in actions().filter(|action| !decisions::is_on_shortcut(*action)) {
            if action == ManageBilling && plan == Free {
                continue;
            }
            let targeted = matches!(
                action,
                ChangeMemberRole | SuspendMember | RemoveMember | TransferWorkspaceOwnership
            );
            // The Owner goes last, since what they may do ends the workspace or their ownership.
            for index in (0..5).rev() {
                let who = people[index].clone();
                let targets =
                    ["nobody", &people[0].id, &who.id, &people[3].id, &peer.id].map(String::from);
                for target in if targeted { targets.to_vec() } else { vec![String::new()] } {
                    let decided = reason_of(&ok!(who, Check { action, target_user_id: &target }));
                    let case = format!("{} {action:?} {target} {plan:?}", who.id);
                    assert_agree(&case, decided, perform(&who, action, &target, &peer).await);
                    if !is_grant(decided) {
                        continue;
                    }
                    let role = if index == 1 { Role::Admin } else { Role::Member };
                    match action {
                        SuspendMember | RemoveMember if target == people[3].id => {
                            people[3] = add_suspended(&people[0], Role::Admin).await;
                        }
                        LeaveWorkspace => people[index] = people[0].admit(&who, role).await,
                        RemoveMember => peer = people[0].admit(&peer, Role::Member).await,
                        ChangeMemberRole if index == 2 => {
                            ok!(people[0], ChangeMemberRole { user_id: &who.id, role });
                        }
                        ManageBilling | ChangePlan => {
                            ok!(people[0], ChangePlan { plan });
                            ok!(
                                people[0],
                                ChangeMemberRole { user_id: &people[2].id, role: Role::Member }
                            );
                        }
                        DeleteWorkspace | TransferWorkspaceOwnership => {
                            (people, peer) = cast(&client, plan).await;
                        }
                        _ => {}
                    }
                }
            }
        }
    }
}

const SETTINGS: [(Plan, bool, bool); 3] =
    [(Free, true, true), (Business, true, false), (Enterprise, false, true)];

#[tokio::test]
async fn check_agrees_with_the_call_behind_every_shortcut_action() {
    let server = Server::start();
    let guarded: Vec<_> = actions()
        .filter(|action| decisions::is_on_shortcut(*action) && *action != Action::ListShortcut)
        .collect();
    for (plan, edit_restricted, delete_restricted) in SETTINGS {
        let (people, peer) = cast(&server.client(), plan).await;
        let owner = &people[0];
        ok!(owner, UpdateWorkspace { edit_restricted, delete_restricted });
        let authored = people[..3].iter().map(|who| (who, who));
        for (who, author) in people.iter().map(|who| (who, &peer)).chain(authored) {
            let cases: Vec<_> =
                guarded.iter().flat_map(|a| VISIBILITIES.map(|v| (*a, v))).collect();
            let ids = import(author, cases.iter().map(|case| row(&unique("s"), case.1))).await;
            for ((action, visibility), id) in cases.into_iter().zip(ids) {
                let case =
                    format!("{} {action:?} {visibility:?} of {} {plan:?}", who.id, author.id);
                if action == Action::TransferShortcut {
                    let heir = &people[3];
                    let decided = reason_of(&ok!(
                        who,
                        Check { action, shortcut_id: &id, target_user_id: &heir.id }
                    ));
                    assert_agree(&case, decided, perform(who, action, &id, heir).await);
                }
                let decided = check_on(who, action, &id).await;
                assert_agree(&case, decided, perform(who, action, &id, owner).await);
            }
        }
    }
}

#[tokio::test]
async fn lists_and_resolving_give_exactly_what_check_allows() {
    let server = Server::start();
    for (plan, edit_restricted, delete_restricted) in SETTINGS {
        let ([owner, admin, member, ..], peer) = cast(&server.client(), plan).await;
        ok!(owner, UpdateWorkspace { edit_restricted, delete_restricted });
        let mut shortcuts = Vec::new();
        for author in [&owner, &admin, &member, &peer] {
            let rows = VISIBILITIES.map(|visibility| row(&unique("s"), visibility));
            shortcuts.extend(
                rows.clone().map(|row| row.slug).into_iter().zip(import(author, rows).await),
            );
        }
        shortcuts.sort();
        // Leaves ownerless and sealed shortcuts behind.
        ok!(owner, RemoveMember { user_id: &peer.id });

        for who in [&owner, &admin, &member] {
            let (mut listed, mut editable) = (Vec::new(), Vec::new());
            for (slug, id) in &shortcuts {
                let resolved = call!(who, ResolveShortcut { path: slug }).map(drop);
                assert_agree(slug, check_on(who, Action::OpenShortcut, id).await, resolved);
                if is_grant(check_on(who, Action::ListShortcut, id).await) {
                    listed.push(slug.as_str());
                    let edit = check_on(who, Action::EditShortcut, id).await;
                    editable.extend(is_grant(edit).then_some(slug.as_str()));
                }
            }
            assert_eq!(slugs(&all!(who, ListShortcuts { page_size: 2 }, shortcuts)), listed);
            assert_eq!(slugs(&all!(who, ListShortcuts { query: "s-" }, shortcuts)), listed);
            let action = Action::EditShortcut;
            assert_eq!(slugs(&all!(who, ListAllowedShortcuts { action }, shortcuts)), editable);
        }
    }
}
