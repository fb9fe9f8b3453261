//! More calls than the service can take. Where a lock holds up the ones it admits, a refusal that
//! arrives before the lock is released cannot have waited its turn.

use std::{cell::Cell, collections::BTreeSet, time::Duration};

use futures_util::future::join_all;
use lora_access::v1::*;
use nix::sys::signal::Signal;
use tokio::task::JoinSet;
use tonic::{Code, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_types::StatusExt;

use super::{lock_workspace, probe, until_ready};
use crate::support::{rpc::Rpc, *};

/// No admitted call gives up while a test holds its lock.
const PATIENT: &str = "--call-timeout=5m";

#[tokio::test]
async fn ten_times_the_capacity_is_refused_without_waiting_and_probes_still_answer() {
    const CAPACITY: usize = 40;
    let limits = [format!("--max-checks={CAPACITY}"), format!("--max-calls={CAPACITY}")];
    let server = Server::on(&Database::fresh(), &[PATIENT, &limits[0], &limits[1]]);
    let owner = Person::owner(&server.client(), Plan::Business).await;
    until_ready(&server).await;
    let mut sql = server.sql();
    sql.run("BEGIN; LOCK TABLE members");

    let check = message!(Check { action: Action::ViewWorkspace });
    let mut checks = Flood::of(&server, &owner, 10 * CAPACITY, |_| check.clone());
    let mut writes = Flood::of(&server, &owner, 10 * CAPACITY, creation);
    assert_eq!(probe(&server, "liveness").await, ServingStatus::Serving);
    checks.until_at_most(CAPACITY).await;
    writes.until_at_most(CAPACITY).await;
    for service in ["liveness", "readiness"] {
        assert_eq!(probe(&server, service).await, ServingStatus::Serving);
    }

    sql.run("COMMIT");
    assert_eq!(checks.served().await, CAPACITY);
    let written = writes.served().await;
    assert!(written > 0);
    assert_eq!(ok!(owner, ListShortcuts).shortcuts.len(), written);
}

#[tokio::test]
async fn under_sustained_load_of_ten_times_the_capacity_every_call_is_right_or_refused() {
    const CAPACITY: usize = 8;
    /// The load lasts until each budget has been served, and refused, this many times over.
    const ROUNDS: usize = 25;
    let limits = [format!("--max-checks={CAPACITY}"), format!("--max-calls={CAPACITY}")];
    let server = Server::on(&Database::fresh(), &[PATIENT, &limits[0], &limits[1]]);
    let owner = Person::owner(&server.client(), Plan::Business).await;
    until_ready(&server).await;
    let senders: Vec<_> = (0..8).map(|_| owner.via(&server)).collect();
    let callers = || senders.iter().cycle().take(10 * CAPACITY).enumerate();

    let (checks, writes) = (Tally::default(), Tally::default());
    let is_over = || checks.has_reached(ROUNDS * CAPACITY) && writes.has_reached(ROUNDS * CAPACITY);
    let checking = join_all(callers().map(async |(number, sender)| {
        let is_member = number % 2 == 0;
        let person = if is_member { sender.clone() } else { sender.stranger("other") };
        while !is_over() {
            let check = person.call(message!(Check { action: Action::ViewWorkspace }));
            if let Some(decision) = checks.count(check.await) {
                assert_eq!(decision.allowed, is_member);
            }
        }
    }));
    let next_slug = Cell::new(0);
    let writing = join_all(callers().map(async |(_, sender)| {
        let mut acknowledged = Vec::new();
        while !is_over() {
            let write = sender.call(creation(next_slug.replace(next_slug.get() + 1)));
            let created = writes.count(write.await).and_then(|created| created.shortcut);
            acknowledged.extend(created.map(|shortcut| shortcut.slug));
        }
        acknowledged
    }));
    let probing = async {
        while !is_over() {
            for service in ["liveness", "readiness"] {
                assert_eq!(probe(&server, service).await, ServingStatus::Serving);
            }
        }
    };
    let (_, acknowledged, ()) = soon(async { tokio::join!(checking, writing, probing) }).await;

    let stored = BTreeSet::from_iter(server.sql().column("SELECT slug FROM shortcuts"));
    assert_eq!(stored, acknowledged.into_iter().flatten().collect());
    // No share of a budget has leaked: a whole budget's worth is served at once.
    let after = Flood::of(&server, &owner, CAPACITY, |number| creation(next_slug.get() + number));
    assert_eq!(after.served().await, CAPACITY);
    let after =
        Flood::of(&server, &owner, CAPACITY, |_| message!(Check { action: Action::ViewWorkspace }));
    assert_eq!(after.served().await, CAPACITY);
}

#[tokio::test]
async fn a_flood_of_writes_to_one_workspace_leaves_room_for_the_others() {
    const CAPACITY: usize = 512;
    let server = Server::on(&Database::fresh(), &[PATIENT]);
    let flooder = Person::owner(&server.client(), Plan::Business).await;
    let neighbour = flooder.found(Plan::Business).await;
    let mut sql = server.sql();
    lock_workspace(&mut sql, &flooder.workspace_id);

    let mut writes = Flood::of(&server, &flooder, 2 * CAPACITY, creation);
    writes.until_at_most(CAPACITY * 3 / 4).await;
    for number in 0..10 {
        soon(neighbour.call(creation(number))).await.unwrap();
    }
    let check = message!(Check { action: Action::ViewWorkspace });
    assert!(soon(flooder.call(check)).await.unwrap().allowed);
    soon(flooder.call(message!(ListShortcuts))).await.unwrap();

    sql.run("COMMIT");
    assert!(writes.served().await > 0);
}

#[tokio::test]
async fn a_flood_of_reads_in_one_workspace_leaves_a_connection_for_the_others() {
    let server = Server::on(&Database::fresh(), &[PATIENT]);
    let flooder = Person::owner(&server.client(), Plan::Business).await;
    let neighbour = flooder.found(Plan::Business).await;
    let mut sql = server.sql();
    sql.run("BEGIN; LOCK TABLE invitations");

    let mut reads = Flood::of(&server, &flooder, 500, |_| message!(ListInvitations));
    reads.until_at_most(384).await;
    soon(neighbour.call(message!(ListShortcuts))).await.unwrap();
    let warning = format!(r#""busiest_workspace_id":"{}""#, flooder.workspace_id);
    eventually("the log names the workspace", async || server.logs().contains(&warning)).await;

    sql.run("COMMIT");
    assert_eq!(reads.served().await, 384);
}

#[tokio::test]
async fn a_burst_on_one_connection_is_answered_or_refused_and_the_connection_stays() {
    let server = Server::on(&Database::shared(), &[PATIENT]);
    let owner = Person::owner(&server.client(), Plan::Business).await;
    server.signal(Signal::SIGSTOP);
    let check = |_| owner.call(message!(Check { action: Action::ViewWorkspace }));
    let resume = async {
        // The more calls have been sent by then, the more the server reads at once.
        tokio::time::sleep(Duration::from_secs(1)).await;
        server.signal(Signal::SIGCONT);
    };
    let (outcomes, ()) = tokio::join!(join_all((0..3_500).map(check)), resume);
    let tally = Tally::default();
    assert!(outcomes.into_iter().filter_map(|it| tally.count(it)).all(|decision| decision.allowed));
    assert!(tally.served.get() >= 1_024);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn memory_stays_bounded_however_much_is_sent() {
    const MEGABYTES_SENT: usize = 640;
    let server = Server::on(&Database::fresh(), &[PATIENT]);
    let owner = Person::owner(&server.client(), Plan::Business).await;
    let before = server.peak_memory_mib();
    let mut sql = server.sql();
    lock_workspace(&mut sql, &owner.workspace_id);

    let description = "x".repeat(2000);
    let row = |number| {
        message!(ImportRow {
            slug: format!("row{number}"),
            destination: DESTINATION,
            description: &description
        })
    };
    let megabyte = message!(ImportShortcuts { rows: (0..512).map(row).collect::<Vec<_>>() });
    for _ in 0..4 {
        let mut imports = Flood::of(&server, &owner, MEGABYTES_SENT / 4, |_| megabyte.clone());
        imports.until_at_most(32).await;
        imports.calls.detach_all();
    }

    let growth = server.peak_memory_mib() - before;
    assert!(growth < MEGABYTES_SENT / 3, "grew by {growth} MiB");
}

fn creation(number: usize) -> CreateShortcutRequest {
    message!(CreateShortcut { slug: format!("link{number}"), destination: DESTINATION })
}

#[derive(Default)]
struct Tally {
    served: Cell<usize>,
    refused: Cell<usize>,
}

impl Tally {
    /// Asserts that a failure is a refusal for overload.
    fn count<T>(&self, outcome: Result<T, Status>) -> Option<T> {
        let counter = if outcome.is_ok() { &self.served } else { &self.refused };
        counter.update(|count| count + 1);
        outcome.map_err(|status| assert_shed(Err(status))).ok()
    }

    fn has_reached(&self, count: usize) -> bool {
        self.served.get().min(self.refused.get()) >= count
    }
}

struct Flood {
    calls: JoinSet<Result<(), Status>>,
}

impl Flood {
    /// Sends all the calls at once, over several connections.
    fn of<R: Rpc>(
        server: &Server,
        person: &Person,
        count: usize,
        request: impl Fn(usize) -> R,
    ) -> Self {
        let senders: Vec<_> = (0..8).map(|_| person.via(server)).collect();
        let calls = senders.into_iter().cycle().zip((0..count).map(request));
        let calls =
            calls.map(|(sender, request)| async move { sender.call(request).await.map(drop) });
        Self { calls: calls.collect() }
    }

    /// Waits until all but so many have been refused.
    async fn until_at_most(&mut self, unanswered: usize) {
        while self.calls.len() > unanswered {
            assert_shed(soon(self.calls.join_next()).await.unwrap().unwrap());
        }
    }

    /// Waits for the rest, and counts those that succeed.
    async fn served(self) -> usize {
        let outcomes = soon(self.calls.join_all()).await.into_iter();
        let (served, refused): (Vec<_>, Vec<_>) = outcomes.partition(Result::is_ok);
        refused.into_iter().for_each(assert_shed);
        served.len()
    }
}

fn assert_shed(outcome: Result<(), Status>) {
    let status = outcome.fails(Code::ResourceExhausted, "OVERLOADED");
    let delay = status.get_details_retry_info().unwrap().retry_delay.unwrap();
    assert_eq!(
        status.metadata().get("grpc-retry-pushback-ms").unwrap(),
        &delay.as_millis().to_string()
    );
}
