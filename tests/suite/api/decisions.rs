//! The permission tables, typed out apart from the policy and asserted through `Check`.

use super::*;

/// An action, then the reason that the Owner, an Admin, a Member, and a Member on Free get.
const ON_EVERY_PLAN: &str = "
    VIEW_WORKSPACE               ROLE ROLE           ROLE           ROLE
    CREATE_SHORTCUT              ROLE ROLE           ROLE           ROLE
    INVITE_MEMBER                ROLE ROLE           ROLE           ROLE
    VIEW_PERSONAL_ANALYTICS      ROLE ROLE           ROLE           ROLE
    LEAVE_WORKSPACE OWNERSHIP_TRANSFER_REQUIRED ROLE ROLE           ROLE
    INVITE_ADMIN                 ROLE ROLE           ADMIN_REQUIRED FREE_OVERRIDE
    UPDATE_WORKSPACE_SETTINGS    ROLE ROLE           ADMIN_REQUIRED FREE_OVERRIDE
    VIEW_WORKSPACE_ANALYTICS     ROLE ROLE           ADMIN_REQUIRED FREE_OVERRIDE
    CHANGE_MEMBER_ROLE           ROLE ROLE           ADMIN_REQUIRED FREE_OVERRIDE
    SUSPEND_MEMBER               ROLE ROLE           ADMIN_REQUIRED FREE_OVERRIDE
    REMOVE_MEMBER                ROLE ROLE           ADMIN_REQUIRED FREE_OVERRIDE
    TRANSFER_WORKSPACE_OWNERSHIP ROLE OWNER_REQUIRED OWNER_REQUIRED OWNER_REQUIRED
    DELETE_WORKSPACE             ROLE OWNER_REQUIRED OWNER_REQUIRED OWNER_REQUIRED";

/// Actions, plans, then the reason that the Owner, an Admin and a Member get.
const BY_PLAN: &str = "
    MANAGE_BILLING             FREE           NOT_ON_PLAN NOT_ON_PLAN    NOT_ON_PLAN
    CHANGE_PLAN                FREE           ROLE        ROLE           ROLE
    MANAGE_BILLING,CHANGE_PLAN BASIC,BUSINESS ROLE        ROLE           ADMIN_REQUIRED
    MANAGE_BILLING,CHANGE_PLAN ENTERPRISE     ROLE        OWNER_REQUIRED OWNER_REQUIRED
    VIEW_AUDIT_LOG,EXPORT_WORKSPACE,MANAGE_OAUTH_APPS,MANAGE_SECURITY_SETTINGS \
                          FREE,BASIC,BUSINESS NOT_ON_PLAN NOT_ON_PLAN    NOT_ON_PLAN
    VIEW_AUDIT_LOG,EXPORT_WORKSPACE,MANAGE_OAUTH_APPS,MANAGE_SECURITY_SETTINGS \
                               ENTERPRISE     ROLE        OWNER_REQUIRED OWNER_REQUIRED";

/// Actions, a target, then the same four people as in `ON_EVERY_PLAN`.
const BY_TARGET: &str = "
    CHANGE_MEMBER_ROLE,SUSPEND_MEMBER,REMOVE_MEMBER owner \
        TARGET_IS_OWNER TARGET_IS_OWNER ADMIN_REQUIRED TARGET_IS_OWNER
    CHANGE_MEMBER_ROLE,SUSPEND_MEMBER,REMOVE_MEMBER peer \
        ROLE            ROLE            ADMIN_REQUIRED FREE_OVERRIDE
    CHANGE_MEMBER_ROLE self \
        TARGET_IS_OWNER ROLE            ADMIN_REQUIRED FREE_OVERRIDE
    SUSPEND_MEMBER,REMOVE_MEMBER self \
        TARGET_IS_OWNER TARGET_IS_SELF  ADMIN_REQUIRED TARGET_IS_SELF
    TRANSFER_WORKSPACE_OWNERSHIP peer \
        ROLE            OWNER_REQUIRED  OWNER_REQUIRED OWNER_REQUIRED
    TRANSFER_WORKSPACE_OWNERSHIP self \
        TARGET_IS_SELF  OWNER_REQUIRED  OWNER_REQUIRED OWNER_REQUIRED
    CHANGE_MEMBER_ROLE,SUSPEND_MEMBER,REMOVE_MEMBER,TRANSFER_WORKSPACE_OWNERSHIP nobody \
        MEMBER_NOT_FOUND MEMBER_NOT_FOUND MEMBER_NOT_FOUND MEMBER_NOT_FOUND";

/// On somebody else's shortcut: an action, visibilities, then the same four people.
/// `EDIT` and `DELETE` stand for what that toggle says.
const ON_SHORTCUTS: &str = "
    OPEN_SHORTCUT              WORKSPACE,UNLISTED ROLE ROLE ROLE           ROLE
    LIST_SHORTCUT              WORKSPACE          ROLE ROLE ROLE           ROLE
    LIST_SHORTCUT              UNLISTED           ROLE ROLE ADMIN_REQUIRED FREE_OVERRIDE
    EDIT_SHORTCUT              WORKSPACE          ROLE ROLE EDIT           FREE_OVERRIDE
    EDIT_SHORTCUT              UNLISTED           ROLE ROLE ADMIN_REQUIRED FREE_OVERRIDE
    DELETE_SHORTCUT            WORKSPACE          ROLE ROLE DELETE         FREE_OVERRIDE
    DELETE_SHORTCUT            UNLISTED           ROLE ROLE ADMIN_REQUIRED FREE_OVERRIDE
    TRANSFER_SHORTCUT          WORKSPACE,UNLISTED ROLE ROLE ADMIN_REQUIRED FREE_OVERRIDE
    CHANGE_SHORTCUT_VISIBILITY WORKSPACE,UNLISTED ROLE ROLE ADMIN_REQUIRED FREE_OVERRIDE
    MAKE_SHORTCUT_PRIVATE      WORKSPACE,UNLISTED \
        SHORTCUT_OWNER_REQUIRED SHORTCUT_OWNER_REQUIRED \
        SHORTCUT_OWNER_REQUIRED SHORTCUT_OWNER_REQUIRED";

const PLANS: [Plan; 4] = [Free, Basic, Business, Enterprise];

/// Each line of a table, once for each action that it names.
fn lines(table: &str) -> Vec<(Action, Vec<&str>)> {
    let mut lines = Vec::new();
    for line in table.trim().lines() {
        let cells: Vec<_> = line.split_whitespace().collect();
        for name in cells[0].split(',') {
            let action = Action::from_str_name(&format!("ACTION_{name}")).expect(name);
            lines.push((action, cells[1..].to_vec()));
        }
    }
    lines
}

fn named(reason: &str) -> Reason {
    Reason::from_str_name(&format!("REASON_{reason}")).expect(reason)
}

/// The three cells of a four-person line that apply on a plan.
fn on<'a>(plan: Plan, cells: &[&'a str]) -> [&'a str; 3] {
    [cells[0], cells[1], cells[if plan == Free { 3 } else { 2 }]]
}

pub fn actions() -> impl Iterator<Item = Action> {
    (1..).map_while(|number| Action::try_from(number).ok())
}

pub fn is_on_shortcut(action: Action) -> bool {
    lines(ON_SHORTCUTS).iter().any(|line| line.0 == action)
}

async fn cast(server: &Server, plan: Plan) -> [Person; 3] {
    let owner = Person::owner(&server.client(), plan).await;
    let admin = owner.add("admin", Role::Admin).await;
    let member = owner.add("member", Role::Member).await;
    [owner, admin, member]
}

#[tokio::test]
async fn workspace_actions_follow_the_table_on_every_plan() {
    let server = Server::start();
    for plan in PLANS {
        let people = cast(&server, plan).await;
        let mut expected: Vec<_> =
            lines(ON_EVERY_PLAN).iter().map(|(action, cells)| (*action, on(plan, cells))).collect();
        for (action, cells) in lines(BY_PLAN) {
            if cells[0].split(',').any(|name| plan.as_str_name().ends_with(name)) {
                expected.push((action, [cells[1], cells[2], cells[3]]));
            }
        }
        expected.sort();
        let covered = expected.iter().map(|line| line.0);
        assert!(covered.eq(actions().filter(|action| !is_on_shortcut(*action))));

        let member_role = if plan == Free { Role::Admin } else { Role::Member };
        for (index, role) in [Role::Owner, Role::Admin, member_role].into_iter().enumerate() {
            let (person, mut allowed) = (&people[index], Vec::new());
            for (action, reasons) in &expected {
                let (decision, reason) =
                    (ok!(person, Check { action: *action }), named(reasons[index]));
                assert_eq!(reason_of(&decision), reason, "{} {action:?} {plan:?}", person.id);
                assert_eq!(decision.effective_role(), role);
                allowed.extend(is_grant(reason).then_some(*action));
            }
            assert_eq!(Vec::from_iter(ok!(person, ListAllowedActions).actions()), allowed);
        }
    }
}

#[tokio::test]
async fn member_actions_follow_the_table_for_every_target() {
    let server = Server::start();
    for plan in PLANS {
        let people = cast(&server, plan).await;
        let peer = people[0].add("peer", Role::Admin).await;
        for (action, cells) in lines(BY_TARGET) {
            for (person, expected) in people.iter().zip(on(plan, &cells[1..])) {
                let target = match cells[0] {
                    "owner" => &people[0].id,
                    "peer" => &peer.id,
                    "self" => &person.id,
                    nobody => nobody,
                };
                let got = reason_of(&ok!(person, Check { action, target_user_id: target }));
                assert_eq!(got, named(expected), "{} {action:?} {target} {plan:?}", person.id);
            }
        }
    }
}

#[tokio::test]
async fn shortcut_actions_follow_the_table_on_every_plan_and_toggle() {
    let server = Server::start();
    for plan in PLANS {
        let people = cast(&server, plan).await;
        let author = people[0].add("author", Role::Member).await;
        let ids = import(&author, VISIBILITIES.map(|v| row(&format!("s{}", v as i32), v))).await;
        let mut cases = Vec::new();
        for (action, cells) in lines(ON_SHORTCUTS) {
            for name in cells[0].split(',') {
                let id = &ids[usize::from(name == "UNLISTED")];
                cases.extend(people.iter().zip(on(plan, &cells[1..])).map(|c| (action, id, c)));
            }
        }
        for action in actions().filter(|action| is_on_shortcut(*action)) {
            cases.extend(
                people.iter().map(|other| (action, &ids[2], (other, "SHORTCUT_NOT_FOUND"))),
            );
            cases.extend(ids.iter().map(|id| (action, id, (&author, "SHORTCUT_OWNER"))));
        }
        for (edit_restricted, delete_restricted) in
            [(false, false), (true, false), (false, true), (true, true)]
        {
            ok!(people[0], UpdateWorkspace { edit_restricted, delete_restricted });
            for &(action, id, (person, expected)) in &cases {
                let expected = match expected {
                    "EDIT" if edit_restricted => "EDIT_RESTRICTED",
                    "DELETE" if delete_restricted => "DELETE_RESTRICTED",
                    "EDIT" | "DELETE" => "OPEN_TOGGLE",
                    fixed => fixed,
                };
                let got = check_on(person, action, id).await;
                assert_eq!(got, named(expected), "{} {action:?} {plan:?}", person.id);
            }
        }
    }
}

#[tokio::test]
async fn strangers_and_the_suspended_are_denied_everything_even_on_free_and_their_own_shortcuts() {
    let Team { server: _server, owner, member, .. } = Team::start(Free).await;
    let own = member.shortcut("own", Visibility::Private).await;
    ok!(owner, SuspendMember { user_id: &member.id });
    let other_owner = owner.stranger("other").found(Free).await;
    let cases = [
        (member, Reason::Suspended),
        (Person { workspace_id: owner.workspace_id.clone(), ..other_owner }, Reason::NotAMember),
        (Person { workspace_id: MISSING_ID.into(), ..owner.clone() }, Reason::NotAMember),
        (owner.with(|actor| actor.user_id.make_ascii_uppercase()), Reason::NotAMember),
    ];
    for (person, expected) in cases {
        for action in actions() {
            let shortcut_id = if is_on_shortcut(action) { &own.id } else { "" };
            assert_eq!(check_on(&person, action, shortcut_id).await, expected, "{action:?}");
        }
        assert_eq!(ok!(person, ListAllowedActions).actions, [0; 0]);
    }
}

#[tokio::test]
async fn missing_foreign_and_private_shortcuts_get_the_very_same_answer() {
    let Team { server: _server, owner, member, .. } = Team::start(Free).await;
    let private = member.shortcut("private", Visibility::Private).await;
    let foreign = owner.found(Free).await.shortcut("foreign", Visibility::Workspace).await;
    let mut answers = Vec::new();
    for (shortcut_id, path) in
        [(MISSING_ID, "none"), (&private.id, "private"), (&foreign.id, "foreign")]
    {
        let errors = [
            call!(owner, ResolveShortcut { path }).map(drop),
            call!(owner, GetShortcut { shortcut_id }).map(drop),
            call!(owner, UpdateShortcut { shortcut_id, slug: "x", etag: "1" }).map(drop),
            call!(owner, TransferShortcut { shortcut_id, new_owner_user_id: "nobody" }).map(drop),
            call!(owner, DeleteShortcut { shortcut_id }).map(drop),
            call!(owner, ListAllowedMembers { shortcut_id, action: Action::OpenShortcut })
                .map(drop),
        ]
        .map(|result| result.missing("SHORTCUT_NOT_FOUND").details().to_vec());
        let decision = ok!(owner, Check { shortcut_id, action: Action::OpenShortcut });
        assert_eq!(ok!(owner, ListAllowedActions { shortcut_id }).actions, [0; 0]);
        answers.push((errors, decision));
    }
    assert_eq!(answers[0], answers[1]);
    assert_eq!(answers[0], answers[2]);
}

#[tokio::test]
async fn a_role_in_one_workspace_counts_for_nothing_in_another() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let visiting = member.found(Business).await.admit(&owner, Role::Member).await;
    assert_eq!(check(&visiting, Action::InviteAdmin).await, Reason::AdminRequired);
    ok!(owner, SuspendMember { user_id: &member.id });
    let at_home = Person { workspace_id: visiting.workspace_id, ..member };
    assert_eq!(check(&at_home, Action::DeleteWorkspace).await, Reason::Role);
}
