//! Real processes, broken on purpose.

mod abandoned;
mod barrier;
#[cfg(target_os = "linux")]
mod clocks;
mod crashes;
mod credentials;
mod database_settings;
mod failover;
mod frozen_replica;
mod guarantees;
pub mod ledger;
mod missed_events;
mod network;
mod opens;
mod outages;
mod overload;
mod pooler;
mod readiness;
mod restarts;
mod role_settings;
mod second_primary;
mod wrong_database;

use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::support::{Client, Server, Sql, eventually, soon, until_blocked};

/// Takes the lock that every change to the workspace needs, until `COMMIT`.
fn lock_workspace(sql: &mut Sql, id: &str) {
    sql.run(&format!(
        "BEGIN; SELECT FROM workspaces WHERE workspace_id = '{id}' FOR NO KEY UPDATE"
    ));
}

async fn probe(server: &Server, service: &str) -> ServingStatus {
    let mut client = HealthClient::new(Client::new(&server.url(), None).transport());
    let request = HealthCheckRequest { service: service.into() };
    soon(client.check(request)).await.unwrap().get_ref().status()
}

pub async fn until_ready(server: &Server) {
    let is_ready = async || probe(server, "readiness").await == ServingStatus::Serving;
    eventually("the server is ready", is_ready).await;
}
