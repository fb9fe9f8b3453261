//! Replicas are replaced one at a time, under load.

use std::cell::Cell;

use futures_util::future::join_all;
use lora_access::v1::*;

use super::{ledger::Ledger, until_ready};
use crate::{
    client::client_of,
    support::{rpc::Rpc, *},
};

#[tokio::test]
async fn a_rolling_restart_fails_no_call_of_a_client_with_the_documented_retry_policy() {
    let start = |address: String| {
        Server::on(&Database::shared(), &["--drain-delay=100ms", "--listen", &address])
    };
    // No other test uses this address, so a port stays free while its replica is away.
    let mut replicas = [(); 2].map(|()| start("127.0.0.2:0".into()));
    let client = client_of(&replicas.each_ref().map(|it| it.address), &replicas[0].key);
    let direct = replicas[0].client();
    let mut ledgers = join_all((0..3).map(|_| Ledger::open(&direct))).await;
    let owner = Person::owner(&direct, Plan::Business).await;
    let check = message!(Check { action: Action::DeleteWorkspace }).by(&owner);
    let (done, changes) = (Cell::new(false), Cell::new(0));

    let writers = ledgers.iter_mut().map(async |ledger| {
        while !done.get() {
            ledger.advance(&client).await.unwrap();
            changes.update(|count| count + 1);
        }
    });
    let checkers = (0..4).map(async |_| {
        while !done.get() {
            client.require(check.clone()).await.unwrap();
        }
    });
    let until_more_changes = async || {
        let goal = changes.get() + 10;
        eventually("more changes are made", async || changes.get() >= goal).await;
    };
    let operator = async {
        for replica in &mut replicas {
            until_more_changes().await;
            assert!(replica.terminate().await.success());
            until_more_changes().await;
            let address = replica.address.to_string();
            *replica = tokio::task::spawn_blocking(move || start(address)).await.unwrap();
            until_ready(replica).await;
        }
        until_more_changes().await;
        done.set(true);
    };
    tokio::join!(join_all(writers), join_all(checkers), operator);

    for ledger in &ledgers {
        ledger.assert_applied_once(&replicas[0].client()).await;
    }
}
