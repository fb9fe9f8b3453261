//! `lora-access recover`, the operator's way back into a workspace.

use std::process::Command;

use super::*;

fn recover(server: &Server, workspace_id: &str, flags: &[&str]) -> Command {
    let mut command = binary();
    command.args(["recover", "--database-url", &server.database.url]);
    command.args(["--workspace-id", workspace_id]).args(flags);
    command
}

async fn assert_audited(owner: &Person, kind: EventKind) {
    let events = ok!(owner, ListAuditEvents { kind }).events;
    assert_eq!(events[0].actor_user_id, "");
    assert!(events[0].caller.contains("recover"), "{events:?}");
    assert_ne!(events[0].before_json, events[0].after_json);
}

#[tokio::test]
async fn clearing_security_lets_a_locked_out_owner_back_in() {
    let Team { server, owner, .. } = Team::start(Enterprise).await;
    let at_the_office = from(&owner, "192.0.2.1").with(|actor| actor.two_factor_verified = true);
    let ip_allowlist = allowlist(&["192.0.2.1"]);
    ok!(at_the_office, UpdateSecuritySettings { two_factor_required: true, ip_allowlist });
    call!(owner, GetSecuritySettings).denied("IP_NOT_ALLOWED");

    succeed(&mut recover(&server, &owner.workspace_id, &["--clear-security"]));
    let settings = ok!(owner, GetSecuritySettings).settings.unwrap();
    assert!(!settings.two_factor_required && settings.ip_allowlist.unwrap().ranges.is_empty());
    assert_audited(&owner, EventKind::SecuritySettingsUpdated).await;
}

#[tokio::test]
async fn a_lost_owner_is_replaced_even_by_a_suspended_member_and_keeps_their_private_shortcuts() {
    let Team { server, owner, member, .. } = Team::start(Enterprise).await;
    let private = owner.shortcut("private", Visibility::Private).await;
    ok!(owner, SuspendMember { user_id: &member.id });
    succeed(&mut recover(&server, &owner.workspace_id, &["--new-owner", &member.id]));
    assert_eq!(user_ids(&ok!(member, ListMembers { role: Role::Owner }).members), [&member.id]);
    assert_eq!(membership(&member, &owner).await.role(), Role::Member);
    assert_hidden(&member, &private).await;
    assert_audited(&member, EventKind::OwnershipTransferred).await;
}

#[tokio::test]
async fn a_dry_run_names_each_change_and_the_real_run_can_suspend_the_former_owner() {
    let Team { server, owner, admin, .. } = Team::start(Enterprise).await;
    let at_the_office = from(&owner, "192.0.2.1");
    ok!(at_the_office, UpdateSecuritySettings { ip_allowlist: allowlist(&["192.0.2.0/24"]) });
    let flags = ["--clear-security", "--new-owner", &admin.id, "--suspend-former-owner"];
    let command = || recover(&server, &owner.workspace_id, &flags);

    let before = stored(&mut server.sql(), &owner);
    let planned = succeed(command().arg("--dry-run"));
    assert_eq!(stored(&mut server.sql(), &owner), before);
    let former = format!("former Owner, {} <{}>, becomes a suspended", owner.id, owner.email);
    for part in [&former, &admin.email, "192.0.2.0/24", "nothing was changed"] {
        assert!(planned.contains(part), "{part}: {planned}");
    }
    assert_eq!(check(&at_the_office, Action::DeleteWorkspace).await, Reason::Role);

    let done = succeed(&mut command());
    assert!(
        done.lines().take(3).eq(planned.lines().take(3)) && done.contains("Recovered"),
        "{done}"
    );
    assert_eq!(check(&at_the_office, Action::ViewWorkspace).await, Reason::Suspended);
    assert_eq!(check(&admin, Action::DeleteWorkspace).await, Reason::Role);
    assert_eq!(membership(&admin, &owner).await.role(), Role::Member);
    assert_audited(&admin, EventKind::MemberSuspended).await;

    let after = stored(&mut server.sql(), &owner);
    assert!(succeed(&mut command()).contains("no former Owner to suspend"));
    assert_eq!(stored(&mut server.sql(), &owner), after);
}

#[tokio::test]
async fn a_recovery_that_cannot_be_done_says_why_and_changes_nothing() {
    let Team { server, owner, .. } = Team::start(Enterprise).await;
    let (before, id) = (stored(&mut server.sql(), &owner), &*owner.workspace_id);
    let cases: [(&str, &[&str], &str); 6] = [
        (id, &["--new-owner", "nobody", "--dry-run"], "member"),
        (id, &["--clear-security", "--suspend-former-owner"], "--new-owner"),
        (id, &[], "--clear-security"),
        (id, &["--new-owner", "nobody"], "member"),
        (MISSING_ID, &["--clear-security"], "workspace"),
        ("sample", &["--clear-security"], "uuid"),
    ];
    for (workspace_id, flags, cause) in cases {
        let output = recover(&server, workspace_id, flags).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr).to_lowercase();
        assert!(!output.status.success() && errors.contains(cause), "{flags:?}: {errors}");
    }
    assert_eq!(stored(&mut server.sql(), &owner), before);
}
