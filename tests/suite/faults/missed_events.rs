//! The second defence of the cache, for events that the barrier fails to report.

use std::time::Duration;

use lora_access::v1::*;
use tokio::time::{Instant, sleep};

use crate::{
    api::{
        cache::{MISMATCHES, OPS, warm},
        helpers::check,
    },
    support::*,
};

const LIMIT: Duration = Duration::from_secs(10);

/// A team whose Admin is in the cache of `reader`.
async fn cached_team(database: &Database, reader: &Server) -> Team {
    let team = Team::on(Server::on(database, &[]), Plan::Business).await;
    assert_eq!(warm(reader, &team.admin, Action::InviteAdmin).await, Reason::Role);
    team
}

/// Demotes the Admin with an event that has another server's transaction id, as a copied one would.
async fn demote_unnoticed(database: &Database, team: &Team) {
    let default = |value| format!("ALTER TABLE events ALTER transaction_id SET DEFAULT {value}");
    database.sql().run(&default("'3'"));
    ok!(team.owner, ChangeMemberRole { user_id: &team.admin.id, role: Role::Member });
    database.sql().run(&default("pg_current_xact_id()"));
}

#[tokio::test]
async fn a_missed_event_is_noticed_and_counted_within_ten_seconds_however_often_it_is_asked_about()
{
    let database = Database::fresh();
    let reader = Server::on(&database, &[OPS]);
    let mut teams = Vec::new();
    for _ in 0..3 {
        teams.push(cached_team(&database, &reader).await);
    }
    let [busy, idle, unchanged] = &teams[..] else { unreachable!() };
    let ask = async |team: &Team| check(&team.admin.via(&reader), Action::InviteAdmin).await;
    for team in &teams {
        warm(&reader, &team.admin, Action::InviteAdmin).await;
    }
    demote_unnoticed(&database, busy).await;
    demote_unnoticed(&database, idle).await;

    let deadline = Instant::now() + LIMIT;
    while Instant::now() < deadline {
        ask(busy).await;
        sleep(Duration::from_millis(50)).await;
    }
    assert_eq!(ask(busy).await, Reason::AdminRequired);
    assert_eq!(ask(idle).await, Reason::AdminRequired);
    assert_eq!(warm(&reader, &unchanged.admin, Action::InviteAdmin).await, Reason::Role);
    assert_eq!(reader.metric(MISMATCHES), 2.0);
    assert!(reader.logs().contains(&idle.owner.workspace_id));
}

#[tokio::test]
async fn a_later_event_or_a_lookup_reveals_a_missed_event_at_once() {
    let database = Database::fresh();
    let reader = Server::on(&database, &[OPS]);

    let team = cached_team(&database, &reader).await;
    demote_unnoticed(&database, &team).await;
    ok!(team.owner, UpdateWorkspace { name: "Later" });
    assert_eq!(check(&team.admin.via(&reader), Action::InviteAdmin).await, Reason::AdminRequired);
    assert_eq!(reader.metric(MISMATCHES), 1.0);

    let team = cached_team(&database, &reader).await;
    demote_unnoticed(&database, &team).await;
    warm(&reader, &team.member, Action::InviteAdmin).await;
    assert_eq!(check(&team.admin.via(&reader), Action::InviteAdmin).await, Reason::AdminRequired);
    assert_eq!(reader.metric(MISMATCHES), 2.0);
}
