//! The database is down, or does not answer.

use std::time::Duration;

use futures_util::future::join_all;
use lora_access::v1::{batch_check_result::Outcome, *};
use tokio::time::timeout;
use tonic::{Code, Status};

use super::{lock_workspace, network::Network, until_blocked};
use crate::support::{rpc::Rpc, *};

/// Few connections, so that an outage catches every one of them.
const FLAGS: [&str; 3] = ["--call-timeout=2s", "--pool-size=3", "--check-connections=2"];
/// The deadline, with room for a busy machine, yet short of the default of ten seconds.
const LATEST_ANSWER: Duration = Duration::from_secs(8);

#[tokio::test]
async fn calls_fail_while_the_database_is_down_and_work_when_it_is_back() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let team = team_on(&database).await;

    cluster.stop_immediately();
    assert_all_fail(&team).await;
    let started_meanwhile = Server::on(&database, &FLAGS);
    let elsewhere = team.member.via(&started_meanwhile);
    assert_outage(one_of_each(&elsewhere).await);

    cluster.start_again();
    until_recovered(&team.member).await;
    until_recovered(&elsewhere).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_fail_by_their_deadline_while_the_database_is_silent() {
    let database = Database::fresh();
    let network = Network::before(&database);
    let team = team_on(&network.database).await;
    let connected = Server::on(&database, &[]);

    network.go_silent();
    assert_all_fail(&team).await;

    network.resume();
    until_recovered(&team.member).await;

    // What changes while a replica is cut off is what it answers afterwards.
    network.go_silent();
    ok!(team.owner.via(&connected), SuspendMember { user_id: &team.member.id });
    network.resume();
    let check = async || call!(team.member, Check { action: Action::ViewWorkspace }).ok();
    assert_eq!(eventually("Check answers", check).await.reason(), Reason::Suspended);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_service_recovers_when_its_old_connections_stay_silent_for_ever() {
    let database = Database::fresh();
    let network = Network::before(&database);
    let team = team_on(&network.database).await;

    // One of the lost connections is left in a transaction that holds the workspace's lock.
    let mut sql = database.sql();
    lock_workspace(&mut sql, &team.owner.workspace_id);
    let (stranded, ()) =
        tokio::join!(async { call!(team.owner, UpdateWorkspace { name: "Stranded" }) }, async {
            until_blocked(&mut sql).await;
            network.go_silent();
            sql.run("COMMIT");
        });
    assert_outage(vec![stranded.map(drop)]);
    assert_all_fail(&team).await;

    network.resume_for_new_connections();
    until_recovered(&team.member).await;
    assert_eq!(ok!(team.owner, GetWorkspace).workspace.unwrap().name, "Sample");
}

/// Its calls have all been allowed once, so a remembered answer would show.
async fn team_on(database: &Database) -> Team {
    let setup = Team::on(Server::on(database, &[]), Plan::Business).await;
    setup.member.shortcut("docs", Visibility::Workspace).await;
    let server = Server::on(database, &FLAGS);
    let [owner, admin, member] =
        [setup.owner, setup.admin, setup.member].map(|person| person.via(&server));
    until_recovered(&member).await;
    Team { server, owner, admin, member }
}

/// A call down each of the paths to the database, all at once.
async fn one_of_each(person: &Person) -> Vec<Result<(), Status>> {
    let check = message!(Check { action: Action::ViewWorkspace }).by(person);
    let batch = async {
        let mut response = call!(person, BatchCheck { checks: vec![check.clone()] })?;
        match response.results.remove(0).outcome.unwrap() {
            Outcome::Decision(_) => Ok(()),
            Outcome::Error(error) => Err(Status::new(error.code.into(), error.message)),
        }
    };
    let calls = async {
        tokio::join!(
            batch,
            person.call(check.clone()),
            person.call(message!(ResolveShortcut { path: "docs" })),
            person.call(message!(ListShortcuts)),
            person.call(message!(CreateShortcut { slug: unique("new"), destination: DESTINATION })),
        )
    };
    let (batch, check, resolve, list, create) =
        timeout(LATEST_ANSWER, calls).await.expect("a call outlived its deadline");
    vec![batch, check.map(drop), resolve.map(drop), list.map(drop), create.map(drop)]
}

/// Twice: on the connections that the outage caught, and then with none left.
async fn assert_all_fail(team: &Team) {
    for _ in 0..2 {
        let calls = [&team.owner, &team.admin, &team.member].map(one_of_each);
        assert_outage(join_all(calls).await.concat());
    }
}

#[track_caller]
fn assert_outage(outcomes: Vec<Result<(), Status>>) {
    for outcome in outcomes {
        let status = outcome.expect_err("an answer without a database");
        assert!(matches!(status.code(), Code::Unavailable | Code::DeadlineExceeded), "{status}");
        assert!(!status.message().contains("127.0.0.1"), "{status}");
    }
}

/// Enough calls at once to need every connection.
async fn until_recovered(person: &Person) {
    eventually("every kind of call works", async || {
        let rounds = join_all((0..4).map(|_| one_of_each(person))).await;
        rounds.concat().iter().all(Result::is_ok)
    })
    .await;
}
