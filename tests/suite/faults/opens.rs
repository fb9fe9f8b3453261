//! Counts of opens, when storing them goes wrong.

use lora_access::v1::*;

use super::network::Network;
use crate::{api::helpers::within, support::*};

async fn until_counted(sql: &mut Sql, person: &Person, at_least: u64) -> u64 {
    let total = format!("SELECT coalesce(sum(count), 0) FROM opens WHERE {}", within(person));
    let stored = async || sql.column(&total)[0].parse().ok().filter(|total| *total >= at_least);
    eventually("the opens are stored", stored).await
}

#[tokio::test(flavor = "multi_thread")]
async fn opens_count_once_if_the_reply_to_their_commit_is_lost() {
    let database = Database::fresh();
    let network = Network::before(&database);
    let server = Server::on(&network.database, &["--call-timeout=2s"]);
    let owner = Person::owner(&server.client(), Plan::Basic).await;
    let [first, last] = [owner.clone(), owner.found(Plan::Basic).await];
    for person in [&first, &last] {
        person.shortcut("docs", Visibility::Workspace).await;
    }

    let inserted = network.hold_reply_with(b"INSERT 0 1");
    ok!(first, ResolveShortcut { path: "docs" });
    let release = soon(inserted).await.unwrap();
    let committed = network.hold_reply_with(b"COMMIT");
    drop(release);
    let _never_released = soon(committed).await.unwrap();
    let mut sql = database.sql();
    assert_eq!(until_counted(&mut sql, &first, 1).await, 1);

    // This open is stored after the server has given up waiting and sent the first one again.
    ok!(last, ResolveShortcut { path: "docs" });
    until_counted(&mut sql, &last, 1).await;
    assert_eq!(until_counted(&mut sql, &first, 1).await, 1);
}

#[tokio::test]
async fn a_long_change_delays_only_the_counts_of_its_own_workspace() {
    let server = Server::on(&Database::fresh(), &["--call-timeout=5m"]);
    let busy = Person::owner(&server.client(), Plan::Basic).await;
    let quiet = busy.found(Plan::Basic).await;
    for person in [&busy, &quiet] {
        person.shortcut("docs", Visibility::Workspace).await;
    }
    let (mut erasure, mut sql) = (server.sql(), server.sql());
    erasure.run(&format!("BEGIN; SELECT FROM workspaces WHERE {} FOR UPDATE", within(&busy)));
    for round in 1..=2 {
        for person in [&busy, &quiet] {
            ok!(person, ResolveShortcut { path: "docs" });
        }
        assert_eq!(until_counted(&mut sql, &quiet, round).await, round);
    }
    erasure.run("COMMIT");
    assert_eq!(until_counted(&mut sql, &busy, 2).await, 2);
}
