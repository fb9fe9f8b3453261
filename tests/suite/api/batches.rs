//! Checks share round trips without sharing failures or waiting for writes.

use futures_util::future::join_all;

use super::{batch_check_result::Outcome, *};
use crate::support::rpc::Rpc;

#[tokio::test]
async fn a_batch_answers_each_item_as_check_would_and_a_bad_one_fails_alone() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let elsewhere = member.found(Free).await;
    let shortcut_id = &member.shortcut("private", Visibility::Private).await.id;
    let nul = owner.with(|actor| actor.user_id = "a\0b".into());
    let mut checks = Vec::new();
    for person in [&owner, &nul, &admin, &member, &elsewhere, &owner.stranger("stranger"), &owner] {
        checks.extend(
            [
                message!(Check { action: Action::DeleteWorkspace }),
                message!(Check { action: 99 }),
                message!(Check { action: Action::OpenShortcut, shortcut_id }),
                message!(Check { action: Action::OpenShortcut, shortcut_id: "docs" }),
                message!(Check { action: Action::RemoveMember, target_user_id: &admin.id }),
            ]
            .map(|check| check.by(person)),
        );
    }
    let results = ok!(owner, BatchCheck { checks: checks.clone() }).results;
    // Sent together, so that these share batches too.
    let singles = join_all(checks.into_iter().map(|check| owner.client.call(check))).await;
    assert_eq!((results.len(), singles.iter().flatten().count()), (35, 18));
    for (result, single) in results.into_iter().zip(singles) {
        match result.outcome.unwrap() {
            Outcome::Decision(decision) => assert_eq!(decision, single.unwrap()),
            Outcome::Error(error) => {
                let status = single.invalid(&error.field);
                assert_eq!((error.code, error.reason), (status.code().into(), reason(&status)));
            }
        }
    }
    assert_eq!(ok!(owner, BatchCheck).results, []);
}

#[tokio::test]
async fn checks_answer_while_workspaces_are_locked_and_the_write_pool_is_full() {
    let server =
        Server::on(&Database::shared(), &["--pool-size=2", "--call-timeout=5m", cache::OPS]);
    let (client, mut sql) = (server.client(), server.sql());
    let owners = join_all((0..4).map(|_| Person::owner(&client, Business))).await;
    let owner = &owners[0];
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    sql.run("BEGIN");
    for owner in &owners {
        sql.run(&format!("UPDATE workspaces SET name = 'Held' WHERE {}", within(owner)));
    }
    let writes: Vec<_> = (owners.iter().cycle().take(12).cloned())
        .map(|owner| tokio::spawn(async move { ok!(owner, UpdateWorkspace { name: "Renamed" }) }))
        .collect();

    until_blocked_by(&mut sql, 2).await;
    let is_full = async || server.metric("pool_waiting") == 10.0;
    eventually("the other writes wait for a connection", is_full).await;
    for _ in 0..10 {
        soon(async {
            assert_eq!(
                check_on(owner, Action::EditShortcut, &docs.id).await,
                Reason::ShortcutOwner
            );
            assert_eq!(ok!(owner, ResolveShortcut { path: "docs" }).url, DESTINATION);
            let checks = vec![message!(Check { action: Action::ViewWorkspace }).by(owner)];
            let outcome = ok!(owner, BatchCheck { checks }).results.remove(0).outcome;
            assert!(matches!(outcome, Some(Outcome::Decision(decision)) if decision.allowed));
        })
        .await;
    }
    assert!(!writes.iter().any(|write| write.is_finished()), "the writes were held up");
    sql.run("ROLLBACK");
    for write in writes {
        assert_eq!(write.await.unwrap().workspace.unwrap().name, "Renamed");
    }
}

#[tokio::test]
async fn a_workspace_that_cannot_be_read_fails_closed_and_alone() {
    let server = Server::on(&Database::fresh(), &[]);
    let healthy = Person::owner(&server.client(), Free).await;
    let broken = healthy.found(Free).await;
    server.sql().run(&format!(
        "ALTER TABLE workspaces DROP CONSTRAINT workspaces_plan_check;
         UPDATE workspaces SET plan = 'unheard-of' WHERE {}",
        within(&broken)
    ));
    let checks = [&healthy, &healthy, &broken, &healthy, &broken]
        .map(|person| message!(Check { action: Action::ViewWorkspace }).by(person));
    let results = ok!(healthy, BatchCheck { checks: checks.to_vec() }).results;
    let singles = join_all(checks.map(|check| healthy.client.call(check))).await;
    let in_batch = results.into_iter().map(|result| match result.outcome.unwrap() {
        Outcome::Decision(decision) => Ok(decision.allowed),
        Outcome::Error(error) => Err(Code::from(error.code)),
    });
    let alone =
        singles.into_iter().map(|single| single.map(|it| it.allowed).map_err(|it| it.code()));
    let expected = [Ok(true), Ok(true), Err(Code::Internal), Ok(true), Err(Code::Internal)];
    assert_eq!(Vec::from_iter(in_batch), expected);
    assert_eq!(Vec::from_iter(alone), expected);
}

#[tokio::test]
async fn cancelled_writes_to_a_locked_workspace_hold_at_most_two_connections() {
    let server = Server::on(&Database::fresh(), &["--call-timeout", "5m"]);
    let owner = Person::owner(&server.client(), Business).await;
    let (mut holder, mut observer) = (server.sql(), server.sql());
    let mut blocked = || {
        observer.count(
            "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
        )
    };
    holder.run("BEGIN; UPDATE workspaces SET name = 'Held'");
    for _ in 0..6 {
        tokio::select! {
            _ = async { ok!(owner, UpdateWorkspace { name: "Renamed" }) } => panic!("the lock is held"),
            () = pause(200) => {}
        }
    }
    eventually("two writes wait for the lock", async || blocked() >= 2).await;
    assert_eq!(blocked(), 2);
}
