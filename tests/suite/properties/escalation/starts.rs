//! The states in which sequences begin: one for each role, plan and setting of the toggles.

use lora_access::v1::*;

use super::{sandbox::Sandbox, state::*};
use crate::support::ok;

pub fn all(sandbox: &mut Sandbox) -> Vec<Snapshot> {
    let furnished = furnish(sandbox);
    let (boss, mut starts) = (sandbox.person(BOSS), Vec::new());
    for role in [Role::Member, Role::Admin, Role::Owner] {
        // The strictest settings come first, so that they stand for the equivalent ones later on.
        for plan in all_plans().into_iter().rev() {
            for toggles in [(true, true), (true, false), (false, true), (false, false)] {
                let (edit_restricted, delete_restricted) = toggles;
                sandbox.reset_to(&furnished);
                sandbox.runtime.block_on(async {
                    ok!(boss, UpdateWorkspace { edit_restricted, delete_restricted });
                    ok!(boss, SetPlan { plan });
                    if role == Role::Owner {
                        let departure = Departure::StayAsAdmin;
                        ok!(boss, TransferOwnership { new_owner_user_id: ACTOR, departure });
                    } else {
                        ok!(boss, ChangeMemberRole { user_id: ACTOR, role });
                    }
                });
                starts.push(sandbox.observe(&furnished));
            }
        }
    }
    starts
}

/// Creates the workspace with the people, shortcuts and invitation that `state` names.
fn furnish(sandbox: &mut Sandbox) -> Snapshot {
    let boss = sandbox.runtime.block_on(sandbox.person(BOSS).found(Plan::Business));
    sandbox.workspace_id.clone_from(&boss.workspace_id);
    let token = sandbox.runtime.block_on(async {
        boss.admit(&sandbox.person(ACTOR), Role::Member).await;
        let colleague = boss.admit(&sandbox.person(COLLEAGUE), Role::Member).await;
        for (owner, slug, visibility) in [
            (&boss, SHARED, Visibility::Workspace),
            (&colleague, UNLISTED, Visibility::Unlisted),
            (&colleague, PRIVATE, Visibility::Private),
        ] {
            ok!(owner, CreateShortcut { slug, destination: first_destination(slug), visibility });
        }
        ok!(boss, InviteMember { email: INVITED_EMAIL, role: Role::Admin }).token
    });
    sandbox.observe(&Snapshot {
        tokens: [(INVITED_EMAIL.into(), token)].into(),
        ..Snapshot::default()
    })
}
