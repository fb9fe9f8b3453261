//! The read barrier where the database does not help, or is slow at the worst moment.

use futures_util::future::join_all;
use lora_access::v1::*;
use rand::{SeedableRng, rngs::SmallRng, seq::SliceRandom};
use tonic::Code;

use super::network::Network;
use crate::{
    api::{cache::*, helpers::check},
    support::*,
};

#[tokio::test]
async fn every_change_is_seen_where_events_do_not_name_their_transaction() {
    let database = Database::fresh();
    database.sql().run("ALTER TABLE events ALTER COLUMN transaction_id DROP DEFAULT");
    assert_every_change_is_seen(Server::on(&database, &[])).await;
}

#[tokio::test]
async fn every_change_is_seen_by_the_statements_for_sharded_tables() {
    assert_every_change_is_seen(Server::on(&Database::fresh().listed_as_sharded(), &[])).await;
}

#[tokio::test]
async fn calls_that_wait_for_their_shards_turn_each_get_their_own_answer() {
    let server = Server::on(&Database::fresh().listed_as_sharded(), &["--check-batch-size=2"]);
    let mut asked = Vec::new();
    for _ in 0..16 {
        let owner = Person::owner(&server.client(), Plan::Business).await;
        asked.extend([(owner.stranger("other"), Reason::NotAMember), (owner, Reason::Role)]);
    }
    asked.shuffle(&mut SmallRng::seed_from_u64(1));
    let action = Action::DeleteWorkspace;
    let expected: Vec<_> = asked.iter().map(|(_, reason)| *reason).collect();
    let checks: Vec<_> =
        asked.iter().map(|(person, _)| rpc::Rpc::by(message!(Check { action }), person)).collect();
    for _ in 0..10 {
        let (alone, together) =
            tokio::join!(join_all(asked.iter().map(|(person, _)| check(person, action))), async {
                ok!(server.client(), BatchCheck { checks: checks.clone() }).results
            });
        let reason = |result: BatchCheckResult| match result.outcome.unwrap() {
            batch_check_result::Outcome::Decision(decision) => decision.reason(),
            batch_check_result::Outcome::Error(error) => panic!("{error:?}"),
        };
        assert_eq!(alone, expected);
        assert_eq!(together.into_iter().map(reason).collect::<Vec<_>>(), expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn of_queued_batches_only_the_one_that_hangs_fails() {
    let database = Database::fresh();
    let Team { server: _writer, owner, admin, member } =
        Team::on(Server::on(&database, &[]), Plan::Business).await;
    let network = Network::before(&database);
    let one_by_one = ["--check-connections=1", "--check-batch-size=1", "--check-cache-size=0"];
    let reader =
        Server::on(&network.database, &[&one_by_one[..], &["--call-timeout=60s"]].concat());
    let answers = [
        (owner.via(&reader), Ok(Reason::Role)),
        (member.via(&reader), Ok(Reason::AdminRequired)),
        (owner.stranger("other").via(&reader), Ok(Reason::NotAMember)),
    ];
    let mut asked: Vec<_> = answers.iter().cycle().take(60).collect();
    let hanging = (admin.via(&reader), Err(Code::Unavailable));
    asked.insert(30, &hanging);

    let _held = network.hold_reply_with(b"admin");
    let ask = async |(person, expected): &(Person, _)| {
        let answer = call!(person, Check { action: Action::InviteAdmin });
        assert_eq!(&answer.map(|it| it.reason()).map_err(|status| status.code()), expected);
    };
    join_all(asked.into_iter().map(ask)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_look_up_that_comes_back_after_a_change_was_applied_is_not_kept() {
    let database = Database::fresh();
    let Team { server: _writer, owner, admin, .. } =
        Team::on(Server::on(&database, &[]), Plan::Business).await;
    let network = Network::before(&database);
    let reader = Server::on(&network.database, &[OPS]);
    warm(&reader, &owner, Action::InviteAdmin).await;

    let held = network.hold_reply_with(b"admin");
    let (admin, late) = (admin.via(&reader), admin.via(&reader));
    let look_up = tokio::spawn(async move { check(&late, Action::InviteAdmin).await });
    let release = soon(held).await.unwrap();
    ok!(owner, ChangeMemberRole { user_id: &admin.id, role: Role::Member });
    warm(&reader, &owner, Action::InviteAdmin).await;
    drop(release);

    assert_eq!(look_up.await.unwrap(), Reason::Role, "it began before the change");
    assert_eq!(check(&admin, Action::InviteAdmin).await, Reason::AdminRequired);
}

#[tokio::test]
async fn a_deletion_is_seen_even_if_its_events_expired_while_the_replica_was_idle() {
    let database = Database::fresh();
    let reader = Server::on(&database, &[OPS]);
    let writer = Server::on(&database, &["--feed-retention=1s", "--maintenance-interval=100ms"]);
    let owner = Person::owner(&writer.client(), Plan::Business).await;
    warm(&reader, &owner, Action::InviteAdmin).await;

    ok!(owner, DeleteWorkspace);
    let mut sql = database.sql();
    eventually("its events are gone", async || sql.count("events") == 0).await;
    assert_eq!(check(&owner.via(&reader), Action::InviteAdmin).await, Reason::NotAMember);
}

#[tokio::test]
async fn the_barrier_does_not_step_over_the_dead_rows_that_an_old_transaction_keeps() {
    const BARRIERS: u64 = 200;
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let owner = Person::owner(&Server::on(&database, &[]).client(), Plan::Basic).await;
    let (mut old, mut sql) = (database.sql(), database.sql());
    old.run("BEGIN; SELECT pg_current_xact_id()");
    // Each of these stands for one round of publishing, and together they fill about 30 pages.
    database.sql().run(
        "DO $$ DECLARE live tid := (SELECT ctid FROM feed_bounds); BEGIN FOR n IN 1..4000 LOOP
            UPDATE feed_bounds SET published_through = published_through + 1 WHERE ctid = live RETURNING ctid INTO live;
         END LOOP; END $$",
    );
    let mut reader = Server::on(&database, &[OPS, "--maintenance-interval=1h"]);
    warm(&reader, &owner, Action::DeleteWorkspace).await;
    let pages_read = async |sql: &mut Sql, reader: &mut Server| -> u64 {
        // A backend reports its statistics when it ends.
        reader.terminate().await;
        let others = "pg_stat_activity WHERE backend_type = 'client backend'";
        eventually("its backends have ended", async || sql.count(others) == 2).await;
        let pages = "SELECT heap_blks_hit + idx_blks_hit FROM pg_statio_user_tables WHERE relname = 'feed_bounds'";
        sql.column(pages)[0].parse().unwrap()
    };
    let before = pages_read(&mut sql, &mut reader).await;

    let mut reader = Server::on(&database, &[OPS, "--maintenance-interval=1h"]);
    let asker = owner.via(&reader);
    for _ in 0..BARRIERS {
        // Without a commit in between, the barrier would read no table.
        sql.run("SELECT pg_current_xact_id()");
        assert_eq!(check(&asker, Action::DeleteWorkspace).await, Reason::Role);
    }
    let pages = pages_read(&mut sql, &mut reader).await - before;
    assert!((BARRIERS..10 * BARRIERS).contains(&pages), "{pages} pages");
}
