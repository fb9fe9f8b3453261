//! Compares this build with another one. The two take turns on one database, so noise affects both.

use std::path::Path;

use crate::{
    Args,
    dataset::Dataset,
    load::Workload,
    measure, report, scenario,
    servers::Process,
    workloads::{self, Keys},
};

const DATA: Dataset = Dataset::MAIN;

pub fn compare(args: &Args, url: &str, baseline: &Path) {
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
            let [low, ratio, high] = ours.ratio_to(theirs, report::RATE);
            let [ours, theirs] = [ours, theirs].map(|row| row.median(report::RATE));
            println!("| {name} | {ours:.0} | {theirs:.0} | {ratio:.2} | {low:.2} to {high:.2} |");
        }
    }
}
