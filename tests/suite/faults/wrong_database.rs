//! Databases that answer queries but do not take the writes: read-only ones and subscribers.

use futures_util::future::join_all;
use lora_access::v1::*;
use nix::sys::signal::Signal;
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;

use super::{
    failover::{assert_no_answer, on_ports, promote, until_unready_because},
    probe, until_ready,
};
use crate::{
    api::{
        cache::{OPS, warm},
        helpers::check,
        samples::Scene,
    },
    support::*,
};

const ALLOW: &str = "--allow-read-only-database";
const FREEZE: &str = "SET default_transaction_read_only = on";
const THAW: &str = "RESET default_transaction_read_only";

/// Runs an `ALTER SYSTEM`, and waits until the server has read its settings again.
async fn reconfigure(sql: &mut Sql, change: &str) {
    let loaded = "SELECT pg_conf_load_time()";
    let before = sql.column(loaded);
    sql.run(&format!("ALTER SYSTEM {change}"));
    sql.run("SELECT pg_reload_conf()");
    eventually("the settings are read again", async || sql.column(loaded) != before).await;
}

#[tokio::test]
async fn after_a_blue_green_switchover_the_read_only_old_primary_gives_no_answer() {
    let blue = Cluster::start();
    let database = Database::migrated(blue.url("postgres"));
    let scene = Scene::on(Server::on(&database, &[OPS])).await;
    let Team { server: lagging, owner, admin, .. } = &scene.team;
    let green = blue.standby();
    let both = Server::on(&on_ports(&[blue.port(), green.port()]), &[OPS]);
    // An idle database is answered by the barrier's shortest statement.
    for server in [lagging, &both].repeat(3) {
        assert_eq!(warm(server, admin, Action::InviteAdmin).await, Reason::Role);
    }

    let mut sql = database.sql();
    reconfigure(&mut sql, FREEZE).await;
    promote(&green);
    ok!(owner.via(&both), RemoveMember { user_id: &admin.id });
    assert_eq!(check(&admin.via(&both), Action::InviteAdmin).await, Reason::NotAMember);

    assert_no_answer(admin).await;
    for sample in scene.samples() {
        let code = sample.send(&scene.client).await.map_err(|status| status.code());
        assert_eq!(code, Err(Code::Unavailable), "{}", sample.name());
    }
    until_unready_because(lagging, "read-only").await;
    let errors = lagging.metric("database_errors_total");
    eventually("it has tried twice more", async || {
        lagging.metric("database_errors_total") >= errors + 2.0
    })
    .await;
    let logs = lagging.logs();
    assert_eq!(logs.matches("not ready").count(), 1, "{logs}");
    assert_eq!(logs.matches("database failure").count(), 0, "{logs}");

    reconfigure(&mut sql, THAW).await;
    until_ready(lagging).await;
    ok!(owner, UpdateWorkspace { name: "Back" });
}

/// `ALTER DATABASE` and `ALTER ROLE` leave open sessions writable, so those must notice by themselves.
#[tokio::test]
async fn every_read_path_notices_a_freeze_on_its_open_connection_and_recovers() {
    let cluster = Cluster::start();
    let mut sql = Sql::connect(&cluster.url("postgres"));
    type Arrange = fn(Database) -> Database;
    let without_transaction_ids: Arrange = |database| {
        database.sql().run("ALTER TABLE events ALTER COLUMN transaction_id DROP DEFAULT");
        database
    };
    let cases: [(&str, &str, Arrange); 3] = [
        ("plain", "DATABASE plain", |database| database),
        ("sharded", "ROLE postgres IN DATABASE sharded", Database::listed_as_sharded),
        ("unlisted", "ROLE postgres", without_transaction_ids),
    ];
    for (name, frozen, arrange) in cases {
        sql.run(&format!("CREATE DATABASE {name}"));
        let database = arrange(Database::migrated(cluster.url(name)));
        let Team { server, admin, .. } = Team::on(Server::on(&database, &[OPS]), Plan::Basic).await;
        let [alone, batched] = [(); 2].map(|()| Server::on(&database, &["--check-cache-size=0"]));
        let question = message!(Check { action: Action::InviteAdmin });
        // A copy that lags may lack a whole workspace, so these questions match no row.
        let lost = Person { workspace_id: uuid::Uuid::new_v4().to_string(), ..admin.clone() };
        let checks = [&lost, &lost.stranger("other")].map(|it| rpc::Rpc::by(question.clone(), it));
        let ask_every_way = async || {
            [
                admin.call(question.clone()).await.map(drop),
                lost.via(&alone).call(question.clone()).await.map(drop),
                call!(batched.client(), BatchCheck { checks: checks.to_vec() }).map(drop),
                call!(admin, ListMembers).map(drop),
                call!(admin.via(&alone), SearchWorkspaces).map(drop),
                call!(admin, UpdateWorkspace { name: unique("name") }).map(drop),
            ]
        };
        warm(&server, &admin, Action::InviteAdmin).await;
        ask_every_way().await.into_iter().for_each(Result::unwrap);

        sql.run(&format!("ALTER {frozen} {FREEZE}"));
        for outcome in ask_every_way().await {
            outcome.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
        }
        until_unready_because(&server, "read-only").await;

        sql.run(&format!("ALTER {frozen} {THAW}"));
        ask_every_way().await.into_iter().for_each(Result::unwrap);
        until_ready(&server).await;
    }
}

/// These sessions keep an exemption that has been withdrawn, and nothing in them shows that.
#[tokio::test]
async fn checks_follow_when_a_new_connection_finds_that_the_primary_has_moved() {
    let blue = Cluster::start();
    let database = Database::migrated(blue.url("postgres"));
    let mut sql = database.sql();
    let Team { server: _setup, owner, admin, .. } =
        Team::on(Server::on(&database, &[]), Plan::Business).await;
    let green = blue.standby();
    sql.run("ALTER DATABASE postgres SET default_transaction_read_only = off");
    let server = Server::on(&on_ports(&[blue.port(), green.port()]), &[OPS]);
    assert_eq!(warm(&server, &admin, Action::InviteAdmin).await, Reason::Role);

    sql.run(&format!("ALTER DATABASE postgres {THAW}"));
    reconfigure(&mut sql, FREEZE).await;
    promote(&green);
    ok!(owner.via(&server), RemoveMember { user_id: &admin.id });
    assert_eq!(check(&admin.via(&server), Action::InviteAdmin).await, Reason::NotAMember);
}

#[tokio::test]
async fn a_role_that_is_exempt_from_a_freeze_keeps_serving() {
    let database = Database::fresh();
    let mut sql = database.sql();
    let name = sql.column("SELECT quote_ident(current_database())").remove(0);
    sql.run(&format!(
        "ALTER DATABASE {name} {FREEZE};
         ALTER ROLE postgres IN DATABASE {name} SET default_transaction_read_only = off"
    ));
    let Team { server, admin, .. } = Team::on(Server::on(&database, &[]), Plan::Business).await;
    assert_eq!(check(&admin, Action::InviteAdmin).await, Reason::Role);
    until_ready(&server).await;
}

#[tokio::test]
async fn the_flag_keeps_reads_working_during_a_freeze_and_writes_resume_after_it() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let mut sql = database.sql();
    let Team { server: first, owner, admin, .. } =
        Team::on(Server::on(&database, &[ALLOW]), Plan::Business).await;
    let watch = async |server: &Server| {
        let mut events = server.client().stream(message!(WatchEvents)).await.unwrap();
        soon(events.message()).await.unwrap().unwrap();
    };
    watch(&first).await;

    sql.run(&format!("ALTER DATABASE postgres {FREEZE}"));
    let started_frozen = Server::on(&database, &[ALLOW, OPS]);
    let rename = async |server| call!(owner.via(server), UpdateWorkspace { name: unique("name") });
    for server in [&first, &started_frozen] {
        until_ready(server).await;
        assert_eq!(check(&admin.via(server), Action::InviteAdmin).await, Reason::Role);
        assert_eq!(ok!(admin.via(server), ListMembers).members.len(), 3);
        watch(server).await;
        rename(server).await.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
    }
    assert_eq!(warm(&started_frozen, &admin, Action::InviteAdmin).await, Reason::Role);

    sql.run(&format!("ALTER DATABASE postgres {THAW}"));
    for server in [&first, &started_frozen] {
        rename(server).await.unwrap();
        watch(server).await;
    }
}

#[tokio::test]
async fn sessions_that_a_pooler_opened_during_a_freeze_are_replaced_after_it() {
    const SESSIONS: u16 = 12;
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let mut sql = database.sql();
    let owner = Person::owner(&Server::on(&database, &[]).client(), Plan::Basic).await;
    sql.run(&format!("ALTER DATABASE postgres {FREEZE}"));
    let pooler = PgBouncer::before(&database, SESSIONS).await;
    let mut clients: Vec<_> = (0..SESSIONS).map(|_| pooler.database.sql()).collect();
    for step in ["BEGIN", "COMMIT"] {
        clients.iter_mut().for_each(|client| client.run(step));
    }
    let server = Server::on(&pooler.database, &[]);
    until_unready_because(&server, "read-only").await;

    sql.run(&format!("ALTER DATABASE postgres {THAW}"));
    until_ready(&server).await;
    let owner = owner.via(&server);
    for _ in 0..2 * SESSIONS {
        ok!(owner, UpdateWorkspace { name: unique("name") });
    }
}

#[tokio::test]
async fn a_subscriber_gives_no_answer_until_its_subscription_is_dropped() {
    let [publisher, subscriber] = [(); 2].map(|()| Cluster::start());
    let [source, copy] = [&publisher, &subscriber].map(|it| Database::migrated(it.url("postgres")));
    source.sql().run("ALTER SYSTEM SET wal_level = logical");
    publisher.stop_immediately();
    publisher.start_again();
    let Team { server: writer, owner, admin, member } =
        Team::on(Server::on(&source, &[]), Plan::Business).await;
    let shortcut = member.shortcut("diary", Visibility::Workspace).await;

    let (mut upstream, mut sql) = (source.sql(), copy.sql());
    let subscribe = |sql: &mut Sql, name: &str| {
        let url = &source.url;
        sql.run(&format!("CREATE SUBSCRIPTION {name} CONNECTION '{url}' PUBLICATION {name}"));
    };
    let unrelated = "CREATE SCHEMA other; CREATE TABLE other.members (id int PRIMARY KEY)";
    upstream.run(&format!(
        "{unrelated}; CREATE PUBLICATION unrelated FOR TABLE other.members;
         CREATE PUBLICATION ours FOR TABLE workspaces, members, shortcuts, events"
    ));
    sql.run(unrelated);
    subscribe(&mut sql, "unrelated");
    let running = Server::on(&copy, &[OPS]);
    until_ready(&running).await;
    assert_eq!(check(&admin.via(&running), Action::InviteAdmin).await, Reason::NotAMember);

    subscribe(&mut sql, "ours");
    let copied = "pg_subscription_rel WHERE srsubstate <> 'r'";
    eventually("the tables are copied", async || sql.count(copied) == 0).await;
    let started_later = Server::on(&copy, &[OPS, ALLOW]);
    let replicas = [&running, &started_later];
    for replica in replicas {
        assert_no_answer(&admin.via(replica)).await;
        until_unready_because(replica, "subscriber").await;
    }
    let either = Server::on(&on_ports(&[subscriber.port(), publisher.port()]), &[]);
    assert_eq!(check(&admin.via(&either), Action::InviteAdmin).await, Reason::Role);
    // The subscriber needs each new migration before the publisher does.
    Database::migrated(copy.url.clone());

    let leaver = owner.add("leaver", Role::Member).await;
    ok!(member, UpdateShortcut { shortcut_id: &shortcut.id, visibility: Visibility::Private });
    ok!(owner, RemoveMember { user_id: &leaver.id });
    writer.signal(Signal::SIGKILL);
    eventually("it has caught up", async || sql.count("events") == upstream.count("events")).await;
    sql.run("ALTER SUBSCRIPTION ours DISABLE");
    assert_no_answer(&admin.via(&running)).await;
    assert_eq!(probe(&running, "readiness").await, ServingStatus::NotServing);

    sql.run("DROP SUBSCRIPTION ours");
    join_all(replicas.map(until_ready)).await;
    for replica in replicas {
        assert_eq!(check(&leaver.via(replica), Action::ViewWorkspace).await, Reason::NotAMember);
        let resolved = call!(admin.via(replica), ResolveShortcut { path: "diary" });
        assert_eq!(resolved.unwrap_err().code(), Code::NotFound);
        assert_eq!(warm(replica, &admin, Action::InviteAdmin).await, Reason::Role);
    }
    ok!(owner.via(&running), ChangeMemberRole { user_id: &admin.id, role: Role::Member });
    for replica in replicas {
        assert_eq!(check(&admin.via(replica), Action::InviteAdmin).await, Reason::AdminRequired);
    }
}

#[tokio::test]
async fn migrate_and_recover_refuse_a_read_only_database_and_say_why() {
    let database = Database::fresh();
    let mut sql = database.sql();
    let name = sql.column("SELECT quote_ident(current_database())").remove(0);
    sql.run(&format!("ALTER DATABASE {name} {FREEZE}"));
    // A pod runs `migrate` as it starts, so that must succeed while there is nothing to do.
    let migrate = binary().args(["migrate", "--database-url", &database.url]).output().unwrap();
    assert!(migrate.status.success(), "{migrate:?}");
    sql.run("DROP INDEX events_audited_by_subject");
    let workspace_id = uuid::Uuid::new_v4().to_string();
    for command in
        [&["migrate"][..], &["recover", "--clear-security", "--workspace-id", &workspace_id]]
    {
        let output =
            binary().args(command).args(["--database-url", &database.url]).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && message.contains("is read-only"), "{message}");
    }
}
