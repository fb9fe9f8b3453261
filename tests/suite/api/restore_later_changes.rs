//! `restore-workspace` undoes the deletion, and nothing else that happened after the backup.

use std::{
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

use super::{
    restore_workspace::{assert_refused, new_id, restore},
    *,
};
use crate::properties::mirror::state::Mirror;

const OFFICE: &str = "192.0.2.1";

/// Returns a database with the workspace's rows as they are now. The live one may be sharded or pooled,
/// so they are copied one table at a time.
fn back_up(server: &Server, person: &Person) -> Database {
    let (backup, mut live) = (Database::fresh(), server.sql());
    let mut sql = backup.sql();
    sql.run("SET session_replication_role = replica");
    for table in STATE_TABLES.into_iter().chain(["events", "past_emails", "opens"]) {
        let rows =
            live.column(&format!("SELECT to_json(t) FROM {table} t WHERE {}", within(person)));
        let rows = format!("$rows$[{}]$rows$", rows.join(","));
        sql.run(&format!(
            "INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, {rows})"
        ));
    }
    // A role may have this, and it changes how the catalog spells the columns.
    Database { url: backup.url + "?options=-c%20quote_all_identifiers%3Don" }
}

/// Returns the copy's id, and what the command said.
fn run(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap();
    let [id, said] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success(), "{said}");
    (id.trim().to_owned(), said)
}

fn within_copy(person: &Person, id: &str) -> Person {
    let person = Person { workspace_id: id.into(), ..from(person, OFFICE) };
    person.with(|actor| actor.two_factor_verified = true)
}

fn mentions(server: &Server, copy: &Person, text: &str) -> u64 {
    let tables = STATE_TABLES.into_iter().chain(["events", "past_emails"]);
    let count = |table| {
        server.sql().count(&format!("{table} t WHERE {} AND t::text LIKE '%{text}%'", within(copy)))
    };
    tables.map(count).sum()
}

fn forget_history(server: &Server, person: &Person) {
    server.sql().run(&format!("DELETE FROM events WHERE {}", within(person)));
}

#[tokio::test]
async fn nobody_gets_back_a_role_a_membership_or_a_setting() {
    let Team { server, owner, admin, member } = Team::start(Enterprise).await;
    let add = async |name| owner.add(name, Role::Admin).await;
    let [removed, left, suspended, demoted, returned] = [
        add("removed").await,
        add("left").await,
        add("suspended").await,
        add("demoted").await,
        add("returned").await,
    ];
    let reinstated = add_suspended(&owner, Role::Member).await;
    let diary = removed.shortcut("diary", Visibility::Private).await;
    let given_up = returned.shortcut("given-up", Visibility::Workspace).await;
    ok!(owner, ApproveOauthApp { app_id: "revoked" });
    ok!(owner, UpdateWorkspace { edit_restricted: true });
    let owner = within_copy(&owner, &owner.workspace_id);
    let ip_allowlist = allowlist(&["192.0.2.0/24", "198.51.100.0/24", "10.0.0.0/8"]);
    ok!(owner, UpdateSecuritySettings { ip_allowlist });
    let backup = back_up(&server, &owner);

    ok!(owner, RemoveMember { user_id: &removed.id });
    ok!(from(&left, OFFICE), LeaveWorkspace);
    ok!(owner, SuspendMember { user_id: &suspended.id });
    ok!(owner, ReinstateMember { user_id: &reinstated.id });
    ok!(owner, ChangeMemberRole { user_id: &demoted.id, role: Role::Member });
    ok!(owner, ChangeMemberRole { user_id: &member.id, role: Role::Admin });
    ok!(owner, RemoveMember { user_id: &returned.id });
    owner.admit(&from(&returned, OFFICE), Role::Member).await;
    ok!(owner, UpdateUserEmail { user_id: &admin.id, email: format!("new-{}", admin.email) });
    for app_id in ["revoked", "later"] {
        ok!(owner, ApproveOauthApp { app_id });
        ok!(owner, RevokeOauthApp { app_id });
    }
    ok!(owner, ApproveOauthApp { app_id: "approved-later" });
    ok!(owner, UpdateWorkspace { edit_restricted: false, delete_restricted: true });
    let heir = owner.admit(&from(&owner.stranger("heir"), OFFICE), Role::Member).await;
    let newcomer = owner.admit(&from(&owner.stranger("newcomer"), OFFICE), Role::Admin).await;
    let ip_allowlist = allowlist(&["192.0.2.0/25", "203.0.113.0/24", "10.0.0.0/7"]);
    ok!(owner, UpdateSecuritySettings { ip_allowlist, two_factor_required: true });
    ok!(
        owner,
        TransferOwnership { new_owner_user_id: &heir.id, departure: Departure::StayAsMember }
    );
    ok!(within_copy(&heir, &heir.workspace_id), DeleteWorkspace);

    let command = || restore(&server.database, &backup, &owner.workspace_id);
    let (nothing, planned) = run(command().arg("--dry-run"));
    let (id, said) = run(&mut command());
    let differences = |text: &str| {
        Vec::from_iter(text.lines().filter(|it| it.starts_with("- ")).map(str::to_owned))
    };
    assert_eq!((nothing.as_str(), differences(&planned)), ("", differences(&said)));
    for sentence in [
        format!("{} is the Owner", heir.id),
        format!("{} is suspended", suspended.id),
        format!("{} joined after", newcomer.id),
    ] {
        assert!(said.contains(&sentence), "{sentence}: {said}");
    }
    assert!(!said.contains("unknown") && !said.contains("diary"), "{said}");

    use Reason::{AdminRequired, NotAMember, Suspended};
    for (person, reason) in [
        (&heir, Reason::Role),
        (&admin, Reason::Role),
        (&owner, AdminRequired),
        (&member, AdminRequired),
        (&demoted, AdminRequired),
        (&returned, AdminRequired),
        (&suspended, Suspended),
        (&reinstated, Suspended),
        (&removed, NotAMember),
        (&left, NotAMember),
        (&newcomer, NotAMember),
    ] {
        assert_eq!(
            check(&within_copy(person, &id), Action::InviteAdmin).await,
            reason,
            "{}",
            person.id
        );
    }
    let heir = within_copy(&heir, &id);
    let copy = workspace(&heir).await;
    assert_eq!(
        (&copy.owner_user_id, copy.edit_restricted, copy.delete_restricted),
        (&heir.id, true, true)
    );
    assert_eq!(membership(&heir, &admin).await.email, format!("new-{}", admin.email));
    assert_eq!(reread(&heir, &given_up).await.owner_user_id, "");
    let settings = ok!(heir, GetSecuritySettings).settings.unwrap();
    assert!(settings.two_factor_required);
    assert_eq!(settings.ip_allowlist.unwrap().ranges, ["10.0.0.0/8", "192.0.2.0/25"]);
    let apps = ok!(heir, ListOauthApps).apps.into_iter().map(|app| (app.state(), app.app_id));
    assert_eq!(
        Vec::from_iter(apps),
        ["later", "revoked"].map(|it| (OauthAppState::Revoked, it.to_owned()))
    );
    let removed = heir.admit(&within_copy(&removed, &id), Role::Member).await;
    assert_eq!(reread(&removed, &diary).await.slug, "diary");
}

#[tokio::test]
async fn a_workspace_that_was_upgraded_does_not_return_to_free_where_everybody_is_an_admin() {
    let Team { server, owner, member, .. } = Team::start(Free).await;
    let backup = back_up(&server, &owner);
    ok!(owner, ChangePlan { plan: Basic });
    ok!(owner, DeleteWorkspace);
    let first = new_id(&mut restore(&server.database, &backup, &owner.workspace_id));
    assert_eq!(
        check(&within_copy(&member, &first), Action::InviteAdmin).await,
        Reason::AdminRequired
    );

    // What was taken away in a copy counts too.
    ok!(within_copy(&owner, &first), RemoveMember { user_id: &member.id });
    ok!(within_copy(&owner, &first), DeleteWorkspace);
    let second = new_id(&mut restore(&server.database, &backup, &owner.workspace_id));
    assert_eq!(
        check(&within_copy(&member, &second), Action::ViewWorkspace).await,
        Reason::NotAMember
    );
}

#[tokio::test]
async fn no_shortcut_is_shared_again_or_shown_to_somebody_who_was_not_given_it() {
    use Visibility::*;
    let Team { server, owner, admin, member } = Team::start(Business).await;
    let mut made = Vec::new();
    for slug in ["hidden", "unlisted", "deleted", "hidden-and-deleted", "moved", "taken", "trashed"]
    {
        made.push(member.shortcut(slug, Workspace).await);
    }
    let [hidden, unlisted, deleted, gone, moved, taken, trashed] = &made[..] else { panic!() };
    let [given, released, dropped] = [
        member.shortcut("given", Private).await,
        member.shortcut("released", Private).await,
        member.shortcut("dropped", Private).await,
    ];
    ok!(member, DeleteShortcut { shortcut_id: &trashed.id });
    let backup = back_up(&server, &owner);

    let newcomer = owner.add("newcomer", Role::Member).await;
    ok!(member, RestoreShortcut { shortcut_id: &trashed.id });
    for (shortcut, to) in [(moved, &admin), (&given, &admin), (taken, &newcomer)] {
        ok!(member, TransferShortcut { shortcut_id: &shortcut.id, new_owner_user_id: &to.id });
    }
    for (shortcut, visibility) in [
        (hidden, Private),
        (gone, Private),
        (trashed, Private),
        (unlisted, Unlisted),
        (&released, Workspace),
    ] {
        ok!(member, UpdateShortcut { shortcut_id: &shortcut.id, visibility });
    }
    ok!(newcomer, UpdateShortcut { shortcut_id: &taken.id, visibility: Private });
    for shortcut in [deleted, gone, &dropped] {
        ok!(member, DeleteShortcut { shortcut_id: &shortcut.id });
    }
    ok!(owner, DeleteWorkspace);

    let (id, said) = run(&mut restore(&server.database, &backup, &owner.workspace_id));
    assert!(
        said.contains("go/deleted is deleted")
            && !said.contains("hidden")
            && !said.contains(&given.id),
        "{said}"
    );
    let [owner, admin, member] = [&owner, &admin, &member].map(|it| within_copy(it, &id));
    let listed = async |person: &Person| slugs(&ok!(person, ListShortcuts).shortcuts).join(" ");
    assert_eq!(listed(&owner).await, "moved unlisted");
    assert_eq!(listed(&admin).await, "moved unlisted");
    assert_eq!(listed(&member).await, "hidden moved released unlisted");
    assert_eq!(reread(&owner, moved).await.owner_user_id, admin.id);
    assert_eq!(reread(&owner, unlisted).await.visibility(), Unlisted);
    let trash = ok!(owner, ListDeletedShortcuts).deleted_shortcuts;
    assert_eq!(Vec::from_iter(trash.into_iter().map(|it| it.shortcut.unwrap().slug)), ["deleted"]);
    assert_eq!(listed(&owner.admit(&newcomer, Role::Member).await).await, "moved taken");

    // A consumer that reads the copy's whole history arrives at the same state.
    let last = owner.shortcut("last", Workspace).await;
    let (mut expected, mut mirror) = (Mirror::default(), Mirror::default());
    let state = drain(owner.stream(message!(ReadState)).await.unwrap()).await.unwrap();
    state.into_iter().for_each(|record| expected.load(record));
    let (mut feed, mut subject) =
        (owner.stream(message!(WatchEvents)).await.unwrap(), String::new());
    while subject != last.id {
        let response = soon(feed.message()).await.unwrap().unwrap();
        subject = response.event.clone().unwrap().subject_id;
        mirror.follow(response);
    }
    assert_eq!(mirror.workspaces, expected.workspaces);
}

#[tokio::test]
async fn an_erased_person_stays_erased_with_or_without_the_history() {
    for (erased_first, has_history, is_recorded) in
        [(true, true, false), (false, true, false), (true, false, true), (false, false, true)]
    {
        let Team { server, owner, member, admin } = Team::start(Business).await;
        member.shortcut("hush", Visibility::Private).await;
        ok!(admin, LeaveWorkspace);
        // This person is a member elsewhere, and was only invited here.
        let invitee = Invited::by(&owner, Role::Member).await.person;
        owner.found(Free).await.admit(&invitee, Role::Member).await;
        let backup = back_up(&server, &owner);
        let people = [&member, &admin, &invitee];
        for is_deletion in [!erased_first, erased_first] {
            if is_deletion {
                ok!(owner, DeleteWorkspace);
                if !has_history {
                    forget_history(&server, &owner);
                }
            } else {
                for person in people {
                    ok!(owner, EraseUser { user_id: &person.id });
                }
            }
        }
        // An earlier release kept no record.
        for person in people.iter().filter(|_| !is_recorded) {
            server.sql().run(&format!("DELETE FROM erased_users WHERE user_id = '{}'", person.id));
        }
        if !has_history {
            forget_history(&server, &owner);
        }

        let (id, said) = run(&mut restore(&server.database, &backup, &owner.workspace_id));
        assert_eq!(said.contains("until the deletion is unknown"), !has_history, "{said}");
        let owner = within_copy(&owner, &id);
        assert_eq!(user_ids(&ok!(owner, ListMembers).members), [&owner.id]);
        for text in people.map(|it| it.email.as_str()).into_iter().chain(["hush"]) {
            assert_eq!(mentions(&server, &owner, text), 0, "{text} {erased_first} {has_history}");
        }
    }
}

#[tokio::test]
async fn somebody_who_was_erased_and_came_back_before_the_backup_stays() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    ok!(owner, EraseUser { user_id: &member.id });
    owner.admit(&member, Role::Member).await;
    let backup = back_up(&server, &owner);
    ok!(owner, DeleteWorkspace);
    let id = new_id(&mut restore(&server.database, &backup, &owner.workspace_id));
    assert_eq!(check(&within_copy(&member, &id), Action::ViewWorkspace).await, Reason::Role);
}

#[tokio::test]
async fn an_erased_owner_must_be_replaced_by_a_member_of_the_copy() {
    let Team { server, owner, admin, member } = Team::start(Business).await;
    let backup = back_up(&server, &owner);
    ok!(owner, RemoveMember { user_id: &admin.id });
    ok!(owner, DeleteWorkspace);
    let command = || restore(&server.database, &backup, &owner.workspace_id);
    assert_refused(command().args(["--new-owner", &member.id]), "was not erased");

    ok!(owner, EraseUser { user_id: &owner.id });
    assert_refused(&mut command(), "--new-owner");
    for named in [&owner.id, &admin.id, "stranger"] {
        assert_refused(command().args(["--new-owner", named]), "must name a member");
    }
    let member = within_copy(&member, &new_id(command().args(["--new-owner", &member.id])));
    assert_eq!(check(&member, Action::DeleteWorkspace).await, Reason::Role);
    assert_eq!(mentions(&server, &member, &owner.email), 0);
}

#[tokio::test]
async fn pruned_history_is_reported_as_unknown() {
    let server = Server::on(
        &Database::fresh(),
        &["--maintenance-interval=50ms", "--feed-retention=1s", "--audit-retention=1s"],
    );
    let Team { server, owner, admin, .. } = Team::on(server, Business).await;
    let backup = back_up(&server, &owner);
    ok!(
        owner,
        TransferOwnership { new_owner_user_id: &admin.id, departure: Departure::StayAsAdmin }
    );
    eventually("it is pruned", async || server.sql().count("events WHERE caller <> ''") == 0).await;
    let replica = server.replica();
    drop(server);
    ok!(admin.via(&replica), DeleteWorkspace);

    let (id, said) = run(&mut restore(&replica.database, &backup, &owner.workspace_id));
    assert!(said.contains("from the end of the backup until 20"), "{said}");
    assert_eq!(
        check(&within_copy(&admin.via(&replica), &id), Action::DeleteWorkspace).await,
        Reason::Role
    );
    assert_eq!(
        check(&within_copy(&owner.via(&replica), &id), Action::InviteAdmin).await,
        Reason::AdminRequired
    );
}

#[tokio::test]
async fn an_erasure_during_a_restore_waits_and_cleans_the_copy_and_a_second_run_says_why_it_waits()
{
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&Database::fresh(), &[]), Business).await;
    let backup = back_up(&server, &owner);
    ok!(owner, DeleteWorkspace);
    let mut blocker = backup.sql();
    blocker.run("BEGIN; LOCK invitations");
    let start = || {
        let mut command = restore(&server.database, &backup, &owner.workspace_id);
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    };
    let first = start();
    until_blocked_by(&mut blocker, 1).await;
    let mut second = start();
    let mut said = BufReader::new(second.stderr.take().unwrap()).lines();
    assert!(said.any(|line| line.unwrap().contains("waiting for another restore-workspace")));

    let (erased, ()) =
        tokio::join!(async { call!(owner, EraseUser { user_id: &member.id }) }, async {
            let asks =
                "pg_stat_activity WHERE datname = current_database() AND now() - xact_start > '4s'";
            // The restore's pause is longer than a change's may be.
            eventually("the restore has paused", async || server.sql().count(asks) > 0).await;
            blocker.run("COMMIT");
        });
    erased.unwrap();
    let [id, again] = [first, second]
        .map(|run| String::from_utf8(run.wait_with_output().unwrap().stdout).unwrap());
    assert_eq!((id.trim().len(), &id), (36, &again));
    assert_eq!(mentions(&server, &within_copy(&owner, id.trim()), &member.email), 0);
}
