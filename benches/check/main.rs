//! Measures `Check` against its transport's limit, one query a call, and Cerbos.
//! `scripts/bench` runs it; docs/benchmarks.md describes it.

mod cerbos;
mod chart;
mod dataset;
mod load;
mod report;
mod servers;
mod workloads;

#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../tests/suite/support/cluster.rs"]
mod cluster;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../tests/suite/support/watchdog.rs"]
mod watchdog;

use std::{fs, path::PathBuf, process::Command, time::Duration};

use clap::Parser;
use dataset::Dataset;
use load::{Sample, Scenario, Workload};
use report::Row;
use servers::Process;
use watchdog::Watchdog;
use workloads::{Keys, Listing};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Args {
    /// The Cerbos binary
    #[arg(long)]
    cerbos: PathBuf,
    /// Use this database, such as a Citus coordinator, and only the main data set. It is loaded if empty.
    #[arg(long)]
    database_url: Option<String>,
    /// Shard the tables after loading them
    #[arg(long, requires = "database_url")]
    distribute: bool,
    /// Run only the scenarios whose name contains one of these
    #[arg(long)]
    only: Vec<String>,
    /// Scenarios take turns this many times, so that noise falls on all alike
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// The length of one turn
    #[arg(long, default_value = "1s", value_parser = humantime::parse_duration)]
    turn: Duration,
    /// How many HTTP/2 connections share the calls in flight
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..=64))]
    connections: u8,
    /// Write the chart to this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn scenario<'p>(
    name: &'static str,
    server: &'p Process,
    in_flight: usize,
    workload: Workload,
) -> Scenario<'p> {
    Scenario { name, server, in_flight, workload }
}

fn succeed(command: &mut Command) -> String {
    let output = command.output().expect("the command starts");
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

fn main() {
    let args = Args::parse();
    let cluster = args.database_url.is_none().then(servers::durable_cluster);
    let own_database = |name, dataset: Dataset| {
        let url = servers::create_database(cluster.as_ref()?, name);
        dataset.load(&url);
        Some(url)
    };
    let data = Dataset::MAIN;
    let url = args
        .database_url
        .clone()
        .inspect(|url| data.load(url))
        .or_else(|| own_database("main", data));
    let url = url.expect("a database");
    if args.distribute {
        succeed(servers::binary().args(["migrate", "--distribute", "--database-url", &url]));
    }
    let others = [("small", Dataset::SMALL), ("wide", Dataset::WIDE), ("widest", Dataset::WIDEST)]
        .map(|(name, dataset)| own_database(name, dataset).map(|url| Process::serve(&url, &[])));
    servers::checkpoint(&url);

    let ours = Process::serve(&url, &[]);
    let unbatched = Process::serve(&url, &["--check-batch-size=1", "--check-connections=8"]);
    let cerbos = Process::cerbos(&args.cerbos);
    let mut scenarios = vec![
        scenario(report::HEALTH, &ours, 64, workloads::health()),
        scenario(report::CHECK, &ours, 64, workloads::check(data, Keys::Uniform)),
        scenario(report::SKEWED, &ours, 64, workloads::check(data, Keys::Skewed)),
        scenario(report::ALLOWLIST, &ours, 64, workloads::check(data, Keys::Allowlisted)),
        scenario("Check, always the same key", &ours, 64, workloads::check(data, Keys::Same)),
        scenario(report::WITH_WRITES, &ours, 64, workloads::check_with_writes(data)),
        scenario(report::BATCH, &ours, 64, workloads::batch_check(data)),
        scenario(report::UNBATCHED, &unbatched, 64, workloads::check(data, Keys::Uniform)),
        scenario(report::CERBOS, &cerbos, 64, cerbos::check(data, Keys::Uniform)),
        scenario("Cerbos, skewed keys", &cerbos, 64, cerbos::check(data, Keys::Skewed)),
        scenario(report::CHECK_ALONE, &ours, 1, workloads::check(data, Keys::Uniform)),
        scenario(report::CERBOS_ALONE, &cerbos, 1, cerbos::check(data, Keys::Uniform)),
    ];
    if let [Some(small), ..] = &others {
        scenarios.push(scenario(
            report::SMALL,
            small,
            64,
            workloads::check(Dataset::SMALL, Keys::Uniform),
        ));
    }
    let mut rows = measure(&args, &scenarios);

    // These leave work for the database and the counters, so they come after the checks.
    let mut scenarios = Vec::new();
    if let [_, Some(wide), Some(widest)] = &others {
        for (listing, names) in Listing::ALL.into_iter().zip(report::PAGES) {
            for ((server, dataset), name) in
                [(wide, Dataset::WIDE), (widest, Dataset::WIDEST)].into_iter().zip(names)
            {
                scenarios.push(scenario(
                    name,
                    server,
                    1,
                    workloads::page(dataset, listing, server),
                ));
            }
        }
        let search = workloads::search;
        scenarios.push(scenario(
            "Search 1,000,000 shortcuts, common word",
            widest,
            1,
            search("team 7", 100),
        ));
        scenarios.push(scenario(
            "Search 1,000,000 shortcuts, no match",
            widest,
            1,
            search("zebra", 0),
        ));
    }
    rows.extend(measure(&args, &scenarios));
    for later in [
        scenario(
            "UpdateShortcut, one workspace",
            &ours,
            64,
            workloads::writes(Dataset { workspaces: 1, ..data }),
        ),
        scenario("UpdateShortcut, 1,000 workspaces", &ours, 64, workloads::writes(data)),
        scenario("ResolveShortcut", &ours, 64, workloads::resolve(data)),
    ] {
        rows.extend(measure(&args, &[later]));
    }

    report::print(&rows);
    if let Some(path) = &args.chart {
        fs::write(path, chart::draw(&rows)).expect("the chart can be written");
    }
}

fn measure(args: &Args, scenarios: &[Scenario]) -> Vec<Row> {
    let is_chosen = |scenario: &&Scenario| {
        args.only.is_empty() || args.only.iter().any(|part| scenario.name.contains(part))
    };
    let mut runs: Vec<(&Scenario, Vec<Sample>)> =
        scenarios.iter().filter(is_chosen).map(|it| (it, Vec::new())).collect();
    // Round 0 warms up.
    for round in 0..=args.rounds {
        for (scenario, samples) in &mut runs {
            let sample = load::run(scenario, args.connections.into(), args.turn, round.into());
            eprintln!("round {round}: {:>8.0} calls/s  {}", sample.rate, scenario.name);
            samples.extend((round > 0).then_some(sample));
        }
    }
    let row = |(scenario, samples): &(&Scenario, Vec<Sample>)| {
        Row::new(scenario.name, samples, scenario.server.peak_mib())
    };
    runs.iter().map(row).collect()
}
