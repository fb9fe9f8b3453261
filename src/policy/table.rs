//! Prints the whole decision space, so that a rule change shows in review as a diff.

use std::{env, fmt::Write as _, fs};

use strum::VariantArray;

use super::*;
use crate::domain::{Action, MemberStatus, Object, Plan, Role, Visibility, WorkspaceId};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/policy/decisions.txt");
const SUSPENDED_TARGET: Target =
    Target::Other(Membership { role: Role::Member, status: MemberStatus::Suspended });

fn actors() -> Vec<(String, Option<Membership>)> {
    let mut actors = vec![("stranger".to_owned(), None)];
    for &status in MemberStatus::VARIANTS {
        for &role in Role::VARIANTS {
            actors.push((format!("{status:?} {role:?}"), Some(Membership { role, status })));
        }
    }
    actors
}

fn objects(action: Action) -> Vec<(String, Option<ShortcutFacts>, Target)> {
    let mut objects = vec![];
    match action.object() {
        Object::Workspace => objects.push(("-".to_owned(), None, Target::Unnamed)),
        Object::Member => {
            for target in [Target::Unnamed, Target::Missing, Target::Actor] {
                objects.push((format!("target {target:?}"), None, target));
            }
            for &role in Role::VARIANTS {
                let active = Membership { role, status: MemberStatus::Active };
                objects.push((format!("target Other({role:?})"), None, Target::Other(active)));
            }
            objects.push(("target suspended".to_owned(), None, SUSPENDED_TARGET));
        }
        Object::Shortcut => {
            objects.push(("missing".to_owned(), None, Target::Unnamed));
            if action.takes_target() {
                let others =
                    ShortcutFacts { visibility: Visibility::Workspace, owned_by_actor: false };
                objects.push(("to suspended".to_owned(), Some(others), SUSPENDED_TARGET));
            }
            for (owner, owned_by_actor) in [("own", true), ("other's", false)] {
                for &visibility in Visibility::VARIANTS {
                    let shortcut = ShortcutFacts { visibility, owned_by_actor };
                    objects.push((
                        format!("{owner} {visibility:?}"),
                        Some(shortcut),
                        Target::Unnamed,
                    ));
                }
            }
        }
    }
    objects
}

fn row(label: &str, cells: impl Iterator<Item = String>) -> String {
    let row = cells.fold(format!("{label:<40}"), |row, cell| format!("{row} {cell:<28}"));
    format!("{}\n", row.trim_end())
}

fn verdicts(label: &str, facts: Facts, action: impl Into<Ask> + Copy) -> String {
    let cell = |(_, membership)| {
        let decision = decide(&Facts { membership, ..facts }, action);
        format!("{}{}", if decision.allowed() { '+' } else { '-' }, decision.reason())
    };
    row(label, actors().into_iter().map(cell))
}

fn table() -> String {
    let mut table = String::from(
        "Every decision: + allows, - denies. `restricted` names the toggles that are on.\n\
         Regenerate with: UPDATE_DECISIONS=1 cargo test --lib decision_table\n",
    );
    let heading = |table: &mut String, title: &str| {
        write!(table, "\n{}", row(title, actors().into_iter().map(|(name, _)| name))).unwrap();
    };
    let toggles = [
        ("none", false, false),
        ("edit", true, false),
        ("delete", false, true),
        ("both", true, true),
    ];
    for &plan in Plan::VARIANTS {
        let open = WorkspaceFacts {
            id: WorkspaceId::generate(),
            plan,
            edit_restricted: false,
            delete_restricted: false,
            security: Security::MET,
        };
        for &action in Action::VARIANTS {
            heading(&mut table, &format!("{plan:?}: {action:?}"));
            for (object, shortcut, target) in objects(action) {
                for (restricted, edit_restricted, delete_restricted) in toggles {
                    let workspace =
                        Some(WorkspaceFacts { edit_restricted, delete_restricted, ..open });
                    let facts = Facts { workspace, membership: None, shortcut, target };
                    table +=
                        &verdicts(&format!("  {object}, restricted {restricted}"), facts, action);
                }
            }
        }
        heading(&mut table, &format!("{plan:?}: security settings met"));
        let with_security = |security| Facts {
            workspace: Some(WorkspaceFacts { security, ..open }),
            ..Facts::NO_WORKSPACE
        };
        for bits in 0..4 {
            let [address_allowed, two_factor_met] = [2, 1].map(|bit| bits & bit != 0);
            for &app in AppStanding::VARIANTS {
                let facts = with_security(Security { address_allowed, two_factor_met, app });
                let label = format!("  ip {address_allowed}, 2fa {two_factor_met}, {app:?}");
                table += &verdicts(&label, facts, Action::ViewWorkspace);
            }
        }
        heading(&mut table, &format!("{plan:?}: steps inside a call"));
        for ask in [
            Ask::RequestOauthApp,
            Ask::ManageOthersInvitations,
            Ask::ImportForOthers,
            Ask::ReclaimSlug,
            Ask::ClearSecurity,
        ] {
            table += &verdicts(&format!("  {ask:?}"), with_security(Security::MET), ask);
        }
        heading(&mut table, &format!("{plan:?}: through an approved app"));
        for &action in Action::VARIANTS {
            let facts = with_security(Security { app: AppStanding::Approved, ..Security::MET });
            let shortcut =
                ShortcutFacts { visibility: Visibility::Workspace, owned_by_actor: false };
            let facts = Facts { shortcut: Some(shortcut), ..facts };
            table += &verdicts(&format!("  {action:?}"), facts, action);
        }
        heading(&mut table, &format!("{plan:?}: EditShortcut in ExplainAccess"));
        for (object, shortcut, target) in objects(Action::EditShortcut) {
            let facts = Facts { workspace: Some(open), membership: None, shortcut, target };
            table +=
                &verdicts(&format!("  {object}"), as_seen_by_support(facts), Action::EditShortcut);
        }
        heading(&mut table, &format!("{plan:?}: the upgrader's role after SetPlan"));
        for &to in Plan::VARIANTS {
            let cell = |(_, membership): (_, Option<Membership>)| match is_upgrade(plan, to) {
                true => membership
                    .and_then(upgraders_role)
                    .map_or("-".into(), |role| format!("+{role:?}")),
                false => "+unchanged".to_owned(),
            };
            table += &row(&format!("  to {to:?}"), actors().into_iter().map(cell));
        }
    }
    let members = actors().into_iter().filter_map(|(name, it)| Some((name, Standing::Member(it?))));
    let others = [
        Standing::Stranger,
        Standing::Left(Role::Member),
        Standing::Left(Role::Admin),
        Standing::Removed,
    ];
    let wanted = || {
        actors()
            .into_iter()
            .filter_map(|(name, it)| Some((name, it.filter(|it| it.role != Role::Owner)?)))
    };
    table +=
        &format!("\n{}", row("ProvisionMembers, asked for as", wanted().map(|(name, _)| name)));
    for (name, standing) in members.chain(others.map(|it| (format!("{it:?}"), it))) {
        let cell = |(_, wanted)| match provisioned(standing, wanted) {
            Ok(Membership { role, status }) => format!("+{status:?} {role:?}"),
            Err(cause) => format!("-{cause:?}"),
        };
        table += &row(&format!("  {name}"), wanted().map(cell));
    }
    heading(&mut table, "EraseUser");
    for (is_alone, delete) in [(false, false), (false, true), (true, false), (true, true)] {
        let cell = |(_, membership): (_, Option<Membership>)| match membership
            .map(|it| parting(it.role, is_alone, delete))
        {
            None => "+".to_owned(),
            Some(Ok(parting)) => format!("+{parting:?}"),
            Some(Err(obstacle)) => format!("-{}", <&str>::from(obstacle)),
        };
        table += &row(
            &format!("  alone {is_alone}, delete sole {delete}"),
            actors().into_iter().map(cell),
        );
    }
    table
}

#[test]
fn the_decision_table_is_what_the_policy_decides() {
    let table = table();
    if env::var_os("UPDATE_DECISIONS").is_some() {
        fs::write(PATH, &table).unwrap();
    }
    let checked_in = fs::read_to_string(PATH).unwrap();
    for (number, (expected, actual)) in (1..).zip(checked_in.lines().zip(table.lines())) {
        assert_eq!(expected, actual, "line {number} of {PATH}");
    }
    assert_eq!(checked_in.len(), table.len());
}

#[test]
fn a_grant_opens_only_the_writes_of_its_action_in_its_workspace() {
    let [id, elsewhere] = [(); 2].map(|()| WorkspaceId::generate());
    let workspace = WorkspaceFacts {
        id,
        plan: Plan::Basic,
        edit_restricted: false,
        delete_restricted: false,
        security: Security::MET,
    };
    let membership = Some(Membership { role: Role::Owner, status: MemberStatus::Active });
    let facts = Facts { workspace: Some(workspace), membership, ..Facts::NO_WORKSPACE };
    let opens = |action, id, write| grant(&facts, action).unwrap().opens(id, write);
    assert!(opens(Action::CreateShortcut, id, Write::AddShortcut));
    assert!(!opens(Action::CreateShortcut, elsewhere, Write::AddShortcut));
    assert!(!opens(Action::CreateShortcut, id, Write::UpdateShortcut));
    assert!(!opens(Action::ViewWorkspace, id, Write::UpdateWorkspace));
}
