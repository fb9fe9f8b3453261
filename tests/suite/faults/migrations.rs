//! Every replica of a deployment may run `migrate` at the same moment.

use std::{fs, thread};

use lora_access::v1::*;

use crate::support::*;

#[tokio::test]
async fn several_migrations_at_once_all_succeed_and_apply_each_step_once() {
    let steps = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/migrations"));
    let steps = steps.unwrap().count() as u64;
    for _ in 0..2 {
        let database = Database::empty();
        thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| Database::migrated(database.url.clone()));
            }
        });
        assert_eq!(database.sql().count("__diesel_schema_migrations"), steps);
        assert_eq!(database.sql().count("feed_bounds"), 1);

        let team = Team::on(Server::on(&database, &[]), Plan::Basic).await;
        assert_eq!(ok!(team.member, ListMembers).members.len(), 3);
    }
}
