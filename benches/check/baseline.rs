//! Compares this build with another one. The two take turns on one database, so noise affects both.

use std::{path::Path, time::Instant};

use crate::{
    Args,
    cluster::Cluster,
    dataset::Dataset,
    load::Workload,
    measure, report, scenario,
    servers::{self, Process},
    workloads::{self, Keys},
};

const DATA: Dataset = Dataset::MAIN;
const IMPORT: &str = "Imported rows";
const IMPORTED_ROWS: u32 = 50_000;

pub fn compare(args: &Args, cluster: Option<&Cluster>, url: &str, baseline: &Path) {
    let both = |flags| [Process::serve(url, flags), Process::serve_with(baseline, url, flags)];
    let (cached, uncached) = (both(&[]), both(&["--check-cache-size=0"]));
    cached.iter().for_each(|server| workloads::warm(DATA, server));

    let uniform: fn() -> Workload = || workloads::check(DATA, Keys::Uniform);
    let cases = [
        (report::CHECK, &cached, 64, uniform),
        (report::UNCACHED, &uncached, 64, uniform),
        (report::CHECK_ALONE, &cached, 1, uniform),
        (report::UNCACHED_ALONE, &uncached, 1, uniform),
        (report::WITH_WRITES, &cached, 64, || workloads::check_with_writes(DATA)),
        ("UpdateShortcut, 1,000 workspaces", &cached, 64, || workloads::writes(DATA)),
    ];
    println!("| Scenario | This build | Baseline | Median ratio | Least to greatest |");
    println!("|---|--:|--:|--:|--:|");
    for (name, servers, in_flight, workload) in cases {
        let turns = servers.each_ref().map(|server| scenario(name, server, in_flight, workload()));
        if let [ours, theirs] = &measure(args, &turns)[..] {
            print(name, [ours, theirs].map(|row| row.samples.iter().map(report::RATE).collect()));
        }
    }
    if let Some(cluster) = cluster.filter(|_| args.selects(IMPORT)) {
        print(IMPORT, import_rates(args, cluster, baseline));
    }
}

fn print(name: &str, [ours, theirs]: [Vec<f64>; 2]) {
    let [low, ratio, high] =
        report::min_median_max(ours.iter().zip(&theirs).map(|(ours, theirs)| ours / theirs));
    let [ours, theirs] = [ours, theirs].map(|rates| report::min_median_max(rates.into_iter())[1]);
    println!("| {name} | {ours:.0} | {theirs:.0} | {ratio:.2} | {low:.2} to {high:.2} |");
}

/// Indexes are most of an import's cost, so here each build gets a database with its own schema.
fn import_rates(args: &Args, cluster: &Cluster, baseline: &Path) -> [Vec<f64>; 2] {
    let mut runs =
        [("ours", Path::new(servers::BINARY)), ("theirs", baseline)].map(|(name, program)| {
            let url = servers::create_database(cluster, name);
            Dataset::WIDEST.load(program, &url);
            servers::checkpoint(&url);
            (Process::serve_with(program, &url, &[]), Vec::new())
        });
    for _ in 0..args.rounds {
        for (server, rates) in &mut runs {
            let (mut import, _file) =
                server.import(&workloads::new_workspace(server), IMPORTED_ROWS);
            let start = Instant::now();
            assert!(import.wait().expect("a child").success(), "the import failed");
            rates.push(f64::from(IMPORTED_ROWS) / start.elapsed().as_secs_f64());
        }
    }
    runs.map(|(_, rates)| rates)
}
