//! Answers from memory are those of the tables, after every kind of change.

use lora_access::v1::batch_check_result::Outcome;

use super::*;
use crate::support::rpc::Rpc;

pub const OPS: &str = "--ops-listen=127.0.0.1:0";
pub const MISSES: &str = r#"check_cache_lookups_total{result="miss"}"#;
pub const MISMATCHES: &str = "check_cache_mismatches_total";
const SLUGS: [&str; 6] = ["docs", "manual", "diary", "gift", "new", "imported"];

/// A replica that remembers, one that does not, and every question worth asking them.
struct Comparison {
    cached: Server,
    uncached: Server,
    askers: Vec<Person>,
    checks: Vec<CheckRequest>,
    answers: Vec<String>,
}

impl Comparison {
    fn new(database: &Database, people: &[&Person], shortcuts: &[&Shortcut]) -> Self {
        let mut askers: Vec<_> = people.iter().map(|person| from(person, "192.0.2.1")).collect();
        askers.push(from(people[0], "198.51.100.1").with(|actor| actor.two_factor_verified = true));
        askers.push(askers[0].with(|actor| actor.oauth_app_id = "app".into()));
        let mut checks = Vec::new();
        for asker in &askers {
            checks.push(message!(Check { action: Action::ManageBilling }).by(asker));
            for target in people {
                checks.push(
                    message!(Check { action: Action::RemoveMember, target_user_id: &target.id })
                        .by(asker),
                );
            }
            for (shortcut, action) in shortcuts
                .iter()
                .flat_map(|it| [(it, Action::EditShortcut), (it, Action::DeleteShortcut)])
            {
                checks.push(message!(Check { action, shortcut_id: &shortcut.id }).by(asker));
            }
        }
        let (cached, uncached) =
            (Server::on(database, &[OPS]), Server::on(database, &["--check-cache-size=0"]));
        Self { cached, uncached, askers, checks, answers: Vec::new() }
    }

    async fn ask(&self, server: &Server) -> Vec<String> {
        let client = server.client();
        let results = ok!(client, BatchCheck { checks: self.checks.clone() }).results.into_iter();
        let mut answers: Vec<_> = results
            .map(|result| match result.outcome.unwrap() {
                Outcome::Decision(decision) => {
                    format!("{:?} {:?}", decision.reason(), decision.effective_role())
                }
                Outcome::Error(error) => panic!("{error:?}"),
            })
            .collect();
        for asker in self
            .askers
            .iter()
            .take(2)
            .map(|asker| Person { client: client.clone(), ..asker.clone() })
        {
            answers.push(format!("{:?}", ok!(asker, ListAllowedActions).actions));
            for path in SLUGS {
                let resolved = call!(asker, ResolveShortcut { path });
                answers.push(resolved.map_or_else(|status| reason(&status), |found| found.url));
            }
        }
        answers
    }

    /// Asserts that something changed and was seen at once, then warms the cache for the next change.
    async fn assert_fresh(&mut self, change: &str) {
        let answers = self.ask(&self.cached).await;
        assert_eq!(answers, self.ask(&self.uncached).await, "after {change}");
        assert_ne!(answers, self.answers, "no question hangs on {change}");
        if change != "a deletion of the workspace" {
            eventually("every answer comes from memory", async || {
                let misses = self.cached.metric(MISSES);
                assert_eq!(self.ask(&self.cached).await, answers, "from memory after {change}");
                self.cached.metric(MISSES) == misses
            })
            .await;
        }
        assert_eq!(self.cached.metric(MISMATCHES), 0.0, "after {change}");
        self.answers = answers;
    }
}

pub async fn assert_every_change_is_seen(writer: Server) {
    let Team { server, owner, admin, member } = Team::on(writer, Enterprise).await;
    let owner = from(&owner, "192.0.2.1").with(|actor| actor.two_factor_verified = true);
    let guest = owner.stranger("guest");
    let docs = admin.shortcut("docs", Visibility::Workspace).await;
    let diary = member.shortcut("diary", Visibility::Private).await;
    let gift = member.shortcut("gift", Visibility::Private).await;
    let mut both = Comparison::new(
        &server.database,
        &[&member, &admin, &owner, &guest],
        &[&docs, &diary, &gift],
    );
    macro_rules! changes {
        ($($name:literal => $change:expr;)*) => {$(
            let _ = $change;
            both.assert_fresh($name).await;
        )*};
    }
    let recover = |remedy: &[&str]| {
        let mut command = binary();
        command.args(["recover", "--database-url", &server.database.url]);
        succeed(command.args(["--workspace-id", &owner.workspace_id]).args(remedy))
    };
    let (shortcut_id, user_id) = (&docs.id, &member.id);
    let handoffs = vec![
        message!(Handoff {
            shortcut_id: &gift.id,
            choice: HandoffChoice::Transfer,
            new_owner_user_id: &admin.id
        }),
        message!(Handoff { choice: HandoffChoice::Release }),
    ];
    let many = (0..300).map(|number| row(&format!("link-{number}"), Visibility::Workspace));
    changes! {
        "nothing" => ();
        "a toggle" => ok!(owner, UpdateWorkspace { edit_restricted: true });
        "a plan" => ok!(owner, ChangePlan { plan: Free });
        "a plan set by billing" => ok!(owner, SetPlan { plan: Enterprise, upgraded_by_user_id: user_id });
        "a role" => ok!(owner, ChangeMemberRole { user_id, role: Role::Member });
        "a suspension" => ok!(owner, SuspendMember { user_id });
        "a reinstatement" => ok!(owner, ReinstateMember { user_id });
        "a new member" => owner.admit(&guest, Role::Member).await;
        "an approval" => ok!(owner, ApproveOauthApp { app_id: "app" });
        "a revocation" => ok!(owner, RevokeOauthApp { app_id: "app" });
        "an allowlist" => ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&["192.0.2.1"]) });
        "a wider one" => ok!(owner, UpdateSecuritySettings { ip_allowlist: allowlist(&["0.0.0.0/0"]) });
        "a second factor" => ok!(owner, UpdateSecuritySettings { two_factor_required: true });
        "recovering from a lock-out" => recover(&["--clear-security"]);
        "a new shortcut" => admin.shortcut("new", Visibility::Private).await;
        "a destination" => ok!(admin, UpdateShortcut { shortcut_id, destination: "example.org" });
        "a slug" => ok!(admin, UpdateShortcut { shortcut_id, slug: "manual" });
        "a Private shortcut's slug" => ok!(member, UpdateShortcut { shortcut_id: &diary.id, slug: "docs" });
        "making one Private" => ok!(admin, UpdateShortcut { shortcut_id, visibility: Visibility::Private });
        "sharing it" => ok!(admin, UpdateShortcut { shortcut_id, visibility: Visibility::Unlisted });
        "a transfer" => ok!(admin, TransferShortcut { shortcut_id, new_owner_user_id: user_id });
        "a large import" => import(&owner, many.chain([row("imported", Visibility::Workspace)])).await;
        "a removal that reassigns and seals" => ok!(owner, RemoveMember { user_id, transfer_shared_to_user_id: &guest.id });
        "a return that unseals" => owner.admit(&member, Role::Member).await;
        "a departure with handoffs" => ok!(member, LeaveWorkspace { handoffs });
        "a departure that only reassigns" => ok!(guest, LeaveWorkspace { transfer_shared_to_user_id: &admin.id });
        "a deletion" => ok!(admin, DeleteShortcut { shortcut_id });
        "a restore" => ok!(admin, RestoreShortcut { shortcut_id });
        "a new Owner" => ok!(owner, TransferOwnership { new_owner_user_id: &admin.id, departure: Departure::StayAsMember });
        "recovering an Owner" => recover(&["--new-owner", &owner.id]);
        "an erasure" => ok!(owner, EraseUser { user_id: &admin.id });
        "a deletion of the workspace" => ok!(owner, DeleteWorkspace);
    }
}

#[tokio::test]
async fn a_warm_cache_sees_every_kind_of_change_at_once() {
    assert_every_change_is_seen(Server::start()).await;
}

/// Asks until the answer comes from memory. The server needs [`OPS`].
pub async fn warm(server: &Server, person: &Person, action: Action) -> Reason {
    eventually("the answer comes from memory", async || {
        let misses = server.metric(MISSES);
        let reason = check(&person.via(server), action).await;
        (server.metric(MISSES) == misses).then_some(reason)
    })
    .await
}

#[tokio::test]
async fn a_change_that_commits_after_later_ones_is_seen() {
    let Team { server, owner, admin, .. } =
        Team::on(Server::on(&Database::shared(), &[OPS, SEVERAL_THREADS]), Business).await;
    let elsewhere = owner.found(Free).await;
    assert_eq!(warm(&server, &admin, Action::InviteAdmin).await, Reason::Role);
    // It waits to store its outcome, having written its event.
    let mut holder = server.sql();
    holder.run(&format!(
        "BEGIN; INSERT INTO requests VALUES ('{}', '{}', 'slow', '', 'null', '2000-01-01')",
        owner.workspace_id, owner.id
    ));
    let demotion = async {
        ok!(owner, ChangeMemberRole { user_id: &admin.id, role: Role::Member, request_id: "slow" })
    };
    tokio::join!(demotion, async {
        until_blocked_by(&mut holder, 1).await;
        for _ in 0..10 {
            elsewhere.shortcut(&unique("link"), Visibility::Workspace).await;
            assert_eq!(check(&admin, Action::InviteAdmin).await, Reason::Role);
        }
        holder.run("ROLLBACK");
    });
    assert_eq!(check(&admin, Action::InviteAdmin).await, Reason::AdminRequired);
}

#[tokio::test]
async fn an_event_of_an_unknown_kind_or_a_gap_makes_a_replica_forget() {
    let Team { server, owner, admin, .. } =
        Team::on(Server::on(&Database::shared(), &[OPS]), Business).await;
    let mut sql = server.sql();
    let scope = within(&owner);
    let cases = [
        (1, "member", "'invitation_created', 'later'"),
        (1, "admin", "'later', NULL"),
        (2, "member", "'invitation_created', NULL"),
    ];
    for (step, role, kinds) in cases {
        let before = warm(&server, &admin, Action::InviteAdmin).await;
        let last: i64 = sql.column(&format!("SELECT max(sequence) FROM events WHERE {scope}"))[0]
            .parse()
            .unwrap();
        sql.run(&format!(
            "UPDATE members SET role = '{role}' WHERE {scope} AND user_id = '{}';
             INSERT INTO events (workspace_id, sequence, create_time, id, audited, caller, subject_id, kind, exact_kind)
             VALUES ('{}', {}, now(), '{}', false, 'tests', 'something', {kinds})",
            admin.id,
            owner.workspace_id,
            last + step,
            uuid::Uuid::new_v4(),
        ));
        assert_ne!(check(&admin, Action::InviteAdmin).await, before, "{kinds}");
    }
}

#[tokio::test]
async fn a_change_that_skips_the_triggers_goes_unseen_for_no_longer_than_the_maximum_age() {
    let server = Server::on(&Database::shared(), &[OPS, "--check-cache-max-age=1s"]);
    let Team { server, admin, .. } = Team::on(server, Business).await;
    assert_eq!(warm(&server, &admin, Action::InviteAdmin).await, Reason::Role);
    server.sql().run(&format!(
        "SET LOCAL session_replication_role = replica; UPDATE members SET role = 'member' WHERE {} AND role = 'admin'",
        within(&admin)
    ));
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(check(&admin, Action::InviteAdmin).await, Reason::AdminRequired);
}

#[tokio::test]
async fn the_cache_keeps_to_its_size_whatever_is_asked_about() {
    let server = Server::on(&Database::shared(), &[OPS, "--check-cache-size=64KiB"]);
    let owner = Person::owner(&server.client(), Business).await;
    let stranger = |_| {
        let person = owner.stranger(&"x".repeat(200));
        message!(Check {
            action: Action::OpenShortcut,
            shortcut_id: uuid::Uuid::new_v4().to_string()
        })
        .by(&person)
    };
    for _ in 0..3 {
        ok!(owner, BatchCheck { checks: (0..1000).map(stranger).collect::<Vec<_>>() });
        assert!((32_768.0..=65_536.0).contains(&server.metric("check_cache_bytes")));
    }
    assert!(server.metric("check_cache_evictions_total") > 1000.0);
    assert_eq!(warm(&server, &owner, Action::DeleteWorkspace).await, Reason::Role);
}

#[tokio::test]
async fn an_entry_that_is_stored_again_is_no_eviction() {
    let server = Server::on(&Database::shared(), &[OPS]);
    let owner = Person::owner(&server.client(), Business).await;
    // Each of these misses stores the Owner's membership again.
    for _ in 0..50 {
        check_on(&owner, Action::OpenShortcut, &uuid::Uuid::new_v4().to_string()).await;
    }
    assert_eq!([server.metric(MISSES), server.metric("check_cache_evictions_total")], [50.0, 0.0]);
}

#[tokio::test]
async fn a_link_stays_in_memory_until_its_own_shortcut_changes() {
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&Database::shared(), &[OPS]), Business).await;
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    let other = owner.shortcut("other", Visibility::Workspace).await;
    let is_from_memory = async || {
        let misses = server.metric(MISSES);
        assert_eq!(ok!(member, ResolveShortcut { path: "docs" }).shortcut_id, docs.id);
        server.metric(MISSES) == misses
    };
    eventually("the link comes from memory", is_from_memory).await;
    ok!(owner, DeleteShortcut { shortcut_id: &other.id });
    assert!(is_from_memory().await);

    ok!(owner, UpdateShortcut { shortcut_id: &docs.id, visibility: Visibility::Private });
    // Brings the changed shortcut back into memory, by its id.
    assert_eq!(check_on(&owner, Action::OpenShortcut, &docs.id).await, Reason::ShortcutOwner);
    call!(member, ResolveShortcut { path: "docs" }).fails(Code::NotFound, "SHORTCUT_NOT_FOUND");
}

#[tokio::test]
async fn a_cold_cache_fills_from_look_ups_in_many_workspaces() {
    let server = Server::on(&Database::shared(), &[OPS]);
    let mut checks = Vec::new();
    for _ in 0..12 {
        let owner = Person::owner(&server.client(), Business).await;
        checks.extend((0..80).map(|_| {
            message!(Check { action: Action::ViewWorkspace }).by(&owner.stranger("other"))
        }));
    }
    eventually("every answer comes from memory", async || {
        let misses = server.metric(MISSES);
        ok!(server.client(), BatchCheck { checks: checks.clone() });
        server.metric(MISSES) == misses
    })
    .await;
}
