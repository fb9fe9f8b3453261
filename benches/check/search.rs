//! Measures `SearchShortcuts` in one large workspace, and how much its index slows an import.

use std::{rc::Rc, time::Instant};

use diesel::connection::SimpleConnection;
use hdrhistogram::Histogram;
use lora_access::v1::*;

use crate::{
    cluster::Cluster,
    dataset,
    load::{Call, Sample, Workload},
    report::{self, Row},
    servers::{self, Process},
    workloads,
};

const IMPORTED_ROWS: u32 = 50_000;

/// Returns the searches of `Dataset::WIDEST`, in the order of `report::SEARCHES`.
pub fn workloads() -> [Workload; 6] {
    [
        search("500000", 1),
        search("notes 500000", 1),
        search("zebra", 0),
        search("notes", 100),
        search("team 37", 100),
        search("05", 100),
    ]
}

fn search(query: &str, hits: usize) -> Workload {
    let request = SearchShortcutsRequest {
        actor: Some(Actor { user_id: dataset::user_id(0, 0), ..Default::default() }),
        workspace_id: dataset::id(0),
        query: query.to_owned(),
        ..Default::default()
    };
    let verify = move |page: SearchShortcutsResponse| assert_eq!(page.shortcuts.len(), hits);
    Rc::new(move |_| Call::new("/lora.access.v1.ShortcutService/SearchShortcuts", &request, verify))
}

/// Imports alternately into two copies of `original`, one of which lacks the search index. Copying fails
/// if anything is connected to `original`. Each imported row counts as one call.
pub fn imports(cluster: &Cluster, original: &str, rounds: u32) -> Vec<Row> {
    let urls = ["indexed", "unindexed"].map(|name| {
        servers::connect(&cluster.url("postgres"))
            .batch_execute(&format!("CREATE DATABASE {name} TEMPLATE {original}"))
            .expect("a copy");
        cluster.url(name)
    });
    servers::connect(&urls[1]).batch_execute("DROP INDEX shortcuts_by_word").expect("the index");
    servers::checkpoint(&urls[1]);

    let mut runs = urls.map(|url| (Process::serve(&url, &[]), Vec::new()));
    for _ in 0..rounds {
        runs.iter_mut().for_each(|(server, samples)| samples.push(import(server)));
    }
    let named = report::IMPORTS.into_iter().zip(runs);
    named
        .map(|(name, (server, samples))| Row { name, samples, peak_mib: server.peak_mib() })
        .collect()
}

fn import(server: &Process) -> Sample {
    let (mut child, _file) = server.import(&workloads::new_workspace(server), IMPORTED_ROWS);
    let (start, cpu) = (Instant::now(), servers::postgresql_cpu());
    assert!(child.wait().expect("a child").success(), "the import failed");
    let (elapsed, rows) = (start.elapsed(), f64::from(IMPORTED_ROWS));
    let mut latency = Histogram::new(3).expect("a histogram");
    latency.record(elapsed.as_micros() as u64).expect("a latency");
    let database_cpu = servers::postgresql_cpu().saturating_sub(cpu).as_secs_f64() * 1e6 / rows;
    Sample { rate: rows / elapsed.as_secs_f64(), database_cpu, latency }
}
