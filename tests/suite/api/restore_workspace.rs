//! `lora-access restore-workspace`. The backup is a database of its own, and the shared one is live.

use std::{
    process::{Command, Stdio},
    thread,
};

use super::*;
use crate::{properties::mirror::state::Mirror, upgrades::released::restored};

const SECRET: &str = "hush";
/// The tables whose rows must arrive unchanged, apart from the workspace's id.
const COPIED: [&str; 8] = [
    "workspaces",
    "members",
    "shortcuts",
    "deleted_shortcuts",
    "allowed_addresses",
    "oauth_apps",
    "opens",
    "past_emails",
];

pub fn restore(live: &Database, backup: &Database, workspace_id: &str) -> Command {
    let mut command = binary();
    command.args(["restore-workspace", "--workspace-id", workspace_id]);
    command.args(["--database-url", &live.url, "--from-database-url", &backup.url]);
    command
}

#[track_caller]
pub fn new_id(command: &mut Command) -> String {
    succeed(command).trim().to_owned()
}

#[track_caller]
pub fn assert_refused(command: &mut Command, cause: &str) {
    let output = command.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(errors.contains(cause) && !errors.contains(SECRET), "{cause}: {errors}");
    assert_eq!((output.status.code(), &*output.stdout), (Some(2), &[][..]));
}

fn copies_of(live: &Database, workspace_id: &str) -> u64 {
    live.sql().count(&format!("workspaces WHERE restored_from = '{workspace_id}'"))
}

fn rows(database: &Database, table: &str, workspace_id: &str) -> Vec<String> {
    let fields = "jsonb_strip_nulls(to_jsonb(t) - 'workspace_id' - 'restored_from')";
    let query = format!("SELECT {fields} FROM {table} t WHERE workspace_id = '{workspace_id}'");
    let mut rows = database.sql().column(&query);
    rows.sort();
    rows
}

fn in_copy(person: &Person, server: &Server, workspace_id: &str) -> Person {
    Person { workspace_id: workspace_id.into(), ..from(&person.via(server), "192.0.2.1") }
}

/// A workspace with something in every table, in a database that stands for a backup.
struct Original {
    team: Team,
    removed: Person,
    invited: Invited,
    docs: Shortcut,
    diary: Shortcut,
    sealed: Shortcut,
    deleted: Shortcut,
}

impl Original {
    async fn new() -> Self {
        let team = Team::on(Server::on(&Database::fresh(), &[]), Enterprise).await;
        let Team { owner, admin, member, server } = &team;
        let removed = owner.add("removed", Role::Member).await;
        let sealed = removed.shortcut(&format!("{SECRET}-sealed"), Visibility::Private).await;
        removed.shortcut("ownerless", Visibility::Unlisted).await;
        ok!(admin, RemoveMember { user_id: &removed.id });
        add_suspended(owner, Role::Admin).await;
        let (description, tags) =
            ("It's \"quoted\", \\ and 日本語\u{1f600}", ["a,b", "{c}", "NULL"]);
        let docs = ok!(
            admin,
            CreateShortcut { slug: "docs", destination: DESTINATION, description, tags }
        );
        let diary = member.shortcut(SECRET, Visibility::Private).await;
        let deleted = member.shortcut("old", Visibility::Workspace).await;
        ok!(member, DeleteShortcut { shortcut_id: &deleted.id });
        // This is more than two batches.
        import(owner, (0..600).map(|n| row(&format!("link-{n}"), VISIBILITIES[n % 3]))).await;
        ok!(member, ResolveShortcut { path: "docs" });
        let invited = Invited::by(owner, Role::Admin).await;
        ok!(owner, UpdateWorkspace { edit_restricted: true });
        ok!(owner, ApproveOauthApp { app_id: "app", name: "App" });
        let ip_allowlist = allowlist(&["192.0.2.0/24", "2001:db8::/32"]);
        ok!(from(owner, "192.0.2.1"), UpdateSecuritySettings { ip_allowlist });
        let id = &owner.workspace_id;
        server
            .sql()
            .run(&format!("INSERT INTO past_emails VALUES ('{id}', 'gone', 'gone@example.com')"));
        eventually("the open is stored", async || server.sql().count("opens") == 1).await;
        Self { team, removed, invited, docs: docs.shortcut.unwrap(), diary, sealed, deleted }
    }

    fn backup(&self) -> &Database {
        &self.team.server.database
    }

    fn workspace_id(&self) -> &str {
        &self.team.owner.workspace_id
    }
}

#[tokio::test]
async fn the_copy_has_everything_but_the_invitations_and_keeps_private_shortcuts_private() {
    // An erasure by any other test would blank the emails in the copy's history.
    let (original, live) = (Original::new().await, Server::on(&Database::fresh(), &[]));
    let output =
        restore(&live.database, original.backup(), original.workspace_id()).output().unwrap();
    let [id, said] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    let id = id.trim();
    assert!(output.status.success() && id.len() == 36 && id != original.workspace_id(), "{said}");
    assert!(
        said.contains("4 member(s) and 402 shared")
            && said.contains("until the deletion is unknown"),
        "{said}"
    );
    assert!(!said.contains(SECRET));
    for table in COPIED {
        let expected = rows(original.backup(), table, original.workspace_id());
        assert!(!expected.is_empty() && rows(&live.database, table, id) == expected, "{table}");
    }

    let Original { team, docs, diary, sealed, deleted, invited, .. } = &original;
    let [owner, member, removed] =
        [&team.owner, &team.member, &original.removed].map(|it| in_copy(it, &live, id));
    assert_eq!(check_on(&member, Action::EditShortcut, &docs.id).await, Reason::EditRestricted);
    assert_eq!(
        check(&from(&owner, "198.51.100.1"), Action::ViewWorkspace).await,
        Reason::IpNotAllowed
    );
    assert_eq!(check(&removed, Action::ViewWorkspace).await, Reason::NotAMember);
    assert_eq!(&reread(&member, diary).await, diary);
    assert_hidden(&owner, diary).await;
    assert_hidden(&owner, sealed).await;
    assert_eq!(slugs(&ok!(member, SearchShortcuts { query: "quoted" }).shortcuts), ["docs"]);
    assert_eq!(ok!(owner, ListInvitations).invitations, []);
    let invitee = in_copy(&invited.person, &live, id);
    assert_eq!(ok!(invitee, ListReceivedInvitations { email: &invitee.email }).invitations, []);
    call!(invitee, AcceptInvitation { token: &invited.token, email: &invitee.email }).unwrap_err();

    let log = all!(owner, ListAuditEvents { page_size: 1000 }, events);
    let (added, history) = log.split_at(2);
    assert_eq!(kinds(added), [EventKind::InvitationRevoked, EventKind::WorkspaceCreated]);
    assert_eq!(added[1].caller, "lora-access restore-workspace");
    assert_eq!(parse(&added[1].before_json), json!({ "restored_from": original.workspace_id() }));
    let before = all!(from(&team.owner, "192.0.2.1"), ListAuditEvents { page_size: 1000 }, events);
    assert_eq!(format!("{history:?}"), format!("{before:?}").replace(original.workspace_id(), id));

    ok!(member, RestoreShortcut { shortcut_id: &deleted.id });
    owner.admit(&removed, Role::Member).await;
    assert_eq!(reread(&removed, sealed).await.slug, sealed.slug);
    ok!(owner, EraseUser { user_id: &member.id });
    let everything = [&COPIED[..], &["events"]].concat().into_iter();
    let left = everything.flat_map(|table| rows(&live.database, table, id));
    assert_eq!(left.filter(|row| row.contains(&member.email)).count(), 0);
}

#[tokio::test]
async fn a_consumer_of_either_feed_ends_up_with_the_state_of_the_copy() {
    let (original, live) = (Original::new().await, Server::on(&Database::fresh(), &[]));
    let client = live.client();
    let all = client.stream(message!(WatchEvents)).await.unwrap();
    let workspace_id =
        &new_id(&mut restore(&live.database, original.backup(), original.workspace_id()));
    let one = client.stream(message!(WatchEvents { workspace_id })).await.unwrap();
    let last = in_copy(&original.team.owner, &live, workspace_id);
    let last = last.shortcut("last", Visibility::Workspace).await;

    let mut expected = Mirror::default();
    let state = drain(client.stream(message!(ReadState)).await.unwrap()).await.unwrap();
    state.into_iter().for_each(|record| expected.load(record));
    assert_eq!(expected.workspaces[workspace_id].shortcuts.len(), 403);
    for (mut feed, has_history) in [(all, false), (one, true)] {
        let (mut mirror, mut events) = (Mirror::default(), Vec::<Event>::new());
        while events.last().is_none_or(|event| event.subject_id != last.id) {
            let response = soon(feed.message()).await.unwrap().unwrap();
            events.extend(response.event.clone());
            mirror.follow(response);
        }
        assert_eq!(mirror.workspaces, expected.workspaces);
        assert_eq!(events[0].kind(), EventKind::WorkspaceCreated);
        assert_eq!(kinds(&events).contains(&EventKind::MemberRemoved), has_history);
        assert!(!format!("{events:?}").contains(SECRET));
    }
}

#[tokio::test]
async fn any_number_of_runs_make_one_copy_and_a_deleted_copy_can_be_replaced() {
    let (original, live) = (Original::new().await, Server::start());
    let command = || restore(&live.database, original.backup(), original.workspace_id());
    assert_eq!(succeed(command().arg("--dry-run")), "");
    assert_eq!(copies_of(&live.database, original.workspace_id()), 0);

    let ids = thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(|| new_id(&mut command()))).map(|it| it.join().unwrap())
    });
    let owner = in_copy(&original.team.owner, &live, &ids[0]);
    ok!(owner, UpdateWorkspace { name: "Changed since" });
    let before = stored(&mut live.sql(), &owner);
    assert_eq!(ids, [(); 3].map(|()| new_id(&mut command())));
    assert_eq!(stored(&mut live.sql(), &owner), before);
    assert_eq!(copies_of(&live.database, original.workspace_id()), 1);

    // A backup that holds the copy is taken, and then the copy is deleted too.
    let later = Database::fresh();
    let copy = new_id(&mut restore(&later, &live.database, &ids[0]));
    ok!(owner, DeleteWorkspace);
    let second = new_id(&mut restore(&live.database, &later, &copy));
    assert_ne!(second, ids[0]);
    assert_eq!(workspace(&in_copy(&owner, &live, &second)).await.name, "Changed since");
    assert_eq!(new_id(&mut command()), second);
}

#[tokio::test]
async fn a_run_that_fails_or_is_killed_near_its_end_leaves_nothing_and_holds_up_no_call() {
    let (original, live) = (Original::new().await, Server::on(&Database::fresh(), &[]));
    let bystander = Person::owner(&live.client(), Free).await;
    let command = || restore(&live.database, original.backup(), original.workspace_id());
    let assert_nothing_arrived = || {
        for table in COPIED.iter().chain(&["events"]) {
            assert_eq!(live.sql().count(&format!("{table} WHERE NOT {}", within(&bystander))), 0);
        }
    };

    // PostgreSQL's own message would quote the Private row.
    live.sql()
        .run(&format!("ALTER TABLE shortcuts ADD CONSTRAINT trap CHECK (slug <> '{SECRET}')"));
    assert_refused(&mut command(), "cannot use the live database");
    assert_nothing_arrived();
    live.sql().run("ALTER TABLE shortcuts DROP CONSTRAINT trap");

    // The invitations are the last rows that it reads.
    let mut blocker = original.backup().sql();
    blocker.run("BEGIN; LOCK invitations");
    let mut run = command().stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    until_blocked_by(&mut blocker, 1).await;
    let docs = bystander.shortcut("docs", Visibility::Workspace).await;
    assert_eq!(check_on(&bystander, Action::OpenShortcut, &docs.id).await, Reason::ShortcutOwner);
    run.kill().unwrap();
    run.wait().unwrap();
    blocker.run("COMMIT");
    assert_nothing_arrived();

    let owner = in_copy(&original.team.owner, &live, &new_id(&mut command()));
    assert_eq!(check(&owner, Action::DeleteWorkspace).await, Reason::Role);
}

#[tokio::test]
async fn what_cannot_be_restored_is_refused_with_the_cause() {
    let (original, live) = (Original::new().await, &Database::shared());
    let (backup, id) = (original.backup(), original.workspace_id());
    let unreachable = &Database { url: format!("postgres://u:{SECRET}@127.0.0.1:1/none") };
    assert_refused(&mut restore(backup, backup, id), "still exists");
    assert_refused(restore(backup, backup, id).arg("--dry-run"), "still exists");
    assert_refused(&mut restore(live, backup, MISSING_ID), "no such workspace");
    assert_refused(&mut restore(live, &Database::empty(), id), "no lora-access tables");
    assert_refused(&mut restore(live, unreachable, id), "cannot read the backup");
    assert_refused(&mut restore(unreachable, backup, id), "cannot use the live database");
    assert_refused(&mut restore(&restored("2"), backup, id), "lora-access migrate");
    assert_refused(&mut restore(live, &Database { url: SECRET.into() }, id), "--from-database-url");

    backup.sql().run("INSERT INTO __diesel_schema_migrations (version) VALUES ('99990101000000')");
    assert_refused(&mut restore(live, backup, id), "later release");
    backup.sql().run("DELETE FROM __diesel_schema_migrations WHERE version = '99990101000000'");
    ok!(from(&original.team.owner, "192.0.2.1"), DeleteWorkspace);
    assert_refused(&mut restore(live, backup, id), "deleted before the backup");
    assert_eq!(copies_of(live, id), 0);
}

#[tokio::test]
async fn a_read_only_backup_of_each_release_is_copied_without_being_migrated() {
    for release in ["1", "2"] {
        // These databases have old dates, which the shared database's servers would purge.
        let (backup, live) = (restored(release), Database::fresh());
        let url = format!("{}?options=-c%20default_transaction_read_only%3Don", backup.url);
        let tables = backup.sql().column("SELECT tablename FROM pg_tables");
        let ids =
            backup.sql().column("SELECT workspace_id FROM workspaces WHERE delete_time IS NULL");
        assert!(!ids.is_empty());
        let mut copies = Vec::new();
        for id in &ids {
            let copy = new_id(&mut restore(&live, &Database { url: url.clone() }, id));
            for table in COPIED.iter().filter(|table| tables.contains(&table.to_string())) {
                assert_eq!(rows(&live, table, &copy), rows(&backup, table, id), "{table}");
            }
            let history =
                format!("events WHERE workspace_id = '{copy}' AND caller NOT LIKE '%restore%'");
            assert_eq!(live.sql().count(&history), rows(&backup, "events", id).len() as u64);
            copies.push(copy);
        }
        let server = Server::on(&live, &[]);
        for workspace_id in &copies {
            let rows = ok!(server.client(), SearchHistory { workspace_id, page_size: 1000 }).rows;
            let subjects = Vec::from_iter(rows.into_iter().map(|it| it.event.unwrap().subject_id));
            assert!(subjects.contains(workspace_id));
            assert!(
                !subjects.iter().any(|subject_id| ids.contains(subject_id)),
                "an old id is left"
            );
        }
    }
}
