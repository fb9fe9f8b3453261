//! Compares this build with others. They take turns on one database, so noise affects them all.

use std::{path::PathBuf, thread, time::Instant};

use crate::{
    Args,
    cluster::Cluster,
    dataset::Dataset,
    lists,
    load::Workload,
    measure, report, scenario,
    servers::{self, Process},
    workloads::{self, Keys},
};

const DATA: Dataset = Dataset::MAIN;
const HEADER: &str = "| Scenario | Other build | This build's rate | The other's | Median ratio | Least to greatest |\n|---|---|--:|--:|--:|--:|";
const IMPORT: &str = "Imported rows";
const IMPORTED_ROWS: u32 = 50_000;

pub fn compare(args: &Args, url: &str, small_url: Option<&str>) {
    let programs = programs(args);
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
    println!("{HEADER}");
    for (name, servers, in_flight, workload) in cases {
        print(name, &programs, &rates(args, name, servers, in_flight, &workload()));
    }
}

/// Indexes are most of the cost of a search or an import, so each build gets a database of its own.
pub fn compare_schemas(args: &Args, cluster: &Cluster) {
    let programs = programs(args);
    let urls = Vec::from_iter(
        (0..programs.len()).map(|n| servers::create_database(cluster, &format!("build_{n}"))),
    );
    let builds = || programs.iter().zip(&urls);
    thread::scope(|scope| {
        builds()
            .for_each(|(program, url)| drop(scope.spawn(|| Dataset::WIDEST.load(program, url))));
    });
    servers::checkpoint(&urls[0]);
    let servers =
        Vec::from_iter(builds().map(|(program, url)| Process::serve_with(program, url, &[])));
    println!("{HEADER}");
    let is_search = |name: &str| name.starts_with("SearchShortcuts");
    for (name, workload) in lists::workloads(Dataset::WIDEST, &servers[0], is_search) {
        let name = name.leak();
        print(name, &programs, &rates(args, name, &servers, 1, &workload));
    }
    if args.selects(IMPORT) {
        print(IMPORT, &programs, &import_rates(args, &servers));
    }
}

/// This build comes first.
fn programs(args: &Args) -> Vec<PathBuf> {
    [&[PathBuf::from(servers::BINARY)], &args.baseline[..]].concat()
}

fn rates(
    args: &Args,
    name: &'static str,
    servers: &[Process],
    in_flight: usize,
    workload: &Workload,
) -> Vec<Vec<f64>> {
    let turns = Vec::from_iter(
        servers.iter().map(|server| scenario(name, server, in_flight, workload.clone())),
    );
    measure(args, &turns).iter().map(|row| row.samples.iter().map(report::RATE).collect()).collect()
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

fn import_rates(args: &Args, servers: &[Process]) -> Vec<Vec<f64>> {
    let mut rates = vec![Vec::new(); servers.len()];
    for _ in 0..args.rounds {
        for (server, rates) in servers.iter().zip(&mut rates) {
            let (mut import, _file) =
                server.import(&workloads::new_workspace(server), IMPORTED_ROWS);
            let start = Instant::now();
            assert!(import.wait().expect("a child").success(), "the import failed");
            rates.push(f64::from(IMPORTED_ROWS) / start.elapsed().as_secs_f64());
        }
    }
    rates
}
