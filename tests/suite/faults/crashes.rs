//! The server or PostgreSQL dies amid writes.

use std::cell::Cell;

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use tonic::{Code, Status};

use super::{ledger::Ledger, until_blocked};
use crate::support::*;

const WRITERS: usize = 4;

/// Where the writers are when the crash comes.
#[derive(Clone, Copy)]
enum Moment {
    Anywhere,
    /// In a transaction that has changed its rows and waits to write to this table.
    BeforeWriting(&'static str),
}

const MOMENTS: [Moment; 4] = [
    Moment::Anywhere,
    Moment::BeforeWriting("events"),
    Moment::BeforeWriting("requests"),
    Moment::Anywhere,
];

#[tokio::test]
async fn killing_the_server_amid_writes_loses_nothing_and_retries_apply_once() {
    let database = Database::fresh();
    let mut server = Server::on(&database, &[]);
    let mut ledgers = open_ledgers(&server).await;
    for moment in MOMENTS {
        write_until_crash(&mut ledgers, &server, moment, || server.signal(Signal::SIGKILL)).await;
        server.exited().await;
        server = Server::on(&database, &[]);
        verify(&mut ledgers, &server.client()).await;
    }
}

#[tokio::test]
async fn crashing_postgresql_amid_writes_loses_nothing_and_retries_apply_once() {
    let cluster = Cluster::start();
    let server = Server::on(&Database::migrated(cluster.url("postgres")), &[]);
    let mut ledgers = open_ledgers(&server).await;
    for moment in MOMENTS {
        let failures =
            write_until_crash(&mut ledgers, &server, moment, || cluster.stop_immediately()).await;
        for failure in failures {
            Err::<(), _>(failure).fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
        }
        cluster.start_again();
        let client = server.client();
        let newcomer = Person::new(&client, "newcomer");
        eventually("the service has reconnected", async || {
            let calls = (0..20).map(async |_| call!(newcomer, ListWorkspaces));
            join_all(calls).await.iter().all(Result::is_ok)
        })
        .await;
        verify(&mut ledgers, &client).await;
    }
}

async fn open_ledgers(server: &Server) -> Vec<Ledger> {
    let client = server.client();
    join_all((0..WRITERS).map(|_| Ledger::open(&client))).await
}

/// Returns the error that stopped each writer.
async fn write_until_crash(
    ledgers: &mut [Ledger],
    server: &Server,
    moment: Moment,
    crash: impl FnOnce(),
) -> Vec<Status> {
    let (client, acknowledged) = (server.client(), Cell::new(0));
    let writers = ledgers.iter_mut().map(async |ledger| {
        loop {
            match ledger.advance(&client).await {
                Ok(()) => acknowledged.update(|count| count + 1),
                Err(status) => return status,
            }
        }
    });
    let saboteur = async {
        let mut sql = server.sql();
        eventually("writes are flowing", async || acknowledged.get() >= 5 * WRITERS).await;
        if let Moment::BeforeWriting(table) = moment {
            sql.run(&format!("BEGIN; LOCK TABLE {table} IN SHARE MODE"));
            until_blocked(&mut sql).await;
        }
        crash();
    };
    soon(async { tokio::join!(join_all(writers), saboteur).0 }).await
}

async fn verify(ledgers: &mut [Ledger], client: &Client) {
    for ledger in ledgers {
        ledger.assert_intact(client).await;
        ledger.advance(client).await.unwrap();
        ledger.assert_applied_once(client).await;
    }
}
