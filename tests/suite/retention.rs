//! `--audit-retention` and `--opens-retention`, which act on a whole database.

use lora_access::v1::*;
use tonic::{Code, Status};

use crate::{
    api::{erasure::rows_holding, helpers::*},
    support::*,
};

const EAGER: &str = "--maintenance-interval=100ms";

async fn next(
    client: &Client,
    workspace_id: &str,
    cursor: &str,
) -> Result<WatchEventsResponse, Status> {
    let mut feed = client.stream(message!(WatchEvents { workspace_id, cursor })).await?;
    Ok(soon(feed.message()).await?.unwrap())
}

#[tokio::test]
async fn pruning_the_audit_log_breaks_no_cursor_no_numbering_and_no_erasure() {
    let database = Database::fresh();
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&database, &[]), Plan::Enterprise).await;
    let (client, mut sql) = (server.client(), database.sql());
    ok!(member, LeaveWorkspace);
    let count = sql.count("events");
    let mut cursors = Vec::new();
    for workspace_id in [&*owner.workspace_id, ""] {
        let mut seen = vec![String::new()];
        for _ in 0..count {
            seen.push(next(&client, workspace_id, seen.last().unwrap()).await.unwrap().cursor);
        }
        cursors.push((workspace_id, seen));
    }
    backdate(&mut sql, &owner, "events", "create_time", "40 days");

    let _pruner = Server::on(&database, &[EAGER, "--audit-retention=30d"]);
    eventually("the log is pruned", async || sql.count("events WHERE audited") == 0).await;
    assert_eq!(
        sql.column("SELECT (sequence, before, after, subject_id) FROM events"),
        [format!("({count},,,\"\")")]
    );
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    assert_eq!(kinds(&ok!(owner, ListAuditEvents).events), [EventKind::ShortcutCreated]);
    let patient = Server::on(&database, &["--feed-retention=100d"]);
    assert_eq!(
        next(&patient.client(), &owner.workspace_id, "").await.unwrap().event.unwrap().subject_id,
        docs.id
    );
    for (workspace_id, seen) in &cursors {
        let (last, earlier) = seen[1..].split_last().unwrap();
        for cursor in [last, ""] {
            assert_eq!(
                next(&client, workspace_id, cursor).await.unwrap().event.unwrap().subject_id,
                docs.id
            );
        }
        for cursor in earlier {
            next(&client, workspace_id, cursor).await.fails(Code::OutOfRange, "CURSOR_EXPIRED");
        }
    }

    assert!(!rows_holding(&mut sql, &member.email).is_empty());
    ok!(client, EraseUser { user_id: &member.id });
    assert_eq!(rows_holding(&mut sql, &member.email), [""; 0]);
}

#[tokio::test]
async fn an_event_stays_for_the_longer_of_the_two_retentions() {
    for (audit, feed) in [("1s", "30d"), ("30d", "1s")] {
        let database = Database::fresh();
        let setup = Server::on(&database, &[]);
        let owner = Person::owner(&setup.client(), Plan::Enterprise).await;
        backdate(&mut database.sql(), &owner, "events", "create_time", "20 days");
        owner.shortcut("docs", Visibility::Workspace).await;
        backdate(&mut database.sql(), &owner, "events", "create_time", "20 days");
        drop(setup);

        let flags = [format!("--audit-retention={audit}"), format!("--feed-retention={feed}")];
        let server = Server::on(&database, &[EAGER, &flags[0], &flags[1]]);
        eventually("the older are pruned", async || {
            database.sql().count("feed_bounds WHERE pruned_through > 0") == 1
        })
        .await;
        assert_eq!(
            kinds(&ok!(owner.via(&server), ListAuditEvents).events),
            [EventKind::ShortcutCreated]
        );
    }
}

#[tokio::test]
async fn old_counts_of_opens_go_and_recent_ones_stay() {
    let server = Server::on(&Database::fresh(), &[EAGER, "--opens-retention=30d"]);
    let owner = Person::owner(&server.client(), Plan::Basic).await;
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    let mut sql = server.sql();
    sql.run(&format!(
        "INSERT INTO opens SELECT '{}', '{}', current_date - age, 'somebody', false, age
         FROM unnest(ARRAY[400, 32, 29, 1]) age",
        owner.workspace_id, docs.id
    ));
    eventually("they are pruned", async || sql.count("opens") < 4).await;
    assert_eq!(ok!(owner, GetWorkspaceAnalytics { start_date: "2000-01-01" }).total_opens, 30);
}
