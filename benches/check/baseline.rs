//! Compares this build with others. They take turns on one database, so noise affects them all.

use std::{path::PathBuf, time::Instant};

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

pub fn compare(args: &Args, cluster: Option<&Cluster>, url: &str, small_url: Option<&str>) {
    let programs = [&[PathBuf::from(servers::BINARY)], &args.baseline[..]].concat();
    let each_build = |url: &str, flags: &[&str]| -> Vec<_> {
        programs.iter().map(|program| Process::serve_with(program, url, flags)).collect()
    };
    let [cached, uncached, small_cache, unfilled] =
        [&[][..], &["--check-cache-size=0"], &["--check-cache-size=10MiB"], &[]]
            .map(|flags| each_build(url, flags));
    let small = small_url.map(|url| each_build(url, &[])).unwrap_or_default();
    cached.iter().for_each(|server| workloads::warm(DATA, server));
    small_cache
        .iter()
        .for_each(|server| workloads::warm(Dataset { workspaces: 150, ..DATA }, server));

    let uniform: fn() -> Workload = || workloads::check(DATA, Keys::Uniform);
    let cases = [
        (report::CHECK, &cached, 64, uniform),
        (report::UNCACHED, &uncached, 64, uniform),
        (report::CHECK_ALONE, &cached, 1, uniform),
        (report::UNCACHED_ALONE, &uncached, 1, uniform),
        (report::BATCH, &cached, 64, || workloads::batch_check(DATA)),
        ("Check, new replica", &unfilled, 64, uniform),
        (report::SMALL_CACHE, &small_cache, 64, uniform),
        (report::SMALL, &small, 64, || workloads::check(Dataset::SMALL, Keys::Skewed)),
        (report::WITH_WRITES, &cached, 64, || workloads::check_with_writes(DATA)),
        ("UpdateShortcut, 1,000 workspaces", &cached, 64, || workloads::writes(DATA)),
    ];
    println!(
        "| Scenario | Other build | This build's rate | The other's | Median ratio | Least to greatest |"
    );
    println!("|---|---|--:|--:|--:|--:|");
    for (name, servers, in_flight, workload) in cases {
        let turns: Vec<_> =
            servers.iter().map(|server| scenario(name, server, in_flight, workload())).collect();
        let rates = measure(args, &turns)
            .into_iter()
            .map(|row| row.samples.iter().map(report::RATE).collect());
        print(name, &programs, &rates.collect::<Vec<_>>());
    }
    if let Some(cluster) = cluster.filter(|_| args.selects(IMPORT)) {
        print(IMPORT, &programs, &import_rates(args, cluster, &programs));
    }
}

/// `rates` has the rounds of each program. The first is this build.
fn print(name: &str, programs: &[PathBuf], rates: &[Vec<f64>]) {
    for (program, theirs) in programs.iter().zip(rates).skip(1) {
        let [low, ratio, high] =
            report::min_median_max(rates[0].iter().zip(theirs).map(|(ours, theirs)| ours / theirs));
        let [ours, theirs] =
            [&rates[0], theirs].map(|rates| report::min_median_max(rates.iter().copied())[1]);
        let program = program.display();
        println!(
            "| {name} | {program} | {ours:.0} | {theirs:.0} | {ratio:.2} | {low:.2} to {high:.2} |"
        );
    }
}

/// Indexes are most of an import's cost, so here each build gets a database with its own schema.
fn import_rates(args: &Args, cluster: &Cluster, programs: &[PathBuf]) -> Vec<Vec<f64>> {
    let start = |(number, program): (usize, &PathBuf)| {
        let url = servers::create_database(cluster, &format!("build_{number}"));
        Dataset::WIDEST.load(program, &url);
        servers::checkpoint(&url);
        (Process::serve_with(program, &url, &[]), Vec::new())
    };
    let mut runs: Vec<_> = programs.iter().enumerate().map(start).collect();
    for _ in 0..args.rounds {
        for (server, rates) in &mut runs {
            let (mut import, _file) =
                server.import(&workloads::new_workspace(server), IMPORTED_ROWS);
            let start = Instant::now();
            assert!(import.wait().expect("a child").success(), "the import failed");
            rates.push(f64::from(IMPORTED_ROWS) / start.elapsed().as_secs_f64());
        }
    }
    runs.into_iter().map(|(_, rates)| rates).collect()
}
