//! Replicas are replaced one at a time, under load.

use std::{
    cell::{Cell, RefCell},
    error::Error,
    time::Duration,
};

use futures_util::future::join_all;
use lora_access::v1::*;
use serde::Deserialize;
use tokio::time::{sleep, timeout};
use tonic::{Code, Status};

use super::ledger::Ledger;
use crate::support::{rpc::Rpc, *};

#[tokio::test]
async fn a_rolling_restart_fails_no_call_of_a_client_with_the_documented_retry_policy() {
    let start = || Server::on(&Database::shared(), &["--drain-delay=100ms"]);
    let mut replicas = [start(), start()];
    let balancer = Balancer::over(&replicas);
    let client = replicas[0].client();
    let mut ledgers = join_all((0..3).map(|_| Ledger::open(&client))).await;
    let owner = Person::owner(&client, Plan::Business).await;
    let check = message!(Check { action: Action::DeleteWorkspace }).by(&owner);
    let done = Cell::new(false);

    let writers = ledgers.iter_mut().map(async |ledger| {
        while !done.get() {
            balancer.call(async |client| ledger.advance(client).await).await;
        }
    });
    let checkers = (0..4).map(async |_| {
        while !done.get() {
            let decision = balancer.call(async |client| client.call(check.clone()).await);
            assert!(decision.await.allowed);
        }
    });
    let operator = async {
        for (place, replica) in replicas.iter_mut().enumerate() {
            balancer.until_more_calls().await;
            assert!(replica.terminate().await.success());
            // The client learns of the change late, as it would from DNS.
            balancer.until_more_calls().await;
            *replica = tokio::task::spawn_blocking(start).await.unwrap();
            balancer.replicas.borrow_mut()[place] = replica.client();
        }
        balancer.until_more_calls().await;
        done.set(true);
    };
    tokio::join!(join_all(writers), join_all(checkers), operator);

    assert!(balancer.retries.get() > 0, "no call met a stopped replica");
    for ledger in &ledgers {
        ledger.assert_applied_once(&replicas[0].client()).await;
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RetryPolicy {
    max_attempts: usize,
    initial_backoff: String,
    max_backoff: String,
    backoff_multiplier: f64,
    retryable_status_codes: Vec<String>,
}

impl RetryPolicy {
    fn retries(&self, status: &Status) -> bool {
        // gRPC calls a broken connection UNAVAILABLE; tonic has several codes for one.
        let code = if status.source().is_some() { Code::Unavailable } else { status.code() };
        let mut names = self.retryable_status_codes.iter();
        names.any(|name| name.replace('_', "").eq_ignore_ascii_case(&format!("{code:?}")))
    }
}

/// Follows the published service config, which tonic cannot read for itself.
struct Balancer {
    replicas: RefCell<Vec<Client>>,
    policy: RetryPolicy,
    deadline: Duration,
    calls: Cell<usize>,
    retries: Cell<usize>,
}

fn seconds(text: &str) -> Duration {
    Duration::from_secs_f64(text.trim_end_matches('s').parse().unwrap())
}

impl Balancer {
    fn over(replicas: &[Server]) -> Self {
        let config = include_str!("../../../deploy/grpc-service-config.json");
        let config: serde_json::Value = serde_json::from_str(config).unwrap();
        let method = &config["methodConfig"][0];
        Self {
            replicas: RefCell::new(replicas.iter().map(Server::client).collect()),
            policy: RetryPolicy::deserialize(&method["retryPolicy"]).unwrap(),
            deadline: seconds(method["timeout"].as_str().unwrap()),
            calls: Cell::new(0),
            retries: Cell::new(0),
        }
    }

    /// Panics if the call fails for good.
    async fn call<T>(&self, mut attempt: impl AsyncFnMut(&Client) -> Result<T, Status>) -> T {
        let first_replica = self.calls.replace(self.calls.get() + 1);
        let mut backoff = seconds(&self.policy.initial_backoff);
        let attempts = async {
            for number in 0..self.policy.max_attempts {
                let client = self.replicas.borrow()[(first_replica + number) % 2].clone();
                match attempt(&client).await {
                    Ok(response) => return response,
                    Err(status) => assert!(self.policy.retries(&status), "{status}"),
                }
                self.retries.update(|count| count + 1);
                sleep(backoff).await;
                backoff = backoff
                    .mul_f64(self.policy.backoff_multiplier)
                    .min(seconds(&self.policy.max_backoff));
            }
            panic!("every attempt failed");
        };
        timeout(self.deadline, attempts).await.unwrap()
    }

    async fn until_more_calls(&self) {
        let goal = self.calls.get() + 40;
        eventually("more calls are made", async || self.calls.get() >= goal).await;
    }
}
